//! Empty cells: most operations pass them on, and logic and choices look past them, as in SQL.

use crate::Result;
use crate::error::refuse;
use crate::plan::Planner;
use crate::plan::moment::Moment;
use crate::plan::number::{self, Truth};
use crate::plan::text::Text;
use crate::plan::value::{Data, Overflow, Value, codes};
use crate::plan::vector::{self, Vector};
use crate::protocol::Secret;

/// Applies an operation whose result is empty wherever an operand is.
pub fn strict(
    p: &mut Planner,
    operands: &[Value],
    operation: impl FnOnce(&mut Planner, &[Data]) -> Result<Value>,
) -> Result<Value> {
    let data: Vec<Data> = operands.iter().map(|operand| operand.data.clone()).collect();
    p.notes.unsure = None;
    let (result, cx) = (operation(p, &data)?, &mut p.ints.cx);
    // A row that may be outside a domain only by its error must not vanish from a total.
    let unsure = p.notes.unsure.zip(result.present).map(|(unsure, present)| {
        let is_outside = cx.not(present);
        cx.mul(unsure, is_outside)
    });
    let inherited = cx.all_of(operands.iter().map(|operand| operand.present));
    let newly_lost = cx.any_of([result.lost, unsure]).map(|lost| cx.and_if(lost, inherited));
    let were_lost = cx.any_of(operands.iter().map(|operand| operand.lost));
    let overflow = result.overflow.map(|overflow| {
        let was_kept = were_lost.map(|lost| cx.not(lost));
        let is_valid = cx.all_of([inherited, was_kept]);
        Overflow { rows: cx.and_if(overflow.rows, is_valid), ..overflow }
    });
    Ok(Value {
        overflow,
        present: cx.all_of([inherited, result.present]),
        zeroed: result.zeroed && inherited.is_none(),
        lost: cx.any_of([were_lost, newly_lost]),
        ..result
    })
}

/// The `or` of booleans, if `deciding` is true, or their `and`. One that is `deciding` settles the result,
/// whatever is empty beside it.
pub fn logic(p: &mut Planner, operands: &[Value], deciding: bool) -> Result<Value> {
    let (cx, mut undecided) = (&mut p.ints.cx, Vec::new());
    let mut doubtful = false;
    for operand in operands {
        let truth = operand.data.truth()?;
        doubtful |= truth.doubtful;
        let decides = cx.offset(truth.bit, (!deciding).into());
        let decides = cx.and_if(decides, operand.present.filter(|_| !(deciding && operand.zeroed)));
        let is_kept = operand.lost.map(|lost| cx.not(lost));
        let decides = cx.and_if(decides, is_kept);
        undecided.push(cx.not(decides));
    }
    let is_undecided = cx.all(&undecided, 2);
    let (is_decided, all_there) =
        (cx.not(is_undecided), cx.all_of(operands.iter().map(|operand| operand.present)));
    let is_opposite = cx.and_if(is_undecided, all_there);
    Ok(Value {
        present: all_there.map(|_| cx.add(is_decided, is_opposite)),
        lost: cx
            .any_of(operands.iter().map(|operand| operand.lost))
            .map(|lost| cx.mul(lost, is_undecided)),
        ..Data::Bool(Truth { bit: if deciding { is_decided } else { is_opposite }, doubtful })
            .into()
    })
}

/// `a` where `truth` holds, and `b` elsewhere.
pub fn chosen(p: &mut Planner, truth: Truth, a: &Data, b: &Data) -> Result<Data> {
    // A label comes with the warning of its comparison. Nothing bounds how wrong any other choice can be.
    let has_bound = |data: &&Data| {
        matches!(data, Data::Number(_) | Data::Bool(_) | Data::Text(Text::Label(..)))
    };
    if truth.doubtful && ![a, b].iter().all(has_bound) {
        refuse!(
            "chooses between codes, vectors, texts or dates by an approximate comparison, whose error has no bound: compare exact numbers"
        );
    }
    if let Some([a, b]) = Moment::pair(p, a, b, false)? {
        return Ok(Data::Moment(Moment { count: p.ints.choose(truth.bit, a.count, b.count), ..a }));
    }
    Ok(match (a, b, codes(p, a, b)?) {
        (.., Some(codes)) => {
            let [a, b] = codes.map(|code| code.bits(p));
            Data::of_bits(
                a.into_iter().zip(b).map(|(a, b)| p.ints.cx.select(truth.bit, a, b)).collect(),
            )
        }
        (Data::Vector(_), ..) | (_, Data::Vector(_), _) => {
            let [u, v] = vector::pair(a, b)?;
            let (a, b) = (u.elements(p), v.elements(p));
            let elements = a.iter().zip(&b).map(|(a, b)| number::select(p, truth, a, b));
            Data::Vector(Vector::Elements(elements.collect(), u.ty().filter(|_| u.ty() == v.ty())))
        }
        (Data::Text(a), Data::Text(b), _) => Data::Text(a.or_else(p, truth.bit, b)?),
        (Data::Bool(a), Data::Bool(b), _) => Data::Bool(Truth {
            bit: p.ints.cx.select(truth.bit, a.bit, b.bit),
            doubtful: truth.doubtful || a.doubtful || b.doubtful,
        }),
        (a, b, _) => {
            let (a, b) = (a.number(p)?, b.number(p)?);
            Data::Number(number::select(p, truth, &a, &b))
        }
    })
}

/// `where`, which ignores the branch that it does not take.
pub fn choice(p: &mut Planner, condition: &Value, a: &Value, b: &Value) -> Result<Value> {
    let truth = condition.data.truth()?;
    let data = chosen(p, truth, &a.data, &b.data)?;
    let cx = &mut p.ints.cx;
    let mut of_branch = |flags: [Option<Secret>; 2], otherwise: bool| {
        flags[0].or(flags[1]).map(|_| {
            let [a, b] = flags.map(|flag| flag.unwrap_or_else(|| cx.bit(otherwise)));
            cx.select(truth.bit, a, b)
        })
    };
    let (present, lost) =
        (of_branch([a.present, b.present], true), of_branch([a.lost, b.lost], false));
    let lost = lost.map(|lost| cx.and_if(lost, condition.present));
    Ok(Value::from(data)
        .only_where(cx.all_of([condition.present, present]))
        .with_lost(cx.any_of([condition.lost, lost])))
}

fn is_there(p: &mut Planner, x: &Value) -> Value {
    let bit = x.present.unwrap_or_else(|| p.ints.cx.bit(true));
    Value::from(Data::Bool(Truth { bit, doubtful: x.has_doubtful_gaps })).with_lost(x.lost)
}

pub fn is_empty(p: &mut Planner, x: &Value) -> Result<Value> {
    let there = is_there(p, x);
    strict(p, &[there], |p, x| Ok(super::bitwise::invert(p, &x[0])?.into()))
}

/// The first of `values` that is not empty.
pub fn coalesce(p: &mut Planner, values: &[Value]) -> Result<Value> {
    let (last, earlier) = values.split_last().expect("there are arguments");
    earlier.iter().rev().try_fold(last.clone(), |later, value| {
        let there = is_there(p, value);
        let first = choice(p, &there, &value.clone().only_where(None), &later)?;
        Ok(if value.present.is_none() { first.only_where(None) } else { first })
    })
}
