//! `/` within its bound, and exact `//` and `%`, by secret and by public values.

use jos::ErrorKind;
use jos_tests::prelude::*;

use crate::{NUMERIC_TYPES, PRECISIONS, SMALL_FRACTION_PAIRS, SMALL_INTEGER_PAIRS, hard_cells};

const UNLIKE_TYPES: [[&str; 2]; 6] = [
    ["i64", "u8"],
    ["i8", "u64"],
    ["u64", "i64"],
    ["i32", "dec(9,6)"],
    ["dec(18,2)", "i16"],
    ["fix(16,16)", "dec(6,2)"],
];

const PUBLIC_DIVISORS: [&str; 11] =
    ["1", "-1", "2", "3", "-7", "20", "256", "0.1", "-2.5", "4294967297", "1e19"];

/// No exact type holds its remainders by 0.1, which have 40 decimal places.
const FINER_THAN_ANY_DECIMAL: &str = "fix(24,40)";

fn pairs_of_types() -> impl Iterator<Item = [&'static str; 2]> {
    NUMERIC_TYPES.map(|ty| [ty; 2]).into_iter().chain(UNLIKE_TYPES)
}

/// Every pair of ends, and then hard cells of either column paired at random.
fn hard_pairs(types: [&str; 2]) -> Table {
    let corners = Table::cross(types.map(ends)).columns;
    let mut random = Random::new(14);
    let extend = |mut series: Series| {
        let hard = hard_cells(&series.ty).cells;
        series.cells.extend((0..900).map(|_| random.pick(&hard)));
        series
    };
    Table::zip(corners.into_iter().map(extend).collect::<Vec<_>>())
}

#[test]
fn every_pair_of_small_values() {
    for types in [&SMALL_INTEGER_PAIRS[..], &SMALL_FRACTION_PAIRS, &[["bool", "bool"]]].concat() {
        let table = Table::cross(types.map(|ty| every(ty).and_empty())).at_least(1024);
        Case::new(&table, [A / B, A.floor_div(B), A % B, A / A]).single_functions().check();
    }
}

#[test]
fn quotients_of_secrets() {
    for types in pairs_of_types() {
        let table = hard_pairs(types);
        let mut case = Case::new(&table, [A / B]);
        for precision in PRECISIONS {
            case.single_functions().precision(precision).check_each();
        }
    }
}

#[test]
fn floors_and_remainders_of_secrets() {
    for types in pairs_of_types() {
        Case::new(&hard_pairs(types), [A.floor_div(B), A % B]).check_each();
    }
}

/// An approximate quotient rounds the wrong way first where the true one is whole, or nearly so.
#[test]
fn floors_on_and_beside_multiples_of_the_divisor() {
    let mut random = Random::new(15);
    for ty in ["i8", "u16", "i31"] {
        let [a, b] = [(); 2].map(|()| random.log_uniform(ty, 300).chain(random.uniform(ty, 300)));
        let table = Table::zip([a, b, random.uniform("i2", 600)]);
        let mut case = Case::new(&table, [(A * B + C).floor_div(B), (A * B + C) % B]);
        for precision in PRECISIONS {
            case.precision(precision).check_each();
        }
    }
}

#[test]
fn reciprocals_and_public_dividends() {
    for ty in NUMERIC_TYPES {
        let table = Table::zip([hard_cells(ty)]);
        let exprs = [number(1) / A, number(-1000.5) / A, A.pow(-1), number(1000).floor_div(A)];
        let mut case = Case::new(&table, exprs);
        for precision in PRECISIONS {
            case.single_functions().precision(precision).check_each();
        }
    }
}

#[test]
fn negative_powers() {
    for ty in ["i8", "dec(3,2)", "fix(4,4)"] {
        let table = Table::zip([every(ty)]);
        Case::new(&table, [A.pow(-2), A.pow(-3), A.pow(-5)]).single_functions().check();
    }
}

#[test]
fn quotients_by_public_values() {
    for ty in NUMERIC_TYPES {
        let table = Table::zip([hard_cells(ty)]);
        let mut case = Case::new(&table, PUBLIC_DIVISORS.map(|divisor| A / number(divisor)));
        for precision in PRECISIONS {
            case.single_functions().precision(precision).check_each();
        }
    }
}

#[test]
fn floors_and_remainders_by_public_values() {
    let small = ["u3", "i5", "dec(2,1)", "fix(4,2)"].map(every);
    for series in small.into_iter().chain(NUMERIC_TYPES.map(hard_cells)) {
        let exprs = PUBLIC_DIVISORS.map(number).map(|by| [A.floor_div(by.clone()), A % by]);
        let mut exprs = exprs.concat();
        // That one has a test of its own.
        exprs.retain(|expr| series.ty != FINER_THAN_ANY_DECIMAL || *expr != A % 0.1);
        Case::new(&Table::zip([series]).at_least(512), exprs).check_each();
    }
}

#[test]
fn a_remainder_is_never_rounded_in_silence() {
    let table = Table::zip([hard_cells(FINER_THAN_ANY_DECIMAL)]);
    match Case::new(&table, [A % 0.1]).may_round(true).run(&[0], &Turn::everything()) {
        Ok(job) => {
            assert!(job.outputs()[0].max_error() == 0.0 || !job.warnings().is_empty(), "{job:?}")
        }
        Err(Failure::Refused(error, _)) => assert_eq!(error.kind(), ErrorKind::Input),
        Err(failure) => panic!("{failure}"),
    }
}

#[test]
fn where_guards_a_division_by_zero() {
    let table = Table::cross(["i4", "i4"].map(every));
    check(&table, [choose(B.is("!=", 0), A / B, 0), choose(B.is("==", 0), -1, A % B)]);
}
