//! Totals over rows, all pairs of two tables, and shards, against plain loops.

use jos::{Column, Favor, Field, Half, Job, Link, Local, Options, Type};
use jos_tests::harness::{FAVORS, Setup};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

/// Few different values, so that ties are common, and a quarter of the cells empty if `nullable`.
fn cells(rows: usize, nullable: bool, seed: u64) -> Vec<Option<i64>> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut cell = || {
        Some([i64::MIN, i64::MAX, 0, -5, 7, rng.next_u64() as i64][rng.next_u32() as usize % 6])
            .filter(|_| !nullable || rng.next_u32() % 4 > 0)
    };
    (0..rows).map(|_| cell()).collect()
}

fn column(name: &str, ty: Type, cells: &[Option<i64>], nullable: bool) -> Column<'static> {
    let column = Column::new(
        Field::new(name, ty),
        cells.iter().map(|cell| cell.unwrap_or(99)).collect::<Vec<_>>(),
    );
    if nullable {
        column.with_present(cells.iter().map(Option::is_some).collect::<Vec<_>>())
    } else {
        column
    }
}

fn row_of((evh, kh): &(Half, Half), row: usize) -> Vec<String> {
    jos::decrypt(evh, kh).unwrap().iter().map(|column| column.cell(row).to_string()).collect()
}

fn shown(value: Option<impl ToString>) -> String {
    value.map_or(String::new(), |value| value.to_string())
}

const TOTALS: [&str; 10] = [
    "sum(x)",
    "count(x)",
    "count(x > 0)",
    "count()",
    "min(x)",
    "max(x)",
    "argmin(x)",
    "argmax(x)",
    "any(x == 7)",
    "all(x != 0)",
];

fn totals(cells: &[Option<i64>]) -> Vec<String> {
    let values = || cells.iter().flatten().copied();
    let first =
        |value: Option<i64>| value.and_then(|_| cells.iter().position(|cell| *cell == value));
    let unless_none = |result: bool| values().next().map(|_| result);
    vec![
        shown(values().map(i128::from).reduce(|a, b| a + b)),
        values().count().to_string(),
        values().filter(|&x| x > 0).count().to_string(),
        cells.len().to_string(),
        shown(values().min()),
        shown(values().max()),
        shown(first(values().min())),
        shown(first(values().max())),
        shown(unless_none(values().any(|x| x == 7))),
        shown(unless_none(values().all(|x| x != 0))),
    ]
}

#[test]
fn totals_at_every_row_count() {
    for (nullable, favor) in [false, true].into_iter().zip(FAVORS) {
        let job = Job::compile(
            &TOTALS,
            &[Field::new("x", Type::Signed(64)).nullable(nullable)],
            &Options::default().favor(favor),
        )
        .unwrap();
        for (rows, setup) in [0, 1, 2, 3, 63, 64, 65, 511, 512, 513, 1025, 65_537]
            .into_iter()
            .zip(Setup::all().into_iter().cycle())
        {
            let cells = cells(rows, nullable, rows as u64);
            let halves = setup.encrypt(&[column("x", Type::Signed(64), &cells, nullable)]).unwrap();
            assert_eq!(
                row_of(&setup.run(&job, &halves).unwrap(), 0),
                totals(&cells),
                "{rows} rows, {setup:?}"
            );
        }
    }
}

#[test]
fn totals_of_empty_cells_alone_are_empty() {
    let (cells, setup) = ([None; 5], Setup::all()[0]);
    let halves = setup.encrypt(&[column("x", Type::Signed(64), &cells, true)]).unwrap();
    let job = Job::compile(
        &[&TOTALS[..], &["mean(x)"]].concat(),
        &halves.0.fields(),
        &Options::default(),
    )
    .unwrap();
    assert_eq!(
        row_of(&setup.run(&job, &halves).unwrap(), 0),
        [totals(&cells), vec![String::new()]].concat()
    );
}

#[test]
fn totals_batch_by_batch_on_every_link() {
    let job = Job::compile(
        &TOTALS,
        &[Field::new("x", Type::Signed(64)).nullable(true)],
        &Options::default(),
    )
    .unwrap();
    for (link, rows) in
        [(Link::Memory, 0), (Link::Memory, 3000), (Link::Tcp, 3000), (Link::Tls, 800)]
    {
        let (cells, mut local) = (cells(rows, true, 1), Local::new(link).unwrap());
        let mut running = local.running_total(&job).unwrap();
        for batch in cells.chunks(700) {
            let (evh, kh) = jos::encrypt(&[column("x", Type::Signed(64), batch, true)]).unwrap();
            running.add(&evh, &kh).unwrap();
        }
        assert_eq!(row_of(&running.finish().unwrap(), 0), totals(&cells), "{link:?}");
    }
}

