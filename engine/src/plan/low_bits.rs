//! What a result keeps of the bits below its error bound. Those are the rounding of the steps on the way,
//! and tell of the inputs, so at most six stay: wherever the value lies, if the bound is relative.

use num_traits::ToPrimitive;

use super::Planner;
use super::integer::{Int, power, width_of};
use super::number::{ErrorBound, Float, times};
use super::real::{exp2, exponent_of};
use crate::data::Bound;
use crate::protocol::{NOISE, Secret};
use crate::{Favor, Type};

/// A published bound is at most this many units of the last bit.
const MOST_UNITS: f64 = 64.0;
/// A unit is chosen for this many, since rounding to it loosens the bound a little.
const AIMED_UNITS: f64 = 58.0;
/// Where the precision leaves room, a bound is up to this many times the error of computing. The last
/// printed digit is then larger than that error, so 2 prints as 2.000 and not as 1.999.
const MOST_ROOM: f64 = 25.0;
/// Covers the rounding of the `f64` arithmetic in which bounds are worked out.
pub const SLACK: f64 = 1.0 + 1e-9;
const LEAST_ROOM: f64 = SLACK / (1.0 - Bound::PRINTING);
/// An absolute error below this is that of underflow.
const NO_ERROR: f64 = 1e-300;

/// The bound of a result in fixed or floating point, with room for printing it.
#[derive(Clone, Copy)]
pub struct Promise {
    pub bound: ErrorBound,
    /// That of computing, and of dropping bits.
    error: ErrorBound,
    /// If the bound is too loose to say which bits count, the relative precision that says so instead.
    fallback: Option<f64>,
}

/// A count that is ready to leave, but for the `dropped` bits below those of its type.
pub struct Trimmed {
    pub ty: Type,
    pub count: Int,
    pub dropped: u32,
}

/// What is known of a count's low bits.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Any,
    /// It is a mantissa of at most this size, shifted up.
    Mantissa(f64),
    /// Those of large values stay. A tangent's tell no more than its rounded sine and cosine do, and the
    /// paper's algorithms are to cost what the paper's do.
    Exempt,
}

pub fn with_room(error: ErrorBound, room: f64) -> ErrorBound {
    let ErrorBound { worst, absolute, relative, quadratic } = error;
    let [worst, absolute, relative, quadratic] =
        [worst, absolute, relative, quadratic].map(|term| term * room);
    ErrorBound { worst, absolute, relative, quadratic }
}

/// The least exponent whose power of two is at least `x`.
fn exponent_from(x: f64) -> i64 {
    exponent_of(x) + i64::from(x > exp2(exponent_of(x)))
}

impl Promise {
    pub fn of(p: &Planner, error: ErrorBound) -> Promise {
        let bound = with_room(error, (0.99 / p.looseness(error)).clamp(LEAST_ROOM, MOST_ROOM));
        let asked = exp2(-i64::from(p.choices.precision));
        let fallback = (bound.at(1.0) > Bound::LOOSEST * asked).then_some(asked);
        Promise { bound, error, fallback }
    }

    /// The same promise where it has room for this greater `error`, and else one that has.
    pub fn covering(self, error: ErrorBound) -> Promise {
        Promise { bound: self.bound.either(with_room(error, LEAST_ROOM)), error, ..self }
    }

    /// The error below which the bits of a value of this `size` do not count.
    fn at(&self, size: f64) -> f64 {
        self.fallback.map_or_else(|| self.bound.at(size), |relative| times(relative, size))
    }

    /// After each value has lost the bits below `1 / AIMED_UNITS` of the bound at up to twice its size.
    fn after_trimming(self, magnitude: f64) -> Promise {
        let ErrorBound { absolute, relative, quadratic, .. } =
            self.fallback.map_or(self.bound, |relative| ErrorBound::mixed(0.0, relative));
        let (share, error) = (2.0 / AIMED_UNITS, self.error);
        self.covering(ErrorBound {
            worst: error.worst + share * self.at(2.0 * magnitude),
            absolute: error.absolute + share * absolute,
            relative: error.relative + 2.001 * share * relative,
            quadratic: error.quadratic + 4.001 * share * quadratic,
        })
    }

