//! What an expression means: short, slow and obvious, on big rationals.

pub mod real;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{Signed, Zero};
use unicode_normalization::UnicodeNormalization;

use crate::expr::Expr;
use crate::types::{Type, two_to};

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Bool(bool),
    Number(BigRational),
    Code {
        code: BigInt,
        bits: u32,
    },
    Text(String),
    /// It depends on a step that is out of the oracle's reach, such as `exp(1e9)`.
    Unknown,
}

/// One row: each column's name, type and cell. `None` is an empty cell.
pub type Row = [(&'static str, Type, Option<Value>)];

impl Value {
    /// The value that is `count` units of a type.
    pub fn of_count(ty: Type, count: BigInt) -> Value {
        match ty {
            Type::Bool => Value::Bool(!count.is_zero()),
            Type::Bits(bits) => Value::Code { code: count, bits },
            _ => Value::Number(BigRational::new(count, ty.one())),
        }
    }

    /// Booleans count as 0 and 1, and codes as the number that they spell.
    pub fn number(&self) -> BigRational {
        match self {
            Value::Bool(truth) => whole(u8::from(*truth)),
            Value::Number(number) => number.clone(),
            Value::Code { code, .. } => whole(code.clone()),
            Value::Text(_) | Value::Unknown => panic!("{self:?} is no number"),
        }
    }

    fn integer(&self) -> BigInt {
        assert!(self.number().is_integer(), "{self:?} is no integer");
        self.number().to_integer()
    }

    fn small(&self) -> i32 {
        self.integer().try_into().expect("a small integer")
    }

    fn truth(&self) -> bool {
        let Value::Bool(truth) = self else { panic!("{self:?} is no boolean") };
        *truth
    }
}

pub fn whole(integer: impl Into<BigInt>) -> BigRational {
    BigRational::from_integer(integer.into())
}

/// Reads `-12`, `0.5`, `25e-3` or `0xff`.
pub fn literal(spelling: &str) -> BigRational {
    if let Some(hex) = spelling.strip_prefix("0x") {
        return whole(BigInt::parse_bytes(hex.as_bytes(), 16).expect("hex digits"));
    }
    let (mantissa, exponent) = spelling.split_once(['e', 'E']).unwrap_or((spelling, "0"));
    let decimals = mantissa.split_once('.').map_or(0, |(_, decimals)| decimals.len() as i32);
    let digits: BigInt = mantissa.replace('.', "").parse().expect("decimal digits");
    whole(digits) * whole(10).pow(exponent.parse::<i32>().expect("an exponent") - decimals)
}

/// The true value of an expression in one row, or `None` if it is empty.
pub fn evaluate(expr: &Expr, row: &Row) -> Option<Value> {
    let cells: Vec<Option<Value>> =
        expr.operands().into_iter().map(|operand| evaluate(operand, row)).collect();
    let is_unknown = |cells: &[Option<Value>]| cells.contains(&Some(Value::Unknown));
    match expr {
        Expr::Call("where", _) if !is_unknown(&cells[..1]) => {
            cells[if cells[0].as_ref()?.truth() { 1 } else { 2 }].clone()
        }
        Expr::Call("coalesce", _) => cells.into_iter().flatten().next(),
        _ if is_unknown(&cells) => Some(Value::Unknown),
        Expr::Call("is_empty", _) => Some(Value::Bool(cells[0].is_none())),
        Expr::Infix(_, operator @ ("and" | "or" | "&" | "|"), _) if expr.is_logic(row) => logic(
            cells.iter().map(|cell| Some(cell.as_ref()?.truth())).collect(),
            matches!(*operator, "or" | "|"),
        ),
        Expr::Compare(_, rest) => {
            let link = |((operator, _), pair): (&(&str, Expr), &[Option<Value>])| {
                Some(compare(pair[0].as_ref()?, operator, pair[1].as_ref()?))
            };
            logic(rest.iter().zip(cells.windows(2)).map(link).collect(), false)
        }
        _ => of_values(expr, &cells.into_iter().collect::<Option<Vec<Value>>>()?, row),
    }
}

/// SQL's `or`, if `deciding` is true, or its `and`.
fn logic(truths: Vec<Option<bool>>, deciding: bool) -> Option<Value> {
    if truths.contains(&Some(deciding)) {
        return Some(Value::Bool(deciding));
    }
    (!truths.contains(&None)).then_some(Value::Bool(!deciding))
}

impl Expr {
    fn is_logic(&self, row: &Row) -> bool {
        match self {
            Expr::Column(name) => column(name, row).1 == Type::Bool,
            Expr::Bool(_) | Expr::Compare(..) | Expr::Call("is_empty", _) => true,
            Expr::Prefix("not" | "~", _) | Expr::Infix(_, "and" | "or" | "&" | "|" | "^", _) => {
                self.operands().iter().all(|operand| operand.is_logic(row))
            }
            Expr::Call("where", arguments) => {
                arguments.iter().all(|argument| argument.is_logic(row))
            }
            _ => false,
        }
    }
}

/// An expression whose operands all have a value.
fn of_values(expr: &Expr, operands: &[Value], row: &Row) -> Option<Value> {
    match expr {
        Expr::Column(name) => column(name, row).2.clone(),
        Expr::Number(spelling) => Some(Value::Number(literal(spelling))),
        Expr::Bool(truth) => Some(Value::Bool(*truth)),
        Expr::Text(text) => Some(Value::Text(text.clone())),
        Expr::Pi => Some(Value::Number(real::pi())),
        Expr::Prefix(operator, _) => Some(prefix(operator, operands[0].clone())),
        Expr::Infix(_, "**", _) => power(&operands[0].number(), &operands[1].number()),
        Expr::Infix(_, operator, _) => infix(&operands[0], operator, &operands[1]),
        Expr::Compare(..) => unreachable!("comparisons look past empty cells"),
        Expr::Call("popcount" | "hamming", arguments) => {
            let mut differing =
                operands.iter().fold(BigInt::zero(), |all, operand| all ^ operand.integer());
            if differing.is_negative() {
                let width = arguments.iter().filter_map(|column| signed_width(column, row)).max();
                differing += two_to(width.expect("only a signed column has a known width"));
            }
            Some(Value::Number(whole(differing.magnitude().count_ones())))
        }
        Expr::Call("exp" | "sinh" | "cosh" | "sigmoid", _)
            if operands[0].number().abs() > whole(real::EXP_REACH) =>
        {
            Some(Value::Unknown)
        }
        Expr::Call("sin" | "cos" | "tan", _) if operands[0].number().abs() > whole(two_to(70)) => {
            Some(Value::Unknown)
        }
        Expr::Call(name, _) => function(name, operands).map(Value::Number),
    }
}

/// As NumPy has it, but empty where that gives no finite number for a base of zero or below.
fn power(x: &BigRational, y: &BigRational) -> Option<Value> {
    if x.is_zero() && y.is_negative() || x.is_negative() && !y.is_integer() {
        return None;
    } else if y.is_integer() && y.abs() * whole((x.numer() * x.denom()).bits()) <= whole(10_000) {
        return Some(Value::Number(x.pow(y.to_integer().try_into().unwrap_or(0i32))));
    } else if x.is_zero() {
        return Some(Value::Number(whole(0)));
    }
    let (exponent, sign) =
        (y * real::log(&x.abs()), if x.is_negative() && y.to_integer().is_odd() { -1 } else { 1 });
    Some(if exponent.abs() > whole(real::EXP_REACH) {
        Value::Unknown
    } else {
        Value::Number(real::exp(&exponent) * whole(sign))
    })
}

fn column<'a>(name: &str, row: &'a Row) -> &'a (&'static str, Type, Option<Value>) {
    row.iter().find(|column| column.0 == name).unwrap_or_else(|| panic!("no column `{name}`"))
}

