//! Statistics of whole columns, and totals that the rows use, against the same sums in doubles.

use jos::{Column, Favor, Field, Job, Link, Local, Options, Type};
use jos_tests::prelude::Random;

type Cells = Vec<Option<f64>>;

fn column(name: &str, ty: &str, cells: &[Option<f64>]) -> Column<'static> {
    let (field, values) =
        (Field::new(name, ty.parse().unwrap()), cells.iter().map(|cell| cell.unwrap_or(9.0)));
    let column = match field.ty() {
        Type::Float => Column::new(field, values.collect::<Vec<f64>>()),
        Type::Decimal { scale, .. } => Column::new(
            field,
            Vec::from_iter(values.map(|x| (x * 10f64.powi(scale as i32)).round() as i128)),
        ),
        _ => Column::new(field, Vec::from_iter(values.map(|x| x as i64))),
    };
    column.with_present(Vec::from_iter(cells.iter().map(Option::is_some)))
}

fn numbers(results: &[Column]) -> Vec<Cells> {
    results
        .iter()
        .map(|column| (0..column.rows()).map(|row| column.to_f64(row)).collect())
        .collect()
}

fn run(expressions: &[&str], columns: &[Column], link: Link, favor: Favor) -> Vec<Cells> {
    let (evh, kh) = jos::encrypt(columns).unwrap();
    let job = Job::compile(
        expressions,
        &evh.fields(),
        &Options::default().favor(favor).max_rows(evh.rows()),
    )
    .unwrap();
    let (evh, kh) = Local::new(link).unwrap().run(&job, &evh, &kh).unwrap();
    numbers(&jos::decrypt(&evh, &kh).unwrap())
}

#[track_caller]
fn assert_close(got: &[Cells], wanted: &[Cells], tolerance: f64) {
    assert_eq!(
        got.iter().map(Vec::len).collect::<Vec<_>>(),
        wanted.iter().map(Vec::len).collect::<Vec<_>>()
    );
    for (at, (got, wanted)) in got.concat().into_iter().zip(wanted.concat()).enumerate() {
        let is_close = got.zip(wanted).map_or(got == wanted, |(got, wanted)| {
            (got - wanted).abs() <= tolerance * wanted.abs().max(1e-3)
        });
        assert!(is_close, "cell {at} is {got:?}, and should be {wanted:?}");
    }
}

/// Whole numbers, of which about one in `gaps` is missing.
fn sample(seed: u64, rows: usize, gaps: usize) -> Cells {
    let mut random = Random::new(seed);
    (0..rows).map(|_| (random.below(gaps) > 0).then(|| random.below(2001) as f64 - 700.0)).collect()
}

fn mean(x: &[Option<f64>]) -> Option<f64> {
    let count = x.iter().flatten().count();
    (count > 0).then(|| x.iter().flatten().sum::<f64>() / count as f64)
}

/// Of `x` with `y`, and of each with itself, over the rows that have both.
fn covariances(x: &[Option<f64>], y: &[Option<f64>]) -> Option<[f64; 3]> {
    let (x, y): (Cells, Cells) = x.iter().zip(y).filter(|(x, y)| x.and(**y).is_some()).unzip();
    let of = |a: &Cells, b: &Cells| {
        let (of_a, of_b) = (mean(a).unwrap(), mean(b).unwrap());
        a.iter()
            .flatten()
            .zip(b.iter().flatten())
            .map(|(a, b)| (a - of_a) * (b - of_b))
            .sum::<f64>()
            / (a.len() - 1) as f64
    };
    (x.len() > 1).then(|| [of(&x, &y), of(&x, &x), of(&y, &y)])
}

