//! The operations by name: each algorithm against plain arithmetic, and each cost as counted on the link.

use jos::{Column, Job, Link, Local, Options, Type, lab};
use jos_tests::harness::Setup;

/// Whole chunks, so that no padding counts.
const COST_ROWS: usize = 1 << 16;

fn job(op: &str, variant: &str, bits: u32) -> Job {
    Job::protocol(op, Some(variant), bits, &Options::default()).unwrap()
}

/// Inputs with these bit patterns, cut to their types.
fn inputs(job: &Job, patterns: [&[u64]; 2]) -> Vec<Column<'static>> {
    let column = |(field, patterns): (&jos::Field, &[u64])| match (field.ty(), field.ty().range()) {
        (Type::Bits(bits), _) => {
            let bytes = |pattern: &u64| {
                (pattern & u64::MAX >> (64 - bits)).to_be_bytes()[8 - bits.div_ceil(8) as usize..]
                    .to_vec()
            };
            Column::new(field.clone(), patterns.iter().flat_map(bytes).collect::<Vec<u8>>())
        }
        (_, range) => {
            let (least, greatest) = range.unwrap();
            let cut = |&pattern: &u64| {
                (i128::from(pattern) - least).rem_euclid(greatest as i128 - least + 1) + least
            };
            Column::new(field.clone(), patterns.iter().map(cut).collect::<Vec<_>>())
        }
    };
    job.inputs().iter().zip(patterns).map(column).collect()
}

fn run(job: &Job, setup: Setup, columns: &[Column]) -> Vec<Column<'static>> {
    let (evh, kh) = setup.run(job, &setup.encrypt(columns).unwrap()).unwrap();
    jos::decrypt(&evh, &kh).unwrap()
}

enum Expected {
    Exactly(u64),
    Near(f64),
}

/// The outputs for the bit patterns `a` and `b`, which as numbers of their type are `x` and `y`.
fn oracle(op: &str, variant: &str, bits: u32, [a, b]: [u64; 2], [x, y]: [f64; 2]) -> Vec<Expected> {
    use Expected::*;
    let all = u64::MAX >> (64 - bits);
    let (a, b, signed) = (a & all, b & all, |pattern: u64| (pattern << (64 - bits)) as i64);
    let top = a.checked_ilog2();
    match (op, variant) {
        ("and", _) => vec![Exactly(a & b & 1)],
        ("mul", _) => vec![Exactly(a.wrapping_mul(b) & all)],
        ("eqz", _) => vec![Exactly((a == 0).into())],
        ("ltz", _) => vec![Exactly((signed(a) < 0).into())],
        ("lt", _) => vec![Exactly((signed(a) < signed(b)).into())],
        ("hamming", _) => vec![Exactly((a ^ b).count_ones().into())],
        ("fanin", _) => vec![Exactly((a == all).into())],
        ("a2x" | "x2a" | "add2mod" | "mod2add", _) => vec![Exactly(a)],
        ("msb", _) => {
            vec![Near(top.map_or(f64::NAN, f64::from)), Exactly(top.map_or(0, |top| 1 << top))]
        }
        ("sin", _) => vec![Near(x.sin())],
        ("cos", _) => vec![Near(x.cos())],
        ("tan", _) => vec![Near(x.tan())],
        ("div", "default") => vec![Near(x / y)],
        ("div", _) => vec![Near(x / 7.0)],
        ("log", _) => vec![Near(x.ln()), Near(if x > 0.0 { 1.0 / x } else { f64::NAN })],
        ("exp", _) => vec![Near(x.exp())],
        ("sqrt", _) => vec![Near(x.sqrt())],
        ("pow", _) => vec![Near(x.powi(3))],
        _ => panic!("no oracle for {op}"),
    }
}

fn check(op: &str, variant: &str, bits: u32, setups: &[Setup], [a, b]: [&[u64]; 2]) {
    let job = job(op, variant, bits);
    let columns = inputs(&job, [a, b]);
    for &setup in setups {
        let results = run(&job, setup, &columns);
        for row in 0..a.len() {
            let numbers =
                [0, columns.len() - 1].map(|index| columns[index].to_f64(row).unwrap_or(0.0));
            for (result, expected) in
                results.iter().zip(oracle(op, variant, bits, [a[row], b[row]], numbers))
            {
                let cell = result.cell(row).to_string();
                let is_right = match (expected, result.to_f64(row)) {
                    (Expected::Exactly(value), _) => {
                        cell.replace("true", "1").replace("false", "0") == value.to_string()
                    }
                    (Expected::Near(value), Some(got)) => {
                        (got - value).abs()
                            <= result.field().error_at(value) + 1e-14 * (1.0 + value.abs())
                    }
                    (Expected::Near(value), None) => !value.is_finite(),
                };
                assert!(
                    is_right,
                    "{op} by {variant}, {bits} bits, {setup:?}: {numbers:?} gave `{cell}`"
                );
            }
        }
    }
}

/// `tables.rs` has the others.
fn of_each_row() -> impl Iterator<Item = (&'static str, &'static str)> {
    Job::protocols()
        .into_iter()
        .filter(|(op, _)| !["shuffle", "sort", "scan", "compact"].contains(op))
}

