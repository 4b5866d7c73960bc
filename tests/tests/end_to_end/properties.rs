//! Exact operations on random types of large widths.

use jos_tests::harness::thorough;
use jos_tests::prelude::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 40,
        ..Config::default()
    }
}

fn integer_type() -> impl Strategy<Value = String> {
    prop_oneof![
        (6..=63).prop_map(|bits| format!("u{bits}")),
        (6..=64).prop_map(|bits| format!("i{bits}")),
    ]
}

fn decimal_type() -> impl Strategy<Value = String> {
    (1..=9, 0..=9).prop_map(|(whole, scale)| format!("dec({},{scale})", whole + scale))
}

fn fixed_type() -> impl Strategy<Value = String> {
    (2..=32, 0..=32).prop_map(|(integer, fraction)| format!("fix({integer},{fraction})"))
}

fn table(types: [&str; 2], seed: u64) -> Table {
    let mut random = Random::new(seed);
    Table::zip(types.map(|ty| random.uniform(ty, 60).chain(random.log_uniform(ty, 140))))
}

fn arithmetic() -> Vec<Expr> {
    let exprs = vec![A + B, A - B, A * B, abs(A - B), min(A, B), choose(A.is(">", 0), A, -B)];
    [exprs, comparisons(A, B)].concat()
}

proptest! {
    #![proptest_config(seeded(if thorough() { 48 } else { 12 }))]

    #[test]
    fn integers(a in integer_type(), b in integer_type(), shift in 0..64, seed: u64) {
        let bitwise = vec![A & B, A | B, A ^ B, !A, A << shift, A >> shift, popcount(A)];
        Case::new(&table([&a, &b], seed), [arithmetic(), bitwise].concat()).check_each();
    }

    #[test]
    fn decimals(a in decimal_type(), b in decimal_type(), digits in -4..8, seed: u64) {
        let exprs = [arithmetic(), vec![round(A, digits)]].concat();
        Case::new(&table([&a, &b], seed), exprs).check_each();
    }

    #[test]
    fn fixed_point(a in fixed_type(), b in fixed_type(), digits in -4..8, seed: u64) {
        let exprs = [arithmetic(), vec![round(A, digits)]].concat();
        Case::new(&table([&a, &b], seed), exprs).check_each();
    }

    #[test]
    fn codes(bits in 6..600, shift in 0..700, seed: u64) {
        let ty = format!("bits({bits})");
        let exprs = [hamming(A, B), A.is("==", B), A & !B, A << shift, A >> shift];
        Case::new(&table([&ty, &ty], seed), exprs).check_each();
    }
}
