//! The oracle and the harness themselves: known answers, identities, and faults that must be caught.

use jos::{Column, Field, Type};
use jos_tests::oracle::{evaluate, literal, real};
use jos_tests::prelude::*;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive};

fn value(expr: &Expr) -> Option<BigRational> {
    evaluate(expr, &[]).map(|value| value.number())
}

#[test]
fn exact_answers() {
    for (expr, answer) in [
        (number(-7).floor_div(2), "-4"),
        (number(7) % -2, "-1"),
        (number(-7.5) % 2, "0.5"),
        (number(-7) >> 1, "-4"),
        (number(-6) & 11, "10"),
        (!number(5), "-6"),
        (number(2).pow(-2), "0.25"),
        (round(2.5, 0), "2"),
        (round(-3.5, 0), "-4"),
        (round(0.126, 2), "0.13"),
        (round(250, -2), "200"),
        (msb(0.3), "-2"),
        (msb(256), "8"),
        (round(erf(0.5), 15), "0.520499877813047"),
        (hamming(number("0xf0"), 0x1f), "7"),
        (choose(true.into(), 1, log(0)), "1"),
    ] {
        assert_eq!(value(&expr), Some(literal(answer)), "{expr}");
    }
    for expr in
        [number(1) / 0, number(1) % 0, log(0), msb(-1), sqrt(-1), asin(2), log(0) * number(0)]
    {
        assert_eq!(value(&expr), None, "{expr}");
    }
}

#[test]
fn real_functions_agree_with_floats() {
    for x in [0.001953125, 0.75, 1.0, 3.25, 42.5f64] {
        for (expr, float) in [
            (sin(-x), (-x).sin()),
            (cos(x), x.cos()),
            (tan(x), x.tan()),
            (radians(x), x.to_radians()),
            (log(x), x.ln()),
            (log2(x), x.log2()),
            (log10(x), x.log10()),
            (exp(x), x.exp()),
            (exp(-x), (-x).exp()),
            (sqrt(x), x.sqrt()),
            (atan(-x), (-x).atan()),
            (atan2(x, -2), x.atan2(-2.0)),
            (asin(x / 64.0), (x / 64.0).asin()),
            (acos(-x / 64.0), (-x / 64.0).acos()),
            (sinh(x), x.sinh()),
            (tanh(x), x.tanh()),
            (number(x).infix("**", 0.75), x.powf(0.75)),
        ] {
            let exact = value(&expr).unwrap().to_f64().unwrap();
            assert!((exact - float).abs() <= 1e-15 * float.abs(), "{expr}: {exact} or {float}");
        }
    }
}

#[test]
fn identities_hold_to_200_bits() {
    let big = || number("18446744073709551615.3");
    for zero in [
        sin(PI / 6) - 0.5,
        cos(PI * number("1e20")) - 1,
        tan(PI / 4) - 1,
        sin(big() * 2) - sin(big()) * cos(big()) * 2,
        exp(log(12345.678)) - 12345.678,
        log(exp(-40)) + 40,
        log10(number("1e30")) - 30,
        sqrt(big()).pow(2) - big(),
    ] {
        assert!(value(&zero).unwrap().abs() < real::power_of_two(-200), "{zero}");
    }
}

#[test]
fn trees_print_with_the_parentheses_that_they_need() {
    assert_eq!(((A - (B - C)) * -A.pow(2)).to_string(), "(a - (b - c)) * -a ** 2");
    assert_eq!(number(-2).pow(-1).is("<", A & B).to_string(), "(-2) ** -1 < a & b");
    assert_eq!(not(A.is("<", B).is("<", C).or(D)).to_string(), "not ((a < b) < c or d)");
}

fn claim(values: Vec<i64>, present: Vec<bool>) {
    let result = Column::new(Field::new("r", Type::Signed(8)), values).with_present(present);
    assert_agrees(&result, &Table::zip([cells("i4", &["3"]).and_empty()]).with_rows(3), &(A + 1));
}

#[test]
#[should_panic(expected = "is 5, but should be 4")]
fn a_value_that_is_off_by_one_is_caught() {
    claim(vec![4, 0, 5], vec![true, false, true]);
}

#[test]
#[should_panic(expected = "is 0, but should be empty")]
fn a_value_in_place_of_an_empty_cell_is_caught() {
    claim(vec![4, 0, 4], vec![true; 3]);
}

#[test]
#[should_panic(expected = "is empty, but holds 1 units")]
fn a_value_under_an_empty_cell_is_caught() {
    claim(vec![4, 1, 4], vec![true, false, true]);
}