    /// `x` with a mantissa of at most `most` bits after its leading one, and fewer if the bound asks for that.
    pub fn shortened(self, p: &mut Planner, x: &Float, mut most: u32) -> Float {
        loop {
            let short = x.shortened(p, most);
            let largest = p.ints.largest(short.mantissa).to_f64().unwrap_or(f64::MAX);
            let reach = largest * exp2(-short.lowest_top());
            let allowed = self.covering(short.error).mantissa_bits(reach, short.sizes);
            if short.lowest_top() <= allowed.into() || most < self.mantissa_bits(reach, short.sizes)
            {
                return short;
            }
            most = allowed.min(most - 1);
        }
    }

    /// The most bits that a mantissa may have after its leading one, if it is from 1 to `reach`.
    pub fn mantissa_bits(&self, reach: f64, sizes: [f64; 2]) -> u32 {
        let relative =
            self.fallback.unwrap_or(self.bound.relative.min(self.bound.worst / sizes[0]));
        exponent_of(MOST_UNITS / (reach * relative).max(exp2(-100))).clamp(4, 100) as u32
    }

    /// Trims the `count` of a `fix` type.
    pub fn trim(self, p: &mut Planner, ty: Type, count: Int, origin: Origin) -> (Trimmed, Promise) {
        let mantissa = if let Origin::Mantissa(most) = origin { Some(most) } else { None };
        let Type::Fixed { fraction, .. } = ty else { unreachable!("only `fix` is trimmed") };
        let unit = exp2(-i64::from(fraction));
        let magnitude = unit * p.ints.largest(count).to_f64().unwrap_or(f64::MAX);
        let bits_below = |error: f64| exponent_from((error / AIMED_UNITS / unit).max(1.0)) as u32;
        // A bound that hardly varies has one unit for all values.
        let least = self.at(magnitude).min(2.0 * self.at(0.0));
        let is_fine = |unit: f64, size: f64, promise: &Promise| {
            promise.at(size) <= MOST_UNITS * unit.max(mantissa.map_or(0.0, |most| size / most))
        };
        let dropped = if least <= MOST_UNITS * unit { 0 } else { bits_below(least).min(fraction) };
        let coarse = unit * exp2(dropped);
        let cut = if dropped > 0 { self.covering(self.error.plus(coarse)) } else { self };
        let corner = mantissa.map_or(magnitude, |most| magnitude.min(most * coarse));

        let (count, promise) = if origin == Origin::Exempt
            || [corner, magnitude].iter().all(|&size| is_fine(coarse, size, &cut))
        {
            (count, cut)
        } else {
            // Near a pole, where the bound passes the value itself, the leading bits stay.
            let zeros =
                |top: u32| bits_below(self.at(unit * exp2(top + 1))).min(top.saturating_sub(3));
            let count = cleared_by_size(p, count, ty.bits(), zeros);
            let promise = self.after_trimming(magnitude);
            (
                count,
                if dropped > 0 { promise.covering(promise.error.plus(coarse)) } else { promise },
            )
        };
        // The holders drop bits by themselves, which may round up.
        let [least, greatest] = p.ints.range(count);
        let range = [(least >> dropped).min((-1).into()), -(-greatest >> dropped)];
        let (fraction, bits) = (fraction - dropped, width_of(&range).max(2));
        let ty = Type::Fixed { integer: bits.saturating_sub(fraction).max(1), fraction };
        (Trimmed { ty, count, dropped }, promise)
    }

    /// Clears those of a float's `fraction` bits, and its flag `nonzero`, that are far below an absolute
    /// bound. The leading bit is at `top`.
    pub fn clear_below_absolute(
        &self,
        p: &mut Planner,
        fraction: &mut [Secret],
        top: Int,
        x: &mut Float,
    ) {
        if !self.has_absolute_part(x) {
            return;
        }
        let (last, count) =
            (exponent_from(2.0 * self.at(0.0) / AIMED_UNITS), fraction.len() as u32);
        let (below, zero) = (p.ints.linear(&[((-1).into(), top)], last - 1), p.ints.constant(0));
        let below = p.ints.extreme(below, zero, false);
        let steps = p.ints.linear(&[(1.into(), below)], count + 1);
        let (gone, most) = (p.ints.extreme(steps, zero, true), count as usize + 2);
        let (index, always) = (p.ints.bits(gone, (count + 1).ilog2() + 1), p.ints.cx.bit(true));
        let (one_hot, mut stays) = (p.ints.cx.one_hot(&index, always, most), Secret::zero(1));
        for (bit, is_first) in fraction.iter_mut().zip(&one_hot) {
            stays = p.ints.cx.add(stays, *is_first);
            *bit = p.ints.cx.mul(*bit, stays);
        }
        let stays = p.ints.cx.not(one_hot[most - 1]);
        (x.nonzero, x.error) = (Some(p.ints.cx.and_if(stays, x.nonzero)), x.error.plus(exp2(last)));
    }

