//! Numbers: a secret integer with a public scale and error bound.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, Zero};

use super::Planner;
use super::error_bound::ErrorBound;
use super::integer::Int;
use super::real::{self, Rational, exp2, exponent_of, float};

/// Approximate results keep within this many bits, which leaves room for a sum and a truncation.
const ROOM: u32 = 125;
/// A truncation is worth its round if it drops at least this many bits.
const WORTH_DROPPING: i64 = 8;
/// Public factors lie within `2^-this` and `2^this`.
const MAX_SCALE_EXPONENT: i64 = 1000;
/// Bits in the numerator and denominator of a scale together.
const MAX_SCALE_BITS: u64 = 4096;

/// How an exact number should be written out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Notation {
    Integer,
    Binary,
    Decimal,
    /// Exactly if that fits, and otherwise rounded.
    Any,
}

/// The value `int * scale`. Public factors only change the scale, so they cost nothing and lose nothing.
#[derive(Clone)]
pub(crate) struct Number {
    pub(super) int: Int,
    pub(super) scale: Rational,
    pub(super) error: ErrorBound,
    pub(super) notation: Notation,
}

impl Number {
    pub(super) fn whole(int: Int) -> Number {
        Number {
            int,
            scale: Rational::one(),
            error: ErrorBound::default(),
            notation: Notation::Integer,
        }
    }

    pub(super) fn approximate(int: Int, scale: Rational, error: ErrorBound) -> Number {
        Number { int, scale, error, notation: Notation::Any }
    }

    pub(super) fn is_exact(&self) -> bool {
        self.error.worst == 0.0
    }

    /// Whether the scale is one that error bounds and [`real`] can handle.
    pub(super) fn is_within_reach(&self) -> bool {
        real::floor_log2(&self.scale).abs() <= MAX_SCALE_EXPONENT
    }

    /// This number, in the notation of a result that also depends on `other`.
    pub(super) fn derived(&self, other: &Number) -> Number {
        let notation = match (self.notation, other.notation) {
            (Notation::Integer, only) | (only, Notation::Integer) => only,
            (first, second) if first == second => first,
            _ => Notation::Any,
        };
        Number { notation, ..self.clone() }
    }
}

impl Planner {
    pub(super) fn public(&mut self, value: &Rational) -> Number {
        let scale = if value.is_zero() { Rational::one() } else { value.abs() };
        let notation = if value.is_integer() { Notation::Integer } else { Notation::Decimal };
        Number { scale, notation, ..Number::whole(self.constant(value.numer().signum())) }
    }

    /// A public value from [`real`].
    pub(super) fn irrational(&mut self, value: &Rational) -> Number {
        let error = ErrorBound::absolute(real::ERROR * float(value).abs().max(1.0));
        Number { error, notation: Notation::Any, ..self.public(value) }
    }

    pub(super) fn value_of(&self, x: &Number) -> Option<Rational> {
        self.as_constant(x.int).map(|count| &x.scale * count)
    }

    /// The most that the computed value can be, in magnitude.
    pub(super) fn magnitude(&self, x: &Number) -> f64 {
        float(&(&x.scale * self.largest(x.int)))
    }

    /// The least that the computed value can be, in magnitude, unless it is zero.
    pub(super) fn least_magnitude(&self, x: &Number) -> f64 {
        float(&(&x.scale * self.smallest_nonzero(x.int)))
    }

    /// Notes whether `x` is too wide, and keeps its public parts small and tight.
    pub(super) fn checked(&mut self, mut x: Number) -> Number {
        if x.scale.numer().bits() + x.scale.denom().bits() > MAX_SCALE_BITS {
            self.too_wide |= x.is_exact();
            x.scale = real::shortened(&x.scale);
            x.error = x.error.then(ErrorBound::mixed(0.0, real::ERROR), self.magnitude(&x));
        }
        self.too_wide |= self.width(x.int) > 128 || !x.is_within_reach();
        Number { error: x.error.tightened(self.magnitude(&x)), ..x }
    }

