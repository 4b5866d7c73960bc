//! Wide codes, masks and rotations, in rows and against a second table.

use jos::{Column, Favor, Field, Job, Link, Local, Options, Type};
use jos_tests::matching::{cells, job, run, texts};
use jos_tests::prelude::*;
use num_rational::Ratio;

/// As it is written: the highest bit first.
type Code = Vec<bool>;
/// A code and its mask.
type Row = [Code; 2];

fn rolled(code: &[bool], by: i64, run: usize) -> Code {
    let mut code = code.to_vec();
    code.chunks_mut(run).for_each(|bits| bits.rotate_right(by.rem_euclid(run as i64) as usize));
    code
}

fn distance([a, m]: &Row, [b, n]: &Row, [shifts, step, run]: [i64; 3]) -> Option<Ratio<i64>> {
    let at = |shift: i64| {
        let [a, m] = [a, m].map(|code| rolled(code, shift * step, run as usize));
        let common = Vec::from_iter((0..a.len()).filter(|&i| m[i] && n[i]));
        let differing = common.iter().filter(|&&i| a[i] != b[i]).count();
        (!common.is_empty()).then(|| Ratio::new(differing as i64, common.len() as i64))
    };
    (-shifts..=shifts).filter_map(at).min()
}

fn column(name: &str, bits: usize, codes: impl Iterator<Item = Code>) -> Column<'static> {
    let bytes = |code: Code| {
        Vec::from_iter(
            code.rchunks(8)
                .rev()
                .map(|byte| byte.iter().fold(0u8, |high, &bit| high << 1 | u8::from(bit))),
        )
    };
    Column::new(Field::new(name, Type::Bits(bits as u32)), Vec::from_iter(codes.flat_map(bytes)))
}

fn columns(names: [&str; 2], rows: &[Row]) -> Vec<Column<'static>> {
    Vec::from(
        [0, 1]
            .map(|at| column(names[at], rows[0][0].len(), rows.iter().map(|row| row[at].clone()))),
    )
}

/// Masks are empty, of a few bits, mostly set, or full.
fn random_rows(random: &mut Random, bits: usize, rows: usize) -> Vec<Row> {
    let row = |row: usize| {
        [bits / 2, [bits * 4 / 5, 0, 2, bits][row % 4]]
            .map(|set| (0..bits).map(|_| random.below(bits) < set).collect())
    };
    (0..rows).map(row).collect()
}

fn all_rows(bits: usize) -> Vec<Row> {
    (0..1 << (2 * bits))
        .map(|n: usize| {
            [0, bits].map(|first| (0..bits).map(|i| n >> (first + i) & 1 == 1).collect())
        })
        .collect()
}

#[track_caller]
fn check_pairs(probes: &[Row], gallery: &[Row], rotation: [i64; 3], turn: usize) {
    let [shifts, step, length] = rotation;
    let sides =
        if turn.is_multiple_of(2) { "a, m, other.a, other.m" } else { "other.a, other.m, a, m" };
    let definition = format!("_d = masked_distance({sides}, {shifts}, {step}, {length})");
    let expressions = [
        &*definition,
        "count(_d < 0.345)",
        "count(_d <= 0.345)",
        "count(_d > 0.5)",
        "count(_d)",
        "argmin(_d)",
        "round(max(_d) * 1000000)",
    ];
    let tables = [probes, gallery].map(|rows| columns(["a", "m"], rows));
    let all = Vec::from_iter(
        probes
            .iter()
            .map(|probe| Vec::from_iter(gallery.iter().map(|row| distance(probe, row, rotation)))),
    );
    let count = |is_counted: fn(Ratio<i64>) -> bool| {
        texts(all.iter().map(|row| Some(row.iter().flatten().filter(|&&d| is_counted(d)).count())))
    };
    let nearest = all
        .iter()
        .map(|row| (0..row.len()).filter(|&at| row[at].is_some()).min_by_key(|&at| row[at]));
    let furthest = all.iter().map(|row| {
        row.iter().flatten().max().map(|d| {
            let scaled = d * 1_000_000;
            let is_tie_down = scaled.fract() == Ratio::new(1, 2) && scaled.to_integer() % 2 == 0;
            scaled.round().to_integer() - i64::from(is_tie_down)
        })
    });
    let expected = [
        count(|d| d < Ratio::new(345, 1000)),
        count(|d| d <= Ratio::new(345, 1000)),
        count(|d| d > Ratio::new(1, 2)),
        count(|_| true),
        texts(nearest),
        texts(furthest),
    ];
    assert_eq!(cells(&run(&expressions, [&tables[0], &tables[1]], turn)), expected, "{definition}");
}

