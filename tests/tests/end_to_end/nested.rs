//! Random nested expressions never err by more than their job promised.

use jos::{ErrorKind, Favor};
use jos_tests::harness::thorough;
use jos_tests::prelude::*;

const INTEGER_TYPES: [&str; 7] = ["u1", "i4", "u7", "i8", "i16", "u16", "i32"];
const FRACTION_TYPES: [&str; 6] =
    ["dec(3,2)", "dec(4,1)", "dec(8,6)", "fix(2,6)", "fix(4,12)", "fix(12,4)"];

/// Integers in `a` and `b`, fractions in `c`, `d` and `g`, floats in `e` and `f`, and some empty cells in `b`.
fn table(random: &mut Random) -> Table {
    let types = [&INTEGER_TYPES[..], &INTEGER_TYPES, &FRACTION_TYPES, &FRACTION_TYPES];
    let [a, b, c, d] = types.map(|types| {
        let ty = random.pick(types);
        let mut series = random.uniform(ty, 16).chain(random.log_uniform(ty, 24));
        series.cells.extend((0..24).map(|_| random.pick(&ends(ty).cells)));
        series
    });
    let mut extreme = random.floats(1022, 24).chain(random.floats(4, 16));
    extreme.cells.extend((0..24).map(|_| random.pick(&float_ends().cells)));
    let (moderate, long) = (random.floats(8, 64), random.log_uniform("dec(24,18)", 64));
    Table::zip([a, random.punch(b, 12), c, d, moderate, extreme, long]).with_rows(256)
}

fn integer(random: &mut Random, depth: u32) -> Expr {
    if depth == 0 {
        return random.pick(&[A, A, B, B, number(0), number(3), number(-10), number(255)]);
    }
    let (x, y) = (integer(random, depth - 1), any_depth(random, depth, integer));
    match random.below(10) {
        0..=4 => x.infix(random.pick(&["+", "-", "*", "&", "|", "^", "//", "%"]), y),
        5 => x.infix(random.pick(&["<<", ">>"]), random.below(6) as i32),
        6 => random.pick(&[-x.clone(), !x.clone(), abs(x.clone()), msb(x)]),
        7 => call(random.pick(&["min", "max"]), [x, y]),
        8 => choose(condition(random, depth - 1, integer), x, y),
        _ => x * condition(random, depth - 1, integer),
    }
}

fn exact(random: &mut Random, depth: u32) -> Expr {
    if depth == 0 {
        return random.pick(&[A, B, C, C, D, D, number(2), number(0.1), number(-1.5)]);
    }
    let (x, y) = (exact(random, depth - 1), any_depth(random, depth, exact));
    match random.below(10) {
        0..=3 => x.infix(random.pick(&["+", "-", "*", "+", "-", "*", "//", "%"]), y),
        4 => random.pick(&[-x.clone(), abs(x.clone()), x.pow(2)]),
        5 => round(x, random.below(4) as i32 - 1),
        6 => call(random.pick(&["min", "max"]), [x, y]),
        7 => choose(condition(random, depth - 1, exact), x, y),
        _ => integer(random, depth),
    }
}

fn approximate(random: &mut Random, depth: u32) -> Expr {
    if depth == 0 {
        return random.pick(&[A, B, C, C, D, D, number(3), number(0.7)]);
    }
    let (x, y) = (approximate(random, depth - 1), any_depth(random, depth, approximate));
    match random.below(20) {
        0..=5 => x.infix(random.pick(&["+", "-", "*", "/"]), y),
        6..=8 => call(random.pick(&["sin", "cos", "radians"]), [x]),
        9..=11 => call(random.pick(&["tan", "log", "log2", "log10", "exp", "sqrt"]), [x]),
        12 => call(random.pick(&["log", "sqrt"]), [abs(x) + 0.5]),
        13 => x / (y.pow(2) + 1),
        14 => {
            random.pick(&[-x.clone(), abs(x.clone()), x.clone() * PI, x.clone().pow(3), x.pow(-1)])
        }
        15 => call(random.pick(&["min", "max"]), [x, y]),
        16 => choose(condition(random, depth - 1, exact), x, y),
        17 => choose(condition(random, depth - 1, approximate), x, y),
        18 => random.pick(&[round(x.clone(), 1), x.clone().floor_div(3), x % 3]),
        _ => exact(random, depth),
    }
}

