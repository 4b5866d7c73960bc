//! Columns of vectors. Their elements come and go flat, row after row.

use std::ffi::c_char;

use engine::{Column, Field, Type, Vector};

use crate::boundary::{Result, Status, array, bad_input, given, guarded, text};
use crate::table::{Table, copy_out, counts, counts_of};

/// Copies in a column of `vec(length,element_type)`: `rows * length` elements, row after row, each as for
/// `jos_table_add_numbers`. `present` is null, or says for each row if it has a value.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_table_add_vectors(
    table: Option<&mut Table>,
    name: *const c_char,
    length: u32,
    element_type: *const c_char,
    values: *const i64,
    present: *const bool,
    rows: usize,
) -> Status {
    // SAFETY: the caller keeps the header's rules.
    guarded(|| unsafe {
        let element = text(element_type, "element_type")?.parse()?;
        let field = Field::new(text(name, "name")?, Type::Vector(Vector::new(length, element)?));
        let values = array(values, rows.saturating_mul(length as usize), "values")?;
        given(table, "table")?.add(Column::new(field, counts_of(element, values)), present)
    })
}

/// As `jos_table_add_vectors`, for a column of `vec(length,float)`. Jobs are much faster on counts of a `fix(I,F)`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_table_add_double_vectors(
    table: Option<&mut Table>,
    name: *const c_char,
    length: u32,
    values: *const f64,
    present: *const bool,
    rows: usize,
) -> Status {
    // SAFETY: the caller keeps the header's rules.
    guarded(|| unsafe {
        let field =
            Field::new(text(name, "name")?, Type::Vector(Vector::new(length, Type::Float)?));
        let values = array(values, rows.saturating_mul(length as usize), "values")?;
        given(table, "table")?.add(Column::new(field, values.to_vec()), present)
    })
}

/// The number of elements of each of a column's vectors, or 0 if there is no such column of vectors.
#[unsafe(no_mangle)]
pub extern "C" fn jos_table_vector_length(table: Option<&Table>, column: usize) -> u32 {
    match table.and_then(|table| table.columns.get(column)).map(|column| column.field().ty()) {
        Some(Type::Vector(vector)) => vector.length(),
        _ => 0,
    }
}

/// The caller has room for `length` elements a row.
fn of_length(table: Option<&Table>, index: usize, length: u32) -> Result<&Column<'static>> {
    let column = given(table, "table")?.column(index)?;
    match column.field().ty() {
        Type::Vector(vector) if vector.length() == length => Ok(column),
        ty => Err(bad_input(format!(
            "column `{}` is {ty}, and not vectors of {length} elements: ask jos_table_vector_length",
            column.field().name()
        ))),
    }
}

/// As `jos_table_get_numbers`, for vectors that must have this `length`. `values` has room for so many elements a row.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_table_get_vectors(
    table: Option<&Table>,
    column: usize,
    length: u32,
    values: *mut i64,
    present: *mut bool,
) -> Status {
    guarded(|| {
        let column = of_length(table, column, length)?;
        let cells = counts(&column.elements(), "jos_table_get_double_vectors")?;
        // SAFETY: the caller keeps the header's rules.
        unsafe { copy_out(column, &cells, values, present) }
    })
}

/// As `jos_table_get_vectors`, with the nearest double to each element. Those of an empty cell are not a number.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_table_get_double_vectors(
    table: Option<&Table>,
    column: usize,
    length: u32,
    values: *mut f64,
    present: *mut bool,
) -> Status {
    guarded(|| {
        let column = of_length(table, column, length)?;
        let elements = column.elements();
        let has = |at: usize| column.present().is_none_or(|present| present[at / length as usize]);
        let double = |at| elements.to_f64(at).filter(|_| has(at)).unwrap_or(f64::NAN);
        let cells = Vec::from_iter((0..elements.rows()).map(double));
        // SAFETY: the caller keeps the header's rules.
        unsafe { copy_out(column, &cells, values, present) }
    })
}
