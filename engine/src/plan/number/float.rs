//! Floating point: the paper's scaling by the top set bit, kept. Products and quotients need no further
//! scaling, so a mantissa may stray a few bits from its place, and has its own sign, until a step needs more.

use num_bigint::BigInt;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::{ErrorBound, Fixed, Signs, times};
use crate::plan::Planner;
use crate::plan::function::{Curve, Piecewise};
use crate::plan::integer::{Int, power, top_of};
use crate::plan::real::{self, Rational, exp2, exponent_of, float};
use crate::protocol::Secret;

/// A mantissa whose leading bit can be in more places than this is scaled again.
const MAX_SLACK: i64 = 4;
/// The longest fraction of a mantissa.
pub const MAX_FRACTION_BITS: u32 = 62;
/// Longer scales are rounded.
const MAX_SCALE_BITS: u64 = 700;
/// Covers the rounding of sizes in `f64`.
const OUTWARD: f64 = 1.0 + 1e-12;

/// Bits that a mantissa has after its leading one. The last is a thirty-second of the precision, or less
/// where the result must also be rounded to a double.
pub fn fraction_bits(precision: u32) -> u32 {
    (precision + if precision > 40 { 6 } else { 5 }).min(MAX_FRACTION_BITS)
}

/// The value `mantissa * 2^exponent * scale`, negated where `flip` is set.
#[derive(Clone)]
pub struct Float {
    /// At least `least`, or below `-least`.
    pub mantissa: Int,
    pub least: BigInt,
    pub flip: Option<Secret>,
    /// Where this is clear the value is zero, and the other secrets are arbitrary.
    pub nonzero: Option<Secret>,
    pub exponent: Int,
    /// From 1 to 2.
    pub scale: Rational,
    /// The least and the greatest magnitude of the computed value, unless it is zero.
    pub sizes: [f64; 2],
    pub signs: Signs,
    pub error: ErrorBound,
}

/// A float as `(1 + fraction) * 2^top * scale` and a sign.
pub struct Normal {
    /// Its mantissa is positive.
    pub float: Float,
    /// Lowest first.
    pub fraction: Vec<Secret>,
    pub top: Int,
    /// Clear for zero.
    pub negative: Secret,
}

/// `x * 2^exponent`, which may overflow or vanish.
fn with_exponent(x: f64, exponent: &BigInt) -> f64 {
    let exponent = exponent.clamp(&(-3000).into(), &3000.into()).to_i64().expect("it is small");
    x * exp2(exponent / 3) * exp2(exponent / 3) * exp2(exponent - exponent / 3 * 2)
}

impl Float {
    /// A positive number of unknown size, to be completed and [settled](Float::settled).
    pub fn new(mantissa: Int, least: BigInt, exponent: Int) -> Float {
        Float {
            mantissa,
            least,
            flip: None,
            nonzero: None,
            exponent,
            scale: Rational::one(),
            sizes: [0.0, f64::INFINITY],
            signs: Signs::PLUS,
            error: ErrorBound::default(),
        }
    }

    /// From the bits that follow the leading one, which is bit `top`. With a `sign`, they are two's complement.
    pub fn with_fraction(
        p: &mut Planner,
        fraction: &[Secret],
        sign: Option<Secret>,
        top: Int,
    ) -> Float {
        let (count, high) = (fraction.len() as u32, sign.unwrap_or(Secret::zero(1)));
        let bits = [fraction, &[p.ints.cx.not(high), high]].concat();
        let least = if sign.is_some() { -power(count + 1) } else { power(count) };
        let mantissa = p.ints.with_mantissa_bits(&bits, [least, power(count + 1) - 1]);
        Float::new(mantissa, power(count), p.ints.linear(&[(1.into(), top)], -i64::from(count)))
    }

    /// From the value of a table, which is that of the `curve` times `2^exponent`.
    pub fn with_piece(p: &mut Planner, curve: Piecewise, exponent: Int) -> Float {
        let least = real::fixed(
            &Rational::from_float(curve.least).unwrap_or_default(),
            curve.fraction_bits,
        ) - 1;
        let exponent = p.ints.linear(&[(1.into(), exponent)], -i64::from(curve.fraction_bits));
        let error = ErrorBound::mixed(0.0, curve.relative_error);
        Float { flip: Some(curve.negated), error, ..Float::new(curve.int, least, exponent) }
    }

