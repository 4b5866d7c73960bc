//! What each operator means for each kind of value.

use super::{bitwise, empty, overflow};
use crate::Result;
use crate::error::refuse;
use crate::plan::moment::Moment;
use crate::plan::number::{self, Division, Number, Truth};
use crate::plan::value::{Data, Value, codes, numbers};
use crate::plan::{Planner, code, function, vector};
use crate::syntax::{Binary, Relation, Unary};

pub fn unary(p: &mut Planner, operator: Unary, x: &Data) -> Result<Data> {
    match operator {
        Unary::Not => bitwise::invert(p, &Data::Bool(x.truth()?)),
        Unary::Invert => bitwise::invert(p, x),
        Unary::Plus => x.number(p).map(Data::Number),
        Unary::Minus => x.number(p).map(|x| Data::Number(number::negated(p, &x))),
    }
}

/// `are_same` says that the operands are one expression, twice.
pub fn binary(
    p: &mut Planner,
    operator: Binary,
    operands: &[Value],
    are_same: bool,
) -> Result<Value> {
    let are_booleans = operands.iter().all(|operand| matches!(operand.data, Data::Bool(_)));
    match operator {
        Binary::And | Binary::Or => empty::logic(p, operands, operator == Binary::Or),
        Binary::BitAnd | Binary::BitOr if are_booleans => {
            empty::logic(p, operands, operator == Binary::BitOr)
        }
        Binary::BitAnd | Binary::BitOr | Binary::BitXor => empty::strict(p, operands, |p, x| {
            Ok(bitwise::combine(p, operator, &x[0], &x[1])?.into())
        }),
        Binary::ShiftLeft | Binary::ShiftRight => {
            empty::strict(p, operands, |p, x| Ok(bitwise::shift(p, operator, &x[0], &x[1])?.into()))
        }
        _ => {
            let result = empty::strict(p, operands, |p, x| arithmetic(p, operator, x, are_same))?;
            Ok(overflow::followed(p, operator, operands, result))
        }
    }
}

fn arithmetic(
    p: &mut Planner,
    operator: Binary,
    operands: &[Data],
    are_same: bool,
) -> Result<Value> {
    if let Some(value) = of_moments(p, operator, &operands[0], &operands[1])? {
        return Ok(value);
    }
    let [a, b] = numbers(p, operands)?;
    Ok(match operator {
        Binary::Add => number::sum(p, &a, &b).into(),
        Binary::Subtract => number::difference(p, &a, &b).into(),
        Binary::Multiply if are_same => number::square(p, &a).into(),
        Binary::Multiply => number::product(p, &a, &b).into(),
        Binary::Divide => number::divide(p, &a, &b).into(),
        Binary::FloorDivide | Binary::Modulo => {
            let Division { quotient, remainder, nonzero, is_too_far } =
                number::floor_divide(p, &a, &b);
            match operator {
                Binary::Modulo => Value::from((remainder, nonzero)).with_lost(is_too_far),
                _ => (quotient, nonzero).into(),
            }
        }
        _ => function::power(p, &a, &b)?,
    })
}

fn equality(p: &mut Planner, a: &Data, b: &Data) -> Result<Truth> {
    if let (Data::Text(text), other) | (other, Data::Text(text)) = (a, b)
        && text.as_constant() == Some("")
        && !matches!(other, Data::Text(_))
    {
        refuse!("compares {} with empty text: `is_empty(x)` finds empty cells", other.describe());
    }
    if let Some([a, b]) = Moment::pair(p, a, b, true)? {
        return Ok(Truth { bit: p.ints.equal(a.count, b.count), doubtful: false });
    }
    Ok(match (a, b, codes(p, a, b)?) {
        (.., Some([a, b])) => Truth { bit: code::are_equal(p, &a, &b), doubtful: false },
        (Data::Vector(_), ..) | (_, Data::Vector(_), _) => {
            let (distance, zero) =
                (vector::squared_distance(p, &[a.clone(), b.clone()])?, Number::integer(p, 0));
            number::equal(p, distance.as_number(), &zero)
        }
        (Data::Text(a), Data::Text(b), _) => Truth { bit: a.equals(p, b)?, doubtful: false },
        (Data::Text(_), other, _) | (other, Data::Text(_), _) => {
            refuse!(
                "compares text with {}: put a constant in quotes, or declare both columns as text",
                other.describe()
            )
        }
        _ => {
            let (a, b) = (a.number(p)?, b.number(p)?);
            number::equal(p, &a, &b)
        }
    })
}

