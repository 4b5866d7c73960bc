//! Walks the statements of a job.

use std::collections::HashMap;

use super::Planner;
use super::aggregate::{AGGREGATES, Aggregate};
use super::value::{Data, Value};
use crate::data::OTHER;
use crate::error::refuse;
use crate::syntax::{Expr, Form, Statement};
use crate::{Column, Error, Result};

/// Keeps planning within a few hundred megabytes.
const MAX_WIRES: usize = 3_000_000;

pub(super) fn too_wide(what: &str) -> Error {
    Error::input(format!(
        "`{what}` is too wide: it needs more than 128 bits. Give its columns narrower types, drop digits with `round`, \
         limit a range with `min` or `max` and a constant, or lower the precision"
    ))
}

/// What a value varies with.
#[derive(Clone, Copy, Default, PartialEq)]
struct Level {
    input_row: bool,
    other_row: bool,
    /// It comes from an aggregate, and so is known only after all rows.
    total: bool,
}

impl Level {
    const INPUT: Level = Level { input_row: true, other_row: false, total: false };
    const OTHER: Level = Level { input_row: false, other_row: true, total: false };

    fn of_all(levels: impl IntoIterator<Item = Level>) -> Level {
        let join = |a: Level, b: Level| Level {
            input_row: a.input_row | b.input_row,
            other_row: a.other_row | b.other_row,
            total: a.total | b.total,
        };
        levels.into_iter().fold(Level::default(), join)
    }
}

struct Scope<'a> {
    values: HashMap<&'a str, (Value, Level)>,
    /// With a second table, aggregates run over its rows, once for each row of the input.
    has_other: bool,
}

impl Scope<'_> {
    fn varies_with_folded_rows(&self, level: Level) -> bool {
        if self.has_other { level.other_row } else { level.input_row }
    }
}

/// The outputs of `statements`, on `inputs` that have these `names`.
pub(crate) fn of_statements(
    planner: &mut Planner,
    statements: &[Statement],
    names: &[String],
    inputs: Vec<Value>,
) -> Result<Vec<(String, Value)>> {
    let levels =
        names.iter().map(|name| if name.starts_with(OTHER) { Level::OTHER } else { Level::INPUT });
    let has_other = levels.clone().any(|level| level.other_row);
    let mut scope = Scope {
        values: names.iter().map(String::as_str).zip(inputs.into_iter().zip(levels)).collect(),
        has_other,
    };
    let (mut outputs, mut per_row, mut total) = (Vec::new(), None, None);
    for statement in statements {
        let (name, (value, level)) =
            (&statement.name, planner.evaluate_in(statement, &statement.expr, &scope)?);
        if statement.is_output() {
            outputs.push((name.clone(), value.clone()));
            per_row = per_row.or(scope.varies_with_folded_rows(level).then_some(name));
            total = total.or(level.total.then_some(name));
        }
        scope.values.insert(name, (value, level));
    }
    match (per_row, total) {
        (Some(name), _) if has_other => refuse!(
            "`{name}` has a value for each pair of rows: put it in an aggregate such as `count`, `any` or `min`, or start its name with `_`"
        ),
        (Some(per_row), Some(total)) => refuse!(
            "the job mixes per-row and aggregate outputs: `{per_row}` has a value for each row, and `{total}` one for all. \
             Run two jobs, or start the name of the first with `_`"
        ),
        _ => planner.has_totals = total.is_some(),
    }
    Ok(outputs)
}

/// `min` and `max` of several arguments work row by row.
fn aggregate_of(expr: &Expr) -> Option<Aggregate> {
    let Form::Call(name) = &expr.form else { return None };
    let is_row_by_row = matches!(name.as_str(), "min" | "max") && expr.operands.len() != 1;
    AGGREGATES.iter().find(|(known, _)| known == name && !is_row_by_row).map(|entry| entry.1)
}