    fn public(p: &mut Planner, value: &Rational, error: ErrorBound) -> Float {
        let size = if value.is_zero() { Rational::one() } else { value.abs() };
        let last = real::floor_log2(&size) - i64::from(MAX_FRACTION_BITS);
        let count = size / real::two_to(last);
        let mantissa = count.round().to_integer();
        let zeros = mantissa.trailing_zeros().expect("it is not zero");
        let (mantissa, exponent) = (mantissa >> zeros, p.ints.constant(last + zeros as i64));
        let float = Float {
            flip: value.is_negative().then(|| p.ints.cx.bit(true)),
            nonzero: value.is_zero().then(|| p.ints.cx.bit(false)),
            signs: Signs { negative: value.is_negative(), positive: value.is_positive() },
            error,
            ..Float::new(p.ints.constant(mantissa.clone()), mantissa, exponent)
        };
        float.settled(p).rounded(if count.is_integer() {
            0.0
        } else {
            exp2(-i64::from(MAX_FRACTION_BITS))
        })
    }

    /// `x`, but zero wherever it is within about `margin` of that.
    pub fn of(p: &mut Planner, x: &Fixed, margin: f64) -> Float {
        if let Some(value) = x.value(p) {
            return Float::public(p, &value, x.error);
        }
        let (units, own_lowest) = (x.units(margin), p.ints.least_top(x.int));
        let lowest = if units.is_zero() { own_lowest } else { own_lowest.max(units.bits() as i64) };
        let flushed = if lowest > own_lowest { float(&x.scale) * exp2(lowest) } else { 0.0 };
        let zero = p.ints.constant(0);
        let unscaled = Float {
            signs: Signs::of(&p.ints, x.int),
            sizes: [x.least_magnitude(p), x.magnitude(p)],
            error: x.error.plus(flushed),
            ..Float::new(x.int, BigInt::one(), zero)
        };
        let can_vanish = p.ints.can_be_zero(x.int) || lowest > own_lowest;
        unscaled.with_scale(p, x.scale.clone()).scaled_by_top_bit(
            p,
            lowest,
            fraction_bits(p.precision),
            can_vanish,
        )
    }

    /// With a mantissa of at most `count` bits after its leading one, which is at least `lowest`.
    /// If the mantissa `can_vanish`, it alone tells which rows are zero: those where it has no such bit.
    pub(super) fn scaled_by_top_bit(
        &self,
        p: &mut Planner,
        lowest: i64,
        count: u32,
        can_vanish: bool,
    ) -> Float {
        let highest = p.ints.greatest_top(self.mantissa).max(0) as u32;
        let lead = p.ints.leading(self.mantissa, lowest, count.min(highest));
        let (sign, top) = (
            p.ints.is_signed(self.mantissa).then_some(lead.sign),
            p.ints.plus(self.exponent, lead.top),
        );
        let Float { mantissa, least, exponent, .. } =
            Float::with_fraction(p, &lead.fraction, sign, top);
        let nonzero = if can_vanish { Some(lead.nonzero) } else { self.nonzero };
        let float = Float { mantissa, least, exponent, nonzero, ..self.clone() };
        float.rounded(if highest > count { exp2(-i64::from(count)) } else { 0.0 }).settled(p)
    }

    /// With `scale` in place of its own. Its power of two goes into the exponent.
    pub fn with_scale(&self, p: &mut Planner, scale: Rational) -> Float {
        let twos = real::floor_log2(&scale);
        let (exponent, scale) =
            (p.ints.linear(&[(1.into(), self.exponent)], twos), scale / real::two_to(twos));
        match scale.numer().bits() + scale.denom().bits() > MAX_SCALE_BITS {
            true => Float { exponent, scale: real::shortened(&scale), ..self.clone() }
                .rounded(real::ERROR),
            false => Float { exponent, scale, ..self.clone() },
        }
    }

    /// After a further `relative` error.
    pub fn rounded(mut self, relative: f64) -> Float {
        if relative > 0.0 {
            self.sizes = [
                self.sizes[0] * (1.0 - relative).max(0.0) / OUTWARD,
                self.sizes[1] * (1.0 + relative) * OUTWARD,
            ];
            self.error = self.error.then(ErrorBound::mixed(0.0, relative), self.sizes[1]);
        }
        self
    }

