//! Random inputs for an operation, the same operation in plain Rust, and the check of one by the other.

use std::hint::black_box;
use std::time::Instant;

use jos::{Column, Field, Job, Type, Values};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

/// What `f64` itself may lose on the way to a reference value, relative to `1 + value^2` or `1 + |value|`.
const REFERENCE_ERROR: f64 = 1.0 / (1u64 << 46) as f64;

enum Cells {
    Bools(Vec<bool>),
    /// Unsigned numbers are held by their bits.
    Numbers(Vec<i64>),
    Codes(Vec<u8>),
}

enum Expected {
    Bools(Vec<bool>),
    Integers(Vec<i64>),
    /// These, which are sorted, in any order.
    Shuffled(Vec<i64>),
    /// Not finite outside the domain.
    Reals(Vec<f64>),
}

pub struct Workload {
    inputs: Vec<(Field, Cells)>,
    expected: Expected,
    /// Nanoseconds a row of the operation in plain Rust.
    pub plain_ns: f64,
}

fn random_cells(op: &str, ty: Type, rows: usize, seed: u64) -> Cells {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    match (ty, ty.range()) {
        (Type::Bool, _) => Cells::Bools((0..rows).map(|_| rng.next_u32() >> 31 == 1).collect()),
        (Type::Bits(bits), _) => {
            let mut bytes = vec![0; rows * bits.div_ceil(8) as usize];
            rng.fill_bytes(&mut bytes);
            for (row, code) in bytes.chunks_mut(bits.div_ceil(8) as usize).enumerate() {
                if op == "fanin" && row % 8 == 0 {
                    code.fill(0xFF);
                }
                code[0] &= 0xFF >> (bits.next_multiple_of(8) - bits);
            }
            Cells::Codes(bytes)
        }
        (_, range) => {
            let (least, greatest) = range.expect("the other types are numbers");
            let least = if matches!(op, "log" | "sqrt") { 0 } else { least };
            let unused_bits = ((greatest as i128 - least) as u64).leading_zeros();
            // Random values would all but never be zero, and leave one answer unchecked.
            let is_zero = |row| row % 64 == 63 && matches!(op, "eqz" | "div" | "log" | "msb");
            let draw = |row| {
                if is_zero(row) {
                    0
                } else {
                    ((rng.next_u64() >> unused_bits) as i64).wrapping_add(least as i64)
                }
            };
            Cells::Numbers((0..rows).map(draw).collect())
        }
    }
}

