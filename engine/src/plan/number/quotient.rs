//! Exact quotients, kept undivided. They compare by cross-multiplying, and are divided only when a
//! function or a result needs their digits.

use num_bigint::BigInt;
use num_traits::{Signed, Zero};

use super::fixed::{MAX_EXPONENT, MAX_SCALE_BITS, common_scale};
use super::{Fixed, Float, Signs, times};
use crate::plan::Planner;
use crate::plan::integer::{EXACT_BITS, Int};
use crate::plan::real::{self, Rational, float};
use crate::protocol::Secret;

/// Covers the rounding of magnitudes in `f64`.
const OUTWARD: f64 = 1.0 + 1e-12;

/// The value `scale * top / bottom`. The bottom is not zero in rows that have a value.
#[derive(Clone)]
pub struct Quotient {
    pub top: Int,
    pub bottom: Int,
    pub scale: Rational,
    /// Often far less than the two ranges allow, as for a mean.
    pub magnitude: f64,
    pub signs: Signs,
}

/// What remains of the sorted `factors` without those in `taken`.
fn without(mut factors: Vec<Int>, taken: &[Int]) -> Vec<Int> {
    for factor in taken {
        if let Ok(at) = factors.binary_search(factor) {
            factors.remove(at);
        }
    }
    factors
}

/// By halves, so that equal factors become squares.
fn product_of(p: &mut Planner, factors: &[Int]) -> Int {
    match *factors {
        [] => p.ints.constant(1),
        [only] => only,
        _ => {
            let (low, high) = factors.split_at(factors.len().next_power_of_two() / 2);
            let (low, high) = (product_of(p, low), product_of(p, high));
            p.ints.times(low, high)
        }
    }
}

fn secret_factors(p: &Planner, x: Int) -> Vec<Int> {
    if p.ints.as_constant(x) == Some(1.into()) { Vec::new() } else { p.ints.factors(x) }
}

impl Quotient {
    pub fn of(p: &mut Planner, x: &Fixed) -> Quotient {
        let (magnitude, signs) = (x.magnitude(p) * OUTWARD, Signs::of(&p.ints, x.int));
        Quotient {
            top: x.int,
            bottom: p.ints.constant(1),
            scale: x.scale.clone(),
            magnitude,
            signs,
        }
    }

    /// For a `bottom` that is not zero in the rows that count.
    pub fn of_integers(p: &mut Planner, top: Int, bottom: Int) -> Quotient {
        let [above, below] = [top, bottom].map(|x| Quotient::of(p, &Fixed::whole(x)));
        let inverse = below.inverse(p);
        Quotient {
            bottom,
            magnitude: times(above.magnitude, inverse.magnitude),
            signs: above.signs.times(inverse.signs),
            ..above
        }
    }

    pub fn is_within_reach(&self) -> bool {
        real::floor_log2(&self.scale).abs() <= MAX_EXPONENT - i64::from(EXACT_BITS)
            && self.scale.numer().bits() + self.scale.denom().bits() <= MAX_SCALE_BITS
    }

    fn if_fitting(self, p: &Planner) -> Option<Quotient> {
        Some(self).filter(|x| p.ints.width(x.top).max(p.ints.width(x.bottom)) <= EXACT_BITS)
    }

    /// Where `x` is not zero, unless it never is: a test of each of its factors.
    pub fn nonzero(p: &mut Planner, x: Int) -> Option<Secret> {
        let mut factors = p.ints.factors(x);
        factors.dedup();
        let flags: Vec<_> =
            factors.into_iter().map(|factor| p.ints.sign_and_nonzero(factor).1).collect();
        p.ints.cx.all_of(flags)
    }

    /// The inverse, where the top is not zero.
    pub fn inverse(&self, p: &Planner) -> Quotient {
        let scale = self.scale.recip();
        let most =
            Rational::new_raw(p.ints.largest(self.bottom), p.ints.smallest_nonzero(self.top));
        let magnitude = times(float(&most), float(&scale)) * OUTWARD;
        Quotient { top: self.bottom, bottom: self.top, scale, magnitude, signs: self.signs }
    }

    pub fn scaled(&self, p: &mut Planner, factor: &Rational) -> Quotient {
        Quotient {
            top: p.ints.scaled(self.top, factor.numer().signum()),
            bottom: self.bottom,
            scale: &self.scale * factor.abs(),
            magnitude: times(self.magnitude, float(factor).abs()) * OUTWARD,
            signs: if factor.is_negative() { self.signs.flipped() } else { self.signs },
        }
    }

    pub fn times(&self, p: &mut Planner, other: &Quotient) -> Option<Quotient> {
        let is_square = (self.top, self.bottom) == (other.top, other.bottom);
        let product = Quotient {
            top: p.ints.times(self.top, other.top),
            bottom: p.ints.times(self.bottom, other.bottom),
            scale: &self.scale * &other.scale,
            magnitude: times(self.magnitude, other.magnitude) * OUTWARD,
            signs: if is_square { Signs::PLUS } else { self.signs.times(other.signs) },
        };
        product.if_fitting(p)
    }