    /// Lets the sizes and the range of the exponent narrow one another.
    pub fn settled(mut self, p: &mut Planner) -> Float {
        let (largest, [least, greatest]) =
            (p.ints.largest(self.mantissa), p.ints.range(self.exponent));
        let low = with_exponent(real::float_of_multiple(&self.scale, self.least.clone()), &least);
        let high = with_exponent(real::float_of_multiple(&self.scale, largest.clone()), &greatest);
        let low = (self.sizes[0].max(low) / OUTWARD).min(f64::MAX);
        let high = (self.sizes[1].min(high) * OUTWARD).max(f64::MIN_POSITIVE);
        self.sizes = [if low < f64::MIN_POSITIVE { 0.0 } else { low }, high];
        let mut range = [least, greatest];
        if self.sizes[0] > 0.0 {
            let per_exponent = exponent_of(real::float_of_multiple(&self.scale, largest));
            range[0] = range[0].clone().max((exponent_of(low) - per_exponent - 1).into());
        }
        if high.is_finite() {
            range[1] = range[1].clone().min((exponent_of(high) - top_of(&self.least)).into());
        }
        if range != p.ints.range(self.exponent) {
            self.exponent = p.ints.within(self.exponent, range);
        }
        Float { error: self.error.tightened(high), ..self }
    }

    /// Where the leading bit of the mantissa is at its lowest, or all but.
    pub fn lowest_top(&self) -> i64 {
        top_of(&(&self.least + (&self.least >> 6u32)))
    }

    /// With a mantissa of about `count` bits after its leading one, unless it has fewer.
    pub fn shortened(&self, p: &mut Planner, count: u32) -> Float {
        if p.ints.greatest_top(self.mantissa) - self.lowest_top() > MAX_SLACK {
            return self.scaled_by_top_bit(p, top_of(&self.least), count, false);
        }
        let shift = (self.lowest_top() - i64::from(count)).max(0) as u32;
        if shift == 0 {
            return self.clone();
        }
        let (mantissa, least, units_off) = if p.ints.born_as_bits(self.mantissa) {
            let bits = p.ints.bits(self.mantissa, p.ints.width(self.mantissa));
            let range = p.ints.range(self.mantissa).map(|end| end >> shift);
            (p.ints.with_mantissa_bits(&bits[shift as usize..], range), &self.least >> shift, 1.0)
        } else {
            (p.ints.cut(self.mantissa, shift), (&self.least >> shift) - 2, 1.5)
        };
        let (exponent, relative) =
            (p.ints.linear(&[(1.into(), self.exponent)], shift), units_off * exp2(shift));
        Float { mantissa, least, exponent, ..self.clone() }
            .rounded(relative / self.least.to_f64().unwrap_or(1.0))
    }

    /// With at most `count` bits in its fraction.
    pub fn normal(&self, p: &mut Planner, count: u32) -> Normal {
        let is_in_place = p.ints.greatest_top(self.mantissa) == top_of(&self.least);
        let x = if is_in_place { self.clone() } else { self.shortened_for_bits(p, count) };
        let (own, is_signed) =
            (p.ints.greatest_top(x.mantissa).max(0) as u32, p.ints.is_signed(x.mantissa));
        // Inverting the bits of a negative number leaves it one unit short, so that unit must be small.
        let kept = if is_signed { count } else { count.min(own) };
        let lead = p.ints.leading(x.mantissa, top_of(&x.least), kept);
        let fraction: Vec<Secret> = lead
            .fraction
            .iter()
            .map(|&bit| {
                let masked = p.ints.cx.mask(bit);
                p.ints.cx.add(masked, lead.sign)
            })
            .collect();
        let top = p.ints.plus(x.exponent, lead.top);
        let Float { mantissa, least, exponent, .. } = Float::with_fraction(p, &fraction, None, top);
        let flip = match x.signs {
            Signs::BOTH => Some(p.ints.cx.add(lead.sign, x.flip.unwrap_or(Secret::zero(1)))),
            signs => signs.negative.then(|| p.ints.cx.bit(true)),
        };
        let relative = if is_signed || own > count { exp2(-i64::from(count)) } else { 0.0 };
        let float = Float { mantissa, least, exponent, flip, ..x }.rounded(relative).settled(p);
        let top = p.ints.within(top, p.ints.range(float.exponent).map(|end| end + kept));
        let negative = p.ints.cx.and_if(flip.unwrap_or(Secret::zero(1)), float.nonzero);
        Normal { float, fraction, top, negative }
    }