/// With 40 further sign bits or 16 key pairs, the Monte Carlo algorithms can be held to every row.
fn protocols() -> impl Iterator<Item = (&'static str, &'static str)> {
    of_each_row().map(|(op, variant)| match variant.split(':').next().unwrap() {
        "less-zero" => (op, "less-zero:40"),
        "multi-less-zero" => (op, "multi-less-zero:40,3"),
        "two-keys" => (op, "two-keys:16"),
        _ => (op, variant),
    })
}

#[test]
fn every_protocol_is_right_on_all_small_inputs_under_many_keys() {
    let (a, b): (Vec<u64>, Vec<u64>) = (0..1024).map(|row| (row % 32, row / 32)).unzip();
    for (op, variant) in protocols().filter(|(_, variant)| !variant.starts_with("scaled-pow")) {
        check(op, variant, 5, &Setup::all(), [&a, &b]);
        check(op, variant, 2, &Setup::all()[..2], [&a, &b]);
    }
    let every_value: Vec<u64> = (0..4096).collect();
    check("pow", "scaled-pow:3", 12, &Setup::all(), [&every_value, &every_value]);
}

#[test]
fn every_protocol_is_right_at_the_ends_and_at_powers_of_two() {
    let a: Vec<u64> = (0..64)
        .flat_map(|bit| {
            [
                1 << bit,
                (1 << bit) - 1,
                (1 << bit) + 1,
                u64::MAX << bit,
                0x9E37_79B9_7F4A_7C15 >> bit,
            ]
        })
        .collect();
    let b: Vec<u64> = a.iter().cycle().skip(123).take(a.len()).copied().collect();
    for (op, variant) in protocols() {
        // A cube of 64 bits fits no ring, and a wider angle no `f64`.
        let widest = if matches!(op, "pow" | "tan") { 40 } else { 64 };
        for bits in [32, widest] {
            check(op, variant, bits, Setup::all().last_chunk::<2>().unwrap(), [&a, &b]);
        }
    }
}

#[test]
fn wide_gates_take_every_base() {
    let codes: Vec<u64> = (0..=61).map(|bit| !(1 << bit)).collect();
    for base in 2..=8 {
        check("fanin", &format!("fan-in-base:{base}"), 61, &Setup::all()[..2], [&codes, &codes]);
        check(
            "fanin",
            &format!("fan-in-both:{},{base}", base / 2),
            61,
            &Setup::all()[..2],
            [&codes, &codes],
        );
    }
}

/// Asserts that `count` of `rows` is within six standard deviations of this `probability`.
#[track_caller]
fn assert_rate(count: usize, rows: usize, probability: f64) {
    let expected = probability * rows as f64;
    assert!(
        (count as f64 - expected).abs() <= 6.0 * (expected * (1.0 - probability)).sqrt(),
        "{count} rows, not about {expected}"
    );
}

#[test]
fn monte_carlo_signs_err_as_often_as_their_bounds_say() {
    let rows = 200_000;
    for value in [-128i64, -37, 0, 64, 127] {
        // One further sign bit makes a ring of 9 bits.
        let once = value.abs() as f64 / 512.0;
        let majority_of_three = 3.0 * once * once - 2.0 * once.powi(3);
        for (variant, probability) in
            [("less-zero:1", once), ("multi-less-zero:1,3", majority_of_three)]
        {
            let (job, patterns) = (job("ltz", variant, 8), vec![value as u64; rows]);
            assert!(job.warnings()[0].contains("Monte Carlo"));
            let signs = run(&job, Setup::all()[0], &inputs(&job, [&patterns, &[]]));
            assert_rate(
                (0..rows).filter(|&row| signs[0].to_f64(row) != Some(f64::from(value < 0))).count(),
                rows,
                probability,
            );
        }
    }
}

#[test]
fn bad_key_pairs_of_the_tangent_are_independent_and_never_give_a_value() {
    let (rows, empty_rows) = (40_000, |variant| {
        let job = job("tan", variant, 32);
        let tangents = run(&job, Setup::all()[0], &inputs(&job, [&vec![1 << 28; 40_000], &[]]));
        let mut values: Vec<f64> = (0..40_000).flat_map(|row| tangents[0].to_f64(row)).collect();
        values.retain(|value| (value - 1f64.tan()).abs() > job.outputs()[0].error_at(1f64.tan()));
        assert_eq!(values, []);
        tangents[0].present().unwrap().iter().filter(|&&present| !present).count()
    });
    let one_pair = empty_rows("two-keys:1") as f64 / rows as f64;
    assert!((0.1..0.25).contains(&one_pair), "{one_pair}");
    assert_rate(empty_rows("two-keys:3"), rows, one_pair.powi(3));
}

