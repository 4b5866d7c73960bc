//! `round`, `floor`, `//` and `%`. They are exact for exact numbers, quotients and doubles too.

use num_bigint::BigInt;
use num_traits::{One, Zero};

use super::fixed::fine_unit;
use super::{
    ErrorBound, Fixed, Float, Form, Notation, Number, Quotient, floor_division as exactly,
};
use super::{abs, clamped, difference, divide, product, scaled, sum};
use crate::plan::Planner;
use crate::plan::integer::{EXACT_BITS, Int, power};
use crate::plan::real::{self, Rational, exp2, exponent_of, float};
use crate::protocol::Secret;

/// A float below `2^this` is rounded to an integer, and one that can be larger to a float.
const WHOLE_BITS: i64 = 120;
/// An approximate number just below a step counts as on it, but only within `2^this` times the precision.
const NUDGE_BITS: i64 = 10;
/// Up to a quotient of `2^this`, a remainder of floats is right to a millionth of the divisor.
const REMAINDER_REACH_BITS: u32 = 34;

#[derive(Clone, Copy, PartialEq)]
pub enum Rounding {
    Down,
    /// A half goes to the even neighbour.
    Nearest,
}

impl Quotient {
    /// The nearest count of `unit`, or the one below, unless that takes too many bits.
    pub fn in_units(&self, p: &mut Planner, unit: &Rational, rounding: Rounding) -> Option<Int> {
        let (ratio, x) = (&self.scale / unit, self.upright(p));
        let (a, b) = (
            p.ints.scaled(x.top, ratio.numer().clone()),
            p.ints.scaled(x.bottom, ratio.denom().clone()),
        );
        let limit = self.magnitude / float(unit) * (1.0 + 1e-9);
        (p.ints.width(a).max(p.ints.width(b)) <= EXACT_BITS).then(|| match rounding {
            _ if p.ints.as_constant(b).is_some_and(|b| b.is_one()) => a,
            Rounding::Down => exactly::by_positive(&mut p.ints, a, b, limit)[0],
            Rounding::Nearest => exactly::to_nearest(&mut p.ints, a, b, limit),
        })
    }
}

/// `x`, raised by its error, so that a true value on a step is not computed below it.
fn nudged(p: &mut Planner, x: &Number) -> Number {
    let (error, most) = (x.error().linear(), exp2(NUDGE_BITS - i64::from(p.precision)));
    let mut raised = x.as_computed(p);
    let mut moved = ErrorBound::default();
    if error.relative > exp2(-100) {
        let share = (2.0 * error.relative + p.tolerance()).min(most);
        let (size, factor) = (abs(p, &raised), real::two_to(exponent_of(share) + 1));
        moved = ErrorBound::mixed(0.0, float(&factor));
        raised = if x.signs(p).negative {
            let step = scaled(p, &size, &factor);
            sum(p, &raised, &step)
        } else {
            scaled(p, &raised, &(factor + Rational::one()))
        };
    }
    let step = if let Form::Fixed(x) = &x.form {
        error.absolute.max(x.error.worst.min(exp2(-100)))
    } else {
        error.absolute
    };
    if step > 0.0 {
        let step = real::two_to(exponent_of(step.clamp(exp2(-64), most)) + 1);
        moved = moved.plus(float(&step));
        let step = Number::public(p, &step);
        raised = sum(p, &raised, &step);
    }
    let magnitude = raised.magnitude(p);
    raised.after(p, error.then(moved, magnitude))
}

/// The count of `unit` for the computed value of `x`, and the error of `x` by then.
fn of_fixed(
    p: &mut Planner,
    x: &Fixed,
    unit: &Rational,
    rounding: Rounding,
) -> Option<(Int, ErrorBound)> {
    let ratio = &x.scale / unit;
    let is_long =
        ratio.numer().bits() + u64::from(p.ints.width(x.int)) > 128 || ratio.denom().bits() > 120;
    let x = if is_long && !x.error.is_zero() && x.value(p).is_none() {
        let steps = (real::floor_log2(unit) - fine_unit(p, x.noise, x.magnitude(p))).clamp(1, 100);
        let fits = exponent_of(x.magnitude(p)) - real::floor_log2(unit) + steps
            < i64::from(EXACT_BITS / 2);
        fits.then(|| x.rescaled(p, &(unit * real::two_to(-steps))))?
    } else {
        x.clone()
    };
    Some((Quotient::of(p, &x).in_units(p, unit, rounding)?, x.error))
}

