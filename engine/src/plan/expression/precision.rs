//! The precision of each statement. Errors grow from step to step, so where the bound of a result comes out
//! loose, its steps are planned again with more bits. If not even a double's are enough, it gets a warning.

use std::collections::HashMap;

use super::Step;
use crate::plan::number::{Form, Notation};
use crate::plan::real::{exponent_of, float};
use crate::plan::value::{Data, Value};
use crate::plan::{BEST_PRECISION, Planner, UTMOST_PRECISION};
use crate::syntax::{self, Binary, Expr, Statement};

/// A bound is loose beyond this many times the precision, which is as far as printed digits follow it.
const LOOSE: f64 = 12.0;
/// An error in a double's last bit, times this, is still within the default precision.
const HARMLESS_GAIN: f64 = 1e10;

pub fn of_statement(p: &Planner, index: usize) -> u32 {
    p.precisions.get(index).copied().unwrap_or(0).max(p.choices.precision)
}

/// A function keeps its small results precise, which costs much, only where a large `gain` makes them count.
pub fn of_step(p: &Planner, expr: &Expr, gain: f64) -> u32 {
    let is_plain = gain <= HARMLESS_GAIN && matches!(expr.form, syntax::Form::Call(_));
    if is_plain { p.precision.min(BEST_PRECISION) } else { p.precision }
}

/// About the most that operand number `at` is multiplied by, if `expr` is by `gain`.
pub fn gain_of_operand(
    p: &Planner,
    names: &HashMap<&str, Step>,
    expr: &Expr,
    at: usize,
    gain: f64,
) -> f64 {
    use syntax::Form::{Binary as Operator, Call, Number, Unary};
    match (&expr.form, &expr.operands[..]) {
        _ if p.precision <= BEST_PRECISION => 1.0,
        (Operator(Binary::Multiply), factors) => gain * size(p, names, &factors[1 - at]),
        (Operator(Binary::Divide), [_, Expr { form: Number { value, .. }, .. }]) => {
            gain / float(value)
        }
        (Operator(Binary::Divide), _) => f64::INFINITY,
        (Call(name), _) if name.starts_with("log") => f64::INFINITY,
        (Operator(Binary::Add | Binary::Subtract), _) => 1.0,
        (Operator(_) | Unary(_) | Call(_), _) => gain,
        _ => 1.0,
    }
}

/// The most that a factor can be, as far as that shows before it is planned.
fn size(p: &Planner, names: &HashMap<&str, Step>, factor: &Expr) -> f64 {
    let operands = factor.operands.iter().map(|operand| size(p, names, operand));
    match &factor.form {
        syntax::Form::Number { value, .. } => float(value),
        syntax::Form::Name(name) => match &names[name.as_str()].value.data {
            Data::Number(x) => x.magnitude(p),
            _ => 1.0,
        },
        syntax::Form::Call(name) if ["sin", "cos", "tanh", "erf", "sigmoid"].contains(&&**name) => {
            1.0
        }
        syntax::Form::Binary(Binary::Multiply) | syntax::Form::Unary(_) => operands.product(),
        syntax::Form::Binary(Binary::Add | Binary::Subtract) => operands.sum(),
        syntax::Form::Binary(Binary::Power) => {
            operands.reduce(|x, y| x.max(1.0).powf(y)).unwrap_or(1.0)
        }
        _ => f64::INFINITY,
    }
}

pub fn judge_output(p: &mut Planner, name: &str, value: &Value, is_warned_of: bool) {
    let Data::Number(x) = &value.data else { return };
    // A count can be off by whole steps, and no precision changes its bound.
    if x.notation == Notation::Integer && matches!(x.form, Form::Fixed(_)) {
        return;
    }
    p.note_use(x);
    if p.looseness(x.error()) > LOOSE && !is_warned_of {
        p.notes.warnings.push(format!(
            "`{name}` has no error bound as tight as its digits: in some rows, terms may cancel or errors grow. It is \
             computed about as precisely as a double. Narrower types, or `clip`, may give it one"
        ));
    }
}

/// The precision that the notes of a statement, which was planned at this one, ask for.
pub fn needed(p: &mut Planner, precision: u32) -> u32 {
    let (looseness, wants_best) =
        (std::mem::take(&mut p.notes.looseness), std::mem::take(&mut p.notes.wants_best));
    let needed = match looseness > LOOSE {
        false => precision,
        true if precision == p.choices.precision => {
            (precision + exponent_of(looseness) as u32 + 2).min(UTMOST_PRECISION)
        }
        true => UTMOST_PRECISION,
    };
    if wants_best { needed.max(BEST_PRECISION) } else { needed }
}

/// Gives each statement what it `needs`, and what those that read it do.
pub fn raise(p: &mut Planner, statements: &[Statement], mut needs: Vec<u32>) {
    if needs.iter().all(|&need| need == p.choices.precision) {
        return;
    }
    let places: HashMap<&String, usize> =
        statements.iter().map(|statement| &statement.name).zip(0..).collect();
    for (reader, statement) in statements.iter().enumerate().rev() {
        statement.expr.walk(&mut |expr| {
            if let syntax::Form::Name(name) = &expr.form
                && let Some(&read) = places.get(name).filter(|&&read| read < reader)
            {
                needs[read] = needs[read].max(needs[reader]);
            }
        });
    }
    p.precisions = needs;
}

/// Plans all of `work` at the precision that the loosest of its results needs.
pub fn as_one_statement<T>(p: &mut Planner, work: impl FnOnce(&mut Planner) -> T) -> T {
    let precision = of_statement(p, 0);
    let (result, needed) = (p.at_precision(precision, work), needed(p, precision));
    if needed > p.choices.precision {
        p.precisions = vec![needed];
    }
    result
}
