//! Operations on whole tables, against Rust's own.

use std::cmp::Ordering;
use std::time::Duration;

use jos::{Cancel, Column, Favor, Field, Job, Link, Local, Options, Progress, Type, lab};
use jos_tests::harness::{FAVORS, Setup};
use jos_tests::random::Random;

/// On and beside the edges of a block, of a chunk and of a stretch of a table.
const LENGTHS: [usize; 17] =
    [0, 1, 2, 3, 15, 16, 17, 511, 512, 513, 1023, 1024, 1025, 1537, 8191, 8192, 8193];

fn named(op: &str, variant: &str, favor: Favor) -> Job {
    Job::protocol(op, Some(variant), 32, &Options::default().favor(favor)).unwrap()
}

fn run(job: &Job, setup: Setup, columns: &[Column]) -> Vec<Column<'static>> {
    let (evh, kh) = setup.run(job, &setup.encrypt(columns).unwrap()).unwrap();
    jos::decrypt(&evh, &kh).unwrap()
}

fn cells(column: &Column) -> Vec<String> {
    (0..column.rows()).map(|row| column.cell(row).to_string()).collect()
}

fn numbers(job: &Job, setup: Setup, values: &[i64]) -> Vec<Option<i64>> {
    let result = run(job, setup, &[Column::new(job.inputs()[0].clone(), values)]);
    cells(&result[0]).iter().map(|cell| cell.parse().ok()).collect()
}

fn random_values(rows: usize) -> Vec<i64> {
    let mut random = Random::new(rows as u64);
    let ends = [i32::MIN, -1, 0, i32::MAX].map(i64::from);
    (0..rows)
        .map(|row| {
            if row % 9 == 0 { random.pick(&ends) } else { random.below(1 << 32) as i64 - (1 << 31) }
        })
        .collect()
}

/// Each length with a setup and a favor, so that all of them come up.
fn turns() -> impl Iterator<Item = (usize, Setup, Favor)> {
    let setups = [Setup::all(), Setup::on_networks()].concat().into_iter().cycle();
    let favors = [Favor::Bits, Favor::Rounds, Favor::Auto].into_iter().cycle();
    LENGTHS.into_iter().zip(setups).zip(favors).map(|((rows, setup), favor)| (rows, setup, favor))
}

/// A key that may be empty, and the number of each row.
fn keyed(keys: &[Option<i64>]) -> [Column<'static>; 2] {
    let key = Column::new(
        Field::new("key", Type::Signed(16)),
        Vec::from_iter(keys.iter().map(|key| key.unwrap_or(-77))),
    );
    [
        key.with_present(Vec::from_iter(keys.iter().map(Option::is_some))),
        Column::new(Field::new("row", Type::Unsigned(20)), Vec::from_iter(0..keys.len() as u32)),
    ]
}

fn empties_last<T>(a: &Option<T>, b: &Option<T>, order: impl Fn(&T, &T) -> Ordering) -> Ordering {
    a.as_ref().zip(b.as_ref()).map_or(a.is_none().cmp(&b.is_none()), |(a, b)| order(a, b))
}

fn keyed_sort(is_descending: bool, limit: u64, favor: Favor) -> Job {
    lab::sorting(
        &keyed(&[]).map(|column| column.field().clone()),
        &[(0, is_descending)],
        limit,
        &Options::default().favor(favor),
    )
    .unwrap()
}

#[track_caller]
fn check_keyed(job: &Job, setup: Setup, keys: &[Option<i64>], is_descending: bool, limit: usize) {
    let mut expected = Vec::from_iter(keys.iter().copied().zip(0..));
    expected.sort_by(|a, b| {
        empties_last(&a.0, &b.0, |a, b| if is_descending { b.cmp(a) } else { a.cmp(b) })
    });
    expected.truncate(limit);
    let result = run(job, setup, &keyed(keys));
    let got = cells(&result[0])
        .into_iter()
        .zip(cells(&result[1]))
        .map(|(key, row)| (key.parse().ok(), row.parse().unwrap()));
    assert!(
        got.eq(expected),
        "{} rows from {:?}, {setup:?}",
        keys.len(),
        &keys[..keys.len().min(6)]
    );
}