/// The computed value of `x` as a whole number, and the error of `x` by then.
fn of_float(p: &mut Planner, x: &Float, rounding: Rounding) -> (Number, ErrorBound) {
    let normal = x.unscaled(p).normal_in_full(p);
    let (count, [least, greatest]) = (normal.fraction.len() as i64, p.ints.range(normal.top));
    let whole = Float { error: ErrorBound::default(), ..normal.float.clone() };
    let is_small = (greatest > WHOLE_BITS.into()).then(|| p.ints.below(normal.top, count));
    let greatest = if is_small.is_some() { BigInt::from(count) } else { greatest };
    // All values below a quarter round alike, so they need no more bits than a quarter.
    let (top, quarter) =
        (p.ints.within(normal.top, [least.min(greatest.clone()), greatest]), p.ints.constant(-3));
    let top = p.ints.extreme(top, quarter, true);
    let exponent = p.ints.linear(&[(1.into(), top)], -count);
    let small = Float { exponent, sizes: [0.0, f64::INFINITY], ..whole.clone() }.settled(p);
    let fixed = small.to_fixed(p, &real::two_to(-3 - count));
    let int = Quotient::of(p, &fixed).in_units(p, &Rational::one(), rounding).expect("it is short");
    let error = normal.float.error;
    let Some(is_small) = is_small else { return (Number::whole(int), error) };
    // A magnitude with its sign apart stays exact as a float.
    let size = p.ints.negated_if(normal.negative, int, [BigInt::zero(), power(count as u32)]);
    let small = Float {
        flip: whole.flip,
        signs: whole.signs,
        ..p.with_all_bits(|p| Float::of(p, &Fixed::whole(size), 0.0))
    };
    let is_zero = whole.nonzero.map(|nonzero| p.ints.cx.not(nonzero));
    let bit = p.ints.cx.any_of([Some(is_small), is_zero]).expect("there is a flag");
    (small.or_else(p, bit, &whole).into(), error)
}

/// `x` rounded to a multiple of `unit`.
pub fn rounded(p: &mut Planner, x: &Number, unit: &Rational, rounding: Rounding) -> Number {
    let notation = match x.notation {
        _ if !unit.is_integer() => Notation::Decimal,
        Notation::Integer => Notation::Integer,
        _ => Notation::Whole,
    };
    let in_units = scaled(p, x, &unit.recip());
    let in_units =
        if let Form::Float(x) = &in_units.form { x.unscaled(p).into() } else { in_units };
    let is_nudged = rounding == Rounding::Down && !in_units.is_exact();
    let in_units = if is_nudged { nudged(p, &in_units) } else { in_units };
    let count = match &in_units.form {
        Form::Fixed(x) => of_fixed(p, x, &Rational::one(), rounding),
        Form::Quotient(x) => {
            x.in_units(p, &Rational::one(), rounding).map(|int| (int, ErrorBound::default()))
        }
        Form::Float(_) => None,
    };
    let (mut count, error) =
        count.map(|(int, error)| (Number::whole(int), error)).unwrap_or_else(|| {
            let float = in_units.as_float(p);
            of_float(p, &float, rounding)
        });
    if !error.is_zero() {
        p.notes.wants_best = true;
        p.notes.doubt = Some(
            "rounds an approximate number, so it can be one step off where that is within its error of a step",
        );
        let line = error.linear();
        count = count.after(p, line.plus(1.0 + line.relative));
    }
    scaled(p, &count, unit).written(notation)
}

pub struct Division {
    pub quotient: Number,
    pub remainder: Number,
    /// Where the divisor is not zero, if it can be.
    pub nonzero: Option<Secret>,
    /// Where a quotient in floating point is so large that its error leaves the remainder too few digits.
    pub is_too_far: Option<Secret>,
}

/// `a // b` and `a % b` as in Python.
pub fn floor_divide(p: &mut Planner, a: &Number, b: &Number) -> Division {
    let notation = a.notation.with(b.notation);
    let of_quotient = if notation == Notation::Integer { notation } else { Notation::Whole };
    if let (Form::Fixed(x), Form::Fixed(y), true) = (&a.form, &b.form, a.is_exact() && b.is_exact())
        && let Some([x, y]) = x.aligned(p, y)
    {
        let (nonzero, [quotient, int]) =
            (p.ints.nonzero(y.int), exactly::by_any(&mut p.ints, x.int, y.int));
        let quotient = Number::whole(quotient).written(of_quotient);
        let remainder = Number::from(Fixed { int, ..x }).written(notation);
        return Division { quotient, remainder, nonzero, is_too_far: None };
    }
    let (ratio, nonzero) = divide(p, a, b);
    let quotient = rounded(p, &ratio, &Rational::one(), Rounding::Down);
    let taken = product(p, &quotient, b);
    let mut remainder = difference(p, a, &taken);
    if let (Form::Quotient(remainder), false) = (&mut remainder.form, b.magnitude(p).is_zero()) {
        remainder.magnitude = remainder.magnitude.min(b.magnitude(p) * (1.0 + 1e-9));
    }
    let beyond = match &ratio.form {
        Form::Float(_) => clamped(p, &ratio, REMAINDER_REACH_BITS).beyond,
        _ => [None; 2],
    };
    let is_too_far = p.ints.cx.any_of(beyond).map(|beyond| p.ints.cx.and_if(beyond, nonzero));
    let (quotient, remainder) = (quotient.written(of_quotient), remainder.written(notation));
    Division { quotient, remainder, nonzero, is_too_far }
}
