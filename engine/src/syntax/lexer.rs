//! Text to tokens.

use std::ops::Range;

use num_bigint::BigInt;
use num_rational::BigRational;

use super::syntax_error;
use crate::Result;

/// Longer symbols come before their prefixes.
const SYMBOLS: [&str; 26] = [
    "**", "//", "<<", ">>", "<=", ">=", "==", "!=", "+", "-", "*", "/", "%", "&", "|", "^", "~",
    "<", ">", "=", "(", ")", "[", "]", ",", ".",
];
const MAX_EXPONENT: i32 = 300;

#[derive(Clone, PartialEq)]
pub(super) enum Token {
    /// A number, and whether it is written with a point or an exponent.
    Number(BigRational, bool),
    Text(String),
    Word(String),
    /// A name in backticks, which is never a keyword.
    Quoted(String),
    Symbol(&'static str),
    End,
}

pub(super) fn tokens(text: &str) -> Result<Vec<(Token, Range<usize>)>> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let at = text.len() - rest.len();
        let (token, len) =
            token(rest, first).map_err(|message| syntax_error(text, at, &message))?;
        tokens.push((token, at..at + len));
        rest = rest[len..].trim_start();
    }
    tokens.push((Token::End, text.len()..text.len()));
    Ok(tokens)
}

fn in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn token(rest: &str, first: char) -> std::result::Result<(Token, usize), String> {
    if rest.strip_prefix('.').unwrap_or(rest).starts_with(|c: char| c.is_ascii_digit()) {
        let len = number_length(rest);
        let hint = "a column whose name starts with a digit goes in backticks";
        let value = number(&rest[..len])
            .ok_or(format!("not a number, or its exponent is beyond {MAX_EXPONENT}; {hint}"))?;
        let is_real = rest[..len].contains(['.', 'e', 'E']) && !rest[..len].contains(['x', 'X']);
        Ok((Token::Number(value, is_real), len))
    } else if in_word(first) {
        let len = rest.find(|c| !in_word(c)).unwrap_or(rest.len());
        Ok((Token::Word(rest[..len].to_owned()), len))
    } else if matches!(first, '`' | '\'' | '"') {
        let (content, len) = quoted(rest, first).ok_or(format!("this {first} is never closed"))?;
        Ok((if first == '`' { Token::Quoted(content) } else { Token::Text(content) }, len))
    } else if let Some(symbol) = SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)) {
        Ok((Token::Symbol(symbol), symbol.len()))
    } else if first == '!' {
        Err("unexpected `!`: write `not`, or `!=`".to_owned())
    } else {
        Err(format!(
            "unexpected character {first:?}; a column name with such characters goes in backticks"
        ))
    }
}

fn number_length(rest: &str) -> usize {
    let is_hex = rest.starts_with("0x") || rest.starts_with("0X");
    let ends = |&(at, c): &(usize, char)| {
        let exponent_sign = matches!(c, '+' | '-') && !is_hex && rest[..at].ends_with(['e', 'E']);
        !(in_word(c) || c == '.' || exponent_sign)
    };
    rest.char_indices().find(ends).map_or(rest.len(), |(at, _)| at)
}

pub(crate) fn number(text: &str) -> Option<BigRational> {
    let text = text.replace('_', "").to_ascii_lowercase();
    for (prefix, radix) in [("0x", 16), ("0o", 8), ("0b", 2)] {
        if let Some(digits) = text.strip_prefix(prefix) {
            return BigInt::parse_bytes(digits.as_bytes(), radix).map(BigRational::from);
        }
    }
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let exponent = exponent
        .parse::<i32>()
        .ok()
        .filter(|exponent| (-MAX_EXPONENT..=MAX_EXPONENT).contains(exponent))?;
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = BigInt::parse_bytes(format!("{whole}{fraction}").as_bytes(), 10)?;
    Some(
        BigRational::from(digits)
            * BigRational::from(BigInt::from(10)).pow(exponent - fraction.len() as i32),
    )
}

/// The content up to the closing `quote`, and the length with both quotes. A backslash escapes a
/// quote or a backslash.
fn quoted(rest: &str, quote: char) -> Option<(String, usize)> {
    let mut content = String::new();
    let mut chars = rest.char_indices().skip(1).peekable();
    loop {
        match chars.next()? {
            (at, c) if c == quote => return Some((content, at + 1)),
            (_, '\\') => content
                .push(chars.next_if(|&(_, c)| c == quote || c == '\\').map_or('\\', |(_, c)| c)),
            (_, c) => content.push(c),
        }
    }
}
