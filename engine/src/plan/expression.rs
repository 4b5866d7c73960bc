//! Walks the statements of a job.

use std::collections::HashMap;

use super::Planner;
use super::value::{Data, Value};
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

/// The outputs of `statements`, on `inputs` that have these `names`.
pub(crate) fn of_statements(
    planner: &mut Planner,
    statements: &[Statement],
    names: &[String],
    inputs: Vec<Value>,
) -> Result<Vec<(String, Value)>> {
    let mut scope: HashMap<&str, Value> = names.iter().map(String::as_str).zip(inputs).collect();
    let mut outputs = Vec::new();
    for statement in statements {
        let value = planner.evaluate_in(statement, &statement.expr, &scope)?;
        if statement.is_output() {
            outputs.push((statement.name.clone(), value.clone()));
        }
        scope.insert(&statement.name, value);
    }
    Ok(outputs)
}

impl Planner {
    fn evaluate_in(
        &mut self,
        statement: &Statement,
        expr: &Expr,
        scope: &HashMap<&str, Value>,
    ) -> Result<Value> {
        let operands = expr
            .operands
            .iter()
            .map(|operand| self.evaluate_in(statement, operand, scope))
            .collect::<Result<Vec<_>>>()?;
        let value = match &expr.form {
            Form::Number(value) => return Ok(self.public(value).into()),
            Form::Bool(value) => return Ok(Data::exact_bool(self.public_bit(*value)).into()),
            Form::Text(text) => return Ok(Data::Text(self.constant(Column::hash(text))).into()),
            Form::Name(name) => return Ok(scope[name.as_str()].clone()),
            &Form::Unary(operator) => {
                self.strict(&operands, |planner, x| Ok(planner.unary(operator, &x[0])?.into()))
            }
            &Form::Binary(operator) => {
                self.strict(&operands, |planner, x| planner.binary(operator, x))
            }
            Form::Compare(relations) => {
                self.strict(&operands, |planner, x| Ok(planner.compare(relations, x)?.into()))
            }
            Form::Call(name) => self.call(name, &operands),
        };
        self.settled(value, &operands, &statement.quote(expr))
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
