//! The values of expressions, and the conversions between their kinds.

use num_bigint::BigInt;
use num_traits::Signed;

use super::Planner;
use super::compare::Truth;
use super::error_bound::ErrorBound;
use super::integer::Int;
use super::number::Number;
use crate::Result;
use crate::circuit::Wire;
use crate::error::refuse;
use crate::protocol::Secret;

#[derive(Clone)]
pub(super) enum Data {
    Number(Number),
    Bool(Truth),
    /// Bits, lowest first.
    Code(Vec<Secret>),
    /// A 128-bit hash.
    Text(Int),
    /// `E` and `K` of an unsigned number, with no modulus and ready to leave. Only a job's result is.
    Unreduced {
        sides: [Wire; 2],
        bits: u32,
    },
}

/// Whether a row has a value. `None` if every row has.
pub(super) type Presence = Option<Secret>;

#[derive(Clone)]
pub(crate) struct Value {
    pub(super) data: Data,
    pub(super) present: Presence,
    /// Rows without a value are known to hold zero already.
    pub(super) zeroed: bool,
}

impl From<Data> for Value {
    fn from(data: Data) -> Value {
        Value { data, present: None, zeroed: true }
    }
}

impl From<Number> for Value {
    fn from(number: Number) -> Value {
        Data::Number(number).into()
    }
}

impl From<(Number, Presence)> for Value {
    fn from((number, present): (Number, Presence)) -> Value {
        Value { data: Data::Number(number), present, zeroed: present.is_none() }
    }
}

impl Data {
    pub fn exact_bool(bit: Secret) -> Data {
        Data::Bool(Truth { bit, doubtful: false })
    }

    pub fn describe(&self) -> String {
        match self {
            Data::Number(_) | Data::Unreduced { .. } => "a number".to_owned(),
            Data::Bool(_) => "a boolean".to_owned(),
            Data::Code(bits) => format!("a code of {} bits", bits.len()),
            Data::Text(_) => "text".to_owned(),
        }
    }

    pub fn truth(&self) -> Result<Truth> {
        match self {
            Data::Bool(truth) => Ok(*truth),
            other => {
                refuse!("needs a boolean, not {}: compare it, as in `x != 0`", other.describe())
            }
        }
    }
}

impl Planner {
    /// The rows in which all of `parts` have a value.
    pub(super) fn all_present(&mut self, parts: impl IntoIterator<Item = Presence>) -> Presence {
        let mut flags: Vec<Secret> = parts.into_iter().flatten().collect();
        flags.dedup();
        (!flags.is_empty()).then(|| self.cx.all(&flags, 2))
    }

    pub(super) fn number(&mut self, data: &Data) -> Result<Number> {
        match data {
            Data::Number(number) if number.is_within_reach() => Ok(number.clone()),
            Data::Number(_) => refuse!("has a constant beyond 1e300 or below 1e-300"),
            &Data::Bool(Truth { bit, doubtful }) => Ok(Number {
                error: ErrorBound::absolute(doubtful.into()),
                ..Number::whole(self.with_bit(bit))
            }),
            Data::Unreduced { .. } => unreachable!("no expression makes one"),
            Data::Code(_) => refuse!(
                "needs a number, not {}. Codes take ==, !=, bit operations, popcount and hamming; \
                 if the column holds numbers, declare its type",
                data.describe()
            ),
            Data::Text(_) => refuse!(
                "needs a number, not text, which takes only == and !=; if the column holds numbers, declare its type"
            ),
        }
    }

    pub(super) fn numbers<const N: usize>(&mut self, operands: &[Data]) -> Result<[Number; N]> {
        let numbers = operands.iter().map(|data| self.number(data)).collect::<Result<Vec<_>>>()?;
        Ok(numbers.try_into().unwrap_or_else(|_| unreachable!("the operands were counted")))
    }

    pub(super) fn whole_number(&mut self, data: &Data) -> Result<Int> {
        let number = self.number(data)?;
        if !number.scale.is_integer() || !number.is_exact() {
            refuse!(
                "needs exact whole numbers: declare an integer type, or use `round` on an exact number"
            );
        }
        let whole = self.scaled(number.int, number.scale.to_integer());
        self.too_wide |= self.width(whole) > 128;
        Ok(whole)
    }

    pub(super) fn public_integer(&self, data: &Data) -> Option<BigInt> {
        let Data::Number(number) = data else { return None };
        self.value_of(number)
            .filter(|value| value.is_integer() && number.is_exact())
            .map(|value| value.to_integer())
    }

    /// Both operands as codes of one length, if either is a code.
    pub(super) fn codes(&mut self, a: &Data, b: &Data) -> Result<Option<[Vec<Secret>; 2]>> {
        let ((Data::Code(code), _) | (_, Data::Code(code))) = (a, b) else { return Ok(None) };
        let mut as_code = |data: &Data| match (data, self.public_integer(data)) {
            (Data::Code(bits), _) if bits.len() == code.len() => Ok(bits.clone()),
            (_, Some(value)) if !value.is_negative() && value.bits() <= code.len() as u64 => {
                Ok((0..code.len()).map(|i| self.public_bit(value.bit(i as u64))).collect())
            }
            _ => refuse!(
                "mixes {} with {}: use codes of one length, or a hex constant that fits",
                a.describe(),
                b.describe()
            ),
        };
        Ok(Some([as_code(a)?, as_code(b)?]))
    }
}
