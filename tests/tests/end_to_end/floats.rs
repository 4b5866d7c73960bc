//! Columns of doubles, over their whole range.

use jos_tests::prelude::*;

use crate::PRECISIONS;

fn hard_floats(seed: u64) -> Series {
    let mut random = Random::new(seed);
    float_ends().chain(random.floats(1022, 60)).chain(random.floats(12, 100)).and_empty()
}

fn pairs() -> Table {
    let mut random = Random::new(3);
    let mut some = || float_ends().chain(random.floats(1022, 5)).chain(random.floats(3, 8));
    Table::cross([some(), some().and_empty()])
}

#[test]
fn order_and_choice_are_exact() {
    let choices = vec![
        A,
        -A,
        abs(A),
        min(A, B),
        max(A, B),
        choose(A.is(">", 0), A, B),
        sign(A),
        coalesce(B, A),
        A.is("<", 1.5),
        A.is("==", 2),
    ];
    Case::new(&pairs(), [choices, comparisons(A, B)].concat()).check_each();
}

#[test]
fn rounding_to_whole_numbers_is_exact() {
    let halves = floats([0.5, 1.5, 2.5, -0.5, -2.5, 4503599627370495.5, 1e22]);
    Case::new(
        &Table::zip([hard_floats(1).chain(halves)]),
        [floor(A), ceil(A), round(A, 0), msb(A)],
    )
    .check_each();
}

#[test]
fn each_step_has_a_relative_error() {
    let table = pairs();
    let mut case = Case::new(
        &table,
        [A + B, A - B, A * B, A / B, A * 3, A + 1, A.pow(2), A.pow(-3), atan2(A, B)],
    );
    for precision in PRECISIONS {
        case.may_round(true).single_functions().precision(precision).check_each();
    }
}

#[test]
fn functions_keep_their_bounds() {
    let table = Table::zip([hard_floats(2)]);
    let exprs = [log(A), sqrt(A), atan(A), asin(A), tanh(A), erf(A), exp(A), sigmoid(A), cosh(A)];
    for precision in [8, 24, 40] {
        Case::new(&table, exprs.clone()).single_functions().precision(precision).check_each();
    }
    Case::new(&table, [sin(A), cos(A), tan(A), exp(A), A.infix("**", 0.3)])
        .precision(52)
        .check_each();
}

#[test]
fn floats_meet_every_other_form() {
    let exact = Random::new(4).log_uniform("dec(18,6)", 10).chain(ends("dec(18,6)"));
    let table = Table::cross([float_ends().chain(Random::new(5).floats(40, 12)), exact]);
    let exprs = [A + B, A * B, B / A, A.is("<", B), max(A, B), A - B / (B + 1), A * sin(B), A % B];
    Case::new(&table, exprs).may_round(true).check_each();
}
