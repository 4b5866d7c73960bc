//! Sealed halves, and their owners' terms.

use std::fs;
use std::path::Path;

use jos::Role::{self, Evh, Helper, Kh};

use crate::process::Process;
use crate::trial::{JOB, Trial, words};

const ALLOWED: &str = "less = a<b; product = a*b";

/// Has the keys of the recipients `ann` and `mal`, and `alice` sealed on these `terms`.
fn sealed(rows: i64, terms: &[&str]) -> Trial {
    let trial = Trial::new(rows);
    for name in ["ann", "mal"] {
        let public =
            trial.run(&words(&format!("keygen recipient -o {name}.key"))).saying(&["secret"]);
        trial.write(&format!("{name}.pub"), public);
    }
    seal(&trial, "alice", "a", terms);
    trial
}

fn seal(trial: &Trial, name: &str, column: &str, terms: &[&str]) {
    let line = format!("encrypt in.csv -o {name} --columns {column} --for cluster.toml");
    trial.run(&[&words(&line), terms].concat()).saying(&["sealed to its holder"]);
}

/// The three parties. The holders get `flags`, with their role for `ROLE`.
fn start(trial: &Trial, job: &[&str], flags: &str) -> [Process; 3] {
    Role::ALL.map(|role| {
        let flags =
            if role == Helper { String::new() } else { flags.replace("ROLE", &role.to_string()) };
        Process::start(trial.party(role, job, &flags))
    })
}

#[track_caller]
fn runs(trial: &Trial, job: &[&str], flags: &str) {
    start(trial, job, flags).into_iter().for_each(Process::succeeds);
}

/// All three name all of `phrases`, and no file changes.
#[track_caller]
fn is_refused(trial: &Trial, job: &[&str], flags: &str, phrases: &[&str]) {
    let before = trial.snapshot();
    for party in start(trial, job, flags) {
        party.fails(2, phrases);
    }
    trial.assert_unchanged(&before);
}

fn read_by(trial: &Trial, name: &str, recipient: &str) -> String {
    trial.run(&words(&format!("decrypt {name}.evh {name}.kh --key {recipient}.key"))).quiet()
}

fn plain_result(trial: &Trial, job: &[&str]) -> String {
    trial.run(&[&["eval", "in.csv"], job].concat()).quiet()
}

/// The head of a share file, with its checksum, and all after it.
fn head_and_body(trial: &Trial, name: &str) -> (Vec<u8>, Vec<u8>) {
    let mut head = fs::read(trial.path(name)).unwrap();
    let body = head.split_off(24 + u32::from_le_bytes(head[12..16].try_into().unwrap()) as usize);
    (head, body)
}

#[test]
fn an_allowed_job_runs_and_only_its_recipient_reads_the_result() {
    let trial = sealed(140_000, &["--allow", "count()", "--allow", ALLOWED, "--to", "ann.pub"]);
    runs(&trial, &[ALLOWED], "");
    assert!(read_by(&trial, "result", "ann") == plain_result(&trial, &JOB));
    for name in ["alice", "result"] {
        let decrypt = |key: &str| trial.run(&words(&format!("decrypt {name}.evh {name}.kh {key}")));
        decrypt("").refused(&[&format!("{name}.evh is sealed"), "--key"]);
        for key in ["mal", "helper", "evh", "kh"] {
            decrypt(&format!("--key {key}.key")).refused(&[name, "not to this key"]);
        }
    }
    let shown = trial.run(&words("inspect result.kh --key ann.key")).quiet();
    assert!(shown.contains(ALLOWED) && shown.contains("sealed:"), "{shown}");
    trial.run(&words("inspect alice.kh")).saying(&["--key"]);
}

