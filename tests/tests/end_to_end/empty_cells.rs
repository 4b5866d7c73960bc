//! An empty operand gives an empty result, unless it is in a branch that is not taken, or logic can do without it.

use jos_tests::prelude::*;

use crate::MANY_KEYS;

fn sparse(ty: &str) -> Series {
    every(ty).and_empty()
}

#[test]
fn numbers() {
    let exprs = [
        A,
        -A,
        A + B,
        A * B,
        A * number(0),
        A - A,
        A.pow(0),
        A.is("==", B),
        A.is("<", 1000),
        A.is("<", B).then("<", 1),
        abs(A),
        min(A, B),
        round(A, -1),
        sin(A),
        cos(A) * B,
    ];
    for columns in [
        [sparse("i3"), sparse("u2")],
        [sparse("dec(1,1)"), every("i2")],
        [ends("i64").and_empty(), ends("i16").and_empty()],
    ] {
        check(&Table::cross(columns).at_least(512), exprs.clone());
    }
}

#[test]
fn logic_follows_sql() {
    let exprs = [
        A,
        not(A),
        A.and(B),
        A.or(B),
        A.and(false),
        A.or(true),
        A ^ B,
        A + B,
        A & B,
        A | B,
        not(A.or(B)).or(A),
        is_empty(A),
        coalesce(A, B),
        coalesce(A + B, 7),
    ];
    check(&Table::cross(["bool"; 2].map(sparse)).at_least(MANY_KEYS), exprs);
}

#[test]
fn bits_and_text() {
    for ty in ["bits(3)", "u3", "i3"] {
        let exprs = [A, !A, A & B, A | B, A >> 5, popcount(A), hamming(A, B), A.is("!=", B)];
        check(&Table::cross([sparse(ty), sparse(ty)]).at_least(512), exprs);
    }
    let words = cells("text", &["", "hidden", "x"]).and_empty();
    check(&Table::cross([words.clone(), words]), [A.is("==", B), A.is("!=", text(""))]);
}

#[test]
fn where_ignores_the_branch_not_taken() {
    let exprs = [
        choose(C, A, B),
        choose(C, A, 0),
        choose(C, 1, 1),
        choose(C, A, A),
        choose(true.into(), A, B),
        choose(A.is("<", 0), A, choose(C, B, 7)) + 1,
    ];
    for columns in [
        [sparse("i2"), sparse("u2"), sparse("bool")],
        [sparse("i2"), every("u2"), every("bool")],
        [every("i2"), sparse("u2"), every("bool")],
        [every("i2"), every("u2"), sparse("bool")],
    ] {
        check(&Table::cross(columns).at_least(512), exprs.clone());
    }
}

#[test]
fn a_column_with_nothing_in_it() {
    let nothing = cells("i32", &[]).and_empty();
    check(&Table::cross([nothing, ends("i32")]).at_least(65), [A, A * B, A.is("<", B), sin(A), B]);
}
