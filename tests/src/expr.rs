//! Expression trees. Rust's operators build them, and `Display` gives their source text.

use std::ops;

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Column(&'static str),
    /// Spelled as in the source: `-12`, `0.5`, `25e-3` or `0xff`.
    Number(String),
    Bool(bool),
    Text(String),
    Pi,
    /// `-`, `~` or `not`.
    Prefix(&'static str, Box<Expr>),
    Infix(Box<Expr>, &'static str, Box<Expr>),
    /// One comparison, or a chain such as `a < b <= c`.
    Compare(Box<Expr>, Vec<(&'static str, Expr)>),
    Call(&'static str, Vec<Expr>),
}

/// The columns of a [`Table`](crate::table::Table), in order.
pub const A: Expr = Expr::Column("a");
pub const B: Expr = Expr::Column("b");
pub const C: Expr = Expr::Column("c");
pub const D: Expr = Expr::Column("d");
pub const PI: Expr = Expr::Pi;

pub const COMPARISONS: [&str; 6] = ["==", "!=", "<", "<=", ">", ">="];

pub fn number(spelling: impl ToString) -> Expr {
    Expr::Number(spelling.to_string())
}

pub fn text(content: &str) -> Expr {
    Expr::Text(content.into())
}

pub fn call(function: &'static str, arguments: impl Into<Vec<Expr>>) -> Expr {
    Expr::Call(function, arguments.into())
}

pub fn not(operand: Expr) -> Expr {
    Expr::Prefix("not", operand.into())
}

/// `where(condition, then, otherwise)`.
pub fn choose(condition: Expr, then: impl Into<Expr>, otherwise: impl Into<Expr>) -> Expr {
    call("where", [condition, then.into(), otherwise.into()])
}

/// All six comparisons of two operands.
pub fn comparisons(left: Expr, right: Expr) -> Vec<Expr> {
    COMPARISONS.map(|operator| left.clone().is(operator, right.clone())).into()
}

macro_rules! functions {
    ($($name:ident($($argument:ident),*))*) => {$(
        pub fn $name($($argument: impl Into<Expr>),*) -> Expr {
            call(stringify!($name), [$($argument.into()),*])
        }
    )*};
}

functions! {
    abs(x) min(x, y) max(x, y) round(x, digits) popcount(x) hamming(x, y) msb(x)
    sin(x) cos(x) tan(x) radians(x) log(x) log2(x) log10(x) exp(x) sqrt(x)
    floor(x) ceil(x) sign(x) clip(x, low, high) is_empty(x) coalesce(x, y) degrees(x)
    asin(x) acos(x) atan(x) atan2(y, x) sinh(x) cosh(x) tanh(x) sigmoid(x) erf(x)
}

impl Expr {
    pub fn infix(self, operator: &'static str, right: impl Into<Expr>) -> Expr {
        Expr::Infix(self.into(), operator, right.into().into())
    }

    /// A comparison: `A.is("<", B)`.
    pub fn is(self, operator: &'static str, right: impl Into<Expr>) -> Expr {
        Expr::Compare(self.into(), vec![(operator, right.into())])
    }

    /// Extends a comparison to a chain: `A.is("<", B).then("<=", C)`.
    pub fn then(self, operator: &'static str, right: impl Into<Expr>) -> Expr {
        let Expr::Compare(first, mut rest) = self else { panic!("`{self}` is no comparison") };
        rest.push((operator, right.into()));
        Expr::Compare(first, rest)
    }

    pub fn and(self, right: impl Into<Expr>) -> Expr {
        self.infix("and", right)
    }

    pub fn or(self, right: impl Into<Expr>) -> Expr {
        self.infix("or", right)
    }

    pub fn pow(self, exponent: i32) -> Expr {
        self.infix("**", exponent)
    }

    /// `//`.
    pub fn floor_div(self, right: impl Into<Expr>) -> Expr {
        self.infix("//", right)
    }

    pub fn operands(&self) -> Vec<&Expr> {
        match self {
            Expr::Prefix(_, operand) => vec![operand],
            Expr::Infix(left, _, right) => vec![left, right],
            Expr::Compare(first, rest) => {
                [&**first].into_iter().chain(rest.iter().map(|(_, operand)| operand)).collect()
            }
            Expr::Call(_, arguments) => arguments.iter().collect(),
            _ => vec![],
        }
    }

    /// The name of each column that the expression reads.
    pub fn columns(&self) -> Vec<&'static str> {
        match self {
            Expr::Column(name) => vec![name],
            _ => self.operands().into_iter().flat_map(Expr::columns).collect(),
        }
    }

    /// Whether the result must be exact when the columns are.
    pub fn is_exact(&self) -> bool {
        const EXACT: [&str; 14] = [
            "abs", "ceil", "clip", "coalesce", "floor", "hamming", "is_empty", "max", "min", "msb",
            "popcount", "round", "sign", "where",
        ];
        let approximate = match self {
            Expr::Pi | Expr::Infix(_, "/", _) => true,
            Expr::Infix(_, "**", exponent) => exponent.to_string().parse::<u32>().is_err(),
            Expr::Call(function, _) => !EXACT.contains(function),
            _ => false,
        };
        !approximate && self.operands().iter().all(|operand| operand.is_exact())
    }
}

impl From<i32> for Expr {
    fn from(integer: i32) -> Expr {
        number(integer)
    }
}

/// The literal is the shortest decimal that reads back as this float: 0.1 is one tenth.
impl From<f64> for Expr {
    fn from(decimal: f64) -> Expr {
        number(decimal)
    }
}

impl From<bool> for Expr {
    fn from(truth: bool) -> Expr {
        Expr::Bool(truth)
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident $operator:literal),*) => {$(
        impl<Right: Into<Expr>> ops::$trait<Right> for Expr {
            type Output = Expr;

            fn $method(self, right: Right) -> Expr {
                self.infix($operator, right)
            }
        }
    )*};
}

operators!(Add add "+", Sub sub "-", Mul mul "*", Div div "/", Rem rem "%");
operators!(BitAnd bitand "&", BitOr bitor "|", BitXor bitxor "^", Shl shl "<<", Shr shr ">>");

impl ops::Neg for Expr {
    type Output = Expr;

    fn neg(self) -> Expr {
        Expr::Prefix("-", self.into())
    }
}

/// `~`.
impl ops::Not for Expr {
    type Output = Expr;

    fn not(self) -> Expr {
        Expr::Prefix("~", self.into())
    }
}
