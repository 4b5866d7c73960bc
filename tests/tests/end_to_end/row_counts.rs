//! Row counts on and beside every block boundary.

use jos::{Job, Options, lab};
use jos_tests::harness::{FAVORS, columns, schema};
use jos_tests::prelude::*;

/// A prime, so that a row that lands a block away from its place meets another value.
const DISTINCT: usize = 251;

fn table() -> Table {
    let mut random = Random::new(9);
    let [a, b, c, d] = ["i32", "i16", "bits(70)", "bool"].map(|ty| random.uniform(ty, DISTINCT));
    Table::zip([a, random.punch(b, 5), c, d])
}

fn exprs() -> Vec<Expr> {
    vec![
        A * A * A,
        A + B,
        (A >> 16).is("<", B),
        popcount(C),
        !C,
        choose(D, A, 1),
        sin(A),
        number(7),
    ]
}

#[track_caller]
fn check_rows(rows: usize, turn: &Turn) {
    let (table, all) = (table().with_rows(rows), Vec::from_iter(0..exprs().len()));
    if let Err(failure) = Case::new(&table, exprs()).run(&all, turn) {
        panic!("{failure}");
    }
}

#[test]
fn around_words_and_vectors() {
    for rows in [0, 1, 63, 64, 65, 511, 512, 513] {
        check(&table().with_rows(rows), exprs());
    }
}

#[test]
fn around_a_chunk() {
    let sources: Vec<String> = exprs().iter().map(Expr::to_string).collect();
    let mut chunks = Vec::from(FAVORS.map(|favor| {
        let options = Options::default().favor(favor);
        lab::chunk_rows(&Job::compile(&sources, &schema(&columns(&table())), &options).unwrap())
    }));
    chunks.dedup();
    for chunk in chunks {
        for rows in [chunk - 1, chunk, chunk + 1, 2 * chunk + 1] {
            check_rows(rows, &Turn::everything());
        }
    }
}

#[test]
fn around_65536() {
    for rows in [65_535, 65_536, 65_537] {
        check_rows(rows, &Turn::of(rows));
    }
}
