//! Sine, cosine and `radians`.

use jos_tests::oracle::{real, whole};
use jos_tests::prelude::*;

use crate::MANY_KEYS;

#[test]
fn every_small_value() {
    for ty in ["bool", "u1", "i2", "i8", "dec(2,1)", "fix(3,5)"] {
        let table = Table::zip([every(ty)]).at_least(4 * MANY_KEYS);
        Case::new(&table, [sin(A), cos(A), radians(A)]).single_functions().check();
    }
}

#[test]
fn wide_values_keep_their_phase() {
    let mut random = Random::new(7);
    for ty in ["i32", "u32", "i36", "i40", "i48", "i64", "u64", "dec(18,9)", "fix(32,32)"] {
        let series = ends(ty).chain(random.uniform(ty, 100)).chain(random.log_uniform(ty, 100));
        let table = Table::zip([series]).at_least(MANY_KEYS);
        Case::new(&table, [sin(A), cos(A), radians(A)]).single_functions().check();
    }
}

#[test]
fn at_multiples_of_an_eighth_turn() {
    for ty in ["fix(8,24)", "dec(12,10)", "fix(8,56)"] {
        let angles = (-32..=32).map(|eighths| real::pi() * whole(eighths) / whole(4));
        let table = Table::zip([near(ty, angles)]).at_least(MANY_KEYS);
        Case::new(&table, [sin(A), cos(A)]).single_functions().check();
    }
}

#[test]
fn formulas_on_the_globe_keep_a_tight_bound() {
    let mut random = Random::new(8);
    let table = Table::zip(["dec(10,8)", "dec(11,8)"].map(|ty| random.uniform(ty, 300)));
    let exprs = [
        sin(radians(A)) * cos(radians(B)),
        sin(radians(A)).pow(2) + cos(radians(A)).pow(2),
        sin(radians(A - B) * 0.5).pow(2) * cos(radians(A)),
        sin(A * PI),
        cos(A + PI) - sin(B * 2 + 1),
        sin(cos(A)),
        abs(sin(A)),
        max(sin(A), cos(B)),
        choose(A.is(">", 40.5), sin(A), cos(B)),
        PI,
    ];
    let case = Case::new(&table, exprs.clone());
    for (at, expr) in exprs.iter().enumerate() {
        let job =
            case.run(&[at], &Turn::everything()).unwrap_or_else(|failure| panic!("{failure}"));
        let bound = job.outputs()[0].max_error();
        assert!(bound < 1e-6, "`{expr}` promises only {bound:e}");
    }
}

#[test]
fn a_step_of_an_approximate_value_is_warned_of() {
    let table = Table::zip([every("i8")]);
    for expr in [sin(A).is(">", 0), sin(A).is("==", cos(A)), round(sin(A), 2)] {
        let case = Case::new(&table, [expr.clone()]);
        let job = case.run(&[0], &Turn::everything()).unwrap_or_else(|failure| panic!("{failure}"));
        assert!(!job.warnings().is_empty(), "`{expr}` has no warning");
        assert!(job.outputs()[0].max_error() >= 0.01, "`{expr}` can be off by a whole step");
    }
}