#[test]
fn every_small_table_is_sorted_stably() {
    let setup = Setup::all()[0];
    for (is_descending, favor) in [false, true].into_iter().zip(FAVORS) {
        let job = keyed_sort(is_descending, u64::MAX, favor);
        for rows in 0..=5 {
            for pattern in 0..4usize.pow(rows) {
                let keys = Vec::from_iter(
                    (0..rows)
                        .map(|row| [None, Some(-1), Some(0), Some(1)][pattern >> (2 * row) & 3]),
                );
                check_keyed(&job, setup, &keys, is_descending, usize::MAX);
            }
        }
    }
}

#[test]
fn long_tables_of_every_shape_are_sorted() {
    for (rows, setup, favor) in turns() {
        let (job, mut random) = (keyed_sort(false, u64::MAX, favor), Random::new(rows as u64));
        let shapes: [Box<dyn FnMut(i64) -> Option<i64>>; 5] = [
            Box::new(Some),
            Box::new(|row| Some(-row)),
            Box::new(|_| Some(5)),
            Box::new(|_| None),
            Box::new(|_| Some(random.below(300) as i64 - 150).filter(|key| key % 7 != 0)),
        ];
        for shape in shapes {
            check_keyed(
                &job,
                setup,
                &Vec::from_iter((0..rows as i64).map(shape)),
                false,
                usize::MAX,
            );
        }
    }
}

#[test]
fn a_sort_of_many_segments_is_right_on_every_link() {
    let mut values = random_values(70_001);
    for setup in [Setup::all()[1], Setup::on_networks()[2]] {
        let got = numbers(&named("sort", "default", Favor::Auto), setup, &values);
        values.sort();
        assert!(got.into_iter().flatten().eq(values.iter().copied()), "{setup:?}");
    }
}

#[test]
fn the_first_rows_come_without_the_others_being_sorted() {
    for ((rows, setup, favor), limit) in turns().zip([0, 1, 2, 5, 512, 600].into_iter().cycle()) {
        let keys = Vec::from_iter(
            random_values(rows)
                .into_iter()
                .map(|value| Some(value % 999).filter(|key| key % 5 != 0)),
        );
        check_keyed(&keyed_sort(true, limit, favor), setup, &keys, true, limit as usize);
    }
    let bytes = ["default", "first:10"]
        .map(|variant| wire_bits(&named("sort", variant, Favor::Bits), 30_000));
    assert!(3.0 * bytes[1] < bytes[0], "{bytes:?}");
}

fn wire_bits(job: &Job, rows: usize) -> f64 {
    let (evh, kh) =
        jos::encrypt(&[Column::new(job.inputs()[0].clone(), random_values(rows))]).unwrap();
    let mut local = Local::new(Link::Memory).unwrap();
    local.run(job, &evh, &kh).unwrap();
    8.0 * local.stats().wire_bytes as f64 / rows as f64
}

#[test]
fn costs_are_within_their_budgets_and_near_their_estimates() {
    const ROWS: usize = 1 << 16;
    // The budget of 4,500 is for a million rows, whose keys are 4 bits longer and meet 4 more others.
    for (op, variant, budget) in [
        ("shuffle", "default", 100.0),
        ("sort", "default", 3300.0),
        ("compact", "default", 650.0),
        ("scan", "segmented-sum", 1200.0),
    ] {
        let job = Job::protocol(
            op,
            Some(variant),
            32,
            &Options::default().favor(Favor::Bits).max_rows(ROWS as u64),
        )
        .unwrap();
        let (counted, estimate) = (wire_bits(&job, ROWS), job.cost().wire_bits);
        assert!(
            counted <= budget && (0.9..1.15).contains(&(counted / estimate)),
            "{op}: {counted} bits, estimated at {estimate}"
        );
    }
}

