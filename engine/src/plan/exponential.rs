//! Logarithms, square roots and `exp`. Each comes with whether its argument is in its domain, unless
//! that is sure.

use num_bigint::BigInt;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::Planner;
use super::divide::GUARD_BITS;
use super::error_bound::ErrorBound;
use super::integer::{Int, power, wrapped};
use super::number::Number;
use super::polynomial::{Fixed, Polynomial, Scaled};
use super::real::{self, Rational, exp2, float};
use crate::Favor;
use crate::protocol::Secret;

/// `exp` has no result above `2^this`.
const EXP_LIMIT: i64 = 62;
/// Further fraction bits for the logarithm of two, which is multiplied by up to 127.
const INDEX_BITS: u32 = 8;

type Partial = (Number, Option<Secret>);

impl Planner {
    fn nowhere_defined(&mut self) -> Partial {
        (self.public(&Rational::zero()), Some(self.public_bit(false)))
    }

    fn is_positive(&mut self, x: Int, nonzero: Secret, negative: Secret) -> Option<Secret> {
        (!self.range(x)[0].is_positive()).then(|| {
            let not_negative = self.cx.not(negative);
            self.cx.mul(nonzero, not_negative)
        })
    }

    /// Where `one_hot` is set.
    fn index_of(&mut self, one_hot: &[Secret]) -> Int {
        let bits = self.cx.look_up(one_hot, 8, |i| i as u128);
        self.with_bits(&bits, [BigInt::zero(), (one_hot.len() - 1).into()])
    }

    /// How far the error of a positive `x` can move its natural logarithm.
    fn log_drift(&self, x: &Number) -> f64 {
        let share = x.error.share_of(self.least_magnitude(x));
        if share < 1.0 { share / (1.0 - share) } else { f64::INFINITY }
    }

    /// `floor(log2(x))`, exactly.
    pub(super) fn msb(&mut self, x: &Number) -> Partial {
        if !self.range(x.int)[1].is_positive() {
            return self.nowhere_defined();
        }
        let error = if x.is_exact() {
            x.error
        } else {
            ErrorBound::absolute(1.0 + 2.0 * self.log_drift(x))
        };
        if let Some(value) = self.value_of(x) {
            return (
                Number { error, ..Number::whole(self.constant(real::floor_log2(&value))) },
                None,
            );
        }
        let mut bits = self.bits(x.int, self.width(x.int), Favor::Rounds);
        let negative =
            if self.is_signed(x.int) { bits.pop().expect("a sign bit") } else { Secret::zero(1) };
        let (one_hot, nonzero) = self.cx.top_bit(&bits);
        let (index, base) = (self.index_of(&one_hot), real::floor_log2(&x.scale));
        let mut int = self.linear(&[(1.into(), index)], base);
        if real::as_power_of_two(&x.scale).is_none() {
            // One power of two lies between the values that have the same top bit.
            let last_below = |i: usize| {
                wrapped(&((real::two_to(base + i as i64 + 1) / &x.scale).ceil().to_integer() - 1))
            };
            let threshold = self.cx.look_up(&one_hot, bits.len() as u32, last_below);
            let beyond = self.cx.less_than(&threshold, &bits);
            let beyond = self.with_bit(beyond);
            int = self.plus(int, beyond);
        }
        (Number { error, ..Number::whole(int) }, self.is_positive(x.int, nonzero, negative))
    }

    /// The logarithm to the base whose natural logarithm is `ln_base`.
    pub(super) fn log(&mut self, x: &Number, ln_base: &Rational) -> Partial {
        if !self.range(x.int)[1].is_positive() {
            return self.nowhere_defined();
        }
        let (result, positive) = match self.value_of(x) {
            Some(value) => (self.irrational(&(real::ln(&value) / ln_base)), None),
            None => {
                let scaled = self.scale_by_top_bit(x.int, false, self.precision + GUARD_BITS);
                let polynomial = Polynomial::fit(|x| real::ln(x) / ln_base, self.tolerance() / 2.0);
                let mantissa = self.evaluate(&polynomial, scaled.t);
                self.log_from_mantissa(x, &scaled, mantissa, ln_base)
            }
        };
        (
            Number { error: result.error.plus(self.log_drift(x) / float(ln_base)), ..result },
            positive,
        )
    }

