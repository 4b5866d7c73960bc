//! Walks the statements of a job.

mod bitwise;
mod calls;
mod empty;
mod operators;
mod overflow;
mod precision;
mod spelling;

use std::collections::HashMap;
use std::rc::Rc;

use super::aggregate::{AGGREGATES, Aggregate};
use super::code::Code;
use super::integer::RING_BITS;
use super::number::{Notation, Number};
use super::real::exp2;
use super::text::Text;
use super::value::{Data, Value};
use super::{Output, Planner};
use crate::data::OTHER;
use crate::error::refuse;
use crate::syntax::{Expr, Form, Statement};
use crate::{Error, Result};
pub(super) use empty::{choice, strict};
pub(super) use precision::{as_one_statement, judge_output};

/// A longer whole number can only be meant as a code.
const MAX_CONSTANT_BITS: u64 = 1020;

/// What a value varies with, and when it is known.
#[derive(Clone, Copy, Default, PartialEq)]
struct Level {
    input_row: bool,
    other_row: bool,
    /// The passes over all rows that must come first.
    passes: usize,
}

impl Level {
    const INPUT: Level = Level { input_row: true, other_row: false, passes: 0 };
    const OTHER: Level = Level { input_row: false, other_row: true, passes: 0 };

    fn with(self, other: Level) -> Level {
        Level {
            input_row: self.input_row | other.input_row,
            other_row: self.other_row | other.other_row,
            passes: self.passes.max(other.passes),
        }
    }

    fn varies_with_folded_rows(self, p: &Planner) -> bool {
        if p.folds.has_other { self.other_row } else { self.input_row }
    }

    fn is_total(self, p: &Planner) -> bool {
        self.passes > 0 && !self.varies_with_folded_rows(p)
    }
}

/// What an expression has become.
#[derive(Clone)]
struct Step {
    value: Value,
    level: Level,
    /// The same for equal expressions, which are planned once.
    id: usize,
    /// Whether it, or a step on the way to it, has had a warning.
    is_warned_of: bool,
    /// The first step on the way that is a whole number too wide for a result.
    wide_step: Option<Rc<str>>,
}

struct Scope<'a> {
    names: HashMap<&'a str, Step>,
    /// By form, operands and precision.
    known: HashMap<(&'a Form, Vec<usize>, u32), Step>,
    inputs: usize,
}

/// The outputs of `statements`, on `inputs` that have these `names`.
pub fn of_statements(
    p: &mut Planner,
    statements: &[Statement],
    names: &[String],
    inputs: Vec<Value>,
) -> Result<Vec<Output>> {
    let mut scope = Scope { names: HashMap::new(), known: HashMap::new(), inputs: names.len() };
    for (id, (name, value)) in names.iter().zip(inputs).enumerate() {
        let level = if name.starts_with(OTHER) { Level::OTHER } else { Level::INPUT };
        scope.names.insert(name, Step { value, level, id, is_warned_of: false, wide_step: None });
    }
    let (mut outputs, mut levels, mut needs) = (Vec::new(), Vec::new(), Vec::new());
    for (index, statement) in statements.iter().enumerate() {
        let precision = precision::of_statement(p, index);
        let gain = if statement.is_output() { 1.0 } else { f64::INFINITY };
        let step =
            p.at_precision(precision, |p| scope.evaluate(p, statement, &statement.expr, gain))?;
        if statement.is_output() {
            precision::judge_output(p, &statement.name, &step.value, step.is_warned_of);
            levels.push((&statement.name, step.level));
            outputs.push(Output {
                name: statement.name.clone(),
                value: step.value.clone(),
                precision,
                is_total: step.level.is_total(p),
                there: None,
                wide_step: step.wide_step.as_deref().map(str::to_owned),
            });
        }
        needs.push(precision::needed(p, precision));
        scope.names.insert(&statement.name, step);
    }
    precision::raise(p, statements, needs);
    settle_shape(p, &levels)?;
    Ok(outputs)
}

pub fn is_function(name: &str) -> bool {
    calls::check_name(name).is_ok()
}

/// Refuses a function that does not exist, which takes no types to see.
pub fn check_calls(statements: &[Statement]) -> Result<()> {
    let mut outcome = Ok(());
    for statement in statements {
        statement.expr.walk(&mut |expr| {
            if let (Form::Call(name), true) = (&expr.form, outcome.is_ok()) {
                let blame = |error| Error::input(format!("`{}` {error}", statement.quote(expr)));
                outcome = calls::check_name(name).map_err(blame);
            }
        });
    }
    outcome
}

/// Decides from the `outputs` how often the job passes over the rows, and whether it ends in one row.
fn settle_shape(p: &mut Planner, outputs: &[(&String, Level)]) -> Result<()> {
    let per_row: Vec<_> =
        outputs.iter().filter(|(_, level)| level.varies_with_folded_rows(p)).collect();
    let total = outputs.iter().find(|(_, level)| level.is_total(p));
    match (per_row.first(), total) {
        (Some((name, _)), _) if p.folds.has_other => refuse!(
            "`{name}` has a value for each pair of rows: put it in an aggregate such as `count`, `any` or `min`, or start its name with `_`"
        ),
        (Some((per_row_name, _)), Some((total, _)))
            if per_row.iter().all(|(_, level)| level.passes == 0) =>
        {
            refuse!(
                "the job mixes per-row and aggregate outputs: `{per_row_name}` has a value for each row, and `{total}` one for all. \
             Run two jobs, or start the name of one with `_`"
            )
        }
        _ => {}
    }
    p.folds.needed = outputs.iter().map(|(_, level)| level.passes).fold(0, usize::max);
    p.folds.ends_in_rows = !per_row.is_empty();
    Ok(())
}

