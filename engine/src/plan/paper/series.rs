//! Sections 4.1 and 4.2: the top set bit, scaled powers, and Taylor series at a fixed point.

use num_traits::Signed;

use super::scaling::{Near, Scaled, by_top_bit};
use super::{Call, Planner, Value};
use crate::Result;
use crate::error::refuse;
use crate::plan::function::msb;
use crate::plan::integer::{Integers, hull, power};
use crate::plan::number::{ErrorBound, Fixed, Number};
use crate::plan::real::{self, Rational, exp2};

/// Bits that the steps of a series carry beyond the precision.
const GUARD_BITS: u32 = 6;
/// Further fraction bits for the logarithm of two, which is multiplied by the index.
const INDEX_BITS: u32 = 8;

/// IndexMSB, Algorithm 13, with both its results: the index, and two to the power of it.
pub(super) fn index_msb(p: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    let bits = p.ints.bits(call.fixed(0).int, call.bits);
    let (one_hot, _) = p.ints.cx.top_bit(&bits);
    let power = p.ints.with_bits(&one_hot, [0.into(), power(call.bits - 1)]);
    Ok(vec![msb(p, &call.fixed(0).clone().into()), Number::whole(power).into()])
}

/// SCALEDPOW for each exponent from 1 to `last`: a power is the truncated product of two earlier ones.
fn scaled_powers(ints: &mut Integers, x: Near, last: usize) -> Vec<Near> {
    let mut powers = vec![x];
    for exponent in 2..=last {
        let larger = 1 << (exponent - 1).ilog2();
        let product = powers[larger - 1].times(ints, powers[exponent - larger - 1]);
        powers.push(product.with_fraction_bits(ints, x.fraction_bits));
    }
    powers
}

/// SCALEDPOW: `a^i / s^(i-1)`, with `s` the scale of `a`.
pub(super) fn scaled_pow(p: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    if !(12..=63).contains(&call.bits) {
        refuse!("scaled-pow takes 12 to 63 bits, not {}", call.bits);
    }
    let (a, exponent) = (call.fixed(0), call.parameter(0, "the exponent", 1..=64)? as usize);
    let x = Near { int: a.int, fraction_bits: call.bits - 1, error: 0.0 };
    let result = scaled_powers(&mut p.ints, x, exponent)[exponent - 1];
    Ok(vec![
        Number::from(Fixed::approximate(
            result.int,
            a.scale.clone(),
            ErrorBound::absolute(result.error),
        ))
        .into(),
    ])
}

/// A Taylor series around 3/2 of a monotone function.
struct Taylor {
    coefficients: Vec<Rational>,
    error: f64,
    /// The function's values at 1 and 2.
    ends: [Rational; 2],
}

impl Taylor {
    /// Each term must be at most a third of the one before.
    fn new(coefficient: impl Fn(i32) -> Rational, ends: [Rational; 2], tolerance: f64) -> Taylor {
        let tail = |from: i32| 1.5 * real::float(&(coefficient(from).abs() * real::two_to(-from)));
        let terms = (2..).find(|&terms| tail(terms) <= tolerance).expect("the series converges");
        Taylor { coefficients: (0..terms).map(&coefficient).collect(), error: tail(terms), ends }
    }

    /// Its value, as a public combination of `powers`.
    fn sum(&self, ints: &mut Integers, powers: &[Near]) -> Near {
        let bits = powers[0].fraction_bits;
        let mut sum = Near::constant(ints, &self.coefficients[0], 2 * bits);
        for (coefficient, &power) in self.coefficients[1..].iter().zip(powers) {
            let term = Near::constant(ints, coefficient, bits).times(ints, power);
            sum = Near { int: ints.plus(sum.int, term.int), error: sum.error + term.error, ..sum };
        }
        let error = sum.error + self.error;
        let margin = power((real::exponent_of(error) + 2 + i64::from(2 * bits)).max(1) as u32);
        let [least, greatest] = hull(self.ends.iter().map(|end| real::fixed(end, 2 * bits)));
        Near { int: ints.within(sum.int, [least - &margin, greatest + margin]), error, ..sum }
            .with_fraction_bits(ints, bits)
    }
}

/// Adds the logarithm of the top bit to that of the `mantissa`.
fn logarithm(ints: &mut Integers, scaled: &Scaled, mantissa: Near) -> Fixed {
    let bits = mantissa.fraction_bits + INDEX_BITS;
    let int = ints.linear(
        &[(power(INDEX_BITS), mantissa.int), (real::fixed(real::ln_2(), bits), scaled.index)],
        0,
    );
    let error = ErrorBound::absolute(mantissa.error + exp2(-i64::from(mantissa.fraction_bits) - 1));
    Fixed::approximate(int, real::two_to(-i64::from(bits)), error)
}

/// Undoes the scaling on the inverse of the `mantissa`.
fn inverse(ints: &mut Integers, scaled: &Scaled, mantissa: Near) -> Fixed {
    let (bits, relative) = (scaled.top + mantissa.fraction_bits, 2.0 * mantissa.error);
    let int = ints.times(scaled.scaler, mantissa.int);
    let most = Rational::from_float(1.0 + 2.0 * relative).expect("the error is finite");
    let error = ErrorBound::mixed(0.0, relative).tightened(1.0 + 2.0 * relative);
    Fixed::approximate(
        ints.at_most(int, real::fixed(&most, bits)),
        real::two_to(-i64::from(bits)),
        error,
    )
}

/// DivisionAndLog, Algorithm 14: `log(a)` and `1 / a` for a positive `a`, from the same powers.
pub(super) fn division_and_log(p: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    let (tolerance, centre) = (p.tolerance(), Rational::new(3.into(), 2.into()));
    let alternating = |i: i32| (-centre.recip()).pow(i);
    let of_inverse = Taylor::new(
        |i| alternating(i) / &centre,
        [real::integer(1), real::two_to(-1)],
        tolerance / 8.0,
    );
    let log_term = |i| if i == 0 { real::ln(&centre) } else { -alternating(i) / real::integer(i) };
    let of_log = Taylor::new(log_term, [real::integer(0), real::ln_2().clone()], tolerance / 2.0);

    let ints = &mut p.ints;
    let scaled = by_top_bit(ints, call.fixed(0).int, p.precision + GUARD_BITS);
    let powers = scaled_powers(
        ints,
        scaled.t,
        of_inverse.coefficients.len().max(of_log.coefficients.len()) - 1,
    );
    let [log, mantissa] = [of_log, of_inverse].map(|series| series.sum(ints, &powers));
    let results = [logarithm(ints, &scaled, log), inverse(ints, &scaled, mantissa)];
    Ok(results.map(|result| (result.into(), Some(scaled.is_positive)).into()).into())
}
