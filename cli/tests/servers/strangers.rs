//! Whoever is not the expected peer is turned away, and the real peers still get in.

use std::collections::VecDeque;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use jos::Role::{Evh, Helper, Kh};
use jos_tests::port::Port;

use crate::trial::{Trial, words};

/// The entry of `role` in the trial's cluster file, had it this `key` and `address`.
fn entry(trial: &Trial, role: &str, key: &str, address: &str) -> String {
    trial.run(&words(&format!("keygen {role} --key {key}.key --address {address}"))).quiet()
}

/// Writes `forged.toml`, which has these keys and addresses for the EVH, the KH and the helper.
fn forge(trial: &Trial, members: [(&str, String); 3]) {
    trial.run(&words("keygen evh --address 127.0.0.1:1 -o stranger.key")).saying(&[]);
    let entries = ["evh", "kh", "helper"].into_iter().zip(members);
    let entries = entries.map(|(role, (key, address))| entry(trial, role, key, &address));
    trial.write("forged.toml", entries.collect::<String>());
}

/// Someone with `key` calls the waiting KH as its EVH.
fn caller_is_turned_away(key: &str, key_of_helper: &str, notice: &str) {
    let (trial, own) = (Trial::new(100), Port::reserve());
    forge(
        &trial,
        [(key, own.address()), ("kh", trial.address(Kh)), (key_of_helper, trial.address(Helper))],
    );
    let mut kh = trial.start(Kh, "").waiting();
    let mut caller = trial.start(Evh, &format!("--cluster forged.toml --key {key}.key"));
    kh.says("turned away 127.0.0.1:");
    kh.says(notice);
    caller.says("it refused our certificate: its cluster file differs from ours");
    trial.assert_finish([kh, trial.start(Evh, ""), trial.start(Helper, "")]);
}

#[test]
fn a_caller_with_a_strangers_certificate() {
    caller_is_turned_away("stranger", "helper", "not the one that the cluster pins for evh");
}

#[test]
fn a_caller_that_claims_anothers_role() {
    caller_is_turned_away("helper", "evh", "it has the certificate of helper, not of evh");
}

#[test]
fn a_stranger_at_a_peers_address() {
    let (trial, unused) = (Trial::new(100), Port::reserve());
    forge(
        &trial,
        [
            ("evh", trial.address(Evh)),
            ("stranger", trial.address(Kh)),
            ("helper", unused.address()),
        ],
    );
    let stranger = trial.start(Kh, "--cluster forged.toml --key stranger.key").waiting();
    let mut evh = trial.start(Evh, "");
    evh.says(&format!("cannot join kh at {}: its certificate is not the one", trial.address(Kh)));
    drop(stranger);
    trial.assert_finish([evh, trial.start(Kh, ""), trial.start(Helper, "")]);
}

#[test]
fn clients_that_send_junk_or_nothing() {
    let trial = Trial::new(100);
    let mut kh = trial.start(Kh, "").waiting();
    let call = || TcpStream::connect(trial.address(Kh)).unwrap();
    let junk: [&[u8]; 3] = [b"GET / HTTP/1.1\r\n\r\n", b"JOS\0\x01\0\0\0", &[0xff; 3000]];
    for bytes in junk {
        let mut client = call();
        client.write_all(bytes).unwrap();
        kh.says(&format!("turned away {}: it does not speak TLS", client.local_addr().unwrap()));
    }
    let brief = call().local_addr().unwrap();
    kh.says(&format!("turned away {brief}: it hung up"));

    // The last one stops in the middle of a TLS record.
    let mut silent: Vec<TcpStream> = (0..100).map(|_| call()).collect();
    silent[99].write_all(b"\x16\x03\x01\x02\x00\x01").unwrap();
    trial.assert_finish([kh, trial.start(Evh, ""), trial.start(Helper, "")]);
}

#[test]
fn a_key_of_another_cluster_or_role() {
    let trial = Trial::new(1);
    trial.run(&["init", "other"]).saying(&[]);
    trial.start(Kh, "--key other/kh.key").fails(2, &["pins for kh", "another cluster"]);
    trial.start(Kh, "--key evh.key").fails(2, &["the key of evh, not of kh"]);
}

#[test]
fn a_party_with_another_cluster_file_is_named_in_the_timeout() {
    let trial = Trial::new(1);
    forge(
        &trial,
        [
            ("evh", trial.address(Evh)),
            ("stranger", trial.address(Kh)),
            ("helper", trial.address(Helper)),
        ],
    );
    let _kh = trial.start(Kh, "--cluster forged.toml --key stranger.key").waiting();
    for party in [Evh, Helper].map(|role| trial.start(role, "--timeout 3")) {
        party.fails(1, &["timed out", &format!("kh at {}", trial.address(Kh)), "pins for kh"]);
    }
}

#[test]
fn a_port_that_is_taken() {
    let trial = Trial::new(1);
    let _taken = TcpListener::bind(trial.address(Helper)).unwrap();
    let place = format!("helper cannot listen on {}", trial.address(Helper));
    trial.start(Helper, "").fails(1, &[&place, "end the program that has this port"]);
}

/// Joins each caller to `target` at once, and passes on what either side sends only after `delay`.
fn far_away(listener: TcpListener, target: String, delay: Duration) {
    let carry = move |mut from: TcpStream, mut to: TcpStream| {
        let mut bytes = [0; 1 << 16];
        while let Ok(count @ 1..) = from.read(&mut bytes) {
            thread::sleep(delay);
            if to.write_all(&bytes[..count]).is_err() {
                break;
            }
        }
        to.shutdown(Shutdown::Write)
    };
    thread::spawn(move || {
        for near in listener.incoming().flatten() {
            let Ok(far) = TcpStream::connect(&target) else { continue };
            for ends in [[&near, &far], [&far, &near]] {
                let [from, to] = ends.map(|end| end.try_clone().unwrap());
                thread::spawn(move || carry(from, to));
            }
        }
    });
}

#[test]
fn a_flood_of_idle_strangers_does_not_push_out_a_far_peer() {
    let (trial, listener) = (Trial::new(100), TcpListener::bind("127.0.0.1:0").unwrap());
    let (real, detour) = (trial.address(Kh), listener.local_addr().unwrap().to_string());
    trial.write("far.toml", trial.read("cluster.toml").replace(&real, &detour));
    far_away(listener, real.clone(), Duration::from_millis(100));
    let (kh, is_over) = (trial.start(Kh, "").waiting(), Arc::new(AtomicBool::new(false)));
    let flood = thread::spawn({
        let is_over = is_over.clone();
        move || {
            let (mut idle, started) = (VecDeque::new(), Instant::now());
            for call in (0..).take_while(|_| !is_over.load(Ordering::Relaxed)) {
                thread::sleep(
                    (Duration::from_secs(1) * call / 800).saturating_sub(started.elapsed()),
                );
                idle.extend(TcpStream::connect_timeout(
                    &real.parse().unwrap(),
                    Duration::from_millis(50),
                ));
                idle.drain(..idle.len().saturating_sub(400));
            }
        }
    });
    trial.assert_finish([kh, trial.start(Evh, "--cluster far.toml"), trial.start(Helper, "")]);
    is_over.store(true, Ordering::Relaxed);
    flood.join().unwrap();
}