/// Every form of number, and every function.
fn any_form(random: &mut Random, depth: u32) -> Expr {
    if depth == 0 {
        let [e, f, g] = ["e", "f", "g"].map(Expr::Column);
        return random.pick(&[
            A,
            B,
            C,
            D,
            e.clone(),
            e,
            f,
            g,
            A / B,
            C / D,
            number(2),
            number(-0.75),
        ]);
    }
    let (x, y) = (any_form(random, depth - 1), any_depth(random, depth, any_form));
    match random.below(20) {
        0..=8 => x.infix(random.pick(&["+", "-", "*", "/"]), y),
        9 | 10 => call(random.pick(&["exp", "log", "sqrt", "sin", "cos", "tan", "abs"]), [x]),
        11 | 12 => call(
            random.pick(&[
                "asin", "acos", "atan", "sinh", "cosh", "tanh", "sigmoid", "erf", "degrees",
            ]),
            [x],
        ),
        13 => call(random.pick(&["floor", "ceil", "sign", "round"]), [x]),
        14 => x.infix("**", random.pick(&[number(2), number(-2), number(7), number(0.25), C])),
        15 => call(random.pick(&["min", "max", "atan2", "coalesce"]), [x, y]),
        16 => choose(condition(random, 1, any_form), x, y),
        17 => clip(x, -3, 20),
        18 => call(random.pick(&["log", "sqrt"]), [x.pow(2) + 1]),
        _ => x.infix(random.pick(&["//", "%"]), y),
    }
}

type Generator = fn(&mut Random, u32) -> Expr;

/// An operand of any depth below this one.
fn any_depth(random: &mut Random, depth: u32, generate: Generator) -> Expr {
    let depth = random.below(depth as usize) as u32;
    generate(random, depth)
}

fn condition(random: &mut Random, depth: u32, operand: Generator) -> Expr {
    let compared = operand(random, depth).is(random.pick(&COMPARISONS), operand(random, 0));
    match random.below(6) {
        0 => not(compared),
        1 => compared.infix(random.pick(&["and", "or"]), condition(random, 0, operand)),
        _ => compared,
    }
}

fn case<'a>(table: &'a Table, expr: &Expr, precision: u32) -> Case<'a> {
    let uses = |kind: &str| {
        let mut columns = table.columns.iter().zip(Table::NAMES);
        columns.any(|(column, name)| column.ty.starts_with(kind) && expr.columns().contains(&name))
    };
    let has_decimals = uses("dec") || [".", "round"].iter().any(|s| expr.to_string().contains(s));
    let mut case = Case::new(table, [expr.clone()]);
    case.precision(precision).may_round(uses("fix") || uses("float") || has_decimals);
    case
}

/// The failure of the smallest sub-expression that is wrong by itself.
fn smallest_failure(table: &Table, expr: &Expr, precision: u32, turn: &Turn) -> Option<String> {
    let mut operands = expr.operands().into_iter();
    operands.find_map(|operand| smallest_failure(table, operand, precision, turn)).or_else(|| {
        match case(table, expr, precision).run(&[0], turn) {
            Err(Failure::Wrong(message)) => Some(message),
            _ => None,
        }
    })
}

/// Checks random expressions, and gives the share that compile with no warning and with a bound of
/// at most a hundredth of `max(1, |result|)` in every row.
fn useful_share(first_seed: u64, count: u64, generate: Generator) -> f64 {
    let count = if thorough() { 5 * count } else { count };
    let first_seed = first_seed
        + std::env::var("JOS_TESTS_SEED").map_or(0, |seed| seed.parse().expect("a number"));
    let (mut useful, mut failures) = (0, Vec::new());
    for seed in first_seed..first_seed + count {
        let mut random = Random::new(seed);
        let (table, precision) = (table(&mut random), random.pick(&[8, 16, 24, 24, 32, 40, 52]));
        let (expr, mut turn) = (generate(&mut random, 2 + seed as u32 % 4), Turn::of(seed));
        // This takes its promise from an outline for few rounds, and runs the plan with few bits.
        turn.favors
            .iter_mut()
            .filter(|favor| **favor == Favor::Bits)
            .for_each(|favor| *favor = Favor::Auto);
        let case = case(&table, &expr, precision);
        let outcome = std::panic::catch_unwind(|| case.run(&[0], &turn)).unwrap_or_else(|_| {
            failures.push(format!(
                "seed {seed}: `{expr}` panics at precision {precision}, where {}",
                table.describe(0)
            ));
            Case::new(&table, [A]).run(&[0], &turn)
        });
        match outcome {
            Ok(job) => {
                let is_tight = |x: f64| job.outputs()[0].error_at(x) <= 0.01 * x.abs().max(1.0);
                useful += u32::from(case.values(0).all(is_tight) && job.warnings().is_empty());
            }
            Err(Failure::Refused(error, _)) => assert_eq!(error.kind(), ErrorKind::Input),
            Err(Failure::Wrong(message)) => {
                let smallest = smallest_failure(&table, &expr, precision, &turn);
                failures.push(format!("seed {seed}: {}", smallest.unwrap_or(message)));
            }
        }
    }
    println!("{useful} of {count} expressions compile with a useful bound");
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    f64::from(useful) / count as f64
}

#[test]
fn integer_expressions_are_exact() {
    assert!(useful_share(0, 200, integer) >= 0.9);
}

#[test]
fn decimal_and_fixed_point_expressions_are_exact() {
    assert!(useful_share(1000, 200, exact) >= 0.8);
}

#[test]
fn approximate_expressions_keep_their_promise() {
    assert!(useful_share(2000, 200, approximate) >= 0.5);
}

#[test]
fn all_three_forms_keep_their_promise() {
    useful_share(3000, 150, any_form);
}
