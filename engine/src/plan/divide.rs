//! Division: approximate quotients, and the exact `//`, `%` and `round` that are corrected from them.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{FromPrimitive, One, Signed, Zero};

use super::Planner;
use super::error_bound::ErrorBound;
use super::integer::{Int, hull, power};
use super::number::{Notation, Number};
use super::polynomial::{Fixed, Polynomial};
use super::real::{self, Rational, exp2, float};
use crate::protocol::Secret;

/// Bits that fixed-point steps carry beyond the precision.
pub(super) const GUARD_BITS: u32 = 6;
/// Fraction bits of an estimate that is to be rounded to a whole quotient.
const ESTIMATE_BITS: u32 = 5;

/// `1 / b` as `mantissa * scaler / 2^exponent`.
#[derive(Clone, Copy)]
pub(super) struct Reciprocal {
    /// From 1/2 to 1.
    pub mantissa: Fixed,
    pub scaler: Int,
    pub exponent: u32,
}

/// An error in a count of units, rounded up.
fn whole_units(units: f64) -> BigInt {
    BigInt::from_f64(units * (1.0 + exp2(-40))).expect("the bound is finite") + 1
}

impl Planner {
    /// `1 / b`, which is zero where `b` is, and whether `b` is not zero.
    fn reciprocal(&mut self, b: Int, precision: u32) -> (Reciprocal, Secret) {
        let fraction_bits = precision + GUARD_BITS;
        if let Some(value) = self.as_constant(b) {
            let exponent = value.bits() as u32 - 1;
            let mantissa =
                self.fixed_constant(&Rational::new(power(exponent), value.abs()), fraction_bits);
            return (
                Reciprocal { mantissa, scaler: self.constant(value.signum()), exponent },
                self.public_bit(true),
            );
        }
        let scaled = self.scale_by_top_bit(b, true, fraction_bits);
        let polynomial = Polynomial::fit(Rational::recip, exp2(-i64::from(precision) - 3));
        let mantissa = self.evaluate(&polynomial, scaled.t);
        (Reciprocal { mantissa, scaler: scaled.scaler, exponent: scaled.exponent }, scaled.nonzero)
    }

    /// `a` times a reciprocal, with at least `wanted` fraction bits unless it is exact with fewer.
    /// The error of the result leaves out that of the mantissa, which is relative.
    pub(super) fn times_reciprocal(
        &mut self,
        a: Int,
        reciprocal: Reciprocal,
        wanted: i64,
    ) -> Fixed {
        let Reciprocal { mantissa, scaler, exponent } = reciprocal;
        let spare = |bits: u32| (i64::from(bits) - wanted).clamp(0, bits.into()) as u32;
        let (first, second, first_shift, first_error) = if self.width(a) + self.width(scaler) <= 126
        {
            (self.times(a, scaler), mantissa.int, 0, 0.0)
        } else {
            let fits = self.width(a) + self.width(mantissa.int) <= 126;
            let shift = if fits { 0 } else { spare(mantissa.fraction_bits).saturating_sub(2) };
            let (first, units_off) = self.product_truncated(a, mantissa.int, shift);
            (
                first,
                scaler,
                shift,
                2.0 * units_off * exp2(i64::from(shift) - i64::from(mantissa.fraction_bits)),
            )
        };
        let all_bits = exponent + mantissa.fraction_bits - first_shift;
        let shift = if self.width(first) + self.width(second) <= 126 { 0 } else { spare(all_bits) };
        let (int, units_off) = self.product_truncated(first, second, shift);
        Fixed {
            int,
            fraction_bits: all_bits - shift,
            error: first_error + units_off * exp2(i64::from(shift) - i64::from(all_bits)),
        }
    }

    /// Narrows a `quotient` whose true value is at most `limit`.
    fn quotient_within(&mut self, quotient: Fixed, limit: f64, relative_error: f64) -> Fixed {
        let limit =
            (limit * (1.0 + relative_error) + quotient.error) * exp2(quotient.fraction_bits);
        Fixed { int: self.at_most(quotient.int, whole_units(limit)), ..quotient }
    }

