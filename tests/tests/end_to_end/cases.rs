//! Faults that secure arithmetic is prone to, each with a value that shows it.

use jos_tests::oracle::{Value, literal};
use jos_tests::prelude::*;
use num_traits::Signed;

/// Checks one row under many keys. `answer` may be cut short, and then ends in dots.
#[track_caller]
fn case(inputs: &[(&str, &str)], expr: Expr, precision: u32, answer: &str) {
    let series: Vec<Series> = inputs.iter().map(|(ty, cell)| cells(ty, &[cell])).collect();
    let table = Table::zip(series).with_rows(10_000);
    let truth = table.evaluate(&expr)[0].as_ref().map(Value::number).unwrap();
    match answer.strip_suffix("...") {
        None => assert_eq!(truth, literal(answer)),
        Some(digits) => {
            let last_place = literal(&format!("1e-{}", digits.split_once('.').unwrap().1.len()));
            assert!((truth - literal(digits)).abs() < last_place);
        }
    }
    Case::new(&table, [expr]).single_functions().precision(precision).check();
}

#[test]
fn a_product_does_not_overflow() {
    case(&[("i32", "1231234"), ("i32", "1231235")], A * B, 24, "1515938393990");
}

#[test]
fn division_has_no_hidden_range() {
    case(&[("i64", "48389524527"), ("i32", "9672159")], A / B, 24, "5002.9703...");
}

#[test]
fn a_reciprocal_converges_far_from_one() {
    case(&[("i16", "666")], number(1) / A, 24, "0.0015015...");
}

#[test]
fn a_public_divisor_is_not_rounded_to_the_grid() {
    case(&[("fix(18,4)", "100")], A / 20, 24, "5");
}

#[test]
fn a_shift_never_wraps() {
    case(&[("i32", "320134517")], A >> 8, 24, "1250525");
}

#[test]
fn a_narrow_type_keeps_its_sign() {
    case(&[("i4", "-7")], A.is("<", 0), 24, "1");
}

#[test]
fn functions_work_at_a_higher_precision() {
    case(&[("dec(2,1)", "3.3")], log(A), 32, "1.193922468...");
    case(&[("dec(2,1)", "3.3")], cos(A), 32, "-0.987479769...");
}
