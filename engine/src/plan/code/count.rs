//! Counting the set bits of a code: bit by bit, by a sweep, or for pairs of rows by dot products.

use jos_kernels::DotShape;
use num_bigint::BigInt;

use super::terms::{self, Trits};
use super::{Code, Formula, Gate, Leaves};
use crate::plan::Planner;
use crate::plan::integer::Int;
use crate::plan::sweep::{Draft, INPUT, OTHER, Product};
use crate::protocol::Secret;

/// Up to so many bits of a row are worth a node each.
pub(super) const NARROW_BITS: usize = 1024;
/// A sweep counts so many words at a time. Each count then enters a ring, which adds a few percent.
const COUNTED_WORDS: usize = 8;
/// It holds twice the count of any code.
pub(super) const RING: u32 = 16;

fn range(len: usize) -> [BigInt; 2] {
    [0.into(), len.into()]
}

/// The count of a code of `len` bits, from a secret that holds it.
pub(super) fn of_secret(p: &mut Planner, count: Secret, len: usize) -> Int {
    p.ints.residue(count, range(len))
}

/// The same from twice the count. Both sides of an even number end in the same bit, so each holder drops its own.
pub(super) fn of_double(p: &mut Planner, double: Secret, len: usize) -> Int {
    let count = p.ints.cx.truncate(double, false, 1, RING - 1);
    of_secret(p, count, len)
}

pub fn popcount(p: &mut Planner, code: &Code) -> Int {
    counted(p, code, code.len() > NARROW_BITS)
}

/// A code that `is_wide` gets no node for each bit, if there is another way.
pub(super) fn counted(p: &mut Planner, code: &Code, is_wide: bool) -> Int {
    let count = match code {
        Code::Formula(formula) if code.len() > 1 => match formula.0.inputs {
            [Some(_), Some(_)] if is_wide || p.choices.dot_products => of_pairs(p, formula),
            [Some(input), None] | [None, Some(input)] if is_wide => {
                Some(by_sweep(p, formula, input))
            }
            _ => None,
        },
        _ => None,
    };
    count.unwrap_or_else(|| {
        let bits = code.bits(p);
        let count = p.ints.cx.popcount(&bits);
        p.ints.with_bits(&count, range(bits.len()))
    })
}

pub fn are_equal(p: &mut Planner, a: &Code, b: &Code) -> Secret {
    if let (Code::Formula(_), Code::Formula(_), true) = (a, b, a.len() > NARROW_BITS) {
        let differences = a.gate(p, Gate::Xor, b);
        let (count, zero) = (popcount(p, &differences), p.ints.constant(0));
        return p.ints.equal(count, zero);
    }
    let [a, b] = [a, b].map(|code| code.bits(p));
    p.ints.cx.bits_equal(&a, &b)
}

fn by_sweep(p: &mut Planner, formula: &Formula, input: u32) -> Int {
    let words = formula.0.len.div_ceil(32).min(COUNTED_WORDS) as u32;
    let mut leaves = Leaves { all: Vec::new(), words };
    let meaning = format!("popcount of {}", leaves.describe(formula));
    let draft = Draft { meaning, strands: leaves.strands(), groups: leaves.groups(), input };
    let sum = draft.sum(p, RING, |p| {
        let bits = leaves.bits(&mut p.ints.cx, formula);
        let count = p.ints.cx.popcount(&bits);
        let count = p.ints.with_bits(&count, range(bits.len()));
        p.ints.ring(count, RING)
    });
    of_secret(p, sum, formula.0.len)
}

fn of_pairs(p: &mut Planner, formula: &Formula) -> Option<Int> {
    let (terms, len) = (terms::of(formula)?, formula.0.len);
    let inputs = formula.0.inputs.map(|input| input.expect("it reads both tables"));
    let product = |(weight, sides): &(i64, [Trits; 2])| {
        (*weight as u128, dot_products(p, sides, inputs, len, &[0])[0])
    };
    let products = Vec::from_iter(terms.products.iter().map(product));
    let sum = p.ints.cx.combine(&products, RING);
    let double = p.ints.cx.offset(sum, terms.constant as u128);
    Some(of_double(p, double, len))
}

/// The dot products of the two `sides`, with each `run` of the input's rotated by each of the `turns`.
///
/// The input's runs are lifted with their start repeated at their end, so that a rotation is an offset. Elements
/// are lifted in pairs, so odd offsets need a second copy.
pub(super) fn dot_products(
    p: &mut Planner,
    sides: &[Trits; 2],
    inputs: [u32; 2],
    run: usize,
    turns: &[i64],
) -> Vec<Secret> {
    let (runs, least) = (sides[0].support.0.len / run, turns.iter().copied().min().unwrap_or(0));
    let offsets = Vec::from_iter(turns.iter().map(|turn| (turn - least) as usize % run));
    let (padded, start) = (run.next_multiple_of(2), least.rem_euclid(run as i64) as usize);
    let copies = 1 + usize::from(offsets.iter().any(|offset| offset % 2 == 1));
    let extended = padded + offsets.iter().max().map_or(0, |most| most & !1);
    let firsts = || (0..runs).map(|at| at * run);
    let sources: [Vec<Option<usize>>; 2] = [
        firsts()
            .flat_map(|first| {
                (0..copies).flat_map(move |copy| {
                    (0..extended).map(move |at| Some(first + (start + copy + at) % run))
                })
            })
            .collect(),
        firsts()
            .flat_map(|first| (0..padded).map(move |at| (at < run).then_some(first + at)))
            .collect(),
    ];
    let lifts = [INPUT, OTHER].map(|side| {
        let Trits { support, negative } = &sides[side];
        let (support, negative) =
            (support.moved(&sources[side]), negative.as_ref().map(|it| it.moved(&sources[side])));
        let mut leaves = Leaves { all: Vec::new(), words: 1 };
        let meaning = format!(
            "trits of {}, {:?}",
            leaves.describe(&support),
            negative.as_ref().map(|it| leaves.describe(it))
        );
        let draft = Draft {
            meaning,
            strands: leaves.strands(),
            groups: leaves.groups(),
            input: inputs[side],
        };
        draft.lift(p, side, |p| {
            let cx = &mut p.ints.cx;
            let negative = negative.map_or(vec![Secret::zero(1); 32], |it| leaves.bits(cx, &it));
            let support = leaves.bits(cx, &support);
            cx.trits(&support, &negative)
        })
    });
    let shape =
        DotShape { ring_bits: RING, runs, run_words: padded / 2, stride: copies * extended / 2 };
    let turns = offsets.iter().map(|offset| offset % 2 * extended / 2 + offset / 2).collect();
    Product { lifts, shape, turns }.values(p)
}
