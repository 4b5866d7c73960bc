//! Exact floor division: estimates from a reciprocal, until one comparison can correct the last.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{FromPrimitive, Zero};

use crate::plan::function::Curve;
use crate::plan::integer::{Int, Integers, hull, power};
use crate::plan::real::{self, Rational, exp2, float};
use crate::protocol::Secret;

/// Fraction bits of an estimate that is to be rounded to a whole quotient.
const ESTIMATE_BITS: u32 = 5;
/// Bits of a public reciprocal beyond those that a step must gain, and of a secret one.
const PUBLIC_GUARD_BITS: u32 = 6;
const SECRET_GUARD_BITS: u32 = 4;
/// The most bits that one step gains.
const MAX_STEP_BITS: u32 = 52;

/// `1 / b` as `mantissa / 2^shift`, and for a secret `b` over `2^top` too.
struct Reciprocal {
    mantissa: Int,
    shift: u32,
    /// The place of the leading bit of `b`, and where the mantissa is negated.
    secret: Option<(Int, Secret)>,
    relative_error: f64,
}

/// A quotient with so many fraction bits, and its error but for that of the reciprocal.
struct Estimate {
    int: Int,
    fraction_bits: u32,
    error: f64,
}

/// An error in a count of units, rounded up.
fn whole_units(units: f64) -> BigInt {
    BigInt::from_f64(units * (1.0 + exp2(-40))).expect("the bound is finite") + 1
}

impl Reciprocal {
    fn of(ints: &mut Integers, b: Int, step_bits: u32) -> Reciprocal {
        if let Some(b) = ints.as_constant(b) {
            let (bits, top) = (step_bits + PUBLIC_GUARD_BITS, b.bits() as u32 - 1);
            let mantissa = ints.constant(real::fixed(&Rational::new(power(top), b), bits));
            return Reciprocal {
                mantissa,
                shift: bits + top,
                secret: None,
                relative_error: exp2(-i64::from(bits)),
            };
        }
        let (bits, highest) = (step_bits + SECRET_GUARD_BITS, ints.greatest_top(b) as u32);
        let lead = ints.leading(b, ints.least_top(b), bits.min(highest));
        let curve = Curve::Reciprocal.at(ints, &lead.fraction, &real::integer(1), bits);
        Reciprocal {
            mantissa: ints.cut(curve.int, curve.fraction_bits - bits),
            shift: bits + 1,
            secret: Some((lead.top, curve.negated)),
            relative_error: curve.relative_error + 2.6 * exp2(-i64::from(bits)),
        }
    }

    fn times(&self, ints: &mut Integers, a: Int) -> Estimate {
        let Some((top, negated)) = self.secret else {
            let fits = ints.width(a) + ints.width(self.mantissa) <= 126;
            let shift = if fits { 0 } else { self.shift - ESTIMATE_BITS };
            let (int, units_off) = ints.product_truncated(a, self.mantissa, shift);
            let fraction_bits = self.shift - shift;
            return Estimate {
                int,
                fraction_bits,
                error: units_off * exp2(-i64::from(fraction_bits)),
            };
        };
        // Two more bits keep the errors of the cut and of the negation within a unit together.
        let product = ints.times(a, self.mantissa);
        let product = ints.cut(product, self.shift - ESTIMATE_BITS - 2);
        let distance = ints.linear(&[((-1).into(), top)], -2);
        let int = ints.shifted(product, distance, Some(negated), None);
        Estimate { int, fraction_bits: ESTIMATE_BITS, error: 2.0 * exp2(-i64::from(ESTIMATE_BITS)) }
    }
}

