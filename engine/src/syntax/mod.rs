//! The expression language: Python's operators and precedence.

mod lexer;
mod parser;
mod usage;

use std::ops::Range;

use num_rational::BigRational;

use crate::error::refuse;
use crate::{Error, Result};
pub(crate) use lexer::number;
pub use usage::Usage;
pub(crate) use usage::{Groups, usage};

/// Bytes in all expressions of a job together.
const MAX_LENGTH: usize = 65_536;
/// Brackets, calls and prefix operators inside one another.
const MAX_NESTING: usize = 100;
/// Operations that depend on one another, as in a long sum.
const MAX_DEPTH: usize = 2_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Or,
    And,
    BitOr,
    BitXor,
    BitAnd,
    ShiftLeft,
    ShiftRight,
    Add,
    Subtract,
    Multiply,
    Divide,
    FloorDivide,
    Modulo,
    Power,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Not,
    Plus,
    Minus,
    Invert,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Relation {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Form {
    /// It `is_real` if it is written as Python writes a float.
    Number {
        value: BigRational,
        is_real: bool,
    },
    Bool(bool),
    Text(String),
    Name(String),
    Unary(Unary),
    Binary(Binary),
    /// A chain such as `a < b <= c`.
    Compare(Vec<Relation>),
    /// Whether the first operand equals any of the others.
    In,
    Call(String),
}

pub(crate) struct Expr {
    pub form: Form,
    pub operands: Vec<Expr>,
    /// Bytes of the statement's text.
    pub span: Range<usize>,
    depth: usize,
}

impl Expr {
    /// Calls `visit` on this expression and all inside it, from left to right.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        self.operands.iter().for_each(|operand| operand.walk(visit));
    }
}

/// `name = expression`, or a bare expression, which is named by its text.
pub(crate) struct Statement {
    pub name: String,
    pub is_named: bool,
    pub text: String,
    pub expr: Expr,
}

impl Statement {
    pub fn is_output(&self) -> bool {
        !(self.is_named && self.name.starts_with('_'))
    }

    /// The text of `expr`, shortened for a message.
    pub fn quote(&self, expr: &Expr) -> String {
        let text = &self.text[expr.span.clone()];
        match text.char_indices().nth(100) {
            Some((cut, _)) => format!("{}...", &text[..cut]),
            None => text.to_owned(),
        }
    }
}

pub(crate) fn parse(expressions: &[String]) -> Result<Vec<Statement>> {
    let length: usize = expressions.iter().map(String::len).sum();
    if length > MAX_LENGTH {
        refuse!(
            "the expressions are too long: {length} bytes, and the limit is {MAX_LENGTH}. Split them into several jobs"
        );
    }
    let mut statements: Vec<Statement> = Vec::new();
    for text in expressions {
        let statement = parser::statement(text)?;
        if statements.iter().any(|earlier| earlier.name == statement.name) {
            refuse!("`{}` is defined twice: give each result its own name", statement.name);
        }
        statements.push(statement);
    }
    if !statements.iter().any(Statement::is_output) {
        refuse!(
            "the job has no output: give an expression such as `y = a < b`, with a name that does not start with `_`"
        );
    }
    Ok(statements)
}

/// The expressions of a `job` that has `;` between them.
pub(crate) fn split(job: &str) -> Vec<String> {
    let mut quote = None;
    let ends_expression = |character: char| {
        match quote {
            Some(open) if open == character => quote = None,
            None if "`'\"".contains(character) => quote = Some(character),
            _ => {}
        }
        character == ';' && quote.is_none()
    };
    job.split(ends_expression)
        .map(str::trim)
        .filter(|text| !text.is_empty())
        .map(Into::into)
        .collect()
}

/// Whether two jobs differ only in spacing, and in how their constants are spelled.
pub(crate) fn is_same(a: &[String], b: &[String]) -> bool {
    let tokens = |text: &String| {
        let tokens = lexer::tokens(text).ok()?;
        Some(tokens.into_iter().map(|(token, _)| token).collect::<Vec<_>>())
    };
    crate::sql::is_same(a, b)
        || a.len() == b.len()
            && a.iter().zip(b).all(|(a, b)| tokens(a).is_some_and(|a| Some(a) == tokens(b)))
}

/// The names that `statements` read and do not define, in order of first use.
pub(crate) fn free_names(statements: &[Statement]) -> Vec<String> {
    let mut seen = std::collections::HashSet::new();
    let mut free = Vec::new();
    for statement in statements {
        statement.expr.walk(&mut |expr| {
            if let Form::Name(name) = &expr.form
                && seen.insert(name)
            {
                free.push(name.clone());
            }
        });
        seen.insert(&statement.name);
    }
    free
}

/// An error with a caret under byte `at` of `text`.
fn syntax_error(text: &str, at: usize, message: &str) -> Error {
    const CONTEXT: usize = 60;
    let column = text[..at].chars().count();
    let skipped = column.saturating_sub(CONTEXT);
    let shown: String = text
        .chars()
        .skip(skipped)
        .take(2 * CONTEXT)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect();
    Error::input(format!(
        "syntax error at character {}: {message}\n  {shown}\n  {}^",
        column + 1,
        " ".repeat(column - skipped)
    ))
}