#[test]
fn variance_and_correlation_of_a_sample() {
    for (ty, favor) in [("i16", Favor::Rounds), ("dec(36,20)", Favor::Bits), ("float", Favor::Bits)]
    {
        let job = ["var(x)", "std(x)", "cov(x, y)", "corr(x, y)", "mean(x)"];
        let schema = ["x", "y"].map(|name| Field::new(name, ty.parse().unwrap()).nullable(true));
        let job =
            Job::compile(&job, &schema, &Options::default().favor(favor).max_rows(2000)).unwrap();
        for rows in [0, 1, 2, 3, 513, 1500] {
            let (x, y) = (sample(1, rows, 7), sample(2, rows, 9));
            let (evh, kh) = jos::encrypt(&[column("x", ty, &x), column("y", ty, &y)]).unwrap();
            let (evh, kh) = Local::new(Link::Memory).unwrap().run(&job, &evh, &kh).unwrap();
            let (variance, both) = (covariances(&x, &x).map(|all| all[0]), covariances(&x, &y));
            let correlation = both.map(|[both, x, y]| both / (x * y).sqrt());
            let wanted =
                [variance, variance.map(f64::sqrt), both.map(|all| all[0]), correlation, mean(&x)];
            assert_close(
                &numbers(&jos::decrypt(&evh, &kh).unwrap()),
                &wanted.map(|total| vec![total]),
                1e-8,
            );
        }
    }
}

#[test]
fn rows_use_totals_on_every_link() {
    for (ty, rows, link, favor) in [
        ("i16", 70_000, Link::Tls, Favor::Bits),
        ("dec(9,2)", 513, Link::Tcp, Favor::Rounds),
        ("float", 40, Link::Memory, Favor::Bits),
    ] {
        let x = sample(3, rows, 10);
        let (centre, spread) = (mean(&x).unwrap(), covariances(&x, &x).unwrap()[0].sqrt());
        let least = x.iter().flatten().copied().fold(f64::MAX, f64::min);
        let each = |of: &dyn Fn(f64) -> f64| x.iter().map(|x| x.map(of)).collect::<Cells>();
        let columns = [column("x", ty, &x)];
        let got = run(&["(x - mean(x)) / std(x)", "x - min(x)", "mean(x)"], &columns, link, favor);
        assert_close(
            &got,
            &[each(&|x| (x - centre) / spread), each(&|x| x - least), vec![Some(centre); rows]],
            1e-6,
        );

        let distance = mean(&each(&|x| (x - centre).abs())).unwrap();
        let far = x.iter().flatten().filter(|&x| (x - centre).abs() > distance).count();
        let got = run(
            &["_d = abs(x - mean(x))", "mean(_d)", "count(_d > mean(_d))"],
            &columns,
            link,
            favor,
        );
        assert_close(&got, &[vec![Some(distance)], vec![Some(far as f64)]], 1e-6);
    }
}

#[test]
fn pairs_use_the_totals_of_their_own_row() {
    for (rows, other_rows) in [(3, 700), (600, 5)] {
        let (x, y) = (sample(4, rows, 1000), sample(5, other_rows, 4));
        let (input, other) = (
            jos::encrypt(&[column("x", "i16", &x)]).unwrap(),
            jos::encrypt(&[column("y", "i16", &y)]).unwrap(),
        );
        let schema = [input.0.fields().remove(0), other.0.fields().remove(0).of_other()];
        let job = Job::compile(
            &["_d = abs(x - other.y)", "count(_d < mean(_d))", "sum(_d - min(_d)) + x"],
            &schema,
            &Options::default(),
        )
        .unwrap();
        let (evh, kh) = Local::new(Link::Memory)
            .unwrap()
            .run_against(&job, (&input.0, &input.1), (&other.0, &other.1))
            .unwrap();
        let of_row = |x: &Option<f64>| {
            let Some(x) = x else { return (Some(0.0), None) };
            let distances: Vec<f64> = y.iter().flatten().map(|y| (x - y).abs()).collect();
            let (sum, count, least) = (
                distances.iter().sum::<f64>(),
                distances.len() as f64,
                distances.iter().copied().fold(f64::MAX, f64::min),
            );
            (
                Some(distances.iter().filter(|&d| d * count < sum).count() as f64),
                Some(sum - count * least + x),
            )
        };
        let (near, sums) = x.iter().map(of_row).unzip();
        assert_close(&numbers(&jos::decrypt(&evh, &kh).unwrap()), &[near, sums], 0.0);
    }
}