/// `min` and `max` of several arguments work row by row.
fn aggregate_of(expr: &Expr) -> Option<&'static Aggregate> {
    let Form::Call(name) = &expr.form else { return None };
    let is_row_by_row = matches!(name.as_str(), "min" | "max") && expr.operands.len() != 1;
    AGGREGATES.iter().find(|aggregate| aggregate.name == name && !is_row_by_row)
}

/// What an expression that is no aggregate makes of its `operands`.
fn of_steps(p: &mut Planner, form: &Form, operands: &[Step], values: &[Value]) -> Result<Value> {
    apply(p, form, values, matches!(operands, [a, b] if a.id == b.id))
}

/// The same of `values`. Two `are_same` if they are one expression, twice.
pub(super) fn apply(
    p: &mut Planner,
    form: &Form,
    values: &[Value],
    are_same: bool,
) -> Result<Value> {
    match form {
        Form::Number { value, is_real: false }
            if value.is_integer() && value.numer().bits() > MAX_CONSTANT_BITS =>
        {
            match Code::of_whole_number(value.numer()) {
                Some(code) => Ok(Data::Code(code).into()),
                None => refuse!(
                    "is longer than any code: the limit is {} bits",
                    crate::Type::MAX_CODE_BITS
                ),
            }
        }
        Form::Number { value, is_real } => {
            let number = Number::public(p, value);
            let notation =
                number.notation.with(if *is_real { Notation::Whole } else { Notation::Integer });
            Ok(number.written(notation).into())
        }
        Form::Bool(value) => Ok(Data::exact_bool(p.ints.cx.bit(*value)).into()),
        Form::Text(text) => Ok(Data::Text(Text::constant(text)).into()),
        Form::Name(_) => unreachable!("names are looked up"),
        Form::Call(name) => calls::call(p, name, values),
        &Form::Unary(operator) => {
            empty::strict(p, values, |p, x| Ok(operators::unary(p, operator, &x[0])?.into()))
        }
        &Form::Binary(operator) => operators::binary(p, operator, values, are_same),
        Form::Compare(relations) => operators::chain(p, relations, values),
        Form::In => operators::is_among(p, &values[0], &values[1..]),
    }
}

impl<'a> Scope<'a> {
    /// `gain` is about the most that the steps around `expr` multiply it by.
    fn evaluate(
        &mut self,
        p: &mut Planner,
        statement: &Statement,
        expr: &'a Expr,
        gain: f64,
    ) -> Result<Step> {
        if let Form::Name(name) = &expr.form {
            return Ok(self.names[name.as_str()].clone());
        }
        let operands = (0..expr.operands.len()).map(|at| {
            let gain = precision::gain_of_operand(p, &self.names, expr, at, gain);
            self.evaluate(p, statement, &expr.operands[at], gain)
        });
        let operands = operands.collect::<Result<Vec<Step>>>()?;
        let precision = precision::of_step(p, expr, gain);
        let key = (&expr.form, operands.iter().map(|operand| operand.id).collect(), precision);
        if let Some(step) = self.known.get(&key) {
            return Ok(step.clone());
        }
        let (id, text) = (self.inputs + self.known.len(), statement.quote(expr));
        let step = p.at_precision(precision, |p| planned(p, expr, &operands, id, &text))?;
        self.known.insert(key, step.clone());
        Ok(step)
    }
}

/// Plans one step, which is written `text`.
#[inline(never)]
fn planned(p: &mut Planner, expr: &Expr, operands: &[Step], id: usize, text: &str) -> Result<Step> {
    let values: Vec<Value> = operands.iter().map(|operand| operand.value.clone()).collect();
    let mut level =
        operands.iter().fold(Level::default(), |level, operand| level.with(operand.level));
    let value = match aggregate_of(expr) {
        Some(aggregate) => {
            p.folds.current = level.passes;
            let total =
                aggregate.over_rows(p, &values, operands.first().map_or(0, |operand| operand.id));
            level = Level {
                input_row: p.folds.has_other,
                other_row: false,
                passes: p.folds.current + 1,
            };
            total
        }
        None if level.is_total(p) => p.for_totals(|p| of_steps(p, &expr.form, operands, &values)),
        None => of_steps(p, &expr.form, operands, &values),
    };
    let (value, is_warned_of) =
        checked(p, value, text, operands.iter().any(|operand| operand.is_warned_of))?;
    let is_wide = matches!(&value.data, Data::Number(x) if x.notation == Notation::Integer && x.magnitude(p) >= exp2(RING_BITS));
    let wide_step = operands
        .iter()
        .find_map(|operand| operand.wide_step.clone())
        .or_else(|| is_wide.then(|| text.into()));
    Ok(Step { value, level, id, is_warned_of, wide_step })
}

/// Ends the step that is written `text`, and says whether it or one on the way to it has had a warning.
pub(super) fn checked(
    p: &mut Planner,
    value: Result<Value>,
    text: &str,
    was_warned_of: bool,
) -> Result<(Value, bool)> {
    let mut value = value.map_err(|error| Error::input(format!("`{text}` {error}")))?;
    if let Data::Number(number) = value.data {
        value.data = Data::Number(number.checked(p));
    }
    let is_warned_of = p.report(text)? || was_warned_of;
    value.has_doubtful_gaps = is_warned_of && value.present.is_some();
    Ok((value, is_warned_of))
}
