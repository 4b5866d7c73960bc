//! SQL's expressions as terms, in the operators and functions that expressions have.

use num_rational::BigRational;
use num_traits::ToPrimitive;
use sqlparser::ast::{self, BinaryOperator, DataType, Expr, Spanned, UnaryOperator, Value};

use super::names::resolve;
use super::select::Binder;
use super::tree::{Id, Op, Wildcard};
use super::{blame, shortened, unsupported};
use crate::Result;
use crate::data::calendar::{MICROS_A_DAY, from_iso};
use crate::syntax::{self, Binary, Form, Relation, Unary};

/// Operations that depend on one another, as in a long sum.
const MAX_DEPTH: usize = 2_000;
const MAX_PATTERN_BYTES: usize = 256;

pub fn not_supported(expr: &Expr) -> crate::Error {
    unsupported(&format!("`{}`", shortened(expr)), expr.span())
}

impl Binder<'_> {
    pub fn term(&mut self, op: Op, operands: &[Id]) -> Id {
        self.tree.term(op, operands.to_vec(), &self.text)
    }

    pub fn number(&mut self, value: BigRational, is_real: bool) -> Id {
        self.term(Op::Shared(Form::Number { value, is_real }), &[])
    }

    pub fn integer(&mut self, value: i64) -> Id {
        self.number(BigRational::from_integer(value.into()), false)
    }

    pub fn call(&mut self, name: &str, arguments: &[Id]) -> Id {
        self.term(Op::Shared(Form::Call(name.into())), arguments)
    }

    pub fn binary(&mut self, operator: Binary, a: Id, b: Id) -> Id {
        self.term(Op::Shared(Form::Binary(operator)), &[a, b])
    }

    /// As a balanced tree, which takes few rounds.
    pub fn chain(&mut self, operator: Binary, links: &[Id]) -> Id {
        let (early, late) = links.split_at(links.len() / 2);
        if early.is_empty() {
            return late[0];
        }
        let [early, late] = [early, late].map(|half| self.chain(operator, half));
        self.binary(operator, early, late)
    }

    pub fn compare(&mut self, relation: Relation, a: Id, b: Id) -> Id {
        // An equality is one term, whichever way it is written.
        let operands = if relation == Relation::Equal { [a.min(b), a.max(b)] } else { [a, b] };
        self.term(Op::Shared(Form::Compare(vec![relation])), &operands)
    }

    pub fn negated_if(&mut self, is_negated: bool, x: Id) -> Id {
        if is_negated { self.term(Op::Shared(Form::Unary(Unary::Not)), &[x]) } else { x }
    }

    /// False where `x` is NULL.
    pub fn is_true(&mut self, x: Id) -> Id {
        let no = self.term(Op::Shared(Form::Bool(false)), &[]);
        self.call("coalesce", &[x, no])
    }

    /// `a` where `condition` is true, and else `b` or NULL.
    pub fn case(&mut self, condition: Id, a: Id, b: Option<Id>) -> Id {
        let operands = [self.is_true(condition), a, b.unwrap_or_else(|| self.term(Op::Null, &[]))];
        self.call("where", &operands)
    }

    /// What `of_magnitude` makes of `|x|`, negated where `x` is negative.
    pub fn signed_as(&mut self, x: Id, of_magnitude: impl FnOnce(&mut Self, Id) -> Id) -> Id {
        let (magnitude, zero) = (self.call("abs", &[x]), self.integer(0));
        let (plus, is_negative) =
            (of_magnitude(self, magnitude), self.compare(Relation::Less, x, zero));
        let minus = self.term(Op::Shared(Form::Unary(Unary::Minus)), &[plus]);
        self.call("where", &[is_negative, minus, plus])
    }

    /// A half goes away from zero.
    pub fn rounded(&mut self, x: Id, digits: i32) -> Id {
        self.signed_as(x, |binder, magnitude| {
            let unit = BigRational::from_integer(10.into()).pow(-digits);
            let [half, steps, unit] = [BigRational::new(1.into(), 2.into()), unit.recip(), unit]
                .map(|value| binder.number(value, false));
            let steps = binder.binary(Binary::Multiply, magnitude, steps);
            let raised = binder.binary(Binary::Add, steps, half);
            let whole = binder.call("floor", &[raised]);
            binder.binary(Binary::Multiply, whole, unit)
        })
    }

    pub fn constant_text(&self, term: Id) -> Option<String> {
        if let Op::Shared(Form::Text(text)) = &self.tree[term].op {
            Some(text.clone())
        } else {
            None
        }
    }

    pub fn constant_integer(&self, term: Id) -> Option<i32> {
        match &self.tree[term].op {
            Op::Shared(Form::Number { value, .. }) if value.is_integer() => value.to_i32(),
            _ => None,
        }
    }

    pub fn has_aggregate(&self, term: Id) -> bool {
        self.requests
            .aggregates
            .iter()
            .any(|aggregate| self.tree[term].columns.contains(&aggregate.column))
    }

    pub fn without_aggregate(&mut self, expr: &Expr) -> Result<Id> {
        let keys = self.scope().keys.take();
        let (before, term) = (self.requests.aggregates.len(), self.bind(expr)?);
        self.scope().keys = keys;
        if self.requests.aggregates.len() > before || self.has_aggregate(term) {
            return Err(blame(
                expr,
                "has an aggregate where a single row is meant: use HAVING, or a subquery",
            ));
        }
        Ok(term)
    }

    pub fn bind(&mut self, expr: &Expr) -> Result<Id> {
        let links = std::iter::successors(Some(expr), |expr| match expr {
            Expr::BinaryOp { left: inner, .. }
            | Expr::Cast { expr: inner, .. }
            | Expr::IsNull(inner)
            | Expr::IsNotNull(inner) => Some(&**inner),
            _ => None,
        });
        if links.take(MAX_DEPTH + 1).count() > MAX_DEPTH {
            crate::error::refuse!(
                "the query is too long: the limit is {MAX_DEPTH} operations in a chain. Put a part in brackets"
            );
        }
        let outer = std::mem::replace(&mut self.text, shortened(expr));
        let term = self.bind_as_named(expr);
        self.text = outer;
        term
    }

    pub fn bind_all<const N: usize>(&mut self, exprs: [&Expr; N]) -> Result<[Id; N]> {
        let terms = exprs.into_iter().map(|expr| self.bind(expr)).collect::<Result<Vec<_>>>()?;
        Ok(std::array::from_fn(|at| terms[at]))
    }

    fn bind_as_named(&mut self, expr: &Expr) -> Result<Id> {
        Ok(match expr {
            Expr::Identifier(name) => resolve(&self.scopes, None, name)?,
            Expr::CompoundIdentifier(parts) if parts.len() == 2 => {
                resolve(&self.scopes, Some(&parts[0]), &parts[1])?
            }
            Expr::Nested(inner) => self.bind(inner)?,
            Expr::Value(value) => self.constant(&value.value, expr)?,
            Expr::TypedString(ast::TypedString { data_type, value, .. }) => {
                let text = self.constant(&value.value, expr)?;
                self.cast(text, data_type, expr)?
            }
            Expr::Cast {
                kind: ast::CastKind::Cast | ast::CastKind::DoubleColon,
                expr: x,
                data_type,
                format: None,
            } => {
                let x = self.bind(x)?;
                self.cast(x, data_type, expr)?
            }
            Expr::BinaryOp { left, op, right } => self.operation(left, op, right, expr)?,
            Expr::UnaryOp { op, expr: x } => {
                let x = self.bind(x)?;
                let operator = match (op, &self.tree[x].op) {
                    (UnaryOperator::Minus, Op::Shared(Form::Number { value, is_real })) => {
                        return Ok(self.number(-value, *is_real));
                    }
                    (UnaryOperator::Minus, _) => Unary::Minus,
                    (UnaryOperator::Plus, _) => Unary::Plus,
                    (UnaryOperator::Not, _) => Unary::Not,
                    (UnaryOperator::BitwiseNot, _) => Unary::Invert,
                    _ => return Err(not_supported(expr)),
                };
                self.term(Op::Shared(Form::Unary(operator)), &[x])
            }
            Expr::IsNull(x) | Expr::IsUnknown(x) | Expr::IsNotNull(x) | Expr::IsNotUnknown(x) => {
                let x = self.bind(x)?;
                let is_null = self.call("is_empty", &[x]);
                self.negated_if(matches!(expr, Expr::IsNotNull(_) | Expr::IsNotUnknown(_)), is_null)
            }
            Expr::IsTrue(x) | Expr::IsNotTrue(x) | Expr::IsFalse(x) | Expr::IsNotFalse(x) => {
                let x = self.bind(x)?;
                let x = self.negated_if(matches!(expr, Expr::IsFalse(_) | Expr::IsNotFalse(_)), x);
                let holds = self.is_true(x);
                self.negated_if(matches!(expr, Expr::IsNotTrue(_) | Expr::IsNotFalse(_)), holds)
            }
            Expr::IsDistinctFrom(a, b) | Expr::IsNotDistinctFrom(a, b) => {
                let [a, b] = self.bind_all([a, b])?;
                let nulls = [a, b].map(|x| self.call("is_empty", &[x]));
                let either = [self.compare(Relation::Equal, a, b), self.chain(Binary::And, &nulls)];
                let is_same = self.call("coalesce", &either);
                self.negated_if(matches!(expr, Expr::IsDistinctFrom(..)), is_same)
            }
            Expr::Between { expr: x, negated, low, high } => {
                let [x, low, high] = self.bind_all([x, low, high])?;
                let ends = [
                    self.compare(Relation::AtLeast, x, low),
                    self.compare(Relation::AtMost, x, high),
                ];
                let is_between = self.chain(Binary::And, &ends);
                self.negated_if(*negated, is_between)
            }
            Expr::In { expr: x, target: ast::InTarget::List(list), negated, .. }
                if !list.is_empty() =>
            {
                let operands = [&**x]
                    .into_iter()
                    .chain(list)
                    .map(|it| self.bind(it))
                    .collect::<Result<Vec<_>>>()?;
                let is_listed = self.term(Op::Shared(Form::In), &operands);
                self.negated_if(*negated, is_listed)
            }
            Expr::In { expr: x, target: ast::InTarget::Subquery(query), negated, .. } => {
                let is_listed = self.is_in(x, query, true)?;
                self.negated_if(*negated, is_listed)
            }
            Expr::Exists { subquery, negated } => {
                let exists = self.exists(subquery)?;
                self.negated_if(*negated, exists)
            }
            Expr::Subquery(query) => self.scalar(query)?,
            Expr::Like { negated, any: false, expr: x, pattern, escape_char }
            | Expr::ILike { negated, any: false, expr: x, pattern, escape_char } => {
                let (x, ignores_case) = (self.bind(x)?, matches!(expr, Expr::ILike { .. }));
                let pattern = self.pattern(pattern, escape_char.as_deref(), ignores_case)?;
                let is_like = self.term(Op::Like { pattern, ignores_case }, &[x]);
                self.negated_if(*negated, is_like)
            }
            Expr::Case { operand, conditions, else_result, .. } => {
                let operand = operand.as_deref().map(|x| self.bind(x)).transpose()?;
                let branches = conditions
                    .iter()
                    .map(|when| self.bind_all([&when.condition, &when.result]))
                    .collect::<Result<Vec<_>>>()?;
                let mut later = else_result.as_deref().map(|x| self.bind(x)).transpose()?;
                for [when, then] in branches.into_iter().rev() {
                    let condition =
                        operand.map_or(when, |x| self.compare(Relation::Equal, x, when));
                    later = Some(self.case(condition, then, later));
                }
                later.ok_or_else(|| not_supported(expr))?
            }
            Expr::Extract { field, expr: x, .. } => {
                let x = self.bind(x)?;
                self.date_part(&field.to_string(), x).ok_or_else(|| not_supported(expr))?
            }
            Expr::Ceil { expr: x, field } | Expr::Floor { expr: x, field }
                if *field == ast::CeilFloorKind::DateTimeField(ast::DateTimeField::NoDateTime) =>
            {
                let x = self.bind(x)?;
                self.call(if matches!(expr, Expr::Ceil { .. }) { "ceil" } else { "floor" }, &[x])
            }
            Expr::Substring { expr: x, substring_from, substring_for, .. } => {
                let mut count = |given: &Option<Box<Expr>>, least: i32| {
                    let term = given.as_deref().map(|count| self.bind(count)).transpose()?;
                    let count = term.map(|term| {
                        self.constant_integer(term)
                            .filter(|&count| count >= least)
                            .map(|count| (count - least) as u32)
                    });
                    count
                        .map(|count| {
                            count.ok_or_else(|| {
                                blame(expr, "needs a constant start from 1, and a constant length")
                            })
                        })
                        .transpose()
                };
                let op = Op::Substring {
                    skipped: count(substring_from, 1)?.unwrap_or(0),
                    kept: count(substring_for, 0)?,
                };
                let x = self.bind(x)?;
                self.term(op, &[x])
            }
            Expr::Interval(_) => {
                return Err(blame(
                    expr,
                    "is not supported but as what is added to a date or taken from it: a difference of timestamps is seconds",
                ));
            }
            Expr::Function(function) => self.function(function, expr)?,
            _ => return Err(not_supported(expr)),
        })
    }

    fn constant(&mut self, value: &Value, expr: &Expr) -> Result<Id> {
        let form = match value {
            Value::Number(digits, _) => return self.numeral(digits, expr),
            Value::Null => return Ok(self.term(Op::Null, &[])),
            Value::Boolean(value) => Form::Bool(*value),
            Value::SingleQuotedString(text) if !text.contains('\0') => Form::Text(text.clone()),
            Value::HexStringLiteral(digits) => return self.numeral(&format!("0x{digits}"), expr),
            _ => return Err(not_supported(expr)),
        };
        Ok(self.term(Op::Shared(form), &[]))
    }

    fn numeral(&mut self, digits: &str, expr: &Expr) -> Result<Id> {
        let value = syntax::number(digits)
            .ok_or_else(|| blame(expr, "is no number from 1e-300 to 1e300"))?;
        Ok(self.number(value, digits.contains(['.', 'e', 'E']) && !digits.starts_with("0x")))
    }

    fn operation(
        &mut self,
        left: &Expr,
        op: &BinaryOperator,
        right: &Expr,
        expr: &Expr,
    ) -> Result<Id> {
        use BinaryOperator as Sql;
        fn unnested(side: &Expr) -> &Expr {
            if let Expr::Nested(inner) = side { unnested(inner) } else { side }
        }
        match (unnested(left), op, unnested(right)) {
            (x, Sql::Plus | Sql::Minus, Expr::Interval(span))
            | (Expr::Interval(span), Sql::Plus, x) => {
                let x = self.bind(x)?;
                return self.shifted(x, span, *op == Sql::Minus, expr);
            }
            _ => {}
        }
        let [a, b] = self.bind_all([left, right])?;
        let relations = [Sql::Eq, Sql::NotEq, Sql::Lt, Sql::LtEq, Sql::Gt, Sql::GtEq];
        if let Some(at) = relations.iter().position(|relation| relation == op) {
            use Relation::*;
            return Ok(self.compare([Equal, Unequal, Less, AtMost, Greater, AtLeast][at], a, b));
        }
        let operator = match op {
            Sql::And => Binary::And,
            Sql::Or => Binary::Or,
            Sql::Plus => Binary::Add,
            Sql::Minus => Binary::Subtract,
            Sql::Multiply => Binary::Multiply,
            Sql::Divide => Binary::Divide,
            Sql::BitwiseAnd => Binary::BitAnd,
            Sql::BitwiseOr => Binary::BitOr,
            Sql::PGBitwiseShiftLeft => Binary::ShiftLeft,
            Sql::PGBitwiseShiftRight => Binary::ShiftRight,
            Sql::BitwiseXor | Sql::PGExp => Binary::Power,
            Sql::Modulo => return Ok(self.remainder(a, b)),
            // It rounds toward zero.
            Sql::DuckIntegerDivide => {
                return Ok(self.signed_as(a, |binder, a| {
                    binder.signed_as(b, |binder, b| binder.binary(Binary::FloorDivide, a, b))
                }));
            }
            _ => return Err(unsupported(&format!("the operator `{op}`"), expr.span())),
        };
        Ok(self.binary(operator, a, b))
    }

    /// It has the sign of `a`.
    pub fn remainder(&mut self, a: Id, b: Id) -> Id {
        let b = self.call("abs", &[b]);
        self.signed_as(a, |binder, a| binder.binary(Binary::Modulo, a, b))
    }

    fn cast(&mut self, mut x: Id, ty: &DataType, expr: &Expr) -> Result<Id> {
        let (name, text) = (ty.to_string().to_uppercase(), self.constant_text(x));
        let name = name.split('(').next().unwrap_or_default();
        if matches!(name, "DATE" | "TIMESTAMP" | "DATETIME") {
            let (has_time, Some(text)) = (name != "DATE", text) else {
                return Ok(if name == "DATE" {
                    self.call("date", &[x])
                } else {
                    self.term(Op::Timestamp, &[x])
                });
            };
            let (micros, _) = from_iso(text.trim()).ok_or_else(|| {
                blame(expr, "is no date: write it as '2024-03-15' or '2024-03-15 18:30:00'")
            })?;
            let count = if has_time { micros } else { micros.div_euclid(MICROS_A_DAY) };
            return Ok(self.term(Op::Moment { count, has_time }, &[]));
        } else if matches!(name, "VARCHAR" | "TEXT" | "STRING" | "CHAR") {
            return Ok(self.term(Op::Substring { skipped: 0, kept: None }, &[x]));
        } else if let Some(text) = text {
            x = self.numeral(text.trim(), expr)?;
        }
        Ok(match ty {
            DataType::Decimal(digits) | DataType::Numeric(digits) | DataType::Dec(digits) => {
                match *digits {
                    ast::ExactNumberInfo::None => self.rounded(x, 3),
                    ast::ExactNumberInfo::Precision(_) => self.rounded(x, 0),
                    ast::ExactNumberInfo::PrecisionAndScale(_, scale @ 0..=38) => {
                        self.rounded(x, scale as i32)
                    }
                    _ => return Err(not_supported(expr)),
                }
            }
            DataType::Bool | DataType::Boolean => {
                let zero = self.integer(0);
                self.compare(Relation::Unequal, x, zero)
            }
            _ if name.starts_with("INT") && name != "INTERVAL"
                || name.ends_with("INT")
                || name == "UINTEGER" =>
            {
                let operands = [x, self.call("round", &[x]), self.rounded(x, 0)];
                self.term(Op::Whole, &operands)
            }
            _ if ["DOUBLE", "FLOAT", "REAL"].iter().any(|real| name.starts_with(real)) => {
                let one = self.integer(1);
                self.binary(Binary::Divide, x, one)
            }
            _ => return Err(unsupported(&format!("a cast to {ty}"), expr.span())),
        })
    }

    fn pattern(
        &mut self,
        written: &Expr,
        escape: Option<&Expr>,
        ignores_case: bool,
    ) -> Result<Vec<Wildcard>> {
        let mut text_of = |expr: &Expr| {
            let term = self.bind(expr)?;
            self.constant_text(term)
                .ok_or_else(|| blame(expr, "is no constant: a pattern goes in single quotes"))
        };
        let (text, escape) = (
            text_of(written)?,
            escape.map(text_of).transpose()?.and_then(|text| text.chars().next()),
        );
        if text.len() > MAX_PATTERN_BYTES {
            return Err(blame(
                written,
                &format!("is too long a pattern: the limit is {MAX_PATTERN_BYTES} bytes"),
            ));
        } else if ignores_case
            && text.chars().any(|letter| !letter.is_ascii() && letter.is_alphabetic())
        {
            return Err(blame(
                written,
                "has a letter beyond ASCII, whose case ILIKE does not know: use LIKE",
            ));
        }
        let (mut pattern, mut characters) = (Vec::new(), text.chars());
        while let Some(character) = characters.next() {
            let plain = match character {
                _ if Some(character) == escape => characters
                    .next()
                    .ok_or_else(|| blame(written, "ends in its escape character: double it"))?,
                '%' | '_' => {
                    pattern.push(if character == '%' {
                        Wildcard::AnyText
                    } else {
                        Wildcard::AnyCharacter
                    });
                    continue;
                }
                _ => character,
            };
            pattern.extend(plain.to_string().bytes().map(Wildcard::Byte));
        }
        Ok(pattern)
    }
}