#[test]
fn another_job_or_recipient_is_refused_by_name() {
    let trial = sealed(100, &["--allow", ALLOWED, "--to", "ann.pub"]);
    for job in [&["x = a"][..], &JOB[..1], &[JOB[0], JOB[1], "x = a"], &["a = b", JOB[0], JOB[1]]] {
        is_refused(&trial, job, "", &["alice.", "of `a`", "do not allow the job", ALLOWED]);
    }
    let against = "--input bob.ROLE --against alice.ROLE";
    is_refused(&trial, &["count(b == other.a)"], against, &["alice.", "do not allow the job"]);
    is_refused(&trial, &JOB, "--to mal.pub", &["alice.", "of `a`", "do not allow the recipient"]);
    seal(&trial, "bob", "b", &["--to", "mal.pub"]);
    is_refused(&trial, &JOB, "", &["no recipient in common", "of `a`", "of `b`"]);
}

#[test]
fn one_honest_holder_is_enough() {
    let trial = sealed(100, &["--to", "ann.pub", "--to", "mal.pub"]);
    for honest in [Evh, Kh] {
        let to = |role| if role == honest { "--to ann.pub" } else { "--to mal.pub" };
        for party in Role::ALL.map(|role| trial.start(role, to(role))) {
            party.fails(2, &["different recipients"]);
        }
    }
    // The other holder has a half that no terms bind.
    fs::rename(trial.path("alice.kh"), trial.path("kept.kh")).unwrap();
    trial.encrypt("in.csv", "free", "a");
    seal(&trial, "alice", "a", &["--allow", "count()"]);
    for honest in [Evh, Kh] {
        let input = |role| match role {
            Helper => String::new(),
            _ => format!("--input {}.{role}", if role == honest { "alice" } else { "free" }),
        };
        for party in
            Role::ALL.map(|role| Process::start(trial.party(role, &["x = a"], &input(role))))
        {
            party.fails(2, &[&format!("alice.{honest}"), "do not allow the job"]);
        }
    }
}

#[test]
fn another_cluster_is_refused_even_if_only_its_helper_differs() {
    for replaced in [Helper, Evh] {
        let trial = sealed(100, &[]);
        let keygen = format!("keygen {replaced} --address {}", trial.address(replaced));
        let old = trial.run(&words(&format!("{keygen} --key {replaced}.key"))).quiet();
        fs::remove_file(trial.path(&format!("{replaced}.key"))).unwrap();
        let new = trial.run(&words(&keygen)).saying(&[]);
        trial.write("cluster.toml", trial.read("cluster.toml").replace(&old, &new));
        is_refused(&trial, &JOB, "--to ann.pub", &["alice.", "cluster"]);
    }
}

#[test]
fn edited_terms_are_refused() {
    let trial = sealed(100, &["--allow", "x = a * 0"]);
    for name in ["alice.evh", "alice.kh"] {
        let (mut head, body) = head_and_body(&trial, name);
        let at = head.windows(5).position(|bytes| bytes == b"a * 0").unwrap();
        head[at + 4] = b'1';
        let end = head.len() - 8;
        let checksum = twox_hash::XxHash3_64::oneshot(&head[..end]);
        head[end..].copy_from_slice(&checksum.to_le_bytes());
        trial.write(name, [head, body].concat());
    }
    is_refused(&trial, &["x = a * 1"], "--to mal.pub", &["alice.", "was changed", "terms"]);
}

#[test]
fn a_swapped_or_replayed_segment_is_refused() {
    let trial = sealed(2 * 65_536, &[]);
    seal(&trial, "earlier", "a", &[]);
    let ((head, body), (_, earlier)) =
        (head_and_body(&trial, "alice.evh"), head_and_body(&trial, "earlier.evh"));
    let (first, second) = body.split_at(body.len() / 2);
    for forged in [[second, first], [first, first], [first, &earlier[first.len()..]]] {
        trial.write("alice.evh", [&head, forged[0], forged[1]].concat());
        is_refused(&trial, &JOB, "--to ann.pub", &["alice.evh", "was changed", "rows"]);
    }
}