#[test]
fn the_least_of_more_rows_than_one_pass_takes() {
    let mut values = vec![200u8; (1 << 21) + 70_000];
    (values[(1 << 21) + 5], values[(1 << 21) + 69_999]) = (3, 3);
    let (evh, kh) =
        jos::encrypt(&[Column::new(Field::new("x", Type::Unsigned(8)), values)]).unwrap();
    let job = Job::compile(
        &["argmin(x)", "argmax(x)", "sum(x == 3)"],
        &evh.fields(),
        &Options::default().max_rows(evh.rows()),
    )
    .unwrap();
    assert_eq!(
        row_of(&Local::new(Link::Memory).unwrap().run(&job, &evh, &kh).unwrap(), 0),
        [((1 << 21) + 5).to_string(), "0".into(), "2".into()]
    );
}

#[test]
fn a_mean_keeps_its_precision_however_many_rows_the_job_allows() {
    for (ty, unit, precision) in [
        (Type::Signed(64), 1.0, 24),
        (Type::Decimal { digits: 9, scale: 2 }, 0.01, 52),
        (Type::Fixed { integer: 20, fraction: 8 }, 1.0 / 256.0, 8),
    ] {
        let cells: Vec<Option<i64>> =
            (0..1000).map(|row| (row % 7 > 0).then_some(row * row % 1013 - 700)).collect();
        let halves = jos::encrypt(&[column("x", ty, &cells, true)]).unwrap();
        let job = Job::compile(
            &["mean(x)", "mean(x > 0)"],
            &halves.0.fields(),
            &Options::default().precision(precision).max_rows(100_000_000),
        )
        .unwrap();
        let (means, count) = (
            row_of(&Setup::all()[0].run(&job, &halves).unwrap(), 0),
            cells.iter().flatten().count() as f64,
        );
        let expected = [
            cells.iter().flatten().sum::<i64>() as f64 * unit,
            cells.iter().flatten().filter(|&&x| x > 0).count() as f64,
        ]
        .map(|sum| sum / count);
        for ((mean, expected), field) in means.iter().zip(expected).zip(job.outputs()) {
            assert!(
                field.max_error() <= 0.5f64.powi(precision as i32),
                "{ty}: {:e}",
                field.max_error()
            );
            assert!(
                (mean.parse::<f64>().unwrap() - expected).abs()
                    <= field.max_error() + 1e-15 * expected.abs(),
                "{ty}: {mean}, not {expected}"
            );
        }
    }
}

#[test]
fn jobs_that_cannot_be_totals_are_refused_with_the_reason() {
    let schema = [Field::new("a", Type::Signed(64)), Field::new("b", Type::Signed(64)).of_other()];
    let refusal = |expressions: &[&str]| {
        Job::compile(expressions, &schema, &Options::default()).unwrap_err().to_string()
    };
    assert!(refusal(&["x = a + 1", "y = sum(a)"]).contains("mixes per-row and aggregate outputs"));
    assert!(refusal(&["a < other.b"]).contains("each pair of rows"));
    assert!(refusal(&["sum(a * a)"]).contains("too wide"));
    assert!(refusal(&["any(a)"]).contains("needs a boolean"));
    assert!(refusal(&["sum(a, a)"]).contains("takes 1"));
    assert!(refusal(&["summ(a)"]).contains("did you mean `sum`"));

    let (evh, kh) = jos::encrypt(&[Column::new(schema[0].clone(), vec![1; 10])]).unwrap();
    let job = Job::compile(&["sum(a)"], &schema, &Options::default().max_rows(9)).unwrap();
    assert!(
        Local::new(Link::Memory)
            .unwrap()
            .run(&job, &evh, &kh)
            .unwrap_err()
            .to_string()
            .contains("compiled for 9 rows")
    );
}

/// Codes that are near one of a few centres, some of them empty, with a small number each.
struct People {
    codes: Vec<Option<Vec<u8>>>,
    ages: Vec<u8>,
}

impl People {
    fn new(rows: usize, bits: u32, seed: u64) -> People {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut code = |row: usize| {
            let mut code: Vec<u8> = (0..bits.div_ceil(8))
                .map(|_| {
                    [0, 0xFF, 0x5A][row % 3]
                        ^ (rng.next_u32() & rng.next_u32() & rng.next_u32()) as u8
                })
                .collect();
            code[0] &= 0xFF >> (bits.next_multiple_of(8) - bits);
            Some(code).filter(|_| row % 11 != 5)
        };
        People {
            codes: (0..rows).map(&mut code).collect(),
            ages: (0..rows).map(|row| (row as u64 * (seed + 6) % 90) as u8).collect(),
        }
    }

