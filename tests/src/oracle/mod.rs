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
    Code { code: BigInt, bits: u32 },
    Text(String),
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
            Value::Text(text) => panic!("'{text}' is no number"),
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
    let value = |expr| evaluate(expr, row);
    match expr {
        Expr::Column(name) => column(name, row).2.clone(),
        Expr::Number(spelling) => Some(Value::Number(literal(spelling))),
        Expr::Bool(truth) => Some(Value::Bool(*truth)),
        Expr::Text(text) => Some(Value::Text(text.clone())),
        Expr::Pi => Some(Value::Number(real::pi())),
        Expr::Prefix(operator, operand) => Some(prefix(operator, value(operand)?)),
        Expr::Infix(left, operator, right) => infix(&value(left)?, operator, &value(right)?),
        Expr::Compare(first, rest) => {
            let (mut left, mut all) = (value(first)?, true);
            for (operator, right) in rest {
                let right = value(right)?;
                all &= compare(&left, operator, &right);
                left = right;
            }
            Some(Value::Bool(all))
        }
        Expr::Call("where", arguments) => {
            value(&arguments[if value(&arguments[0])?.truth() { 1 } else { 2 }])
        }
        Expr::Call("popcount" | "hamming", arguments) => {
            let mut differing = BigInt::zero();
            for argument in arguments {
                differing ^= value(argument)?.integer();
            }
            if differing.is_negative() {
                let width = arguments.iter().filter_map(|column| signed_width(column, row)).max();
                differing += two_to(width.expect("only a signed column has a known width"));
            }
            Some(Value::Number(whole(differing.magnitude().count_ones())))
        }
        Expr::Call(name, arguments) => {
            let arguments: Option<Vec<Value>> = arguments.iter().map(value).collect();
            function(name, &arguments?).map(Value::Number)
        }
    }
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
        "and" => return Some(Value::Bool(left.truth() & right.truth())),
        "or" => return Some(Value::Bool(left.truth() | right.truth())),
        "&" | "|" | "^" | "<<" | ">>" => return Some(bitwise(left, operator, right)),
        "+" => x + y,
        "-" => x - y,
        "*" => x * y,
        "/" | "//" | "%" if y.is_zero() => return None,
        "/" => x / y,
        "//" => (x / y).floor(),
        "%" => &x - (&x / &y).floor() * &y,
        "**" if x.is_zero() && y.is_negative() => return None,
        "**" => x.pow(right.small()),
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
        "exp" => Some(real::exp(&x)).filter(|result| *result <= real::power_of_two(62))?,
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
