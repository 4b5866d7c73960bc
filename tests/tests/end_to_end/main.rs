//! The engine against the oracle. The topics share one binary, which is linked once.

mod aggregates;
mod arithmetic;
mod bits;
mod calendar;
mod cases;
mod comparisons;
mod division;
mod empty_cells;
mod fixtures;
mod floats;
mod functions;
mod halves;
mod links;
mod masks;
mod nested;
mod oracle;
mod order;
mod parties;
mod passes;
mod properties;
mod protocols;
mod queries;
mod quotients;
mod refusals;
mod reuse;
mod row_counts;
mod syntax;
mod tables;
mod tallies;
mod trigonometry;
mod vectors;
mod words;

use jos_tests::prelude::*;

/// Small tables repeat up to this many rows, so that each row meets many keys.
const MANY_KEYS: usize = 1024;

/// Types on and beside the widths where the engine changes its ring.
const WIDE_INTEGERS: [&str; 14] = [
    "i8", "u8", "i16", "u16", "u17", "i31", "u31", "i32", "u32", "i33", "i63", "u63", "i64", "u64",
];

const WIDE_FRACTIONS: [&str; 7] =
    ["dec(9,2)", "dec(10,10)", "dec(18,6)", "dec(19,0)", "fix(16,16)", "fix(1,31)", "fix(32,32)"];

/// Pairs of types that are small enough to try every pair of values.
const SMALL_INTEGER_PAIRS: [[&str; 2]; 8] = [
    ["u1", "u1"],
    ["u1", "i2"],
    ["i2", "i2"],
    ["u3", "u3"],
    ["i3", "u2"],
    ["u3", "i4"],
    ["i4", "i4"],
    ["u5", "i2"],
];

const SMALL_FRACTION_PAIRS: [[&str; 2]; 6] = [
    ["dec(1,1)", "dec(1,0)"],
    ["dec(2,1)", "i2"],
    ["dec(1,1)", "dec(1,1)"],
    ["fix(2,2)", "fix(1,3)"],
    ["u3", "fix(3,1)"],
    ["fix(2,2)", "dec(1,1)"],
];

const PRECISIONS: [u32; 3] = [8, 24, 52];

/// The types across which division and the real functions are tried.
const NUMERIC_TYPES: [&str; 9] =
    ["i8", "i32", "u32", "i64", "u64", "dec(5,2)", "dec(18,9)", "fix(8,8)", "fix(24,40)"];

/// The ends of a type, its powers of two with their neighbours, and cells of every magnitude.
fn hard_cells(ty: &str) -> Series {
    ends(ty).chain(powers_of_two(ty)).chain(Random::new(12).log_uniform(ty, 300))
}