fn signed_width(expr: &Expr, row: &Row) -> Option<u32> {
    let Expr::Column(name) = expr else { return None };
    let Type::Signed(bits) = column(name, row).1 else { return None };
    Some(bits)
}

fn prefix(operator: &str, operand: Value) -> Value {
    match (operator, operand) {
        ("not" | "~", Value::Bool(truth)) => Value::Bool(!truth),
        ("~", Value::Code { code, bits }) => Value::Code { code: two_to(bits) - 1 - code, bits },
        ("~", operand) => Value::Number(whole(-operand.integer() - 1)),
        ("-", operand) => Value::Number(-operand.number()),
        (_, operand) => panic!("no `{operator}` for {operand:?}"),
    }
}

fn infix(left: &Value, operator: &str, right: &Value) -> Option<Value> {
    let (x, y) = (left.number(), right.number());
    Some(Value::Number(match operator {
        "&" | "|" | "^" | "<<" | ">>" => return Some(bitwise(left, operator, right)),
        "+" => x + y,
        "-" => x - y,
        "*" => x * y,
        "/" | "//" | "%" if y.is_zero() => return None,
        "/" => x / y,
        "//" => (x / y).floor(),
        "%" => &x - (&x / &y).floor() * &y,
        _ => panic!("no operator `{operator}`"),
    }))
}