#[test]
fn all_pairs_of_short_codes_with_masks() {
    for (turn, (bits, rotation)) in [
        (1, [0, 1, 1]),
        (2, [1, 1, 2]),
        (3, [0, 1, 3]),
        (3, [1, 2, 3]),
        (4, [1, 1, 2]),
        (4, [1, -1, 4]),
    ]
    .into_iter()
    .enumerate()
    {
        check_pairs(&all_rows(bits), &all_rows(bits), rotation, turn);
    }
}

#[test]
fn rotations_by_odd_and_even_steps_in_odd_and_even_runs() {
    let mut random = Random::new(1);
    for (turn, (bits, rotation, rows)) in [
        (99, [2, 5, 33], [33, 40]),
        (200, [3, 2, 50], [1, 530]),
        (1100, [1, 7, 1100], [520, 3]),
        (64, [2, 32, 64], [2, 9]),
    ]
    .into_iter()
    .enumerate()
    {
        let [probes, gallery] = rows.map(|rows| random_rows(&mut random, bits, rows));
        check_pairs(&probes, &gallery, rotation, turn);
    }
}

/// The rows of the gallery are the first probe, rotated, at just below, at and just above 0.345 of it, and then random.
fn irises() -> [Vec<Row>; 2] {
    let mut random = Random::new(2);
    let [mut probes, mut gallery] = [4, 12].map(|rows| random_rows(&mut random, 12_800, rows));
    probes[0][1] = vec![true; 12_800];
    for (row, (differing, by)) in
        gallery.iter_mut().zip([(3449, -60), (3450, 60), (3451, 4), (0, 64)])
    {
        let code = Vec::from_iter((0..12_800).map(|i| probes[0][0][i] ^ (i < differing)));
        *row = [code, (0..12_800).map(|i| i < 10_000).collect()]
            .map(|code: Code| rolled(&code, by, 800));
    }
    let first = Vec::from_iter(
        gallery[..3].iter().map(|row| distance(&probes[0], row, [15, 4, 800]).unwrap()),
    );
    assert_eq!(first, [3449, 3450, 3451].map(|differing| Ratio::new(differing, 10_000)));
    [probes, gallery]
}

#[test]
fn iris_codes_on_the_threshold() {
    let [probes, gallery] = irises();
    check_pairs(&probes, &gallery, [15, 4, 800], 0);
}

#[test]
fn masked_distances_within_rows() {
    let ([probes, gallery], mut random) = (irises(), Random::new(3));
    let irises = [[vec![probes[0].clone(); 5], probes[1..].into()].concat(), gallery[..8].into()];
    let others = [(40, 600), (1050, 70)].map(|(bits, rows)| {
        [0, 1].map(|skipped| random_rows(&mut random, bits, rows + skipped)[skipped..].to_vec())
    });
    for (turn, ([left, right], rotation)) in
        [irises].into_iter().chain(others).zip([[15, 4, 800], [2, 3, 20], [0, 1, 1050]]).enumerate()
    {
        let table = [columns(["a", "m"], &left), columns(["b", "n"], &right)].concat();
        let definition = format!(
            "_d = masked_distance(a, m, b, n, {}, {}, {})",
            rotation[0], rotation[1], rotation[2]
        );
        let distances = || left.iter().zip(&right).map(|(a, b)| distance(a, b, rotation));
        let expected = [
            texts(distances().map(|d| Some(d? < Ratio::new(345, 1000)))),
            texts(distances().map(|d| Some((d? * 100_000).floor().to_integer()))),
        ];
        assert_eq!(
            cells(&run(&[&definition, "_d < 0.345", "floor(_d * 100000)"], [&table, &[]], turn)),
            expected,
            "{definition}"
        );
    }
}

