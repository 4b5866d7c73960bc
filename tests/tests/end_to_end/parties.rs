//! `Party` objects that keep their connections from job to job.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use jos::{Cancel, Cluster, Error, ErrorKind, Half, Job, Key, Options, Party, Role, Work};
use jos_tests::harness::columns;
use jos_tests::matching::{cells, texts};
use jos_tests::port::Port;
use jos_tests::prelude::*;

type Outcomes = [jos::Result<Option<Half>>; 3];

struct Hosts {
    cluster: Cluster,
    keys: [Key; 3],
    ports: [Port; 3],
}

/// Does `work` for three items at once.
fn together<I: Send, T: Send>(items: [I; 3], work: impl Fn(I) -> T + Sync) -> [T; 3] {
    thread::scope(|scope| {
        items.map(|item| scope.spawn(|| work(item))).map(|thread| thread.join().unwrap())
    })
}

impl Hosts {
    fn new() -> Hosts {
        let (keys, ports) =
            ([(); 3].map(|()| Key::generate().unwrap()), [(); 3].map(|()| Port::reserve()));
        let addresses = ports.each_ref().map(Port::address);
        let cluster = Cluster::new([0, 1, 2].map(|at| (&*addresses[at], &keys[at]))).unwrap();
        Hosts { cluster, keys, ports }
    }

    fn builder(&self, role: Role) -> jos::Connector<'_> {
        Party::builder(role, &self.cluster, &self.keys[role as usize])
    }

    fn connect(&self) -> [Party; 3] {
        together(Role::ALL, |role| self.builder(role).connect().unwrap())
    }
}

fn works<'a>(source: &str, (evh, kh): &'a (Half, Half)) -> [Work<'a>; 3] {
    let work = Work::compile(&[source], &Options::default());
    [work.clone().input(evh), work.clone().input(kh), work]
}

fn run([evh, kh, helper]: &mut [Party; 3], works: [Work; 3]) -> Outcomes {
    together([evh, kh, helper], |party| party.run(&works[party.role() as usize]))
}

#[track_caller]
fn halves(outcomes: Outcomes) -> (Half, Half) {
    let [evh, kh, helper] = outcomes.map(Result::unwrap);
    assert!(helper.is_none());
    (evh.unwrap(), kh.unwrap())
}

fn table(ty: &str, rows: usize) -> (Table, (Half, Half)) {
    let mut random = Random::new(rows as u64);
    let table = Table::zip([ty, ty].map(|ty| random.uniform(ty, 131))).with_rows(rows);
    let halves = jos::encrypt(&columns(&table)).unwrap();
    (table, halves)
}

#[track_caller]
fn assert_holds((evh, kh): &(Half, Half), table: &Table, expr: Expr) {
    assert_agrees(&jos::decrypt(evh, kh).unwrap()[0], table, &expr);
}

#[track_caller]
fn assert_usable(parties: &mut [Party; 3]) {
    let (table, inputs) = table("i16", 700);
    assert_holds(&halves(run(parties, works("a * b", &inputs))), &table, A * B);
}

#[track_caller]
fn assert_fails<T: std::fmt::Debug>(outcome: Result<T, Error>, kind: ErrorKind, phrase: &str) {
    let error = outcome.unwrap_err();
    assert!(error.kind() == kind && error.to_string().contains(phrase), "{error:?}");
}

#[test]
fn job_after_job_in_memory() {
    let mut parties = Hosts::new().connect();
    // The same expressions meet other types, and more of them come than a party keeps compiled.
    for (turn, rows) in (0..24).zip([1, 0, 70_000, 513].into_iter().cycle()) {
        let (table, inputs) = table(["i8", "u16", "dec(6,2)"][turn as usize % 3], rows);
        let shift = turn / 2;
        let products = halves(run(&mut parties, works(&format!("p = a * b + {shift}"), &inputs)));
        let signs = halves(run(&mut parties, works("p > 100", &products)));
        assert_holds(&signs, &table, (A * B + shift).is(">", 100));
        assert!(parties.iter().all(|party| party.stats().rows == rows as u64));
    }
}

#[test]
fn each_run_has_a_new_identity_and_new_pads() {
    let (mut parties, (_, inputs)) = (Hosts::new().connect(), table("i32", 100));
    let folder = tempfile::tempdir().unwrap();
    let [first, second] = ["first", "second"].map(|name| {
        let (evh, _) = halves(run(&mut parties, works("c = a", &inputs)));
        evh.save(folder.path().join(name)).unwrap();
        (evh.identity(), std::fs::read(folder.path().join(name)).unwrap())
    });
    assert_ne!(first.0, second.0);
    let changed = first.1.iter().zip(&second.1).filter(|(first, second)| first != second).count();
    assert!(changed > 100 * 3, "only {changed} bytes differ");
}

#[test]
fn compiled_jobs_and_results_in_files() {
    let (mut parties, (table, (evh, kh))) = (Hosts::new().connect(), table("i32", 70_000));
    let job = Job::compile(&["a < b"], &evh.fields(), &Options::default()).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("result.kh");
    let works =
        [Work::new(&job).input(&evh), Work::new(&job).input(&kh).output(&path), Work::new(&job)];
    let (evh, _) = halves(run(&mut parties, works));
    assert_holds(&(evh, Half::open(path).unwrap()), &table, A.is("<", B));
}