#[test]
fn a_chain_of_jobs_keeps_the_terms_of_all_its_inputs() {
    let (first, second) = ("c = a + b", "n = sum(c)");
    let trial = sealed(100, &["--allow", first, "--allow", second]);
    seal(&trial, "bob", "b", &["--to", "ann.pub", "--to", "ann.pub", "--to", "mal.pub"]);
    let [mut evh, kh, helper] = start(&trial, &[first], "-o middle.ROLE");
    evh.says("middle.evh stays sealed to evh");
    [evh, kh, helper].into_iter().for_each(Process::succeeds);
    trial.run(&words("decrypt middle.evh middle.kh --key ann.key")).refused(&["--to"]);

    let shedding = ["middle.", "of `a`", "do not allow the job"];
    is_refused(&trial, &["x = c"], "--input middle.ROLE --to ann.pub", &shedding);
    trial.write("helper.pub", trial.run(&words("keygen recipient --key helper.key")).quiet());
    let shedding = ["middle.", "of `b`", "do not allow the recipient"];
    is_refused(&trial, &[second], "--input middle.ROLE --to helper.pub", &shedding);
    runs(&trial, &[second], "--input middle.ROLE --to mal.pub");
    assert_eq!(read_by(&trial, "result", "mal"), plain_result(&trial, &["n = sum(a + b)"]));
}

#[test]
fn a_table_that_keeps_its_keys_from_the_helper_gives_the_same_result() {
    let trial = sealed(1000, &["--no-helper-keys"]);
    assert!(
        trial
            .run(&words("inspect alice.kh --key kh.key"))
            .quiet()
            .contains("no keys for the helper")
    );
    runs(&trial, &JOB, "--to ann.pub");
    assert_eq!(read_by(&trial, "result", "ann"), plain_result(&trial, &JOB));
}

#[test]
fn an_old_key_works_as_it_is_and_one_command_lets_it_seal() {
    let trial = sealed(100, &[]);
    let old = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/fixtures/v1/public-test.key");
    let keygen = format!("keygen evh --key evh.key --address {}", trial.address(Evh));
    let mut entry = trial.run(&words(&keygen)).quiet();
    let mut replace_entry = |new: String| {
        trial.write("cluster.toml", trial.read("cluster.toml").replace(&entry, &new));
        entry = new;
    };
    trial.write("evh.key", fs::read(old).unwrap());
    replace_entry(trial.run(&words(&keygen)).quiet());
    trial.encrypt("in.csv", "alice", "a");
    trial.assert_runs();
    runs(&trial, &JOB, "--to ann.pub");
    assert_eq!(read_by(&trial, "result", "ann"), plain_result(&trial, &JOB));

    let refusal = trial.run(&words("encrypt in.csv -o alice --for cluster.toml")).stderr;
    let advice = refusal.split('`').nth(1).unwrap().strip_prefix("jos ").unwrap();
    replace_entry(trial.run(&words(advice)).quiet());
    assert_eq!(trial.run(&words(advice)).quiet(), entry);
    seal(&trial, "alice", "a", &["--to", "ann.pub"]);
    runs(&trial, &JOB, "");
    assert_eq!(read_by(&trial, "result", "ann"), plain_result(&trial, &JOB));
}

#[test]
fn mistakes_in_terms_are_refused_before_any_file_is_written() {
    let trial = sealed(1, &[]);
    trial.write("cut.pub", &trial.read("ann.pub")[..40]);
    let before = trial.snapshot();
    let encrypt = |flags: &str| trial.run(&words(&format!("encrypt in.csv -o new {flags}")));
    encrypt("--allow count()").refused(&["--for"]);
    encrypt("--for cluster.toml --allow count(").refused(&["syntax error"]);
    encrypt("--for cluster.toml --allow summ(a)").refused(&["`sum`"]);
    encrypt("--for cluster.toml --to ann.key").refused(&["private key", "--key ann.key"]);
    encrypt("--for cluster.toml --to cut.pub").refused(&["cut.pub", "damaged"]);
    encrypt("--for cluster.toml --to cluster.toml").refused(&["several"]);
    trial.assert_unchanged(&before);
    encrypt("--for cluster.toml --allow sum(c)").saying(&["no allowed job reads a column"]);
}
