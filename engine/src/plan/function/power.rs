//! Roots and powers.

use num_bigint::BigInt;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::exponential::{REACH_BITS, exp_or_too_large};
use super::{Curve, log, nowhere_defined, whole_bits};
use crate::Result;
use crate::error::refuse;
use crate::plan::Planner;
use crate::plan::integer::{EXACT_BITS, width_of};
use crate::plan::number::{
    self, ErrorBound, Fixed, Float, Form, Notation, Number, Rounding, Truth, fraction_bits,
};
use crate::plan::real::{self, Rational, float};
use crate::plan::value::Value;
use crate::protocol::Secret;

/// Whole exponents of up to this many bits go by squaring.
const SQUARING_BITS: u64 = 16;
/// A power of constants must lie within `2^-this` and `2^this`.
const MAX_CONSTANT_EXPONENT: f64 = 1024.0;

/// How far an `error` can move the root of a number that is at least `smallest`.
fn root_error(error: ErrorBound, smallest: f64) -> ErrorBound {
    let line = error.linear();
    let absolute = if line.absolute == 0.0 {
        0.0
    } else {
        line.absolute.sqrt().min(line.absolute / smallest.sqrt())
    };
    ErrorBound {
        worst: line.worst.sqrt(),
        ..ErrorBound::mixed(absolute, line.relative / (2.0 - 2.0 * line.relative))
    }
}

pub fn sqrt(p: &mut Planner, x: &Number) -> Value {
    if let Some(value) = x.value(p) {
        if value.is_negative() {
            return nowhere_defined(p);
        }
        let root = real::sqrt(&value);
        let result = Number::from(Fixed::public(p, &root));
        if &root * &root == value && x.is_exact() {
            return result.written(x.notation).into();
        }
        let result = result.with_error(p, ErrorBound::mixed(0.0, real::ERROR));
        return result.after(p, root_error(x.error(), float(&value))).into();
    }
    let count = fraction_bits(p.precision);
    let x = x.as_settled_float(p).normal(p, count);
    let halves = p.ints.range(x.top).map(|end| end >> 1u32);
    let top = p.ints.bits(x.top, width_of(&halves) + 1);
    let half = p.ints.with_bits(&top[1..], halves);
    let curve = Curve::Root.at(
        &mut p.ints,
        &[&x.fraction, &top[..1]].concat(),
        &real::sqrt(&x.float.scale),
        count,
    );

    let own = curve.relative_error;
    let smallest = if x.float.nonzero.is_none() { x.float.sizes[0] } else { 0.0 };
    let root = Float {
        nonzero: x.float.nonzero,
        sizes: x.float.sizes.map(f64::sqrt),
        error: root_error(x.float.error, smallest),
        ..Float::with_piece(p, curve, half)
    };
    let root = root.rounded(own).settled(p);
    (root.into(), x.float.signs.negative.then(|| p.ints.cx.not(x.negative))).into()
}

/// POW: `x^exponent` by repeated squaring, for an exponent that is not negative.
fn by_squaring(p: &mut Planner, x: &Number, exponent: u64) -> Number {
    let bits = |p: &Planner, int| (p.ints.largest(int).max(BigInt::one()) - 1u32).bits();
    let width = match &x.form {
        Form::Fixed(x) if x.error.is_zero() => bits(p, x.int),
        Form::Quotient(x) => bits(p, x.top).max(bits(p, x.bottom)),
        _ => 0,
    };
    // Each squaring doubles the relative error.
    p.more_precisely(exponent.max(1).ilog2() + 1, |p| {
        let mut square = x.clone();
        if width * exponent > EXACT_BITS.into() {
            p.notes.has_rounded |= x.notation != Notation::Any;
            square = Number::from(x.as_float(p).unscaled(p)).written(x.notation);
        }
        let mut result = Number::integer(p, 1);
        for bit in 0..u64::BITS - exponent.leading_zeros() {
            if bit > 0 {
                square = number::square(p, &square).checked(p);
            }
            if exponent >> bit & 1 == 1 {
                result = number::product(p, &result, &square).checked(p);
            }
        }
        result
    })
}