#[test]
fn parties_are_usable_after_each_kind_of_refusal() {
    let (mut parties, (_, inputs), (_, others)) =
        (Hosts::new().connect(), table("i8", 9), table("i8", 9));
    let (mixed, swapped) = ((inputs.0.clone(), others.1), (inputs.1.clone(), inputs.0.clone()));
    let with_helper = |helper| {
        let [evh, kh, _] = works("a < b", &inputs);
        [evh, kh, helper]
    };
    let refusals = [
        (with_helper(Work::compile(&["a > b"], &Options::default())), "different jobs"),
        (
            with_helper(Work::compile(&["a < b"], &Options::default().precision(9))),
            "different precisions",
        ),
        (with_helper(works("a < b", &inputs)[1].clone()), "the helper has no input"),
        (works("a < b", &mixed), "different encryptions"),
        (works("a < b", &swapped), "swapped"),
        (works("a < c", &inputs), "unknown column `c`"),
    ];
    for (works, phrase) in refusals {
        for outcome in run(&mut parties, works) {
            assert_fails(outcome, ErrorKind::Input, phrase);
        }
        assert_usable(&mut parties);
    }

    let works = works("a < b", &inputs);
    together(parties.each_mut(), |party| match party.role() {
        Role::Kh => party.decline("closed today").unwrap(),
        role => assert_fails(
            party.run(&works[role as usize]),
            ErrorKind::Input,
            "kh cannot run the job: closed today",
        ),
    });
    assert_usable(&mut parties);
}

#[test]
fn idle_time_between_jobs_is_no_silence() {
    let (hosts, timeout) = (Hosts::new(), Duration::from_secs(3));
    let mut parties =
        together(Role::ALL, |role| hosts.builder(role).timeout(timeout).connect().unwrap());
    thread::sleep(timeout + timeout / 10);
    assert_usable(&mut parties);
}

#[test]
fn cancel_ends_the_wait_for_peers() {
    let (hosts, cancel) = (Hosts::new(), Cancel::default());
    let waiting = hosts.builder(Role::Kh).cancel(&cancel).notices(|_| cancel.cancel());
    assert_fails(waiting.connect(), ErrorKind::Run, "cancelled");
}

#[test]
fn cancel_of_one_party_stops_the_others_and_they_can_connect_again() {
    let (hosts, cancels, (_, inputs)) = (Hosts::new(), <[Cancel; 3]>::default(), table("i8", 9));
    let connect = |role| hosts.builder(role).cancel(&cancels[role as usize]).connect().unwrap();
    let mut parties = together(Role::ALL, connect);
    cancels[Role::Helper as usize].cancel();
    let [evh, kh, helper] = run(&mut parties, works("a < b", &inputs));
    assert_fails(helper, ErrorKind::Run, "the job was cancelled");
    for outcome in [evh, kh] {
        assert_fails(outcome, ErrorKind::Run, "helper stopped: the job was cancelled");
    }
    for outcome in run(&mut parties, works("a < b", &inputs)) {
        assert_fails(outcome, ErrorKind::Run, "must connect again");
    }
    assert_usable(&mut hosts.connect());
}

#[test]
fn a_peer_that_left_between_jobs_is_named() {
    let ([mut evh, kh, mut helper], (_, inputs)) = (Hosts::new().connect(), table("i8", 9));
    drop(kh);
    let works = works("a < b", &inputs);
    for party in [&mut evh, &mut helper] {
        let error = party.run(&works[party.role() as usize]).unwrap_err().to_string();
        assert!(error.contains("kh closed") || error.contains("to kh failed"), "{error}");
    }
}

/// Two objects with different secrets and the same public facts must look the same.
#[test]
fn debug_output_holds_no_secret() {
    let [first, second] = [1_234_567, 7_654_321].map(|secret| {
        let column = jos::Column::new(jos::Field::new("a", jos::Type::Signed(32)), vec![secret]);
        let (hosts, folder) = (Hosts::new(), tempfile::tempdir().unwrap());
        let inputs = jos::encrypt(std::slice::from_ref(&column)).unwrap();
        let [evh, kh] = ["evh", "kh"].map(|name| folder.path().join(name));
        let mut encryptor = jos::Encryptor::create(evh, kh, &inputs.0.fields()).unwrap();
        encryptor.write(std::slice::from_ref(&column)).unwrap();
        let mut parties = hosts.connect();
        let results = halves(run(&mut parties, works("a * a", &inputs)));
        let plain = (&column, column.values(), works("a * a", &inputs));
        let shown = format!(
            "{plain:?} {inputs:?} {results:?} {encryptor:?} {:?} {:?} {parties:?}",
            hosts.keys,
            hosts.builder(Role::Kh)
        );
        together(parties, drop);
        shown
    });
    assert_eq!(first, second);
}

