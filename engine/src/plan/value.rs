//! The values of expressions, and the conversions between their kinds.

use num_bigint::BigInt;

use super::Planner;
use super::code::Code;
use super::integer::{EXACT_BITS, Int};
use super::moment::Moment;
use super::number::{ErrorBound, Fixed, Form, Notation, Number, Truth};
use super::text::Text;
use super::vector::Vector;
use crate::Result;
use crate::circuit::Wire;
use crate::error::refuse;
use crate::protocol::Secret;

#[derive(Clone)]
pub enum Data {
    Number(Number),
    Bool(Truth),
    Code(Code),
    Vector(Vector),
    Text(Text),
    Moment(Moment),
    /// `E` and `K` of an unsigned number, with no modulus and ready to leave. Only a job's result is.
    Unreduced {
        sides: [Wire; 2],
        bits: u32,
    },
}

/// Whether a row has a value. `None` if every row has.
pub type Presence = Option<Secret>;

#[derive(Clone)]
pub struct Value {
    pub(super) data: Data,
    pub(super) present: Presence,
    /// Rows without a value are known to hold zero already.
    pub(super) zeroed: bool,
    /// The rows that may have a value, but one beyond the engine's range or precision. Their other secrets are arbitrary.
    /// They come out empty, and so does every total that they belong to.
    pub(super) lost: Option<Secret>,
    pub(super) overflow: Option<Overflow>,
    /// Which rows are empty depends on approximate numbers.
    pub(super) has_doubtful_gaps: bool,
}

/// Lost rows of which it is known that their magnitude is at least `2^exponent`.
#[derive(Clone, Copy)]
pub struct Overflow {
    pub rows: Secret,
    pub exponent: i64,
}

impl From<Data> for Value {
    fn from(data: Data) -> Value {
        Value {
            data,
            present: None,
            zeroed: true,
            lost: None,
            overflow: None,
            has_doubtful_gaps: false,
        }
    }
}

impl From<Number> for Value {
    fn from(number: Number) -> Value {
        Data::Number(number).into()
    }
}

impl From<(Number, Presence)> for Value {
    fn from((number, present): (Number, Presence)) -> Value {
        Value::from(number).only_where(present)
    }
}

impl Value {
    pub(super) fn only_where(self, present: Presence) -> Value {
        Value { present, zeroed: present.is_none(), ..self }
    }

    pub(super) fn with_lost(self, lost: Option<Secret>) -> Value {
        Value { lost, ..self }
    }

    /// For the result of a function.
    pub(super) fn as_number(&self) -> &Number {
        let Data::Number(number) = &self.data else { unreachable!("functions give numbers") };
        number
    }
}

impl Data {
    pub fn exact_bool(bit: Secret) -> Data {
        Data::Bool(Truth { bit, doubtful: false })
    }

    pub fn of_bits(bits: Vec<Secret>) -> Data {
        Data::Code(Code::Bits(bits))
    }

    /// With a node for each bit of a code, and for each element of a vector.
    pub fn spelled_out(&self, p: &mut Planner) -> Data {
        match self {
            Data::Code(code) => Data::of_bits(code.bits(p)),
            Data::Vector(vector) => Data::Vector(Vector::Elements(vector.elements(p), vector.ty())),
            other => other.clone(),
        }
    }

    pub fn describe(&self) -> String {
        match self {
            Data::Number(_) | Data::Unreduced { .. } => "a number".to_owned(),
            Data::Bool(_) => "a boolean".to_owned(),
            Data::Code(code) if code.is_whole_number() => "a very long constant".to_owned(),
            Data::Code(code) => format!("a code of {} bits", code.len()),
            Data::Vector(vector) => format!("a vector of {} numbers", vector.len()),
            Data::Text(_) => "text".to_owned(),
            Data::Moment(_) => "a date".to_owned(),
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

    pub fn number(&self, p: &mut Planner) -> Result<Number> {
        match self {
            Data::Number(number) => Ok(number.clone()),
            &Data::Bool(Truth { bit, doubtful }) => {
                let error = ErrorBound::absolute(doubtful.into());
                Ok(Number::from(Fixed { error, ..Fixed::whole(p.ints.with_bit(bit)) })
                    .written(Notation::Integer))
            }
            Data::Unreduced { .. } => unreachable!("no expression makes one"),
            Data::Code(_) => refuse!(
                "needs a number, not {}. Codes take ==, !=, bit operations, rotate, popcount, hamming and masked_distance; \
                 if the column holds numbers, declare its type",
                self.describe()
            ),
            Data::Vector(_) => refuse!(
                "needs a number, not {}. Vectors take ==, !=, dot, squared_distance and cosine",
                self.describe()
            ),
            Data::Text(_) => refuse!(
                "needs a number, not text, which can only be compared and chosen; if the column holds numbers, declare its type"
            ),
            Data::Moment(_) => refuse!(
                "needs a number, not a date: subtract another, as in `d - '2000-01-01'`, or take its `year`"
            ),
        }
    }

    pub fn whole_number(&self, p: &mut Planner) -> Result<Int> {
        let number = self.number(p)?;
        match &number.form {
            Form::Fixed(x) if x.scale.is_integer() && number.is_exact() => {
                let whole = p.ints.scaled(x.int, x.scale.to_integer());
                if p.ints.width(whole) > EXACT_BITS {
                    refuse!(
                        "is too wide: it needs more than 128 bits. Give its columns narrower types"
                    );
                }
                Ok(whole)
            }
            _ => refuse!(
                "needs exact whole numbers: declare an integer type, or use `round` on an exact number"
            ),
        }
    }

    pub fn public_integer(&self, p: &Planner) -> Option<BigInt> {
        let Data::Number(number) = self else { return None };
        number
            .value(p)
            .filter(|value| value.is_integer() && number.is_exact())
            .map(|value| value.to_integer())
    }
}

pub fn numbers<const N: usize>(p: &mut Planner, operands: &[Data]) -> Result<[Number; N]> {
    let numbers = operands.iter().map(|data| data.number(p)).collect::<Result<Vec<_>>>()?;
    Ok(numbers.try_into().unwrap_or_else(|_| unreachable!("the operands were counted")))
}

/// The bits of a public whole number, in two's complement.
fn public_bits(p: &Planner, data: &Data) -> Option<Vec<bool>> {
    match data {
        Data::Code(code) => code.as_whole_number(),
        _ => Code::of_whole_number(&data.public_integer(p)?)?.as_whole_number(),
    }
}

/// Both operands as codes of one length, if either is a code.
pub fn codes(p: &Planner, a: &Data, b: &Data) -> Result<Option<[Code; 2]>> {
    let len = |data: &Data| if let Data::Code(code) = data { Some(code.len()) } else { None };
    let Some(len) = [a, b].into_iter().filter_map(len).min() else { return Ok(None) };
    let as_code = |data: &Data| match (data, public_bits(p, data)) {
        (Data::Code(own), _) if own.len() == len => Ok(own.clone()),
        // The bits that it loses must be those of its sign.
        (_, Some(bits))
            if bits[len.min(bits.len() - 1)..].iter().all(|&bit| Some(&bit) == bits.last()) =>
        {
            Ok(Code::constant(bits[..len].to_vec()))
        }
        _ => refuse!(
            "mixes {} with {}: use codes of one length, or a hex constant that fits",
            a.describe(),
            b.describe()
        ),
    };
    Ok(Some([as_code(a)?, as_code(b)?]))
}
