//! Holds a decrypted column to the oracle's values, within the bound that its field promises.

use jos::{Column, Field, Values};
use num_bigint::{BigInt, Sign};
use num_rational::BigRational;
use num_traits::{ToPrimitive, Zero};

use crate::oracle::Value;
use crate::types::{Type, ten_to};

/// The oracle's real functions are not exact either.
const ORACLE_ERROR: f64 = 1e-55;

/// A fraction that is never reduced: a gcd for each cell would take most of the tests' time.
struct Fraction(BigInt, BigInt);

/// The values that one cell may have.
struct Allowed {
    truth: f64,
    error: f64,
    /// `None` if there is no bound.
    limits: Option<[Fraction; 2]>,
    /// It is, or within its error may be, beyond a double.
    may_overflow: bool,
}

enum Cell {
    Empty,
    Within(Allowed),
    Unknown,
}

/// What a column must hold in each distinct row.
pub struct Expected {
    field: Field,
    ty: Type,
    rows: Vec<Cell>,
    /// The most that a bound can be at 1 and still say which bits count.
    loosest: f64,
}

/// A row, and what is wrong with it.
pub type Mismatch = (usize, String);

impl Allowed {
    fn new(number: BigRational, field: &Field) -> Allowed {
        let truth = number.to_f64().expect("a rational is a number");
        let error = field.error_at(truth.clamp(f64::MIN, f64::MAX)).min(field.max_error());
        let slack = if error == 0.0 { 0.0 } else { error.max(ORACLE_ERROR * truth.abs().min(1.0)) };
        let limits = BigRational::from_float(slack).map(|slack| {
            let middle = number.numer() * slack.denom();
            let (reach, denominator) =
                (slack.numer() * number.denom(), number.denom() * slack.denom());
            [Fraction(&middle - &reach, denominator.clone()), Fraction(middle + reach, denominator)]
        });
        Allowed { truth, error, limits, may_overflow: (truth.abs() + error).is_infinite() }
    }

    fn holds(&self, Fraction(numerator, denominator): &Fraction) -> bool {
        self.limits.as_ref().is_none_or(|[low, high]| {
            &low.0 * denominator <= numerator * &low.1
                && numerator * &high.1 <= &high.0 * denominator
        })
    }
}

impl Expected {
    pub fn new(field: &Field, precision: u32, values: &[Option<Value>]) -> Expected {
        let cell = |value: &Option<Value>| match value {
            None => Cell::Empty,
            Some(Value::Unknown) => Cell::Unknown,
            Some(value) => Cell::Within(Allowed::new(value.number(), field)),
        };
        Expected {
            field: field.clone(),
            ty: Type::parse(&field.ty().to_string()),
            rows: values.iter().map(cell).collect(),
            loosest: 16.0 * 0.5f64.powi(precision as i32),
        }
    }

    /// Compares every row. With `edges_may_move`, a row may be empty on one side only.
    pub fn compare(&self, column: &Column, edges_may_move: bool) -> Result<(), Mismatch> {
        if column.field() != &self.field {
            return Err((0, format!("{:?} was promised as {:?}", column.field(), self.field)));
        }
        let range = (self.ty != Type::Float).then(|| self.ty.range());
        for row in 0..column.rows() {
            let (stored, cell) = (stored(column, self.ty, row), column.cell(row));
            let present = column.present().is_none_or(|present| present[row]);
            let fault = match (&self.rows[row % self.rows.len()], present) {
                (_, false) if !self.field.is_nullable() => "is empty, but may not be".into(),
                (_, false) if !stored.0.is_zero() => {
                    format!("is empty, but holds {} units", stored.0)
                }
                _ if range
                    .as_ref()
                    .is_some_and(|(least, most)| !(least..=most).contains(&&stored.0)) =>
                {
                    format!("is {cell}, which is outside {}", self.field.ty())
                }
                (Cell::Empty, false)
                | (Cell::Unknown, _)
                | (Cell::Within(Allowed { may_overflow: true, .. }), false) => continue,
                (Cell::Empty, true) | (_, false) if edges_may_move => continue,
                (Cell::Empty, true) => format!("is {cell}, but should be empty"),
                (Cell::Within(allowed), false) => {
                    format!("is empty, but should be {:e}", allowed.truth)
                }
                (Cell::Within(allowed @ Allowed { truth, error, .. }), true)
                    if !allowed.holds(&stored) =>
                {
                    format!(
                        "is {cell}, but should be {truth:e} within {error:e}, as {}",
                        self.field.ty()
                    )
                }
                (Cell::Within(allowed @ Allowed { truth, error, .. }), true)
                    if row < self.rows.len()
                        && !allowed.holds(&self.printed(&cell.to_string())) =>
                {
                    format!("prints as {cell}, but should be {truth:e} within {error:e}")
                }
                (Cell::Within(_), true) if self.has_spare_bits(&stored) => {
                    format!("is {cell}, with more than 6 bits below {:?}", self.field)
                }
                (Cell::Within(_), true) => continue,
            };
            return Err((row, fault));
        }
        Ok(())
    }