fn bitwise(left: &Value, operator: &str, right: &Value) -> Value {
    let result = match operator {
        "&" => left.integer() & right.integer(),
        "|" => left.integer() | right.integer(),
        "^" => left.integer() ^ right.integer(),
        "<<" => left.integer() << right.small(),
        _ => left.integer() >> right.small(),
    };
    match (left, right) {
        (Value::Bool(_), Value::Bool(_)) => Value::Bool(!result.is_zero()),
        (&Value::Code { bits, .. }, _) | (_, &Value::Code { bits, .. }) => {
            Value::Code { code: result % two_to(bits), bits }
        }
        _ => Value::Number(whole(result)),
    }
}

fn compare(left: &Value, operator: &str, right: &Value) -> bool {
    let order = match (left, right) {
        (Value::Text(left), Value::Text(right)) => left.nfc().cmp(right.nfc()),
        _ => left.number().cmp(&right.number()),
    };
    match operator {
        "==" => order.is_eq(),
        "!=" => order.is_ne(),
        "<" => order.is_lt(),
        "<=" => order.is_le(),
        ">" => order.is_gt(),
        ">=" => order.is_ge(),
        _ => panic!("no comparison `{operator}`"),
    }
}

fn function(name: &str, arguments: &[Value]) -> Option<BigRational> {
    let x = arguments[0].number();
    Some(match name {
        "abs" => x.abs(),
        "min" => arguments.iter().map(Value::number).min()?,
        "max" => arguments.iter().map(Value::number).max()?,
        "round" => {
            let scale = whole(10).pow(arguments.get(1).map_or(0, Value::small));
            round_half_to_even(x * &scale) / scale
        }
        "radians" => real::quotient(&x, &real::quotient(&whole(180), &real::pi())),
        "sin" => real::sin(&x),
        "cos" => real::cos(&x),
        "tan" if real::cos(&x).is_zero() => return None,
        "tan" => real::quotient(&real::sin(&x), &real::cos(&x)),
        "msb" | "log" | "log2" | "log10" if !x.is_positive() => return None,
        "msb" => whole(real::floor_log2(&x)),
        "log" => real::log(&x),
        "log2" => real::quotient(&real::log(&x), &real::log(&whole(2))),
        "log10" => real::quotient(&real::log(&x), &real::log(&whole(10))),
        "exp" => real::exp(&x),
        "floor" => x.floor(),
        "ceil" => x.ceil(),
        "sign" => x.signum(),
        "clip" => x.max(arguments[1].number()).min(arguments[2].number()),
        "degrees" => real::quotient(&(x * whole(180)), &real::pi()),
        "atan" => real::atan2(&x, &whole(1)),
        "atan2" => real::atan2(&x, &arguments[1].number()),
        "asin" | "acos" if x.abs() > whole(1) => return None,
        "asin" => real::atan2(&x, &real::sqrt(&(whole(1) - &x * &x))),
        "acos" => real::atan2(&real::sqrt(&(whole(1) - &x * &x)), &x),
        "sinh" => (real::exp(&x) - real::exp(&-x)) / whole(2),
        "cosh" => (real::exp(&x) + real::exp(&-x)) / whole(2),
        "sigmoid" => real::quotient(&whole(1), &(whole(1) + real::exp(&-x))),
        "tanh" => whole(1) - real::quotient(&whole(2), &(whole(1) + real::exp(&(x * whole(2))))),
        "erf" => real::erf(&x),
        "sqrt" if x.is_negative() => return None,
        "sqrt" => real::sqrt(&x),
        _ => panic!("no function `{name}`"),
    })
}

fn round_half_to_even(x: BigRational) -> BigRational {
    let (below, above) = (x.floor(), x.ceil());
    let (down, up) = (&x - &below, &above - &x);
    if down < up || down == up && below.to_integer().is_even() { below } else { above }
}
