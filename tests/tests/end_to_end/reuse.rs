//! The outputs of one job as the inputs of the next, with no decryption between.

use jos::{Column, Job, Options};
use jos_tests::harness::{FAVORS, columns, schema};
use jos_tests::prelude::*;

/// Runs jobs one after another, each on the outputs of the last, in every setup.
fn pipeline(table: &Table, jobs: &[&[&str]], verify: impl Fn(&[Column])) {
    let inputs = columns(table);
    for favor in FAVORS {
        let (mut compiled, mut fields) = (Vec::new(), schema(&inputs));
        for sources in jobs {
            let job = Job::compile(sources, &fields, &Options::default().favor(favor)).unwrap();
            fields = job.outputs().to_vec();
            compiled.push(job);
        }
        for setup in Setup::all() {
            let run = |halves, job| setup.run(job, &halves).unwrap();
            let (evh, kh) = compiled.iter().fold(setup.encrypt(&inputs).unwrap(), run);
            verify(&jos::decrypt(&evh, &kh).unwrap());
        }
    }
}

#[track_caller]
fn assert_all_agree(results: &[Column], table: &Table, exprs: &[Expr]) {
    assert_eq!(results.len(), exprs.len());
    results.iter().zip(exprs).for_each(|(result, expr)| assert_agrees(result, table, expr));
}

#[test]
fn exact_results_of_every_kind() {
    let mut random = Random::new(10);
    let [a, b, c, d] = ["i16", "dec(5,2)", "bits(70)", "u8"].map(|ty| random.uniform(ty, 131));
    let table = Table::zip([a, random.punch(b, 4), c, d]).with_rows(600);
    let jobs: [&[&str]; 3] = [
        &["p = a * b", "less = a < b", "code = ~c", "ones = popcount(c)", "low = d & 15"],
        &["x = where(less, p, ones)", "y = popcount(code) + ones", "z = low * low", "w = not less"],
        &["x * z", "y == 70", "z ^ y", "w and x > 0"],
    ];
    let (x, y) = (choose(A.is("<", B), A * B, popcount(C)), popcount(!C) + popcount(C));
    let z = (D & 15) * (D & 15);
    let exprs =
        [x.clone() * z.clone(), y.clone().is("==", 70), z ^ y, not(A.is("<", B)).and(x.is(">", 0))];
    pipeline(&table, &jobs, |results| assert_all_agree(results, &table, &exprs));
}

#[test]
fn results_wider_than_any_declared_type() {
    for ty in ["i64", "u64", "dec(19,4)"] {
        let table = Table::cross([ends(ty), ends(ty)]).at_least(200);
        let exprs = [A * B, (A * B).is(">", 1), min(A * B, 5)];
        pipeline(&table, &[&["p = a * b"], &["q = p", "p > 1", "min(p, 5)"]], |results| {
            assert_all_agree(results, &table, &exprs);
        });
    }
}

#[test]
fn approximate_results_carry_their_error_along() {
    let table = Table::zip([Random::new(11).uniform("dec(6,3)", 200)]);
    let jobs: [&[&str]; 2] = [&["s = sin(a)", "c = cos(a)"], &["s * 1000000", "s * s + c * c"]];
    pipeline(&table, &jobs, |results| {
        assert_all_agree(results, &table, &[sin(A) * 1_000_000, sin(A).pow(2) + cos(A).pow(2)]);
        assert!(results[0].field().max_error() < 1.0 && results[1].field().max_error() < 1e-6);
    });
}

#[test]
fn one_encryption_serves_many_jobs() {
    let table = Table::cross(["i4", "i4"].map(every));
    let inputs = columns(&table);
    for setup in Setup::all() {
        let halves = setup.encrypt(&inputs).unwrap();
        for expr in [A * B, B.is("<", 0), A * B] {
            let job = Job::compile(&[expr.to_string()], &schema(&inputs), &Options::default());
            let (evh, kh) = setup.run(&job.unwrap(), &halves).unwrap();
            assert_all_agree(&jos::decrypt(&evh, &kh).unwrap(), &table, &[expr]);
        }
        assert_all_agree(&jos::decrypt(&halves.0, &halves.1).unwrap(), &table, &[A, B]);
    }
}
