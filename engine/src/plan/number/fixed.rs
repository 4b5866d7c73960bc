//! Fixed point: a secret integer with a public scale. Without an error, that is the exact form.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, Zero};

use super::{ErrorBound, Signs};
use crate::plan::Planner;
use crate::plan::integer::{EXACT_BITS, Int};
use crate::plan::real::{self, Rational, exp2, exponent_of, float};

/// Approximate results keep within this many bits, which leaves room in a ring for a sum and a truncation,
pub const ROOM: u32 = 125;
/// or within this many where a truncation would cost small values their digits.
pub const WIDE_ROOM: u32 = 200;
/// A truncation is worth its round if it drops at least this many bits.
const WORTH_DROPPING: i64 = 8;
/// Values and their units lie within `2^-this` and `2^this`.
pub const MAX_EXPONENT: i64 = 1000;
/// Bits in the numerator and denominator of a scale together.
pub const MAX_SCALE_BITS: u64 = 4096;
/// Values count as equal within their error, but only up to `2^this` times the precision.
const MARGIN_BITS: i64 = 8;

/// The value `int * scale`. Public factors only change the scale, so they cost nothing and lose nothing.
#[derive(Clone)]
pub struct Fixed {
    pub int: Int,
    pub scale: Rational,
    pub error: ErrorBound,
    /// About the error that even the luckiest row has. Bits far below it may be dropped.
    pub noise: f64,
}

/// The exponent of a unit whose rounding is lost in the `noise` that a value has already, and is far
/// below the precision.
pub fn fine_unit(p: &Planner, noise: f64, magnitude: f64) -> i64 {
    let at_precision = exponent_of(magnitude).min(0) - i64::from(p.precision);
    if noise > 0.0 { (exponent_of(noise) - 4).min(at_precision - 4) } else { at_precision - 8 }
}

/// How near a value with this `error` must be to one of this `size` to count as equal to it.
pub fn margin(p: &Planner, error: ErrorBound, size: f64, magnitude: f64) -> f64 {
    let most = exp2(MARGIN_BITS - i64::from(p.precision)) * size.max(magnitude.min(1.0));
    error.at(size).min(most)
}

/// The largest scale of which both are multiples.
pub fn common_scale(a: &Rational, b: &Rational) -> Rational {
    if a == b {
        return a.clone();
    }
    Rational::new(a.numer().gcd(b.numer()), a.denom().lcm(b.denom()))
}

impl Fixed {
    pub fn whole(int: Int) -> Fixed {
        Fixed { int, scale: Rational::one(), error: ErrorBound::default(), noise: 0.0 }
    }

    pub fn approximate(int: Int, scale: Rational, error: ErrorBound) -> Fixed {
        Fixed { int, scale, error, noise: error.absolute }
    }

    pub fn public(p: &mut Planner, value: &Rational) -> Fixed {
        let scale = if value.is_zero() { Rational::one() } else { value.abs() };
        Fixed { scale, ..Fixed::whole(p.ints.constant(value.numer().signum())) }
    }

    /// A public value from [`real`].
    pub fn irrational(p: &mut Planner, value: &Rational) -> Fixed {
        let error = ErrorBound::absolute(real::ERROR * float(value).abs().max(1.0));
        Fixed { error, ..Fixed::public(p, value) }
    }

    pub fn value(&self, p: &Planner) -> Option<Rational> {
        p.ints.as_constant(self.int).map(|count| &self.scale * count)
    }

    /// The most that the computed value can be, in magnitude.
    pub fn magnitude(&self, p: &Planner) -> f64 {
        real::float_of_multiple(&self.scale, p.ints.largest(self.int))
    }

    /// The least that the computed value can be, in magnitude, unless it is zero.
    pub fn least_magnitude(&self, p: &Planner) -> f64 {
        real::float_of_multiple(&self.scale, p.ints.smallest_nonzero(self.int))
    }

    pub fn margin(&self, p: &Planner, size: f64) -> f64 {
        margin(p, self.error, size, self.magnitude(p))
    }

    /// How many whole units `amount` is.
    pub fn units(&self, amount: f64) -> BigInt {
        (Rational::from_float(amount).unwrap_or_default() / &self.scale).to_integer()
    }

    /// Whether its public parts are ones that error bounds and [`real`] can handle.
    pub fn is_within_reach(&self, p: &Planner) -> bool {
        let (exponent, width) = (real::floor_log2(&self.scale), p.ints.width(self.int));
        width <= EXACT_BITS
            && exponent >= -MAX_EXPONENT
            && exponent + i64::from(width) <= MAX_EXPONENT + 20
            && self.scale.numer().bits() + self.scale.denom().bits() <= MAX_SCALE_BITS
    }

    /// As a count of `unit`.
    pub fn rescaled(&self, p: &mut Planner, unit: &Rational) -> Fixed {
        let ratio = &self.scale / unit;
        let exponent = real::floor_log2(&ratio);
        let (int, units_off) = if ratio.is_integer() {
            (p.ints.scaled(self.int, ratio.to_integer()), 0.0)
        } else if let Some(count) = p.ints.as_constant(self.int) {
            (p.ints.constant(real::fixed(&(ratio * count), 0)), 0.5)
        } else if real::as_power_of_two(&ratio).is_some() {
            (p.ints.truncated(self.int, -exponent as u32), 1.0)
        } else if exponent < -WORTH_DROPPING - 3 {
            return self
                .rescaled(p, &(&self.scale * real::two_to(-exponent - 3)))
                .rescaled(p, unit);
        } else {
            let shift = p.ints.width(self.int) + 1;
            let factor = p.ints.constant(real::fixed(&ratio, shift));
            let (int, units_off) = p.ints.product_truncated(self.int, factor, shift);
            (int, units_off + 0.25)
        };
        let rounding = units_off * float(unit);
        Fixed {
            int,
            scale: unit.clone(),
            error: self.error.plus(rounding),
            noise: self.noise.max(rounding),
        }
    }

