//! Sums, products, powers, `abs`, `min`, `max` and `round`: all exact.

use jos_tests::prelude::*;

use crate::{MANY_KEYS, SMALL_FRACTION_PAIRS, SMALL_INTEGER_PAIRS, WIDE_FRACTIONS, WIDE_INTEGERS};

fn of_two_columns() -> [Expr; 8] {
    [A, -A, A + B, A - B, A * B, abs(A), min(A, B), max(A, B)]
}

#[test]
fn every_pair_of_small_values() {
    let with_booleans = [["bool", "bool"], ["bool", "i3"], ["dec(1,1)", "bool"]];
    for types in [&SMALL_INTEGER_PAIRS[..], &SMALL_FRACTION_PAIRS, &with_booleans].concat() {
        check(&Table::cross(types.map(every)).at_least(MANY_KEYS), of_two_columns());
    }
}

#[test]
fn the_ends_of_each_type() {
    for ty in [&WIDE_INTEGERS[..], &WIDE_FRACTIONS].concat() {
        check(&Table::cross([ends(ty), ends(ty)]).at_least(512), of_two_columns());
    }
}

#[test]
fn the_ends_of_unlike_types() {
    for types in [
        ["u64", "i63"],
        ["u32", "i32"],
        ["i8", "u64"],
        ["bool", "i64"],
        ["dec(18,2)", "dec(9,9)"],
        ["fix(40,8)", "fix(2,40)"],
        ["i32", "dec(12,6)"],
        ["dec(6,2)", "fix(8,8)"],
    ] {
        check(&Table::cross(types.map(ends)).at_least(512), of_two_columns());
    }
}

#[test]
fn values_that_fill_128_bits() {
    for ty in ["dec(38,0)", "dec(38,38)", "fix(64,64)", "fix(8,120)"] {
        check(&Table::zip([ends(ty)]).at_least(512), [A, max(A, 0), min(A, 0)]);
    }
    for ty in ["dec(37,5)", "fix(63,64)"] {
        check(&Table::cross([ends(ty), ends(ty)]).at_least(512), [A + B, A - B, abs(A), min(A, B)]);
    }
}

#[test]
fn public_operands() {
    for series in [every("i4"), every("dec(2,1)"), every("fix(2,3)"), ends("i32"), ends("u64")] {
        let exprs = [
            A + 1,
            number(7) - A,
            A * number(0),
            A * -1,
            A * 1000,
            A * 0.5,
            A * 0.1 + 0.2,
            A - number("4294967296"),
            A + true,
            min(A, 3),
            max(-2.5, A),
            min(A, number("1e20")),
            max(A, number("1e20")),
            number(2) + number(3) * 4,
        ];
        check(&Table::zip([series]).at_least(512), exprs);
    }
}

#[test]
fn powers() {
    for ty in ["bool", "i2", "u3", "i5", "dec(2,1)", "fix(2,3)"] {
        let exprs = [0, 1, 2, 3, 4, 5, 7, 8, 13].map(|exponent| A.pow(exponent));
        check(&Table::zip([every(ty)]).at_least(512), exprs);
    }
    for (ty, exponent) in [("u64", 2), ("i64", 2), ("i32", 4), ("u16", 8), ("i8", 17), ("u2", 80)] {
        check(&Table::zip([ends(ty)]).at_least(512), [A.pow(exponent)]);
    }
}

#[test]
fn products_of_sums_and_sums_of_products() {
    let exprs = [
        A * B + C * D,
        A * B - A * C,
        (A + B) * (C - D),
        A * B * C * D,
        (A * B + 1) * C - D,
        A * A - B * B,
        (A - B).pow(2) + (C - D).pow(2),
        abs(A * B - C),
        A - A,
        call("min", [A, B, C]),
        call("max", [A, B * C, D, number(1)]),
        max(min(A, 1), -1) * max(min(B, C), D),
    ];
    check(&Table::cross(["i2", "u2", "i3", "u1"].map(every)).at_least(MANY_KEYS), exprs.clone());
    let mut random = Random::new(1);
    for types in [["i16"; 4], ["i31"; 4], ["u32", "i8", "dec(6,2)", "dec(4,3)"]] {
        let series = |ty| random.log_uniform(ty, 150).chain(random.uniform(ty, 150));
        check(&Table::zip(types.map(series)), exprs.clone());
    }
}

#[test]
fn a_constant_limit_narrows_the_range() {
    let clamped = max(min(A, 1000), -1000);
    check(&Table::zip([ends("i64").chain(powers_of_two("i64"))]), [clamped.pow(12)]);
}

#[test]
fn rounding_goes_half_to_even() {
    let exprs = || {
        let with_digits = [-3, -2, -1, 0, 1, 2, 3].map(|digits| round(A, digits));
        [&with_digits[..], &[call("round", [A])]].concat()
    };
    for ty in ["dec(3,2)", "dec(3,0)", "i9", "u8", "fix(5,4)"] {
        check(&Table::zip([every(ty)]).at_least(MANY_KEYS), exprs());
    }
    let mut random = Random::new(2);
    for ty in ["i32", "i64", "u64", "dec(9,4)", "dec(18,6)", "dec(30,10)", "fix(32,32)"] {
        let ties = cells(ty, &["5", "15", "25", "250", "350", "1500", "2500"]);
        let table = Table::zip([ends(ty).chain(ties).chain(random.log_uniform(ty, 200))]);
        Case::new(&table, exprs()).check_each();
    }
}
