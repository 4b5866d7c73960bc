//! `median`, `quantile` and `count_distinct`, against exact arithmetic on sorted values.

use std::collections::BTreeSet;

use jos::{Column, Field, Job, Options};
use jos_tests::harness::{FAVORS, Setup, columns, schema};
use jos_tests::oracle::whole;
use jos_tests::random::Random;
use jos_tests::table::{Series, Table, cells, ends, float_ends};
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive};

use crate::words::texts;

const SHARES: [(&str, i64, i64); 6] =
    [("0", 0, 1), ("0.25", 1, 4), ("1/3", 1, 3), ("0.5", 1, 2), ("0.999", 999, 1000), ("1", 1, 1)];

fn run(job: &Job, setup: Setup, columns: &[Column]) -> Vec<Column<'static>> {
    let (evh, kh) = setup.run(job, &setup.encrypt(columns).unwrap()).unwrap();
    jos::decrypt(&evh, &kh).unwrap()
}

fn quantile(sorted: &[BigRational], top: i64, bottom: i64) -> Option<BigRational> {
    let place = whole(sorted.len().checked_sub(1)?) * whole(top) / whole(bottom);
    let [low, high] = [place.floor(), place.ceil()].map(|place| &sorted[place.to_usize().unwrap()]);
    Some(low + (high - low) * place.fract())
}

fn job_on(of: &str, schema: &[Field], options: &Options) -> Job {
    let quantiles = SHARES.map(|(share, ..)| format!("quantile({of}, {share})"));
    Job::compile(
        &[&quantiles[..], &[format!("median({of})"), format!("count_distinct({of})")]].concat(),
        schema,
        options,
    )
    .unwrap()
}

#[track_caller]
fn check(results: &[Column], mut values: Vec<BigRational>) {
    values.sort();
    let shares = SHARES.iter().map(|&(_, top, bottom)| (top, bottom)).chain([(1, 2)]);
    for (result, (top, bottom)) in results.iter().zip(shares) {
        match (result.to_f64(0), quantile(&values, top, bottom)) {
            (Some(got), Some(truth)) => {
                let size = truth.abs().to_f64().unwrap();
                let error =
                    (BigRational::from_float(got).unwrap() - &truth).abs().to_f64().unwrap();
                assert!(
                    error <= result.field().error_at(size) + size * f64::EPSILON + 5e-324,
                    "{:?} is {got}, not {truth}",
                    result.field()
                );
                assert!(
                    error <= 1e-6 * size.max(1.0),
                    "{:?} is {got}, far from {truth}",
                    result.field()
                );
            }
            (got, truth) => assert!(
                got.is_none() && truth.is_none(),
                "{:?} is {got:?}, not {truth:?}",
                result.field()
            ),
        }
    }
    assert_eq!(results[7].to_f64(0), Some(BTreeSet::from_iter(values).len() as f64));
}

fn values(series: &Series) -> Vec<BigRational> {
    series.cells.iter().flatten().map(|value| value.number().clone()).collect()
}

#[test]
fn every_small_table() {
    let field = Field::parse("a", "i3?").unwrap();
    let job = job_on("a", std::slice::from_ref(&field), &Options::default().max_rows(4));
    for rows in 0..=4 {
        for pattern in 0..4usize.pow(rows) {
            let cells = Vec::from_iter(
                (0..rows).map(|row| [None, Some(-4), Some(0), Some(3)][pattern >> (2 * row) & 3]),
            );
            let column = Column::new(
                field.clone(),
                Vec::from_iter(cells.iter().map(|cell| cell.unwrap_or(1i64))),
            );
            let column = column.with_present(Vec::from_iter(cells.iter().map(Option::is_some)));
            check(
                &run(&job, Setup::all()[0], &[column]),
                cells.into_iter().flatten().map(whole).collect(),
            );
        }
    }
}

