//! Matrices and columns of Python's lists, as the lists of Arrow.

use std::sync::Arc;

use arrow_array::*;
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::{ArrowError, Field};
use jos::Values;
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::columns::{ArrowColumn, Source};
use crate::encrypt::Given;
use crate::running::input_error;

/// How many elements each row has.
#[derive(FromPyObject)]
pub enum Lengths<'py> {
    Each(PyReadonlyArray1<'py, usize>),
    All(i32),
}

fn nulls(present: &Option<PyReadonlyArray1<bool>>) -> PyResult<Option<NullBuffer>> {
    Ok(present.as_ref().map(|flags| flags.as_slice().map(NullBuffer::from)).transpose()?)
}

fn array((_, cells, ty, present): &Given) -> PyResult<ArrayRef> {
    let flags = present.as_ref().map(|flags| flags.as_slice()).transpose()?;
    let nulls = nulls(present)?;
    macro_rules! of {
        ($($variant:ident: $array:ty),*) => {
            match cells.source(flags)? {
                Source::Arrow(mut batches) => batches.remove(0),
                Source::Integers(Values::U8(cells)) if ty.as_deref() == Some("bool") => {
                    Arc::new(BooleanArray::new(cells.iter().map(|&cell| cell != 0).collect(), nulls))
                }
                $(Source::Integers(Values::$variant(cells)) => Arc::new(<$array>::new(cells.into_owned().into(), nulls)),)*
                Source::Integers(_) => unreachable!("NumPy has no other integers"),
            }
        };
    }
    Ok(of!(
        I8: Int8Array, I16: Int16Array, I32: Int32Array, I64: Int64Array,
        U8: UInt8Array, U16: UInt16Array, U32: UInt32Array, U64: UInt64Array
    ))
}

/// The column that has these `elements`, row after row.
#[pyfunction]
pub fn list_column(
    elements: Given,
    lengths: Lengths,
    present: Option<PyReadonlyArray1<bool>>,
) -> PyResult<ArrowColumn> {
    let (elements, nulls) = (array(&elements)?, nulls(&present)?);
    let item = Arc::new(Field::new_list_field(elements.data_type().clone(), true));
    let lists: Result<ArrayRef, ArrowError> = match &lengths {
        Lengths::All(length) => FixedSizeListArray::try_new(item, *length, elements, nulls)
            .map(|lists| Arc::new(lists) as _),
        Lengths::Each(lengths) => {
            let offsets = OffsetBuffer::from_lengths(lengths.as_slice()?.iter().copied());
            LargeListArray::try_new(item, offsets, elements, nulls)
                .map(|lists| Arc::new(lists) as _)
        }
    };
    let is_full = present.is_none() && matches!(lengths, Lengths::All(_));
    Ok(ArrowColumn { batches: vec![lists.map_err(input_error)?], is_full })
}
