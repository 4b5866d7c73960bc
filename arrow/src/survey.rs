//! The type of an Arrow column: its own where it has one, and else one that holds all its values.

use arrow_array::{Array, new_empty_array};
use arrow_schema::DataType;
use jos::{Field, Type};

use crate::cells::{Cell, cells, reader};

/// Floats with up to this many decimal places count as the decimals that they were typed as.
const PLACES: [u32; 6] = [0, 2, 4, 6, 8, 10];
const MAX_DIGITS: u32 = 18;
/// Other floats become binary fixed point if this many bits hold them, so that a product of two is exact.
const FIXED_BITS: u32 = 64;
const MAX_DECIMAL_DIGITS: u32 = 38;
/// Significant digits that tell any two doubles apart.
const DOUBLE_DIGITS: i32 = 17;

pub struct Survey {
    name: String,
    /// `None` until the values have been seen.
    ty: Option<Type>,
    is_float: bool,
    nullable: bool,
    largest: f64,
    /// In magnitude, of those that are not zero.
    smallest: f64,
    /// The index in `PLACES` that holds all floats so far, and the most binary places that one has.
    places: usize,
    binary_places: i32,
    /// Whether some float stands for a short decimal, such as 0.1, which its binary value is not.
    has_typed_fraction: bool,
    longest_bytes: usize,
}

fn unpacked(data_type: &DataType) -> &DataType {
    if let DataType::Dictionary(_, values) = data_type { unpacked(values) } else { data_type }
}

impl Survey {
    pub fn new(name: &str, data_type: &DataType, declared: Option<Type>) -> Result<Survey, String> {
        let data_type = unpacked(data_type);
        if data_type.is_nested() || reader(&new_empty_array(data_type)).is_none() {
            return Err(format!(
                "column `{name}` is of type {data_type}, which jos cannot compute on: convert it to numbers or text, or leave it out"
            ));
        }
        let bits = 8 * data_type.primitive_width().unwrap_or(0) as u32;
        let own = match *data_type {
            DataType::Null | DataType::Boolean => Some(Type::Bool),
            DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => Some(Type::Text),
            DataType::Decimal32(digits, scale)
            | DataType::Decimal64(digits, scale)
            | DataType::Decimal128(digits, scale)
            | DataType::Decimal256(digits, scale) => {
                let (digits, scale) =
                    (i32::from(digits) - i32::from(scale.min(0)), i32::from(scale.max(0)));
                Some(Type::Decimal {
                    digits: digits.max(scale).min(38) as u32,
                    scale: scale.min(38) as u32,
                })
            }
            _ if data_type.is_signed_integer() => Some(Type::Signed(bits)),
            _ if data_type.is_unsigned_integer() => Some(Type::Unsigned(bits)),
            _ => None,
        };
        let (name, is_float) = (name.to_owned(), data_type.is_floating());
        Ok(Survey {
            name,
            ty: declared.or(own),
            is_float,
            nullable: false,
            largest: 0.0,
            smallest: f64::MAX,
            places: 0,
            binary_places: 0,
            has_typed_fraction: false,
            longest_bytes: 1,
        })
    }

    /// Whether every array must be [observed](Survey::observe), even if the nulls are known.
    pub fn needs_values(&self) -> bool {
        self.ty.is_none() || self.is_float
    }

    pub fn note_nulls(&mut self, has_nulls: bool) {
        self.nullable |= has_nulls;
    }

    pub fn observe(&mut self, array: &dyn Array) {
        self.note_nulls(array.logical_null_count() > 0);
        for cell in cells(array).take(if self.needs_values() { usize::MAX } else { 0 }) {
            match (cell, cell.and_then(Cell::as_float)) {
                (None, _) => self.nullable = true,
                (Some(Cell::Bytes(bytes)), _) => {
                    self.longest_bytes = self.longest_bytes.max(bytes.len())
                }
                // An infinity is refused later, with its row.
                (Some(cell), Some(x)) if x != 0.0 && x.is_finite() && self.ty.is_none() => {
                    (self.smallest, self.largest) =
                        (self.smallest.min(x.abs()), self.largest.max(x.abs()));
                    let (exponent, zeros) = (
                        (x.abs().to_bits() >> 52) as i32,
                        (x.to_bits() | 1 << 52).trailing_zeros() as i32,
                    );
                    let (binary_places, most) = (1075 - exponent - zeros, PLACES[PLACES.len() - 1]);
                    self.binary_places = self.binary_places.max(binary_places);
                    self.has_typed_fraction = self.has_typed_fraction
                        || binary_places > most as i32 && cell.float_as_decimal(most).is_some();
                    while PLACES
                        .get(self.places)
                        .is_some_and(|&places| cell.float_as_decimal(places).is_none())
                    {
                        self.places += 1;
                    }
                }
                _ => {}
            }
        }
    }

    pub fn finish(self) -> Result<Field, String> {
        let name = &self.name;
        let ty = match self.ty {
            Some(ty) => ty,
            None if self.is_float => self.of_floats(),
            None => format!("bits({})", 8 * self.longest_bytes)
                .parse()
                .map_err(|error| format!("column `{name}`: {error}"))?,
        };
        Ok(Field::new(name, ty).nullable(self.nullable))
    }

    /// Sizes are rounded up, since a type is public.
    fn of_floats(&self) -> Type {
        let decimal = PLACES.get(self.places).and_then(|&scale| {
            let fits = |&digits: &u32| {
                digits >= scale && self.largest < 10f64.powi((digits - scale) as i32)
            };
            Some(Type::Decimal { digits: [9, MAX_DIGITS].into_iter().find(fits)?, scale })
        });
        let integer = (8..=128).step_by(8).find(|&bits| self.largest < 2f64.powi(bits as i32 - 1));
        let binary = integer
            .map(|integer| (integer, FIXED_BITS.saturating_sub(integer)))
            .filter(|&(_, fraction)| {
                self.binary_places <= fraction as i32 && !self.has_typed_fraction
            })
            .map(|(integer, fraction)| Type::Fixed { integer, fraction });
        decimal.or(binary).or_else(|| self.of_all_digits()).unwrap_or(Type::Float)
    }

    /// The decimal that holds each float as it would be written, unless they lie too far apart.
    fn of_all_digits(&self) -> Option<Type> {
        let exponent = |x: f64| format!("{x:e}").split_once('e')?.1.parse::<i32>().ok();
        // The decimal of a short float may lie just beyond a power of ten.
        let whole = ((exponent(self.largest * 1.01)? + 1).max(1) as u32).next_multiple_of(3);
        let scale =
            ((DOUBLE_DIGITS - 1 - exponent(self.smallest)?).max(0) as u32).next_multiple_of(2);
        (whole + scale <= MAX_DECIMAL_DIGITS)
            .then_some(Type::Decimal { digits: whole + scale, scale })
    }
}
