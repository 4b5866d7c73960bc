//! Tables of plaintext.

use std::ffi::{CString, c_char};

use engine::{Column, Field, Type, Values};

use crate::boundary::{
    Out, Result, Status, array, bad_input, c_string, free, given, guarded, text,
};

/// Columns of plaintext: the input of `jos_encrypt`, and the result of `jos_decrypt`.
#[derive(Default)]
pub struct Table {
    pub(crate) columns: Vec<Column<'static>>,
    /// The name and type of each column.
    labels: Vec<[CString; 2]>,
}

impl Table {
    pub(crate) fn push(&mut self, column: Column<'static>) {
        self.labels
            .push([c_string(column.field().name()), c_string(&column.field().ty().to_string())]);
        self.columns.push(column);
    }

    pub(crate) fn column(&self, index: usize) -> Result<&Column<'static>> {
        self.columns.get(index).ok_or_else(|| {
            bad_input(format!("there is no column {index}: the table has {}", self.columns.len()))
        })
    }

    /// `present` is null, or has a flag for each row.
    pub(crate) unsafe fn add(
        &mut self,
        column: Column<'static>,
        present: *const bool,
    ) -> Result<()> {
        let flags = if present.is_null() { 0 } else { column.rows() };
        // SAFETY: the caller promises that. Read as bytes, any value is sound.
        let flags: Vec<bool> = unsafe { array(present.cast::<u8>(), flags, "present")? }
            .iter()
            .map(|&flag| flag != 0)
            .collect();
        self.push(if present.is_null() { column } else { column.with_present(flags) });
        Ok(())
    }
}

/// A `u64` comes as its bits.
pub(crate) fn counts_of(ty: Type, values: &[i64]) -> Values<'static> {
    match ty {
        Type::Unsigned(64) => values.iter().map(|&value| value as u64).collect::<Vec<_>>().into(),
        _ => values.to_vec().into(),
    }
}

/// A table with no columns.
#[unsafe(no_mangle)]
pub extern "C" fn jos_table_new() -> Box<Table> {
    Box::default()
}

/// Frees a table. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn jos_table_free(table: Option<Box<Table>>) {
    free(table);
}

/// Copies in a column of numbers or booleans. They are counts of the type's unit: 125 is 1.25 in
/// `dec(5,2)`, and a `date` counts days from 1970, a `timestamp` microseconds, and a category its labels from 0. For `u64`, pass the same bits. `present` is null, or says for each row if it has a value.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_table_add_numbers(
    table: Option<&mut Table>,
    name: *const c_char,
    type_name: *const c_char,
    values: *const i64,
    present: *const bool,
    rows: usize,
) -> Status {
    // SAFETY: the caller keeps the header's rules.
    guarded(|| unsafe {
        let field = Field::parse(text(name, "name")?, text(type_name, "type_name")?)?;
        if let Type::Vector(_) = field.ty() {
            return Err(bad_input(format!(
                "column `{}` holds vectors: use jos_table_add_vectors",
                field.name()
            )));
        }
        let values = counts_of(field.ty(), array(values, rows, "values")?);
        given(table, "table")?.add(Column::new(field, values), present)
    })
}

/// Copies in a column of type `float`. `present` is null, or says for each row if it has a value, which
/// must then be finite.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_table_add_doubles(
    table: Option<&mut Table>,
    name: *const c_char,
    values: *const f64,
    present: *const bool,
    rows: usize,
) -> Status {
    // SAFETY: the caller keeps the header's rules.
    guarded(|| unsafe {
        let (field, values) =
            (Field::new(text(name, "name")?, Type::Float), array(values, rows, "values")?);
        given(table, "table")?.add(Column::new(field, values.to_vec()), present)
    })
}