    fn encrypted(&self, bits: u32, setup: Setup) -> (Half, Half) {
        let bytes: Vec<u8> = self
            .codes
            .iter()
            .flat_map(|code| code.clone().unwrap_or(vec![0; bits.div_ceil(8) as usize]))
            .collect();
        let codes = Column::new(Field::new("code", Type::Bits(bits)), bytes)
            .with_present(self.codes.iter().map(Option::is_some).collect::<Vec<_>>());
        setup
            .encrypt(&[codes, Column::new(Field::new("age", Type::Unsigned(7)), &self.ages[..])])
            .unwrap()
    }
}

fn check_matching(link: Link, bits: u32, sizes: &[(usize, usize)]) {
    let near = format!("count(_d <= {})", bits / 4);
    let expressions = [
        "_d = hamming(other.code, code)",
        &near,
        "min(_d)",
        "argmin(_d)",
        "sum(other.age * age) - age",
        "count(other.age == age)",
    ];
    let fields = People::new(0, bits, 0).encrypted(bits, Setup::all()[0]).0.fields();
    let schema: Vec<Field> =
        fields.iter().cloned().chain(fields.iter().cloned().map(Field::of_other)).collect();
    let job = Job::compile(
        &expressions,
        &schema,
        &Options::default().favor(Favor::Rounds).max_rows(1 << 17),
    )
    .unwrap();
    for (&(rows, other_rows), setup) in sizes.iter().zip(Setup::all().into_iter().rev().cycle()) {
        let (probes, gallery, mut local) = (
            People::new(rows, bits, 1),
            People::new(other_rows, bits, 2),
            Local::new(link).unwrap(),
        );
        jos::lab::set_backends(&mut local, setup.backends);
        let [probe_halves, gallery_halves] =
            [&probes, &gallery].map(|people| people.encrypted(bits, setup));
        let (evh, kh) = local
            .run_against(
                &job,
                (&probe_halves.0, &probe_halves.1),
                (&gallery_halves.0, &gallery_halves.1),
            )
            .unwrap();
        let results = jos::decrypt(&evh, &kh).unwrap();
        assert_eq!(results[0].rows(), rows);
        for (row, (code, &age)) in probes.codes.iter().zip(&probes.ages).enumerate() {
            let distance = |other: &Option<Vec<u8>>| {
                Some(
                    code.as_ref()?
                        .iter()
                        .zip(other.as_ref()?)
                        .map(|(a, b)| (a ^ b).count_ones())
                        .sum::<u32>(),
                )
            };
            let distances: Vec<Option<u32>> = gallery.codes.iter().map(distance).collect();
            let least = distances.iter().flatten().min();
            let expected = [
                distances
                    .iter()
                    .flatten()
                    .filter(|&&distance| distance <= bits / 4)
                    .count()
                    .to_string(),
                shown(least),
                shown(least.and_then(|least| {
                    distances.iter().position(|distance| distance.as_ref() == Some(least))
                })),
                shown(
                    gallery
                        .ages
                        .iter()
                        .map(|&other| i64::from(other) * i64::from(age))
                        .reduce(|a, b| a + b)
                        .map(|sum| sum - i64::from(age)),
                ),
                gallery.ages.iter().filter(|&&other| other == age).count().to_string(),
            ];
            let got: Vec<String> =
                results.iter().map(|column| column.cell(row).to_string()).collect();
            assert_eq!(
                got, expected,
                "row {row} of {rows} against {other_rows}, {bits} bits, {setup:?}"
            );
        }
    }
}

#[test]
fn all_pairs_of_tables_of_every_shape() {
    check_matching(
        Link::Memory,
        37,
        &[
            (0, 5),
            (5, 0),
            (1, 1),
            (3, 1100),
            (1100, 3),
            (33, 513),
            (513, 33),
            (40, 40),
            (4100, 32),
            (600, 2100),
            (1, 66_000),
        ],
    );
}

#[test]
fn all_pairs_of_codes_of_every_length_and_on_a_network() {
    for bits in [1, 2, 64, 256] {
        check_matching(Link::Memory, bits, &[(35, 70), (70, 2)]);
    }
    check_matching(Link::Tls, 16, &[(50, 700), (2, 3)]);
}
