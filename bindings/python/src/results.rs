//! From halves to NumPy arrays.

use jos::{Column, Field, Type, Values};
use numpy::IntoPyArray;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::half::Half;
use crate::running::Runner;

enum Cells {
    /// Handed over with no copy.
    Native(Values<'static>),
    Floats(Vec<f64>),
    /// Words, or numbers for the package to turn into Python's own.
    Texts(Vec<String>),
}

fn cells(column: Column<'static>, exact: bool) -> Cells {
    let (rows, is_whole) = (
        0..column.rows(),
        !matches!(column.field().ty(), Type::Decimal { .. } | Type::Fixed { .. } | Type::Float),
    );
    let narrowed = match column.values() {
        _ if !is_whole && !exact => {
            return Cells::Floats(rows.map(|row| column.to_f64(row).unwrap_or(f64::NAN)).collect());
        }
        _ if !is_whole
            || matches!(column.field().ty(), Type::Text | Type::Words(_) | Type::Category(_)) =>
        {
            None
        }
        Values::I128(cells) => {
            cells.iter().map(|&cell| i64::try_from(cell).ok()).collect::<Option<Vec<i64>>>()
        }
        Values::U128(cells) => cells.iter().map(|&cell| i64::try_from(cell).ok()).collect(),
        _ => return Cells::Native(column.into_values()),
    };
    narrowed.map_or_else(
        || Cells::Texts(rows.map(|row| column.cell(row).to_string()).collect()),
        |cells| Cells::Native(cells.into()),
    )
}

/// The elements of vectors, of which those of an empty cell are empty. Any other column stays as it is.
fn flat(column: Column<'static>) -> Column<'static> {
    let Type::Vector(vector) = column.field().ty() else { return column };
    let each = |&flag: &bool| std::iter::repeat_n(flag, vector.length() as usize);
    let present = column.present().map(|flags| Vec::from_iter(flags.iter().flat_map(each)));
    let elements = Column::new(Field::new("", vector.element()), column.into_values());
    present.into_iter().fold(elements, Column::with_present)
}

/// A name, a type, the cells, and which cells have a value.
type Decrypted = (String, String, Py<PyAny>, Option<Py<PyAny>>);

#[pyfunction]
pub fn decrypt(
    py: Python,
    evh: Half,
    kh: Half,
    exact: bool,
    threads: usize,
) -> PyResult<Vec<Decrypted>> {
    let parts = |column: Column<'static>| {
        let (field, column) = (column.field().clone(), flat(column));
        (field, column.present().map(<[bool]>::to_vec), cells(column, exact))
    };
    let decrypt = || Ok(jos::decrypt(&evh.0, &kh.0)?.into_iter().map(parts).collect::<Vec<_>>());
    let columns = Runner::lend(py, threads, |runner| runner.run(py, decrypt))?;
    let convert = |(field, present, cells): (Field, Option<Vec<bool>>, Cells)| {
        let cells = match cells {
            Cells::Native(Values::Bool(cells)) => {
                cells.into_owned().into_pyarray(py).into_py_any(py)
            }
            Cells::Native(Values::I64(cells)) => {
                cells.into_owned().into_pyarray(py).into_py_any(py)
            }
            Cells::Native(Values::U64(cells)) => {
                cells.into_owned().into_pyarray(py).into_py_any(py)
            }
            Cells::Native(Values::U8(cells)) => cells.into_owned().into_pyarray(py).into_py_any(py),
            Cells::Native(_) => unreachable!("decrypt makes no other variant of up to 64 bits"),
            Cells::Floats(cells) => cells.into_pyarray(py).into_py_any(py),
            Cells::Texts(cells) => cells.into_py_any(py),
        };
        Ok((
            field.name().to_owned(),
            field.ty().to_string(),
            cells?,
            present.map(|present| present.into_pyarray(py).into_any().unbind()),
        ))
    };
    columns.into_iter().map(convert).collect()
}
