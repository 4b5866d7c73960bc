//! An exponential beyond the engine's reach is lost. But it stays huge in sums and products, and what is
//! divided by it is zero to any double, as in `k / (1 + a * exp(x))`.

use num_traits::ToPrimitive;

use crate::plan::Planner;
use crate::plan::number::{Float, Form, Number, Signs};
use crate::plan::real;
use crate::plan::value::{Data, Overflow, Value};
use crate::protocol::Secret;
use crate::syntax::Binary;

/// A quotient below `2^-this` is zero as a double.
const VANISHING: i64 = 1100;

/// Powers of two between which the true magnitude lies, unless it is zero. The first is `None` if errors hide it.
fn exponents(p: &Planner, x: &Number) -> Option<(Option<i64>, i64)> {
    let bits = |int| i64::from(p.ints.width(int));
    let [least, greatest] = match &x.form {
        Form::Fixed(x) => [0, bits(x.int)].map(|bits| bits + real::floor_log2(&x.scale)),
        Form::Quotient(x) => {
            [-bits(x.bottom), bits(x.top)].map(|bits| bits + real::floor_log2(&x.scale))
        }
        Form::Float(x) => {
            let [least, greatest] = p.ints.range(x.exponent).map(|end| end.to_i32().map(i64::from));
            [least?, greatest? + bits(x.mantissa)]
        }
    };
    let error = x.error();
    (error.at(1.0) < 0.25)
        .then(|| ((error.at(0.0) == 0.0).then_some(least - 1), greatest.max(0) + 2))
}

/// The rows in which `x` has a value that is not lost.
fn is_known(p: &mut Planner, x: &Value) -> Option<Secret> {
    let is_kept = x.lost.map(|lost| p.ints.cx.not(lost));
    p.ints.cx.all_of([x.present, is_kept])
}

/// What remains of the overflow of `huge` when it meets `other` in a sum or a product.
fn remaining(
    p: &mut Planner,
    huge: &Value,
    other: &Value,
    is_product: bool,
    may_cancel: bool,
) -> Option<Overflow> {
    let (Some(Overflow { rows, exponent }), Data::Number(number)) = (huge.overflow, &other.data)
    else {
        return None;
    };
    let mut holds = is_known(p, other);
    let exponent = if is_product {
        let least = exponents(p, number)?.0?;
        let nonzero = number.as_float(p).nonzero;
        holds = p.ints.cx.all_of([holds, nonzero]);
        exponent + least
    } else if may_cancel {
        (exponents(p, number)?.1 < exponent).then_some(exponent - 1)?
    } else {
        holds = holds.and_then(|holds| {
            p.ints.cx.any_of([Some(holds), other.overflow.map(|overflow| overflow.rows)])
        });
        exponent
    };
    Some(Overflow { rows: p.ints.cx.and_if(rows, holds), exponent })
}

/// `quotient`, but zero where only the overflow of the `divisor` has it lost.
fn vanishing(
    p: &mut Planner,
    quotient: &Value,
    dividend: &Value,
    divisor: &Value,
) -> Option<Value> {
    let (Some(Overflow { rows, exponent }), Data::Number(top)) = (divisor.overflow, &dividend.data)
    else {
        return None;
    };
    if exponents(p, top)?.1 + VANISHING > exponent {
        return None;
    }
    let (holds, x) = (is_known(p, dividend), quotient.as_number().as_float(p));
    let cx = &mut p.ints.cx;
    let vanishes = cx.and_if(rows, holds);
    let stays = cx.not(vanishes);
    let (nonzero, error) = (Some(cx.and_if(stays, x.nonzero)), x.error.plus(f64::MIN_POSITIVE));
    Some(Value {
        present: quotient.present.map(|present| cx.or(present, vanishes)),
        lost: quotient.lost.map(|lost| cx.mul(lost, stays)),
        data: Data::Number(Float { nonzero, error, ..x }.into()),
        ..quotient.clone()
    })
}

/// The `result` of an `operator`, with what the overflow of its `operands` says of it.
pub fn followed(p: &mut Planner, operator: Binary, operands: &[Value], result: Value) -> Value {
    let [a, b] = operands else { unreachable!("the operator is binary") };
    let signs = |x: &Value| if let Data::Number(x) = &x.data { x.signs(p) } else { Signs::BOTH };
    let may_cancel = match operator {
        Binary::Divide => return vanishing(p, &result, a, b).unwrap_or(result),
        Binary::Add | Binary::Multiply => signs(a).or(signs(b)) == Signs::BOTH,
        Binary::Subtract => signs(a).or(signs(b).flipped()) == Signs::BOTH,
        _ => return result,
    };
    let both = [(a, b), (b, a)]
        .map(|(huge, other)| remaining(p, huge, other, operator == Binary::Multiply, may_cancel));
    let overflow = both.into_iter().flatten().reduce(|a, b| Overflow {
        rows: p.ints.cx.or(a.rows, b.rows),
        exponent: a.exponent.min(b.exponent),
    });
    Value { overflow, ..result }
}
