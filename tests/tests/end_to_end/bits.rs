//! Bit operations, `popcount` and `hamming`, on integers and on codes.

use jos_tests::harness::thorough;
use jos_tests::prelude::*;

use crate::{MANY_KEYS, SMALL_INTEGER_PAIRS, WIDE_INTEGERS};

fn gates() -> Vec<Expr> {
    vec![A & B, A | B, A ^ B, !A, !(A & B) ^ (A | !B), A << 0, A << 3, A >> 0, A >> 1, A >> 3]
}

#[test]
fn every_pair_of_small_integers() {
    for types in SMALL_INTEGER_PAIRS {
        let mixed = vec![(A + B) & B, (A ^ B) * B, (A | B) - (A & B), (A * B) >> 2, A & -2, A ^ 9];
        check(&Table::cross(types.map(every)).at_least(MANY_KEYS), [gates(), mixed].concat());
    }
}

#[test]
fn the_ends_of_each_integer_type() {
    let alike = WIDE_INTEGERS.map(|ty| [ty; 2]);
    for types in [&alike[..], &[["u64", "i64"], ["i8", "u64"], ["u8", "i33"]]].concat() {
        let more = vec![A >> 31, A >> 63, A >> 64, A >> 200, A << 63, A & number("0xff00ff00ff")];
        check(&Table::cross(types.map(ends)).at_least(512), [gates(), more].concat());
    }
}

#[test]
fn counts_of_integer_bits() {
    let exprs = || [popcount(A), hamming(A, B), hamming(A, 1), popcount(A) * popcount(B)];
    for ty in ["u1", "i2", "u3", "i4", "u5"] {
        check(&Table::cross([every(ty), every(ty)]).at_least(MANY_KEYS), exprs());
    }
    let mut random = Random::new(3);
    for ty in WIDE_INTEGERS {
        let a = ends(ty).chain(random.uniform(ty, 10));
        check(&Table::cross([a.clone(), a]).at_least(512), exprs());
    }
}

fn of_codes() -> Vec<Expr> {
    let counts = vec![
        A,
        popcount(A),
        popcount(!A),
        popcount(A & B),
        hamming(A, B),
        hamming(A, B).is("<=", 2),
        hamming(A, number("0x1")),
        A.is("==", B),
        A.is("!=", B),
        A.is("==", number("0x1")),
        A ^ number("0x1"),
    ];
    [gates(), counts].concat()
}

#[test]
fn every_pair_of_short_codes() {
    for ty in ["bits(1)", "bits(2)", "bits(3)", "bits(5)"] {
        check(&Table::cross([every(ty), every(ty)]).at_least(MANY_KEYS), of_codes());
    }
}

#[test]
fn long_codes() {
    let mut random = Random::new(4);
    for bits in [7, 8, 9, 63, 64, 65, 127, 128, 129, 256, 1000] {
        let ty = format!("bits({bits})");
        let codes = ends(&ty).chain(random.uniform(&ty, 4));
        let table = Table::cross([codes.clone(), codes]);
        let case = Case::new(&table, of_codes());
        if bits == 65 || thorough() { case.check() } else { case.check_each() }
    }
}

#[test]
fn the_longest_codes() {
    let codes = ends("bits(16384)").chain(Random::new(5).uniform("bits(16384)", 1));
    let table = Table::cross([codes.clone(), codes]);
    Case::new(&table, [hamming(A, B), A.is("==", B)]).check_each();
}

/// The adder tree takes another shape at each length, and must reach every count.
#[test]
fn every_count_at_every_length() {
    for bits in 1..=70 {
        let ones = (0..=bits).map(|ones| jos_tests::types::two_to(ones) - 1);
        let table = Table::zip([Series::of_counts(&format!("bits({bits})"), ones)]).at_least(512);
        Case::new(&table, [popcount(A)]).check_each();
    }
}

#[test]
fn hex_literals_longer_than_any_number() {
    let code = format!("0x{}", "9e3779b97f4a7c15".repeat(4));
    let codes = cells("bits(256)", &[&code]).chain(Random::new(6).uniform("bits(256)", 70));
    let code = number(code);
    check(&Table::zip([codes]), [hamming(A, code.clone()), A.is("==", code.clone()), A & code]);
}