/// Copies in a column of codes: for each row `(bits + 7) / 8` bytes, the most significant first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_table_add_codes(
    table: Option<&mut Table>,
    name: *const c_char,
    bits: u32,
    bytes: *const u8,
    present: *const bool,
    rows: usize,
) -> Status {
    // SAFETY: the caller keeps the header's rules.
    guarded(|| unsafe {
        let field = Field::new(text(name, "name")?, format!("bits({bits})").parse()?);
        let bytes = array(bytes, rows.saturating_mul(bits.div_ceil(8) as usize), "bytes")?;
        given(table, "table")?.add(Column::new(field, bytes.to_vec()), present)
    })
}

/// `cells` and `present`, unless that is null, have an entry for each row.
unsafe fn texts<'a>(
    cells: *const *const c_char,
    present: *const bool,
    rows: usize,
) -> Result<Vec<Option<&'a str>>> {
    // SAFETY: the caller promises that.
    unsafe {
        let cells = array(cells, rows, "cells")?.iter().enumerate().map(|(row, &cell)| {
            let has_value = present.is_null() || present.cast::<u8>().add(row).read() != 0;
            has_value.then(|| text(cell, "cells")).transpose()
        });
        cells.collect()
    }
}

/// Adds a column of `text`, which is a hash. `present` is null, or says for each row if it has a value.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_table_add_text(
    table: Option<&mut Table>,
    name: *const c_char,
    cells: *const *const c_char,
    present: *const bool,
    rows: usize,
) -> Status {
    // SAFETY: the caller keeps the header's rules.
    guarded(|| unsafe {
        let cells = texts(cells, present, rows)?.into_iter().map(Option::unwrap_or_default);
        given(table, "table")?.add(Column::text(text(name, "name")?, cells), present)
    })
}

/// Adds a column of `text(N)` or a category from its words, or of `date` or `timestamp` from ISO text such as
/// `2024-03-15 18:30`. `present` is null, or says for each row if it has a value.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_table_add_typed_text(
    table: Option<&mut Table>,
    name: *const c_char,
    type_name: *const c_char,
    cells: *const *const c_char,
    present: *const bool,
    rows: usize,
) -> Status {
    // SAFETY: the caller keeps the header's rules.
    guarded(|| unsafe {
        let field = Field::parse(text(name, "name")?, text(type_name, "type_name")?)?;
        given(table, "table")?
            .add(Column::from_texts(field, &texts(cells, present, rows)?)?, present)
    })
}

/// The number of columns, or 0 for null.
#[unsafe(no_mangle)]
pub extern "C" fn jos_table_columns(table: Option<&Table>) -> usize {
    table.map_or(0, |table| table.columns.len())
}

/// The number of rows of the first column, or 0 if there is none.
#[unsafe(no_mangle)]
pub extern "C" fn jos_table_rows(table: Option<&Table>) -> usize {
    table.and_then(|table| table.columns.first()).map_or(0, Column::rows)
}

/// A column's name and type, which last as long as the table, and the bound on its error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_table_describe(
    table: Option<&Table>,
    column: usize,
    name: *mut *const c_char,
    type_name: *mut *const c_char,
    max_error: *mut f64,
) -> Status {
    guarded(|| {
        // SAFETY: the caller keeps the header's rules.
        let (name, type_name, max_error) = unsafe {
            (
                Out::new(name, "name")?,
                Out::new(type_name, "type_name")?,
                Out::new(max_error, "max_error")?,
            )
        };
        let table = given(table, "table")?;
        max_error.set(table.column(column)?.field().max_error());
        name.set(table.labels[column][0].as_ptr());
        type_name.set(table.labels[column][1].as_ptr());
        Ok(())
    })
}

/// Copies `cells` out, and for each row whether it has a value.
pub(crate) unsafe fn copy_out<T: Copy>(
    column: &Column,
    cells: &[T],
    values: *mut T,
    present: *mut bool,
) -> Result<()> {
    if present.is_null() && column.present().is_some_and(|flags| flags.contains(&false)) {
        return Err(bad_input(format!(
            "column `{}` has empty cells: pass `present`",
            column.field().name()
        )));
    }
    if !cells.is_empty() {
        given((!values.is_null()).then_some(()), "values")?;
        // SAFETY: the caller promises room for every row.
        unsafe { values.copy_from_nonoverlapping(cells.as_ptr(), cells.len()) };
    }
    for row in (0..column.rows()).filter(|_| !present.is_null()) {
        // SAFETY: as above.
        unsafe { present.add(row).write(column.present().is_none_or(|flags| flags[row])) };
    }
    Ok(())
}

