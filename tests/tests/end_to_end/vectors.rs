//! Vectors, in rows and against a second table.

use jos::{Column, Favor, Field, Job, Link, Local, Options, Query, Schema, Type};
use jos_tests::matching::{cells, job, run, texts};
use jos_tests::prelude::*;
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{ToPrimitive, Zero};

/// Rows of counts, and what one count is.
struct Vectors {
    column: Column<'static>,
    rows: Vec<Vec<i128>>,
    unit: BigRational,
}

/// The first rows are all least, all greatest and all zero.
fn vectors(random: &mut Random, name: &str, length: usize, element: &str, rows: usize) -> Vectors {
    let ty: Type = element.parse().unwrap();
    let (least, greatest) = ty.range().map(|(least, greatest)| (least, greatest as i128)).unwrap();
    let mut count = |row: usize| {
        [least, greatest, 0]
            .get(row)
            .copied()
            .unwrap_or_else(|| least + random.below(usize::MAX) as i128 % (greatest - least + 1))
    };
    let rows = Vec::from_iter((0..rows).map(|row| Vec::from_iter((0..length).map(|_| count(row)))));
    let one = match ty {
        Type::Decimal { scale, .. } => BigInt::from(10).pow(scale),
        Type::Fixed { fraction, .. } => BigInt::from(2).pow(fraction),
        _ => 1.into(),
    };
    let column = Column::new(
        Field::parse(name, &format!("vec({length},{element})")).unwrap(),
        rows.concat(),
    );
    Vectors { column, rows, unit: BigRational::new(1.into(), one) }
}

/// The dot product, the squared distance and the cosine.
fn plain(
    u: &Vectors,
    row: usize,
    v: &Vectors,
    other: usize,
) -> (BigRational, BigRational, Option<f64>) {
    let sum = |a: &[i128], b: &[i128]| {
        a.iter().zip(b).map(|(&a, &b)| BigInt::from(a) * b).sum::<BigInt>()
    };
    let (a, b) = (&u.rows[row], &v.rows[other]);
    let (dot, norms) = (
        &u.unit * &v.unit * sum(a, b),
        [&u.unit * &u.unit * sum(a, a), &v.unit * &v.unit * sum(b, b)],
    );
    let cosine = (!norms.iter().any(Zero::is_zero))
        .then(|| dot.to_f64().unwrap() / (&norms[0] * &norms[1]).to_f64().unwrap().sqrt());
    (dot.clone(), &norms[0] + &norms[1] - dot * BigInt::from(2), cosine)
}

fn by_row(columns: &[Vec<String>], rows: usize) -> Vec<Vec<String>> {
    (0..rows).map(|row| columns.iter().map(|cells| cells[row].clone()).collect()).collect()
}

fn exactly(cell: &str) -> BigRational {
    let (whole, part) = cell.split_once('.').unwrap_or((cell, ""));
    BigRational::new(
        format!("{whole}{part}").parse().unwrap(),
        BigInt::from(10).pow(part.len() as u32),
    )
}

#[track_caller]
fn assert_close(column: &Column, row: usize, expected: Option<f64>) {
    let (got, bound) = (column.to_f64(row), column.field().error_at(expected.unwrap_or(0.0)));
    assert_eq!(got.is_some(), expected.is_some(), "row {row}");
    assert!(
        bound < 1e-5
            && got
                .zip(expected)
                .is_none_or(|(got, expected)| (got - expected).abs() <= bound + 1e-15),
        "{got:?} for {expected:?} within {bound}"
    );
}

/// Lengths and types on both sides of each change of ring, and mixed ones.
const SHAPES: [(usize, [&str; 2]); 11] = [
    (1, ["i2", "bool"]),
    (127, ["u4", "u4"]),
    (146, ["u4", "u4"]),
    (4096, ["i8", "i8"]),
    (17, ["u8", "i16"]),
    (2, ["i15", "i15"]),
    (33, ["fix(2,23)", "fix(2,23)"]),
    (9, ["dec(5,2)", "fix(3,4)"]),
    (64, ["i32", "u32"]),
    (12, ["fix(4,52)", "fix(4,52)"]),
    (5, ["i8", "dec(15,3)"]),
];

#[test]
fn products_distances_and_cosines_within_rows() {
    let mut random = Random::new(1);
    for (turn, (length, types)) in SHAPES.into_iter().enumerate() {
        let rows = if length > 200 { 7 } else { 530 };
        let (u, mut v) = (
            vectors(&mut random, "u", length, types[0], rows),
            vectors(&mut random, "v", length, types[1], rows),
        );
        v.rows.swap(0, 1);
        v.column = Column::new(v.column.field().clone(), v.rows.concat());
        let results = run(
            &["dot(u, v)", "squared_distance(u, v)", "cosine(u, v)", "u == v", "w = u"],
            [&[u.column.clone(), v.column.clone()], &[]],
            turn,
        );
        let (text, columns) = (cells(&results), jos::decrypt(&results.0, &results.1).unwrap());
        for (row, text) in by_row(&text, rows).iter().enumerate() {
            let (dot, distance, cosine) = plain(&u, row, &v, row);
            assert_eq!(
                (&text[3], &text[4]),
                (
                    &distance.is_zero().to_string(),
                    &u.column.cell(row).to_string().replace("true", "1")
                )
            );
            assert_eq!(
                [exactly(&text[0]), exactly(&text[1])],
                [dot, distance],
                "{types:?}, row {row}"
            );
            assert_close(&columns[2], row, cosine);
        }
    }
}

