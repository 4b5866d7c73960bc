//! Rotations, and the distance of codes that have masks.

use std::cell::OnceCell;
use std::rc::Rc;

use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive};
use rustc_hash::FxHashMap;

use super::count::{NARROW_BITS, RING, counted, dot_products, of_double, of_secret};
use super::terms::Trits;
use super::{Code, Gate};
use crate::Result;
use crate::error::refuse;
use crate::plan::Planner;
use crate::plan::integer::{Int, power};
use crate::plan::number::{Form, Number, Quotient};
use crate::plan::sweep::{INPUT, OTHER};
use crate::plan::value::{Data, Value, codes};
use crate::protocol::{Context, Secret};

const MAX_SHIFTS: i64 = 100;

/// For the top and the bottom of a least fraction, those of all that it is the least of.
pub type LeastFractions = FxHashMap<[Int; 2], Rc<[[Int; 2]]>>;

/// A public number of bits, modulo `run`.
fn turn(p: &Planner, bits: &Data, run: usize) -> Result<i64> {
    let Some(bits) = bits.public_integer(p) else {
        refuse!("needs a public whole number of bits to rotate by")
    };
    Ok((bits % run).to_i64().expect("it is less than a run"))
}

fn run_of(p: &Planner, run: Option<&Data>, len: usize) -> Result<usize> {
    match run.map_or(Some(len), |run| run.public_integer(p)?.to_usize()) {
        Some(run) if run > 0 && len.is_multiple_of(run) => Ok(run),
        _ => refuse!("needs a public length of run that divides the {len} bits of its code"),
    }
}

/// To the right, as a code is written.
fn rotated(code: &Code, turn: i64, run: usize) -> Code {
    let turn = turn.rem_euclid(run as i64) as usize;
    let sources = Vec::from_iter(
        (0..code.len())
            .step_by(run)
            .flat_map(|first| (first + turn..first + run).chain(first..first + turn)),
    );
    code.moved(|at| Some(sources[at]))
}

pub fn rotate(p: &mut Planner, arguments: &[Data]) -> Result<Value> {
    let Data::Code(code) = &arguments[0] else {
        refuse!(
            "needs a code, not {}: declare its column as bits(N), or write a constant as it is when rotated",
            arguments[0].describe()
        )
    };
    if code.is_whole_number() {
        refuse!(
            "needs the code of a column, not a constant: write the constant as it is when rotated"
        );
    }
    let run = run_of(p, arguments.get(2), code.len())?;
    Ok(Data::Code(rotated(code, turn(p, &arguments[1], run)?, run)).into())
}

/// The differing and the common bits at each of the `turns`, if the first two codes are of one table and the others of the other.
fn of_pairs(p: &mut Planner, codes: &[Code], run: usize, turns: &[i64]) -> Option<Vec<[Int; 2]>> {
    let [Code::Formula(a), Code::Formula(m), Code::Formula(b), Code::Formula(n)] = codes else {
        return None;
    };
    let inputs = [(a, m), (b, n)].map(|(code, mask)| code.gate(Gate::And, mask).0.inputs);
    // The rotations come in both directions, so it does not matter which side takes them.
    let (sides, inputs) = match inputs {
        [[Some(input), None], [None, Some(other)]] => ([(a, m), (b, n)], [input, other]),
        [[None, Some(other)], [Some(input), None]] => ([(b, n), (a, m)], [input, other]),
        _ => return None,
    };
    let [common, agreement] = [false, true].map(|is_signed| {
        let trits = [INPUT, OTHER].map(|side| Trits {
            support: sides[side].1.clone(),
            negative: is_signed.then(|| sides[side].0.clone()),
        });
        dot_products(p, &trits, inputs, run, turns)
    });
    let fraction = |(common, agreement): (Secret, Secret)| {
        // The helper's part is then sent once, for the count and for the difference.
        let sides = p.ints.cx.sides(common);
        let common = p.ints.cx.pair(sides, RING);
        let double = p.ints.cx.sub(common, agreement);
        [of_double(p, double, a.0.len), of_secret(p, common, a.0.len)]
    };
    Some(common.into_iter().zip(agreement).map(fraction).collect())
}

/// The least of `fractions`, whose tops and bottoms have so many `bits`, and whether it is `0 / 0`, which loses to any other.
fn least_of(cx: &mut Context, fractions: &[[Secret; 2]], bits: u32) -> ([Secret; 2], Secret) {
    if let [only] = *fractions {
        let bottom = cx.narrow(only[1], bits);
        return (only, cx.is_zero(bottom));
    }
    let (low, high) = fractions.split_at(fractions.len() / 2);
    let [(a, a_is_empty), (b, b_is_empty)] = [low, high].map(|half| least_of(cx, half, bits));
    let [a, b] = [a, b].map(|fraction| fraction.map(|x| cx.mask(x)));
    let products = [cx.mul(a[0], b[1]), cx.mul(b[0], a[1])];
    let difference = cx.sub(products[0], products[1]);
    // If either is empty, the difference is zero.
    let is_less = cx.sign(difference);
    let take_a = cx.add(is_less, b_is_empty);
    ([0, 1].map(|at| cx.select(take_a, a[at], b[at])), cx.mul(a_is_empty, b_is_empty))
}

