//! Logarithms: that of the mantissa, plus the exponent.

use num_bigint::BigInt;

use super::{Curve, nowhere_defined};
use crate::plan::Planner;
use crate::plan::integer::{power, wrapped};
use crate::plan::number::{
    ErrorBound, Fixed, Float, Form, Normal, Notation, Number, fraction_bits,
};
use crate::plan::real::{self, Rational, exp2, float};
use crate::plan::value::Value;
use crate::protocol::Secret;

/// Where `x` is above zero, unless it always is.
fn is_positive(p: &mut Planner, x: &Normal) -> Option<Secret> {
    (x.float.signs.negative || x.float.nonzero.is_some()).then(|| {
        let nonzero = x.float.nonzero.unwrap_or_else(|| p.ints.cx.bit(true));
        p.ints.cx.add(nonzero, x.negative)
    })
}

/// How far an `error` can move the natural logarithm of a number that is at least `smallest`.
fn drift(error: ErrorBound, smallest: f64) -> f64 {
    let share = error.share_of(smallest);
    if share < 1.0 { share / (1.0 - share) } else { f64::INFINITY }
}

/// The logarithm to the base whose natural logarithm is `ln_base`.
pub fn log(p: &mut Planner, x: &Number, ln_base: &Rational) -> Value {
    if !x.signs(p).positive {
        return nowhere_defined(p);
    }
    if let Some(value) = x.value(p) {
        let result = Fixed::irrational(p, &(real::ln(&value) / ln_base));
        let error = result.error.plus(drift(x.error(), float(&value)) / float(ln_base));
        return Number::from(Fixed { error, ..result }).into();
    }
    let count = fraction_bits(p.precision);
    let x = x.as_settled_float(p).normal(p, count);
    let curve = Curve::Logarithm.at(&mut p.ints, &x.fraction, &ln_base.recip(), count);
    let (mantissa, error) = curve.signed(&mut p.ints, count, Secret::zero(1));
    let top_bits = p.ints.width(x.top);
    let terms = [
        (power(top_bits), mantissa),
        (real::fixed(&(real::ln_2() / ln_base), count + top_bits), x.top),
    ];
    let int =
        p.ints.linear(&terms, real::fixed(&(real::ln(&x.float.scale) / ln_base), count + top_bits));
    let own = error + exp2(-i64::from(count));
    let error = ErrorBound::absolute(own + drift(x.float.error, x.float.sizes[0]) / float(ln_base));
    let result =
        Fixed { int, scale: real::two_to(-i64::from(count + top_bits)), error, noise: own };
    (result.into(), is_positive(p, &x)).into()
}

/// `floor(log2(x))`.
pub fn msb(p: &mut Planner, x: &Number) -> Value {
    if !x.signs(p).positive {
        return (Number::integer(p, 0), nowhere_defined(p).present).into();
    }
    if let (Some(value), true) = (x.value(p), x.is_exact()) {
        return Number::integer(p, real::floor_log2(&value)).into();
    }
    match &x.form {
        Form::Fixed(fixed) if x.is_exact() && !p.ints.is_wide(fixed.int) => exact_msb(p, fixed),
        _ => {
            let float: Float = x.as_settled_float(p).unscaled(p);
            let x = float.normal_in_full(p);
            let mut top = Fixed::whole(x.top);
            if !x.float.error.is_zero() {
                p.notes.doubt = Some(
                    "takes the leading bit of an approximate number, so it can be one off near a power of two",
                );
                top.error =
                    ErrorBound::absolute(1.0 + 2.0 * drift(x.float.error, x.float.sizes[0]));
            }
            (Number::from(top).written(Notation::Integer), is_positive(p, &x)).into()
        }
    }
}

fn exact_msb(p: &mut Planner, x: &Fixed) -> Value {
    let ints = &mut p.ints;
    let mut bits = ints.bits(x.int, ints.width(x.int));
    let negative = ints.is_signed(x.int).then(|| bits.pop().expect("a sign bit"));
    let (one_hot, nonzero) = ints.cx.top_bit(&bits);
    let (index, base) = (ints.cx.look_up(&one_hot, 8, |i| i as u128), real::floor_log2(&x.scale));
    let index = ints.with_bits(&index, [BigInt::from(0), (one_hot.len() - 1).into()]);
    let mut int = ints.linear(&[(1.into(), index)], base);
    if real::as_power_of_two(&x.scale).is_none() {
        // One power of two lies between the values that have the same top bit.
        let last_below = |i: usize| {
            wrapped(&((real::two_to(base + i as i64 + 1) / &x.scale).ceil().to_integer() - 1))
        };
        let threshold = ints.cx.look_up(&one_hot, bits.len() as u32, last_below);
        let beyond = ints.cx.less_than(&threshold, &bits);
        let beyond = ints.with_bit(beyond);
        int = ints.plus(int, beyond);
    }
    let not_negative = negative.map(|negative| ints.cx.not(negative));
    (Number::whole(int), ints.can_be_zero(x.int).then(|| ints.cx.and_if(nonzero, not_negative)))
        .into()
}
