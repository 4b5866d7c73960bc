//! SQL's functions, aggregates and intervals. Where one has the name of one of ours, it means what it does in DuckDB.

use chrono::{DateTime, Months};
use sqlparser::ast::{self, Expr, FunctionArg, FunctionArgExpr, FunctionArguments, Spanned};

use super::scalar::not_supported;
use super::select::Binder;
use super::tree::{Aggregate, Id, Op, Wildcard};
use super::{blame, check_unused, unsupported};
use crate::Result;
use crate::data::calendar::{MICROS, MICROS_A_DAY};
use crate::plan::is_function;
use crate::syntax::{Binary, Relation};

/// Ours, and its names in SQL.
const AGGREGATES: [(&str, &[&str]); 16] = [
    ("all", &["all", "bool_and", "every"]),
    ("any", &["any", "bool_or"]),
    ("argmax", &["argmax"]),
    ("argmin", &["argmin"]),
    ("corr", &["corr"]),
    ("count", &["count", "count_if", "countif", "count_star"]),
    ("count_distinct", &["count_distinct"]),
    ("cov", &["cov", "covar_samp", "covar_pop"]),
    ("max", &["max"]),
    ("mean", &["mean", "avg"]),
    ("median", &["median"]),
    ("min", &["min"]),
    ("quantile", &["quantile", "quantile_cont"]),
    ("std", &["std", "stddev", "stddev_samp"]),
    ("sum", &["sum"]),
    ("var", &["var", "variance", "var_samp", "var_pop", "stddev_pop"]),
];

/// What the functions take that need constants.
const ARGUMENTS: [(&[&str], &str); 4] = [
    (&["round"], "a number, and perhaps a constant from -38 to 38"),
    (
        &["date_trunc", "datetrunc", "date_diff", "datediff"],
        "'year', 'quarter', 'month' or 'day' first",
    ),
    (
        &["date_part", "datepart"],
        "'year', 'quarter', 'month', 'day', 'dow', 'isodow', 'hour', 'minute', 'second' or 'epoch', and a date",
    ),
    (&["left", "starts_with", "ends_with", "contains"], "text and a constant"),
];

/// Its months, and its seconds.
fn unit(name: &str) -> Option<[i64; 2]> {
    let units = [
        ("year", [12, 0]),
        ("quarter", [3, 0]),
        ("month", [1, 0]),
        ("week", [0, 604_800]),
        ("day", [0, 86_400]),
        ("hour", [0, 3600]),
        ("minute", [0, 60]),
        ("second", [0, 1]),
    ];
    let name = name.to_lowercase();
    units
        .into_iter()
        .find(|(unit, _)| name.strip_suffix('s').unwrap_or(&name) == *unit)
        .map(|unit| unit.1)
}