#[test]
fn keys_of_every_type_sort_in_both_directions_and_carry_the_others() {
    const ROWS: usize = 200;
    // In ascending order.
    let texts: [(&str, &[&str]); 4] = [
        ("text(3)", &["A", "a", "a b", "ab", "é"]),
        ("category(z,b,m)", &["b", "m", "z"]),
        ("date", &["0001-01-01", "1969-12-31", "1970-01-01", "9999-12-31"]),
        (
            "timestamp",
            &["1955-11-05 06:15:00", "1970-01-01 00:00:00", "1970-01-01 00:00:00.000001"],
        ),
    ];
    let counts: [(&str, &[i128]); 5] = [
        ("bool", &[0, 1]),
        ("u64", &[0, 1, 1 << 63, u64::MAX as i128]),
        ("i64", &[i64::MIN as i128, -1, 0, i64::MAX as i128]),
        ("dec(38,2)", &[1 - 10i128.pow(38), -5, 0, 10i128.pow(38) - 1]),
        ("fix(4,60)", &[-1 << 63, 0, 1, 2]),
    ];
    let floats = [-f64::MAX, -1.5, -5e-324, 0.0, 5e-324, 1.0, 1.0 + f64::EPSILON, f64::MAX];
    let (mut random, mut columns, mut ranks) = (Random::new(14), Vec::new(), Vec::new());
    let mut add = |ty: &str, values: usize, column: &dyn Fn(Field, &[usize]) -> Column<'static>| {
        let drawn = Vec::from_iter(
            (0..ROWS).map(|_| Some(random.below(values + 1)).filter(|&rank| rank < values)),
        );
        let column = column(
            Field::parse(format!("c{}", columns.len()), ty).unwrap(),
            &Vec::from_iter(drawn.iter().map(|rank| rank.unwrap_or(1))),
        );
        columns.push(column.with_present(Vec::from_iter(drawn.iter().map(Option::is_some))));
        ranks.push(drawn);
    };
    for (ty, words) in texts {
        add(ty, words.len(), &|field, ranks| {
            Column::from_texts(field, &Vec::from_iter(ranks.iter().map(|&rank| Some(words[rank]))))
                .unwrap()
        });
    }
    for (ty, counts) in counts {
        add(ty, counts.len(), &|field, ranks| {
            Column::new(field, Vec::from_iter(ranks.iter().map(|&rank| counts[rank])))
        });
    }
    add("float", floats.len(), &|field, ranks| {
        Column::new(field, Vec::from_iter(ranks.iter().map(|&rank| floats[rank])))
    });

    let (schema, setups) =
        (Vec::from_iter(columns.iter().map(|column| column.field().clone())), Setup::all());
    let plain = run(
        &Job::compile(
            &Vec::from_iter(schema.iter().map(Field::name)),
            &schema,
            &Options::default(),
        )
        .unwrap(),
        setups[0],
        &columns,
    );
    for first in 0..columns.len() {
        let keys = [
            (first, first % 2 == 0),
            ((first + 3) % 10, first % 3 == 0),
            ((first + 4) % 10, first % 2 == 1),
        ];
        let by_key = |a: usize, b: usize, &(column, is_descending): &(usize, bool)| {
            empties_last(&ranks[column][a], &ranks[column][b], |a, b| {
                if is_descending { b.cmp(a) } else { a.cmp(b) }
            })
        };
        let mut order = Vec::from_iter(0..ROWS);
        order.sort_by(|&a, &b| {
            keys.iter().fold(Ordering::Equal, |order, key| order.then(by_key(a, b, key)))
        });
        let job =
            lab::sorting(&schema, &keys, u64::MAX, &Options::default().favor(FAVORS[first % 2]))
                .unwrap();
        for (got, given) in run(&job, setups[first % setups.len()], &columns).iter().zip(&plain) {
            assert_eq!(
                cells(got),
                Vec::from_iter(order.iter().map(|&row| given.cell(row).to_string())),
                "{:?} by {keys:?}",
                given.field()
            );
        }
    }
}

#[test]
fn a_shuffle_keeps_the_rows_and_loses_their_order() {
    for (rows, setup, favor) in turns() {
        let (job, values) = (named("shuffle", "default", favor), Vec::from_iter(0..rows as i64));
        let [mut first, second] = [(); 2].map(|()| numbers(&job, setup, &values));
        assert!(rows < 15 || first != second && !first.is_sorted());
        first.sort();
        assert!(first.into_iter().flatten().eq(values));
    }
}

