//! From a decrypted column to an Arrow array.

use std::sync::Arc;

use arrow_array::*;
use arrow_buffer::{NullBuffer, i256};
use arrow_schema::{DataType, FieldRef, TimeUnit};
use jos::{Column, Field, Type, Values, Vector};

/// The most digits of a decimal that every library reads.
pub const MAX_DIGITS: u8 = 38;

fn digits_of(bits: u32) -> u32 {
    (u128::MAX >> (128 - bits)).ilog10() + 1
}

fn element(vector: Vector) -> Field {
    Field::new("", vector.element())
}

fn item(vector: Vector) -> FieldRef {
    arrow_schema::Field::new_list_field(data_type(&element(vector)), true).into()
}

/// Whether its Arrow type loses digits that an exact result has.
pub fn is_rounded(field: &Field) -> bool {
    if let Type::Vector(vector) = field.ty() {
        return is_rounded(&element(vector));
    }
    matches!(field.ty(), Type::Fixed { integer, fraction }
        if field.max_error() == 0.0 && integer + fraction > f64::MANTISSA_DIGITS + 1 && digits_of(integer) + fraction > MAX_DIGITS.into())
}

/// The Arrow type that holds a result. Only a number of 39 digits is a `Decimal256`.
pub fn data_type(field: &Field) -> DataType {
    let decimal = |digits: u32, scale: u32| match digits as u8 {
        digits @ ..=MAX_DIGITS => DataType::Decimal128(digits, scale as i8),
        digits => DataType::Decimal256(digits, scale as i8),
    };
    match field.ty() {
        Type::Bool => DataType::Boolean,
        Type::Float => DataType::Float64,
        Type::Signed(..=64) | Type::Unsigned(..=63) => DataType::Int64,
        Type::Unsigned(64) => DataType::UInt64,
        Type::Signed(bits) | Type::Unsigned(bits) => decimal(digits_of(bits), 0),
        Type::Decimal { digits, scale } => decimal(digits, scale),
        Type::Fixed { integer, fraction }
            if field.max_error() > 0.0
                || is_rounded(field)
                || integer + fraction <= f64::MANTISSA_DIGITS + 1 =>
        {
            DataType::Float64
        }
        Type::Fixed { integer, fraction } => decimal(digits_of(integer) + fraction, fraction),
        Type::Bits(bits) => DataType::FixedSizeBinary(bits.div_ceil(8) as i32),
        Type::Date => DataType::Date32,
        Type::Timestamp => DataType::Timestamp(TimeUnit::Microsecond, None),
        Type::Vector(vector) => DataType::FixedSizeList(item(vector), vector.length() as i32),
        _ => DataType::Utf8,
    }
}

/// Each cell as a count of `10^-scale`, for the scale of its decimal type.
fn decimal_counts(column: &Column) -> Vec<i256> {
    let fives = if let Type::Fixed { fraction, .. } = column.field().ty() { fraction } else { 0 };
    let factor = i256::from_i128(5).wrapping_pow(fives);
    match column.values() {
        Values::I64(cells) => cells.iter().map(|&cell| i256::from(cell) * factor).collect(),
        Values::I128(cells) => cells.iter().map(|&cell| i256::from_i128(cell) * factor).collect(),
        Values::U128(cells) => cells.iter().map(|&cell| i256::from_parts(cell, 0)).collect(),
        _ => unreachable!("decrypt gives wide numbers no other variant"),
    }
}

/// The array of a `column` that `jos::decrypt` made. Integers and codes keep their buffer.
pub fn to_array(column: Column<'static>) -> ArrayRef {
    let (ty, rows, nulls) =
        (data_type(column.field()), column.rows(), column.present().map(NullBuffer::from));
    if let Type::Vector(vector) = column.field().ty() {
        let elements = to_array(Column::new(element(vector), column.into_values()));
        return Arc::new(FixedSizeListArray::new(
            item(vector),
            vector.length() as i32,
            elements,
            nulls,
        ));
    }
    match ty {
        DataType::Float64 => Arc::new(Float64Array::new(
            (0..rows).map(|row| column.to_f64(row).unwrap_or(f64::NAN)).collect(),
            nulls,
        )),
        DataType::Decimal128(..) => Arc::new(
            Decimal128Array::new(
                decimal_counts(&column).into_iter().map(i256::as_i128).collect(),
                nulls,
            )
            .with_data_type(ty),
        ),
        DataType::Decimal256(..) => {
            Arc::new(Decimal256Array::new(decimal_counts(&column).into(), nulls).with_data_type(ty))
        }
        DataType::Utf8 => Arc::new(
            (0..rows)
                .map(|row| {
                    column
                        .present()
                        .is_none_or(|present| present[row])
                        .then(|| column.cell(row).to_string())
                })
                .collect::<StringArray>(),
        ),
        _ => match (column.into_values(), ty) {
            (Values::Bool(cells), _) => Arc::new(BooleanArray::new(cells[..].into(), nulls)),
            (Values::I64(days), DataType::Date32) => {
                Arc::new(Date32Array::new(days.iter().map(|&day| day as i32).collect(), nulls))
            }
            (Values::I64(micros), DataType::Timestamp(..)) => {
                Arc::new(TimestampMicrosecondArray::new(micros.into_owned().into(), nulls))
            }
            (Values::I64(cells), _) => Arc::new(Int64Array::new(cells.into_owned().into(), nulls)),
            (Values::U64(cells), _) => Arc::new(UInt64Array::new(cells.into_owned().into(), nulls)),
            (Values::U8(bytes), DataType::FixedSizeBinary(size)) => {
                Arc::new(FixedSizeBinaryArray::new(size, bytes.into_owned().into(), nulls))
            }
            _ => unreachable!("decrypt gives these types no other variant"),
        },
    }
}
