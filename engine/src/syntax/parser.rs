//! Tokens to a tree, by precedence climbing.

use std::ops::Range;

use super::lexer::{Token, tokens};
use super::{Binary, Expr, Form, MAX_DEPTH, MAX_NESTING, Relation, Statement, Unary, syntax_error};
use crate::{Error, Result};

const NOT: u8 = 3;
const COMPARISON: u8 = 4;
const SIGN: u8 = 11;

const BINARY: [(&str, Binary, u8); 14] = [
    ("or", Binary::Or, 1),
    ("and", Binary::And, 2),
    ("|", Binary::BitOr, 5),
    ("^", Binary::BitXor, 6),
    ("&", Binary::BitAnd, 7),
    ("<<", Binary::ShiftLeft, 8),
    (">>", Binary::ShiftRight, 8),
    ("+", Binary::Add, 9),
    ("-", Binary::Subtract, 9),
    ("*", Binary::Multiply, 10),
    ("/", Binary::Divide, 10),
    ("//", Binary::FloorDivide, 10),
    ("%", Binary::Modulo, 10),
    ("**", Binary::Power, 12),
];
const UNARY: [(&str, Unary, u8); 4] = [
    ("not", Unary::Not, NOT),
    ("+", Unary::Plus, SIGN),
    ("-", Unary::Minus, SIGN),
    ("~", Unary::Invert, SIGN),
];
const RELATIONS: [(&str, Relation); 6] = [
    ("==", Relation::Equal),
    ("!=", Relation::Unequal),
    ("<", Relation::Less),
    ("<=", Relation::AtMost),
    (">", Relation::Greater),
    (">=", Relation::AtLeast),
];

pub(super) fn statement(text: &str) -> Result<Statement> {
    let mut parser = Parser { text, tokens: tokens(text)?, next: 0, nesting: 0 };
    let given_name = match &parser.tokens[..] {
        [(Token::Word(name) | Token::Quoted(name), _), (Token::Symbol("="), _), ..] => {
            Some(name.clone())
        }
        _ => None,
    };
    parser.next = if given_name.is_some() { 2 } else { 0 };
    let expr = parser.expression(0)?;
    match parser.token() {
        Token::End => {}
        Token::Symbol("=") => return Err(parser.error("unexpected `=`: compare with `==`")),
        Token::Symbol(".") => {
            return Err(parser.error(
                "unexpected `.`: write functions as `sqrt(x)` or `mean(x)`; a column name with a point goes in backticks",
            ));
        }
        Token::Word(word) if word == "is" => {
            return Err(parser.error("unexpected `is`: ask for an empty cell with `is_empty(x)`"));
        }
        Token::Symbol(")") => return Err(parser.error("this `)` closes nothing")),
        _ => {
            return Err(
                parser.error("expected an operator; a column name with spaces goes in backticks")
            );
        }
    }
    let is_named = given_name.is_some();
    let name = given_name.unwrap_or_else(|| match &expr.form {
        Form::Name(column) => column.clone(),
        _ => text.trim().to_owned(),
    });
    Ok(Statement { name, is_named, text: text.to_owned(), expr })
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(Token, Range<usize>)>,
    next: usize,
    nesting: usize,
}

