//! Parties of any size meet through one port each.

use jos::Role::{self, Evh, Kh};

use crate::trial::Trial;

/// Three segments, of which the last is short.
const ROWS: i64 = 140_001;

#[test]
fn parties_of_unequal_size() {
    let trial = Trial::new(ROWS);
    for (threads, lanes) in
        [([1, 1, 1], 1), ([1, 5, 2], 2), ([7, 3, 4], 6), ([5, 5, 5], 5), ([40, 300, 40], 64)]
    {
        let relay = trial.relay(Kh, usize::MAX, usize::MAX);
        let flags =
            |role: Role| format!("--cluster relayed.toml --threads {}", threads[role as usize]);
        trial.assert_finish(Role::ALL.map(|role| trial.start(role, &flags(role))));
        assert_eq!(relay.connections(), lanes, "{threads:?}");
    }
}

#[test]
fn a_path_that_takes_one_connection_costs_only_speed() {
    let trial = Trial::new(ROWS);
    let _relay = trial.relay(Kh, usize::MAX, 1);
    let mut parties = Role::ALL.map(|role| trial.start(role, "--cluster relayed.toml --threads 4"));
    parties[Evh as usize].says("1 of 4 connections to kh came about");
    trial.assert_finish(parties);
}
