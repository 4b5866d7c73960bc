//! Sums and choices of floats: the steps for which their exponents must meet.

use num_bigint::BigInt;
use num_traits::One;

use super::float::MAX_FRACTION_BITS;
use super::{ErrorBound, Float, Signs, fraction_bits, times};
use crate::plan::Planner;
use crate::plan::integer::{Int, hull, power, top_of};
use crate::plan::real::{exp2, exponent_of};
use crate::protocol::Secret;

/// A difference counts as zero within the error of its terms, but only up to `2^this` of their last bits.
const NOISE_BITS: i64 = 13;

impl Float {
    /// Both at one scale. If one is public or exact, the other is not the one to be multiplied.
    pub(super) fn at_one_scale(&self, p: &mut Planner, other: &Float) -> [Float; 2] {
        let is_public = |x: &Float| p.ints.as_constant(x.mantissa).is_some();
        let keeps_own = !is_public(self) && (is_public(other) || self.scale.is_one());
        let scale = if keeps_own { &self.scale } else { &other.scale };
        [self, other].map(|x| x.at_scale(p, scale))
    }

    /// Bits of the mantissa's magnitude, which is at most 2 to that.
    fn length(&self, p: &Planner) -> i64 {
        p.ints.greatest_top(self.mantissa) + 1
    }

    /// The exponent of the larger of the two, as if their mantissas were below 1.
    fn greater_exponent(&self, p: &mut Planner, other: &Float) -> Int {
        let [a, b] = [self, other].map(|x| p.ints.linear(&[(1.into(), x.exponent)], x.length(p)));
        let is_less = p.ints.less(a, b);
        let outweighs = p.ints.cx.and_if(is_less, other.nonzero);
        let is_zero = self.nonzero.map(|nonzero| p.ints.cx.not(nonzero));
        let take_other = p.ints.cx.any_of([Some(outweighs), is_zero]).expect("there is a flag");
        let (chosen, [mut least, greatest]) =
            (p.ints.choose(take_other, b, a), hull([p.ints.range(a), p.ints.range(b)].concat()));
        for (x, exponent) in [(self, a), (other, b)] {
            if x.nonzero.is_none() {
                least = least.max(p.ints.range(exponent)[0].clone());
            }
        }
        p.ints.within(chosen, [least, greatest])
    }

    /// Both mantissas move into one window below the greater exponent. It is long enough that bits fall
    /// out only where the terms cannot cancel, so the sum's own error is relative to the sum.
    pub fn plus(&self, p: &mut Planner, other: &Float) -> Float {
        let (count, signs) = (fraction_bits(p.precision), self.signs.or(other.signs));
        let may_cancel = signs == Signs::BOTH;
        let [a, b] = self.at_one_scale(p, other).map(|x| {
            x.shortened(p, if may_cancel && x.error.is_zero() { MAX_FRACTION_BITS } else { count })
        });
        let slack = [&a, &b].map(|x| x.length(p) - top_of(&x.least)).into_iter().fold(1, i64::max);
        let longest = if may_cancel { a.length(p).max(b.length(p)) } else { 0 };
        let window = longest.max(i64::from(count) + 1) + slack + 1;

        let greater = a.greater_exponent(p, &b);
        let [first, second] = [&a, &b].map(|x| {
            let distance = p.ints.linear(&[(1.into(), x.exponent), ((-1).into(), greater)], window);
            let range = [
                p.ints.range(distance)[0].clone().min((window - x.length(p)).into()),
                (window - x.length(p)).into(),
            ];
            let distance = p.ints.within(distance, range);
            p.ints.shifted(x.mantissa, distance, None, x.nonzero)
        });
        let differ =
            p.ints.cx.add(a.flip.unwrap_or(Secret::zero(1)), b.flip.unwrap_or(Secret::zero(1)));
        let mantissa = p.ints.plus_or_minus(first, differ, second);

        let (mut lowest, mut flushed) = (if may_cancel { -1 } else { window - slack - 1 }, 0.0);
        // Where a bound has no relative part, as for a mean of either sign, the last bits are noise all the same.
        let noise = |x: &Float| match x.error.linear().relative {
            0.0 if !x.error.is_zero() => exp2(3 - i64::from(count)),
            relative => relative,
        };
        let noise = noise(&a) + noise(&b);
        if may_cancel && noise > 0.0 {
            let last_bit = window - i64::from(count);
            lowest = (window + exponent_of(noise) + 1)
                .clamp(-1, last_bit + NOISE_BITS)
                .min(window - slack - 3);
            flushed = times(exp2(lowest + slack + 1 - window), a.sizes[1].min(b.sizes[1]));
        }
        let (error, least) = if may_cancel {
            (
                ErrorBound::of_sum((a.error, a.sizes[1]), (b.error, b.sizes[1])).plus(flushed),
                least_difference(&a, &b),
            )
        } else {
            let never_zero =
                [&a, &b].into_iter().filter(|x| x.nonzero.is_none()).map(|x| x.sizes[0]);
            (
                ErrorBound::of_like_signs(a.error, b.error),
                never_zero.fold(a.sizes[0].min(b.sizes[0]), f64::max),
            )
        };
        let can_vanish =
            if may_cancel { least == 0.0 } else { a.nonzero.is_some() && b.nonzero.is_some() };
        let exponent = p.ints.linear(&[(1.into(), greater)], -window);
        let sum = Float {
            flip: a.flip,
            scale: a.scale.clone(),
            sizes: [least, a.sizes[1] + b.sizes[1]],
            signs,
            error,
            ..Float::new(mantissa, BigInt::one(), exponent)
        };
        sum.rounded(exp2(slack + 1 - window)).scaled_by_top_bit(p, lowest, count, can_vanish)
    }