/// Its tournament is recorded only if a step needs more than a threshold.
fn least(p: &mut Planner, fractions: Rc<[[Int; 2]]>) -> [Int; 2] {
    let (range, bits, winner) =
        (p.ints.range(fractions[0][1]), p.ints.width(fractions[0][1]), Rc::new(OnceCell::new()));
    let ring = 2 * bits + 1;
    let least = [0, 1].map(|at| {
        let (fractions, winner) = (fractions.clone(), winner.clone());
        p.ints.stored(range.clone(), ring, move |ints, width| {
            let winner: &[Secret; 2] = winner.get_or_init(|| {
                let all =
                    fractions.iter().map(|fraction| [0, 1].map(|at| ints.ring(fraction[at], ring)));
                let all = Vec::from_iter(all);
                least_of(&mut ints.cx, &all, bits).0
            });
            ints.cx.narrow(winner[at], width)
        })
    });
    p.least_fractions.insert(least, fractions);
    least
}

/// Whether `x` is below `limit`, or else at most that, if it is a least fraction and the limit is public: one sign for each fraction.
pub fn is_least_below(
    p: &mut Planner,
    x: &Number,
    limit: &Number,
    is_strict: bool,
) -> Option<Secret> {
    let (Form::Quotient(x), Some(limit), true) = (&x.form, limit.value(p), limit.is_exact()) else {
        return None;
    };
    let (fractions, limit) = (p.least_fractions.get(&[x.top, x.bottom])?.clone(), limit / &x.scale);
    // No fraction lies between the limit and this one, and `0 / 0` is below neither.
    let (finer, nudge) = if is_strict || limit.is_negative() {
        (1.into(), 0)
    } else {
        (power(p.ints.width(x.bottom)), 1)
    };
    let (top, bottom): (BigInt, BigInt) = (limit.numer() * &finer + nudge, limit.denom() * finer);
    let is_not_below = |&[differing, common]: &[Int; 2]| {
        let excess = p.ints.linear(&[(bottom.clone(), differing), (-&top, common)], 0);
        let is_below = p.ints.below(excess, 0);
        p.ints.cx.not(is_below)
    };
    let flags = Vec::from_iter(fractions.iter().map(is_not_below));
    let none = p.ints.cx.all(&flags, 2);
    Some(p.ints.cx.not(none))
}

pub fn masked_distance(p: &mut Planner, arguments: &[Data]) -> Result<Value> {
    let (given, rotation) = arguments.split_at(4);
    let Some(model) =
        given.iter().find(|data| matches!(data, Data::Code(code) if !code.is_whole_number()))
    else {
        refuse!("needs codes, not {}: declare their columns as bits(N)", given[0].describe())
    };
    let code = |data| Ok(codes(p, model, data)?.expect("the first is one")[1].clone());
    let codes = given.iter().map(code).collect::<Result<Vec<Code>>>()?;
    let (len, run) = (codes[0].len(), run_of(p, rotation.get(2), codes[0].len())?);
    let shifts = rotation.first().map_or(Some(0), |shifts| shifts.public_integer(p)?.to_i64());
    let Some(shifts) = shifts.filter(|shifts| (0..=MAX_SHIFTS).contains(shifts)) else {
        refuse!("needs a public number of shifts, from 0 to {MAX_SHIFTS}");
    };
    let step = rotation.get(1).map_or(Ok(1), |step| turn(p, step, run))?;
    let mut turns: Vec<i64> = Vec::new();
    for turn in (-shifts..=shifts).map(|shift| shift * step) {
        if turns.iter().all(|known| (known - turn) % run as i64 != 0) {
            turns.push(turn);
        }
    }
    let is_wide = len > 1 && len * turns.len() > NARROW_BITS;
    let by_products = (is_wide || len > 1 && p.choices.dot_products)
        .then(|| of_pairs(p, &codes, run, &turns))
        .flatten();
    let by_rotations = |p: &mut Planner| {
        let fraction = |&turn: &i64| {
            let [code, mask] = [0, 1].map(|at| rotated(&codes[at], turn, run));
            let common = mask.gate(p, Gate::And, &codes[3]);
            let differing = code.gate(p, Gate::Xor, &codes[2]).gate(p, Gate::And, &common);
            let counts = [differing, common].map(|code| counted(p, &code, is_wide));
            if p.is_too_large() {
                refuse!(
                    "is too large, as codes that a join has moved or `where` has chosen go bit by bit: match the tables' own columns with --against, or in the rows of one table"
                );
            }
            Ok(counts)
        };
        turns.iter().map(fraction).collect::<Result<Vec<_>>>()
    };
    let fractions = by_products.map_or_else(|| by_rotations(p), Ok)?;
    let all_common =
        p.ints.linear(&Vec::from_iter(fractions.iter().map(|it| (1.into(), it[1]))), 0);
    let [top, bottom] = if let [only] = fractions[..] { only } else { least(p, fractions.into()) };
    let distance = Quotient { magnitude: 1.0, ..Quotient::of_integers(p, top, bottom) };
    Ok((Number::from(distance), p.ints.nonzero(all_common)).into())
}