type Meaning = Box<dyn Fn([&Code; 4]) -> Code>;

/// A formula of these `names`, and its bits where those have these values.
fn formula(random: &mut Random, names: [&str; 4], bits: usize, depth: usize) -> (String, Meaning) {
    if depth == 0 {
        let at = random.below(4);
        return (names[at].to_owned(), Box::new(move |codes| codes[at].clone()));
    }
    let ((text, x), by) = (formula(random, names, bits, depth - 1), random.below(bits));
    match random.below(10) {
        0 => (format!("~{text}"), Box::new(move |codes| x(codes).iter().map(|bit| !bit).collect())),
        1 => (
            format!("rotate({text}, -{by})"),
            Box::new(move |codes| rolled(&x(codes), -(by as i64), bits)),
        ),
        2 => (
            format!("({text} << {by})"),
            Box::new(move |codes| [&x(codes)[by..], &vec![false; by]].concat()),
        ),
        3 => (
            format!("({text} | 0x5)"),
            Box::new(move |codes| {
                (0..bits)
                    .zip(x(codes))
                    .map(|(i, bit)| bit || [1, 3].contains(&(bits - i)))
                    .collect()
            }),
        ),
        choice => {
            let (other, y) = formula(random, names, bits, depth - 1);
            let (sign, gate) = [
                ("&", (|a, b| a & b) as fn(bool, bool) -> bool),
                ("|", |a, b| a | b),
                ("^", |a, b| a ^ b),
            ][choice % 3];
            (
                format!("({text} {sign} {other})"),
                Box::new(move |codes| {
                    x(codes).into_iter().zip(y(codes)).map(|(a, b)| gate(a, b)).collect()
                }),
            )
        }
    }
}

#[test]
fn the_popcount_of_any_formula() {
    let (mut random, count) =
        (Random::new(4), |code: Code| code.into_iter().filter(|&bit| bit).count());
    for turn in 0..24 {
        let bits = [37, 64, 1031][turn % 3];
        let [left, right] = [(); 2].map(|()| random_rows(&mut random, bits, 33));
        let (text, of) = formula(&mut random, ["a", "m", "other.a", "other.m"], bits, 1 + turn % 4);
        let sums = left.iter().map(|[a, m]| {
            Some(right.iter().map(|[b, n]| count(of([a, m, b, n])).pow(2)).sum::<usize>())
        });
        let tables = [columns(["a", "m"], &left), columns(["a", "m"], &right)];
        let expressions = [&*format!("sum(popcount({text}) ** 2)"), "count(a == other.a)"];
        assert_eq!(
            cells(&run(&expressions, [&tables[0], &tables[1]], turn))[0],
            texts(sums),
            "{text}"
        );

        let (text, table) = (
            text.replace("other.a", "b").replace("other.m", "n"),
            [columns(["a", "m"], &left), columns(["b", "n"], &right)].concat(),
        );
        let codes =
            Vec::from_iter(left.iter().zip(&right).map(|([a, m], [b, n])| of([a, m, b, n])));
        let printed = column("y", bits, codes.iter().cloned());
        let expected = [
            texts(codes.into_iter().map(|code| Some(count(code)))),
            texts((0..33).map(|row| Some(printed.cell(row)))),
        ];
        assert_eq!(
            cells(&run(
                &[&format!("x = popcount({text})"), &format!("y = {text}")],
                [&table, &[]],
                turn
            )),
            expected,
            "{text}"
        );
    }
}

#[test]
fn a_pair_costs_about_the_same_at_any_width_and_a_threshold_no_division() {
    let cost = |expression: &str, bits| {
        let fields = ["a", "m"].map(|name| Field::new(name, Type::Bits(bits)));
        Job::compile(
            &[expression],
            &[fields.clone(), fields.map(Field::of_other)].concat(),
            &Options::default(),
        )
        .unwrap()
        .cost()
        .wire_bits
    };
    let written_out = "any(popcount((a ^ other.a) & m & other.m) / popcount(m & other.m) < 0.345)";
    for expression in [
        written_out,
        "any(masked_distance(a, m, other.a, other.m) < 0.345)",
        "sum(popcount(a & ~other.a | m))",
    ] {
        let [narrow, wide] = [256, 12_800].map(|bits| cost(expression, bits));
        assert!(wide < 600.0 && wide <= 1.6 * narrow + 1.0, "{expression}: {narrow} and {wide}");
    }
}

