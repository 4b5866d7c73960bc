//! The cells of the Arrow types that `jos` reads, whatever their width or encoding.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_schema::{DataType, TimeUnit};

pub const NANOS_A_DAY: i128 = 86_400_000_000_000;

#[derive(Clone, Copy)]
pub enum Cell<'a> {
    /// `count / 10^scale`. Booleans and integers have scale 0.
    Exact {
        count: i128,
        scale: i32,
    },
    Double(f64),
    Single(f32),
    /// Nanoseconds since the start of 1970.
    Moment(i128),
    Text(&'a str),
    Bytes(&'a [u8]),
    /// A decimal beyond 128 bits.
    Huge,
}

/// The cell of a row that is not null.
pub type Reader<'a> = Box<dyn Fn(usize) -> Cell<'a> + 'a>;

/// `None` if `jos` cannot read this type.
pub fn reader(array: &dyn Array) -> Option<Reader<'_>> {
    macro_rules! each {
        ($array:expr, |$cell:ident| $body:expr) => {{
            let array = $array;
            Box::new(move |row| {
                let $cell = array.value(row);
                $body
            })
        }};
    }
    macro_rules! exact {
        ($ty:ty, $scale:expr) => {
            each!(array.as_primitive::<$ty>(), |cell| Cell::Exact {
                count: cell.into(),
                scale: $scale.into()
            })
        };
    }
    macro_rules! moment {
        ($ty:ty, $nanos:expr) => {
            each!(array.as_primitive::<$ty>(), |cell| Cell::Moment(i128::from(cell) * $nanos))
        };
    }
    Some(match *array.data_type() {
        DataType::Date32 => moment!(Date32Type, NANOS_A_DAY),
        DataType::Date64 => each!(array.as_primitive::<Date64Type>(), |cell| Cell::Moment(
            i128::from(cell.div_euclid(86_400_000)) * NANOS_A_DAY
        )),
        DataType::Timestamp(TimeUnit::Second, _) => moment!(TimestampSecondType, 1_000_000_000),
        DataType::Timestamp(TimeUnit::Millisecond, _) => {
            moment!(TimestampMillisecondType, 1_000_000)
        }
        DataType::Timestamp(TimeUnit::Microsecond, _) => moment!(TimestampMicrosecondType, 1000),
        DataType::Timestamp(TimeUnit::Nanosecond, _) => moment!(TimestampNanosecondType, 1),
        DataType::Duration(TimeUnit::Second) => exact!(DurationSecondType, 0i8),
        DataType::Duration(TimeUnit::Millisecond) => exact!(DurationMillisecondType, 3i8),
        DataType::Duration(TimeUnit::Microsecond) => exact!(DurationMicrosecondType, 6i8),
        DataType::Duration(TimeUnit::Nanosecond) => exact!(DurationNanosecondType, 9i8),
        DataType::Null => Box::new(|_| Cell::Exact { count: 0, scale: 0 }),
        DataType::Boolean => {
            each!(array.as_boolean(), |cell| Cell::Exact { count: cell.into(), scale: 0 })
        }
        DataType::Int8 => exact!(Int8Type, 0i8),
        DataType::Int16 => exact!(Int16Type, 0i8),
        DataType::Int32 => exact!(Int32Type, 0i8),
        DataType::Int64 => exact!(Int64Type, 0i8),
        DataType::UInt8 => exact!(UInt8Type, 0i8),
        DataType::UInt16 => exact!(UInt16Type, 0i8),
        DataType::UInt32 => exact!(UInt32Type, 0i8),
        DataType::UInt64 => exact!(UInt64Type, 0i8),
        DataType::Decimal32(_, scale) => exact!(Decimal32Type, scale),
        DataType::Decimal64(_, scale) => exact!(Decimal64Type, scale),
        DataType::Decimal128(_, scale) => exact!(Decimal128Type, scale),
        DataType::Decimal256(_, scale) => {
            each!(array.as_primitive::<Decimal256Type>(), |cell| cell
                .to_i128()
                .map_or(Cell::Huge, |count| Cell::Exact { count, scale: scale.into() }))
        }
        DataType::Float16 => {
            each!(array.as_primitive::<Float16Type>(), |cell| Cell::Single(cell.to_f32()))
        }
        DataType::Float32 => each!(array.as_primitive::<Float32Type>(), |cell| Cell::Single(cell)),
        DataType::Float64 => each!(array.as_primitive::<Float64Type>(), |cell| Cell::Double(cell)),
        DataType::Utf8 => each!(array.as_string::<i32>(), |cell| Cell::Text(cell)),
        DataType::LargeUtf8 => each!(array.as_string::<i64>(), |cell| Cell::Text(cell)),
        DataType::Utf8View => each!(array.as_string_view(), |cell| Cell::Text(cell)),
        DataType::Binary => each!(array.as_binary::<i32>(), |cell| Cell::Bytes(cell)),
        DataType::LargeBinary => each!(array.as_binary::<i64>(), |cell| Cell::Bytes(cell)),
        DataType::BinaryView => each!(array.as_binary_view(), |cell| Cell::Bytes(cell)),
        DataType::FixedSizeBinary(_) => {
            each!(array.as_fixed_size_binary(), |cell| Cell::Bytes(cell))
        }
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            let values = reader(dictionary.values())?;
            let keys = if dictionary.values().is_empty() {
                Vec::new()
            } else {
                dictionary.normalized_keys()
            };
            Box::new(move |row| values(keys[row]))
        }
        _ => return None,
    })
}

/// Each row's cell, or `None` where it is null or not a number.
pub fn cells(array: &dyn Array) -> impl Iterator<Item = Option<Cell<'_>>> {
    let (read, nulls) =
        (reader(array).expect("the survey accepted this type"), array.logical_nulls());
    let is_nan = |cell: &Cell| {
        matches!(cell, Cell::Double(x) if x.is_nan())
            || matches!(cell, Cell::Single(x) if x.is_nan())
    };
    (0..array.len()).map(move |row| {
        nulls
            .as_ref()
            .is_none_or(|nulls| nulls.is_valid(row))
            .then(|| read(row))
            .filter(|cell| !is_nan(cell))
    })
}

impl Cell<'_> {
    pub fn shown(self) -> String {
        match self {
            Cell::Exact { count, scale: 0 } => count.to_string(),
            Cell::Exact { count, scale } => format!("{count}e{}", -scale),
            Cell::Double(x) => format!("{x:?}"),
            Cell::Single(x) => format!("{x:?}"),
            Cell::Text(text) => format!("{:?}", text.chars().take(60).collect::<String>()),
            Cell::Bytes(bytes) => format!("a value of {} bytes", bytes.len()),
            Cell::Moment(nanos) => (nanos.div_euclid(1000).try_into().ok())
                .and_then(chrono::DateTime::from_timestamp_micros)
                .map_or("a date beyond the year 200,000".to_owned(), |moment| {
                    moment.naive_utc().to_string()
                }),
            Cell::Huge => "a number of more than 38 digits".to_owned(),
        }
    }
}