/// Divides what is left of `a` until an estimate is within a half. The quotient is at most `limit`.
fn refined_quotient(ints: &mut Integers, a: Int, b: Int, mut limit: f64) -> Int {
    // A secret reciprocal is the cheaper the shorter it is, so its steps gain equally much.
    let bits = (real::exponent_of(limit) + 3).max(8) as u32;
    let steps = if ints.as_constant(b).is_some() { 1 } else { bits.div_ceil(MAX_STEP_BITS) };
    let reciprocal = Reciprocal::of(ints, b, bits.div_ceil(steps).min(MAX_STEP_BITS));
    let (mut total, mut rest) = (ints.constant(0), a);
    loop {
        let Estimate { int, fraction_bits, error } = reciprocal.times(ints, rest);
        let error = error + limit * reciprocal.relative_error;
        let reach = whole_units(limit + error) << fraction_bits;
        let (estimate, is_last) = (ints.narrowed(int, [-&reach, reach]), error < 0.5);
        let step = if is_last {
            let raised = ints.linear(&[(1.into(), estimate)], power(fraction_bits) >> 1);
            ints.floored(raised, fraction_bits)
        } else {
            ints.truncated(estimate, fraction_bits)
        };
        limit = error + 1.0;
        let taken = ints.times(step, b);
        let left = ints.minus(rest, taken);
        let reach =
            if is_last { ints.largest(b) - 1 } else { whole_units(limit) * ints.largest(b) };
        (total, rest) = (ints.plus(total, step), ints.at_most(left, reach));
        if is_last {
            let too_high = ints.below(rest, 0);
            let too_high = ints.with_bit(too_high);
            return ints.minus(total, too_high);
        }
    }
}

/// `a // b` and `a % b` for a `b` that is positive in the rows that count, where `|a / b| <= limit`.
pub fn by_positive(ints: &mut Integers, a: Int, b: Int, limit: f64) -> [Int; 2] {
    let (divisors, dividends) = ([ints.smallest_nonzero(b), ints.largest(b)], ints.range(a));
    let limit = limit.min(float(&Rational::new_raw(ints.largest(a), divisors[0].clone())));
    let quotient = match (ints.as_constant(a), ints.as_constant(b)) {
        (Some(a), Some(b)) => ints.constant(a.div_floor(&b)),
        (_, Some(b)) if b.magnitude().count_ones() == 1 => ints.floored(a, b.bits() as u32 - 1),
        _ => refined_quotient(ints, a, b, limit),
    };
    let range = hull(dividends.iter().flat_map(|a| divisors.iter().map(move |b| a.div_floor(b))));
    let quotient =
        ints.within(quotient, range.map(|end| end.clamp(-whole_units(limit), whole_units(limit))));
    let taken = ints.times(quotient, b);
    let remainder = ints.minus(a, taken);
    let most = if ints.is_signed(a) {
        &divisors[1] - 1
    } else {
        dividends[1].clone().min(&divisors[1] - 1)
    };
    [quotient, ints.within(remainder, [BigInt::zero(), most])]
}

/// `a // b` and `a % b` as in Python, which are arbitrary where `b` is zero.
pub fn by_any(ints: &mut Integers, a: Int, b: Int) -> [Int; 2] {
    let [least, greatest] = ints.range(b);
    if ints.largest(b).is_zero() {
        return [b, b];
    }
    if !ints.is_signed(b) {
        return by_positive(ints, a, b, f64::INFINITY);
    }
    let (divisor, negative) = ints.abs(b);
    let dividend = if greatest < BigInt::zero() {
        ints.scaled(a, -1)
    } else {
        ints.negated_if(negative, a, ints.either_sign(a))
    };
    let [quotient, _] = by_positive(ints, dividend, divisor, f64::INFINITY);
    let taken = ints.times(quotient, b);
    let remainder = ints.minus(a, taken);
    [quotient, ints.within(remainder, [least + 1, (greatest - 1u32).max(BigInt::zero())])]
}

/// The nearest integer to `a / b`, a half going to the even one, under the same terms as [`by_positive`].
pub fn to_nearest(ints: &mut Integers, a: Int, b: Int, limit: f64) -> Int {
    if 2 * ints.largest(a) <= ints.smallest_nonzero(b) {
        return ints.constant(0);
    }
    let [down, remainder] = by_positive(ints, a, b, limit);
    let is_odd = match ints.as_constant(down) {
        Some(down) => ints.constant(down.is_odd()),
        None => {
            let bit = ints.ring(down, 1);
            ints.with_bit(bit)
        }
    };
    let beyond_half = ints.linear(&[(2.into(), remainder), (1.into(), is_odd)], 0);
    let up = match ints.as_constant(beyond_half).zip(ints.as_constant(b)) {
        Some((beyond_half, b)) => ints.constant(beyond_half > b),
        None => {
            let up = ints.less(b, beyond_half);
            ints.with_bit(up)
        }
    };
    ints.plus(down, up)
}
