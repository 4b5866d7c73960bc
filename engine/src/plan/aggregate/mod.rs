//! Aggregates over rows. They skip empty cells, as in SQL, and all but `count` are empty without any.

mod extremes;
mod fold;
mod groups;
mod order;
mod spread;
mod sums;

pub use fold::{Folds, Stages, TALLY_ROWS, Term};

use super::Planner;
use super::integer::Int;
use super::number::{ErrorBound, Fixed, Notation, Number, Truth};
use super::value::{Data, Presence, Value};
use crate::Result;
use crate::error::refuse;
pub use groups::{Grouping, Runs, Split};
pub use order::Ordered;
use spread::Statistic;
pub use sums::SUMMABLE_BITS;

/// It also takes a number that is the same for equal first arguments.
type Body = fn(&mut Planner, &[Value], usize) -> Result<Value>;

pub struct Aggregate {
    pub name: &'static str,
    arguments: usize,
    body: Body,
}

const fn of(name: &'static str, arguments: usize, body: Body) -> Aggregate {
    Aggregate { name, arguments, body }
}

pub const AGGREGATES: [Aggregate; 16] = [
    of("all", 1, |p, x, _| exists(p, &x[0], false)),
    of("any", 1, |p, x, _| exists(p, &x[0], true)),
    of("argmax", 1, |p, x, _| extremes::row(p, &x[0], true, true)),
    of("argmin", 1, |p, x, _| extremes::row(p, &x[0], false, true)),
    of("corr", 2, |p, x, _| spread::statistic(p, x, Statistic::Correlation)),
    of("count", 1, |p, x, _| Ok(count(p, &x[0]))),
    of("count_distinct", 1, |p, x, id| order::count_distinct(p, &x[0], id)),
    of("cov", 2, |p, x, _| spread::statistic(p, x, Statistic::Covariance)),
    of("max", 1, |p, x, _| extremes::row(p, &x[0], true, false)),
    of("mean", 1, |p, x, _| sums::mean(p, &x[0])),
    of("median", 1, |p, x, id| order::median(p, &x[0], id)),
    of("min", 1, |p, x, _| extremes::row(p, &x[0], false, false)),
    of("quantile", 2, |p, x, id| order::quantile(p, [&x[0], &x[1]], id)),
    of("std", 1, |p, x, _| spread::statistic(p, x, Statistic::Deviation)),
    of("sum", 1, |p, x, _| sums::total(p, &x[0])),
    of("var", 1, |p, x, _| spread::statistic(p, x, Statistic::Covariance)),
];

impl Aggregate {
    /// Folds in the current pass, and leaves as the current one the last that it needs.
    pub fn over_rows(&self, p: &mut Planner, arguments: &[Value], id: usize) -> Result<Value> {
        if arguments.is_empty() && self.name == "count" {
            return Ok(Number::whole(rows_with(p, None)).into());
        }
        if arguments.len() != self.arguments {
            refuse!(
                "gives `{}` {} arguments, and it takes {}",
                self.name,
                arguments.len(),
                self.arguments
            );
        }
        let lost =
            p.ints.cx.any_of(arguments.iter().map(|argument| argument.lost)).and_then(|lost| {
                let count = rows_with(p, Some(lost));
                p.for_totals(|p| p.ints.nonzero(count))
            });
        Ok((self.body)(p, arguments, id)?.with_lost(lost))
    }
}

/// How many rows have `flag` set, or how many there are.
pub fn rows_with(p: &mut Planner, flag: Presence) -> Int {
    if let Some(flag) = flag {
        let one = p.ints.with_bit(flag);
        return fold::sum_over_rows(p, one);
    }
    let one = p.ints.constant(1);
    if let Split::Runs(_) = p.grouping.split {
        return fold::sum_over_rows(p, one);
    }
    let rows = p.folds.pass().rows.unwrap_or_else(|| fold::sum_over_rows(p, one));
    *p.folds.pass().rows.insert(rows)
}

/// The rows in which a boolean is true, or in which any other value is not empty.
fn count(p: &mut Planner, x: &Value) -> Value {
    let truth = x.data.truth().ok();
    let flag = p
        .ints
        .cx
        .all_of([x.present.filter(|_| truth.is_none() || !x.zeroed), truth.map(|truth| truth.bit)]);
    let is_doubtful = truth.is_some_and(|truth| truth.doubtful);
    let error = ErrorBound::absolute(if is_doubtful { p.choices.row_limit as f64 } else { 0.0 });
    Number::from(Fixed { error, ..Fixed::whole(rows_with(p, flag)) })
        .written(Notation::Integer)
        .into()
}

/// Whether some row is true, or, if not `wanted`, whether none is false.
fn exists(p: &mut Planner, x: &Value, wanted: bool) -> Result<Value> {
    let truth = x.data.truth()?;
    let is_wanted = p.ints.cx.offset(truth.bit, (!wanted).into());
    let flag = p.ints.cx.all_of([x.present, Some(is_wanted)]);
    let [found, present] = [flag, x.present].map(|flag| {
        let count = rows_with(p, flag);
        p.ints.nonzero(count)
    });
    let bit = p.ints.cx.offset(found.expect("there may be no rows"), (!wanted).into());
    Ok(Value { present, zeroed: wanted, ..Data::Bool(Truth { bit, ..truth }).into() })
}