    /// Bits cost more than a truncation does, so those that [`Float::normal`] would drop go first.
    fn shortened_for_bits(&self, p: &mut Planner, count: u32) -> Float {
        let has_slack = p.ints.greatest_top(self.mantissa) - self.lowest_top() > MAX_SLACK;
        if has_slack { self.clone() } else { self.shortened(p, count + 2) }
    }

    /// The same value at another scale, from 1 to 2, for which its mantissa is multiplied.
    pub fn at_scale(&self, p: &mut Planner, scale: &Rational) -> Float {
        if self.scale == *scale {
            return self.clone();
        }
        let count = fraction_bits(p.precision);
        let x = self.shortened(p, count + 1);
        let factor = real::fixed(&(&x.scale / scale), count + 2);
        let (mantissa, least) = (p.ints.scaled(x.mantissa, factor.clone()), &x.least * factor);
        let exponent = p.ints.linear(&[(1.into(), x.exponent)], -i64::from(count + 2));
        Float { mantissa, least, exponent, scale: scale.clone(), ..x }
            .rounded(exp2(-i64::from(count + 2)))
    }

    pub fn unscaled(&self, p: &mut Planner) -> Float {
        self.at_scale(p, &Rational::one())
    }

    pub fn negated(&self, p: &mut Planner) -> Float {
        let flip = p.ints.cx.not(self.flip.unwrap_or(Secret::zero(1)));
        Float { flip: Some(flip), signs: self.signs.flipped(), ..self.clone() }
    }

    /// Arbitrary for zero.
    pub fn sign(&self, p: &mut Planner) -> Secret {
        if self.signs != Signs::BOTH {
            return p.ints.cx.bit(self.signs.negative);
        }
        let below = p.ints.below(self.mantissa, 0);
        p.ints.cx.add(below, self.flip.unwrap_or(Secret::zero(1)))
    }

    pub fn abs(&self, p: &mut Planner) -> Float {
        if !self.signs.negative {
            return self.clone();
        }
        let flip = p.ints.is_signed(self.mantissa).then(|| p.ints.below(self.mantissa, 0));
        Float { flip, signs: Signs::PLUS, ..self.clone() }
    }

    /// The product with a public `factor` that is not zero.
    pub fn scaled(&self, p: &mut Planner, factor: &Rational) -> Float {
        let size = float(factor).abs();
        let x = Float {
            sizes: [
                self.sizes[0] * size.min(f64::MAX),
                times(self.sizes[1], size.max(f64::MIN_POSITIVE)),
            ],
            error: self.error.scaled(size.max(f64::MIN_POSITIVE)),
            ..if factor.is_negative() { self.negated(p) } else { self.clone() }
        };
        x.with_scale(p, &self.scale * factor.abs()).settled(p)
    }

    pub fn times(&self, p: &mut Planner, other: &Float) -> Float {
        let count = fraction_bits(p.precision);
        let (a, mut b) = (self.shortened(p, count), other.shortened(p, count));
        if self.mantissa == other.mantissa {
            b.mantissa = a.mantissa;
        }
        let product = Float {
            mantissa: p.ints.times(a.mantissa, b.mantissa),
            least: &a.least * &b.least,
            flip: [a.flip, b.flip].into_iter().flatten().reduce(|a, b| p.ints.cx.add(a, b)),
            nonzero: p.ints.cx.all_of([a.nonzero, b.nonzero]),
            exponent: p.ints.plus(a.exponent, b.exponent),
            scale: Rational::one(),
            sizes: [a.sizes[0] * b.sizes[0], times(a.sizes[1], b.sizes[1])],
            signs: a.signs.times(b.signs),
            error: ErrorBound::of_product((a.error, a.sizes[1]), (b.error, b.sizes[1])),
        };
        product.with_scale(p, &a.scale * &b.scale).settled(p)
    }