/// The caller has room for one number a row.
fn single<'a>(column: &'a Column<'static>) -> Result<&'a Column<'static>> {
    match column.field().ty() {
        Type::Vector(_) => Err(bad_input(format!(
            "column `{}` holds vectors: use jos_table_get_vectors or jos_table_get_double_vectors",
            column.field().name()
        ))),
        _ => Ok(column),
    }
}

/// The cells as `int64_t`, or else an error that names the function `instead`.
pub(crate) fn counts(column: &Column, instead: &str) -> Result<Vec<i64>> {
    fn narrowed<T: Copy + TryInto<i64>>(cells: &[T]) -> Option<Vec<i64>> {
        cells.iter().map(|&cell| cell.try_into().ok()).collect()
    }
    let cells = match column.values() {
        Values::Bool(cells) => narrowed(cells),
        Values::I64(cells) => narrowed(cells),
        Values::U64(cells) => Some(cells.iter().map(|&cell| cell as i64).collect()),
        Values::I128(cells) => narrowed(cells),
        Values::U128(cells) if column.field().ty() != Type::Text => narrowed(cells),
        _ => None,
    };
    cells.ok_or_else(|| {
        bad_input(format!(
            "column `{}` does not fit int64_t: use {instead} or jos_table_get_cell",
            column.field().name()
        ))
    })
}

/// Copies out a column of numbers or booleans, as counts of its type's unit. A `u64` keeps its
/// bits; any other value beyond `int64_t` is an error. `present` may be null if no cell is empty. Both have room for every row.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_table_get_numbers(
    table: Option<&Table>,
    column: usize,
    values: *mut i64,
    present: *mut bool,
) -> Status {
    guarded(|| {
        let column = given(table, "table")?.column(column)?;
        let cells = counts(single(column)?, "jos_table_get_doubles")?;
        // SAFETY: the caller keeps the header's rules.
        unsafe { copy_out(column, &cells, values, present) }
    })
}

/// As `jos_table_get_numbers`, with the nearest double to each value. An empty cell is not a number.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_table_get_doubles(
    table: Option<&Table>,
    column: usize,
    values: *mut f64,
    present: *mut bool,
) -> Status {
    guarded(|| {
        let column = given(table, "table")?.column(column)?;
        if !single(column)?.field().ty().is_number() {
            return Err(bad_input(format!(
                "column `{}` holds no numbers: use jos_table_get_cell",
                column.field().name()
            )));
        }
        let cells: Vec<f64> =
            (0..column.rows()).map(|row| column.to_f64(row).unwrap_or(f64::NAN)).collect();
        // SAFETY: the caller keeps the header's rules.
        unsafe { copy_out(column, &cells, values, present) }
    })
}

/// Writes one cell of any type as text, exactly. 4,097 bytes hold every cell but a vector; an empty one is "".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_table_get_cell(
    table: Option<&Table>,
    column: usize,
    row: usize,
    buffer: *mut c_char,
    capacity: usize,
) -> Status {
    guarded(|| {
        let column = given(table, "table")?.column(column)?;
        let cell = c_string(&column.cell(row).to_string());
        let size = cell.as_bytes_with_nul().len();
        if row >= column.rows() || size > capacity || buffer.is_null() {
            return Err(bad_input(format!(
                "row {row} of {} needs a buffer of {size} bytes",
                column.rows()
            )));
        }
        // SAFETY: the caller promises `capacity` bytes.
        unsafe { buffer.copy_from_nonoverlapping(cell.as_ptr(), size) };
        Ok(())
    })
}