impl Binder<'_> {
    pub fn function(&mut self, function: &ast::Function, expr: &Expr) -> Result<Id> {
        let name = function.name.to_string().to_lowercase();
        let FunctionArguments::List(list) = &function.args else { return Err(not_supported(expr)) };
        let features = [
            (function.over.is_some(), &*format!("the window function `{name}`, with OVER,")),
            (!function.within_group.is_empty(), "WITHIN GROUP"),
            (
                !list.clauses.is_empty()
                    || function.null_treatment.is_some()
                    || function.parameters != FunctionArguments::None,
                &format!("a clause in the call of `{name}`"),
            ),
        ];
        check_unused(&features, function.name.span())?;
        let written = list.args.iter().filter_map(|argument| match argument {
            FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => Some(Ok(expr)),
            FunctionArg::Unnamed(FunctionArgExpr::Wildcard) if name == "count" => None,
            _ => Some(Err(not_supported(expr))),
        });
        let written = written.collect::<Result<Vec<&Expr>>>()?;
        let is_distinct = list.duplicate_treatment == Some(ast::DuplicateTreatment::Distinct);
        let is_row_by_row = matches!(&*name, "min" | "max") && written.len() > 1;
        if let Some(&(ours, _)) =
            AGGREGATES.iter().find(|(_, names)| names.contains(&&*name) && !is_row_by_row)
        {
            let mut arguments =
                written.iter().map(|x| self.without_aggregate(x)).collect::<Result<Vec<_>>>()?;
            if let Some(condition) = function.filter.as_deref() {
                let (condition, one) = (self.without_aggregate(condition)?, self.integer(1));
                arguments.extend(arguments.is_empty().then_some(one));
                arguments[0] = self.case(condition, arguments[0], None);
            }
            if is_distinct && arguments.len() != 1 + usize::from(ours == "quantile") {
                return Err(not_supported(expr));
            }
            return Ok(self.aggregate((&name, ours), arguments, is_distinct));
        } else if is_distinct || function.filter.is_some() {
            return Err(blame(expr, "is no aggregate, and takes neither DISTINCT nor FILTER"));
        }
        let arguments = written.into_iter().map(|x| self.bind(x)).collect::<Result<Vec<_>>>()?;
        let takes =
            ARGUMENTS.iter().find(|(names, _)| names.contains(&&*name)).map_or("", |known| known.1);
        match self.scalar_call(&name, &arguments) {
            Some(term) => Ok(term),
            None if !takes.is_empty() => Err(blame(
                expr,
                &format!("is not supported with these arguments: `{name}` takes {takes}"),
            )),
            None if is_function(&name) => Ok(self.call(&name, &arguments)),
            None => Err(unsupported(
                &format!("the function `{name}`, with these {} arguments,", arguments.len()),
                function.name.span(),
            )),
        }
    }

    fn aggregate(
        &mut self,
        (written, name): (&str, &'static str),
        mut arguments: Vec<Id>,
        is_distinct: bool,
    ) -> Id {
        let counts_cells = ["count", "count_distinct"].contains(&written);
        let is_distinct = name == "count_distinct"
            || is_distinct && !["min", "max", "any", "all"].contains(&name);
        if written == "count_if" || written == "countif" {
            return self.aggregate(("sum", "sum"), arguments, is_distinct);
        }
        let name = if counts_cells { "count" } else { name };
        let is_same = |known: &&Aggregate| {
            (known.name, &known.arguments, known.is_distinct) == (name, &arguments, is_distinct)
        };
        let column =
            self.requests.aggregates.iter().find(is_same).map(|known| known.column).unwrap_or_else(
                || {
                    let column = self.tree.column(&self.text);
                    self.requests.aggregates.push(Aggregate {
                        column,
                        name,
                        arguments: arguments.clone(),
                        is_distinct,
                    });
                    column
                },
            );
        let [zero, one] = [0, 1].map(|value| self.integer(value));
        if name == "count" {
            // An outer row that a subquery has no rows for joins no group.
            return self.call("coalesce", &[column, zero]);
        } else if !written.ends_with("_pop") || arguments.is_empty() {
            return column;
        }
        if let [x, y] = arguments[..] {
            arguments = vec![self.binary(Binary::Add, x, y)];
        }
        let count = self.aggregate(("count", "count"), arguments, is_distinct);
        let (fewer, is_one) =
            (self.binary(Binary::Subtract, count, one), self.compare(Relation::Equal, count, one));
        let squares = self.binary(Binary::Multiply, column, fewer);
        let variance = self.binary(Binary::Divide, squares, count);
        let variance = self.case(is_one, zero, Some(variance));
        if written == "stddev_pop" { self.call("sqrt", &[variance]) } else { variance }
    }

    fn scalar_call(&mut self, name: &str, arguments: &[Id]) -> Option<Id> {
        Some(match (name, arguments) {
            ("ln", _) => self.call("log", arguments),
            ("log", [_]) => self.call("log10", arguments),
            ("log", &[base, x]) => {
                let [x, base] = [x, base].map(|x| self.call("log", &[x]));
                self.binary(Binary::Divide, x, base)
            }
            ("ceiling", _) => self.call("ceil", arguments),
            ("bit_count", _) => self.call("popcount", arguments),
            ("ifnull", _) => self.call("coalesce", arguments),
            ("pow" | "power", &[x, y]) => self.binary(Binary::Power, x, y),
            ("xor", &[x, y]) => self.binary(Binary::BitXor, x, y),
            ("mod", &[x, y]) => self.remainder(x, y),
            ("round", &[x]) => self.rounded(x, 0),
            ("round", &[x, digits]) => self.rounded(
                x,
                self.constant_integer(digits).filter(|digits| (-38..=38).contains(digits))?,
            ),
            ("trunc", &[x]) => self.signed_as(x, |binder, x| binder.call("floor", &[x])),
            ("if", &[condition, a, b]) => self.case(condition, a, Some(b)),
            ("nullif", &[x, y]) => {
                let (is_equal, null) =
                    (self.compare(Relation::Equal, x, y), self.term(Op::Null, &[]));
                self.case(is_equal, null, Some(x))
            }
            ("least" | "greatest", [first, rest @ ..]) => rest.iter().fold(*first, |a, &b| {
                let of_both = self.call(if name == "least" { "min" } else { "max" }, &[a, b]);
                self.call("coalesce", &[of_both, a, b])
            }),
            ("length" | "len" | "char_length", [_]) => self.term(Op::Length, arguments),
            ("left", &[x, count]) => self.term(
                Op::Substring {
                    skipped: 0,
                    kept: Some(self.constant_integer(count)?.try_into().ok()?),
                },
                &[x],
            ),
            ("starts_with" | "ends_with" | "contains", &[x, part]) => {
                let [before, after] = ["starts_with", "ends_with"]
                    .map(|fixed| (name != fixed).then_some(Wildcard::AnyText));
                let pattern = before
                    .into_iter()
                    .chain(self.constant_text(part)?.bytes().map(Wildcard::Byte))
                    .chain(after)
                    .collect();
                self.term(Op::Like { pattern, ignores_case: false }, &[x])
            }
            ("date_part" | "datepart", &[part, x]) => {
                self.date_part(&self.constant_text(part)?, x)?
            }
            ("date_trunc" | "datetrunc", &[part, x]) => {
                let day = match unit(&self.constant_text(part)?)? {
                    [0, 86_400] => self.call("date", &[x]),
                    [months, 0] => self.term(Op::StartOfMonths(months), &[x]),
                    _ => return None,
                };
                self.term(Op::Timestamp, &[day])
            }
            ("date_diff" | "datediff", &[part, from, to]) => {
                let unit = unit(&self.constant_text(part)?)
                    .filter(|unit| matches!(unit, [0, 86_400] | [_, 0]))?;
                let [from, to] = [from, to].map(|x| self.periods(x, unit[0]));
                self.binary(Binary::Subtract, to, from)
            }
            (_, &[x]) => self.date_part(name, x)?,
            _ => return None,
        })
    }

    /// The stretches of so many `months` up to `x`, or for 0 its date.
    fn periods(&mut self, x: Id, months: i64) -> Id {
        if months == 0 {
            return self.call("date", &[x]);
        }
        let ([year, month], [twelve, one, months]) = (
            ["year", "month"].map(|part| self.call(part, &[x])),
            [12, 1, months].map(|value| self.integer(value)),
        );
        let parts = [
            self.binary(Binary::Multiply, year, twelve),
            self.binary(Binary::Subtract, month, one),
        ];
        let all = self.chain(Binary::Add, &parts);
        self.binary(Binary::FloorDivide, all, months)
    }

    pub fn date_part(&mut self, part: &str, x: Id) -> Option<Id> {
        let part = part.to_lowercase();
        let (of, offset, operator, divisor) = match part.trim_matches('\'') {
            "dow" | "dayofweek" | "weekday" => ("weekday", 1, Binary::Modulo, 7),
            "isodow" => ("weekday", 1, Binary::Multiply, 1),
            "quarter" => ("month", 2, Binary::FloorDivide, 3),
            "epoch" => {
                let start = self.term(Op::Moment { count: 0, has_time: true }, &[]);
                return Some(self.binary(Binary::Subtract, x, start));
            }
            part if unit(part).is_some() && !part.starts_with(['w', 'q']) => {
                return Some(self.call(part.trim_end_matches('s'), &[x]));
            }
            _ => return None,
        };
        let (count, [offset, divisor]) =
            (self.call(of, &[x]), [offset, divisor].map(|value| self.integer(value)));
        let raised = self.binary(Binary::Add, count, offset);
        Some(self.binary(operator, raised, divisor))
    }

    /// `x` plus or minus a `span`: a timestamp.
    pub fn shifted(
        &mut self,
        x: Id,
        span: &ast::Interval,
        is_earlier: bool,
        expr: &Expr,
    ) -> Result<Id> {
        let count = self.bind(&span.value)?;
        let text = self
            .constant_text(count)
            .or(self.constant_integer(count).map(|count| count.to_string()));
        let field = span.leading_field.as_ref().map(ToString::to_string).unwrap_or_default();
        let mut x = self
            .constant_text(x)
            .and_then(|text| crate::data::calendar::from_iso(&text))
            .map_or(x, |(count, _)| self.term(Op::Moment { count, has_time: true }, &[]));
        let operator = if is_earlier { Binary::Subtract } else { Binary::Add };
        let Some(text) = text.filter(|_| span.last_field.is_none()) else {
            let Some([0, seconds]) = unit(&field).filter(|_| span.last_field.is_none()) else {
                return Err(not_supported(expr));
            };
            let (start, seconds) = (self.term(Op::Timestamp, &[x]), self.integer(seconds));
            let seconds = self.binary(Binary::Multiply, count, seconds);
            return Ok(self.binary(operator, start, seconds));
        };
        let words = Vec::from_iter(text.split_whitespace().chain(field.split_whitespace()));
        let add = |total: [i64; 2], pair: &[&str]| {
            let (count, unit) = (
                i64::from(pair[0].parse::<i32>().ok()?) * if is_earlier { -1 } else { 1 },
                unit(pair.get(1)?)?,
            );
            Some([total[0].checked_add(count * unit[0])?, total[1].checked_add(count * unit[1])?])
        };
        let Some([months, seconds]) =
            words.chunks(2).try_fold([0, 0], add).filter(|_| !words.is_empty())
        else {
            return Err(blame(
                expr,
                "has no interval of whole years, months, weeks, days, hours, minutes or seconds: write it as INTERVAL 3 MONTH",
            ));
        };
        if let Op::Moment { count, has_time } = self.tree[x].op {
            let count = later(count * if has_time { 1 } else { MICROS_A_DAY }, months, seconds)
                .ok_or_else(|| blame(expr, "is outside the years 1 to 9999"))?;
            return Ok(self.term(Op::Moment { count, has_time: true }, &[]));
        } else if months != 0 {
            x = self.term(Op::PlusMonths(months), &[x]);
        }
        let (start, seconds) = (self.term(Op::Timestamp, &[x]), self.integer(seconds));
        Ok(self.binary(Binary::Add, start, seconds))
    }
}

fn later(micros: i64, months: i64, seconds: i64) -> Option<i64> {
    let (start, span) = (
        DateTime::from_timestamp_micros(micros)?,
        Months::new(months.unsigned_abs().try_into().ok()?),
    );
    let moved =
        if months < 0 { start.checked_sub_months(span) } else { start.checked_add_months(span) }?;
    moved
        .timestamp_micros()
        .checked_add(seconds.checked_mul(1_000_000)?)
        .filter(|micros| (MICROS[0]..=MICROS[1]).contains(micros))
}
