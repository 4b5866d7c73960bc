//! The columns that the package hands over, from NumPy and Arrow.

use std::sync::Arc;

use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::types::Date32Type;
use arrow_array::*;
use arrow_buffer::NullBuffer;
use arrow_pyarrow::FromPyArrow;
use arrow_schema::{DataType, TimeUnit};
use jos::Values;
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::running::input_error;

/// One column of an Arrow table, in its batches.
#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub struct ArrowColumn {
    pub batches: Vec<ArrayRef>,
    /// It was made of a kind of array that cannot have empty cells.
    pub is_full: bool,
}

#[pymethods]
impl ArrowColumn {
    fn __len__(&self) -> usize {
        self.batches.iter().map(|batch| batch.len()).sum()
    }
}

/// The columns of a table that has the Arrow C stream interface, with no copy.
#[pyfunction]
pub fn arrow_columns(table: &Bound<PyAny>) -> PyResult<Vec<(String, ArrowColumn)>> {
    let reader = RecordBatchStreamReader::from_pyarrow_bound(table)?;
    let schema = reader.schema();
    let mut batches = reader
        .collect::<Result<Vec<RecordBatch>, _>>()
        .map_err(|error| input_error(format!("cannot read the table: {error}")))?;
    if batches.is_empty() {
        batches.push(RecordBatch::new_empty(schema.clone()));
    }
    let column = |index: usize| ArrowColumn {
        batches: batches.iter().map(|batch| batch.column(index).clone()).collect(),
        is_full: false,
    };
    Ok(schema
        .fields()
        .iter()
        .enumerate()
        .map(|(index, field)| (field.name().clone(), column(index)))
        .collect())
}

macro_rules! cells {
    ($($variant:ident: $element:ty),*) => {
        /// What the package makes of a column that it is given.
        #[derive(FromPyObject)]
        pub enum Cells<'py> {
            $($variant(PyReadonlyArray1<'py, $element>),)*
            Single(PyReadonlyArray1<'py, f32>),
            Double(PyReadonlyArray1<'py, f64>),
            Arrow(ArrowColumn),
            /// Counts of `10^-scale`, their most digits, and the scale.
            Decimals(Vec<i128>, u8, i8),
            /// Counts, their NumPy type such as `M8[us]`, and a zone.
            Times(PyReadonlyArray1<'py, i64>, String, Option<String>),
            Texts(Vec<String>),
        }

        impl Cells<'_> {
            pub fn source<'a>(&'a self, present: Option<&'a [bool]>) -> PyResult<Source<'a>> {
                let nulls = || present.map(NullBuffer::from);
                let array: ArrayRef = match self {
                    $(Cells::$variant(cells) => return Ok(Source::Integers(cells.as_slice()?.into())),)*
                    Cells::Arrow(column) => return Ok(Source::Arrow(column.batches.clone())),
                    Cells::Single(cells) => Arc::new(Float32Array::new(cells.as_slice()?.to_vec().into(), nulls())),
                    Cells::Double(cells) => Arc::new(Float64Array::new(cells.as_slice()?.to_vec().into(), nulls())),
                    Cells::Decimals(counts, digits, scale) => decimals(counts, *digits, *scale, nulls())?,
                    Cells::Times(counts, dtype, zone) => times(Int64Array::new(counts.as_slice()?.to_vec().into(), nulls()), dtype, zone)?,
                    Cells::Texts(texts) => Arc::new(strings(texts, present)),
                };
                Ok(Source::Arrow(vec![array]))
            }
        }
    };
}

cells!(I8: i8, I16: i16, I32: i32, I64: i64, U8: u8, U16: u16, U32: u32, U64: u64);

pub enum Source<'a> {
    /// Counts of the unit of a type that the package has named, in the caller's memory.
    Integers(Values<'a>),
    Arrow(Vec<ArrayRef>),
}

/// A string with nothing in it is a value, so an empty cell must be a null.
fn strings(texts: &[String], present: Option<&[bool]>) -> LargeStringArray {
    let has = |row: usize| present.is_none_or(|flags| flags[row]);
    texts.iter().enumerate().map(|(row, text)| has(row).then_some(text)).collect()
}

fn decimals(
    counts: &[i128],
    digits: u8,
    scale: i8,
    nulls: Option<NullBuffer>,
) -> PyResult<ArrayRef> {
    let integers: Option<Vec<i64>> = counts.iter().map(|&count| count.try_into().ok()).collect();
    if let (Some(integers), 0) = (integers, scale) {
        return Ok(Arc::new(Int64Array::new(integers.into(), nulls)));
    }
    let array =
        Decimal128Array::new(counts.to_vec().into(), nulls).with_precision_and_scale(digits, scale);
    Ok(Arc::new(array.map_err(input_error)?))
}

fn times(counts: Int64Array, dtype: &str, zone: &Option<String>) -> PyResult<ArrayRef> {
    let units = [
        ("[s]", TimeUnit::Second),
        ("[ms]", TimeUnit::Millisecond),
        ("[us]", TimeUnit::Microsecond),
        ("[ns]", TimeUnit::Nanosecond),
    ];
    let data_type = match units.into_iter().find(|(ending, _)| dtype.ends_with(ending)) {
        Some((_, unit)) if dtype.starts_with('m') => DataType::Duration(unit),
        Some((_, unit)) => DataType::Timestamp(unit, zone.as_deref().map(Arc::from)),
        // Days too far for 32 bits stay too far for a date.
        None => {
            return Ok(Arc::new(counts.unary::<_, Date32Type>(|day| {
                day.clamp(i32::MIN.into(), i32::MAX.into()) as i32
            })));
        }
    };
    Ok(make_array(
        counts.into_data().into_builder().data_type(data_type).build().map_err(input_error)?,
    ))
}
