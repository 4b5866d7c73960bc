//! Queries over several owners' tables.

use jos::Role;

use crate::process::Process;
use crate::trial::{Trial, words};

/// `tables` are `NAME=FILE` without the file's ending.
fn start(trial: &Trial, query: &str, tables: &str) -> [Process; 3] {
    Role::ALL.map(|role| {
        let mut line = format!("party {role} --cluster cluster.toml --key {role}.key");
        if role != Role::Helper {
            words(tables).iter().for_each(|table| line += &format!(" --table {table}.{role}"));
            line += &format!(" -o result.{role}");
        }
        Process::start(trial.command(&[&words(&line), &["--sql", query][..]].concat()))
    })
}

fn answer(trial: &Trial, query: &str, tables: &str, key: &str) -> crate::common::Outcome {
    start(trial, query, tables).into_iter().for_each(Process::succeeds);
    trial.run(&words(&format!("decrypt result.evh result.kh {key}")))
}

fn encrypt(trial: &Trial, name: &str, table: &str, flags: &[&str]) {
    trial.write("own.csv", table);
    trial.run(&[&["encrypt", "own.csv", "-o", name], flags].concat()).saying(&["public"]);
}

#[test]
fn a_hundred_owners_stack_and_their_types_widen() {
    let (trial, mut totals) = (Trial::new(1), [[0; 2]; 2]);
    for owner in 0..100 {
        let mut table = String::from("role,pay\n");
        for row in 0..owner * 7 % 90 + usize::from(owner == 50) * 1000 {
            let (role, pay) =
                ((owner + row) % 2, owner * row + usize::from(owner == 3) * 5_000_000_000);
            table += &format!("{},{pay}\n", ["cook", "pilot"][role]);
            totals[role] = [totals[role][0] + 1, totals[role][1] + pay];
        }
        let role = ["role=category(pilot,cook)", "role=category(cook,pilot,judge)"][owner % 2];
        let keys = if owner % 9 == 0 { "--no-helper-keys" } else { "--header" };
        encrypt(&trial, &format!("owner{owner}"), &table, &["--type", role, keys]);
    }
    let query = "SELECT role, count(*) AS n, sum(pay) AS s FROM pay GROUP BY role ORDER BY role";
    let [[cooks, of_cooks], [pilots, of_pilots]] = totals;
    assert_eq!(
        answer(&trial, query, "pay=owner*", "").quiet(),
        format!("role,n,s\ncook,{cooks},{of_cooks}\npilot,{pilots},{of_pilots}\n")
    );
}

#[test]
fn a_key_that_is_not_unique_fails_for_the_reader_alone() {
    let (trial, query) = (Trial::new(1), "SELECT k, v, w FROM a JOIN b USING (k) ORDER BY k, w");
    encrypt(&trial, "b", "k,w\n1,5\n3,6\n1,7\n", &[]);
    encrypt(&trial, "a", "k,v\n1,10\n2,20\n,30\n,40\n", &[]);
    start(&trial, query, "a=a b=b")
        .into_iter()
        .for_each(|party| drop(party.fails(2, &["--unique"])));

    encrypt(&trial, "a", "k,v\n1,10\n2,20\n,30\n,40\n", &["--unique", "K"]);
    assert_eq!(answer(&trial, query, "a=a b=b", "").quiet(), "k,v,w\n1,10,5\n1,10,7\n");
    let facts = |trial: &Trial| {
        let facts = trial.run(&words("inspect result.evh")).quiet();
        (
            facts[facts.find("rows:").unwrap()..].to_owned(),
            trial.path("result.evh").metadata().unwrap().len(),
        )
    };
    let sound = facts(&trial);
    assert!(sound.0.starts_with("rows:     3, of which some may be padding"));

    encrypt(&trial, "a", "k,v\n1,10\n2,20\n2,30\n,40\n", &["--unique", "k"]);
    answer(&trial, query, "a=a b=b", "").refused(&["`k` was declared unique"]);
    assert_eq!(facts(&trial), sound);
    for role in ["evh", "kh"] {
        std::fs::rename(
            trial.path(&format!("result.{role}")),
            trial.path(&format!("failed.{role}")),
        )
        .unwrap();
    }
    answer(&trial, "SELECT count(*) FROM t", "t=failed", "").refused(&["a query that has failed"]);
}

#[test]
fn terms_cover_queries_and_a_result_is_a_table() {
    let trial = Trial::new(1);
    trial.write("ann.pub", trial.run(&words("keygen recipient -o ann.key")).saying(&["secret"]));
    let [first, second] =
        ["SELECT k FROM t WHERE k > 1", "SELECT count(*) AS n, sum(k) AS s FROM t"];
    encrypt(
        &trial,
        "t",
        "k\n1\n2\n3\n",
        &["--for", "cluster.toml", "--allow", first, "--allow", second, "--to", "ann.pub"],
    );
    for party in start(&trial, "SELECT k FROM t WHERE k > 0", "t=t") {
        party.fails(2, &["do not allow the job", "WHERE k > 0"]);
    }
    answer(&trial, "select k\nfrom t -- all\nwhere k>1;", "t=t", "").refused(&["sealed"]);
    for role in ["evh", "kh"] {
        std::fs::rename(
            trial.path(&format!("result.{role}")),
            trial.path(&format!("large.{role}")),
        )
        .unwrap();
    }
    assert_eq!(answer(&trial, second, "t=large t=t", "--key ann.key").quiet(), "n,s\n5,11\n");
}