#[test]
fn totals_of_floats_keep_their_whole_range() {
    let x = [Some(3e-300), None, Some(-1e300), Some(2.5), Some(4e300), Some(0.0), Some(-1e300)];
    let job = [
        "sum(x)",
        "mean(x)",
        "min(x)",
        "max(x)",
        "argmin(x)",
        "argmax(x)",
        "min(x * x + 1)",
        "sum(x * x)",
        "max(x * x) / 1e300",
    ];
    let wanted = [
        Some(2e300),
        Some(2e300 / 6.0),
        Some(-1e300),
        Some(4e300),
        Some(2.0),
        Some(4.0),
        Some(1.0),
        None,
        Some(16e300),
    ];
    assert_close(
        &run(&job, &[column("x", "float", &x)], Link::Memory, Favor::Bits),
        &wanted.map(|total| vec![total]),
        1e-7,
    );
}

#[test]
fn no_limit_drops_a_row_from_a_total() {
    for ty in ["i32", "float"] {
        let columns = [column("x", ty, &[-2e9, -800.0, 0.0, 800.0, 2e9].map(Some))];
        let job = [
            "mean(sigmoid(x))",
            "sum(exp(x))",
            "count(exp(x) > 1) * (max(exp(x)) > 0)",
            "sum(exp(min(x, 0)))",
            "mean(where(abs(x) < 1000, 1 / (1 + exp(-x)), 0.5))",
        ];
        let got = run(&job, &columns, Link::Memory, Favor::Bits);
        assert_close(
            &[&got[..2], &got[3..]].concat(),
            &[Some(0.5), None, Some(3.0), Some(0.5)].map(|total| vec![total]),
            1e-6,
        );
        assert!(matches!(got[2][0], None | Some(2.0)), "{:?}", got[2]);
    }
}

#[test]
fn a_row_that_is_empty_only_by_its_error_empties_the_total() {
    let columns = [column("x", "float", &[-30_000.0, 1.0, 100.0].map(Some))];
    let job = [
        "mean(1 / exp(x))",
        "mean(log(1 - tanh(x)))",
        "mean(log(x - 1))",
        "count(x < 2 or log(exp(x)) > 50)",
    ];
    assert_close(
        &run(&job, &columns, Link::Memory, Favor::Bits),
        &[None, None, Some(99f64.ln()), Some(3.0)].map(|total| vec![total]),
        1e-6,
    );
}

#[test]
fn an_overflow_in_a_stored_result_empties_a_later_total() {
    let (mut halves, mut local) = (
        jos::encrypt(&[column("x", "i16", &[Some(1.0), None, Some(900.0)])]).unwrap(),
        Local::new(Link::Memory).unwrap(),
    );
    for (expression, wanted) in
        [("y = exp(x)", vec![Some(1f64.exp()), None, None]), ("sum(y)", vec![None])]
    {
        let job = Job::compile(&[expression], &halves.0.fields(), &Options::default()).unwrap();
        halves = local.run(&job, &halves.0, &halves.1).unwrap();
        assert_close(&numbers(&jos::decrypt(&halves.0, &halves.1).unwrap()), &[wanted], 1e-7);
    }
}

#[test]
fn a_job_of_several_passes_has_no_batches() {
    let job = Job::compile(
        &["count(x > mean(x))"],
        &[Field::new("x", Type::Signed(8))],
        &Options::default(),
    )
    .unwrap();
    assert!(job.is_total() && !job.can_be_sharded());
    assert!(
        Local::new(Link::Memory)
            .unwrap()
            .running_total(&job)
            .unwrap_err()
            .to_string()
            .contains("whole table")
    );
}
