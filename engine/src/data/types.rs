//! Column types.

use std::fmt;
use std::str::FromStr;

use super::{Labels, Vector, calendar};
use crate::error::refuse;
use crate::{Error, Result};

/// What a column holds. Types are public.
///
/// A number is stored as a whole count of its type's unit: `dec(5,2)` holds 1.25 as 125, and
/// `fix(8,4)` holds it as 20.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Type {
    /// `bool`: true or false, and 1 or 0 in arithmetic.
    Bool,
    /// `uN`: an unsigned integer of 1 to 64 bits. Results have up to 128.
    Unsigned(u32),
    /// `iN`: a signed integer of 2 to 64 bits. Results have up to 128.
    Signed(u32),
    /// `dec(P,S)`: an exact decimal.
    Decimal {
        /// Digits in all, up to 38. Results have up to 39.
        digits: u32,
        /// Digits after the point.
        scale: u32,
    },
    /// `fix(I,F)`: signed binary fixed point, of 2 to 128 bits.
    Fixed {
        /// Bits before the point, the sign included.
        integer: u32,
        /// Bits after the point, up to 120.
        fraction: u32,
    },
    /// `bits(N)`: a code of up to 16,384 bits.
    Bits(u32),
    /// `text`: a string, held as a 128-bit hash.
    Text,
    /// `float`: any finite double. It is for columns whose spread no fixed point holds.
    Float,
    /// `date`: days since 1970-01-01, in the years 1 to 9999.
    Date,
    /// `timestamp`: microseconds since the start of 1970 in UTC, in the same years.
    Timestamp,
    /// `text(N)`: up to `N` bytes of UTF-8, at most 2,048, which decrypt to themselves and have an order.
    Words(u32),
    /// `category(a,b,c)`: one of a public list, held as its place there. It acts as text.
    Category(Labels),
    /// `vec(N,T)`: `N` numbers of type `T`.
    Vector(Vector),
}

impl Type {
    pub(crate) const MAX_FRACTION: u32 = 120;
    pub(crate) const MAX_CODE_BITS: u32 = 16_384;

    /// The least and greatest count of units, or `None` for codes, text, floats, vectors and invalid types.
    pub fn range(self) -> Option<(i128, u128)> {
        let signed = |bits: u32| (i128::MIN >> (128 - bits), u128::MAX >> (129 - bits));
        self.check().ok()?;
        match self {
            Type::Bool => Some((0, 1)),
            Type::Unsigned(bits) => Some((0, u128::MAX >> (128 - bits))),
            Type::Signed(bits) => Some(signed(bits)),
            Type::Fixed { integer, fraction } => Some(signed(integer + fraction)),
            Type::Decimal { digits, .. } => Some(
                10i128
                    .checked_pow(digits)
                    .map_or(signed(128), |limit| (1 - limit, limit as u128 - 1)),
            ),
            Type::Date => Some((calendar::DAYS[0].into(), calendar::DAYS[1] as u128)),
            Type::Timestamp => Some((calendar::MICROS[0].into(), calendar::MICROS[1] as u128)),
            Type::Category(labels) => Some((0, labels.len() as u128 - 1)),
            Type::Bits(_) | Type::Text | Type::Words(_) | Type::Float | Type::Vector(_) => None,
        }
    }

    /// Bits that hold any value, in two's complement if the type has a sign.
    pub(crate) fn bits(self) -> u32 {
        match (self, self.range()) {
            (Type::Bits(bits), _) => bits,
            (Type::Vector(vector), _) => vector.length() * vector.element().bits(),
            (Type::Words(bytes), _) => bytes.saturating_mul(8),
            (Type::Category(_), Some((_, 0))) => 1,
            (Type::Float, _) => super::float_layout::BITS,
            (_, Some((least, greatest))) => 128 - greatest.leading_zeros() + u32::from(least < 0),
            _ => 128,
        }
    }

    pub(crate) fn is_signed(self) -> bool {
        matches!(
            self,
            Type::Signed(_)
                | Type::Decimal { .. }
                | Type::Fixed { .. }
                | Type::Date
                | Type::Timestamp
        )
    }

    /// The type of a vector's elements and their number, and for any other type itself and 1.
    pub(crate) fn elements(self) -> (Type, u32) {
        if let Type::Vector(vector) = self {
            (vector.element(), vector.length())
        } else {
            (self, 1)
        }
    }

    /// Whether its cells are whole bytes for each row, rather than numbers.
    pub(crate) fn is_bytes(self) -> bool {
        matches!(self, Type::Bits(_) | Type::Words(_))
    }

    /// Whether it is a boolean or a number, and so takes part in arithmetic.
    pub fn is_number(self) -> bool {
        use Type::{Bool, Decimal, Fixed, Float, Signed, Unsigned};
        matches!(self, Bool | Unsigned(_) | Signed(_) | Decimal { .. } | Fixed { .. } | Float)
    }