pub fn less(p: &mut Planner, a: &Data, b: &Data) -> Result<Truth> {
    let bit = match (a, b, Moment::pair(p, a, b, true)?) {
        (.., Some([a, b])) => p.ints.less(a.count, b.count),
        (Data::Text(a), Data::Text(b), _) => a.is_before(p, b)?,
        _ => {
            let (a, b) = (a.number(p)?, b.number(p)?);
            return Ok(number::less(p, &a, &b));
        }
    };
    Ok(Truth { bit, doubtful: false })
}

/// A sum or a difference with a date in it, unless it has none.
fn of_moments(p: &mut Planner, operator: Binary, a: &Data, b: &Data) -> Result<Option<Value>> {
    let is_span = |data: &Data| matches!(data, Data::Number(_) | Data::Bool(_));
    match (operator, a, b) {
        (Binary::Add, Data::Moment(moment), span) | (Binary::Add, span, Data::Moment(moment)) => {
            let span = span.number(p)?;
            moment.later(p, &span).map(Some)
        }
        (Binary::Add, start @ Data::Text(text), span)
        | (Binary::Add, span, start @ Data::Text(text))
            if is_span(span) && text.as_constant().is_some() =>
        {
            let span = span.number(p)?;
            Moment::of(p, start)?.later(p, &span).map(Some)
        }
        (Binary::Subtract, Data::Moment(moment), span) if is_span(span) => {
            let span = span.number(p).map(|span| number::negated(p, &span))?;
            moment.later(p, &span).map(Some)
        }
        (Binary::Subtract, ..) => {
            Ok(Moment::pair(p, a, b, false)?.map(|[a, b]| a.since(p, b).into()))
        }
        _ => Ok(None),
    }
}

pub const CLOSE_CALL: &str =
    "compares approximate numbers, so it can be wrong where they are closer than their error";

fn related(p: &mut Planner, relation: Relation, pair: &[Value]) -> Result<Value> {
    empty::strict(p, pair, |p, pair| {
        let truth = match relation {
            Relation::Equal | Relation::Unequal => equality(p, &pair[0], &pair[1])?,
            Relation::Less | Relation::AtLeast => less(p, &pair[0], &pair[1])?,
            Relation::Greater | Relation::AtMost => less(p, &pair[1], &pair[0])?,
        };
        p.notes.doubt = p.notes.doubt.or(truth.doubtful.then_some(CLOSE_CALL));
        let is_negated =
            matches!(relation, Relation::Unequal | Relation::AtLeast | Relation::AtMost);
        Ok(Data::Bool(Truth { bit: p.ints.cx.offset(truth.bit, is_negated.into()), ..truth })
            .into())
    })
}

/// The `or` of `tests`, if `deciding` is true, or their `and`.
fn joined(p: &mut Planner, mut tests: Vec<Value>, deciding: bool) -> Result<Value> {
    if tests.len() == 1 { Ok(tests.remove(0)) } else { empty::logic(p, &tests, deciding) }
}

/// One comparison, or a chain such as `a < b <= c`.
pub fn chain(p: &mut Planner, relations: &[Relation], operands: &[Value]) -> Result<Value> {
    let links = relations
        .iter()
        .zip(operands.windows(2))
        .map(|(&relation, pair)| related(p, relation, pair));
    let links = links.collect::<Result<_>>()?;
    joined(p, links, false)
}

/// `x in (a, b, ...)`.
pub fn is_among(p: &mut Planner, x: &Value, choices: &[Value]) -> Result<Value> {
    let tests =
        choices.iter().map(|choice| related(p, Relation::Equal, &[x.clone(), choice.clone()]));
    let tests = tests.collect::<Result<_>>()?;
    joined(p, tests, true)
}