fn distance(a: &[u8], b: &[u8]) -> u32 {
    let ((a_words, a_rest), (b_words, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let words = a_words
        .iter()
        .zip(b_words)
        .map(|(a, b)| (u32::from_ne_bytes(*a) ^ u32::from_ne_bytes(*b)).count_ones());
    words.chain(a_rest.iter().zip(b_rest).map(|(a, b)| (a ^ b).count_ones())).sum()
}

/// The results of `plain` on each pair of items, and its time a row once the memory is warm.
fn timed<A, T>(items: impl Iterator<Item = A> + Clone, plain: impl Fn(A) -> T) -> (Vec<T>, f64) {
    let mut results: Vec<T> = items.clone().map(&plain).collect();
    let mut pass = || {
        let started = Instant::now();
        results.iter_mut().zip(items.clone()).for_each(|(result, item)| *result = plain(item));
        black_box(&mut results);
        started.elapsed().as_nanos() as f64
    };
    let best = pass().min(pass());
    let rows = results.len() as f64;
    (results, best / rows)
}

/// The results of an operation on a whole table, and its time a row.
fn of_table(op: &str, variant: &str, parameter: i32, a: &[i64]) -> (Expected, f64) {
    let (mut cells, mut rng, started) =
        (a.to_vec(), Xoshiro256PlusPlus::seed_from_u64(0), Instant::now());
    let running = |cells: &mut [i64], is_segmented: bool| {
        let mut sum = 0i64;
        for cell in cells {
            sum = if is_segmented && *cell < 0 { *cell } else { sum.wrapping_add(*cell) };
            *cell = sum;
        }
    };
    match op {
        "shuffle" => (1..a.len()).for_each(|last| {
            cells.swap(last, ((u128::from(rng.next_u64()) * (last as u128 + 1)) >> 64) as usize)
        }),
        "sort" => {
            if variant.starts_with("first") && (parameter as usize) < a.len() {
                cells.select_nth_unstable(parameter as usize);
                cells.truncate(parameter as usize);
            }
            cells.sort_unstable()
        }
        "scan" => running(&mut cells, variant == "segmented-sum"),
        _ => {
            cells.retain(|&cell| cell < 0);
            cells.resize(a.len(), 0)
        }
    }
    let ns = started.elapsed().as_nanos() as f64 / a.len() as f64;
    if op == "shuffle" {
        cells.sort_unstable();
        return (Expected::Shuffled(cells), ns);
    }
    (Expected::Integers(cells), ns)
}

impl Workload {
    /// `parameter` is the public divisor, the exponent or the rows to keep, for the variants that have one.
    pub fn new(
        op: &str,
        variant: &str,
        job: &Job,
        bits: u32,
        parameter: i32,
        rows: usize,
    ) -> Workload {
        let inputs: Vec<(Field, Cells)> = job
            .inputs()
            .iter()
            .zip(1..)
            .map(|(field, seed)| (field.clone(), random_cells(op, field.ty(), rows, seed)))
            .collect();
        let bools = |(cells, ns)| (Expected::Bools(cells), ns);
        let integers = |(cells, ns)| (Expected::Integers(cells), ns);
        let reals = |(cells, ns)| (Expected::Reals(cells), ns);
        let (expected, plain_ns) = match (&inputs[0].1, &inputs[inputs.len() - 1].1) {
            (Cells::Bools(a), Cells::Bools(b)) => bools(timed(a.iter().zip(b), |(a, b)| a & b)),
            (Cells::Codes(a), Cells::Codes(b)) => {
                let size = bits.div_ceil(8) as usize;
                let codes = a.chunks_exact(size).zip(b.chunks_exact(size));
                match op {
                    "hamming" => integers(timed(codes, |(a, b)| distance(a, b).into())),
                    "fanin" => bools(timed(codes, |(a, _)| {
                        a.iter().map(|byte| byte.count_ones()).sum::<u32>() == bits
                    })),
                    _ => integers(timed(codes, |(a, _)| {
                        a.iter().fold(0, |high, &byte| high << 8 | i64::from(byte))
                    })),
                }
            }
            (Cells::Numbers(a), _) if !job.can_be_sharded() => of_table(op, variant, parameter, a),
            (Cells::Numbers(a), Cells::Numbers(b)) => {
                let unit = if let Type::Fixed { fraction, .. } = inputs[0].0.ty() {
                    0.5f64.powi(fraction as i32)
                } else {
                    1.0
                };
                let (pairs, x) =
                    (a.iter().copied().zip(b.iter().copied()), a.iter().map(|&a| a as f64 * unit));
                match op {
                    "mul" => integers(timed(pairs, |(a, b)| {
                        a.wrapping_mul(b) & (u64::MAX >> (64 - bits)) as i64
                    })),
                    "eqz" => bools(timed(pairs, |(a, _)| a == 0)),
                    "ltz" => bools(timed(pairs, |(a, _)| a < 0)),
                    "lt" => bools(timed(pairs, |(a, b)| a < b)),
                    "msb" => reals(timed(pairs, |(a, _)| {
                        (a as u64).checked_ilog2().map_or(f64::NAN, f64::from)
                    })),
                    "sin" => reals(timed(x, f64::sin)),
                    "cos" => reals(timed(x, f64::cos)),
                    "tan" => reals(timed(x, f64::tan)),
                    "log" => reals(timed(x, f64::ln)),
                    "exp" => reals(timed(x, f64::exp)),
                    "sqrt" => reals(timed(x, f64::sqrt)),
                    "pow" => reals(timed(x, |x| x.powi(parameter))),
                    "div" if inputs.len() == 1 => reals(timed(x, |x| x / f64::from(parameter))),
                    "div" => reals(timed(pairs, |(a, b)| a as f64 / b as f64)),
                    // The conversions change no value.
                    _ => integers(timed(pairs, |(a, _)| a)),
                }
            }
            _ => unreachable!("both inputs have one type"),
        };
        Workload { inputs, expected, plain_ns }
    }

    pub fn columns(&self) -> Vec<Column<'_>> {
        let columns = self.inputs.iter().map(|(field, cells)| {
            let values: Values = match cells {
                Cells::Bools(cells) => cells[..].into(),
                Cells::Codes(bytes) => bytes[..].into(),
                Cells::Numbers(cells) if matches!(field.ty(), Type::Unsigned(_)) => {
                    bytemuck::cast_slice::<_, u64>(cells).into()
                }
                Cells::Numbers(cells) => cells[..].into(),
            };
            Column::new(field.clone(), values)
        });
        columns.collect()
    }

    /// How many rows of `result` differ from plain Rust by more than they may.
    pub fn wrong_rows(&self, op: &str, result: &Column) -> usize {
        fn differing<A: Copy, B: PartialEq>(
            got: &[A],
            expected: &[B],
            cut: impl Fn(A) -> B,
        ) -> usize {
            let missing = got.len().abs_diff(expected.len());
            missing
                + got.iter().zip(expected).filter(|&(&got, expected)| cut(got) != *expected).count()
        }
        match (result.values(), &self.expected) {
            (Values::Bool(got), Expected::Bools(expected)) => differing(got, expected, |got| got),
            (Values::I64(got), Expected::Integers(expected)) => differing(got, expected, |got| got),
            (Values::I64(got), Expected::Shuffled(expected)) => {
                let mut got = got.to_vec();
                got.sort_unstable();
                differing(&got, expected, |got| got)
            }
            (Values::U64(got), Expected::Integers(expected)) => {
                differing(got, expected, |got| got as i64)
            }
            (Values::I128(got), Expected::Integers(expected)) => {
                differing(got, expected, |got| got as i64)
            }
            (Values::U128(got), Expected::Integers(expected)) => {
                differing(got, expected, |got| got as i64)
            }
            (_, Expected::Reals(expected)) => {
                let is_right = |row: usize, value: f64| match result.to_f64(row) {
                    None => !value.is_finite(),
                    Some(got) => {
                        let growth = if op == "tan" { value * value } else { value.abs() };
                        value.is_finite()
                            && (got - value).abs()
                                <= result.field().error_at(value) + REFERENCE_ERROR * (1.0 + growth)
                    }
                };
                expected.iter().enumerate().filter(|&(row, &value)| !is_right(row, value)).count()
            }
            _ => result.rows(),
        }
    }
}
