//! Sine, cosine and tangent.

use std::f64::consts::{FRAC_2_PI, SQRT_2, TAU};

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Zero};

use super::Planner;
use super::error_bound::ErrorBound;
use super::integer::{Int, power};
use super::number::Number;
use super::real::{self, exp2, float};
use crate::protocol::Secret;

impl Planner {
    /// `x` as a fraction of one turn, in a ring wide enough for `bits` correct bits, and the error of
    /// that in radians.
    pub(super) fn turns(&mut self, x: &Number, bits: u32) -> (Secret, f64) {
        let error_in = |planner: &Planner, ring: u32, count: Int| {
            TAU * float(&real::integer(planner.largest(count))) * exp2(-i64::from(ring) - 1)
        };
        let ring = [64, 128]
            .into_iter()
            .find(|&ring| error_in(self, ring, x.int) <= exp2(-i64::from(bits)));
        let parts = match ring {
            Some(_) => vec![(x.scale.clone(), x.int)],
            None => {
                let [high, low] = self.split(x.int, 64);
                vec![(&x.scale * power(64), high), (x.scale.clone(), low)]
            }
        };
        let ring = ring.unwrap_or(128);
        let per_unit =
            |unit| (real::turns(unit) + power(real::BITS - ring - 1)) >> (real::BITS - ring);
        let terms: Vec<(BigInt, Int)> =
            parts.iter().map(|(unit, count)| (per_unit(unit), *count)).collect();
        let phase = self.linear(&terms, 0);
        let error: f64 = parts.iter().map(|&(_, count)| error_in(self, ring, count)).sum();
        (self.ring(phase, ring), error + TAU * exp2(-64))
    }

    /// Sine and cosine, within half of `2^-precision` of those of the computed `x`.
    pub(super) fn sin_cos(&mut self, x: &Number, precision: u32) -> [Number; 2] {
        let results = if let Some(angle) = self.value_of(x) {
            real::sin_cos(&angle).map(|value| self.irrational(&value))
        } else {
            let bits = precision + 3;
            let (turns, phase_error) = self.turns(x, bits);
            let unit = exp2(-i64::from(bits));
            let error = ErrorBound::absolute((2.0 * SQRT_2 + 2.0 * unit) * unit + phase_error);
            let reach = power(2 * bits) + power(bits + 2);
            [0, 1].map(|which| {
                let int = self.lazy([-&reach, reach.clone()], move |planner, width| {
                    planner.cx.sin_cos(turns, bits, width)[which]
                });
                Number::approximate(int, real::two_to(-2 * i64::from(bits)), error)
            })
        };
        results.map(|result| Number { error: result.error.plus(x.error.worst.min(2.0)), ..result })
    }

    /// `sin / cos`, within `2^-precision (1 + tan^2)`.
    pub(super) fn tan(&mut self, x: &Number) -> Number {
        let unit = real::two_to(-i64::from(self.precision) - 4);
        let [sin, cos] = self.sin_cos(x, self.precision + 5).map(|x| self.rescaled(&x, &unit));
        // Half a unit off the grid, the cosine is never zero, so a pole gives a large number.
        let (sin_int, cos_int) = (self.scaled(sin.int, 2), self.linear(&[(2.into(), cos.int)], 1));
        let half_unit = float(&unit) / 2.0;
        let (ratio, _) =
            self.divide(&Number::whole(sin_int), &Number::whole(cos_int), self.precision + 2);
        let ratio = if ratio.is_exact() {
            self.irrational(&self.value_of(&ratio).unwrap_or_default())
        } else {
            ratio
        };

        // With c the true cosine and c' ours, the quotient errs by (ds |c| + dc |s|) / |c c'|.
        let (least_cosine, cos_error) = (self.least_cosine(x), cos.error.worst + half_unit);
        let of_inputs =
            SQRT_2 * cos_error * (1.0 + cos_error / (least_cosine - cos_error).max(half_unit));
        let own = ratio.error.linear();
        let factor = of_inputs + own.absolute + own.relative * (0.5 + of_inputs);
        let worst = (factor / (least_cosine * least_cosine))
            .min(self.magnitude(&ratio) + 1.0 / least_cosine);
        Number {
            error: ErrorBound { worst, absolute: factor, relative: 0.0, quadratic: factor },
            ..ratio
        }
    }

    /// A lower bound on `|cos x|` over all values of `x`.
    fn least_cosine(&self, x: &Number) -> f64 {
        // In quarter turns, poles lie on integers. No multiple of the unit comes closer to one than
        // the last convergent of its continued fraction that is within reach.
        let (mut gap, mut wider_gap) =
            ((real::turns(&x.scale) * 4u32).mod_floor(&power(real::BITS)), power(real::BITS));
        let (mut count, mut fewer, reach) = (BigInt::one(), BigInt::zero(), self.largest(x.int));
        while !gap.is_zero() {
            let (steps, next_gap) = wider_gap.div_rem(&gap);
            let next_count = steps * &count + &fewer;
            if next_count > reach {
                break;
            }
            (wider_gap, gap, fewer, count) = (gap, next_gap, count, next_count);
        }
        let from_pole = float(&real::unfixed(gap)).min(1.0) - exp2(-120);
        let before_first_pole = 1.0 - self.magnitude(x) * FRAC_2_PI - exp2(-40);
        (from_pole.max(before_first_pole) - x.error.worst).max(0.0)
    }
}
