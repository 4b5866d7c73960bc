//! Sine, cosine and tangent.

use std::f64::consts::{FRAC_2_PI, SQRT_2, TAU};

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Zero};

use super::whole_bits;
use crate::plan::Planner;
use crate::plan::integer::{DIGIT_BITS, Int, power};
use crate::plan::number::{
    self, Clamped, ErrorBound, Fixed, Form, Number, Quotient, fraction_bits,
};
use crate::plan::real::{self, exp2, float};
use crate::plan::value::Value;
use crate::protocol::Secret;

/// An angle in floating point is lost beyond `2^this`, where not even a double has a phase.
const ANGLE_BITS: u32 = 64;
/// The most that the kernel reaches.
const MAX_PRECISION: u32 = 57;
/// Further bits of the sine and cosine in a tangent, which keep its digits close to a pole.
const POLE_BITS: u32 = 14;

/// `x` as a fraction of one turn, in a ring wide enough for `bits` correct bits, and the error of
/// that in radians.
pub fn turns(p: &mut Planner, x: &Fixed, bits: u32) -> (Secret, f64) {
    let error_in = |p: &Planner, ring: u32, count: Int| {
        TAU * float(&real::integer(p.ints.largest(count))) * exp2(-i64::from(ring) - 1)
    };
    let ring =
        [64, 128].into_iter().find(|&ring| error_in(p, ring, x.int) <= exp2(-i64::from(bits)));
    let parts = if ring.is_some() { vec![x.int] } else { p.ints.digits(x.int) };
    let ring = ring.unwrap_or(128);
    let per_unit = |place: u32| {
        (real::turns(&(&x.scale * power(DIGIT_BITS * place))) + power(real::BITS - ring - 1))
            >> (real::BITS - ring)
    };
    let terms: Vec<(BigInt, Int)> = (0..).map(per_unit).zip(parts.iter().copied()).collect();
    let phase = p.ints.linear(&terms, 0);
    let error: f64 = parts.iter().map(|&count| error_in(p, ring, count)).sum();
    (p.ints.ring(phase, ring), error + TAU * exp2(-64))
}

/// `x` in fixed point, and where it is too large for that.
fn angle(p: &mut Planner, x: &Number, extra: u32) -> (Fixed, Option<Secret>) {
    if let Form::Fixed(x) = &x.form {
        return (x.clone(), None);
    }
    let unit = real::two_to(-i64::from(p.precision + extra) - 6);
    p.more_precisely(whole_bits(p, x) + extra + 2, |p| {
        let Clamped { x, beyond } = number::clamped(p, x, ANGLE_BITS);
        let x = x.as_float(p);
        (x.to_fixed(p, &(&x.scale * unit)), p.ints.cx.any_of(beyond))
    })
}

/// Sine and cosine, within half of `2^-precision` of those of the computed `x`.
fn sin_cos(p: &mut Planner, x: &Fixed, precision: u32) -> [Fixed; 2] {
    let results = if let Some(angle) = x.value(p) {
        real::sin_cos(&angle).map(|value| Fixed::irrational(p, &value))
    } else {
        let bits = precision.min(MAX_PRECISION) + 3;
        let (turns, phase_error) = turns(p, x, bits);
        let unit = exp2(-i64::from(bits));
        let error = ErrorBound::absolute((2.0 * SQRT_2 + 2.0 * unit) * unit + phase_error);
        let reach = power(2 * bits) + power(bits + 2);
        [0, 1].map(|which| {
            let int = p.ints.lazy([-&reach, reach.clone()], move |ints, width| {
                ints.cx.sin_cos(turns, bits, width)[which]
            });
            Fixed::approximate(int, real::two_to(-2 * i64::from(bits)), error)
        })
    };
    let inherited = x.error.tightened(x.magnitude(p)).worst.min(2.0);
    results.map(|result| Fixed { error: result.error.plus(inherited), ..result })
}

/// The sine (0) or the cosine (1).
pub fn sin_or_cos(p: &mut Planner, x: &Number, which: usize) -> Value {
    let (x, lost) = angle(p, x, 0);
    Value::from(Number::from(sin_cos(p, &x, p.precision)[which].clone())).with_lost(lost)
}

/// `sin / cos`, within `2^-precision (1 + tan^2)`.
pub fn tan(p: &mut Planner, x: &Number) -> Value {
    let ((x, lost), precision) =
        (angle(p, x, POLE_BITS), (p.precision + POLE_BITS).min(MAX_PRECISION));
    let unit = real::two_to(1 - i64::from(precision));
    let [sin, cos] = sin_cos(p, &x, precision).map(|x| x.rescaled(p, &unit));
    // Half a unit off the grid, the cosine is never zero, so a pole gives a large number.
    let (sin_int, cos_int) = (p.ints.scaled(sin.int, 2), p.ints.linear(&[(2.into(), cos.int)], 1));
    let half_unit = float(&unit) / 2.0;
    let ratio = match p.ints.as_constant(sin_int).zip(p.ints.as_constant(cos_int)) {
        Some((sin, cos)) => Fixed::irrational(p, &real::Rational::new(sin, cos)),
        None => p.more_precisely(u32::from(precision == MAX_PRECISION), |p| {
            Quotient::of_integers(p, sin_int, cos_int)
                .divided(p)
                .to_fixed(p, &real::two_to(-i64::from(fraction_bits(p.precision))))
        }),
    };

    // With c the true cosine and c' ours, the quotient errs by (ds |c| + dc |s|) / |c c'|.
    let (least_cosine, cos_error) = (least_cosine(p, &x), cos.error.worst + half_unit);
    let of_inputs =
        SQRT_2 * cos_error * (1.0 + cos_error / (least_cosine - cos_error).max(half_unit));
    let own = ratio.error.linear();
    let (quadratic, relative) = (of_inputs * (1.0 + own.relative), own.relative);
    let by_terms =
        own.absolute + relative / least_cosine + quadratic / (least_cosine * least_cosine);
    let worst = by_terms.min(ratio.magnitude(p) + 1.0 / least_cosine);
    let error = ErrorBound { worst, absolute: own.absolute + quadratic, relative, quadratic };
    p.exempt.push(ratio.int);
    Value::from(Number::from(Fixed { error, ..ratio })).with_lost(lost)
}

/// A lower bound on `|cos x|` over all values of `x`.
fn least_cosine(p: &Planner, x: &Fixed) -> f64 {
    // In quarter turns, poles lie on integers. No multiple of the unit comes closer to one than
    // the last convergent of its continued fraction that is within reach.
    let (mut gap, mut wider_gap) =
        ((real::turns(&x.scale) * 4u32).mod_floor(&power(real::BITS)), power(real::BITS));
    let (mut count, mut fewer, reach) = (BigInt::one(), BigInt::zero(), p.ints.largest(x.int));
    while !gap.is_zero() {
        let (steps, next_gap) = wider_gap.div_rem(&gap);
        let next_count = steps * &count + &fewer;
        if next_count > reach {
            break;
        }
        (wider_gap, gap, fewer, count) = (gap, next_gap, count, next_count);
    }
    let from_pole = float(&real::unfixed(gap)).min(1.0) - exp2(-120);
    let before_first_pole = 1.0 - x.magnitude(p) * FRAC_2_PI - exp2(-40);
    (from_pole.max(before_first_pole) - x.error.worst).max(0.0)
}
