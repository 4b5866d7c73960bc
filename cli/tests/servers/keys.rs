//! `jos init`, `jos keygen`, and the files that hold secrets.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use jos::Role::{self, Helper};

use crate::common::Scratch;
use crate::trial::{Trial, words};

fn mode(scratch: &Scratch, name: &str) -> u32 {
    scratch.path(name).metadata().unwrap().permissions().mode() & 0o777
}

#[test]
fn init_makes_a_cluster_that_runs() {
    let trial = Trial::new(100);
    trial.run(&words("init deep/trial --port 65533")).saying(&["deep/trial/cluster.toml"]);
    let mut cluster = trial.read("deep/trial/cluster.toml");
    for (role, port) in Role::ALL.into_iter().zip(65533..=65535) {
        assert_eq!(mode(&trial, &format!("deep/trial/{role}.key")), 0o600);
        let entry = |address: String| format!("[{role}]\naddress = \"{address}\"");
        let made = entry(format!("127.0.0.1:{port}"));
        assert!(cluster.contains(&made), "{cluster}");
        cluster = cluster.replace(&made, &entry(trial.address(role)));
    }
    trial.write("cluster.toml", cluster);
    trial.assert_finish(
        Role::ALL.map(|role| trial.start(role, &format!("--key deep/trial/{role}.key"))),
    );
    trial.run(&words("init high --port 65534")).refused(&["65534"]);
}

#[test]
fn keys_are_never_overwritten() {
    let trial = Trial::new(1);
    let before = trial.snapshot();
    trial
        .run(&words("keygen kh --address localhost:1"))
        .refused(&["kh.key exists", "--key kh.key"]);
    trial.run(&words("init .")).refused(&["evh.key exists", "never overwritten"]);
    trial.assert_unchanged(&before);

    symlink("nowhere", trial.path("link.key")).unwrap();
    trial.run(&words("keygen kh --address localhost:1 -o link.key")).refused(&["link.key exists"]);
    assert!(!trial.path("nowhere").exists());
}

#[test]
fn keygen_prints_an_entry_again_and_no_secret() {
    let trial = Trial::new(1);
    let line = format!("keygen helper --key helper.key --address {}", trial.address(Helper));
    let (entry, cluster) = (trial.run(&words(&line)).quiet(), trial.read("cluster.toml"));
    assert!(entry.starts_with("[helper]\n") && cluster.ends_with(&entry), "{entry}");
    let key = trial.read("helper.key");
    let secret = key.lines().skip_while(|line| !line.contains("BEGIN PRIVATE KEY")).nth(1).unwrap();
    assert!(!cluster.contains(secret));
    let error = trial.start(Helper, "--cluster helper.key").fails(2, &["no valid cluster file"]);
    assert!(!error.contains(secret));
}

#[test]
fn a_bad_address_makes_no_key() {
    let scratch = Scratch::with("");
    for address in ["kh.example.org", "::1:7300", "host:0", "host:65536", "tcp://host:1", ":1"] {
        scratch.run(&["keygen", "kh", "--address", address]).refused(&[address, "HOST:PORT"]);
    }
    assert_eq!(scratch.file_count(), 1);
}

#[test]
fn keys_and_halves_are_private_even_where_the_old_file_was_not() {
    let trial = Trial::new(70_000);
    trial.write("result.kh", "");
    fs::set_permissions(trial.path("result.kh"), PermissionsExt::from_mode(0o666)).unwrap();
    trial.assert_runs();
    for name in
        ["evh.key", "kh.key", "helper.key", "alice.evh", "alice.kh", "result.evh", "result.kh"]
    {
        assert_eq!(mode(&trial, name), 0o600, "{name}");
    }
    assert!(trial.path("alice.kh").metadata().unwrap().len() < 200);
}

#[test]
fn a_half_is_written_through_a_symbolic_link() {
    let trial = Trial::new(10);
    symlink("bob.evh", trial.path("link.evh")).unwrap();
    trial.encrypt("in.csv", "link", "a");
    assert!(trial.path("link.evh").is_symlink());
    trial.assert_decrypts("link", "a", |a, _| a.to_string());
}