    /// Whether some values of `x` have a bound that its relative part alone is well below.
    pub fn has_absolute_part(&self, x: &Float) -> bool {
        self.at(0.0) > NO_ERROR.max(times(self.bound.relative, x.sizes[0]) / 64.0)
    }
}

/// Makes equal products and quotients look alike, whatever their operands. Their rounding errors differ, so
/// noise covers those, if the `promise` has room for it. And where the mantissa has strayed a place up, its
/// last bit is cleared; that takes the mantissa's bits, and so is left undone where rounds are dear.
pub fn blurred(p: &mut Planner, x: &Float, promise: &Promise) -> Float {
    let (top, unit) = (x.lowest_top() as u32, 1.0 / x.least.to_f64().unwrap_or(1.0));
    if p.ints.largest(x.mantissa) < power(top + 1) + (power(top) >> 4u32) {
        return x.clone();
    }
    let mut x = x.clone();
    // Clearing a bit and inverting all take a unit and a half.
    if LEAST_ROOM * (x.error.relative + (f64::from(NOISE) + 1.6) * unit) <= promise.bound.relative {
        let coins = p.ints.cx.coins();
        let range = [-NOISE, NOISE].map(Into::into);
        let noise = p.ints.lazy(range, move |ints, width| ints.cx.noise(coins, width));
        let noisy = p.ints.plus(x.mantissa, noise);
        (x.mantissa, x.least) = (p.ints.compacted(noisy), x.least - NOISE);
        x = x.rounded(f64::from(NOISE) * unit);
    }
    let [least, greatest] = p.ints.range(x.mantissa);
    let range = [least - 1, greatest + 1];
    let mantissa = if p.ints.cx.favor == Favor::Bits {
        let mut bits = p.ints.bits(x.mantissa, width_of(&range) + 1);
        let inverted = x.flip.filter(|_| x.negates_by_inverting(p)).unwrap_or(Secret::zero(1));
        let (cx, sign) = (&mut p.ints.cx, bits[bits.len() - 1]);
        let differing =
            Vec::from_iter(bits[top as usize + 1..].iter().map(|&bit| cx.add(bit, sign)));
        let is_low = cx.none(&differing);
        bits[0] = cx.select(is_low, bits[0], inverted);
        p.ints.with_mantissa_bits(&bits, range)
    } else {
        p.ints.with_range(x.mantissa, range)
    };
    Float { mantissa, ..x }.rounded(0.55 * unit)
}

/// `count`, of so many `bits`, with its lowest `zeros(top)` cleared, where `top` is its leading bit.
fn cleared_by_size(p: &mut Planner, count: Int, bits: u32, zeros: impl Fn(u32) -> u32) -> Int {
    let mut bits = p.ints.bits(count, bits);
    let (cx, sign) = (&mut p.ints.cx, bits[bits.len() - 1]);
    let tops = 0..bits.len() as u32 - 1;
    let Some(lowest) = tops.clone().find(|&top| zeros(top) > 0) else { return count };
    let differing: Vec<Secret> =
        (lowest..tops.end).map(|top| cx.add(bits[top as usize], sign)).collect();
    let (one_hot, _) = cx.top_bit(&differing);
    let (mut stays, mut top) = (cx.bit(true), tops.end);
    for at in (0..zeros(tops.end - 1)).rev() {
        while top > lowest && zeros(top - 1) > at {
            top -= 1;
            stays = cx.add(stays, one_hot[(top - lowest) as usize]);
        }
        bits[at as usize] = cx.mul(bits[at as usize], stays);
    }
    let [least, greatest] = p.ints.range(count);
    let floor = |end: num_bigint::BigInt| (end >> zeros(tops.end - 1)) << zeros(tops.end - 1);
    p.ints.with_bits(&bits, [floor(least), greatest])
}