#[test]
fn the_nearest_in_a_second_table() {
    let mut random = Random::new(2);
    for (turn, (length, types)) in SHAPES.into_iter().enumerate() {
        let rows = if length > 200 { [4, 35] } else { [[5, 600], [600, 4], [1, 40]][turn % 3] };
        let [u, v] = [0, 1].map(|at| vectors(&mut random, "u", length, types[at], rows[at]));
        let expressions = [
            "_d = squared_distance(u, other.u)",
            "argmin(_d)",
            "max(_d)",
            "min(dot(other.u, u))",
            "max(cosine(u, other.u))",
        ];
        let results = run(&expressions, [&u, &v].map(|it| std::slice::from_ref(&it.column)), turn);
        let (text, columns) = (cells(&results), jos::decrypt(&results.0, &results.1).unwrap());
        for (row, text) in by_row(&text, rows[0]).iter().enumerate() {
            let all = Vec::from_iter((0..rows[1]).map(|other| plain(&u, row, &v, other)));
            assert_eq!(
                text[0],
                (0..rows[1]).min_by_key(|&at| &all[at].1).unwrap().to_string(),
                "{types:?}"
            );
            assert_eq!(Some(&exactly(&text[1])), all.iter().map(|it| &it.1).max(), "{types:?}");
            assert_eq!(Some(&exactly(&text[2])), all.iter().map(|it| &it.0).min(), "{types:?}");
            assert_close(&columns[3], row, all.iter().filter_map(|it| it.2).reduce(f64::max));
        }
    }
}

#[test]
fn vectors_that_no_ring_holds_go_element_by_element() {
    let floats =
        [vec![1e-200, 2e-200, 3.0, -4.0, 0.0, 0.0], vec![3e200, 1e200, 3.0, 4.0, 1.0, 1.0]];
    let table = [0, 1].map(|at| {
        Column::new(Field::parse(["u", "v"][at], "vec(2,float)").unwrap(), floats[at].clone())
    });
    let (evh, kh) = run(&["cosine(u, v)", "dot(u, v)"], [&table, &[]], 0);
    let columns = jos::decrypt(&evh, &kh).unwrap();
    for (row, (cosine, dot)) in
        [(Some(0.5f64.sqrt()), 5.0), (Some(-0.28), -7.0), (None, 0.0)].into_iter().enumerate()
    {
        for (column, expected) in columns.iter().zip([cosine, Some(dot)]) {
            assert_eq!(
                column.to_f64(row).map(|x| (x * 1e4).round()),
                expected.map(|x| (x * 1e4).round())
            );
        }
    }
    let [u, v] = ["u", "v"]
        .map(|name| vectors(&mut Random::new(name.as_bytes()[0].into()), name, 3, "i64", 20));
    let expected = texts((0..20).map(|row| Some(plain(&u, row, &v, row).0 > BigRational::zero())));
    assert_eq!(cells(&run(&["dot(u, v) > 0"], [&[u.column, v.column], &[]], 1)), [expected]);
}

#[test]
fn empty_cells_totals_in_pairs_and_many_rows() {
    let mut random = Random::new(3);
    let [u, v] = [70_000, 9].map(|rows| vectors(&mut random, "u", 3, "i4", rows));
    let column = |x: &Vectors| {
        x.column.clone().with_present(Vec::from_iter((0..x.rows.len()).map(|row| row % 5 != 4)))
    };
    let dot = |a: &[i128], b: &[i128]| a.iter().zip(b).map(|(a, b)| a * b).sum::<i128>();
    let norms = || u.rows.iter().enumerate().map(|(row, x)| (row % 5 != 4).then(|| dot(x, x)));
    assert_eq!(cells(&run(&["dot(u, u)"], [&[column(&u)], &[]], 0)), [texts(norms())]);
    let most = norms().flatten().max();
    assert_eq!(
        cells(&run(&["count(dot(u, u) == max(dot(u, u)))"], [&[column(&u)], &[]], 1)),
        [texts([Some(norms().filter(|&norm| norm == most).count())])]
    );

    let expressions = ["_d = dot(u, other.u)", "count(_d + dot(u, u) >= max(_d)) + dot(u, u)"];
    let expected = u.rows.iter().zip(norms()).map(|(x, norm)| {
        let dots = Vec::from_iter((0..9).filter(|&row| row != 4).map(|row| dot(x, &v.rows[row])));
        norm.map(|norm| {
            norm + dots.iter().filter(|&d| d + norm >= *dots.iter().max().unwrap()).count() as i128
        })
    });
    assert_eq!(cells(&run(&expressions, [&[column(&u)], &[column(&v)]], 0)), [texts(expected)]);
}

