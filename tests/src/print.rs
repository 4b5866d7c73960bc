//! Trees as source text, with only the parentheses that Python needs. Every test thereby checks the
//! engine's precedence too.

use std::fmt;

use crate::expr::Expr;

/// From the loosest binding to the tightest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Or,
    And,
    Not,
    Comparison,
    BitOr,
    BitXor,
    BitAnd,
    Shift,
    Sum,
    Product,
    Sign,
    Power,
    Atom,
}

fn level(expr: &Expr) -> Level {
    match expr {
        Expr::Infix(_, "or", _) => Level::Or,
        Expr::Infix(_, "and", _) => Level::And,
        Expr::Prefix("not", _) => Level::Not,
        Expr::Compare(..) => Level::Comparison,
        Expr::Infix(_, "|", _) => Level::BitOr,
        Expr::Infix(_, "^", _) => Level::BitXor,
        Expr::Infix(_, "&", _) => Level::BitAnd,
        Expr::Infix(_, "<<" | ">>", _) => Level::Shift,
        Expr::Infix(_, "+" | "-", _) => Level::Sum,
        Expr::Infix(_, "**", _) => Level::Power,
        Expr::Infix(..) => Level::Product,
        Expr::Prefix(..) => Level::Sign,
        Expr::Number(spelling) if spelling.starts_with('-') => Level::Sign,
        _ => Level::Atom,
    }
}

/// An operand, in parentheses unless its level may stand bare.
fn operand(expr: &Expr, bare: impl Fn(Level) -> bool) -> String {
    if bare(level(expr)) { expr.to_string() } else { format!("({expr})") }
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let own = level(self);
        let (tighter, as_tight) = (|level| level > own, |level| level >= own);
        match self {
            Expr::Column(name) => f.write_str(name),
            Expr::Number(spelling) => f.write_str(spelling),
            Expr::Bool(truth) => write!(f, "{truth}"),
            Expr::Text(content) => write!(f, "'{content}'"),
            Expr::Pi => f.write_str("pi"),
            Expr::Prefix("not", inner) => write!(f, "not {}", operand(inner, as_tight)),
            Expr::Prefix(operator, inner) => write!(f, "{operator}{}", operand(inner, as_tight)),
            Expr::Infix(base, "**", exponent) => {
                let exponent = operand(exponent, |level| level >= Level::Sign);
                write!(f, "{} ** {exponent}", operand(base, tighter))
            }
            Expr::Infix(left, operator, right) => {
                write!(f, "{} {operator} {}", operand(left, as_tight), operand(right, tighter))
            }
            Expr::Compare(first, rest) => {
                f.write_str(&operand(first, tighter))?;
                rest.iter().try_for_each(|(operator, next)| {
                    write!(f, " {operator} {}", operand(next, tighter))
                })
            }
            Expr::Call(function, arguments) => {
                let arguments: Vec<String> = arguments.iter().map(Expr::to_string).collect();
                write!(f, "{function}({})", arguments.join(", "))
            }
        }
    }
}