    /// `a / b`, which is zero where `b` is, and, if `b` can be zero, whether it is not.
    pub(super) fn divide(
        &mut self,
        a: &Number,
        b: &Number,
        precision: u32,
    ) -> (Number, Option<Secret>) {
        let [least, greatest] = self.range(b.int);
        let can_be_zero = !least.is_positive() && !greatest.is_negative();
        let smallest = self.least_magnitude(b);
        let inverse_error =
            ErrorBound::mixed(0.0, b.error.share_of(smallest)).tightened(1.0 / smallest);
        if let Some(divisor) = self.value_of(b) {
            let inverse = if can_be_zero { Rational::zero() } else { divisor.recip() };
            let inverse =
                Number { error: inverse_error, notation: Notation::Any, ..self.public(&inverse) };
            return (self.product(a, &inverse), can_be_zero.then(|| self.public_bit(false)));
        }
        let (reciprocal, nonzero) = self.reciprocal(b.int, precision);
        let quotient = self.quotient(a, b, reciprocal, precision);
        let inherited =
            ErrorBound::of_product((a.error, self.magnitude(a)), (inverse_error, 1.0 / smallest));
        let error = inherited.then(quotient.error, self.magnitude(&quotient));
        (Number { error, ..quotient }, can_be_zero.then_some(nonzero))
    }

    /// `a / b` from the `reciprocal` of `b`, as if both were exact.
    pub(super) fn quotient(
        &mut self,
        a: &Number,
        b: &Number,
        reciprocal: Reciprocal,
        precision: u32,
    ) -> Number {
        let ratio = &a.scale / &b.scale;
        let limit = float(&Rational::new(self.largest(a.int), self.smallest_nonzero(b.int)));
        let size = real::exponent_of(limit * float(&ratio)).clamp(-128, 0);
        let wanted = i64::from(precision + GUARD_BITS) + real::floor_log2(&ratio) - size;
        let (quotient, relative) =
            (self.times_reciprocal(a.int, reciprocal, wanted), 2.0 * reciprocal.mantissa.error);
        let quotient = self.quotient_within(quotient, limit, relative);
        let error = ErrorBound::mixed(quotient.error * float(&ratio), relative);
        Number::approximate(
            quotient.int,
            ratio * real::two_to(-i64::from(quotient.fraction_bits)),
            error,
        )
    }

    /// `a // b` and `a % b` for a `b` that is positive in the rows that count.
    fn floor_divide_by_positive(&mut self, a: Int, b: Int) -> [Int; 2] {
        let (divisors, dividends) = ([self.smallest_nonzero(b), self.largest(b)], self.range(a));
        let quotient = if let Some(shift) =
            self.as_constant(b).and_then(|b| real::as_power_of_two(&real::integer(b)))
        {
            self.floored(a, shift as u32)
        } else if let (Some(a), Some(b)) = (self.as_constant(a), self.as_constant(b)) {
            self.constant(a.div_floor(&b))
        } else {
            self.refined_quotient(a, b)
        };
        let quotient = self.within(
            quotient,
            hull(dividends.iter().flat_map(|a| divisors.iter().map(move |b| a.div_floor(b)))),
        );
        let taken = self.times(quotient, b);
        let remainder = self.minus(a, taken);
        let limit = if self.is_signed(a) {
            &divisors[1] - 1
        } else {
            dividends[1].clone().min(&divisors[1] - 1)
        };
        [quotient, self.within(remainder, [BigInt::zero(), limit])]
    }

    /// Divides what is left of `a` until an estimate is within a half, then corrects it by one comparison.
    fn refined_quotient(&mut self, a: Int, b: Int) -> Int {
        let mut limit = float(&Rational::new(self.largest(a), self.smallest_nonzero(b)));
        let precision = (real::exponent_of(limit) + 3).clamp(8, 52) as u32;
        let (reciprocal, _) = self.reciprocal(b, precision);
        let relative = 2.0 * reciprocal.mantissa.error;
        let (mut total, mut rest) = (self.constant(0), a);
        while !self.too_wide {
            // Very long quotients have no room for fraction bits, and need none yet.
            let wanted = if limit < exp2(100) { ESTIMATE_BITS } else { 0 };
            let estimate = self.times_reciprocal(rest, reciprocal, wanted.into());
            let estimate = self.quotient_within(estimate, limit, relative);
            let error = estimate.error + limit * relative;
            let is_last = error < 0.5;
            let step = if is_last {
                let raised =
                    self.linear(&[(1.into(), estimate.int)], power(estimate.fraction_bits) >> 1);
                self.floored(raised, estimate.fraction_bits)
            } else {
                self.truncated(estimate.int, estimate.fraction_bits)
            };
            limit = error + 1.0;
            let taken = self.times(step, b);
            let left = self.minus(rest, taken);
            let reach =
                if is_last { self.largest(b) - 1 } else { whole_units(limit) * self.largest(b) };
            (total, rest) = (self.plus(total, step), self.at_most(left, reach));
            if is_last {
                break;
            }
        }
        let too_high = self.int_below(rest, 0);
        let too_high = self.with_bit(too_high);
        self.minus(total, too_high)
    }

