//! Sections 4.1 and 4.2: the top set bit, scaled powers, and Taylor series at a fixed point.

use num_traits::Signed;

use super::{Call, Planner, Value};
use crate::error::refuse;
use crate::plan::divide::{GUARD_BITS, Reciprocal};
use crate::plan::error_bound::ErrorBound;
use crate::plan::integer::power;
use crate::plan::number::Number;
use crate::plan::polynomial::{Fixed, Polynomial};
use crate::plan::real::{self, Rational};
use crate::{Favor, Result};

/// IndexMSB, Algorithm 13, with both its results: the index, and two to the power of it.
pub(super) fn index_msb(planner: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    let a = planner.number(&call.inputs[0])?;
    let bits = planner.bits(a.int, call.bits, Favor::Rounds);
    let (one_hot, _) = planner.cx.top_bit(&bits);
    let power = planner.with_bits(&one_hot, [0.into(), power(call.bits - 1)]);
    Ok(vec![planner.msb(&a).into(), Number::whole(power).into()])
}

impl Planner {
    /// SCALEDPOW for each exponent from 1 to `last`: a power is the truncated product of two earlier ones.
    fn scaled_powers(&mut self, x: Fixed, last: usize) -> Vec<Fixed> {
        let mut powers = vec![x];
        for exponent in 2..=last {
            let larger = 1 << (exponent - 1).ilog2();
            let product = self.fixed_product(powers[larger - 1], powers[exponent - larger - 1]);
            powers.push(self.at_fraction_bits(product, x.fraction_bits));
        }
        powers
    }

    /// A `series` as a public combination of `powers`.
    fn sum_of_series(&mut self, series: &Polynomial, powers: &[Fixed]) -> Fixed {
        let bits = powers[0].fraction_bits;
        let mut sum = self.fixed_constant(&series.coefficients[0], 2 * bits);
        for (coefficient, &power) in series.coefficients[1..].iter().zip(powers) {
            let coefficient = self.fixed_constant(coefficient, bits);
            let term = self.fixed_product(coefficient, power);
            sum = Fixed { int: self.plus(sum.int, term.int), error: sum.error + term.error, ..sum };
        }
        self.near_ends(sum, series, bits)
    }
}

/// SCALEDPOW: `a^i / s^(i-1)`, with `s` the scale of `a`.
pub(super) fn scaled_pow(planner: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    if !(12..=63).contains(&call.bits) {
        refuse!("scaled-pow takes 12 to 63 bits, not {}", call.bits);
    }
    let (a, exponent) =
        (planner.number(&call.inputs[0])?, call.parameter(0, "the exponent", 1..=64)? as usize);
    let result = planner
        .scaled_powers(Fixed { int: a.int, fraction_bits: call.bits - 1, error: 0.0 }, exponent)
        [exponent - 1];
    Ok(vec![Number::approximate(result.int, a.scale, ErrorBound::absolute(result.error)).into()])
}

/// The Taylor series around 3/2 with these coefficients, each term at most a third of the one before.
fn taylor(
    coefficient: impl Fn(i32) -> Rational,
    ends: [Rational; 2],
    tolerance: f64,
) -> Polynomial {
    let tail = |from: i32| 1.5 * real::float(&(coefficient(from).abs() * real::two_to(-from)));
    let terms = (2..).find(|&terms| tail(terms) <= tolerance).expect("the series converges");
    Polynomial { coefficients: (0..terms).map(&coefficient).collect(), error: tail(terms), ends }
}

/// DivisionAndLog, Algorithm 14: `log(a)` and `1 / a` for a positive `a`, from the same powers.
pub(super) fn division_and_log(planner: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    let (a, one, tolerance) =
        (planner.number(&call.inputs[0])?, planner.public(&real::integer(1)), planner.tolerance());
    let centre = Rational::new(3.into(), 2.into());
    let alternating = |i: i32| (-centre.recip()).pow(i);
    let of_inverse =
        taylor(|i| alternating(i) / &centre, [real::integer(1), real::two_to(-1)], tolerance / 8.0);
    let log_term = |i| if i == 0 { real::ln(&centre) } else { -alternating(i) / real::integer(i) };
    let of_log = taylor(log_term, [real::integer(0), real::ln_2().clone()], tolerance / 2.0);

    let scaled = planner.scale_by_top_bit(a.int, false, planner.precision + GUARD_BITS);
    let powers = planner
        .scaled_powers(scaled.t, of_inverse.coefficients.len().max(of_log.coefficients.len()) - 1);
    let [log, mantissa] =
        [of_log, of_inverse].map(|series| planner.sum_of_series(&series, &powers));
    let (log, positive) = planner.log_from_mantissa(&a, &scaled, log, &real::integer(1));
    let inverse = planner.quotient(
        &one,
        &a,
        Reciprocal { mantissa, scaler: scaled.scaler, exponent: scaled.exponent },
        planner.precision,
    );
    Ok(vec![(log, positive).into(), (inverse, positive).into()])
}
