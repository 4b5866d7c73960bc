//! Real functions of one column: each within its bound over its whole type, and empty outside its
//! domain.

use jos_tests::oracle::{literal, real, whole};
use jos_tests::prelude::*;

use crate::{MANY_KEYS, NUMERIC_TYPES, PRECISIONS, hard_cells};

#[track_caller]
fn within_bounds(series: Series, exprs: &[Expr]) {
    let table = Table::zip([series]).at_least(512);
    let mut case = Case::new(&table, exprs);
    for precision in PRECISIONS {
        case.single_functions().precision(precision).check_each();
    }
}

#[track_caller]
fn across_types(exprs: &[Expr]) {
    for ty in NUMERIC_TYPES {
        within_bounds(hard_cells(ty), exprs);
    }
}

fn all_functions() -> [Expr; 9] {
    [sin(A), cos(A), tan(A), log(A), log2(A), log10(A), exp(A), sqrt(A), msb(A)]
}

#[test]
fn sine_and_cosine() {
    across_types(&[sin(A), cos(A), radians(A)]);
}

#[test]
fn tangent() {
    across_types(&[tan(A)]);
}

#[test]
fn logarithms() {
    across_types(&[log(A), log2(A), log10(A)]);
}

#[test]
fn exponential() {
    across_types(&[exp(A)]);
}

#[test]
fn inverse_angles() {
    for ty in ["i32", "dec(5,2)", "dec(18,17)", "fix(2,14)"] {
        let cells = hard_cells(ty).chain(near(ty, [whole(1), whole(-1)]));
        within_bounds(cells, &[asin(A), acos(A), atan(A), degrees(A)]);
    }
    let points = Table::cross([every("i4"), every("dec(1,1)")]).at_least(512);
    Case::new(&points, [atan2(A, B), atan2(B, A)]).single_functions().check();
}

#[test]
fn hyperbolic_and_saturating_functions() {
    for ty in ["i64", "dec(5,2)", "fix(4,28)"] {
        within_bounds(hard_cells(ty), &[sinh(A), cosh(A), tanh(A), sigmoid(A), erf(A)]);
    }
}

#[test]
fn powers_have_the_signs_and_the_zeros_of_numpy() {
    let exprs = [
        A.infix("**", B),
        A.infix("**", 1.5),
        A.infix("**", -0.25),
        number(2).infix("**", B),
        number(-3).infix("**", B),
    ];
    for types in [["i4", "i4"], ["dec(2,1)", "fix(3,1)"]] {
        Case::new(&Table::cross(types.map(every)), exprs.clone()).single_functions().check_each();
    }
}

#[test]
fn steps_and_limits_are_exact() {
    for ty in ["i4", "dec(2,1)", "fix(3,3)"] {
        check(
            &Table::cross([every(ty), every("i2")]),
            [floor(A), ceil(A), sign(A), clip(A, B, 0.5), clip(A, -1, 1)],
        );
    }
}

#[test]
fn square_root() {
    across_types(&[sqrt(A)]);
}

#[test]
fn top_set_bit() {
    for ty in [&NUMERIC_TYPES[..], &["dec(38,19)", "fix(64,64)"]].concat() {
        check(&Table::zip([hard_cells(ty)]), [msb(A)]);
    }
}

#[test]
fn every_small_value_in_every_setup() {
    for ty in ["bool", "u1", "i2", "u2", "i7", "dec(2,2)", "fix(1,4)", "fix(3,3)"] {
        let table = Table::zip([every(ty).and_empty()]).at_least(MANY_KEYS);
        Case::new(&table, all_functions()).single_functions().check();
    }
}

#[test]
fn tangent_beside_its_poles() {
    let poles = || (-20..20).map(|n| real::pi() * whole(2 * n + 1) / whole(2));
    for ty in ["fix(8,8)", "fix(8,24)", "fix(8,56)", "dec(12,10)"] {
        within_bounds(near(ty, poles()), &[tan(A)]);
    }
    // The integers nearest to an odd multiple of a quarter turn.
    let integers = ["11", "344", "51819", "573204", "122925461", "214112296674652"];
    within_bounds(cells("i64", &integers), &[tan(A), cos(A)]);
}

#[test]
fn exponential_has_the_range_of_a_double() {
    let limit = real::log(&real::power_of_two(1024));
    for ty in ["i12", "dec(5,2)", "dec(18,15)", "fix(11,21)", "fix(11,53)"] {
        let tenths = (-7600..=7400).step_by(113).map(|tenths| whole(tenths) / whole(10));
        within_bounds(near(ty, tenths.chain([limit.clone(), -&limit])), &[exp(A)]);
    }
}

#[test]
fn logarithms_and_roots_near_one_and_at_powers_of_ten() {
    let points = (-12..=5).map(|exponent| literal(&format!("1e{exponent}")));
    for ty in ["dec(18,12)", "fix(20,44)"] {
        within_bounds(near(ty, points.clone()), &[log(A), log10(A), sqrt(A)]);
    }
}

#[test]
fn constant_arguments() {
    let exprs = [sin(1), cos(PI), tan(1.5), log(2), log2(8), exp(-1), sqrt(2), msb(0.3), log(0)];
    within_bounds(every("bool"), &exprs);
}

#[test]
fn every_precision() {
    let mut random = Random::new(13);
    let mut series = |ty| random.log_uniform(ty, 48).chain(random.uniform(ty, 16));
    let table = Table::zip([series("dec(9,7)"), series("i32")]);
    let exprs = [sin(A), cos(B), tan(A), log(B), log2(A), exp(A), sqrt(B), A / B, B / 7];
    let mut case = Case::new(&table, exprs);
    for precision in 8..=52 {
        case.single_functions().precision(precision).check_each();
    }
}