    /// The exponent of a unit whose rounding is lost in the `error` that a value has already, or is
    /// far below the precision. It is coarser only if the value would not fit otherwise.
    pub(super) fn fine_unit(&mut self, error: ErrorBound, magnitude: f64) -> i64 {
        let size = exponent_of(magnitude);
        let at_precision = size.min(0) - i64::from(self.precision);
        let wanted = (exponent_of(error.absolute) - 4).clamp(at_precision - 8, at_precision - 4);
        let fitting = size + 3 - i64::from(ROOM);
        self.too_wide |= fitting > wanted.max(exponent_of(error.worst) - 2);
        wanted.max(fitting)
    }

    /// `x` as a count of `unit`.
    pub(super) fn rescaled(&mut self, x: &Number, unit: &Rational) -> Number {
        let ratio = &x.scale / unit;
        let exponent = real::floor_log2(&ratio);
        let (int, units_off) = if ratio.is_integer() {
            (self.scaled(x.int, ratio.to_integer()), 0.0)
        } else if let Some(count) = self.as_constant(x.int) {
            (self.constant(real::fixed(&(ratio * count), 0)), 0.5)
        } else if real::as_power_of_two(&ratio).is_some() {
            (self.truncated(x.int, -exponent as u32), 1.0)
        } else if exponent < -WORTH_DROPPING - 3 {
            let shorter = self.rescaled(x, &(&x.scale * real::two_to(-exponent - 3)));
            return self.rescaled(&shorter, unit);
        } else {
            let shift = self.width(x.int) + 1;
            let factor = self.constant(real::fixed(&ratio, shift));
            let (int, units_off) = self.product_truncated(x.int, factor, shift);
            (int, units_off + 0.25)
        };
        Number { int, scale: unit.clone(), error: x.error.plus(units_off * float(unit)), ..*x }
    }

    /// An approximate `x` without the low bits that carry no information.
    pub(super) fn trimmed(&mut self, x: &Number) -> Number {
        if x.is_exact() || self.value_of(x).is_some() {
            return x.clone();
        }
        match self.fine_unit(x.error, self.magnitude(x)) - real::floor_log2(&x.scale) {
            drop @ WORTH_DROPPING.. => self.rescaled(x, &(&x.scale * real::two_to(drop))),
            _ => x.clone(),
        }
    }

    /// Both numbers at one scale. Exact numbers stay exact.
    pub(super) fn aligned(&mut self, a: &Number, b: &Number) -> [Number; 2] {
        let is_zero = |x: &Number| self.largest(x.int).is_zero();
        let common = match (is_zero(a), is_zero(b)) {
            (true, _) => b.scale.clone(),
            (_, true) => a.scale.clone(),
            _ => Rational::new(
                a.scale.numer().gcd(b.scale.numer()),
                a.scale.denom().lcm(b.scale.denom()),
            ),
        };
        let width_at = |planner: &Planner, unit: &Rational| {
            [a, b]
                .map(|x| (&x.scale / unit * planner.largest(x.int)).to_integer().bits())
                .into_iter()
                .max()
                .unwrap_or(0)
        };
        let exact = a.is_exact() && b.is_exact();
        let unit = if width_at(self, &common) <= ROOM.into()
            || exact && a.derived(b).notation != Notation::Any
        {
            common
        } else {
            // Stay on the grid of the longer number, so that only the other needs a product.
            let grid = if self.width(a.int) >= self.width(b.int) { &a.scale } else { &b.scale };
            let magnitude = self.magnitude(a).max(self.magnitude(b));
            let steps = self.fine_unit(a.error.either(b.error), magnitude) - real::floor_log2(grid);
            grid * real::two_to(if steps > 0 && width_at(self, grid) <= ROOM.into() {
                0
            } else {
                steps
            })
        };
        [a, b].map(|x| {
            let x = if self.largest(x.int).is_zero() {
                Number { scale: unit.clone(), ..x.clone() }
            } else {
                self.rescaled(x, &unit)
            };
            self.too_wide |= self.width(x.int) > 128 && self.as_constant(x.int).is_none();
            x
        })
    }

