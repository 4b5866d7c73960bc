//! Columns of any Arrow type as text, to be copied to the output.

use arrow_array::Array;
use arrow_array::timezone::Tz;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{ArrowError, DataType, FieldRef};

use crate::file::Strings;

/// The same moments in UTC, where their zone has a name: there is no table of zones here.
fn in_utc(data_type: &DataType) -> DataType {
    let field = |field: &FieldRef| {
        FieldRef::new(field.as_ref().clone().with_data_type(in_utc(field.data_type())))
    };
    match data_type {
        DataType::Timestamp(unit, Some(zone)) if zone.parse::<Tz>().is_err() => {
            DataType::Timestamp(*unit, Some("+00:00".into()))
        }
        DataType::Dictionary(keys, values) => {
            DataType::Dictionary(keys.clone(), in_utc(values).into())
        }
        DataType::List(item) => DataType::List(field(item)),
        DataType::LargeList(item) => DataType::LargeList(field(item)),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(field).collect()),
        other => other.clone(),
    }
}

pub fn strings(array: &dyn Array) -> Result<Strings, ArrowError> {
    let array = arrow_cast::cast(array, &in_utc(array.data_type()))?;
    let (formatter, mut strings) =
        (ArrayFormatter::try_new(&array, &FormatOptions::default())?, Strings::default());
    (0..array.len())
        .try_for_each(|row| formatter.value(row).try_to_string().map(|cell| strings.push(&cell)))?;
    Ok(strings)
}
