//! Comparisons, and the choices that follow from them.

use num_bigint::BigInt;
use num_traits::{Signed, Zero};

use super::Planner;
use super::error_bound::ErrorBound;
use super::integer::{Int, hull, width_of};
use super::number::Number;
use super::real::{self, Rational};
use crate::protocol::Secret;

/// A secret boolean. It is doubtful if it came from approximate numbers, and so may be wrong.
#[derive(Clone, Copy)]
pub(crate) struct Truth {
    pub bit: Secret,
    pub doubtful: bool,
}

impl Planner {
    pub(super) fn public_bit(&mut self, value: bool) -> Secret {
        self.cx.constant(value.into(), 1)
    }

    /// The bits of both at one width, in the order of unsigned numbers, unless their difference is
    /// the better way to compare them.
    fn comparable_bits(
        &mut self,
        x: Int,
        y: Int,
        difference_width: u32,
    ) -> Option<[Vec<Secret>; 2]> {
        let at_hand = |x| self.born_as_bits(x) || self.as_constant(x).is_some();
        (difference_width > 128 || at_hand(x) && at_hand(y)).then(|| {
            let range = hull([self.range(x), self.range(y)].concat());
            let top = width_of(&range) - 1;
            [x, y].map(|x| {
                let mut bits = self.bits(x, top + 1, self.cx.favor);
                bits[top as usize] =
                    self.cx.offset(bits[top as usize], range[0].is_negative().into());
                bits
            })
        })
    }

    pub(super) fn int_less(&mut self, x: Int, y: Int) -> Secret {
        let difference = self.minus(x, y);
        let ([least, greatest], width) = (self.range(difference), self.width(difference));
        if !least.is_negative() || greatest.is_negative() {
            return self.public_bit(greatest.is_negative());
        }
        if let Some([x, y]) = self.comparable_bits(x, y, width) {
            return self.cx.less_than(&x, &y);
        }
        let difference = self.ring(difference, width);
        self.cx.sign(difference)
    }

    pub(super) fn int_equal(&mut self, x: Int, y: Int) -> Secret {
        let difference = self.minus(x, y);
        let ([least, greatest], width) =
            (self.range(difference), self.largest(difference).bits() as u32);
        if least.is_positive() || greatest.is_negative() || width == 0 {
            return self.public_bit(width == 0);
        }
        if let Some([x, y]) = self.comparable_bits(x, y, width) {
            return self.bits_equal(&x, &y);
        }
        let difference = self.ring(difference, width);
        self.cx.is_zero(difference)
    }

    pub(super) fn bits_equal(&mut self, x: &[Secret], y: &[Secret]) -> Secret {
        let differences: Vec<Secret> = x.iter().zip(y).map(|(&x, &y)| self.cx.add(x, y)).collect();
        self.cx.none(&differences)
    }

    pub(super) fn int_below(&mut self, x: Int, limit: impl Into<BigInt>) -> Secret {
        let limit = self.constant(limit);
        self.int_less(x, limit)
    }

    /// `limit` in units of `x`, and whether the errors of both could change their order in some row.
    fn threshold(&self, x: &Number, limit: &Rational, limit_error: f64) -> (Rational, bool) {
        let (units, [least, greatest]) = (limit / &x.scale, self.range(x.int));
        let nearest = real::integer(units.round().to_integer().clamp(least, greatest));
        let error = x.error.at(real::float(limit).abs() + x.error.worst) + limit_error;
        let doubtful = error > 0.0 && real::float(&((&units - nearest).abs() * &x.scale)) <= error;
        (units, doubtful)
    }

    pub(super) fn less(&mut self, a: &Number, b: &Number) -> Truth {
        if let Some(limit) = self.value_of(b) {
            let (units, doubtful) = self.threshold(a, &limit, b.error.worst);
            Truth { bit: self.int_below(a.int, units.ceil().to_integer()), doubtful }
        } else if let Some(limit) = self.value_of(a) {
            let (units, doubtful) = self.threshold(b, &limit, a.error.worst);
            let at_most = self.int_below(b.int, units.floor().to_integer() + 1);
            Truth { bit: self.cx.not(at_most), doubtful }
        } else {
            let [a, b] = self.aligned(a, b);
            Truth { bit: self.int_less(a.int, b.int), doubtful: !(a.is_exact() && b.is_exact()) }
        }
    }

    pub(super) fn equal(&mut self, a: &Number, b: &Number) -> Truth {
        for (x, public) in [(a, b), (b, a)] {
            if let Some(value) = self.value_of(public) {
                let (units, doubtful) = self.threshold(x, &value, public.error.worst);
                let whole = self.constant(units.to_integer());
                let bit = if units.is_integer() {
                    self.int_equal(x.int, whole)
                } else {
                    self.public_bit(false)
                };
                return Truth { bit, doubtful };
            }
        }
        let [a, b] = self.aligned(a, b);
        Truth { bit: self.int_equal(a.int, b.int), doubtful: !(a.is_exact() && b.is_exact()) }
    }

    /// `a` where `condition` holds, and `b` elsewhere.
    pub(super) fn select(&mut self, condition: Truth, a: &Number, b: &Number) -> Number {
        let [a, b] = self.aligned(a, b);
        let int = self.choose(condition.bit, a.int, b.int);
        let mut error = a.error.either(b.error);
        if condition.doubtful {
            let [least, greatest] = self.range(int);
            error = ErrorBound::absolute(
                error.worst + real::float(&(real::integer(greatest - least) * &a.scale)),
            );
        }
        Number { int, error, ..a.derived(&b) }
    }

    /// The lesser of two numbers, or the greater. It errs no more than they do, even if the choice is wrong.
    pub(super) fn extreme(&mut self, a: &Number, b: &Number, greater: bool) -> Number {
        let [a, b] = self.aligned(a, b);
        let ([a_least, a_greatest], [b_least, b_greatest]) = (self.range(a.int), self.range(b.int));
        let pick = |x: BigInt, y| if greater { x.max(y) } else { x.min(y) };
        let take_a =
            if greater { self.int_less(b.int, a.int) } else { self.int_less(a.int, b.int) };
        let chosen = self.choose(take_a, a.int, b.int);
        let int = self.within(chosen, [pick(a_least, b_least), pick(a_greatest, b_greatest)]);
        Number { int, error: a.error.either(b.error).linear(), ..a.derived(&b) }
    }

    /// `|x|`, and whether `x` is negative.
    pub(super) fn int_abs(&mut self, x: Int) -> (Int, Secret) {
        let ([least, greatest], negative) = (self.range(x), self.int_below(x, 0));
        let magnitude = match (least.is_negative(), greatest.is_negative()) {
            (false, _) => x,
            (_, true) => self.scaled(x, -1),
            _ => self.signed_product(negative, vec![x], [BigInt::zero(), self.largest(x)]),
        };
        (magnitude, negative)
    }
}