    /// Adds the logarithms of the top bit and of the scale to that of the `mantissa`.
    pub(super) fn log_from_mantissa(
        &mut self,
        x: &Number,
        scaled: &Scaled,
        mantissa: Fixed,
        ln_base: &Rational,
    ) -> Partial {
        let (bits, index) = (mantissa.fraction_bits + INDEX_BITS, self.index_of(&scaled.one_hot));
        let terms = [
            (power(INDEX_BITS), mantissa.int),
            (real::fixed(&(real::ln_2() / ln_base), bits), index),
        ];
        let int = self.linear(&terms, real::fixed(&(real::ln(&x.scale) / ln_base), bits));
        let error =
            ErrorBound::absolute(mantissa.error + exp2(-i64::from(mantissa.fraction_bits) - 1));
        (
            Number::approximate(int, real::two_to(-i64::from(bits)), error),
            self.is_positive(x.int, scaled.nonzero, scaled.negative),
        )
    }

    pub(super) fn sqrt(&mut self, x: &Number) -> Partial {
        if x.is_exact() {
            return self.root_of_computed(x);
        }
        // A true zero may have come out slightly negative, and must keep its root.
        let line = x.error.linear();
        let margin = line.absolute.min(16.0 * self.tolerance()) / float(&x.scale);
        let limit =
            Rational::from_float(margin.min(f64::MAX)).unwrap_or_default().ceil().to_integer();
        let in_domain = (self.range(x.int)[0] < -&limit).then(|| {
            let negative = self.int_below(x.int, -limit);
            self.cx.not(negative)
        });
        if self.is_signed(x.int) {
            self.doubt = Some(
                "is the root of an approximate number, so within its error of zero a row can be 0 or empty",
            );
        }
        let zero = self.public(&Rational::zero());
        let clamped = self.extreme(x, &zero, true);
        let (root, _) = self.root_of_computed(&clamped);
        let smallest = float(&(&x.scale * self.range(clamped.int)[0].clone()));
        let inherited = ErrorBound::mixed(
            line.absolute.sqrt().min(line.absolute / smallest.sqrt()),
            line.relative,
        );
        let inherited = ErrorBound { worst: line.worst.sqrt(), ..inherited };
        (Number { error: inherited.then(root.error, self.magnitude(&root)), ..root }, in_domain)
    }

    fn root_of_computed(&mut self, x: &Number) -> Partial {
        let [least, greatest] = self.range(x.int);
        if greatest.is_negative() {
            return self.nowhere_defined();
        }
        if least == greatest || greatest.is_zero() {
            let value = &x.scale * greatest;
            let root = real::sqrt(&value);
            let root = if &root * &root == value {
                self.public(&root).derived(x)
            } else {
                self.irrational(&root)
            };
            let negative = self.int_below(x.int, 0);
            return (root, least.is_negative().then(|| self.cx.not(negative)));
        }
        let bits = self.precision + GUARD_BITS;
        let scaled = self.scale_by_top_bit(x.int, false, bits);
        let polynomial = Polynomial::fit(real::sqrt, self.tolerance() / 4.0);
        let mantissa = self.evaluate(&polynomial, scaled.t);

        // The root of 2^i times the scale: a power of two times one of two constants.
        let half_exponent = real::floor_log2(&x.scale).div_euclid(2);
        let mut terms = Vec::new();
        for parity in 0..scaled.one_hot.len().min(2) {
            let one_hot: Vec<Secret> =
                scaled.one_hot.iter().skip(parity).step_by(2).copied().collect();
            let factor = real::sqrt(&(&x.scale * real::two_to(parity as i64 - 2 * half_exponent)));
            terms.push((real::fixed(&factor, bits), self.power_from(&one_hot)));
        }
        let rest = self.linear(&terms, 0);
        let shift = if self.width(rest) + self.width(mantissa.int) <= 126 { 0 } else { bits };
        let (int, units_off) = self.product_truncated(rest, mantissa.int, shift);
        let scale = real::two_to(half_exponent + i64::from(shift) - 2 * i64::from(bits));
        // Every root but that of zero, which is exact, is at least 2^bits units.
        let error =
            ErrorBound::mixed(0.0, mantissa.error + (units_off + 1.0) * exp2(-i64::from(bits)));
        let limit = (real::sqrt(&(&x.scale * greatest)) / &scale
            * Rational::new(65.into(), 64.into()))
        .to_integer();
        let int = self.within(int, [BigInt::zero(), limit]);
        (
            Number::approximate(int, scale, error),
            least.is_negative().then(|| self.cx.not(scaled.negative)),
        )
    }

