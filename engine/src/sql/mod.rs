//! SQL: from its text to a tree of relational steps, which `plan/query` lowers.

mod calls;
mod from;
mod names;
pub(crate) mod needs;
mod scalar;
mod schema;
mod select;
mod subquery;
pub(crate) mod tree;

use sqlparser::ast::{self, Spanned};
use sqlparser::dialect::DuckDbDialect;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Span, Token, Tokenizer};
use unicode_normalization::UnicodeNormalization;

use crate::error::refuse;
use crate::plan::on_deep_stack;
use crate::{Error, Result};
pub use needs::Need;
pub use schema::Schema;
pub(crate) use schema::folded;
use select::Binder;
use tree::Tree;

const MAX_LENGTH: usize = 65_536;
/// Brackets and `CASE`s inside one another.
const MAX_NESTING: usize = 32;
/// What sets a query apart from expressions, where parties and terms describe a job.
const MARK: &str = "sql: ";

/// One `SELECT` statement, whose syntax is checked. `docs/sql.md` describes the language.
#[derive(Clone, Debug)]
pub struct Query {
    text: String,
}

impl Query {
    /// Fails on a syntax error, and on any other kind of statement.
    pub fn parse(text: &str) -> Result<Query> {
        let query = Query { text: text.nfc().collect() };
        query.with_syntax(|_| Ok(()))?;
        Ok(query)
    }

    /// For each of `tables`, which are a name and the names of its columns, what the query needs of it.
    /// That is `None` for one that it does not read.
    pub fn needs(&self, tables: &[(String, Vec<String>)]) -> Result<Vec<Option<Need>>> {
        Ok(needs::of(&self.bind(tables)?, tables))
    }

    pub(crate) fn bind(&self, tables: &[(String, Vec<String>)]) -> Result<Tree> {
        self.with_syntax(|query| Binder::tree(query, tables))
    }

    /// A long chain of operators is a deep tree, even to drop.
    fn with_syntax<T: Send>(
        &self,
        work: impl FnOnce(&ast::Query) -> Result<T> + Send,
    ) -> Result<T> {
        if self.text.len() > MAX_LENGTH {
            refuse!(
                "the query is too long: {} bytes, and the limit is {MAX_LENGTH}",
                self.text.len()
            );
        }
        on_deep_stack(|| work(&*syntax(&self.text)?))
    }

    /// As parties compare it, and terms list it.
    pub(crate) fn description(&self) -> Vec<String> {
        vec![format!("{MARK}{}", self.text.trim())]
    }

    /// The query that an owner allows by `job`, unless that is meant as expressions.
    pub(crate) fn allowed_by(job: &str) -> Option<Result<Query>> {
        let first = tokens(job).into_iter().flatten().find(|token| *token != Token::LParen);
        let starts_as_one = matches!(first, Some(Token::Word(word)) if [Keyword::SELECT, Keyword::WITH, Keyword::FROM].contains(&word.keyword));
        match job.trim_start().strip_prefix(MARK) {
            Some(text) => Some(Query::parse(text)),
            None => (starts_as_one && crate::Job::columns_used(&[job]).is_err())
                .then(|| Query::parse(job)),
        }
    }
}

fn syntax(text: &str) -> Result<Box<ast::Query>> {
    let too_deep = || {
        Error::input(format!(
            "the query is nested too deeply: the limit is {MAX_NESTING} levels. Name a part in a WITH clause"
        ))
    };
    let mut depth = 0usize;
    for token in tokens(text).unwrap_or_default() {
        match token {
            Token::LParen | Token::LBracket | Token::LBrace => depth += 1,
            Token::Word(word) if word.keyword == Keyword::CASE => depth += 1,
            Token::Word(word) if word.keyword == Keyword::END => depth = depth.saturating_sub(1),
            Token::RParen | Token::RBracket | Token::RBrace => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAX_NESTING {
            return Err(too_deep());
        }
    }
    let parser = Parser::new(&DuckDbDialect {}).with_recursion_limit(4 * MAX_NESTING);
    let mut statements = parser
        .try_with_sql(text)
        .and_then(|mut parser| parser.parse_statements())
        .map_err(|error| match error {
            ParserError::RecursionLimitExceeded => too_deep(),
            ParserError::TokenizerError(why) | ParserError::ParserError(why) => {
                Error::input(format!("syntax error in the query: {why}"))
            }
        })?;
    match (statements.pop(), statements.len()) {
        (Some(ast::Statement::Query(query)), 0) => Ok(query),
        (Some(other), 0) => {
            let name = other.to_string();
            refuse!(
                "{} at the start of the query is not supported: give a SELECT",
                name.split(' ').next().unwrap_or_default()
            )
        }
        (None, _) => refuse!("the query is empty: give a SELECT"),
        _ => refuse!(
            "the query has several statements: give one SELECT, with a WITH clause in place of views"
        ),
    }
}

/// Without spaces and comments.
fn tokens(text: &str) -> Option<Vec<Token>> {
    let mut tokens = Tokenizer::new(&DuckDbDialect {}, text).tokenize().ok()?;
    tokens.retain(|token| !matches!(token, Token::Whitespace(_) | Token::SemiColon));
    Some(tokens)
}

/// Whether two descriptions are of queries that differ only in spacing, comments and letter case.
pub(crate) fn is_same(a: &[String], b: &[String]) -> bool {
    let words = |job: &[String]| {
        let [text] = job else { return None };
        let mut tokens = tokens(text.strip_prefix(MARK)?)?;
        for token in &mut tokens {
            if let Token::Word(word) = token
                && word.quote_style.is_none()
            {
                word.value.make_ascii_lowercase();
            }
        }
        Some(tokens)
    };
    words(a).is_some_and(|a| Some(a) == words(b))
}

/// As in ` at line 2, column 7`, if the parser has kept that.
fn place(span: Span) -> String {
    match span.start {
        start if start.line == 0 => String::new(),
        start => format!(" at line {}, column {}", start.line, start.column),
    }
}

fn unsupported(what: &str, span: Span) -> Error {
    Error::input(format!("{what}{} is not supported: docs/sql.md lists what is", place(span)))
}

/// Refuses the first of `features` that is used, in the clause that starts at `span`.
fn check_unused(features: &[(bool, &str)], span: Span) -> Result<()> {
    features
        .iter()
        .find(|(is_used, _)| *is_used)
        .map_or(Ok(()), |(_, name)| Err(unsupported(name, span)))
}

/// Its start, for a message. A long one is not written to its end.
fn shortened(syntax: &dyn std::fmt::Display) -> String {
    use std::fmt::Write;
    struct Start(String);
    impl Write for Start {
        fn write_str(&mut self, more: &str) -> std::fmt::Result {
            self.0.push_str(more);
            if self.0.len() > 100 { Err(std::fmt::Error) } else { Ok(()) }
        }
    }
    let mut start = Start(String::new());
    match write!(start, "{syntax}") {
        Ok(()) => start.0,
        Err(_) => start.0.chars().take(100).chain("...".chars()).collect(),
    }
}

/// An error about a piece of the query.
fn blame(syntax: &(impl Spanned + std::fmt::Display), why: &str) -> Error {
    Error::input(format!("`{}`{} {why}", shortened(syntax), place(syntax.span())))
}
