//! Section 4.4: sine and cosine with the helper's part in them, and the tangent from two keys.

use std::f64::consts::{SQRT_2, TAU};

use jos_kernels::{Kind, Wave};

use super::{Call, Planner, Value};
use crate::circuit::Wire;
use crate::error::refuse;
use crate::plan::function::turns;
use crate::plan::integer::{Int, power};
use crate::plan::number::ErrorBound;
use crate::plan::number::{Fixed, Number, Quotient, fraction_bits};
use crate::plan::real::{self, exp2};
use crate::protocol::Secret;
use crate::{Result, Role};

/// A pair of keys is used if the two sums of Equation 4 together reach `2^-this`.
const CONDITION_BITS: u32 = 5;
/// What the condition and tangents of up to 16 cost in precision.
const TANGENT_GUARD_BITS: u32 = 15;

/// Algorithm 16 on phases, for sine (0) or cosine (1). With `E = a/2 + K`, the helper gets `a/2 - K`, and
/// `sin a = 2 sin(E) cos(a/2 - K) - sin 2K`.
pub(super) fn with_helper(p: &mut Planner, call: &Call, which: usize) -> Result<Vec<Value>> {
    let (a, bits) = (call.fixed(0).clone(), p.precision + 4);
    let (turns, phase_error) = turns(p, &Fixed { scale: a.scale / real::integer(2), ..a }, bits);
    let (cx, width) = (&mut p.ints.cx, 2 * bits + 2);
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
        Number::from(Fixed::approximate(
            p.ints.residue(result, [-&reach, reach]),
            real::two_to(-2 * i64::from(bits)),
            error,
        ))
        .into(),
    ])
}

/// The tangent of a `phase` that one holder knows, and whether it is small enough to use.
fn own_tangent(p: &mut Planner, phase: Wire, bits: u32) -> (Int, Secret) {
    let usable = p.ints.cx.graph.wave(phase, Wave::Tangent, bits, Kind::Plane)[1];
    let reach = power(bits) * (Wave::MAX_TANGENT + 1);
    let tangent = p.ints.lazy([-&reach, reach], move |ints, width| {
        let wire = ints.cx.graph.wave(phase, Wave::Tangent, bits, Kind::of(width))[0];
        ints.cx.secret(&[wire], width)
    });
    (tangent, p.ints.cx.secret(&[usable], 1))
}

/// Numerator and denominator of Equation 4 for two fresh keys, and whether they are well conditioned.
fn key_pair(p: &mut Planner, sides: [Wire; 2], bits: u32) -> ([Int; 2], Secret) {
    let [[(u1, a), (t1, b)], [(u2, c), (t2, d)]] = [(); 2].map(|()| {
        let pad = p.ints.cx.graph.random(Kind::W64, Role::Helper);
        sides.map(|side| {
            let phase = p.ints.cx.graph.add(side, pad);
            own_tangent(p, phase, bits)
        })
    });
    let numerator =
        p.ints.linear(&[(1, t1), (-1, t2), (1, u2), (-1, u1)].map(|(sign, x)| (sign.into(), x)), 0);
    let products = [p.ints.times(u2, t2), p.ints.times(u1, t1)];
    let denominator = p.ints.minus(products[0], products[1]);
    let denominator = p.ints.truncated(denominator, bits);

    let sizes = [numerator, denominator].map(|x| p.ints.abs(x).0);
    let size = p.ints.plus(sizes[0], sizes[1]);
    let too_small = p.ints.below(size, power(bits - CONDITION_BITS));
    let large_enough = p.ints.cx.not(too_small);
    ([numerator, denominator], p.ints.cx.all(&[a, c, b, d, large_enough], 2))
}

/// The tangent by Equation 4, from the first of several key pairs that is good. A row is empty if none
/// is, or if it lies within a quarter of the tolerance of a pole.
pub(super) fn two_keys(p: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    let (precision, bits) = (p.precision, p.precision + TANGENT_GUARD_BITS);
    if bits > Wave::MAX_TANGENT_BITS {
        refuse!(
            "two-keys is too ill-conditioned for a precision above {}",
            Wave::MAX_TANGENT_BITS - TANGENT_GUARD_BITS
        );
    }
    let a = call.fixed(0).clone();
    let (turns, phase_error) = turns(p, &a, precision + 6);
    let sides = p.ints.cx.phases(turns);
    let (mut fraction, mut any_good) = key_pair(p, sides, bits);
    for _ in 1..call.parameter(0, "the number of key pairs", 1..=32)? {
        let (next, good) = key_pair(p, sides, bits);
        fraction = [0, 1].map(|i| p.ints.choose(any_good, fraction[i], next[i]));
        any_good = p.ints.cx.or(any_good, good);
    }

    let [numerator, denominator] = fraction.map(|x| p.ints.abs(x).0);
    let limit = p.ints.scaled(denominator, power(precision + 2));
    let off_the_pole = p.ints.less(numerator, limit);
    let ratio = p.more_precisely(2, |p| {
        Quotient {
            magnitude: exp2(precision + 3),
            ..Quotient::of_integers(p, fraction[0], fraction[1])
        }
        .divided(p)
        .to_fixed(p, &real::two_to(-i64::from(fraction_bits(p.precision))))
    });

    // The fraction is (sin, cos) times a factor, with an error that turns it by at most `angle`.
    let angle = (4.0 * f64::from(Wave::MAX_TANGENT) + 2.0)
        * SQRT_2
        * exp2(i64::from(CONDITION_BITS) - i64::from(bits))
        + phase_error
        + TAU * exp2(-64);
    let factor = 2.0 * angle + ratio.error.absolute + ratio.error.relative;
    let error =
        ErrorBound { worst: f64::INFINITY, absolute: factor, relative: 0.0, quadratic: factor };
    p.notes.warnings.push(
        "two-keys leaves a row empty if all its key pairs are bad, or if it is at a pole"
            .to_owned(),
    );
    Ok(vec![(Fixed { error, ..ratio }.into(), Some(p.ints.cx.mul(any_good, off_the_pole))).into()])
}
