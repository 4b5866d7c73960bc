//! A real job on plain TCP, in which a relay spoils one of the frames from the KH to the EVH.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{LazyLock, mpsc};
use std::thread;
use std::time::Duration;

use proptest::prelude::*;
use proptest::sample::Index;

use crate::fuzz::{claim, edited, edits, seeded, with_peak};
use crate::net::Mesh;
use crate::net::channel::Channel;
use crate::net::peer::{ABORT, MESSAGE, PING};
use crate::party::Server;
use crate::run::{FRAME_HEADER, chosen_simd};
use crate::{Cancel, Column, Favor, Field, Half, Job, Options, Result, Role, Type, Work};

/// Turns a hang into a failure.
const DEADLINE: Duration = Duration::from_secs(120);
/// Two chunks at least.
const ROWS: i32 = 66_000;
const CHUNK: usize = 0;
const STEP: usize = 1;
const LENGTH: usize = 2;

static JOB: LazyLock<(Job, Half, Half)> = LazyLock::new(|| {
    let field = Field::new("a", Type::Signed(4));
    let cells: Vec<i32> = (0..ROWS).map(|row| row % 15 - 7).collect();
    let (mut evh, mut kh) = crate::encrypt(&[Column::new(field, cells)]).unwrap();
    // With computed inputs, the KH has frames for the EVH from the first step on.
    crate::lab::forget_seed(&mut evh, &mut kh);
    let options = Options::default().favor(Favor::Bits);
    (Job::compile(&["a < 0"], &evh.fields(), &options).unwrap(), evh, kh)
});

/// A run that nothing disturbs.
static HONEST: LazyLock<Run> = LazyLock::new(|| run(usize::MAX, Then::GoOn, |frame| frame));

/// What the relay does once it has spoiled a frame.
#[derive(Clone, Copy, PartialEq)]
enum Then {
    GoOn,
    /// It goes on, among parties whose timeout is short.
    LetThemTimeOut,
    /// This spares the parties their timeout.
    HangUpWhenIdle,
}

/// What came of a job for the EVH.
struct Run {
    result: Result<Option<Half>>,
    peak: usize,
    /// The step of each frame that the relay saw, but for signs of life.
    steps: Vec<u32>,
}

fn field(frame: &[u8], index: usize) -> u32 {
    u32::from_le_bytes(frame[4 * index..][..4].try_into().unwrap())
}

fn with_field(mut frame: Vec<u8>, index: usize, value: u32) -> Vec<u8> {
    frame[4 * index..][..4].copy_from_slice(&value.to_le_bytes());
    frame
}

fn socket_pair() -> [TcpStream; 2] {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let pair =
        [TcpStream::connect(listener.local_addr().unwrap()).unwrap(), listener.accept().unwrap().0];
    pair.iter().for_each(|socket| socket.set_nodelay(true).unwrap());
    pair
}

fn next_frame(mut from: &TcpStream) -> io::Result<Vec<u8>> {
    let mut frame = vec![0; FRAME_HEADER];
    from.read_exact(&mut frame)?;
    frame.resize(FRAME_HEADER + field(&frame, LENGTH) as usize, 0);
    from.read_exact(&mut frame[FRAME_HEADER..]).map(|()| frame)
}

/// Passes frames on, with `spoil` applied to the one at `place`.
fn relay(
    from: &TcpStream,
    mut to: &TcpStream,
    place: usize,
    then: Then,
    spoil: impl Fn(Vec<u8>) -> Vec<u8>,
) -> Vec<u32> {
    let mut steps = Vec::new();
    while let Ok(mut frame) = next_frame(from) {
        match field(&frame, STEP) {
            PING if steps.len() > place && then == Then::HangUpWhenIdle => break,
            PING => {}
            step => {
                frame = if steps.len() == place { spoil(frame) } else { frame };
                steps.push(step);
            }
        }
        if to.write_all(&frame).is_err() {
            break;
        }
    }
    steps
}

