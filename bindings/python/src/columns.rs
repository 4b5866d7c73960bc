//! From NumPy and Arrow columns to halves.

use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::*;
use arrow_pyarrow::FromPyArrow;
use jos::{Cluster, Column, Field, Protection, Recipient, Values};
use jos_arrow::Survey;
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::half::Half;
use crate::running::{Runner, input_error, to_python};

/// One column of an Arrow table, in its batches.
#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub struct ArrowColumn(Vec<ArrayRef>);

#[pymethods]
impl ArrowColumn {
    fn __len__(&self) -> usize {
        self.0.iter().map(|batch| batch.len()).sum()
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
    let column = |index: usize| {
        ArrowColumn(batches.iter().map(|batch| batch.column(index).clone()).collect())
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
            Texts(Vec<String>),
        }

        impl Cells<'_> {
            fn source(&self) -> PyResult<Source<'_>> {
                Ok(match self {
                    $(Cells::$variant(cells) => Source::Integers(cells.as_slice()?.into()),)*
                    Cells::Single(cells) => Source::Arrow(vec![Arc::new(Float32Array::from(cells.as_slice()?.to_vec()))]),
                    Cells::Double(cells) => Source::Arrow(vec![Arc::new(Float64Array::from(cells.as_slice()?.to_vec()))]),
                    Cells::Arrow(column) => Source::Arrow(column.0.clone()),
                    Cells::Texts(texts) => Source::Arrow(vec![Arc::new(LargeStringArray::from_iter_values(texts))]),
                    Cells::Decimals(counts, digits, scale) => {
                        let array = Decimal128Array::from(counts.clone()).with_precision_and_scale(*digits, *scale);
                        Source::Arrow(vec![Arc::new(array.map_err(input_error)?)])
                    }
                })
            }
        }
    };
}

cells!(I8: i8, I16: i16, I32: i32, I64: i64, U8: u8, U16: u16, U32: u32, U64: u64);

enum Source<'a> {
    /// Counts of the unit of a type that the package has named, in the caller's memory.
    Integers(Values<'a>),
    Arrow(Vec<ArrayRef>),
}

/// A name, the cells, their type if it is known, and which cells have a value.
type Given<'py> = (String, Cells<'py>, Option<String>, Option<PyReadonlyArray1<'py, bool>>);

/// A cluster file, the allowed jobs, the files of the recipients, and whether the helper may have keys.
#[derive(FromPyObject)]
pub struct Owner(Option<PathBuf>, Vec<String>, Vec<PathBuf>, bool);

impl Owner {
    fn protection(&self) -> jos::Result<Protection> {
        let Owner(cluster, jobs, recipients, has_helper_keys) = self;
        let mut protection = jobs.iter().fold(Protection::default(), Protection::allow);
        if let Some(cluster) = cluster {
            protection = protection.sealed_for(&Cluster::open(cluster)?);
        }
        for file in recipients {
            protection = protection.to(Recipient::open(file)?);
        }
        Ok(if *has_helper_keys { protection } else { protection.without_helper_keys() })
    }
}

/// Without an `owner`, the halves stay in this process.
#[pyfunction]
pub fn encrypt(
    py: Python,
    given: Vec<Given>,
    owner: Option<Owner>,
    threads: usize,
) -> PyResult<(Half, Half)> {
    let protection = owner.as_ref().map(Owner::protection).transpose().map_err(to_python)?;
    let mut sources = Vec::new();
    for (name, cells, ty, present) in &given {
        let ty = ty.as_deref().map(|ty| Field::parse(name, ty)).transpose().map_err(to_python)?;
        sources.push((
            name,
            cells.source()?,
            ty,
            present.as_ref().map(|present| present.as_slice()).transpose()?,
        ));
    }
    let encrypt = move || {
        for (_, source, ..) in &mut sources {
            if let Source::Arrow(batches) = source
                && batches.len() > 1
            {
                *batches = vec![
                    arrow_select::concat::concat(
                        &batches.iter().map(|batch| &**batch).collect::<Vec<_>>(),
                    )
                    .map_err(input_error)?,
                ];
            }
        }
        let mut columns = Vec::new();
        for (name, source, ty, present) in &sources {
            let column = match source {
                Source::Integers(values) => {
                    Column::new(ty.clone().expect("the package names it"), values.clone())
                }
                Source::Arrow(batches) => {
                    let mut survey =
                        Survey::new(name, batches[0].data_type(), ty.as_ref().map(Field::ty))
                            .map_err(input_error)?;
                    let is_small =
                        protection.is_some() && (batches[0].len() as u64) < Field::SMALL_TABLE_ROWS;
                    survey.note_nulls(is_small || ty.as_ref().is_some_and(Field::is_nullable));
                    survey.observe(&batches[0]);
                    let field = survey.finish().map_err(input_error)?;
                    jos_arrow::to_column(&field, &batches[0], 0).map_err(input_error)?
                }
            };
            columns
                .push(present.iter().fold(column, |column, present| column.with_present(*present)));
        }
        let (evh, kh) =
            jos::encrypt_with(&columns, &protection.unwrap_or_default()).map_err(to_python)?;
        Ok((Half(evh), Half(kh)))
    };
    Runner::lend(py, threads, |runner| runner.run_raising(py, encrypt))
}