#[test]
fn scans_and_compaction_are_those_of_plain_loops() {
    for (rows, setup, favor) in turns() {
        for values in [random_values(rows), vec![-3; rows], vec![i32::MAX.into(); rows]] {
            let sums = |restarts: bool| {
                let step = move |sum: &mut i64, &value: &i64| {
                    *sum = if restarts && value < 0 { value } else { *sum + value };
                    Some(Some(*sum))
                };
                Vec::from_iter(values.iter().scan(0, step))
            };
            let mut kept =
                Vec::from_iter(values.iter().copied().filter(|&value| value < 0).map(Some));
            kept.resize(rows, None);
            for (op, variant, expected) in [
                ("scan", "prefix-sum", sums(false)),
                ("scan", "segmented-sum", sums(true)),
                ("compact", "default", kept),
            ] {
                assert!(
                    numbers(&named(op, variant, favor), setup, &values) == expected,
                    "{op} by {variant}, {rows} rows, {favor:?}, {setup:?}"
                );
            }
        }
    }
}

#[test]
fn a_slow_link_gets_few_rounds() {
    let (job, values) = (named("sort", "default", Favor::Auto), random_values(3000));
    let (evh, kh) = jos::encrypt(&[Column::new(job.inputs()[0].clone(), values)]).unwrap();
    let rounds = [Link::Memory, Link::Tcp].map(|link| {
        let mut local = Local::new(link).unwrap();
        lab::shape(&mut local, Duration::from_millis(10), None);
        local.run(&job, &evh, &kh).unwrap();
        local.stats().rounds
    });
    assert!(rounds[1] < 70 && rounds[0] > 500, "{rounds:?}");
}

#[test]
fn a_table_that_would_not_fit_is_refused_before_it_starts() {
    let (evh, kh) =
        jos::encrypt(&[Column::new(Field::new("a", Type::Signed(32)), random_values(50_000))])
            .unwrap();
    for link in [Link::Memory, Link::Tcp] {
        let run = |limit| {
            let job = Job::compile(
                &["median(a)"],
                &evh.fields(),
                &Options::default().memory_limit(limit),
            )
            .unwrap();
            Local::new(link).unwrap().run(&job, &evh, &kh).map(drop)
        };
        let error = run(2_000_000).unwrap_err();
        assert!(
            error.kind() == jos::ErrorKind::Input
                && error.to_string().contains("the limit is 2 MB"),
            "{error}"
        );
        run(12_000_000).unwrap();
    }
    let job = Job::compile(&["count_distinct(a)"], &evh.fields(), &Options::default()).unwrap();
    assert!(!job.can_be_sharded() && job.cost().held_bytes > 20.0);
    assert!(
        Local::new(Link::Memory)
            .unwrap()
            .running_total(&job)
            .unwrap_err()
            .to_string()
            .contains("cannot be done in shards")
    );
}

#[test]
fn a_sort_shows_its_progress_and_stops_when_it_is_cancelled() {
    let job = named("sort", "default", Favor::Bits);
    let (evh, kh) =
        jos::encrypt(&[Column::new(job.inputs()[0].clone(), random_values(300_000))]).unwrap();
    for link in [Link::Memory, Link::Tcp] {
        let (cancel, progress) = (Cancel::default(), Progress::default());
        let mut local = Local::new(link).unwrap().cancel(&cancel).progress(&progress);
        local.run(&job, &evh.slice(0..65_536).unwrap(), &kh.slice(0..65_536).unwrap()).unwrap();
        assert!(progress.fraction() > 0.999);
        let progress = Progress::default();
        let mut local = local.progress(&progress);
        std::thread::scope(|scope| {
            let running = scope.spawn(|| local.run(&job, &evh, &kh));
            while progress.fraction() < 0.25 && !running.is_finished() {
                std::thread::sleep(Duration::from_millis(1));
            }
            cancel.cancel();
            assert!(running.join().unwrap().unwrap_err().to_string().contains("cancelled"));
        });
    }
}
