//! Copies a sheet to CSV, a line for each of its rows.

use std::collections::BTreeMap;
use std::io::Read;

use calamine::DataRef;

use super::cell::{Style, address, currency};
use super::parts::Features;
use super::{WAY_OUT, Workbook, remarks};
use crate::Mark;
use crate::file::archive::check_growth;
use crate::file::csv::SheetFacts;
use crate::file::decoder::Failure;
use crate::file::source::{Source, Spool};
use crate::message::quoted;

const MAX_ROWS: u32 = 1 << 24;
const MAX_COLUMNS: u32 = 1 << 14;
const BUFFER_BYTES: usize = 256 << 10;
/// Of a row, as it stands before its cells in the first copy: its number, its last column and its bytes.
const ROW_HEADER: usize = 12;

/// A growing copy, within the limit on archives.
struct Copy {
    source: Source,
    buffer: Vec<u8>,
    packed: u64,
}

impl Copy {
    fn flush(&mut self, above: usize) -> crate::Result<()> {
        if self.buffer.len() > above {
            check_growth(
                &self.source.name,
                self.packed,
                self.source.len + self.buffer.len() as u64,
                WAY_OUT,
            )?;
            self.source.append(&self.buffer)?;
            self.buffer.clear();
        }
        Ok(())
    }
}

/// The filled rows, each as wide as its last cell. Only after them all is the table's width known.
struct Ragged {
    copy: Copy,
    /// The row that is being written, and its last cell so far.
    line: Vec<u8>,
    last: Option<(u32, u32)>,
    first_column: u32,
    last_column: u32,
}

impl Ragged {
    fn add(&mut self, (row, column): (u32, u32), text: &str) -> Result<(), Failure> {
        if self.last.is_some_and(|last| last >= (row, column))
            || row >= MAX_ROWS
            || column >= MAX_COLUMNS
        {
            return Err(format!("cell {} is out of place", address((row, column))).into());
        } else if self.last.is_some_and(|(last_row, _)| last_row < row) {
            self.end_row()?;
        }
        let before =
            self.last.filter(|&(last_row, _)| last_row == row).map_or(0, |(_, column)| column);
        self.line.resize(self.line.len() + (column - before) as usize, b',');
        // In quotes, the start of the copy cannot pass for that of another format.
        if text.contains([',', '"', '\n', '\r']) || row == 0 {
            self.line.extend(format!("\"{}\"", text.replace('"', "\"\"")).bytes());
        } else {
            self.line.extend(text.bytes());
        }
        (self.last, self.first_column, self.last_column) =
            (Some((row, column)), self.first_column.min(column), self.last_column.max(column));
        Ok(check_growth(&self.copy.source.name, 0, self.line.len() as u64, WAY_OUT)?)
    }

    fn end_row(&mut self) -> crate::Result<()> {
        if let Some((row, column)) = self.last {
            self.copy
                .buffer
                .extend([row, column, self.line.len() as u32].map(u32::to_le_bytes).as_flattened());
            self.copy.buffer.append(&mut self.line);
        }
        self.copy.flush(BUFFER_BYTES)
    }

    /// Fills the rows up to one width. Those without cells are blank lines, of which it also gives the last.
    fn padded(mut self, spool: &mut Spool) -> Result<(Source, Option<(u64, u32)>), Failure> {
        self.end_row()?;
        self.copy.flush(0)?;
        let (ragged, packed) = (&self.copy.source, self.copy.packed);
        let (rows, mut last_gap) = (self.last.map_or(0, |(row, _)| u64::from(row) + 1), None);
        let mut copy =
            Copy { source: spool.begin(&ragged.name, "csv")?, buffer: Vec::new(), packed };
        let (mut lines, mut next_row) = (ragged.reader(0..ragged.len), 0);
        while next_row < rows {
            let mut header = [0; ROW_HEADER];
            lines.read_exact(&mut header)?;
            let [row, column, bytes] =
                [0, 1, 2].map(|at| u32::from_le_bytes(header.as_chunks().0[at]));
            for _ in next_row..row.into() {
                last_gap = Some((copy.source.len + copy.buffer.len() as u64, row));
                copy.buffer.push(b'\n');
                copy.flush(BUFFER_BYTES)?;
            }
            lines.seek_relative(self.first_column.into())?;
            (&mut lines).take((bytes - self.first_column).into()).read_to_end(&mut copy.buffer)?;
            copy.buffer.extend(
                std::iter::repeat_n(b',', (self.last_column - column) as usize).chain(*b"\n"),
            );
            copy.flush(BUFFER_BYTES)?;
            next_row = u64::from(row) + 1;
        }
        copy.flush(0)?;
        Ok((copy.source, last_gap))
    }
}

/// The first currency of each column, and the first cell with another.
#[derive(Default)]
struct Currencies(BTreeMap<u32, (String, Option<String>)>);

impl Currencies {
    fn add(&mut self, place: (u32, u32), unit: &str) {
        let (first, objection) = self.0.entry(place.1).or_insert_with(|| (unit.into(), None));
        if first != unit && objection.is_none() {
            let (cell, unit, first) = (address(place), quoted(unit), quoted(first));
            *objection = Some(format!(
                "has cell {cell} in {unit}, another currency than the {first} above it: convert the column to one"
            ));
        }
    }
}

/// `None` if the sheet is empty.
pub fn copy(
    workbook: &mut Workbook,
    sheet: &str,
    file: &Source,
    features: Features,
    mark: Mark,
    spool: &mut Spool,
) -> Result<Option<(Source, SheetFacts)>, Failure> {
    let name = format!("{}, sheet {}", file.name, quoted(sheet));
    let style = Style { mark, counts_from_1904: workbook.has_1904_epoch() };
    let copy = Copy { source: spool.begin(&name, "")?, buffer: Vec::new(), packed: file.len };
    let mut ragged =
        Ragged { copy, line: Vec::new(), last: None, first_column: u32::MAX, last_column: 0 };
    let (mut currencies, mut text) = (Currencies::default(), String::new());
    let mut cells = workbook.worksheet_cells_reader(sheet)?;
    let units = Vec::from_iter(
        cells.styles().iter().map(|style| currency(&style.number_format.as_ref()?.format_code)),
    );
    while let Some((cell, style_id)) = cells.next_cell_with_style_id()? {
        let (place, value) = (cell.get_position(), cell.get_value());
        if let (DataRef::Float(_) | DataRef::Int(_), Some(Some(unit))) =
            (value, units.get(style_id))
        {
            currencies.add(place, unit);
        }
        text.clear();
        style.write(value, &mut text);
        if !text.is_empty() {
            ragged.add(place, &text)?;
        }
    }
    drop(cells);
    if ragged.last.is_none() {
        return Ok(None);
    }
    let in_table = |column: u32| Some(column.checked_sub(ragged.first_column)? as usize);
    let remarks = remarks::find(workbook, sheet, features)?.into_iter();
    let remarks = remarks
        .filter_map(|(column, row, remark)| {
            Some((in_table(column)?, row.saturating_add(1), remark))
        })
        .collect();
    let objections = currencies
        .0
        .into_iter()
        .filter_map(|(column, (_, objection))| Some((in_table(column)?, objection?)));
    let objections = objections.collect();
    let (copy, last_gap) = ragged.padded(spool)?;
    Ok(Some((copy, SheetFacts { objections, remarks, last_gap, hint: None })))
}
