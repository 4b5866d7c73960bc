//! `exp`, `sinh` and `cosh`. The whole part of the power of two is the exponent of a float, as it stands.

use super::{Curve, whole_bits};
use crate::plan::Planner;
use crate::plan::integer::width_of;
use crate::plan::number::{self, Clamped, ErrorBound, Fixed, Float, Form, Number, fraction_bits};
use crate::plan::real::{self, exp2, float};
use crate::plan::value::{Overflow, Value};
use crate::protocol::Secret;

/// Beyond `2^this`, the exponential is taken for zero or lost. That is far outside a double, and an
/// argument's relative error grows with it.
pub const REACH_BITS: u32 = 14;
/// The same for fixed point whose error is small everywhere.
const FIXED_REACH_BITS: u32 = 64;
/// Up to here, the exponential of a constant is one too.
const CONSTANT_REACH: f64 = 600.0;

/// How far an error of `drift` in its argument moves an exponential: `e^w - 1 <= w + w^2` up to 1.
pub fn growth(drift: f64) -> f64 {
    if drift <= 1.0 { drift + drift * drift } else { f64::INFINITY }
}

/// `e^x`, which is arbitrary where the flag says that `x` is too large.
pub fn exp_or_too_large(p: &mut Planner, x: &Number) -> (Number, Option<Secret>) {
    if let Some(value) = x.value(p).filter(|value| float(value).abs() <= CONSTANT_REACH) {
        let result = Number::from(Fixed::public(p, &real::power_of_two(&(value / real::ln_2()))));
        return (
            result.with_error(p, ErrorBound::mixed(0.0, real::ERROR + growth(x.error().worst))),
            None,
        );
    }
    let is_plain = matches!(x.form, Form::Fixed(_))
        && x.error().worst <= p.tolerance() / 8.0
        && x.magnitude(p) <= exp2(FIXED_REACH_BITS);
    let (count, extra) = (fraction_bits(p.precision), whole_bits(p, x).min(REACH_BITS) + 3);
    let (y, [too_small, too_large]) = p.more_precisely(extra, |p| {
        let Clamped { x, beyond } =
            number::clamped(p, x, if is_plain { FIXED_REACH_BITS } else { REACH_BITS });
        let y = number::scaled(p, &x, &real::ln_2().recip());
        (y.as_fixed(p, &real::two_to(-i64::from(count) - 1)), beyond)
    });
    let wholes = p.ints.range(y.int).map(|end| end >> (count + 1));
    let mut fraction = p.ints.bits(y.int, count + 1 + width_of(&wholes));
    let whole = fraction.split_off(count as usize + 1);
    let whole = p.ints.with_bits(&whole, wholes);

    let curve = Curve::Exponential.at(&mut p.ints, &fraction, &real::integer(1), count);
    let nonzero = too_small.map(|too_small| p.ints.cx.not(too_small));
    let result = Number::from(Float { nonzero, ..Float::with_piece(p, curve, whole) }.settled(p));
    let drift = y.error.tightened(y.magnitude(p)).worst * float(real::ln_2()) + exp2(-150);
    let flushed = if too_small.is_some() { f64::MIN_POSITIVE } else { 0.0 };
    (result.after(p, ErrorBound::mixed(flushed, growth(drift))), too_large)
}

pub fn exp(p: &mut Planner, x: &Number) -> Value {
    let (result, lost) = exp_or_too_large(p, x);
    overflowing(result, lost, x)
}

/// The `result` of `x`, which grows at least as `e^|x| / 2` does in the rows that are `too_large`.
fn overflowing(result: Number, too_large: Option<Secret>, x: &Number) -> Value {
    // `e^x / 2` is above `2^x`, with room for an error of `x`.
    let exponent = 1 << REACH_BITS;
    let is_sure = x.error().at(exponent as f64) < exponent as f64 / 4.0;
    let overflow = too_large.filter(|_| is_sure).map(|rows| Overflow { rows, exponent });
    Value { overflow, ..Value::from(result).with_lost(too_large) }
}

/// `sinh`, if `is_odd`, or `cosh`. Of `e^|x|` and its inverse, only a term below 1 can cancel.
pub fn hyperbolic(p: &mut Planner, x: &Number, is_odd: bool) -> Value {
    p.more_precisely(4, |p| {
        let x = if let Form::Quotient(x) = &x.form {
            p.more_precisely(REACH_BITS, |p| x.divided(p).into())
        } else {
            x.clone()
        };
        let size = number::abs(p, &x);
        let (large, lost) = exp_or_too_large(p, &size);
        let mut large = large.as_float(p);
        large.sizes[0] = large.sizes[0].max(0.5);
        let large = large.settled(p);
        let small = large.inverse(p, &real::integer(1));
        let small = if is_odd { small.negated(p) } else { small };
        let mut result = Number::from(large.plus(p, &small).scaled(p, &real::two_to(-1)));
        if is_odd {
            let (computed, zero) = (x.as_computed(p), Number::integer(p, 0));
            let negative = number::less(p, &computed, &zero).bit;
            result = number::negated_if(p, negative, &result);
        }
        overflowing(result, lost, &x)
    })
}
