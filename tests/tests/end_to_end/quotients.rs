//! A quotient of exact numbers compares and rounds exactly, and so do products beyond 128 bits.

use jos::{Column, Field, Job, Link, Local, Options, Type};
use jos_tests::prelude::*;

#[track_caller]
fn exactly(table: &Table, exprs: &[Expr]) {
    let case = Case::new(table, exprs);
    for (at, expr) in exprs.iter().enumerate() {
        let job: Job = case
            .run(&[at], &Turn::of((at, table.rows)))
            .unwrap_or_else(|failure| panic!("{failure}"));
        assert_eq!((job.outputs()[0].max_error(), job.warnings()), (0.0, &[][..]), "`{expr}`");
    }
}

#[test]
fn equal_quotients_look_alike() {
    const ROWS: usize = 2000;
    let column = |name, factor: i32| {
        let cells: Vec<i32> =
            [1, 5, 1000, 7].into_iter().flat_map(|k| [k * factor; ROWS]).collect();
        Column::new(Field::new(name, Type::Signed(32)), cells)
    };
    let (evh, kh) = jos::encrypt(&[column("a", 1), column("b", 3)]).unwrap();
    let job = Job::compile(&["a / b"], &evh.fields(), &Options::default()).unwrap();
    let (evh, kh) = Local::new(Link::Memory).unwrap().run(&job, &evh, &kh).unwrap();
    let thirds = &jos::decrypt(&evh, &kh).unwrap()[0];
    let stored: Vec<f64> = (0..thirds.rows()).map(|row| thirds.to_f64(row).unwrap()).collect();
    for these in stored.chunks(ROWS) {
        for those in stored.chunks(ROWS) {
            let shared = these.iter().filter(|value| those.contains(value)).count();
            assert!(shared > ROWS / 2, "only {shared} values are those of another third");
        }
    }
}

#[test]
fn comparisons_and_roundings_of_quotients() {
    let exprs = [
        comparisons(A / B, number(2)),
        comparisons(A / B, B / (A + 1)),
        vec![
            (A / B).is("<", 0.345),
            round(A / B, 2),
            floor(A / B),
            ceil(A / B),
            (A / B).floor_div(1),
            sign(A / B),
        ],
        vec![round(A / B + B / A, 1), floor(max(A / B, 1.5) * 10), round(abs(A / B).pow(2), 0)],
    ];
    for columns in
        [["i4", "i4"].map(every), ["dec(1,1)", "u3"].map(every), ["i32", "dec(9,2)"].map(ends)]
    {
        exactly(&Table::cross(columns), &exprs.concat());
    }
    let mut random = Random::new(6);
    exactly(
        &Table::zip(["i64", "dec(18,4)"].map(|ty| random.log_uniform(ty, 300))),
        &exprs[..3].concat(),
    );
}

#[test]
fn wide_steps_with_a_narrow_answer() {
    let exprs = [
        (A * B * A).is("<", B * B * B),
        (A * A * B).is("==", B * A * A),
        floor(A.pow(5)) % 1000,
        sign(A.pow(3) - B.pow(3) + 1),
        (A * B * B).floor_div(B * B + 1) % 7,
    ];
    let mut random = Random::new(7);
    for ty in ["i64", "u64", "dec(24,12)"] {
        exactly(&Table::cross([ends(ty), ends(ty)]), &exprs);
        exactly(&Table::zip([ty; 2].map(|ty| random.log_uniform(ty, 200))), &exprs);
    }
}
