//! The value of a term in some rows.

use std::collections::{BTreeSet, HashMap};

use super::Lowering;
use crate::Result;
use crate::plan::expression::{self, strict};
use crate::plan::moment::Moment;
use crate::plan::number::{self, Notation, Number};
use crate::plan::table::Route;
use crate::plan::value::{Data, Presence, Value};
use crate::plan::{BEST_PRECISION, Planner, pattern};
use crate::protocol::Secret;
use crate::sql::tree::{Id, Op};
use crate::syntax::{self, Binary, Form};

/// The columns of some rows, and what has been computed of them.
#[derive(Default)]
pub struct Frame {
    pub columns: BTreeSet<Id>,
    pub known: HashMap<Id, Value>,
    pub ways: Vec<Way>,
    /// Some come from aggregates, whose digits are all worth having.
    pub has_totals: bool,
}

/// How these `columns` come from an earlier frame.
pub struct Way {
    pub frame: usize,
    pub columns: BTreeSet<Id>,
    pub route: Route,
    /// In other rows they are NULL, so no term of them can be computed earlier.
    pub only_where: Presence,
}

fn is_null(value: &Value) -> bool {
    matches!(value.data, Data::Bool(_)) && value.present == Some(Secret::zero(1))
}

/// Gives each NULL among `values` the type of the others.
pub fn type_nulls(values: &mut [Value]) {
    let is_typed = |value: &&Value| {
        matches!(value.data, Data::Text(_) | Data::Moment(_) | Data::Code(_) | Data::Vector(_))
    };
    if let Some(typed) = values.iter().find(is_typed).cloned() {
        let null = Value::from(typed.data).only_where(Some(Secret::zero(1)));
        values.iter_mut().filter(|value| is_null(value)).for_each(|value| *value = null.clone());
    }
}

/// Beside a number, `'7'` is one.
fn read_numerals(p: &mut Planner, values: &mut [Value]) {
    if values.iter().any(|value| matches!(value.data, Data::Number(_))) {
        for value in values {
            if let Data::Text(text) = &value.data
                && let Some(number) = text.as_constant().and_then(syntax::number)
            {
                value.data = Data::Number(Number::public(p, &number));
            }
        }
    }
}

/// `value`, but NULL unless `flag` is set.
pub fn only_if(p: &mut Planner, value: Value, flag: Presence) -> Value {
    if flag.is_none() {
        return value;
    }
    let (cx, overflow) = (&mut p.ints.cx, None);
    let (present, lost) =
        (cx.all_of([value.present, flag]), value.lost.map(|lost| cx.and_if(lost, flag)));
    Value { overflow, ..value.only_where(present).with_lost(lost) }
}

impl Lowering<'_> {
    pub fn value(&mut self, frame: usize, id: Id) -> Result<Value> {
        if let Some(known) = self.frames[frame].known.get(&id) {
            return Ok(known.clone());
        }
        let (term, ways) = (&self.tree[id], &self.frames[frame].ways);
        let leads_there = |way: &Way| {
            !term.columns.is_empty()
                && term.columns.is_subset(&way.columns)
                && (way.only_where.is_none() || term.operands.is_empty())
        };
        let value = match (ways.iter().position(leads_there), &term.op) {
            (Some(at), _) => {
                let earlier = self.value(ways[at].frame, id)?;
                let way = &mut self.frames[frame].ways[at];
                let moved =
                    if is_null(&earlier) { earlier } else { way.route.value(self.p, &earlier) };
                only_if(self.p, moved, way.only_where)
            }
            (_, &Op::Scalar { node, column }) => self.scalar(id, node, column)?,
            _ => self.computed(frame, id)?,
        };
        self.frames[frame].known.insert(id, value.clone());
        Ok(value)
    }

    fn computed(&mut self, frame: usize, id: Id) -> Result<Value> {
        let term = &self.tree[id];
        let mut values = term
            .operands
            .iter()
            .map(|&operand| self.value(frame, operand))
            .collect::<Result<Vec<_>>>()?;
        let has_totals = self.frames[frame].has_totals || term.columns.is_empty();
        let precision = self.p.precision.max(if has_totals { BEST_PRECISION } else { 0 });
        let are_same = matches!(term.operands[..], [a, b] if a == b);
        let value = self.p.at_precision(precision, |p| applied(p, &term.op, &mut values, are_same));
        self.checked(id, value, &term.operands)
    }

    /// What becomes of the `value` that the term `id` has made of its `operands`.
    pub fn checked(&mut self, id: Id, value: Result<Value>, operands: &[Id]) -> Result<Value> {
        let was_warned_of = operands.iter().any(|operand| self.warned.contains(operand));
        let (value, is_warned_of) =
            expression::checked(self.p, value, &self.tree[id].text, was_warned_of)?;
        self.warned.extend(is_warned_of.then_some(id));
        Ok(value)
    }

    fn scalar(&mut self, id: Id, node: usize, column: Id) -> Result<Value> {
        if let Some(known) = self.scalars.get(&id) {
            return Ok(known.clone());
        }
        let (outer_lines, mut rows) =
            (std::mem::take(&mut self.loose_lines), self.build(node, false)?);
        let input = std::mem::take(&mut rows.line);
        if rows.most > 1 {
            rows = self.packed(rows);
            let is_first = self.is_before(rows.rows, 1);
            let is_further = self.p.ints.cx.not(is_first);
            let message = format!(
                "the subquery `{}` stands for one value, and has several rows: give it an aggregate, or LIMIT 1",
                self.tree[id].text
            );
            rows.doubts.push((message, self.p.ints.cx.and_if(is_further, rows.there)));
        }
        let (mut way, there) = self.broadcast(&mut rows);
        let value = self.value(way.frame, column)?;
        let value = if is_null(&value) { value } else { way.route.value(self.p, &value) };
        let (value, line) = (
            only_if(self.p, value, there),
            self.described(rows, "subquery".into(), vec![input]).line,
        );
        self.loose_lines =
            outer_lines.into_iter().chain([super::Line { rows: 1, ..line }]).collect();
        self.scalars.insert(id, value.clone());
        Ok(value)
    }
}

