//! Runs expressions through the engine and compares the results with the oracle.

use std::fmt;

use jos::{Column, Favor, Field, Job, Options};
use num_traits::ToPrimitive;

use crate::compare::Expected;
use crate::expr::Expr;
use crate::harness::{Setup, Turn, columns, schema};
use crate::oracle::Value;
use crate::table::Table;

/// Why a [`Case`] did not pass.
pub enum Failure {
    /// The job did not compile.
    Refused(jos::Error, String),
    /// The run failed, or a promise was broken.
    Wrong(String),
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Failure::Refused(error, case) => write!(f, "{case} was refused: {error}"),
            Failure::Wrong(message) => f.write_str(message),
        }
    }
}

/// Expressions over a table, with their true values.
pub struct Case<'a> {
    table: &'a Table,
    columns: Vec<Column<'static>>,
    outputs: Vec<(Expr, Vec<Option<Value>>)>,
    precision: u32,
    single_functions: bool,
    may_round: bool,
}

/// Checks expressions at the default precision, as [`Case::check`] does.
#[track_caller]
pub fn check(table: &Table, exprs: impl Into<Vec<Expr>>) {
    Case::new(table, exprs).check();
}

impl<'a> Case<'a> {
    pub fn new(table: &'a Table, exprs: impl Into<Vec<Expr>>) -> Case<'a> {
        let with_values = |expr| {
            let values = table.evaluate(&expr);
            (expr, values)
        };
        let outputs = exprs.into().into_iter().map(with_values).collect();
        Case {
            table,
            columns: columns(table),
            outputs,
            precision: 24,
            single_functions: false,
            may_round: false,
        }
    }

    pub fn precision(&mut self, precision: u32) -> &mut Self {
        self.precision = precision;
        self
    }

    /// Says that each expression is one function of exact values. Its promised error may then be at
    /// most `2^-p * max(1, |result|)`, or `2^-p * (1 + tan^2)` for the tangent.
    pub fn single_functions(&mut self) -> &mut Self {
        self.single_functions = true;
        self
    }

    /// Lets the result of exact steps be rounded, with a warning unless there are floats. It can have more digits than any exact type.
    pub fn may_round(&mut self, may_round: bool) -> &mut Self {
        self.may_round = may_round;
        self
    }

    /// Runs all expressions as one job, with either favor and in every setup. Each also runs as a job
    /// of its own, since what a job shares among its expressions changes its plan.
    #[track_caller]
    pub fn check(&self) {
        let all: Vec<usize> = (0..self.outputs.len()).collect();
        if all.len() > 1 {
            self.check_each();
        }
        if let Err(failure) = self.run(&all, &Turn::everything()) {
            panic!("{failure}");
        }
    }

    /// Runs each expression as a job of its own. Favors and setups take turns.
    #[track_caller]
    pub fn check_each(&self) {
        let turn = |at: usize| Turn::of((at, self.types(), self.precision));
        let failures: Vec<String> = (0..self.outputs.len())
            .filter_map(|at| self.run(&[at], &turn(at)).err())
            .map(|failure| failure.to_string())
            .collect();
        assert!(failures.is_empty(), "{}", failures.join("\n"));
    }

    /// Runs the chosen expressions as one job, and gives the job of the last favor.
    pub fn run(&self, chosen: &[usize], turn: &Turn) -> Result<Job, Failure> {
        let jobs = turn.favors.iter().map(|&favor| self.run_with(chosen, &turn.setups, favor));
        Ok(jobs.collect::<Result<Vec<Job>, Failure>>()?.pop().expect("a turn has a favor"))
    }

    /// The true values of an expression.
    pub fn values(&self, at: usize) -> impl Iterator<Item = f64> {
        let values = self.outputs[at].1.iter().flatten().filter(|&value| *value != Value::Unknown);
        values.map(|value| value.number().to_f64().expect("a rational is a number"))
    }

    fn types(&self) -> Vec<&str> {
        self.table.columns.iter().map(|column| &*column.ty).collect()
    }

    fn run_with(&self, chosen: &[usize], setups: &[Setup], favor: Favor) -> Result<Job, Failure> {
        let source = |&at: &usize| format!("r{at} = {}", self.outputs[at].0);
        let sources: Vec<String> = chosen.iter().map(source).collect();
        let (types, precision) = (self.types(), self.precision);
        let context = format!("over {types:?} (precision {precision}, favor {favor:?})");
        let options = Options::default().precision(self.precision).favor(favor);
        let job = Job::compile(&sources, &schema(&self.columns), &options)
            .map_err(|error| Failure::Refused(error, format!("{sources:?} {context}")))?;
        assert_eq!(job.outputs().len(), chosen.len());

        let mut expected = Vec::new();
        for (&at, field) in chosen.iter().zip(job.outputs()) {
            let (expr, values) = &self.outputs[at];
            self.check_promise(at, field, !job.warnings().is_empty())
                .map_err(|fault| Failure::Wrong(format!("`{expr}` {context} {fault}")))?;
            expected.push(Expected::new(field, precision, values));
        }
        for setup in setups {
            let results = (setup.encrypt(&self.columns))
                .and_then(|inputs| setup.run(&job, &inputs))
                .and_then(|(evh, kh)| jos::decrypt(&evh, &kh))
                .map_err(|error| {
                    Failure::Wrong(format!("{sources:?} {context} failed: {error}"))
                })?;
            assert_eq!(results.len(), chosen.len());
            for ((&at, expected), result) in chosen.iter().zip(&expected).zip(&results) {
                let expr = &self.outputs[at].0;
                assert_eq!(result.rows(), self.table.rows, "rows of `{expr}`");
                // An approximate operand can fall on the other side of a domain's edge.
                let edges_may_move = !job.warnings().is_empty()
                    && (!expr.is_exact() || self.may_round)
                    && !self.single_functions;
                expected.compare(result, edges_may_move).map_err(|(row, fault)| {
                    let (cells, rows) = (self.table.describe(row), self.table.rows);
                    Failure::Wrong(format!(
                        "`{expr}` {fault}\n  in row {row} of {rows}: {cells}\n  {context}, {setup:?}"
                    ))
                })?;
            }
        }
        Ok(job)
    }

    /// A result within its bound proves little unless the bound is as tight as the manual says.
    fn check_promise(&self, at: usize, field: &Field, has_warning: bool) -> Result<(), String> {
        let (expr, max_error) = (&self.outputs[at].0, field.max_error());
        let must_be_exact = expr.is_exact()
            && !(self.may_round && (has_warning || self.types().contains(&"float")));
        if max_error.is_nan() || max_error < 0.0 || must_be_exact && max_error != 0.0 {
            return Err(format!("has the error bound {max_error:e}"));
        }
        if max_error == 0.0 || !self.single_functions {
            return Ok(());
        }
        for truth in self.values(at).filter(|truth| truth.is_finite()) {
            let scale = match expr {
                Expr::Call("tan", _) => 1.0 + truth * truth,
                _ => truth.abs().max(1.0),
            };
            let (promised, due) = (field.error_at(truth), scale / 2f64.powi(self.precision as i32));
            if promised.is_nan() || promised > due {
                return Err(format!("promises {promised:e} at {truth}, where {due:e} is due"));
            }
        }
        Ok(())
    }
}

/// Compares a decrypted column with the true values of an expression over a table.
#[track_caller]
pub fn assert_agrees(result: &Column, table: &Table, expr: &Expr) {
    assert_eq!(result.rows(), table.rows, "rows of `{expr}`");
    assert!(!expr.is_exact() || result.field().max_error() == 0.0, "`{expr}` must be exact");
    if let Err((row, fault)) =
        Expected::new(result.field(), 24, &table.evaluate(expr)).compare(result, false)
    {
        panic!("`{expr}` {fault}\n  in row {row}: {}", table.describe(row));
    }
}