    /// `a // b` and `a % b` as in Python, and, if `b` can be zero, whether it is not.
    pub(super) fn floor_divide(&mut self, a: &Number, b: &Number) -> ([Number; 2], Option<Secret>) {
        let [a, b] = self.aligned(a, b);
        let ([least, greatest], zero) = (self.range(b.int), self.constant(0));
        let nonzero = (!least.is_positive() && !greatest.is_negative()).then(|| {
            let is_zero = self.int_equal(b.int, zero);
            self.cx.not(is_zero)
        });
        let [quotient, remainder] = if self.largest(b.int).is_zero() {
            [zero, zero]
        } else if !least.is_negative() {
            self.floor_divide_by_positive(a.int, b.int)
        } else {
            let (divisor, negative) = self.int_abs(b.int);
            let dividend = if greatest.is_negative() {
                self.scaled(a.int, -1)
            } else {
                self.signed_product(
                    negative,
                    vec![a.int],
                    [-self.largest(a.int), self.largest(a.int)],
                )
            };
            let [quotient, _] = self.floor_divide_by_positive(dividend, divisor);
            let taken = self.times(quotient, b.int);
            let remainder = self.minus(a.int, taken);
            [quotient, self.within(remainder, [least + 1, (greatest - 1u32).max(BigInt::zero())])]
        };
        let (mut quotient, mut remainder) =
            (Number::whole(quotient), Number { int: remainder, ..a.derived(&b) });
        if remainder.notation == Notation::Any
            && a.notation != b.notation
            && ![a.notation, b.notation].contains(&Notation::Any)
        {
            // Between a binary and a decimal number: exact or refused, like every remainder.
            remainder.notation = Notation::Decimal;
        }
        if !(a.is_exact() && b.is_exact()) {
            let smallest = self.least_magnitude(&b);
            let share = b.error.share_of(smallest);
            let drift = if share < 1.0 {
                (a.error.worst + self.magnitude(&a) * share) / (smallest * (1.0 - share))
            } else {
                f64::INFINITY
            };
            quotient.error = ErrorBound::absolute(1.0 + drift);
            remainder.error = ErrorBound::absolute(2.0 * self.magnitude(&b) + b.error.worst);
            self.doubt = Some(
                "divides approximate numbers exactly, so it can be one step off near a multiple",
            );
        }
        ([quotient, remainder], nonzero)
    }

    /// `x` rounded to a multiple of `unit`, a half going to the even multiple.
    pub(super) fn round(&mut self, x: &Number, unit: &Rational) -> Number {
        let ratio = &x.scale / unit;
        let notation = if unit.is_integer() { Notation::Integer } else { Notation::Decimal };
        let too_long =
            ratio.numer().bits() + u64::from(self.width(x.int)) > 128 || ratio.denom().bits() > 120;
        if too_long && (!x.is_exact() || x.notation == Notation::Any) && self.value_of(x).is_none()
        {
            let steps =
                (real::floor_log2(unit) - self.fine_unit(x.error, self.magnitude(x))).clamp(1, 100);
            let near = self.rescaled(x, &(unit * real::two_to(-steps)));
            return if self.too_wide { near } else { self.round(&near, unit) };
        }
        let (dividend, divisor) =
            (self.scaled(x.int, ratio.numer().clone()), ratio.denom().clone());
        let int = if divisor.is_one() {
            dividend
        } else if 2 * self.largest(dividend) <= divisor {
            self.constant(0)
        } else {
            let step = self.constant(divisor.clone());
            let [down, remainder] = self.floor_divide_by_positive(dividend, step);
            let up = match self.as_constant(down).zip(self.as_constant(remainder)) {
                Some((down, remainder)) => {
                    self.constant(2 * remainder + u8::from(down.is_odd()) > divisor)
                }
                None => {
                    let is_odd = self.ring(down, 1);
                    let is_odd = self.with_bit(is_odd);
                    let beyond_half = self.linear(&[(2.into(), remainder), (1.into(), is_odd)], 0);
                    let up = self.int_less(step, beyond_half);
                    self.with_bit(up)
                }
            };
            self.plus(down, up)
        };
        let error = if x.is_exact() { x.error } else { x.error.linear().plus(float(unit)) };
        Number { int, scale: unit.clone(), error, notation }
    }
}
