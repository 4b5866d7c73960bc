//! `sigmoid`, `tanh` and `erf`, which level off: no argument is too large, and no error grows.

use super::exponential::{REACH_BITS, exp_or_too_large, growth};
use super::{Curve, magnitude_bits};
use crate::plan::Planner;
use crate::plan::integer::power;
use crate::plan::number::{self, Clamped, ErrorBound, Fixed, Number, fraction_bits};
use crate::plan::real::{self, exp2};
use crate::protocol::Secret;

/// The bits before the point of the argument of `erf`. From 7 on, which is all three, it is 1 to 74 bits.
const ERF_WHOLE_BITS: u32 = 3;

/// What an `error` does to a function whose slope is at most 1.2, and falls off at least as `4 e^-|x|` does.
fn levelled(error: ErrorBound) -> f64 {
    let line = error.linear();
    (1.2 * error.worst).min(2.0 * line.absolute + 6.0 * line.relative).min(2.0)
}

/// `1 / (1 + e^-x)`, with a relative error, so that its logarithm is right in the tail too.
pub fn sigmoid(p: &mut Planner, x: &Number) -> Number {
    let result = p.more_precisely(2, |p| {
        let computed = x.as_computed(p);
        let (minus_x, one) = (number::negated(p, &computed), Number::integer(p, 1));
        let (exponential, too_large) = exp_or_too_large(p, &minus_x);
        let mut result =
            number::sum(p, &one, &exponential).as_float(p).inverse(p, &real::integer(1));
        result.nonzero = too_large.map(|too_large| p.ints.cx.not(too_large));
        result.error = result.error.plus(if too_large.is_some() { f64::MIN_POSITIVE } else { 0.0 });
        Number::from(result)
    });
    if x.is_exact() {
        return result;
    }
    let relative = growth(x.error().at(exp2(REACH_BITS)));
    let flushed = if x.magnitude(p) > exp2(REACH_BITS - 2) { f64::MIN_POSITIVE } else { 0.0 };
    result.after(
        p,
        ErrorBound {
            worst: levelled(x.error()).min(1.0) + flushed,
            ..ErrorBound::mixed(flushed, relative)
        },
    )
}

/// `2 sigmoid(2x) - 1`.
pub fn tanh(p: &mut Planner, x: &Number) -> Number {
    p.more_precisely(2, |p| {
        let computed = x.as_computed(p);
        let twice = number::scaled(p, &computed, &real::integer(2));
        let count = fraction_bits(p.precision);
        let half = sigmoid(p, &twice).as_fixed(p, &real::two_to(-i64::from(count)));
        let own = 2.0 * half.error.at(1.0);
        let int = p.ints.linear(&[(1.into(), half.int)], -power(count - 1));
        let int = p.ints.at_most(int, power(count - 1) + half.units(own) + 1);
        let error = ErrorBound::absolute(own + levelled(x.error()));
        Fixed { int, scale: half.scale * real::integer(2), error, noise: own }.into()
    })
}

pub fn erf(p: &mut Planner, x: &Number) -> Number {
    let count = fraction_bits(p.precision);
    let (fixed, [below, above]) = p.more_precisely(ERF_WHOLE_BITS + 4, |p| {
        let computed = x.as_computed(p);
        let Clamped { x, beyond } = number::clamped(p, &computed, ERF_WHOLE_BITS);
        (x.as_fixed(p, &real::two_to(-i64::from(count))), beyond)
    });
    let (mut bits, sign) = magnitude_bits(p, &fixed, count + ERF_WHOLE_BITS + 2);
    let (cx, beyond_eight) = (&mut p.ints.cx, bits.split_off((count + ERF_WHOLE_BITS) as usize));
    let (is_seven, is_outside) = (cx.all(&bits[count as usize..], 2), cx.any_of([below, above]));
    let is_level = cx
        .any_of([Some(is_seven), Some(beyond_eight[0]), Some(beyond_eight[1]), is_outside])
        .expect("there are flags");
    let negative = is_outside
        .map_or(sign, |outside| cx.select(outside, below.unwrap_or(Secret::zero(1)), sign));

    let curve = Curve::ErrorFunction.at(&mut p.ints, &bits, &real::integer(1), count);
    let (value, own) = curve.signed(&mut p.ints, count, sign);
    let negative = p.ints.with_bit(negative);
    let level = p.ints.linear(&[(-power(count + 1), negative)], power(count));
    let int = p.ints.choose(is_level, level, value);
    let own =
        own + 1.2 * (fixed.error.tightened(fixed.magnitude(p)).worst + exp2(-i64::from(count)));
    let error = ErrorBound::absolute(own + levelled(x.error()));
    let result = Fixed { int, scale: fixed.scale, error, noise: own };
    Fixed { int: p.ints.at_most(int, result.units(1.0 + own) + 1), ..result }.into()
}
