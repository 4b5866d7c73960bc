//! From an Arrow array to a column.

use std::borrow::Cow;

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_schema::DataType;
use jos::{Column, Field, Type, Values};

use crate::cells::{Cell, cells};

/// The buffer of an array whose own type is `ty`, with no copy.
fn borrowed(array: &dyn Array, ty: Type) -> Option<Values<'_>> {
    macro_rules! of {
        ($ty:ty) => {
            Some(array.as_primitive::<$ty>().values()[..].into())
        };
    }
    match (array.data_type(), ty) {
        (DataType::Int8, Type::Signed(8..)) => of!(Int8Type),
        (DataType::Int16, Type::Signed(16..)) => of!(Int16Type),
        (DataType::Int32, Type::Signed(32..)) => of!(Int32Type),
        (DataType::Int64, Type::Signed(64..)) => of!(Int64Type),
        (DataType::UInt8, Type::Unsigned(8..)) => of!(UInt8Type),
        (DataType::UInt16, Type::Unsigned(16..)) => of!(UInt16Type),
        (DataType::UInt32, Type::Unsigned(32..)) => of!(UInt32Type),
        (DataType::UInt64, Type::Unsigned(64..)) => of!(UInt64Type),
        (&DataType::FixedSizeBinary(bytes), Type::Bits(bits))
            if i64::from(bits) == 8 * i64::from(bytes) =>
        {
            Some(array.as_fixed_size_binary().value_data()[..array.len() * bytes as usize].into())
        }
        _ => None,
    }
}

/// Fills `code` from bytes or from hex digits, if they are a code of `bits` bits.
fn read_code(cell: Cell, bits: u32, code: &mut [u8]) -> Option<()> {
    match cell {
        Cell::Bytes(bytes) if bytes.len() == code.len() => code.copy_from_slice(bytes),
        Cell::Text(text) => {
            let digits = Some(text.strip_prefix("0x").unwrap_or(text))
                .filter(|digits| digits.len() == bits.div_ceil(4) as usize)?;
            for (at, digit) in digits.chars().rev().enumerate() {
                code[code.len() - 1 - at / 2] |= (digit.to_digit(16)? as u8) << (at % 2 * 4);
            }
        }
        _ => return None,
    }
    (u32::from(code[0]) >> ((bits - 1) % 8 + 1) == 0).then_some(())
}

/// The column of `field` from an `array` of the type that its survey saw, which starts at `first_row`.
pub fn to_column<'a>(
    field: &Field,
    array: &'a dyn Array,
    first_row: u64,
) -> Result<Column<'a>, String> {
    let (name, ty) = (field.name(), field.ty());
    let misfit = |row: usize, cell: Cell| {
        let advice = match cell.nearest_double() {
            Some(number) if !number.is_finite() => "no type holds it, so make it null",
            _ => "declare a type that holds it",
        };
        format!(
            "row {}, column `{name}`: {} does not fit {ty}: {advice}",
            first_row + row as u64 + 1,
            cell.shown()
        )
    };
    let filled = || cells(array).enumerate().filter_map(|(row, cell)| Some((row, cell?)));
    let values = match (borrowed(array, ty), ty, ty.range()) {
        (Some(values), ..) => values,
        (_, Type::Bits(bits), _) => {
            let size = bits.div_ceil(8) as usize;
            let mut bytes = vec![0; size * array.len()];
            filled().try_for_each(|(row, cell)| {
                read_code(cell, bits, &mut bytes[row * size..][..size])
                    .ok_or_else(|| misfit(row, cell))
            })?;
            bytes.into()
        }
        (_, Type::Float, _) => {
            let double = |(row, cell): (usize, Option<Cell>)| {
                cell.map_or(Ok(0.0), |cell| {
                    cell.nearest_double().filter(|x| x.is_finite()).ok_or_else(|| misfit(row, cell))
                })
            };
            cells(array).enumerate().map(double).collect::<Result<Vec<f64>, _>>()?.into()
        }
        (.., Some((least, greatest))) => {
            let count = |(row, cell): (usize, Option<Cell>)| {
                let Some(cell) = cell else { return Ok(0) };
                cell.count(ty)
                    .filter(|&count| count >= least && (count < 0 || count as u128 <= greatest))
                    .ok_or_else(|| misfit(row, cell))
            };
            let counts = cells(array).enumerate().map(count);
            match greatest <= i64::MAX as u128 {
                true => counts
                    .map(|count| count.map(|count| count as i64))
                    .collect::<Result<Vec<_>, _>>()?
                    .into(),
                false => counts.collect::<Result<Vec<_>, _>>()?.into(),
            }
        }
        _ => {
            let mut texts = vec![Cow::Borrowed(""); array.len()];
            for (row, cell) in filled() {
                texts[row] = match cell {
                    Cell::Text(text) => text.into(),
                    Cell::Exact { count, scale: 0 }
                        if !matches!(array.data_type(), DataType::Boolean) =>
                    {
                        count.to_string().into()
                    }
                    _ => return Err(misfit(row, cell)),
                };
            }
            Column::text(name, texts).into_values()
        }
    };
    let column = Column::new(field.clone(), values);
    if field.is_nullable() {
        return Ok(
            column.with_present(cells(array).map(|cell| cell.is_some()).collect::<Vec<bool>>())
        );
    }
    if array.logical_null_count() > 0 {
        return Err(format!(
            "column `{name}` has nulls, and its file's statistics say that it has none: write the file again"
        ));
    }
    Ok(column)
}
