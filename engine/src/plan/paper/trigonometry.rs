//! Section 4.4: sine and cosine with the helper's part in them, and the tangent from two keys.

use std::f64::consts::{SQRT_2, TAU};

use jos_kernels::{Kind, Wave};

use super::{Call, Planner, Value};
use crate::circuit::Wire;
use crate::error::refuse;
use crate::plan::error_bound::ErrorBound;
use crate::plan::integer::{Int, power};
use crate::plan::number::Number;
use crate::plan::real::{self, exp2};
use crate::protocol::Secret;
use crate::{Result, Role};

/// A pair of keys is used if the two sums of Equation 4 together reach `2^-this`.
const CONDITION_BITS: u32 = 5;
/// What the condition and tangents of up to 16 cost in precision.
const TANGENT_GUARD_BITS: u32 = 15;

/// Algorithm 16 on phases, for sine (0) or cosine (1). With `E = a/2 + K`, the helper gets `a/2 - K`, and
/// `sin a = 2 sin(E) cos(a/2 - K) - sin 2K`.
pub(super) fn with_helper(planner: &mut Planner, call: &Call, which: usize) -> Result<Vec<Value>> {
    let (a, bits) = (planner.number(&call.inputs[0])?, planner.precision + 4);
    let (turns, phase_error) =
        planner.turns(&Number { scale: a.scale / real::integer(2), ..a }, bits);
    let (cx, width) = (&mut planner.cx, 2 * bits + 2);
    let [e, k] = cx.phases(turns);
    let minus_twice_k = cx.graph.scale(k, 2u128.wrapping_neg());
    let [for_evh, helper_key] = cx.graph.transfer(minus_twice_k, 64, Role::Kh, Role::Evh);
    let difference = cx.graph.add(e, for_evh);
    // The pad that hides the difference from the helper becomes part of the key.
    let [for_helper, new_key] = cx.graph.transfer(difference, 64, Role::Evh, Role::Helper);
    let [e, k, difference] =
        [(e, new_key), (k, new_key), (for_helper, helper_key)].map(|(x, y)| cx.graph.add(x, y));
    let twice_k = cx.graph.scale(k, 2);

    let [of_e, of_difference, of_twice_k] =
        [(e, which), (difference, 1), (twice_k, which)].map(|(phase, which)| {
            let wire = cx.graph.wave(phase, Wave::SinCos, bits, Kind::of(width))[which];
            cx.secret(&[wire], width)
        });
    let product = cx.mul(of_e, of_difference);
    let result = cx.combine(&[(2, product), (u128::MAX << bits, of_twice_k)], width);
    let reach = power(2 * bits) + power(bits + 3);
    let error =
        ErrorBound::absolute((2.0 * SQRT_2 + 1.01) * exp2(-i64::from(bits)) + 2.0 * phase_error);
    Ok(vec![
        Number::approximate(
            planner.residue(result, [-&reach, reach]),
            real::two_to(-2 * i64::from(bits)),
            error,
        )
        .into(),
    ])
}

impl Planner {
    /// The tangent of a `phase` that one holder knows, and whether it is small enough to use.
    fn own_tangent(&mut self, phase: Wire, bits: u32) -> (Int, Secret) {
        let usable = self.cx.graph.wave(phase, Wave::Tangent, bits, Kind::Plane)[1];
        let reach = power(bits) * (Wave::MAX_TANGENT + 1);
        let tangent = self.lazy([-&reach, reach], move |planner, width| {
            let wire = planner.cx.graph.wave(phase, Wave::Tangent, bits, Kind::of(width))[0];
            planner.cx.secret(&[wire], width)
        });
        (tangent, self.cx.secret(&[usable], 1))
    }

    /// Numerator and denominator of Equation 4 for two fresh keys, and whether they are well conditioned.
    fn key_pair(&mut self, sides: [Wire; 2], bits: u32) -> ([Int; 2], Secret) {
        let [[(u1, a), (t1, b)], [(u2, c), (t2, d)]] = [(); 2].map(|()| {
            let pad = self.cx.graph.random(Kind::W64, Role::Helper);
            sides.map(|side| {
                let phase = self.cx.graph.add(side, pad);
                self.own_tangent(phase, bits)
            })
        });
        let numerator = self
            .linear(&[(1, t1), (-1, t2), (1, u2), (-1, u1)].map(|(sign, x)| (sign.into(), x)), 0);
        let products = [self.times(u2, t2), self.times(u1, t1)];
        let denominator = self.minus(products[0], products[1]);
        let denominator = self.truncated(denominator, bits);

        let sizes = [numerator, denominator].map(|x| self.int_abs(x).0);
        let size = self.plus(sizes[0], sizes[1]);
        let too_small = self.int_below(size, power(bits - CONDITION_BITS));
        let large_enough = self.cx.not(too_small);
        ([numerator, denominator], self.cx.all(&[a, c, b, d, large_enough], 2))
    }
}

/// The tangent by Equation 4, from the first of several key pairs that is good. A row is empty if none
/// is, or if it lies within a quarter of the tolerance of a pole.
pub(super) fn two_keys(planner: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    let (precision, bits) = (planner.precision, planner.precision + TANGENT_GUARD_BITS);
    if bits > Wave::MAX_TANGENT_BITS {
        refuse!(
            "two-keys is too ill-conditioned for a precision above {}",
            Wave::MAX_TANGENT_BITS - TANGENT_GUARD_BITS
        );
    }
    let a = planner.number(&call.inputs[0])?;
    let (turns, phase_error) = planner.turns(&a, precision + 6);
    let sides = planner.cx.phases(turns);
    let (mut fraction, mut any_good) = planner.key_pair(sides, bits);
    for _ in 1..call.parameter(0, "the number of key pairs", 1..=32)? {
        let (next, good) = planner.key_pair(sides, bits);
        fraction = [0, 1].map(|i| planner.choose(any_good, fraction[i], next[i]));
        any_good = planner.cx.or(any_good, good);
    }

    let [numerator, denominator] = fraction.map(|x| planner.int_abs(x).0);
    let limit = planner.scaled(denominator, power(precision + 2));
    let off_the_pole = planner.int_less(numerator, limit);
    let (ratio, _) =
        planner.divide(&Number::whole(fraction[0]), &Number::whole(fraction[1]), precision + 2);
    let int = planner.at_most(ratio.int, (real::two_to(precision + 3) / &ratio.scale).to_integer());

    // The fraction is (sin, cos) times a factor, with an error that turns it by at most `angle`.
    let angle = (4.0 * f64::from(Wave::MAX_TANGENT) + 2.0)
        * SQRT_2
        * exp2(i64::from(CONDITION_BITS) - i64::from(bits))
        + phase_error
        + TAU * exp2(-64);
    let factor = 2.0 * angle + ratio.error.absolute + ratio.error.relative;
    let error =
        ErrorBound { worst: f64::INFINITY, absolute: factor, relative: 0.0, quadratic: factor };
    planner.warnings.push(
        "two-keys leaves a row empty if all its key pairs are bad, or if it is at a pole"
            .to_owned(),
    );
    Ok(vec![(Number { int, error, ..ratio }, Some(planner.cx.mul(any_good, off_the_pole))).into()])
}