    pub(super) fn negated(&mut self, x: &Number) -> Number {
        Number { int: self.scaled(x.int, -1), ..x.clone() }
    }

    pub(super) fn sum(&mut self, a: &Number, b: &Number) -> Number {
        if let (Some(first), Some(second)) = (self.value_of(a), self.value_of(b)) {
            let error = ErrorBound::absolute(a.error.worst + b.error.worst);
            return Number {
                error,
                notation: a.derived(b).notation,
                ..self.public(&(first + second))
            };
        }
        let [a, b] = self.aligned(a, b);
        let error =
            ErrorBound::of_sum((a.error, self.magnitude(&a)), (b.error, self.magnitude(&b)));
        Number { int: self.plus(a.int, b.int), error, ..a.derived(&b) }
    }

    pub(super) fn product(&mut self, a: &Number, b: &Number) -> Number {
        for (x, public) in [(a, b), (b, a)] {
            if let Some(factor) = self.value_of(public) {
                return self.times_public(x, &factor, public).derived(public);
            }
        }
        let (is_square, first) = (a.int == b.int && a.scale == b.scale, self.trimmed(a));
        let (a, b) = (first.clone(), if is_square { first } else { self.trimmed(b) });
        let (a_magnitude, b_magnitude) = (self.magnitude(&a), self.magnitude(&b));
        let error = ErrorBound::of_product((a.error, a_magnitude), (b.error, b_magnitude));
        let scale = &a.scale * &b.scale;
        let fits = self.width(a.int) + self.width(b.int) <= ROOM || error.worst == 0.0;
        let shift = if fits {
            0
        } else {
            (self.fine_unit(error, a_magnitude * b_magnitude) - real::floor_log2(&scale)).max(0)
        };
        let (int, units_off) = self.product_truncated(a.int, b.int, shift as u32);
        let scale = scale * real::two_to(shift);
        Number { int, error: error.plus(units_off * float(&scale)), scale, ..a.derived(&b) }
    }

    fn times_public(&mut self, x: &Number, factor: &Rational, public: &Number) -> Number {
        let size = float(factor).abs();
        let int = self.scaled(x.int, factor.numer().signum());
        let scale = if factor.is_zero() { Rational::one() } else { &x.scale * factor.abs() };
        let error = if public.is_exact() && size > 0.0 {
            x.error.scaled(size)
        } else if public.error.worst < size / 4.0 {
            let relative = ErrorBound {
                worst: public.error.worst,
                ..ErrorBound::mixed(0.0, public.error.worst / (size - public.error.worst))
            };
            ErrorBound::of_product((x.error, self.magnitude(x)), (relative, size))
        } else {
            ErrorBound::of_product((x.error, self.magnitude(x)), (public.error, size))
        };
        Number { int, scale, error, ..*x }
    }

    /// POW: `x^exponent` by repeated squaring, in `log2(exponent)` rounds.
    pub(super) fn power(&mut self, x: &Number, exponent: &BigInt) -> Number {
        let (mut result, mut square) = (self.public(&Rational::one()), x.clone());
        for bit in 0..exponent.bits() {
            if bit > 0 {
                let next = self.product(&square, &square);
                square = self.checked(next);
            }
            if exponent.bit(bit) {
                let next = self.product(&result, &square);
                result = self.checked(next);
            }
            if self.too_wide {
                break;
            }
        }
        result
    }

    /// The error of rounding to a multiple of `2^-precision`, for functions to state their budgets in.
    pub(super) fn tolerance(&self) -> f64 {
        exp2(-i64::from(self.precision))
    }
}