    /// Whether the last set bit of an approximate value is more than 6 below a bound that its digits follow.
    fn has_spare_bits(&self, Fraction(count, one): &Fraction) -> bool {
        let is_binary = matches!(self.field.ty(), jos::Type::Fixed { .. } | jos::Type::Float);
        let (Some(zeros), true) = (count.trailing_zeros(), is_binary) else { return false };
        let size =
            BigRational::new_raw(count.clone(), one.clone()).to_f64().expect("a number").abs();
        // The manual exempts a tangent near its poles, and at the highest precisions.
        let [absolute, relative, quadratic] = self.field.error_terms();
        let most = if quadratic > 0.0 { absolute + relative * size } else { f64::MAX };
        let (bound, last) =
            (self.field.error_at(size).min(most), zeros as f64 + 1.0 - one.bits() as f64);
        let is_tight = (quadratic == 0.0 || quadratic < relative / 1000.0)
            && self.field.error_at(1.0) <= self.loosest
            && bound < size / 64.0
            && size > 1e-290
            // What is stored just beyond the greatest double is read as that.
            && size < f64::MAX;
        is_tight && bound.log2() - last > 6.0
    }

    /// The value of a printed cell. That of an exact float is the double that it reads as.
    fn printed(&self, cell: &str) -> Fraction {
        let digits = |digits: &str, radix| {
            BigInt::parse_bytes(digits.as_bytes(), radix)
                .unwrap_or_else(|| panic!("`{cell}` as {:?}", self.ty))
        };
        match (self.ty, cell) {
            (Type::Bool, "false") => Fraction(0.into(), 1.into()),
            (Type::Bool, "true") => Fraction(1.into(), 1.into()),
            (Type::Bool, _) => panic!("`{cell}` is no boolean"),
            (Type::Bits(_), _) => Fraction(digits(cell, 16), 1.into()),
            (Type::Float, _) if self.field.max_error() == 0.0 => {
                of_double(cell.parse().expect("a double"))
            }
            _ => {
                let (mantissa, exponent) = cell.split_once('e').unwrap_or((cell, "0"));
                let decimals =
                    mantissa.split_once('.').map_or(0, |(_, decimals)| decimals.len() as i32);
                let places = decimals - exponent.parse::<i32>().expect("an exponent");
                Fraction(
                    digits(&mantissa.replace('.', ""), 10) * ten_to(places.min(0).unsigned_abs()),
                    ten_to(places.max(0) as u32),
                )
            }
        }
    }
}

fn of_double(value: f64) -> Fraction {
    let (numerator, denominator) = BigRational::from_float(value).expect("a finite cell").into();
    Fraction(numerator, denominator)
}

/// The stored value of a cell, over the unit of its type.
fn stored(column: &Column, ty: Type, row: usize) -> Fraction {
    let count = match (column.values(), ty) {
        (Values::F64(cells), Type::Float) => return of_double(cells[row]),
        (Values::Bool(cells), Type::Bool) => u8::from(cells[row]).into(),
        (Values::U8(bytes), Type::Bits(bits)) => {
            let size = bits.div_ceil(8) as usize;
            BigInt::from_bytes_be(Sign::Plus, &bytes[row * size..][..size])
        }
        (Values::I64(cells), _) => cells[row].into(),
        (Values::U64(cells), _) => cells[row].into(),
        (Values::I128(cells), _) => cells[row].into(),
        (Values::U128(cells), _) => cells[row].into(),
        _ => panic!("{column:?} holds the wrong kind of values"),
    };
    Fraction(count, ty.one())
}