impl Parser<'_> {
    fn token(&self) -> &Token {
        &self.tokens[self.next].0
    }

    fn position(&self) -> usize {
        self.tokens[self.next].1.start
    }

    fn error(&self, message: &str) -> Error {
        syntax_error(self.text, self.position(), message)
    }

    /// Skips the next token if it is this symbol or keyword.
    fn accept(&mut self, spelling: &str) -> bool {
        let found = match self.token() {
            Token::Symbol(symbol) => *symbol == spelling,
            Token::Word(word) => word == spelling,
            _ => false,
        };
        self.next += usize::from(found);
        found
    }

    /// A node that reaches from byte `start` to the last token taken.
    fn node(&self, start: usize, form: Form, operands: Vec<Expr>) -> Result<Expr> {
        let depth = 1 + operands.iter().map(|operand| operand.depth).max().unwrap_or(0);
        if depth > MAX_DEPTH {
            return Err(self.error(&format!("too long: the limit is {MAX_DEPTH} operations in a chain. Name a part, as in `_x = ...`")));
        }
        Ok(Expr { form, operands, span: start..self.tokens[self.next - 1].1.end, depth })
    }

    /// An expression whose operators all bind at least as tightly as `level`.
    fn expression(&mut self, level: u8) -> Result<Expr> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(self.error(&format!("nested too deeply: the limit is {MAX_NESTING} levels. Name a part, as in `_x = ...`")));
        }
        let start = self.position();
        let mut left = match UNARY
            .iter()
            .find(|(spelling, _, binds)| *binds >= level && self.accept(spelling))
        {
            Some(&(_, operator, binds)) => {
                let operand = self.expression(binds)?;
                self.node(start, Form::Unary(operator), vec![operand])?
            }
            None => self.primary()?,
        };
        loop {
            if let Some(&(_, operator, binds)) =
                BINARY.iter().find(|(spelling, _, binds)| *binds >= level && self.accept(spelling))
            {
                // A power groups to the right, and its exponent may have a sign.
                let right =
                    self.expression(if operator == Binary::Power { SIGN } else { binds + 1 })?;
                left = self.node(start, Form::Binary(operator), vec![left, right])?;
                continue;
            }
            if COMPARISON >= level
                && let Some(is_negated) = self.accept_in()
            {
                left = self.membership(start, left, is_negated)?;
                continue;
            }
            if level == 0 && self.accept("if") {
                left = self.conditional(start, left)?;
                continue;
            }
            let (mut relations, mut operands) = (Vec::new(), vec![left]);
            while let Some(&(_, relation)) =
                RELATIONS.iter().find(|(spelling, _)| COMPARISON >= level && self.accept(spelling))
            {
                relations.push(relation);
                operands.push(self.expression(COMPARISON + 1)?);
            }
            if relations.is_empty() {
                self.nesting -= 1;
                return Ok(operands.remove(0));
            }
            left = self.node(start, Form::Compare(relations), operands)?;
        }
    }

    /// Skips `in` or `not in`, and tells whether it was the second.
    fn accept_in(&mut self) -> Option<bool> {
        let (before, is_negated) = (self.next, self.accept("not"));
        if self.accept("in") {
            return Some(is_negated);
        }
        self.next = before;
        None
    }

    /// The rest of `x in (a, b, ...)`.
    fn membership(&mut self, start: usize, x: Expr, is_negated: bool) -> Result<Expr> {
        let Some((_, closing)) =
            [("(", ")"), ("[", "]")].into_iter().find(|(opening, _)| self.accept(opening))
        else {
            return Err(self.error("expected a list in brackets, as in `x in (1, 2)`"));
        };
        let operands = [x].into_iter().chain(self.list(closing)?).collect();
        let test = self.node(start, Form::In, operands)?;
        if is_negated { self.node(start, Form::Unary(Unary::Not), vec![test]) } else { Ok(test) }
    }

    /// The rest of `a if condition else b`.
    fn conditional(&mut self, start: usize, a: Expr) -> Result<Expr> {
        let condition = self.expression(1)?;
        if !self.accept("else") {
            return Err(self.error("expected `else`, as in `a if condition else b`"));
        }
        let b = self.expression(0)?;
        self.node(start, Form::Call("where".to_owned()), vec![condition, a, b])
    }

    fn primary(&mut self) -> Result<Expr> {
        let start = self.position();
        if self.accept("(") {
            let inner = self.expression(0)?;
            self.close(")")?;
            return Ok(inner);
        }
        let token = self.token().clone();
        let is_keyword =
            matches!(&token, Token::Word(word) if matches!(word.as_str(), "and" | "or" | "not"));
        if is_keyword || matches!(token, Token::Symbol(_) | Token::End) {
            return Err(self.error("expected a number, a column, a function or `(`"));
        }
        self.next += 1;
        let form = match token {
            Token::Number(value, is_real) => Form::Number { value, is_real },
            Token::Text(text) => Form::Text(text),
            Token::Word(function) if self.accept("(") => {
                let arguments = self.list(")")?;
                return self.node(start, Form::Call(function), arguments);
            }
            Token::Word(word) => match word.as_str() {
                "true" | "True" => Form::Bool(true),
                "false" | "False" => Form::Bool(false),
                "pi" => Form::Call(word),
                "other" if self.accept(".") => self.other_column()?,
                _ => Form::Name(word),
            },
            Token::Quoted(name) => Form::Name(name),
            Token::Symbol(_) | Token::End => unreachable!("refused above"),
        };
        self.node(start, form, Vec::new())
    }

    fn other_column(&mut self) -> Result<Form> {
        let (Token::Word(name) | Token::Quoted(name)) = self.token() else {
            return Err(self.error("expected a column of the other table"));
        };
        let form = Form::Name(format!("other.{name}"));
        self.next += 1;
        Ok(form)
    }

    fn list(&mut self, closing: &str) -> Result<Vec<Expr>> {
        let mut arguments = Vec::new();
        while !self.accept(closing) {
            arguments.push(self.expression(0)?);
            if !self.accept(",") {
                self.close(closing)?;
                break;
            }
        }
        Ok(arguments)
    }

    fn close(&mut self, closing: &str) -> Result<()> {
        if self.accept(closing) {
            Ok(())
        } else {
            Err(self.error(&format!("expected `{closing}` or an operator")))
        }
    }
}
