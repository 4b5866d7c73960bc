//! Jobs that run, and jobs on which the parties disagree.

use std::net::TcpListener;

use jos::Role::{self, Evh, Helper, Kh};
use serde_json::{Value, json};

use crate::common::eval;
use crate::process::Process;
use crate::trial::{JOB, Trial, words};

#[test]
fn two_owners_with_one_column_each() {
    for rows in [0, 1, 513, 70_000] {
        Trial::new(rows).assert_runs();
    }
}

#[test]
fn holders_may_list_their_inputs_in_different_orders() {
    let trial = Trial::new(100);
    let kh = trial.start(Kh, "--input bob.kh --input alice.kh");
    trial.assert_finish([trial.start(Evh, ""), kh, trial.start(Helper, "")]);
}

#[test]
fn a_result_is_an_input_of_the_next_job() {
    let trial = Trial::new(1000);
    trial.assert_runs();
    let parties = Role::ALL.map(|role| {
        let files = format!("--input result.{role} --input alice.{role} -o next.{role}");
        let job = ["x = where(less, product, a) * a"];
        Process::start(trial.party(role, &job, if role == Helper { "" } else { &files }))
    });
    parties.into_iter().for_each(Process::succeeds);
    trial.assert_decrypts("next", "x", |a, b| (if a < b { a * b } else { a } * a).to_string());
}

#[test]
fn a_second_table_to_match_against() {
    let trial = Trial::new(600);
    trial.write("limits.csv", "limit\n-500\n0\n700\n");
    trial.encrypt("limits.csv", "limits", "limit");
    let parties = Role::ALL.map(|role| {
        let (job, against) = (["n = count(a < other.limit)"], format!("--against limits.{role}"));
        Process::start(trial.party(role, &job, if role == Helper { "" } else { &against }))
    });
    parties.into_iter().for_each(Process::succeeds);
    let above = |a| [-500, 0, 700].into_iter().filter(|&limit| a < limit).count();
    trial.assert_decrypts("result", "n", |a, _| above(a).to_string());
}

#[test]
fn parties_start_in_any_order_and_say_whom_they_wait_for() {
    let trial = Trial::new(100);
    let at = |role| format!("{role} at {}", trial.address(role));
    for first in Role::ALL {
        for second in Role::ALL.into_iter().filter(|&role| role != first) {
            let last = Role::ALL[3 - first as usize - second as usize];
            let mut early = vec![trial.start(first, "")];
            early[0].says(&format!("{first} on {} is waiting for", trial.address(first)));
            early[0].says(&at(second));
            early.push(trial.start(second, ""));
            early.iter_mut().for_each(|party| party.says(&format!("waiting for {}\n", at(last))));
            trial.assert_finish(early.into_iter().chain([trial.start(last, "")]));
        }
    }
}

#[test]
fn a_party_may_start_again_while_the_others_wait() {
    let trial = Trial::new(100);
    let (mut evh, kh) = (trial.start(Evh, ""), trial.start(Kh, ""));
    evh.says(&format!("waiting for helper at {}\n", trial.address(Helper)));
    drop(kh);
    trial.assert_finish([evh, trial.start(Kh, ""), trial.start(Helper, "")]);
}

#[test]
fn only_two_parties_are_started() {
    let trial = Trial::new(1);
    let before = trial.snapshot();
    for party in [Evh, Kh].map(|role| trial.start(role, "--timeout 1")) {
        party.fails(1, &["timed out after 1 s", &format!("helper at {}", trial.address(Helper))]);
    }
    trial.assert_unchanged(&before);
}

#[test]
fn a_mismatch_stops_all_three() {
    let trial = Trial::new(10);
    let before = trial.snapshot();
    let cases: [(Role, &[&str], &str, &[&str]); 4] = [
        (
            Kh,
            &["less = a <= b"],
            "",
            &["different jobs", "kh has 'less = a <= b'", "evh has 'less = a < b'"],
        ),
        (Helper, &JOB[..1], "", &["different jobs", "helper has 'less = a < b'."]),
        (Helper, &JOB, "--precision 30", &["different precisions", "kh has 24", "helper has 30"]),
        (Evh, &JOB, "--favor bits", &["evh has bits", "kh has auto"]),
    ];
    for (odd, job, flags, phrases) in cases {
        let start = |role| match role == odd {
            true => Process::start(trial.party(role, job, flags)),
            false => trial.start(role, ""),
        };
        for party in Role::ALL.map(start) {
            party.fails(2, phrases);
        }
    }
    for party in Role::ALL.map(|role| Process::start(trial.party(role, &["a < bb"], ""))) {
        party.fails(2, &["unknown column `bb`"]);
    }
    trial.assert_unchanged(&before);
}

#[test]
fn host_names() {
    Trial::on_hosts(["localhost"; 3], 100).assert_runs();
}

#[test]
fn ipv6() {
    if TcpListener::bind("[::1]:0").is_err() {
        return eprintln!("skipped: this machine has no IPv6 loopback address");
    }
    Trial::on_hosts(["[::1]", "[::1]", "127.0.0.1"], 100).assert_runs();
}

#[test]
fn inspect_shows_the_public_facts() {
    let trial = Trial::new(3);
    trial.assert_runs();
    let facts = |name: &str| -> Value {
        serde_json::from_str(&trial.run(&["inspect", name, "--json"]).quiet()).unwrap()
    };
    let identity = facts("alice.evh")["identity"].clone();
    let columns = json!([{ "name": "a", "type": "i32", "max_error": 0.0, "nullable": true }]);
    let expected =
        json!({ "role": "kh", "identity": identity, "rows": 3, "fresh": true, "columns": columns });
    assert_eq!(facts("alice.kh"), expected);
    assert_ne!(facts("bob.kh")["identity"], identity);
    assert_eq!(facts("result.kh")["identity"], facts("result.evh")["identity"]);
    let text = trial.run(&words("inspect result.evh")).quiet();
    for phrase in ["role:     evh", "the result of a job", "rows:     3", "less", "bool"] {
        assert!(text.contains(phrase), "no {phrase:?} in: {text}");
    }
}

#[test]
fn eval_on_network_links() {
    for link in ["tcp", "tls"] {
        let arguments = [JOB[0], JOB[1], "--link", link, "--type", "a=i8", "--type", "b=i8"];
        let printed = eval("a,b\n3,-4\n-7,9\n,1\n", &arguments).quiet();
        assert_eq!(printed, "less,product\nfalse,-12\ntrue,-63\n,\n");
        assert_eq!(eval("a,b\n", &arguments).quiet(), "less,product\n");
    }
}

#[test]
fn a_sort_runs_unless_it_is_beyond_the_memory_of_any_party() {
    let (trial, job) = (Trial::new(30_001), ["m = median(a)", "n = count_distinct(b)"]);
    for poor in Role::ALL {
        let parties = Role::ALL.map(|role| {
            Process::start(trial.party(role, &job, if role == poor { "--memory 500k" } else { "" }))
        });
        for (role, party) in Role::ALL.into_iter().zip(parties) {
            let culprit =
                if role == poor { String::new() } else { format!("{poor} cannot run the job") };
            party.fails(2, &[&culprit, "30001 rows in memory", "the limit is 0.5 MB"]);
        }
    }
    Role::ALL
        .map(|role| Process::start(trial.party(role, &job, "--memory 3MiB")))
        .into_iter()
        .for_each(Process::succeeds);
    assert_eq!(trial.run(&words("decrypt result.evh result.kh")).quiet(), "m,n\n1.0,1999\n");
}
