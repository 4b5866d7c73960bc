//! The type of Arrow values: their own where they have one, and else one that holds them all.

use arrow_array::{Array, new_empty_array};
use arrow_schema::{DataType, TimeUnit};
use jos::Type;

use super::cells::{Cell, cells, reader};
use super::floats::Floats;
use super::number::places;
use super::{is_binary, unpacked};
use crate::Spelling;
use crate::widen::widen;

/// Libraries give decimals all the digits that there are. Such a column gets the first of these that holds it.
const DIGITS: [u32; 3] = [18, 28, 38];

#[derive(Default)]
pub struct TypedSurvey {
    /// Of the arrays that have a type of their own, and of the floats.
    own: Option<Type>,
    floats: Option<Floats>,
    /// The most digits before the point.
    whole_digits: u32,
    /// The least and the greatest length of the binary values.
    lengths: Option<(usize, usize)>,
    zone: Option<String>,
    has_nanoseconds: bool,
    pub has_values: bool,
}

pub fn conflict(a: Type, b: Type) -> String {
    format!("is {a} in one file and {b} in another: write the files with one type")
}

fn own_type(data_type: &DataType) -> Option<Type> {
    let bits = 8 * data_type.primitive_width().unwrap_or(0) as u32;
    Some(match *data_type {
        DataType::Boolean => Type::Bool,
        DataType::Date32 | DataType::Date64 => Type::Date,
        DataType::Timestamp(..) => Type::Timestamp,
        DataType::Duration(unit) => Type::Decimal { digits: 19, scale: 3 * unit as u32 },
        DataType::Decimal32(digits, scale)
        | DataType::Decimal64(digits, scale)
        | DataType::Decimal128(digits, scale)
        | DataType::Decimal256(digits, scale) => {
            let (digits, scale) =
                (i32::from(digits) - i32::from(scale.min(0)), i32::from(scale.max(0)));
            Type::Decimal {
                digits: digits.max(scale).clamp(1, 38) as u32,
                scale: scale.min(38) as u32,
            }
        }
        _ if data_type.is_signed_integer() => Type::Signed(bits),
        _ if data_type.is_unsigned_integer() => Type::Unsigned(bits),
        _ => return None,
    })
}

/// Whether the values say something that their type does not.
fn needs_values(data_type: &DataType) -> bool {
    data_type.is_floating()
        || is_binary(data_type)
        || matches!(data_type, DataType::Null | DataType::Timestamp(TimeUnit::Nanosecond, _))
        || matches!(own_type(data_type), Some(Type::Decimal { digits: 38, .. }))
}

impl TypedSurvey {
    /// Says whether the values must be seen.
    pub fn expect(&mut self, data_type: &DataType) -> Result<bool, String> {
        let data_type = unpacked(data_type);
        if data_type.is_nested() || reader(&new_empty_array(data_type)).is_none() {
            return Err(format!(
                "is of type {data_type}, which jos cannot compute on: convert it to numbers, lists of numbers, dates or text, or leave it out"
            ));
        }
        if let Some(new) = own_type(data_type) {
            self.own = Some(
                self.own
                    .map_or(Ok(new), |old| widen(old, new).ok_or_else(|| conflict(old, new)))?,
            );
            if let Some(digits) = new
                .range()
                .filter(|_| !needs_values(data_type))
                .map(|(_, greatest)| greatest.ilog10() + 1)
            {
                self.whole_digits = self.whole_digits.max(digits.saturating_sub(places(new)));
            }
        }
        if data_type.is_floating() {
            self.floats.get_or_insert_default();
        }
        if let DataType::Timestamp(_, Some(zone)) = data_type
            && !["UTC", "Etc/UTC", "GMT", "Z", "+00:00", ""].contains(&&**zone)
        {
            self.zone = Some(zone.to_string());
        }
        Ok(needs_values(data_type))
    }

    /// Says whether a cell is empty. Floats are looked into only if their type `is_open`.
    pub fn observe(&mut self, array: &dyn Array, is_open: bool) -> bool {
        let mut filled = array.len() - array.logical_null_count();
        if needs_values(unpacked(array.data_type())) {
            filled = cells(array).flatten().map(|cell| self.add(cell, is_open)).count();
        }
        self.has_values |= filled > 0;
        filled < array.len()
    }

    fn add(&mut self, cell: Cell, is_open: bool) {
        match (cell, &mut self.floats) {
            (Cell::Double(_) | Cell::Single(_), Some(floats)) if is_open => floats.add(cell),
            (Cell::Bytes(bytes), _) => {
                let (least, greatest) = self.lengths.unwrap_or((usize::MAX, 0));
                self.lengths = Some((least.min(bytes.len()), greatest.max(bytes.len())));
            }
            (Cell::Moment(nanos), _) => self.has_nanoseconds |= nanos % 1000 != 0,
            (Cell::Exact { count, scale }, _) => {
                let digits = count.unsigned_abs().checked_ilog10().map_or(0, |log| log + 1);
                self.whole_digits = self.whole_digits.max(digits.saturating_add_signed(-scale));
            }
            _ => {}
        }
    }

    /// The length of the binary values, if they have just one.
    pub fn code_bytes(&self) -> Option<usize> {
        self.lengths
            .filter(|&(least, greatest)| least == greatest && least > 0)
            .map(|(bytes, _)| bytes)
    }

    pub fn ty(&self) -> Option<Type> {
        let own = self.own.map(|ty| match ty {
            Type::Decimal { digits: 38, scale } => {
                let digits =
                    DIGITS.into_iter().find(|&digits| self.whole_digits.max(1) + scale <= digits);
                Type::Decimal { digits: digits.unwrap_or(38), scale }
            }
            ty => ty,
        });
        match (own, self.floats.as_ref().map(Floats::ty)) {
            // Where no type holds both, the floats are refused with their row.
            (Some(own), Some(floats)) => widen(own, floats).or(Some(own)),
            (own, floats) => own.or(floats),
        }
    }

    /// Each is the rest of a sentence about the column.
    pub fn warnings(
        &self,
        name: &str,
        declared: Option<Type>,
        spelling: &Spelling,
    ) -> impl Iterator<Item = String> {
        let zone = self.zone.as_ref().filter(|_| declared.is_none()).map(|zone| {
            let confirmation = spelling.caller.declare(name, Type::Timestamp);
            format!("is in the zone {}, and its days and hours are those of UTC: {confirmation} confirms that", crate::message::quoted(zone))
        });
        zone.into_iter().chain(
            self.has_nanoseconds
                .then(|| "has nanoseconds, and is cut to whole microseconds".to_owned()),
        )
    }
}