    /// Without the low bits that carry no information.
    pub fn trimmed(&self, p: &mut Planner) -> Fixed {
        if self.noise == 0.0 || p.ints.as_constant(self.int).is_some() {
            return self.clone();
        }
        match fine_unit(p, self.noise, self.magnitude(p)) - real::floor_log2(&self.scale) {
            drop @ WORTH_DROPPING.. => self.rescaled(p, &(&self.scale * real::two_to(drop))),
            _ => self.clone(),
        }
    }

    /// Both at one scale, if some scale serves. Exact numbers stay exact.
    pub fn aligned(&self, p: &mut Planner, other: &Fixed) -> Option<[Fixed; 2]> {
        let (a, b) = (self, other);
        let is_zero = |p: &Planner, x: &Fixed| p.ints.largest(x.int).is_zero();
        let common = match (is_zero(p, a), is_zero(p, b)) {
            (true, _) => b.scale.clone(),
            (_, true) => a.scale.clone(),
            _ => common_scale(&a.scale, &b.scale),
        };
        let width_at = |p: &Planner, unit: &Rational| {
            let bits = |x: &Fixed| {
                (x.scale.numer() * unit.denom() * p.ints.largest(x.int)
                    / (x.scale.denom() * unit.numer()))
                .bits()
            };
            bits(a).max(bits(b)) as u32
        };
        let unit = if a.error.is_zero() && b.error.is_zero() {
            Some(common).filter(|common| width_at(p, common) < EXACT_BITS - 1)?
        } else if width_at(p, &common) <= ROOM {
            common
        } else {
            // Stay on the grid of the longer number, so that only the other needs a product.
            let grid = if p.ints.width(a.int) >= p.ints.width(b.int) { &a.scale } else { &b.scale };
            let magnitude = a.magnitude(p).max(b.magnitude(p));
            let steps = fine_unit(p, a.noise.max(b.noise), magnitude) - real::floor_log2(grid);
            let steps = if steps > 0 && width_at(p, grid) <= ROOM { 0 } else { steps };
            Some(grid * real::two_to(steps)).filter(|unit| width_at(p, unit) <= WIDE_ROOM)?
        };
        Some([a, b].map(|x| match is_zero(p, x) {
            true => Fixed { scale: unit.clone(), ..x.clone() },
            false => x.rescaled(p, &unit),
        }))
    }

    pub fn negated(&self, p: &mut Planner) -> Fixed {
        Fixed { int: p.ints.scaled(self.int, -1), ..self.clone() }
    }

    /// The sum with an `other` of the same scale.
    pub fn plus(&self, p: &mut Planner, other: &Fixed) -> Fixed {
        let error = if self.error.is_zero() && other.error.is_zero() {
            self.error
        } else if Signs::of(&p.ints, self.int).or(Signs::of(&p.ints, other.int)) == Signs::BOTH {
            ErrorBound::of_sum((self.error, self.magnitude(p)), (other.error, other.magnitude(p)))
        } else {
            ErrorBound::of_like_signs(self.error, other.error)
        };
        let (int, noise) = (p.ints.plus(self.int, other.int), self.noise.max(other.noise));
        Fixed { int, scale: self.scale.clone(), error, noise }
    }

    /// The product with another secret, unless floating point is the better form for it.
    pub fn times(&self, p: &mut Planner, other: &Fixed) -> Option<Fixed> {
        let (is_square, a) = (self.int == other.int && self.scale == other.scale, self.trimmed(p));
        let b = if is_square { a.clone() } else { other.trimmed(p) };
        let (a_magnitude, b_magnitude) = (a.magnitude(p), b.magnitude(p));
        let error = ErrorBound::of_product((a.error, a_magnitude), (b.error, b_magnitude));
        let small =
            |x: &Fixed| if x.noise > 0.0 { x.magnitude(p).min(1.0) } else { x.least_magnitude(p) };
        let noise = (a.noise * small(&b)).max(b.noise * small(&a));
        let (scale, width) = (&a.scale * &b.scale, p.ints.width(a.int) + p.ints.width(b.int));
        let shift = match width <= ROOM || a.noise == 0.0 || b.noise == 0.0 {
            true => 0,
            false => (fine_unit(p, noise, a_magnitude * b_magnitude) - real::floor_log2(&scale))
                .max(0) as u32,
        };
        if width.saturating_sub(shift) > if error.is_zero() { EXACT_BITS } else { WIDE_ROOM } {
            return None;
        }
        let (int, units_off) = p.ints.product_truncated(a.int, b.int, shift);
        let scale = scale * real::two_to(shift);
        Some(Fixed { int, error: error.plus(super::times(units_off, float(&scale))), scale, noise })
    }

    /// The product with a public `factor`, without its error.
    pub fn scaled(&self, p: &mut Planner, factor: &Rational) -> Fixed {
        let (size, int) = (float(factor).abs(), p.ints.scaled(self.int, factor.numer().signum()));
        if factor.is_zero() {
            return Fixed::whole(int);
        }
        let error = self.error.scaled(size.max(f64::MIN_POSITIVE));
        Fixed {
            int,
            scale: &self.scale * factor.abs(),
            error,
            noise: super::times(self.noise, size),
        }
    }
}
