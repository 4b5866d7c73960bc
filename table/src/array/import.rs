//! From an Arrow array to a column.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_schema::DataType;
use jos::{Column, Type, Values, Vector};

use super::cells::{Cell, cells};
use super::list::{ListArray, Misfit};
use super::{is_read_as_text, texts};
use crate::text::{Part, Spot};
use crate::{Misread, Rule, Spelling};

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

/// Fills `code` from bytes, if they are a code of `bits` bits.
fn read_code(cell: Cell, bits: u32, code: &mut [u8]) -> Option<()> {
    match cell {
        Cell::Bytes(bytes) if bytes.len() == code.len() => code.copy_from_slice(bytes),
        _ => return None,
    }
    (u32::from(code[0]) >> ((bits - 1) % 8 + 1) == 0).then_some(())
}

/// Why `cell` is no value of `ty`, and the way out.
fn misfit(cell: Cell, ty: Type, declare: impl Fn(Type) -> String) -> String {
    let is_dated = matches!(ty, Type::Date | Type::Timestamp);
    let advice = match cell {
        Cell::Moment(_) if ty == Type::Date && cell.count(ty).is_none() => {
            &format!("use {}", declare(Type::Timestamp))
        }
        Cell::Moment(_) if is_dated => "it is outside the years 1 to 9999, so make it null",
        Cell::Huge => "no exact type holds it, so store the column as floats",
        _ if cell.nearest_double().is_some_and(|number| !number.is_finite()) => {
            "no type holds it, so make it null"
        }
        _ if cell.nearest_double().is_some() && ty.is_number() => {
            &format!("declare a type that holds it, or none, or use {}", declare(Type::Float))
        }
        _ => "declare a type that holds it, or none",
    };
    format!("{} does not fit {ty}: {advice}", cell.shown())
}

fn vectors(
    lists: &ListArray,
    vector: Vector,
    first_row: u64,
    name: &str,
    declare: impl Fn(Type) -> String,
) -> Result<Values<'static>, String> {
    let declare =
        |element| declare(Vector::new(vector.length(), element).map_or(element, Type::Vector));
    lists.values(vector).map_err(|(row, cause)| {
        let why = match cause {
            Misfit::Flaw(flaw) => flaw.why(),
            Misfit::Element(at, cell) => {
                format!("at element {}: {}", at + 1, misfit(cell, vector.element(), declare))
            }
        };
        Misread::Cell(Spot { row: first_row + row as u64, ..lists.spot(row) }, why).about(name)
    })
}

/// The column from an `array` that the evidence for `rule` has seen, which starts at `first_row`.
pub fn to_column<'a>(
    rule: &Rule,
    array: &'a dyn Array,
    first_row: u64,
    spelling: &Spelling,
) -> Result<Column<'a>, String> {
    let (field, name, ty) = (&rule.field, rule.field.name(), rule.field.ty());
    let declare = |ty| spelling.caller.declare(&format!("{}{name}", rule.prefix), ty);
    if let (Type::Vector(vector), Some(lists)) = (ty, ListArray::of(array)) {
        let values = vectors(&lists, vector, first_row, name, declare)?;
        return marked(
            Column::new(field.clone(), values),
            array,
            (0..array.len()).map(|row| array.is_valid(row)),
        );
    }
    let misfit = |row: usize, cell: Cell| {
        format!(
            "row {}, column `{name}`: {}",
            first_row + row as u64 + 1,
            misfit(cell, ty, declare)
        )
    };
    let filled = || cells(array).enumerate().filter_map(|(row, cell)| Some((row, cell?)));
    let may_be_text =
        matches!(ty, Type::Text | Type::Words(_) | Type::Category(_) | Type::Vector(_));
    if is_read_as_text(array.data_type(), ty) || may_be_text && filled().next().is_none() {
        let pieces = texts(array).chain(array.is_empty().then(Default::default));
        let parts: Option<Vec<Part>> =
            pieces.map(|cells| Part::read(cells.cells(), rule, spelling)).collect();
        let parts =
            parts.ok_or_else(|| format!("column `{name}` changed while it was read: run again"))?;
        return Ok(Part::join(&Vec::from_iter(&parts), field));
    }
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
        (.., Some(range @ (_, greatest))) => {
            let count = |(row, cell): (usize, Option<Cell>)| {
                let Some(cell) = cell else { return Ok(0) };
                cell.count_within(ty, range).ok_or_else(|| misfit(row, cell))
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
            let (row, cell) = filled().next().expect("text without values is read above");
            return Err(misfit(row, cell));
        }
    };
    marked(Column::new(field.clone(), values), array, cells(array).map(|cell| cell.is_some()))
}

/// `column` with its empty cells, if it may have any.
fn marked<'a>(
    column: Column<'a>,
    array: &dyn Array,
    present: impl Iterator<Item = bool>,
) -> Result<Column<'a>, String> {
    if column.field().is_nullable() {
        return Ok(column.with_present(Vec::from_iter(present)));
    }
    let name = column.field().name();
    if array.logical_null_count() > 0 {
        return Err(format!(
            "column `{name}` has nulls, and its file's statistics say that it has none: write the file again"
        ));
    }
    Ok(column)
}
