//! `sum` and `mean`. Fixed point adds up for free. Floats that no fixed point holds are added in pairs.

use num_bigint::BigInt;

use super::fold::{Entry, sum_over_rows, tournament};
use super::rows_with;
use crate::Result;
use crate::plan::Planner;
use crate::plan::integer::{EXACT_BITS, Int, power};
use crate::plan::number::{
    self, ErrorBound, Fixed, Float, Form, Number, Quotient, Signs, fine_unit, fraction_bits, times,
};
use crate::plan::real::{self, exp2, exponent_of};
use crate::plan::value::{Presence, Value};
use crate::protocol::Secret;

/// A float of up to this many bits as fixed point is cheaper to add in that form, and can still be squared.
pub const SUMMABLE_BITS: u32 = 200;

/// `x` in a form in which it can be added up: fixed point if that loses nothing, and else floating point.
pub fn summable(p: &mut Planner, x: &Number) -> Number {
    if let Form::Fixed(fixed) = &x.form
        && p.ints.width(fixed.int) + 64 < EXACT_BITS
    {
        return Number::from(fixed.trimmed(p)).written(x.notation);
    }
    let float = x.as_float(p);
    let noisy = (exp2(-150)..=p.tolerance())
        .contains(&float.error.absolute)
        .then(|| fine_unit(p, float.error.absolute, 1.0) - 8);
    let noisy = noisy.filter(|unit| exponent_of(float.sizes[1]) - unit < SUMMABLE_BITS.into());
    let form = match float.lossless_unit(p, SUMMABLE_BITS).max(noisy) {
        Some(unit) => Form::Fixed(float.to_fixed(p, &(&float.scale * real::two_to(unit)))),
        None => Form::Float(float),
    };
    Number { form, notation: x.notation }
}

/// The sum of the computed values, and how far it is from that as a share of the sum of their magnitudes.
fn sum_of_floats(p: &mut Planner, x: &Float, present: Presence) -> (Float, f64) {
    // Rows come in stretches, whose sums join those before them a few levels deep.
    let depth = 64 + 3 * (p.choices.row_limit >> 16);
    p.more_precisely(depth.ilog2() + 1, |p| {
        let (count, rows) = (fraction_bits(p.precision), p.choices.row_limit);
        let row = Float { error: ErrorBound::default(), ..x.clone() }.normal(p, count);
        let gain = count - row.fraction.len() as u32;
        let [least, greatest] = p.ints.range(row.top).map(|top| top - count);
        // All sums are multiples of the last bit of the smallest term.
        let exponents: [BigInt; 2] = [least - count - 1, greatest + rows.ilog2() + 2];
        let is_counted =
            p.ints.cx.all_of([row.float.nonzero, present]).unwrap_or_else(|| p.ints.cx.bit(true));
        let flag = |p: &mut Planner, bit| Entry {
            value: p.ints.with_bit(bit),
            neutral: 0.into(),
            range: [0.into(), 1.into()],
        };
        let entries = [
            Entry {
                value: p.ints.scaled(row.float.mantissa, power(gain)),
                neutral: power(count),
                range: [-power(count + 1), power(count + 1) - 1],
            },
            Entry {
                value: p.ints.linear(&[(1.into(), row.top)], -i64::from(count)),
                neutral: exponents[0].clone(),
                range: exponents,
            },
            flag(p, row.float.flip.unwrap_or(Secret::zero(1))),
            flag(p, is_counted),
        ];
        let sizes = [
            if x.signs == Signs::BOTH { 0.0 } else { x.sizes[0] / 2.0 },
            times(x.sizes[1], 1.01 * rows as f64),
        ];
        let float = |p: &mut Planner, [mantissa, exponent, flip, nonzero]: [Int; 4]| Float {
            flip: Some(p.ints.ring(flip, 1)),
            nonzero: Some(p.ints.ring(nonzero, 1)),
            scale: x.scale.clone(),
            signs: x.signs,
            sizes,
            ..Float::new(mantissa, power(count), exponent)
        };
        let mut step_error = 0.0;
        let total = tournament(p, entries, |p, candidates| {
            let [a, b] = candidates.map(|candidate| float(p, candidate));
            let sum = a.plus(p, &b);
            assert_eq!(sum.least, BigInt::from(1) << count);
            step_error = sum.error.relative;
            let [flip, nonzero] = [sum.flip, sum.nonzero]
                .map(|flag| p.ints.with_bit(flag.expect("both terms have one")));
            [sum.mantissa, sum.exponent, flip, nonzero]
        });
        (float(p, total).settled(p), 1.01 * (row.float.error.relative + depth as f64 * step_error))
    })
}

/// The sum over rows of a [`summable`] number, as computed, and the error that it has for each of them.
fn summed(p: &mut Planner, x: &Number, value: &Value) -> (Number, ErrorBound) {
    let (sum, own): (Number, f64) = if let Form::Fixed(fixed) = &x.form {
        let is_zeroed =
            value.zeroed && matches!(value.data.number(p).map(|x| x.form), Ok(Form::Fixed(_)));
        let term = p.ints.gated(value.present.filter(|_| !is_zeroed), fixed.int);
        (
            Fixed { int: sum_over_rows(p, term), error: ErrorBound::default(), ..fixed.clone() }
                .into(),
            0.0,
        )
    } else {
        let float = x.as_float(p);
        let (sum, own) = sum_of_floats(p, &float, value.present);
        (sum.into(), own)
    };
    let each = if own > 0.0 {
        x.error().then(ErrorBound::mixed(0.0, own), x.magnitude(p))
    } else {
        x.error().linear()
    };
    let each = match x.signs(p) {
        Signs::BOTH => ErrorBound::absolute(each.worst),
        _ => ErrorBound { absolute: each.absolute * (1.0 + 4.0 * each.relative), ..each },
    };
    (sum.written(x.notation), each)
}

pub fn total(p: &mut Planner, value: &Value) -> Result<Value> {
    let x = value.data.number(p)?;
    let x = summable(p, &x);
    let ((sum, each), count) = (summed(p, &x, value), rows_with(p, value.present));
    p.notes.has_rounded |= p.choices.exact && x.is_exact() && !each.is_zero();
    let rows = p.choices.row_limit as f64;
    let error = ErrorBound { worst: each.worst * rows, absolute: each.absolute * rows, ..each };
    Ok(Value { zeroed: true, ..(sum.with_error(p, error), p.ints.nonzero(count)).into() })
}

pub fn mean(p: &mut Planner, value: &Value) -> Result<Value> {
    let x = value.data.number(p)?;
    let x = summable(p, &x);
    let ((sum, each), count) = (summed(p, &x, value), rows_with(p, value.present));
    Ok(p.for_totals(|p| {
        let magnitude = x.magnitude(p) * 1.001;
        let mean: Number = match &sum.form {
            Form::Fixed(sum) => Quotient {
                top: sum.int,
                bottom: count,
                scale: sum.scale.clone(),
                magnitude,
                signs: x.signs(p),
            }
            .into(),
            _ => {
                let mut mean = number::divide(p, &sum, &Number::whole(count)).0.as_float(p);
                mean.sizes[1] = mean.sizes[1].min(magnitude);
                mean.settled(p).into()
            }
        };
        let mean = if each.is_zero() { mean } else { mean.after(p, each) };
        (mean, p.ints.nonzero(count)).into()
    }))
}