    pub fn squared(&self, p: &mut Planner) -> Float {
        Float { flip: None, signs: Signs::PLUS, ..self.times(p, self) }
    }

    /// `factor / self` at scale 1, which is arbitrary where this is zero.
    pub fn inverse(&self, p: &mut Planner, factor: &Rational) -> Float {
        let count = fraction_bits(p.precision);
        let (Normal { float: x, fraction, top, .. }, ratio) =
            (self.normal(p, count), factor / &self.scale);
        let twos = real::floor_log2(&ratio);
        let curve =
            Curve::Reciprocal.at(&mut p.ints, &fraction, &(ratio / real::two_to(twos)), count);
        let exponent = p.ints.linear(&[((-1).into(), top)], twos - 1);
        let (own, flip) =
            (curve.relative_error, p.ints.cx.add(curve.negated, x.flip.unwrap_or(Secret::zero(1))));
        let sizes = [float(factor) / x.sizes[1], float(factor) / x.sizes[0]];
        let error = ErrorBound::mixed(0.0, x.error.share_of(x.sizes[0])).tightened(sizes[1]);
        let inverse = Float {
            flip: Some(flip),
            signs: x.signs,
            sizes,
            error,
            ..Float::with_piece(p, curve, exponent)
        };
        inverse.rounded(own).settled(p)
    }

    /// The quotient, which is arbitrary where the `divisor` is zero. Both scales go into the table.
    pub fn over(&self, p: &mut Planner, divisor: &Float) -> Float {
        let inverse = divisor.inverse(p, &self.scale);
        self.scaled(p, &self.scale.recip()).times(p, &inverse)
    }

    /// Whether its mantissa is so long that [`Float::to_fixed`] may leave a negative one a unit short.
    pub fn negates_by_inverting(&self, p: &Planner) -> bool {
        let is_long = self.lowest_top() >= i64::from(fraction_bits(p.precision)) - 2;
        self.flip.is_some() && !self.error.is_zero() && is_long
    }

    /// As a count of `unit`. The count must have no more bits than an exact number.
    pub fn to_fixed(&self, p: &mut Planner, unit: &Rational) -> Fixed {
        let (twos, count) = (real::floor_log2(unit), fraction_bits(p.precision));
        let x = self.at_scale(p, &(unit / real::two_to(twos)));
        let x = if x.error.is_zero() { x } else { x.shortened(p, count - 1) };
        let distance = p.ints.linear(&[(1.into(), x.exponent)], -twos);
        let rounding =
            if p.ints.is_signed(distance) { float(unit).max(f64::MIN_POSITIVE) } else { 0.0 };
        let (int, x) = if x.negates_by_inverting(p) {
            let relative = 1.0 / x.least.to_f64().unwrap_or(1.0);
            (p.ints.shifted(x.mantissa, distance, x.flip, x.nonzero), x.rounded(relative))
        } else {
            let int = p.ints.shifted(x.mantissa, distance, None, x.nonzero);
            (x.flip.map_or(int, |flip| p.ints.negated_if(flip, int, p.ints.either_sign(int))), x)
        };
        let fixed =
            Fixed { int, scale: unit.clone(), error: x.error.plus(rounding), noise: rounding };
        let least = if x.nonzero.is_some() { BigInt::zero() } else { fixed.units(x.sizes[0]) };
        let most = fixed.units(x.sizes[1].min(f64::MAX)) + 1u32;
        let range = [
            if x.signs.negative { -&most } else { least.clone() },
            if x.signs.positive { most } else { -least },
        ];
        Fixed { int: p.ints.narrowed(int, range), ..fixed }
    }

    /// The exponent of a unit at which [`Float::to_fixed`] drops nothing, if that makes at most `width` bits.
    pub fn lossless_unit(&self, p: &Planner, width: u32) -> Option<i64> {
        let dropped = self.lowest_top() - i64::from(fraction_bits(p.precision) - 1);
        let dropped = if self.error.is_zero() { 0 } else { dropped.max(0) };
        let finest =
            p.ints.range(self.exponent)[0].to_i32().map(|finest| i64::from(finest) + dropped)?;
        let is_moderate = self.sizes[0] > exp2(-500) && self.sizes[1] < exp2(500);
        (is_moderate && exponent_of(self.sizes[1]) + 2 - finest <= width.into()).then_some(finest)
    }
}