fn run(place: usize, then: Then, spoil: impl Fn(Vec<u8>) -> Vec<u8> + Send) -> Run {
    let ((job, evh, kh), cancel) = (&*JOB, &Cancel::default());
    let [
        [evh_to_kh, near],
        [far, kh_to_evh],
        [kh_to_helper, helper_to_kh],
        [helper_to_evh, evh_to_helper],
    ] = [(); 4].map(|()| socket_pair());
    let play = |role, sockets: [TcpStream; 2], work: Work| {
        let channels = sockets.map(|socket| Channel::new(socket).unwrap());
        let timeout =
            if then == Then::LetThemTimeOut { Duration::from_secs(3) } else { 2 * DEADLINE };
        let mesh = Mesh::new(role, vec![channels], timeout, cancel.clone());
        let mut party = Server::on(mesh, chosen_simd()?, None)?;
        party.run(&work).inspect(|_| party.mesh.hang_up())
    };
    let (near, far, (done, finished)) = (&near, &far, mpsc::channel::<()>());
    thread::scope(|scope| {
        let watchdog = scope.spawn(move || {
            let is_late = finished.recv_timeout(DEADLINE) == Err(mpsc::RecvTimeoutError::Timeout);
            cancel.cancel();
            is_late
        });
        scope.spawn(move || io::copy(&mut &*near, &mut &*far).and(far.shutdown(Shutdown::Write)));
        let steps = scope.spawn(move || {
            let steps = relay(far, near, place, then, spoil);
            // They fail only if the connection is closed already.
            let _ = [near, far].map(|socket| socket.shutdown(Shutdown::Both));
            steps
        });
        let others = [
            scope.spawn(|| play(Role::Kh, [kh_to_helper, kh_to_evh], Work::new(job).input(kh))),
            scope.spawn(|| play(Role::Helper, [helper_to_evh, helper_to_kh], Work::new(job))),
        ];
        let (result, peak) =
            with_peak(|| play(Role::Evh, [evh_to_kh, evh_to_helper], Work::new(job).input(evh)));
        others.into_iter().for_each(|party| drop(party.join().unwrap()));
        drop(done);
        assert!(!watchdog.join().unwrap(), "the parties hung");
        Run { result, peak, steps: steps.join().unwrap() }
    })
}

/// The EVH's error, if it has one. It may not take much more memory than in an honest run.
fn spoiled(place: usize, then: Then, spoil: impl Fn(Vec<u8>) -> Vec<u8> + Send) -> Option<String> {
    let (honest, Run { result, peak, .. }) = (HONEST.peak, run(place, then, spoil));
    assert!(peak < honest + (2 << 20), "{peak} bytes, where an honest run takes {honest}");
    result.err().map(|error| error.to_string())
}

fn first_frame_of_shares() -> usize {
    HONEST.steps.iter().position(|&step| step < MESSAGE).unwrap()
}

#[test]
fn an_honest_relay_changes_nothing() {
    assert_eq!(HONEST.result.as_ref().unwrap().as_ref().unwrap().rows(), ROWS as u64);
    assert!(HONEST.steps.iter().filter(|&&step| step == 1).count() > 1, "{:?}", HONEST.steps);
}

#[test]
fn each_violation_is_named_with_its_sender() {
    let (shares, offer) = (first_frame_of_shares(), first_frame_of_shares() - 2);
    let violations = [
        (shares, LENGTH, u32::MAX, "kh failed: it sent 4294967295 bytes for step 1"),
        (shares, LENGTH, 0, "kh failed: it sent a frame that was not due"),
        (shares, STEP, 1000, "for step 1000, which were not due"),
        (shares, CHUNK, 1000, "kh failed: it sent a frame of chunk 1000"),
        (offer, LENGTH, 1 << 30, "kh failed: it announced a message of 1073741824 bytes"),
        (offer, STEP, 1, "kh sent a frame that was not due"),
        (offer, STEP, ABORT, "kh stopped: "),
    ];
    for (place, index, value, fault) in violations {
        let error =
            spoiled(place, Then::GoOn, |frame| with_field(frame, index, value)).expect(fault);
        assert!(error.contains(fault), "no {fault:?} in: {error}");
        assert!(!error.contains(char::is_control), "{error:?}");
    }
}

#[test]
fn a_lost_frame_ends_the_wait_of_parties_that_are_all_alive() {
    let last = HONEST.steps.iter().rposition(|&step| step < MESSAGE).unwrap();
    let error = spoiled(last, Then::LetThemTimeOut, |_| Vec::new()).unwrap();
    assert!(error.contains("no progress for 3 s while waiting for"), "{error}");
}

#[test]
fn the_longest_message_takes_no_memory_until_it_comes() {
    let announce = |frame| with_field(frame, LENGTH, 16 << 20);
    let error = spoiled(first_frame_of_shares() - 2, Then::HangUpWhenIdle, announce).unwrap();
    assert!(error.contains("the connection"), "{error}");
}

proptest! {
    #![proptest_config(seeded(80))]

    #[test]
    fn any_claim_in_a_header(place: Index, index in CHUNK..=LENGTH, value in claim()) {
        let place = place.index(HONEST.steps.len());
        let error = spoiled(place, Then::HangUpWhenIdle, |frame| with_field(frame, index, value));
        let is_impossible = index == LENGTH && value > 1 << 20;
        prop_assert!(error.is_some() || !is_impossible);
    }

    #[test]
    fn any_bytes_for_a_frame(place: Index, edits in edits()) {
        let place = place.index(HONEST.steps.len());
        spoiled(place, Then::HangUpWhenIdle, |frame| edited(&frame, &edits));
    }

    /// The frame stays whole, so that its content reaches the agreement on the job.
    #[test]
    fn any_bytes_in_the_agreement(before_shares in 1..=2usize, edits in edits()) {
        spoiled(first_frame_of_shares() - before_shares, Then::HangUpWhenIdle, |frame| {
            let content = edited(&frame[FRAME_HEADER..], &edits);
            with_field([&frame[..FRAME_HEADER], &content].concat(), LENGTH, content.len() as u32)
        });
    }
}