fn applied(p: &mut Planner, op: &Op, values: &mut [Value], are_same: bool) -> Result<Value> {
    let null = || Value::from(Data::exact_bool(Secret::zero(1))).only_where(Some(Secret::zero(1)));
    match op {
        Op::Whole => {
            let is_double = matches!(&values[0].data, Data::Number(x) if x.notation == Notation::Any || matches!(x.form, number::Form::Float(_)));
            return Ok(values[if is_double { 1 } else { 2 }].clone());
        }
        Op::Shared(Form::Call(name))
            if ["min", "max"].contains(&&**name)
                && values.iter().all(|x| matches!(x.data, Data::Bool(_))) =>
        {
            return expression::apply(
                p,
                &Form::Binary(if name == "min" { Binary::And } else { Binary::Or }),
                values,
                false,
            );
        }
        Op::Shared(Form::Call(name)) if name == "where" && !values.is_empty() => {
            type_nulls(&mut values[1..])
        }
        Op::Shared(Form::Call(name))
            if name != "is_empty" && name != "coalesce" && values.iter().any(is_null) =>
        {
            return Ok(null());
        }
        Op::Shared(Form::Call(_)) => type_nulls(values),
        Op::Shared(Form::Compare(_) | Form::In) => {
            read_numerals(p, values);
            type_nulls(values);
        }
        Op::Shared(_) => {}
        _ if *op == Op::Null || values.iter().any(is_null) => return Ok(null()),
        _ => {}
    }
    if let Op::Shared(form) = op {
        return expression::apply(p, form, values, are_same);
    }
    strict(p, values, |p, x| {
        Ok(match *op {
            Op::Moment { count, has_time } => {
                Data::Moment(Moment { count: p.ints.constant(count), has_time }).into()
            }
            Op::Timestamp => Data::Moment(Moment::of(p, &x[0])?.with_time(p)).into(),
            Op::PlusMonths(months) => Moment::of(p, &x[0])?.months_later(p, months)?,
            Op::StartOfMonths(months) => {
                Data::Moment(Moment::of(p, &x[0])?.start_of_months(p, months)).into()
            }
            Op::Like { ref pattern, ignores_case } => {
                Data::exact_bool(pattern::is_like(p, &x[0], pattern, ignores_case)?).into()
            }
            Op::Substring { skipped: 0, kept: None } if matches!(x[0], Data::Text(_)) => {
                x[0].clone().into()
            }
            Op::Substring { skipped, kept } => {
                Data::Text(pattern::substring(p, &x[0], skipped, kept)?).into()
            }
            Op::Length => Number::whole(pattern::length(p, &x[0])?).into(),
            _ => unreachable!("a step gives each of its columns"),
        })
    })
}