/// Bits a row with headers and without, and rounds.
fn counted(job: &Job, link: Link, computed: bool) -> ([f64; 2], u32) {
    let zeros = vec![0; COST_ROWS];
    let ((mut evh, mut kh), mut local) =
        (jos::encrypt(&inputs(job, [&zeros, &zeros])).unwrap(), Local::new(link).unwrap());
    if computed {
        lab::forget_seed(&mut evh, &mut kh);
    }
    local.run(job, &evh, &kh).unwrap();
    (
        [local.stats().wire_bytes, lab::payload_bytes(&local)]
            .map(|bytes| 8.0 * bytes as f64 / COST_ROWS as f64),
        local.stats().rounds,
    )
}

/// The manual's table is the pin: a change in any cost fails here until the manual has it too.
#[test]
fn every_cost_is_the_one_in_the_manual() {
    let manual = include_str!("../../../docs/paper.md");
    let mut missing = Vec::new();
    for (op, variant) in of_each_row()
        .filter(|entry| entry.1 != "default" || !["ltz", "lt", "a2x", "x2a"].contains(&entry.0))
    {
        let job = job(op, variant, 32);
        let [([with_headers, fresh], rounds), ([_, computed], _)] =
            [false, true].map(|computed| counted(&job, Link::Memory, computed));
        let cost =
            Job::protocol(op, Some(variant), 32, &Options::default().favor(jos::Favor::Bits))
                .unwrap()
                .cost();
        assert_eq!((fresh, rounds), (cost.wire_bits, cost.rounds), "{op} by {variant}");
        assert!(
            with_headers <= 1.02 * fresh,
            "{op} by {variant}: {with_headers} bits with headers"
        );
        let name = if variant == "default" { op.to_owned() } else { format!("{op} {variant}") };
        let row = format!("| `{name}` | {rounds} | {fresh} / {computed} |");
        missing.extend((!manual.contains(&row)).then_some(row));
    }
    assert!(missing.is_empty(), "not in docs/paper.md:\n{}", missing.join("\n"));
}

#[test]
fn the_main_operations_keep_within_their_budgets_on_a_network() {
    let budgets = [
        ("and", "default", 24, [3.0, 5.0], 1),
        ("mul", "default", 24, [96.0, 160.0], 1),
        ("eqz", "default", 24, [128.0, 160.0], 5),
        ("ltz", "few-rounds", 24, [200.0, 250.0], 5),
        ("ltz", "few-bits", 24, [128.0, 160.0], 32),
        ("sin", "default", 24, [200.0, 330.0], 1),
        ("cos", "default", 24, [200.0, 330.0], 1),
        ("div", "default", 24, [4500.0; 2], 20),
        ("log", "default", 24, [4500.0; 2], 20),
        ("div", "default", 52, [f64::INFINITY; 2], 30),
        ("log", "default", 52, [f64::INFINITY; 2], 30),
    ];
    for (op, variant, precision, most_bits, most_rounds) in budgets {
        // On a near link, the planner by itself spends rounds on these to save bits.
        let favor =
            if ["div", "log"].contains(&op) { jos::Favor::Rounds } else { jos::Favor::Auto };
        let options = Options::default().precision(precision).favor(favor);
        let job = Job::protocol(op, Some(variant), 32, &options).unwrap();
        for (computed, most_bits) in [false, true].into_iter().zip(most_bits) {
            let ([bits, _], rounds) = counted(&job, Link::Tcp, computed);
            assert!(
                bits <= 1.02 * most_bits && rounds <= most_rounds,
                "{op} by {variant} at {precision}: {bits} bits, {rounds} rounds"
            );
        }
    }
}

#[test]
fn functions_of_32_bit_integers_keep_within_their_budgets() {
    let budgets = [
        ("a / b", 2400.0, 19),
        ("log(a)", 1800.0, 19),
        ("sqrt(a)", 2000.0, 19),
        ("exp(a)", 1800.0, 16),
        ("a / b < 0.345", 700.0, 27),
    ];
    for (source, most_bits, most_rounds) in budgets {
        let schema = ["a", "b"].map(|name| jos::Field::new(name, jos::Type::Signed(32)));
        let [bits, rounds] = [jos::Favor::Bits, jos::Favor::Rounds].map(|favor| {
            Job::compile(&[source], &schema, &Options::default().favor(favor)).unwrap().cost()
        });
        assert!(
            bits.wire_bits <= most_bits && rounds.rounds <= most_rounds,
            "{source}: {bits:?}, {rounds:?}"
        );
    }
}

#[test]
fn the_planner_takes_few_bits_in_memory_and_few_rounds_on_a_slow_link() {
    let rounds_on = |link, round_trip, favor| {
        let job = Job::protocol("ltz", None, 32, &Options::default().favor(favor)).unwrap();
        let ((evh, kh), mut local) =
            (jos::encrypt(&inputs(&job, [&[1], &[]])).unwrap(), Local::new(link).unwrap());
        lab::shape(&mut local, std::time::Duration::from_millis(round_trip), None);
        local.run(&job, &evh, &kh).unwrap();
        local.stats().rounds
    };
    assert_eq!(rounds_on(Link::Memory, 0, jos::Favor::Auto), 31);
    assert_eq!(rounds_on(Link::Tcp, 10, jos::Favor::Auto), 5);
    assert_eq!(rounds_on(Link::Tcp, 10, jos::Favor::Bits), 31);
}