    /// Accepts every type that an input or a result can have.
    pub(crate) fn check(self) -> Result<()> {
        let (valid, rule) = match self {
            Type::Bool
            | Type::Text
            | Type::Float
            | Type::Date
            | Type::Timestamp
            | Type::Category(_)
            | Type::Vector(_) => (true, ""),
            Type::Words(bytes) => {
                ((1..=Type::MAX_CODE_BITS / 8).contains(&bytes), "text(N) needs N from 1 to 2048")
            }
            Type::Unsigned(bits) => {
                ((1..=128).contains(&bits), "unsigned integers run from u1 to u64")
            }
            Type::Signed(bits) => ((2..=128).contains(&bits), "signed integers run from i2 to i64"),
            Type::Decimal { digits, scale } => (
                (1..=39).contains(&digits) && scale <= digits,
                "dec(P,S) needs P from 1 to 38, and S at most P",
            ),
            Type::Fixed { integer, fraction } => (
                (1..=128).contains(&integer)
                    && fraction <= Type::MAX_FRACTION
                    && (2..=128).contains(&(integer + fraction)),
                "fix(I,F) needs I of at least 1, F of at most 120, and 2 to 128 bits in all",
            ),
            Type::Bits(bits) => {
                ((1..=Type::MAX_CODE_BITS).contains(&bits), "bits(N) needs N from 1 to 16384")
            }
        };
        if !valid {
            refuse!("{self} is not a valid type: {rule}");
        }
        Ok(())
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Type::Bool => write!(f, "bool"),
            Type::Unsigned(bits) => write!(f, "u{bits}"),
            Type::Signed(bits) => write!(f, "i{bits}"),
            Type::Decimal { digits, scale } => write!(f, "dec({digits},{scale})"),
            Type::Fixed { integer, fraction } => write!(f, "fix({integer},{fraction})"),
            Type::Bits(bits) => write!(f, "bits({bits})"),
            Type::Text => write!(f, "text"),
            Type::Float => write!(f, "float"),
            Type::Date => write!(f, "date"),
            Type::Timestamp => write!(f, "timestamp"),
            Type::Words(bytes) => write!(f, "text({bytes})"),
            Type::Category(labels) => write!(f, "category({labels})"),
            Type::Vector(vector) => vector.fmt(f),
        }
    }
}

/// Reads the types that an input can be declared with.
impl FromStr for Type {
    type Err = Error;

    fn from_str(text: &str) -> Result<Type> {
        if let Some((name, list)) =
            text.trim().strip_suffix(')').and_then(|text| text.split_once('('))
        {
            if name.trim().eq_ignore_ascii_case("category") {
                return Labels::parse(list).map(Type::Category);
            } else if name.trim().eq_ignore_ascii_case("vec") {
                return Vector::parse(list).map(Type::Vector);
            }
        }
        let compact: String = text.split_whitespace().collect::<String>().to_lowercase();
        let (name, rest) = compact
            .split_at(compact.find(|c: char| !c.is_ascii_lowercase()).unwrap_or(compact.len()));
        let in_brackets = rest.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
        let numbers: Option<Vec<u32>> =
            in_brackets.unwrap_or(rest).split(',').map(|n| n.parse().ok()).collect();
        let parsed = match (name, in_brackets.is_some(), numbers.as_deref()) {
            ("bool", ..) if rest.is_empty() => Type::Bool,
            ("text", ..) if rest.is_empty() => Type::Text,
            ("float", ..) if rest.is_empty() => Type::Float,
            ("date", ..) if rest.is_empty() => Type::Date,
            ("timestamp", ..) if rest.is_empty() => Type::Timestamp,
            ("text", true, Some(&[bytes])) => Type::Words(bytes),
            ("u", false, Some(&[bits])) => Type::Unsigned(bits),
            ("i", false, Some(&[bits])) => Type::Signed(bits),
            ("dec", true, Some(&[digits, scale])) => Type::Decimal { digits, scale },
            ("fix", true, Some(&[integer, fraction])) => Type::Fixed { integer, fraction },
            ("bits", true, Some(&[bits])) => Type::Bits(bits),
            _ => refuse!(
                "unknown type `{text}`: the types are bool, u1 to u64, i2 to i64, dec(P,S), fix(I,F), float, bits(N), vec(N,T), text, text(N), category(a,b,c), date and timestamp"
            ),
        };
        parsed.check()?;
        if matches!(
            parsed,
            Type::Unsigned(65..) | Type::Signed(65..) | Type::Decimal { digits: 39.., .. }
        ) {
            refuse!(
                "{parsed} is too wide for an input: integers go up to u64 and i64, and wider numbers up to dec(38,S)"
            );
        }
        Ok(parsed)
    }
}
