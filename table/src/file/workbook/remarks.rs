//! Cells whose stored value is not what a spreadsheet shows.

use std::collections::BTreeMap;

use calamine::DataRef;

use super::Workbook;
use super::cell::address;
use super::parts::Features;
use crate::file::decoder::Failure;

/// For each column that has such cells, the row of the last, and the rest of a sentence about the column.
pub fn find(
    workbook: &mut Workbook,
    sheet: &str,
    features: Features,
) -> Result<Vec<(u32, u32, String)>, Failure> {
    let (mut formulas, mut merged) = (BTreeMap::new(), BTreeMap::new());
    if features.has_formulas {
        let mut cells = workbook.worksheet_cells_reader(sheet)?;
        while let Some(cell) = cells.next_cell_with_formula_metadata()? {
            // Libraries that compute nothing save no value, or a zero.
            let is_zero = features.wants_computing && cell.value == DataRef::Float(0.0);
            if cell.formula.is_some() && (is_zero || cell.value == DataRef::Empty) {
                formulas.insert(cell.pos.1, (cell.pos.0, if is_zero { "0" } else { "empty" }));
            }
        }
    }
    if features.has_merged_cells {
        for range in workbook
            .merge_cells_by_sheet_name(sheet)?
            .into_iter()
            .filter(|range| range.start.0 < range.end.0)
        {
            let last = merged.entry(range.start.1).or_insert(range.start.0);
            *last = range.start.0.max(*last);
        }
    }
    let formulas = formulas.into_iter().map(|(column, (row, value))| {
        let cell = address((row, column));
        (column, row, format!("has formulas with no saved value, such as that in {cell}, which are read as {value}: open the workbook in a spreadsheet, and save it"))
    });
    let merged = merged.into_iter().map(|(column, row)| {
        let cell = address((row, column));
        (column, row, format!("has merged cells, such as {cell}, of which only the first row has the value: unmerge and fill them"))
    });
    Ok(formulas.chain(merged).collect())
}
