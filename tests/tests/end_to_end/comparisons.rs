//! Comparisons, logic and `where`.

use jos_tests::prelude::*;

use crate::{MANY_KEYS, SMALL_FRACTION_PAIRS, SMALL_INTEGER_PAIRS, WIDE_FRACTIONS, WIDE_INTEGERS};

#[test]
fn every_pair_of_small_values() {
    let with_booleans = [["bool", "bool"], ["bool", "i3"]];
    for types in [&SMALL_INTEGER_PAIRS[..], &SMALL_FRACTION_PAIRS, &with_booleans].concat() {
        check(&Table::cross(types.map(every)).at_least(4 * MANY_KEYS), comparisons(A, B));
    }
}

#[test]
fn the_ends_of_each_type() {
    for ty in [&WIDE_INTEGERS[..], &WIDE_FRACTIONS, &["dec(37,5)", "fix(63,64)"]].concat() {
        check(&Table::cross([ends(ty), ends(ty)]).at_least(MANY_KEYS), comparisons(A, B));
    }
    for types in [["u64", "i64"], ["i8", "u64"], ["dec(18,2)", "dec(9,9)"], ["i32", "fix(2,40)"]] {
        check(&Table::cross(types.map(ends)).at_least(MANY_KEYS), comparisons(A, B));
    }
}

/// The trees of the zero test and the sign take another shape at each width.
#[test]
fn zero_and_sign_at_every_width() {
    for bits in 2..=128 {
        let ty = if bits <= 64 { format!("i{bits}") } else { format!("fix({bits},0)") };
        let table = Table::zip([ends(&ty).chain(powers_of_two(&ty))]).at_least(512);
        Case::new(&table, [A.is("==", 0), A.is("<", 0)]).check_each();
    }
}

#[test]
fn constants_inside_on_and_beyond_the_range() {
    for ty in ["u3", "i4", "dec(2,1)", "fix(3,2)"] {
        let table = Table::zip([every(ty)]).at_least(512);
        for constant in ["-100", "-8", "-0.3", "0", "0.25", "2.5", "3.333", "7", "8", "1e30"] {
            let both_ways = [comparisons(A, number(constant)), comparisons(number(constant), A)];
            Case::new(&table, both_ways.concat()).check_each();
        }
    }
    for (ty, end) in [("u64", "18446744073709551615"), ("i64", "-9223372036854775808")] {
        check(&Table::zip([ends(ty)]).at_least(512), comparisons(A, number(end)));
    }
}

#[test]
fn decimals_are_exact() {
    let table = Table::cross([every("dec(1,1)"), every("dec(1,1)")]);
    check(
        &table,
        [(A + B).is("==", 0.3), (number(0.1) + 0.2).is("==", 0.3), (A * B).is(">=", 0.06)],
    );
}

#[test]
fn chains_and_computed_operands() {
    let table = Table::cross(["i3", "u3", "i3"].map(every)).at_least(2 * MANY_KEYS);
    let exprs = [
        A.is("<", B).then("<", C),
        A.is("==", B).then("!=", C),
        number(-2).is("<=", A).then("<", B).then(">=", C).then(">", 0),
        A.is("<", B).is("<", C),
        A.is("<", B).is("==", B.is("<", C)),
        (A * B).is("<", C),
        (A * B).is("==", B * C),
        (A & B).is(">", C),
        (A ^ C).is("==", B),
        A.is("<", A),
        A.is("<", B) + B.is("<", C) * 2 - A.is("==", C),
    ];
    check(&table, exprs);
}

#[test]
fn logic() {
    let exprs = [
        not(A),
        not(not(A)),
        A.and(B),
        A.or(B),
        A.and(B).and(C).and(D),
        A.or(B.and(not(C))),
        not(A.or(B)).and(C.or(D)),
        A.and(not(A)),
        A.or(A),
        A.and(true),
        A.and(false),
        A.or(true),
        Expr::from(false).or(B),
        !A,
        A & B | C ^ D,
        A + B + C + D,
    ];
    check(&Table::cross(["bool"; 4].map(every)).at_least(MANY_KEYS), exprs);
}

#[test]
fn where_picks_a_branch() {
    let small = [["bool", "bool"], ["i3", "u3"], ["dec(1,1)", "i2"], ["fix(2,2)", "fix(3,1)"]];
    let wide =
        [["u64", "i64"], ["i32", "i32"], ["dec(38,2)", "dec(20,2)"], ["bits(70)", "bits(70)"]];
    for [a, b] in small.map(|types| types.map(every)).into_iter().chain(wide.map(|t| t.map(ends))) {
        let exprs = [
            choose(C, A, B),
            choose(not(C), A, A),
            choose(true.into(), A, B),
            choose(false.into(), A, B),
            choose(C, choose(A.is("==", B), B, A), B),
        ];
        check(&Table::cross([a, b, every("bool")]).at_least(MANY_KEYS), exprs);
    }
    let exprs = [choose(A.is("<", 0), 1, -1), choose(A.is(">", B), A * B, 0.5) * B];
    check(&Table::cross(["i4", "i4"].map(every)).at_least(MANY_KEYS), exprs);
}

#[test]
fn text_is_equal_when_its_composed_forms_are() {
    let long = "x".repeat(5000);
    let words = cells("text", &["", " ", "Oslo", "oslo", "Oslo ", "é", "e\u{301}", "0", &long]);
    let exprs = [
        A.is("==", B),
        A.is("!=", B),
        A.is("==", text("Oslo")),
        text("é").is("!=", B),
        text("e\u{301}").is("==", B),
        A.is("==", text("")),
        choose(A.is("==", text("0")), B, A).is("==", text("oslo")),
    ];
    check(&Table::cross([words.clone(), words]).at_least(MANY_KEYS), exprs);
}