#[test]
fn a_kept_gallery_serves_other_probes_and_jobs_and_yields_to_a_new_one() {
    let mut random = Random::new(5);
    let galleries = [(); 2].map(|()| random_rows(&mut random, 256, 700));
    let tables = galleries.each_ref().map(|rows| columns(["a", "m"], rows));
    let halves = tables.each_ref().map(|table| jos::encrypt(table).unwrap());
    // Each gallery takes a megabyte.
    for (link, bytes, is_kept) in [
        (Link::Memory, 3 << 19, [false, true, true, false, false]),
        (Link::Tls, 3 << 20, [false, true, true, false, true]),
        (Link::Tcp, 1 << 19, [false; 5]),
    ] {
        let mut local = Local::new(link).unwrap().keep_galleries(bytes);
        for ((gallery, limit), is_kept) in
            [(0, 46), (0, 46), (0, 44), (1, 46), (0, 45)].into_iter().zip(is_kept)
        {
            let probe = random_rows(&mut random, 256, 1);
            let expression =
                format!("count(masked_distance(a, m, other.a, other.m, 2, 2) < 0.{limit})");
            let (table, other) = (columns(["a", "m"], &probe), &halves[gallery]);
            let (job, (evh, kh)) = (
                job(&[&expression], [&table, &tables[gallery]], Favor::Auto),
                jos::encrypt(&table).unwrap(),
            );
            let result = local.run_against(&job, (&evh, &kh), (&other.0, &other.1)).unwrap();
            let close = galleries[gallery]
                .iter()
                .filter_map(|row| distance(&probe[0], row, [2, 2, 256]))
                .filter(|&d| d < Ratio::new(limit, 100));
            assert_eq!(cells(&result), [[close.count().to_string()]]);
            assert_eq!(local.stats().wire_bytes < 1 << 20, is_kept, "{link:?}");
        }
    }
}

#[test]
fn constants_serve_as_codes_of_any_length() {
    for bits in [16, 1021, 16_384] {
        let (code, low) = (Vec::from_iter((0..bits).map(|i| i % 3 == 0)), |count: usize| {
            format!("0b{}", "1".repeat(count))
        });
        let count = |first: usize, end: usize| {
            vec![code[first..end].iter().filter(|&&bit| bit).count().to_string()]
        };
        let (table, hex) = ([column("a", bits, [code.clone()].into_iter())], |count| {
            format!(
                "0x{:x}",
                num_bigint::BigInt::parse_bytes(&low(count).as_bytes()[2..], 2).unwrap()
            )
        });
        let formulas = [hex(bits), hex(bits - 4), format!("~{}", hex(bits - 4)), "~0".to_owned()];
        for (formula, expected) in
            formulas.iter().zip([count(0, bits), count(4, bits), count(0, 4), count(0, bits)])
        {
            assert_eq!(
                cells(&run(&[&format!("n = popcount(a & {formula})")], [&table, &[]], 0)),
                [expected],
                "{bits}"
            );
        }
        assert!(
            Job::compile(
                &[format!("a & {}", hex(bits + 1))],
                &[table[0].field().clone()],
                &Options::default()
            )
            .is_err()
        );
    }
}

#[test]
fn bad_rotations_are_refused() {
    let schema = [
        Field::new("a", Type::Bits(12)),
        Field::new("b", Type::Bits(8)),
        Field::new("k", Type::Signed(4)),
    ];
    let refusals = [
        ("rotate(a, 1, 5)", "divides the 12 bits"),
        ("rotate(a, 1, 0)", "divides the 12 bits"),
        ("rotate(a, k)", "public whole number"),
        ("rotate(k, 1)", "needs a code"),
        ("masked_distance(a, a, b, b)", "codes of one length"),
        ("masked_distance(a, a, a, a, -1)", "from 0 to 100"),
        ("masked_distance(a, a, a)", "takes 4 to 7"),
    ];
    for (expression, cause) in refusals {
        let error =
            Job::compile(&[expression], &schema, &Options::default()).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
