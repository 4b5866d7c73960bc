//! A long-lived back end: three parties connect once, then run job after job on columns in memory.
//!
//! Three threads on loopback stand for three hosts, and channels for the way that requests reach them.
//! Real hosts read their cluster and key with `Cluster::open` and `Key::open`.
//!
//! Run it with `cargo run --release -p jos --example backend`.

use std::error::Error;
use std::net::TcpListener;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

use jos::{Cluster, Column, ErrorKind, Field, Half, Key, Options, Party, Role, Type, Work};

/// What one host is told of a job. Only the owner ever has both halves.
struct Request {
    expression: &'static str,
    input: Option<Half>,
    reply: Sender<jos::Result<Option<Half>>>,
}

/// One host. It may be idle for any time between jobs: the timeout runs only inside `Party::run`.
fn serve(role: Role, cluster: &Cluster, key: &Key, requests: Receiver<Request>) -> jos::Result<()> {
    let mut party = Party::builder(role, cluster, key).connect()?;
    for Request { expression, input, reply } in requests {
        // The party keeps its latest jobs compiled, so a repeated expression is planned once.
        let work = Work::compile(&[expression], &Options::default());
        let result = party.run(&input.iter().fold(work, Work::input));
        // A refused job leaves the connections usable, and a failed one does not.
        let has_failed = result.as_ref().is_err_and(|error| error.kind() != ErrorKind::Input);
        // An owner who has left needs no answer.
        let _ = reply.send(result);
        if has_failed {
            party = Party::builder(role, cluster, key).connect()?;
        }
    }
    Ok(())
}

/// Gives each host the job and its own half, and returns the two halves of the result.
fn submit(
    hosts: &[Sender<Request>; 3],
    expression: &'static str,
    (evh, kh): (Half, Half),
) -> Result<(Half, Half), Box<dyn Error>> {
    let mut replies = Vec::new();
    for (host, input) in hosts.iter().zip([Some(evh), Some(kh), None]) {
        let (reply, answer) = channel();
        host.send(Request { expression, input, reply })?;
        replies.push(answer);
    }
    let (evh, kh, _) = (replies[0].recv()??, replies[1].recv()??, replies[2].recv()??);
    Ok(evh.zip(kh).expect("both holders have a result"))
}

/// The owner of the data, who checks every answer against the plaintext.
fn own(hosts: &[Sender<Request>; 3]) -> Result<(), Box<dyn Error>> {
    for day in 1..=5 {
        let prices: Vec<i64> = (0..20_000 * day).map(|row| (row * 37 + day) % 5000).collect();
        let amounts: Vec<i64> = (0..20_000 * day).map(|row| row * day % 90).collect();
        let orders = jos::encrypt(&[
            Column::new(Field::new("price", Type::Unsigned(16)), &prices[..]),
            Column::new(Field::new("amount", Type::Unsigned(8)), &amounts[..]),
        ])?;

        if day == 3 {
            let refusal = submit(hosts, "prize * amount", orders.clone()).expect_err("a slip");
            println!("refused: {refusal}");
        }
        // The totals stay encrypted between the two jobs.
        let totals = submit(hosts, "total = price * amount", orders)?;
        let (evh, kh) = submit(hosts, "large = total > 100000", totals)?;

        let large: Vec<bool> = prices.iter().zip(&amounts).map(|(p, a)| p * a > 100_000).collect();
        assert_eq!(*jos::decrypt(&evh, &kh)?[0].values(), large[..].into());
        let count = large.iter().filter(|&&is_large| is_large).count();
        println!("day {day}: {count} of {} orders are large", large.len());
    }
    Ok(())
}

/// Three free ports on this machine.
fn free_addresses() -> std::io::Result<[String; 3]> {
    let bind = || TcpListener::bind("127.0.0.1:0");
    let [evh, kh, helper] = [&bind()?, &bind()?, &bind()?].map(TcpListener::local_addr);
    Ok([evh?, kh?, helper?].map(|address| address.to_string()))
}

fn main() -> Result<(), Box<dyn Error>> {
    let (keys, addresses) =
        ([Key::generate()?, Key::generate()?, Key::generate()?], free_addresses()?);
    let cluster = &Cluster::new([0, 1, 2].map(|at| (addresses[at].as_str(), &keys[at])))?;
    thread::scope(|scope| {
        let hosts = Role::ALL.map(|role| {
            let ((sender, requests), key) = (channel(), &keys[role as usize]);
            scope.spawn(move || {
                serve(role, cluster, key, requests)
                    .unwrap_or_else(|error| eprintln!("{role}: {error}"));
            });
            sender
        });
        own(&hosts)
    })
}
