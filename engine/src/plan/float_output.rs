//! A number in floating point, as a cell of a `float` column.

use super::Planner;
use super::integer::{Int, power};
use super::low_bits::Promise;
use super::number::{ErrorBound, Float, fraction_bits};
use super::real::{self, exp2};
use super::value::Presence;
use crate::data::float_layout as layout;
use crate::protocol::Secret;

/// Up to this precision, the bound has room for a mantissa that is only nearly in place.
const ROOMY_PRECISION: u32 = 40;

pub struct Cell {
    /// Its bits, as one number.
    pub count: Int,
    /// That of the double that it decrypts to, with room for printing.
    pub bound: ErrorBound,
    pub overflow: Option<Secret>,
}

/// Which rows keep their number, and which overflow. The others are zero.
struct Fate {
    keep: Secret,
    overflow: Option<Secret>,
    may_lose_digits: bool,
}

impl Fate {
    /// Of a float whose leading bit is at `top`.
    fn of(p: &mut Planner, x: &Float, top: Int, present: Presence, lost: Option<Secret>) -> Fate {
        let ([least, greatest], [lowest, highest]) = (p.ints.range(top), layout::TOPS);
        let is_low_enough = (greatest > highest.into()).then(|| p.ints.below(top, highest + 1));
        let is_too_low = (least < lowest.into()).then(|| p.ints.below(top, lowest));
        let cx = &mut p.ints.cx;
        let is_nonzero = cx.all_of([x.nonzero, present]);
        let [is_too_high, is_high_enough] =
            [is_low_enough, is_too_low].map(|flag| flag.map(|flag| cx.not(flag)));
        let keep =
            cx.all_of([is_nonzero, is_low_enough, is_high_enough]).unwrap_or_else(|| cx.bit(true));
        let overflow = is_too_high.map(|is_too_high| cx.and_if(is_too_high, is_nonzero));
        let may_lose_digits =
            is_too_low.is_some() || !x.error.is_zero() && least < layout::LOWEST_NORMAL.into();
        Fate { keep, overflow: cx.any_of([overflow, lost]), may_lose_digits }
    }

    fn cell(self, count: Int, x: &Float, promise: Promise) -> Cell {
        let may_underflow = self.may_lose_digits || self.overflow.is_some();
        let error = x.error.plus(if may_underflow { layout::UNDERFLOW_ERROR } else { 0.0 });
        // A bound below a double's last bit would have hundreds of digits printed.
        let least = ErrorBound::mixed(0.0, if error.is_zero() { 0.0 } else { exp2(-53) });
        let error = error.either(least).tightened(x.sizes[1].min(f64::MAX));
        Cell { count, bound: promise.covering(error).bound, overflow: self.overflow }
    }
}

/// `x` must be at scale 1. Rows that are not `present` become zero, and those that are `lost` overflow.
pub fn cell(p: &mut Planner, x: &Float, present: Presence, lost: Option<Secret>) -> Cell {
    let room = layout::FRACTION.len() as u32;
    let most = if x.error.is_zero() { room } else { room.min(fraction_bits(p.precision) - 1) };
    let rounded =
        x.clone().rounded(if x.error.is_zero() { 0.0 } else { exp2(-i64::from(most)) + exp2(-53) });
    let promise = Promise::of(p, rounded.error.tightened(x.sizes[1].min(f64::MAX)));
    let count = most.min(promise.mantissa_bits(2.0, x.sizes));
    let count = if count < most { count - 1 } else { count };
    let is_nearly_in_place =
        !x.signs.negative && !x.error.is_zero() && stray(p, x) <= p.tolerance() / 2.0;
    let needs_bits = p.ints.born_as_bits(x.mantissa) || promise.has_absolute_part(x);
    if is_nearly_in_place && !needs_bits && p.precision <= ROOMY_PRECISION {
        let x = x.shortened(p, count);
        by_adding(p, x, promise, present, lost)
    } else {
        by_bits(p, x, count, promise, present, lost)
    }
}

/// How far the mantissa can be from its place between two powers of two, as a share of the lower.
fn stray(p: &Planner, x: &Float) -> f64 {
    let place = real::two_to(x.lowest_top());
    let [below, above] =
        [&place - &x.least, real::integer(p.ints.largest(x.mantissa)) - &place - &place];
    real::float(&(below.max(above) / place)).max(0.0)
}

/// The fields are added up in a ring. A mantissa just out of its place carries into the exponent, and that
/// gives a float just as near, so no bit of it needs to be found.
fn by_adding(
    p: &mut Planner,
    x: Float,
    promise: Promise,
    present: Presence,
    lost: Option<Secret>,
) -> Cell {
    let length = x.lowest_top() as u32;
    let top = p.ints.linear(&[(1.into(), x.exponent)], length);
    let fate = Fate::of(p, &x, top, present, lost);
    let range = [x.least.clone(), p.ints.largest(x.mantissa)];
    let magnitude =
        x.flip.map_or(x.mantissa, |flip| p.ints.negated_if(flip, x.mantissa, range.clone()));
    // Its sign goes in a narrow ring, before it is widened.
    let narrow = p.ints.ring(magnitude, length + 3);
    let magnitude = p.ints.residue(narrow, range);

    let biased = p.ints.linear(
        &[(1.into(), top)],
        layout::BIAS - 1 + (1 << (layout::NONZERO - layout::EXPONENT.start)),
    );
    let fields = p.ints.linear(&[(1.into(), magnitude), (power(length), biased)], 0);
    let (kept, overflow) = (
        p.ints.gated(Some(fate.keep), fields),
        p.ints.with_bit(fate.overflow.unwrap_or(Secret::zero(1))),
    );
    let count = p.ints.linear(
        &[
            (power(layout::FRACTION.end as u32 - length), kept),
            (power(layout::OVERFLOW as u32), overflow),
        ],
        0,
    );
    let carried = stray(p, &x) * 0.51;
    fate.cell(count, &x.rounded(carried), promise)
}

fn by_bits(
    p: &mut Planner,
    x: &Float,
    count: u32,
    promise: Promise,
    present: Presence,
    lost: Option<Secret>,
) -> Cell {
    let room = layout::FRACTION.len() as u32;
    let mut x = x.normal(p, count);
    promise.clear_below_absolute(p, &mut x.fraction, x.top, &mut x.float);
    let fate = Fate::of(p, &x.float, x.top, present, lost);
    let biased = p.ints.linear(&[(1.into(), x.top)], layout::BIAS);
    let exponent = p.ints.bits(biased, layout::EXPONENT.len() as u32);
    let padding = vec![Secret::zero(1); room as usize - x.fraction.len()];
    let mut bits = [&padding[..], &x.fraction, &exponent, &[x.negative]].concat();
    bits.iter_mut().for_each(|bit| *bit = p.ints.cx.mul(*bit, fate.keep));
    bits.extend([fate.keep, fate.overflow.unwrap_or(Secret::zero(1))]);
    let count = p.ints.with_bits(&bits, [0.into(), power(layout::BITS) - 1]);
    let is_double = x.fraction.len() + layout::BEYOND_DOUBLE <= room as usize;
    fate.cell(count, &x.float.rounded(if is_double { 0.0 } else { exp2(-53) }), promise)
}
