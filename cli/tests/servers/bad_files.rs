//! Each kind of bad share file has its own error, in `decrypt` and in `party`.

use std::fs;

use jos::Role::{self, Evh, Helper, Kh};

use crate::process::Process;
use crate::trial::{Trial, words};

/// Two segments.
const ROWS: i64 = 70_000;

#[track_caller]
fn decrypt_refuses(trial: &Trial, files: &str, phrases: &[&str]) {
    let before = trial.snapshot();
    for output in ["", "-o in.csv", "-o new.csv"] {
        trial.run(&words(&format!("decrypt {files} {output}"))).refused(phrases);
    }
    trial.assert_unchanged(&before);
}

/// Starts `culprit` with `flags`, once the others wait. All three must fail with `phrases`.
#[track_caller]
fn all_stop(trial: &Trial, culprit: Role, flags: &str, status_of_others: i32, phrases: &[&str]) {
    let before = trial.snapshot();
    let others = Role::ALL.into_iter().filter(|&role| role != culprit);
    let others: Vec<_> = others.map(|role| trial.start(role, "").waiting()).collect();
    trial.start(culprit, flags).fails(2, phrases);
    for party in others {
        party.fails(status_of_others, phrases);
    }
    trial.assert_unchanged(&before);
}

/// Harms Alice's half for `role`. The peers exit with 2 if that is found before the run, and else with 1.
#[track_caller]
fn check_harm(role: Role, harm: fn(&mut Vec<u8>), status_of_others: i32, fault: &str) {
    let (trial, name) = (Trial::new(ROWS), format!("alice.{role}"));
    let mut bytes = fs::read(trial.path(&name)).unwrap();
    harm(&mut bytes);
    trial.write(&name, bytes);
    let message = format!("{name} {fault}");
    decrypt_refuses(&trial, "alice.evh alice.kh", &[&message]);
    trial.run(&["inspect", &name]).refused(&[&message]);
    all_stop(&trial, role, "", status_of_others, &[&message]);
}

#[test]
fn a_flipped_bit_in_the_header() {
    let fault = "is damaged: the checksum of its header is wrong";
    check_harm(Evh, |bytes| bytes[42] ^= 1, 2, fault);
    check_harm(Kh, |bytes| *bytes.iter_mut().nth_back(12).unwrap() ^= 4, 2, fault);
}

#[test]
fn a_flipped_bit_in_the_body() {
    let fault = "is damaged: the checksum of rows 65536 to 69999 is wrong";
    check_harm(Evh, |bytes| *bytes.iter_mut().nth_back(9000).unwrap() ^= 16, 1, fault);
}

#[test]
fn a_job_reads_only_the_pieces_that_it_uses() {
    let trial = Trial::new(ROWS);
    let mut bytes = fs::read(trial.path("alice.evh")).unwrap();
    // In the upper limb, which the sign of a 32-bit number does not need.
    *bytes.iter_mut().nth_back(9000).unwrap() ^= 16;
    trial.write("alice.evh", bytes);
    let parties = Role::ALL.map(|role| Process::start(trial.party(role, &["y = a < 0"], "")));
    parties.into_iter().for_each(Process::succeeds);
    trial.assert_decrypts("result", "y", |a, _| (a < 0).to_string());
}

#[test]
fn a_cut_file() {
    check_harm(Evh, |bytes| bytes.truncate(100_000), 2, "is cut short: it has 100000 bytes");
    check_harm(Kh, |bytes| bytes.truncate(50), 2, "is cut short in its header");
}

#[test]
fn a_newer_format_version() {
    check_harm(Evh, |bytes| bytes[8] = 3, 2, "has the newer format version 3");
}

#[test]
fn no_share_file_at_all() {
    check_harm(Kh, |bytes| *bytes = b"a,b\n1,2\n".into(), 2, "is not a share file");
}

#[test]
fn swapped_halves() {
    let trial = Trial::new(10);
    decrypt_refuses(&trial, "alice.kh alice.evh", &["alice.kh and alice.evh", "swapped"]);
    decrypt_refuses(&trial, "alice.evh alice.evh", &["both halves are evh halves"]);
    all_stop(
        &trial,
        Evh,
        "--input alice.kh --input bob.evh",
        2,
        &["evh was given alice.kh", "swapped"],
    );
    all_stop(
        &trial,
        Kh,
        "--input alice.kh --input bob.evh",
        2,
        &["kh was given bob.evh", "swapped"],
    );
}

#[test]
fn halves_of_different_encryptions() {
    let trial = Trial::new(10);
    trial.encrypt("in.csv", "again", "a");
    decrypt_refuses(
        &trial,
        "alice.evh again.kh",
        &["alice.evh and again.kh", "different encryptions"],
    );
    all_stop(
        &trial,
        Kh,
        "--input again.kh --input bob.kh",
        2,
        &["halves of different encryptions"],
    );
}

#[test]
fn unequal_row_counts() {
    let trial = Trial::new(10);
    trial.write("short.csv", "a,b\n1,2\n3,4\n");
    trial.encrypt("short.csv", "a2", "a");
    trial.encrypt("short.csv", "b2", "b");
    let unequal = "unequal row counts";
    decrypt_refuses(&trial, "alice.evh a2.kh", &[unequal, "alice.evh has 10 and a2.kh has 2"]);
    all_stop(
        &trial,
        Evh,
        "--input alice.evh --input b2.evh",
        2,
        &[unequal, "alice.evh has 10", "b2.evh has 2"],
    );
    all_stop(&trial, Kh, "--input a2.kh --input b2.kh", 2, &[unequal, "(10 rows)", "(2 rows)"]);
}

#[test]
fn missing_and_surplus_files() {
    let trial = Trial::new(10);
    all_stop(&trial, Kh, "--input alice.kh", 2, &["different numbers of inputs"]);
    all_stop(&trial, Kh, "--input absent.kh", 2, &["cannot read absent.kh"]);
    all_stop(&trial, Helper, "--input alice.kh", 2, &["the helper has no input"]);
}

#[test]
fn outputs_that_must_not_be_written() {
    let trial = Trial::new(10);
    trial.write("kept.evh", "");
    let mut permissions = trial.path("kept.evh").metadata().unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(trial.path("kept.evh"), permissions).unwrap();
    for (output, fault) in [
        ("alice.evh", "alice.evh is the input"),
        ("evh.key", "evh.key is the input"),
        ("kept.evh", "cannot write kept.evh: it is read-only"),
        ("absent/result.evh", "cannot write absent/result.evh"),
        ("absent/", "cannot write absent/: it names a folder"),
    ] {
        all_stop(&trial, Evh, &format!("-o {output}"), 2, &[fault]);
    }
}
