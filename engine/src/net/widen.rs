//! Further lanes, through the same ports, once the first has joined the three parties.
//!
//! Each party dials the next one again for each lane, and shows a ticket that it got on the first. The
//! three then keep as many lanes as came about everywhere, so a path that refuses more costs only speed.

use std::io;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::channel::{Channel, wait};
use super::handshake::{HANDSHAKE_TIME, Handshake};
use super::lobby::Lobby;
use super::tls::{Tls, explain};
use super::{Mesh, lanes_for};
use crate::run::random_bytes;
use crate::{Cancel, Error, Result};

const TICK: Duration = Duration::from_millis(1);
/// It ties a lane to one meeting: other processes may have the same key, as Dask workers do.
type Ticket = [u8; 16];

pub(super) fn widen(
    mesh: &mut Mesh,
    threads: usize,
    tls: &Tls,
    listener: &TcpListener,
    notify: &mut dyn FnMut(&str),
) -> Result<()> {
    let (ticket, threads) = (random_bytes()?, threads.min(u8::MAX.into()) as u8);
    let [[next_threads, next_ticket @ ..], [previous_threads, ..]] =
        tell::<17>(mesh, &[&[threads], &ticket[..]].concat())?;
    let wanted = lanes_for([threads, next_threads, previous_threads].map(usize::from));
    if wanted == 1 {
        return Ok(());
    }
    let (address, cancel) = (mesh.dialled_address(), mesh.cancel.clone());
    let patience = mesh.timeout.min(HANDSHAKE_TIME);
    let is_settled = AtomicBool::new(false);
    let (calls, answered) = std::thread::scope(|scope| {
        let answering = scope.spawn(|| answer(listener, tls, ticket, wanted, &is_settled));
        let call_all = || {
            let call = |lane: usize| {
                dial(*address.as_ref().map_err(explain)?, tls, next_ticket, lane, patience, &cancel)
                    .map_err(|error| explain(&error))
            };
            Ok(std::thread::scope(|scope| {
                let calls: Vec<_> =
                    (1..wanted).map(|lane| scope.spawn(move || call(lane))).collect();
                calls
                    .into_iter()
                    .map(|call| call.join().expect("dialling does not panic"))
                    .collect()
            }))
        };
        let calls = mesh.meanwhile(call_all).and_then(|calls: Vec<_>| {
            let joined = calls.iter().take_while(|call| call.is_ok()).count() as u8;
            let [[next], [previous]] = tell(mesh, &[joined])?;
            Ok((calls, joined.min(next).min(previous)))
        });
        is_settled.store(true, Ordering::Relaxed);
        (calls, answering.join().expect("answering does not panic"))
    });
    let ((calls, further), [next, previous]) = (calls?, mesh.role.peers());
    if let Some(obstacle) = calls.iter().find_map(|call| call.as_ref().err()) {
        notify(&format!(
            "{} of {wanted} connections to {next} came about ({obstacle}): jobs will use fewer cores",
            further + 1
        ));
    }
    for (dialled, answered) in calls.into_iter().flatten().zip(answered).take(further.into()) {
        let missing = || Error::run(format!("{previous} counts a connection that never came"));
        let answered = answered.ok_or_else(|| mesh.give_up(missing()))?;
        mesh.add_lane([dialled, answered]);
    }
    Ok(())
}

/// Sends both peers `N` bytes, and returns theirs.
fn tell<const N: usize>(mesh: &mut Mesh, message: &[u8]) -> Result<[[u8; N]; 2]> {
    let answers = mesh.exchange([(); 2].map(|()| message.to_vec().into()))?;
    let [first, second] = [0, 1].map(|side| {
        answers[side][..].try_into().map_err(|_| mesh.give_up_on_nonsense(mesh.role.peers()[side]))
    });
    Ok([first?, second?])
}

fn dial(
    address: SocketAddr,
    tls: &Tls,
    ticket: Ticket,
    lane: usize,
    patience: Duration,
    cancel: &Cancel,
) -> io::Result<Channel> {
    let started = Instant::now();
    let socket = TcpStream::connect_timeout(&address, patience / 2)?;
    let greeting = [&[lane as u8], &ticket[..]].concat();
    let mut handshake = Handshake::start(socket, Some(tls.session(true)?), &greeting)?;
    // The peer replies once it has counted the lane.
    while handshake.advance::<1>()?.is_none() {
        cancel.check().map_err(io::Error::other)?;
        if started.elapsed() > patience {
            return Err(io::ErrorKind::TimedOut.into());
        }
        wait(handshake.channel.interest(true, false), 50 * TICK);
    }
    Ok(handshake.channel)
}

/// The previous party's end of each lane but the first, as far as they come before all `is_settled`.
fn answer(
    listener: &TcpListener,
    tls: &Tls,
    ticket: Ticket,
    lanes: usize,
    is_settled: &AtomicBool,
) -> Vec<Option<Channel>> {
    let mut answered: Vec<Option<Channel>> = (1..lanes).map(|_| None).collect();
    let mut lobby = Lobby::default();
    while answered.iter().any(Option::is_none) && !is_settled.load(Ordering::Relaxed) {
        wait(lobby.interests(listener), TICK);
        lobby.admit(listener, |socket| Handshake::start(socket, Some(tls.session(false)?), &[]));
        for mut caller in std::mem::take(&mut lobby.speaking) {
            match caller.advance::<17>() {
                Ok(None) => lobby.speaking.push_back(caller),
                Ok(Some([lane @ 1..=u8::MAX, shown @ ..])) if shown == ticket => {
                    if let Some(place @ None) = answered.get_mut(usize::from(lane) - 1) {
                        *place = caller.channel.queue(&[lane]).ok().map(|()| caller.channel);
                    }
                }
                _ => {}
            }
        }
    }
    answered
}
