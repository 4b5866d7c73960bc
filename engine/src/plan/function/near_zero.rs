//! Small results of functions whose error is absolute. In `sin(x) / x` or `log(1 + x) * 1e20` that error
//! would be all there is, so where a statement has no tight bound, the tangent line takes over.

use crate::plan::number::{self, Clamped, Float, Form, Number};
use crate::plan::real::{self, Rational, exp2};
use crate::plan::value::{Data, Value};
use crate::plan::{BEST_PRECISION, Planner};

/// Within `2^-this` of their zeros, an odd function and a logarithm are within `2^-59` of their tangents.
const ODD_BITS: i64 = 21;
const LOGARITHM_BITS: i64 = 31;
const TANGENT_ERROR_BITS: i64 = 59;

/// `result` is an odd function of `x`, with this `slope` at zero.
pub fn of_odd(p: &mut Planner, result: Value, x: &Number, slope: &Rational) -> Value {
    if can_be_small(p, x, ODD_BITS) { along_tangent(p, result, x, slope, ODD_BITS) } else { result }
}

/// `result` is a logarithm of `x`, with this `slope` at one.
pub fn of_logarithm(p: &mut Planner, result: Value, x: &Number, slope: &Rational) -> Value {
    if !can_be_small(p, x, LOGARITHM_BITS) {
        return result;
    }
    let (computed, one) = (x.as_computed(p), Number::integer(p, 1));
    let excess = number::difference(p, &computed, &one);
    along_tangent(p, result, &excess, slope, LOGARITHM_BITS)
}

/// Whether the statement asks for small results, and `x` has digits below `2^-bits` that are not noise.
fn can_be_small(p: &Planner, x: &Number, bits: i64) -> bool {
    p.precision > BEST_PRECISION
        && x.value(p).is_none()
        && match &x.form {
            Form::Fixed(x) => x.scale < real::two_to(-bits) && x.noise < exp2(-TANGENT_ERROR_BITS),
            _ => true,
        }
}

fn along_tangent(p: &mut Planner, result: Value, x: &Number, slope: &Rational, bits: i64) -> Value {
    let (computed, curve) = (x.as_computed(p), result.as_number().as_float(p));
    let enlarged = computed.as_float(p).scaled(p, &real::two_to(bits)).into();
    let Clamped { x: enlarged, beyond } = number::clamped(p, &enlarged, 0);
    let line = enlarged.as_float(p).scaled(p, &(slope * real::two_to(-bits)));
    let error = curve.error.plus(exp2(-TANGENT_ERROR_BITS) + line.error.worst);
    let chosen = match p.ints.cx.any_of(beyond) {
        Some(is_far) => curve.or_else(p, is_far, &line),
        None => line,
    };
    Value { data: Data::Number(Float { error, ..chosen }.into()), ..result }
}