#[test]
fn a_kept_gallery_of_vectors_is_not_prepared_again() {
    let mut random = Random::new(4);
    let gallery = vectors(&mut random, "u", 300, "i8", 1100);
    let (other, mut local) = (
        jos::encrypt(std::slice::from_ref(&gallery.column)).unwrap(),
        Local::new(Link::Tls).unwrap().keep_galleries(1 << 24),
    );
    let mut sent = Vec::new();
    for row in [1099, 3, 600] {
        let probe = [Column::new(gallery.column.field().clone(), gallery.rows[row].clone())];
        let job = job(
            &["argmin(squared_distance(u, other.u))", "argmax(cosine(u, other.u))"],
            [&probe, std::slice::from_ref(&gallery.column)],
            Favor::Bits,
        );
        let (evh, kh) = jos::encrypt(&probe).unwrap();
        assert_eq!(
            cells(&local.run_against(&job, (&evh, &kh), (&other.0, &other.1)).unwrap()),
            [[row.to_string()], [row.to_string()]]
        );
        sent.push(local.stats().wire_bytes);
    }
    assert!(sent[1] == sent[2] && 2 * sent[1] < sent[0], "{sent:?}");
}

#[test]
fn queries_take_vectors_before_and_after_rows_move() {
    let table = |ids: Vec<u8>, elements: Vec<i8>| {
        let columns = [
            Column::new(Field::parse("id", "u4").unwrap(), ids),
            Column::new(Field::parse("u", "vec(2,i8)").unwrap(), elements),
        ];
        jos::encrypt(&columns).unwrap()
    };
    let (a, b) = (
        table(vec![1, 2, 3], vec![1, 2, 3, 4, -5, 6]),
        table(vec![3, 1, 3], vec![1, 1, 10, 0, 0, -2]),
    );
    let query = Query::parse("SELECT dot(a.u, b.u) AS d, dot(b.u, b.u) AS n, a.u FROM a JOIN b ON a.id = b.id ORDER BY d").unwrap();
    let job = Job::sql(
        &query,
        &[Schema::of("a", &a.0).unique(&["id"]), Schema::of("b", &b.0)],
        &Options::default(),
    )
    .unwrap();
    let result = Local::new(Link::Memory)
        .unwrap()
        .run_tables(&job, &[("a", &a.0, &a.1), ("b", &b.0, &b.1)])
        .unwrap();
    assert_eq!(
        cells(&result),
        [["-12", "1", "10"], ["4", "2", "100"], ["[-5, 6]", "[-5, 6]", "[1, 2]"]]
    );
}

#[test]
fn different_vectors_are_counted() {
    let column =
        Column::new(Field::parse("u", "vec(2,i8)").unwrap(), vec![1, 2, 2, 1, 1, 2, -1, 2, 7, 7]);
    assert_eq!(
        cells(&run(
            &["count_distinct(u)"],
            [&[column.with_present(vec![true, true, true, true, false])], &[]],
            0
        )),
        [["3"]]
    );
}

#[test]
fn a_pair_costs_about_the_same_at_any_length() {
    let [short, long] = ["vec(16,i8)", "vec(4096,i8)"].map(|ty| {
        let field = Field::parse("u", ty).unwrap();
        let schema = [field.clone(), field.of_other()];
        Job::compile(&["argmin(squared_distance(u, other.u))"], &schema, &Options::default())
            .unwrap()
            .cost()
            .wire_bits
    });
    assert!(long < 1.25 * short, "{short} and {long}");
}

#[test]
fn misuse_is_refused() {
    for (ty, cause) in [
        ("vec(0,i8)", "from 1 to 4096"),
        ("vec(4097,i8)", "from 1 to 4096"),
        ("vec(3,text)", "must be numbers"),
        ("vec(3)", "a length and a type"),
    ] {
        assert!(Field::parse("u", ty).unwrap_err().to_string().contains(cause), "{ty}");
    }
    let schema =
        [("u", "vec(3,i8)"), ("v", "vec(4,i8)"), ("c", "bits(24)"), ("f", "vec(4096,float)")]
            .map(|(name, ty)| Field::parse(name, ty).unwrap());
    for (expression, cause) in [
        ("dot(u, v)", "of one length"),
        ("dot(c, c)", "vec(N,T)"),
        ("u + 1", "squared_distance"),
        ("cosine(u)", "cos(x)"),
        ("dot(f, f)", "narrower type"),
    ] {
        let error =
            Job::compile(&[expression], &schema, &Options::default()).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    let misfit = jos::encrypt(&[Column::new(schema[0].clone(), vec![1, 2, 3, 4, 128, 6])])
        .unwrap_err()
        .to_string();
    assert!(misfit.contains("row 1 of column `u`: 128 does not fit vec(3,i8)"), "{misfit}");
    assert!(
        jos::encrypt(&[Column::new(schema[0].clone(), vec![1, 2])])
            .unwrap_err()
            .to_string()
            .contains("3 numbers a row")
    );
}