    pub(super) fn exp(&mut self, x: &Number) -> Partial {
        // In powers of two. Below `floor` the result is zero, within the tolerance.
        let (y_scale, floor) = (&x.scale / real::ln_2(), -i64::from(self.precision) - 4);
        let [first, last] = [
            (real::integer(floor) / &y_scale).ceil(),
            (real::integer(EXP_LIMIT) / &y_scale).floor(),
        ]
        .map(|end| end.to_integer());
        let [least, greatest] = self.range(x.int);
        let in_domain = (greatest > last).then(|| self.int_below(x.int, &last + 1));
        let too_small = self.int_below(x.int, first.clone());
        let flushed = if least < first { exp2(floor) } else { 0.0 };

        let [least, greatest] = [least.max(first), greatest.min(last)];
        let result = if least > greatest {
            self.public(&Rational::zero())
        } else if self.value_of(x).is_some() {
            self.irrational(&real::power_of_two(&(y_scale * least)))
        } else {
            let y =
                Number { scale: y_scale, ..Number::whole(self.within(x.int, [least, greatest])) };
            let enabled = self.cx.not(too_small);
            self.two_to_the(&y, enabled)
        };
        let own = result.error.plus(flushed);
        // e^w - 1 is at most w + w^2 for w up to 1.
        let drift = x.error.at(EXP_LIMIT as f64 + x.error.worst);
        let inherited = ErrorBound::mixed(
            0.0,
            if drift <= 1.0 { drift + drift * drift } else { f64::INFINITY },
        );
        let magnitude = self.magnitude(&result);
        let error =
            inherited.tightened(magnitude + own.tightened(magnitude).worst).then(own, magnitude);
        (Number::approximate(result.int, result.scale, error), in_domain)
    }

    /// `2^y` where `enabled`, and zero elsewhere: the whole part picks a bit, the rest goes into a polynomial.
    fn two_to_the(&mut self, y: &Number, enabled: Secret) -> Number {
        let bits = self.precision + GUARD_BITS;
        let y = self.rescaled(y, &real::two_to(-i64::from(bits)));
        let lowest = &self.range(y.int)[0] >> bits;
        let raised = self.linear(&[(1.into(), y.int)], -(&lowest << bits));
        let steps = &self.range(raised)[1] >> bits;
        let index_bits = self
            .bits(raised, bits + steps.bits().max(1) as u32, Favor::Rounds)
            .split_off(bits as usize);
        let one_hot = self.cx.one_hot(
            &index_bits,
            enabled,
            steps.to_usize().expect("at most the domain") + 1,
        );

        let whole = self.with_bits(&index_bits, [BigInt::zero(), steps]);
        let t = self.linear(&[(1.into(), raised), (-power(bits), whole)], -power(bits - 1));
        let t = Fixed { int: self.at_most(t, power(bits - 1)), fraction_bits: bits, error: 0.0 };
        let polynomial =
            Polynomial::fit(|x| real::power_of_two(&(x - Rational::one())), self.tolerance() / 4.0);
        let (mantissa, power) = (self.evaluate(&polynomial, t), self.power_from(&one_hot));

        let shift = if self.width(power) + self.width(mantissa.int) <= 126 { 0 } else { bits };
        let (int, units_off) = self.product_truncated(power, mantissa.int, shift);
        let scale = real::two_to(
            lowest.to_i64().expect("at most the domain") + i64::from(shift) - i64::from(bits),
        );
        let error = ErrorBound::mixed(
            units_off * float(&scale),
            mantissa.error + y.error.worst + real::ERROR,
        );
        let int = self.within(int, [BigInt::zero(), self.largest(int)]);
        Number::approximate(int, scale, error)
    }
}