#[test]
fn numbers_of_every_type() {
    let (mut random, setups) = (Random::new(14), [Setup::all(), Setup::on_networks()].concat());
    let mut all = Vec::from_iter(
        ["bool", "u8", "i64", "dec(9,2)", "dec(30,10)", "fix(8,40)"]
            .map(|ty| random.uniform(ty, 700).chain(ends(ty))),
    );
    all.extend([
        random.floats(40, 300),
        float_ends(),
        cells("i32", &["7"]),
        cells("u1", &["1", "1"]),
    ]);
    for (turn, series) in all.into_iter().enumerate() {
        let series = if turn % 2 == 0 { random.punch(series, 3) } else { series };
        let (truth, columns) = (values(&series), columns(&Table::zip([series])));
        let job = job_on("a", &schema(&columns), &Options::default().favor(FAVORS[turn / 2 % 2]));
        // Thousandths of a long binary fraction have more digits than a result holds.
        let is_long = matches!(columns[0].field().ty(), jos::Type::Fixed { fraction: 40, .. });
        assert_eq!(job.warnings().len(), usize::from(is_long), "{:?}", job.warnings());
        check(&run(&job, setups[turn * 5 % setups.len()], &columns), truth);
    }
}

#[test]
fn equal_quotients_count_once() {
    let table = Table::cross([jos_tests::table::every("i4"), jos_tests::table::every("i4")]);
    let columns = columns(&table);
    let pairs = (-8..8).flat_map(|a| (-8..8).filter(|&b| b != 0).map(move |b| whole(a) / whole(b)));
    let job = job_on("a / b", &schema(&columns), &Options::default());
    assert_eq!(job.warnings(), [""; 0]);
    check(&run(&job, Setup::all()[0], &columns), pairs.collect());
    let job =
        Job::compile(&["count_distinct(sin(a))"], &schema(&columns), &Options::default()).unwrap();
    assert!(job.warnings()[0].contains("counts approximate numbers"));
}

#[test]
fn they_mix_with_other_totals_and_serve_each_row() {
    let a = [Column::new(Field::parse("a", "i16").unwrap(), vec![1, 9, 2, 100, 4, 4])];
    let shown = |job: &str| {
        let result = &run(
            &Job::compile(&[job], &schema(&a), &Options::default()).unwrap(),
            Setup::all()[0],
            &a,
        )[0];
        Vec::from_iter((0..result.rows()).map(|row| result.to_f64(row).unwrap()))
    };
    assert_eq!(shown("a - median(a)"), [-3.0, 5.0, -2.0, 96.0, 0.0, 0.0]);
    assert_eq!(shown("median(abs(a - median(a)))"), [2.5]);
    assert_eq!(shown("count(a > quantile(a, 0.75)) + count_distinct(a > mean(a))"), [4.0]);
    assert_eq!(shown("median(5) + count_distinct(7) + median(max(a))"), [106.0]);
    assert!((shown("median(log(a))")[0] - 4f64.ln()).abs() < 1e-6);
}

#[test]
fn dates_have_a_median_and_text_is_counted() {
    let days: &[&str] = &["2024-03-16", "", "1955-11-05", "2024-03-15", "9999-12-31"];
    assert_eq!(texts("median(a)", &[("a", "date", days)]).unwrap(), "2024-03-15 12:00:00");
    assert_eq!(
        texts("quantile(a, 0)", &[("a", "timestamp", days)]).unwrap(),
        "1955-11-05 00:00:00"
    );
    let words: &[&str] = &["b", "", "a", "b", "ab", "", "a"];
    for ty in ["text", "text(2)", "category(x,ab,b,a)"] {
        assert_eq!(texts("count_distinct(a)", &[("a", ty, words)]).unwrap(), "3", "{ty}");
        assert!(
            texts("median(a)", &[("a", ty, words)])
                .unwrap_err()
                .to_string()
                .contains("needs a number")
        );
    }
}

#[test]
fn a_share_must_be_a_constant_from_zero_to_one() {
    let schema = [Field::parse("a", "i8").unwrap(), Field::parse("b", "i8").unwrap().of_other()];
    let refusal =
        |job: &str| Job::compile(&[job], &schema, &Options::default()).unwrap_err().to_string();
    for job in ["quantile(a, 50)", "quantile(a, -0.1)", "quantile(a, a)", "quantile(a, 'half')"] {
        assert!(refusal(job).contains("a constant from 0 to 1"), "{job}");
    }
    assert!(refusal("median(a - other.b)").contains("second table"));
}