impl Planner {
    fn evaluate_in(
        &mut self,
        statement: &Statement,
        expr: &Expr,
        scope: &Scope,
    ) -> Result<(Value, Level)> {
        let operands =
            expr.operands.iter().map(|operand| self.evaluate_in(statement, operand, scope));
        let (operands, levels): (Vec<Value>, Vec<Level>) = operands.collect::<Result<_>>()?;
        let (mut level, aggregate) = (Level::of_all(levels.iter().copied()), aggregate_of(expr));
        let value = match (&expr.form, aggregate) {
            (Form::Number(value), _) => return Ok((self.public(value).into(), level)),
            (Form::Bool(value), _) => {
                return Ok((Data::exact_bool(self.public_bit(*value)).into(), level));
            }
            (Form::Text(text), _) => {
                return Ok((Data::Text(self.constant(Column::hash(text))).into(), level));
            }
            (Form::Name(name), _) => return Ok(scope.values[name.as_str()].clone()),
            _ if level.total && (aggregate.is_some() || scope.varies_with_folded_rows(level)) => {
                Err(Error::input(
                    "uses an aggregate in each row, and that would need a second pass. Rewrite it with sums, or run two jobs",
                ))
            }
            (Form::Call(name), Some(aggregate)) => {
                level = Level { input_row: scope.has_other, other_row: false, total: true };
                match &operands[..] {
                    [argument] => aggregate(self, argument),
                    [] if name == "count" => {
                        let every_row = self.public(&super::real::integer(1)).into();
                        aggregate(self, &every_row)
                    }
                    _ => Err(Error::input(format!(
                        "gives `{name}` {} arguments, and it takes 1",
                        operands.len()
                    ))),
                }
            }
            (Form::Call(name), _) => self
                .matching(name, &operands, &levels)
                .unwrap_or_else(|| self.call(name, &operands)),
            (&Form::Unary(operator), _) => {
                self.strict(&operands, |planner, x| Ok(planner.unary(operator, &x[0])?.into()))
            }
            (&Form::Binary(operator), _) => {
                self.strict(&operands, |planner, x| planner.binary(operator, x))
            }
            (Form::Compare(relations), _) => {
                self.strict(&operands, |planner, x| Ok(planner.compare(relations, x)?.into()))
            }
        };
        Ok((self.settled(value, &operands, &statement.quote(expr))?, level))
    }

    /// The Hamming distance of a code of one table from a code of the other, if the call is one.
    fn matching(
        &mut self,
        function: &str,
        operands: &[Value],
        levels: &[Level],
    ) -> Option<Result<Value>> {
        let sides = [Level::INPUT, Level::OTHER].map(|side| {
            levels.iter().position(|&level| level == side).map(|at| &operands[at].data)
        });
        match sides {
            [Some(Data::Code(code)), Some(Data::Code(other))]
                if self.dot_products
                    && function == "hamming"
                    && operands.len() == 2
                    && code.len() == other.len() =>
            {
                Some(self.strict(operands, |planner, _| {
                    Ok(planner.distance_by_dot_product(code, other).into())
                }))
            }
            _ => None,
        }
    }

    /// Checks the `value` that the expression `text` got from its `operands`.
    pub(super) fn settled(
        &mut self,
        value: Result<Value>,
        operands: &[Value],
        text: &str,
    ) -> Result<Value> {
        let mut value = value.map_err(|error| Error::input(format!("`{text}` {error}")))?;
        let is_unbounded =
            |value: &Value| matches!(&value.data, Data::Number(x) if x.error.worst.is_infinite());
        if let Data::Number(number) = value.data {
            value.data = Data::Number(self.checked(number));
        }
        if self.too_wide {
            return Err(too_wide(text));
        }
        if self.cx.graph.len() > MAX_WIRES {
            refuse!(
                "the job is too large at `{text}`: the limit is {MAX_WIRES} steps. Split it into several jobs"
            );
        }
        if is_unbounded(&value) && !operands.iter().any(is_unbounded) {
            self.doubt = Some(
                "has no error bound: an approximate argument can come too near a pole. Keep it away with `min` or `max`",
            );
        }
        self.warnings.extend(self.doubt.take().map(|doubt| format!("`{text}` {doubt}")));
        Ok(value)
    }
}