#[test]
fn a_peer_that_is_alive_but_never_begins_the_job_is_named() {
    let (hosts, (_, inputs)) = (Hosts::new(), table("i8", 10));
    let connect = |role| hosts.builder(role).timeout(Duration::from_secs(3)).connect().unwrap();
    let [mut evh, mut kh, _idle] = together(Role::ALL, connect);
    let works = works("a + 1", &inputs);
    let outcomes = thread::scope(|scope| {
        let other = scope.spawn(|| kh.run(&works[1]));
        [evh.run(&works[0]), other.join().unwrap()]
    });
    for error in outcomes.map(|outcome| outcome.unwrap_err().to_string()) {
        assert!(error.contains("no progress for 3 s while waiting for helper"), "{error}");
    }
}

#[test]
fn idle_parties_keep_their_connections_in_use() {
    let (hosts, listener) = (Hosts::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let mut addresses = hosts.ports.each_ref().map(Port::address);
    let real = std::mem::replace(&mut addresses[1], listener.local_addr().unwrap().to_string());
    let relayed = Cluster::new([0, 1, 2].map(|at| (&*addresses[at], &hosts.keys[at]))).unwrap();
    let (passed, passings) = mpsc::channel();
    thread::spawn(move || {
        for near in listener.incoming().flatten() {
            let Ok(far) = TcpStream::connect(&real) else { continue };
            for (direction, ends) in [[&near, &far], [&far, &near]].into_iter().enumerate() {
                let ([mut from, mut to], passed) =
                    (ends.map(|end| end.try_clone().unwrap()), passed.clone());
                thread::spawn(move || {
                    let mut bytes = [0; 4096];
                    while let Ok(count @ 1..) = from.read(&mut bytes)
                        && to.write_all(&bytes[..count]).is_ok()
                        && passed.send(direction).is_ok()
                    {}
                });
            }
        }
    });
    let mut parties = together(Role::ALL, |role| {
        let cluster = if role == Role::Evh { &relayed } else { &hosts.cluster };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        pool.install(|| {
            Party::builder(role, cluster, &hosts.keys[role as usize]).connect().unwrap()
        })
    });
    passings.try_iter().for_each(drop);
    let mut counts = [0; 2];
    while counts.iter().any(|&count| count < 4) {
        counts[passings.recv_timeout(Duration::from_secs(60)).expect("the link is silent")] += 1;
    }
    halves(run(&mut parties, works("a + 1", &table("i8", 10).1)));
}

fn vectors(rows: usize) -> (Vec<i16>, (Half, Half)) {
    let mut random = Random::new(rows as u64);
    let elements = Vec::from_iter((0..2048 * rows).map(|_| random.below(16) as i16));
    let column = jos::Column::new(jos::Field::parse("u", "vec(2048,u4)").unwrap(), &elements[..]);
    let halves = jos::encrypt(&[column]).unwrap();
    (elements, halves)
}

fn against<'a>(source: &str, probes: &'a (Half, Half), gallery: &'a (Half, Half)) -> [Work<'a>; 3] {
    let [evh, kh, helper] = works(source, probes);
    [evh.against(&gallery.0), kh.against(&gallery.1), helper]
}

#[test]
fn a_gallery_is_prepared_once_or_cut_into_shards() {
    let (mut parties, (u, probes), (v, gallery)) =
        (Hosts::new().connect(), vectors(3), vectors(1100));
    let dots = Vec::from_iter(u.chunks(2048).map(|u| {
        Vec::from_iter(
            v.chunks(2048).map(|v| u.iter().zip(v).map(|(&a, &b)| i64::from(a * b)).sum::<i64>()),
        )
    }));
    let best = dots.iter().map(|dots| (0..1100).min_by_key(|&row| -dots[row]));
    let expected = [texts(best), texts(dots.iter().map(|dots| Some(dots.iter().sum::<i64>())))];
    let source = "argmax(dot(u, other.u)); sum(dot(u, other.u))";
    // A party that has lost its share makes all three prepare anew.
    for (forgets, is_prepared) in [(false, false), (false, true), (true, false), (false, true)] {
        if forgets {
            [0, u64::MAX].into_iter().for_each(|bytes| parties[2].keep_galleries(bytes));
        }
        assert_eq!(cells(&halves(run(&mut parties, against(source, &probes, &gallery)))), expected);
        assert_eq!(parties[0].stats().wire_bytes < 1 << 20, is_prepared);
    }

    let mut shard = |rows: std::ops::Range<u64>| {
        halves(run(
            &mut parties,
            against(source, &probes, &gallery).map(|work| work.shard_against(rows.clone())),
        ))
    };
    let parts: (Vec<Half>, Vec<Half>) =
        [0..512, 512..512, 512..1100].map(&mut shard).into_iter().unzip();
    let mut merged = |count: usize| {
        let [evh, kh, helper] = against(source, &probes, &gallery);
        run(&mut parties, [evh.merge(&parts.0[..count]), kh.merge(&parts.1[..count]), helper])
    };
    assert_eq!(cells(&halves(merged(3))), expected);
    assert!(merged(2).iter().all(|outcome| {
        outcome.as_ref().unwrap_err().to_string().contains("reach row 512 of 1100")
    }));
}
