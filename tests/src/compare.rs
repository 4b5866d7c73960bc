//! Holds a decrypted column to the oracle's values, within the bound that its field promises.

use jos::{Column, Field, Values};
use num_bigint::{BigInt, Sign};
use num_rational::BigRational;
use num_traits::{ToPrimitive, Zero};

use crate::oracle::Value;
use crate::types::{Type, ten_to};

/// A fraction that is never reduced: a gcd for each cell would take most of the tests' time.
struct Fraction(BigInt, BigInt);

/// The values that one cell may have.
struct Allowed {
    truth: f64,
    error: f64,
    low: Fraction,
    high: Fraction,
    /// The same limits in units of the column's type, and within that type.
    counts: (BigInt, BigInt),
}

/// What a column must hold in each distinct row.
pub struct Expected {
    field: Field,
    ty: Type,
    rows: Vec<Option<Allowed>>,
}

/// A row, and what is wrong with it.
pub type Mismatch = (usize, String);

impl Allowed {
    fn new(value: &Value, field: &Field, ty: Type) -> Allowed {
        let number = value.number();
        let truth = number.to_f64().expect("a rational is a number");
        let error = field.error_at(truth).min(field.max_error());
        // The oracle's real functions are not exact either, and no bound is looser than 2^200.
        let slack = if error == 0.0 { 0.0 } else { error.clamp(1e-55, 2f64.powi(200)) };
        let slack = BigRational::from_float(slack).expect("a bound is a number");
        let middle = number.numer() * slack.denom();
        let (reach, denominator) = (slack.numer() * number.denom(), number.denom() * slack.denom());
        let low = Fraction(&middle - &reach, denominator.clone());
        let high = Fraction(middle + reach, denominator);
        let in_units = |x: &Fraction| BigRational::new_raw(&x.0 * ty.one(), x.1.clone());
        let (least, greatest) = ty.range();
        let counts = (
            in_units(&low).ceil().to_integer().max(least),
            in_units(&high).floor().to_integer().min(greatest),
        );
        Allowed { truth, error, low, high, counts }
    }

    fn holds(&self, Fraction(numerator, denominator): &Fraction) -> bool {
        &self.low.0 * denominator <= numerator * &self.low.1
            && numerator * &self.high.1 <= &self.high.0 * denominator
    }
}

impl Expected {
    pub fn new(field: &Field, values: &[Option<Value>]) -> Expected {
        let ty = Type::parse(&field.ty().to_string());
        let rows = values.iter().map(|value| Some(Allowed::new(value.as_ref()?, field, ty)));
        Expected { field: field.clone(), ty, rows: rows.collect() }
    }

    /// Compares every row. With `edges_may_move`, a row may be empty on one side only.
    pub fn compare(&self, column: &Column, edges_may_move: bool) -> Result<(), Mismatch> {
        if column.field() != &self.field {
            return Err((0, format!("{:?} was promised as {:?}", column.field(), self.field)));
        }
        for row in 0..column.rows() {
            let (count, cell) = (count(column, self.ty, row), column.cell(row));
            let present = column.present().is_none_or(|present| present[row]);
            let fault = match (&self.rows[row % self.rows.len()], present) {
                (_, false) if !self.field.is_nullable() => "is empty, but may not be".into(),
                (_, false) if !count.is_zero() => format!("is empty, but holds {count} units"),
                (None, false) => continue,
                (None, true) | (Some(_), false) if edges_may_move => continue,
                (None, true) => format!("is {cell}, but should be empty"),
                (Some(allowed), false) => format!("is empty, but should be {}", allowed.truth),
                (Some(Allowed { truth, error, counts: (low, high), .. }), true)
                    if count < *low || count > *high =>
                {
                    format!(
                        "is {cell}, but should be {truth} within {error:e}: \
                         {count} units of {} are not in {low}..={high}",
                        self.field.ty()
                    )
                }
                (Some(allowed @ Allowed { truth, error, .. }), true)
                    if row < self.rows.len()
                        && !allowed.holds(&read(&cell.to_string(), self.ty)) =>
                {
                    format!("prints as {cell}, but should be {truth} within {error:e}")
                }
                (Some(_), true) => continue,
            };
            return Err((row, fault));
        }
        Ok(())
    }
}

/// The stored value of a cell, in units.
fn count(column: &Column, ty: Type, row: usize) -> BigInt {
    match (column.values(), ty) {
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
    }
}

/// The value of a printed cell.
fn read(cell: &str, ty: Type) -> Fraction {
    let digits = |digits: &str, radix| {
        BigInt::parse_bytes(digits.as_bytes(), radix)
            .unwrap_or_else(|| panic!("`{cell}` as {ty:?}"))
    };
    match (ty, cell) {
        (Type::Bool, "false") => Fraction(0.into(), 1.into()),
        (Type::Bool, "true") => Fraction(1.into(), 1.into()),
        (Type::Bool, _) => panic!("`{cell}` is no boolean"),
        (Type::Bits(_), _) => Fraction(digits(cell, 16), 1.into()),
        _ => {
            let decimals = cell.split_once('.').map_or(0, |(_, decimals)| decimals.len());
            Fraction(digits(&cell.replace('.', ""), 10), ten_to(decimals as u32))
        }
    }
}
