//! Faults in the middle of a run lose nothing.

use jos::Role::{self, Evh, Helper, Kh};

use crate::process::{Process, on_a_full_disk};
use crate::relay::Relay;
use crate::trial::{JOB, Trial, words};

const ROWS: i64 = 150_000;
const LANES: usize = 3;
/// Well past the handshakes, far from the end, and at no edge of a frame: their sizes are even.
const MID_RUN: usize = 200_001;
/// Long enough that a party on a busy machine is not taken for a stalled one.
const SHORT_TIMEOUT: &str = "--timeout 4";

/// Checks that `fault` leaves all files as they were, an old result too, and that the rerun works.
fn nothing_is_lost(fault: impl FnOnce(&Trial)) {
    let trial = Trial::new(ROWS);
    trial.encrypt("in.csv", "result", "a");
    trial.write("relayed.toml", "");
    let mut before = trial.snapshot();
    fault(&trial);
    before.insert("relayed.toml".into(), trial.read("relayed.toml").into());
    trial.assert_unchanged(&before);
    trial.assert_runs();
}

/// Starts the job, and returns when the connection that `dialled` accepts has halted mid-run.
fn halt_mid_run(trial: &Trial, dialled: Role, flags: &str) -> (Relay, [Process; 3]) {
    halt_job(trial, &JOB, MID_RUN, dialled, flags)
}

fn halt_job(
    trial: &Trial,
    job: &[&str],
    bytes: usize,
    dialled: Role,
    flags: &str,
) -> (Relay, [Process; 3]) {
    let relay = trial.relay(dialled, bytes, usize::MAX);
    let parties = Role::ALL.map(|role| {
        Process::start(trial.party(
            role,
            job,
            &format!("--cluster relayed.toml --threads {LANES} {flags}"),
        ))
    });
    relay.wait_until_halted();
    (relay, parties)
}

/// Sends `victim` a signal while it still has frames to deliver, and returns the survivors' errors.
fn errors_after_signal(trial: &Trial, victim: Role, signal: &str, flags: &str) -> Vec<String> {
    // The helper sends its shares to the KH alone, which dials it.
    let (relay, parties) = halt_mid_run(trial, if victim == Helper { Helper } else { Kh }, flags);
    let mut survivors = Vec::from(parties);
    if victim == Helper {
        // It waits for no one, so all that the job needs of it may be in the socket's buffers already.
        relay.drop_replies();
    }
    let victim = survivors.remove(victim as usize);
    victim.signal(signal);
    relay.resume();
    survivors.into_iter().map(|survivor| survivor.fails(1, &[])).collect()
}

fn says_lost(error: &str, peer: Role) -> bool {
    error.contains(&format!("{peer} closed the connection"))
        || error.contains(&format!("the connection to {peer} failed"))
}

fn for_each_role(test: impl Fn(Role) + Sync) {
    std::thread::scope(|scope| {
        for role in Role::ALL {
            let test = &test;
            scope.spawn(move || test(role));
        }
    });
}

#[test]
fn each_party_is_killed() {
    for_each_role(|victim| {
        nothing_is_lost(|trial| {
            for error in errors_after_signal(trial, victim, "KILL", "") {
                assert!(says_lost(&error, victim), "{victim} was killed: {error}");
            }
        });
    });
}

#[test]
fn each_party_is_killed_or_stalls_in_the_middle_of_a_sort() {
    // Beyond the shuffle, on each lane, and far from the last level.
    const MID_SORT: usize = 1_500_001;
    for_each_role(|victim| {
        nothing_is_lost(|trial| {
            for (signal, flags) in [("KILL", ""), ("STOP", SHORT_TIMEOUT)] {
                let (relay, parties) =
                    halt_job(trial, &["count_distinct(a * b)"], MID_SORT, Kh, flags);
                let mut survivors = Vec::from(parties);
                let struck = survivors.remove(victim as usize);
                struck.signal(signal);
                relay.resume();
                for error in survivors.into_iter().map(|survivor| survivor.fails(1, &[])) {
                    let is_blamed = says_lost(&error, victim)
                        || error.contains(&format!("{victim} was silent for 4 s"));
                    assert!(is_blamed, "{signal} to {victim}: {error}");
                }
            }
        });
    });
}

#[test]
fn each_party_stalls() {
    for_each_role(|victim| {
        nothing_is_lost(|trial| {
            for error in errors_after_signal(trial, victim, "STOP", SHORT_TIMEOUT) {
                let blame = format!("timed out: {victim} was silent for 4 s");
                assert!(error.contains(&blame), "{victim} stalled: {error}");
            }
        });
    });
}

#[test]
fn a_pause_within_the_timeout_does_no_harm() {
    let trial = Trial::new(ROWS);
    let (relay, parties) = halt_mid_run(&trial, Kh, "");
    parties[Kh as usize].signal("STOP");
    relay.resume();
    parties[Kh as usize].signal("CONT");
    trial.assert_finish(parties);
}

#[test]
fn a_connection_goes_silent() {
    nothing_is_lost(|trial| {
        let (relay, parties) = halt_mid_run(trial, Kh, SHORT_TIMEOUT);
        for error in parties.map(|party| party.fails(1, &["timed out"])) {
            assert!(error.contains("evh was silent") || error.contains("kh was silent"), "{error}");
        }
        relay.resume();
    });
}

#[test]
fn one_lane_goes_silent_while_the_others_live() {
    nothing_is_lost(|trial| {
        let (relay, parties) = halt_mid_run(trial, Kh, SHORT_TIMEOUT);
        relay.mute(LANES - 1);
        relay.resume();
        for error in parties.map(|party| party.fails(1, &["timed out"])) {
            assert!(error.contains("evh was silent") || error.contains("kh was silent"), "{error}");
        }
    });
}

#[test]
fn a_connection_is_cut_mid_frame() {
    for (dialling, dialled, first_lane) in [(Evh, Kh, 0), (Kh, Helper, 0), (Evh, Kh, LANES - 1)] {
        nothing_is_lost(|trial| {
            let (relay, parties) = halt_mid_run(trial, dialled, "");
            relay.cut(first_lane);
            for error in parties.map(|party| party.fails(1, &[])) {
                assert!(says_lost(&error, dialling) || says_lost(&error, dialled), "{error}");
            }
        });
    }
}

#[test]
fn a_holder_cannot_write_its_result() {
    for victim in [Evh, Kh] {
        nothing_is_lost(|trial| {
            let parties = Role::ALL.map(|role| {
                let command = trial.party(role, &JOB, "");
                Process::start(if role == victim { on_a_full_disk(&command) } else { command })
            });
            for (role, party) in Role::ALL.into_iter().zip(parties) {
                let error = party.fails(1, &[&format!("cannot write result.{victim}")]);
                assert_eq!(error.contains(&format!("{victim} stopped")), role != victim, "{error}");
            }
        });
    }
}

#[test]
fn encrypt_and_decrypt_cannot_write() {
    nothing_is_lost(|trial| {
        for (line, file) in [
            ("encrypt in.csv -o alice", "alice.evh"),
            ("encrypt in.csv -o new", "new.evh"),
            ("decrypt alice.evh alice.kh -o in.csv", "in.csv"),
        ] {
            let command = on_a_full_disk(&trial.command(&words(line)));
            Process::start(command).fails(1, &[&format!("cannot write {file}")]);
        }
    });
}