    /// This where `bit` is set, and `other` elsewhere.
    pub fn or_else(&self, p: &mut Planner, bit: Secret, other: &Float) -> Float {
        let count = fraction_bits(p.precision);
        let both = self
            .at_one_scale(p, other)
            .map(|x| x.shortened(p, if x.error.is_zero() { MAX_FRACTION_BITS } else { count }));
        let is_zero = |x: &Float| !x.signs.negative && !x.signs.positive;
        let nonzero = (both[0].nonzero.or(both[1].nonzero)).map(|_| {
            let [a, b] = both.each_ref().map(|x| x.nonzero.unwrap_or_else(|| p.ints.cx.bit(true)));
            p.ints.cx.select(bit, a, b)
        });
        let error = both[0].error.either(both[1].error);
        if let Some(at) = both.iter().position(is_zero) {
            return Float { nonzero, error, ..both[1 - at].clone() };
        }
        let top = both[0].lowest_top().max(both[1].lowest_top());
        let gains = both.each_ref().map(|x| (top - x.lowest_top()) as u32);
        let lengthened = [0, 1].map(|i| p.ints.scaled(both[i].mantissa, power(gains[i])));
        let mut mantissa = p.ints.choose(bit, lengthened[0], lengthened[1]);
        if both
            .iter()
            .all(|x| p.ints.born_as_bits(x.mantissa) || p.ints.as_constant(x.mantissa).is_some())
        {
            let [a, b] = [0, 1].map(|i| {
                let bits = p.ints.bits(both[i].mantissa, p.ints.width(mantissa) - gains[i]);
                [vec![Secret::zero(1); gains[i] as usize], bits].concat()
            });
            let bits: Vec<Secret> =
                a.into_iter().zip(b).map(|(a, b)| p.ints.cx.select(bit, a, b)).collect();
            mantissa = p.ints.with_mantissa_bits(&bits, p.ints.range(mantissa));
        }
        let [a, b] =
            [0, 1].map(|i| p.ints.linear(&[(1.into(), both[i].exponent)], -i64::from(gains[i])));
        let [first, second] = &both;
        let flips = both.each_ref().map(|x| x.flip.unwrap_or(Secret::zero(1)));
        Float {
            mantissa,
            least: (&first.least << gains[0]).min(&second.least << gains[1]),
            flip: first.flip.or(second.flip).map(|_| p.ints.cx.select(bit, flips[0], flips[1])),
            nonzero,
            exponent: p.ints.choose(bit, a, b),
            scale: first.scale.clone(),
            sizes: [first.sizes[0].min(second.sizes[0]), first.sizes[1].max(second.sizes[1])],
            signs: first.signs.or(second.signs),
            error,
        }
    }
}

/// The least that the sum of two can be, if one is always at least twice the other, and otherwise zero.
fn least_difference(a: &Float, b: &Float) -> f64 {
    let gap = |(larger, smaller): (&Float, &Float)| match larger.nonzero {
        None if larger.sizes[0] >= 2.0 * smaller.sizes[1] => larger.sizes[0] / 2.0,
        _ => 0.0,
    };
    gap((a, b)).max(gap((b, a)))
}