    /// The tops of both at one scale, and that scale.
    fn aligned_tops(&self, p: &mut Planner, other: &Quotient) -> Option<([Int; 2], Rational)> {
        let scale = match [self, other].map(|x| p.ints.largest(x.top).is_zero()) {
            [true, _] => other.scale.clone(),
            [_, true] => self.scale.clone(),
            _ => common_scale(&self.scale, &other.scale),
        };
        let tops = [self, other].map(|x| p.ints.scaled(x.top, (&x.scale / &scale).to_integer()));
        tops.iter().all(|&top| p.ints.width(top) <= EXACT_BITS).then_some((tops, scale))
    }

    /// Over the least common bottom that their factors show: `1/x + 1/x^2` is over `x^2`.
    pub fn plus(&self, p: &mut Planner, other: &Quotient) -> Option<Quotient> {
        let ([a, b], scale) = self.aligned_tops(p, other)?;
        let [own, others] = [self, other].map(|x| secret_factors(p, x.bottom));
        let lacking = [without(others.clone(), &own), without(own, &others)];
        let [for_a, for_b] = lacking.each_ref().map(|factors| product_of(p, factors));
        let bottom = if lacking[1].is_empty() && !others.is_empty() {
            other.bottom
        } else {
            p.ints.times(self.bottom, for_a)
        };
        let (a, b) = (p.ints.times(a, for_a), p.ints.times(b, for_b));
        let (magnitude, signs) =
            ((self.magnitude + other.magnitude) * OUTWARD, self.signs.or(other.signs));
        Quotient { top: p.ints.plus(a, b), bottom, scale, magnitude, signs }.if_fitting(p)
    }

    /// This where `bit` is set, and `other` elsewhere.
    pub fn or_else(&self, p: &mut Planner, bit: Secret, other: &Quotient) -> Option<Quotient> {
        let ([a, b], scale) = self.aligned_tops(p, other)?;
        let bottom = if self.bottom == other.bottom {
            self.bottom
        } else {
            p.ints.choose(bit, self.bottom, other.bottom)
        };
        let (magnitude, signs) = (self.magnitude.max(other.magnitude), self.signs.or(other.signs));
        Some(Quotient { top: p.ints.choose(bit, a, b), bottom, scale, magnitude, signs })
    }

    /// Whether the bottom is negative, from the signs of its factors.
    fn bottom_is_negative(&self, p: &mut Planner) -> Secret {
        let factors =
            if p.ints.is_signed(self.bottom) { p.ints.factors(self.bottom) } else { Vec::new() };
        factors.into_iter().fold(Secret::zero(1), |all, factor| {
            let (negative, _) = p.ints.sign_and_nonzero(factor);
            p.ints.cx.add(all, negative)
        })
    }

    pub fn is_negative(&self, p: &mut Planner) -> Secret {
        if !p.ints.is_signed(self.bottom) {
            return p.ints.below(self.top, 0);
        }
        let ((top, nonzero), bottom) =
            (p.ints.sign_and_nonzero(self.top), self.bottom_is_negative(p));
        let differ = p.ints.cx.add(top, bottom);
        p.ints.cx.and_if(differ, nonzero)
    }

    /// The same value with a positive bottom.
    pub fn upright(&self, p: &mut Planner) -> Quotient {
        let range = [BigInt::from(1), p.ints.largest(self.bottom)];
        if !p.ints.is_signed(self.bottom) {
            return Quotient { bottom: p.ints.within(self.bottom, range), ..self.clone() };
        }
        let negative = self.bottom_is_negative(p);
        let top = p.ints.negated_if(negative, self.top, p.ints.either_sign(self.top));
        Quotient { top, bottom: p.ints.negated_if(negative, self.bottom, range), ..self.clone() }
    }

    pub fn abs(&self, p: &mut Planner) -> Quotient {
        let [top, bottom] = [self.top, self.bottom].map(|x| p.ints.abs(x).0);
        Quotient { top, bottom, signs: Signs::PLUS, ..self.clone() }
    }

    pub fn divided(&self, p: &mut Planner) -> Float {
        let top = Float::of(p, &Fixed { scale: self.scale.clone(), ..Fixed::whole(self.top) }, 0.0);
        let bottom = Float::of(p, &Fixed::whole(self.bottom), 0.0);
        let mut quotient = top.over(p, &bottom);
        quotient.signs = self.signs;
        quotient.sizes[1] =
            quotient.sizes[1].min(self.magnitude * (1.0 + quotient.error.relative) * OUTWARD);
        quotient.settled(p)
    }
}