/// Where `y` is a whole number, and where it is an odd one. An approximate one is never taken for whole.
fn whole_and_odd(p: &mut Planner, y: &Number) -> [Secret; 2] {
    if !y.is_exact() {
        return [Secret::zero(1); 2];
    }
    let (whole, is_whole) = match &y.form {
        Form::Fixed(fixed) if fixed.scale.is_integer() => (y.clone(), p.ints.cx.bit(true)),
        _ => {
            let whole = number::rounded(p, y, &Rational::one(), Rounding::Down);
            (whole.clone(), number::equal(p, &whole, y).bit)
        }
    };
    if let Form::Fixed(whole) = &whole.form {
        let int = p.ints.scaled(whole.int, whole.scale.to_integer());
        return [is_whole, p.ints.ring(int, 1)];
    }
    let even = number::rounded(p, y, &real::integer(2), Rounding::Down);
    let is_even = number::equal(p, &even, &whole).bit;
    [is_whole, p.ints.cx.not(is_even)]
}

/// `e^(y log |x|)`, with the signs and the zeros of NumPy.
fn by_logarithm(p: &mut Planner, x: &Number, y: &Number) -> Value {
    let extra =
        whole_bits(p, y).max(if matches!(y.form, Form::Fixed(_)) { 0 } else { REACH_BITS }) + 4;
    let (exponent, nonzero, negative) = p.more_precisely(extra, |p| {
        let (size, negative) = match x.value(p) {
            Some(value) => (number::abs(p, x), value.is_negative().then(|| p.ints.cx.bit(true))),
            None => {
                let float = x.as_settled_float(p);
                (
                    float.abs(p).into(),
                    float.signs.negative.then(|| float.is_below(p, &Rational::zero())),
                )
            }
        };
        let logarithm = log(p, &size, &real::integer(1));
        let Form::Fixed(fixed) = &logarithm.as_number().form else {
            unreachable!("a logarithm is fixed point")
        };
        let gated = Fixed { int: p.ints.gated(logarithm.present, fixed.int), ..fixed.clone() };
        (number::product(p, y, &gated.into()), logarithm.present, negative)
    });
    let (mut result, lost) = p.more_precisely(1, |p| exp_or_too_large(p, &exponent));
    let mut outside = Vec::new();
    if let Some(nonzero) = nonzero {
        let (zero, is_zero) = (Number::integer(p, 0), p.ints.cx.not(nonzero));
        let [is_up, is_down] = [number::less(p, &zero, y), number::less(p, y, &zero)];
        let vanishes = Truth { bit: p.ints.cx.mul(is_zero, is_up.bit), doubtful: is_up.doubtful };
        result = number::select(p, vanishes, &zero, &result);
        outside.push(y.signs(p).negative.then(|| p.ints.cx.mul(is_zero, is_down.bit)));
    }
    if let Some(negative) = negative {
        let [is_whole, is_odd] = whole_and_odd(p, y);
        let is_fraction = p.ints.cx.not(is_whole);
        outside.push(Some(p.ints.cx.mul(negative, is_fraction)));
        if y.is_exact() && y.value(p).is_none_or(|y| y.is_integer()) {
            let negate = p.ints.cx.mul(negative, is_odd);
            result = number::negated_if(p, negate, &result);
        }
    }
    let present = p.ints.cx.any_of(outside).map(|outside| p.ints.cx.not(outside));
    let lost = lost.map(|lost| p.ints.cx.and_if(lost, present));
    Value::from((result.written(Notation::Any), present)).with_lost(lost)
}

pub fn power(p: &mut Planner, x: &Number, y: &Number) -> Result<Value> {
    let exponent = y.value(p).filter(|_| y.is_exact());
    if let Some((base, exponent)) = x.value(p).filter(|base| !base.is_zero()).zip(exponent.as_ref())
        && float(&(real::ln(&base.abs()) / real::ln_2() * exponent)).abs() > MAX_CONSTANT_EXPONENT
    {
        refuse!("is a constant beyond 1e308 or below 1e-308");
    }
    let notation =
        if y.notation == Notation::Integer { x.notation } else { x.notation.with(Notation::Whole) };
    Ok(match exponent {
        Some(half) if half == real::two_to(-1) => sqrt(p, x),
        Some(whole) if whole.is_integer() && whole.numer().bits() <= SQUARING_BITS => {
            let count = whole.numer().magnitude().to_u64().expect("it is short");
            if !whole.is_negative() {
                return Ok(by_squaring(p, x, count).written(notation).into());
            }
            let (power, one) =
                (p.more_precisely(2, |p| by_squaring(p, x, count)), Number::integer(p, 1));
            number::divide(p, &one, &power).into()
        }
        Some(whole)
            if whole.is_integer() && whole.is_positive() && notation == Notation::Integer =>
        {
            refuse!(
                "is too wide: it needs more than 128 bits. For a rounded result, write the exponent with `.0`"
            )
        }
        _ => {
            let power = by_logarithm(p, x, y);
            // No one expects the products inside it to be exact.
            p.notes.has_rounded = false;
            power
        }
    })
}
