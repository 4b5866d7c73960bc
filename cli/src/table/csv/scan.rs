//! The first pass over a file: checks every row, surveys the used columns and indexes the blocks.

use std::ops::Range;

use jos::Type;
use rayon::prelude::*;

use super::blocks::{Block, Blocks, line_at};
use super::infer::{BadCell, Marks};
use super::layout::Layout;
use super::split::Rows;
use super::survey::Survey;
use super::{CsvOptions, Fault};
use crate::error::{Error, Result};
use crate::table::number::Mark;
use crate::table::source::Source;
use crate::terminal::{self, quoted};

/// Surveys wait in memory until their whole round is done.
const BLOCKS_PER_ROUND: usize = 128;
const SURVEYS_PER_ROUND: usize = 16 << 10;

/// Where a block is in the file and in the table.
pub struct Extent {
    pub bytes: Range<u64>,
    pub rows: Range<u64>,
}

/// A CSV file, and what the first pass learns about its rows.
pub struct CsvFile {
    pub source: Source,
    pub layout: Layout,
    pub options: CsvOptions,
    /// The blocks that hold rows.
    pub extents: Vec<Extent>,
}

impl CsvFile {
    pub fn rows(&self) -> u64 {
        self.extents.last().map_or(0, |extent| extent.rows.end)
    }

    /// Surveys the columns at `positions`. The first have an entry in `declared`; the rest are kept.
    pub fn scan(&mut self, positions: &[usize], declared: &[Option<Type>]) -> Result<Vec<Survey>> {
        let (source, layout, options) = (&self.source, &self.layout, &self.options);
        let survey_block = |block: Block| {
            let bytes = block.bytes.clone();
            let rows = Rows::split(block, layout, positions)?;
            let surveys = (0..positions.len()).map(|at| match declared.get(at) {
                Some(&ty) => Survey::of(rows.column(at), ty, options),
                None => Survey::of_kept(rows.column(at)),
            });
            Ok((bytes, rows.starts.len() as u64, surveys.collect::<Vec<_>>()))
        };
        let progress = terminal::progress("reading", layout.body.end);
        let mut blocks =
            Blocks { source, unread: layout.body.clone(), delimiter: layout.delimiter };
        let mut totals: Vec<Survey> = positions.iter().map(|_| Survey::default()).collect();
        let round_size = (SURVEYS_PER_ROUND / positions.len().max(1)).clamp(2, BLOCKS_PER_ROUND);
        while !blocks.unread.is_empty() {
            let mut round: Vec<_> = (blocks.by_ref().take(round_size).enumerate().par_bridge())
                .map(|(order, block)| (order, block.and_then(survey_block)))
                .collect();
            round.sort_by_key(|(order, _)| *order);
            for (_, outcome) in round {
                let first_row = self.rows();
                let (bytes, rows, surveys) =
                    outcome.map_err(|fault| self.locate(fault, first_row))?;
                totals
                    .iter_mut()
                    .zip(surveys)
                    .for_each(|(total, part)| total.merge(part, first_row));
                if rows > 0 {
                    self.extents.push(Extent { bytes, rows: first_row..first_row + rows });
                }
            }
            progress.set_position(blocks.unread.start);
        }
        Ok(totals)
    }

    /// Splits a block that [`CsvFile::scan`] has seen.
    pub fn reread(&self, extent: &Extent, positions: &[usize]) -> Result<Rows> {
        let block = Block::reread(&self.source, extent.bytes.clone(), self.layout.delimiter)?;
        Rows::split(block, &self.layout, positions)
            .ok()
            .filter(|rows| rows.starts.len() as u64 == extent.rows.end - extent.rows.start)
            .ok_or_else(|| self.source.changed())
    }

    fn all_columns(&self, extent: &Extent) -> Result<Rows> {
        self.reread(extent, &(0..self.layout.header.len()).collect::<Vec<_>>())
    }

    /// Looks for decimal marks in `surveys` and, if those leave doubt, in the first rows of all columns.
    pub fn marks(&self, surveys: &[Survey]) -> Result<Marks> {
        let mut proven: Vec<Mark> = surveys.iter().filter_map(Survey::proven_mark).collect();
        let is_in_doubt = |survey: &Survey| {
            survey.proven_mark().is_none() && survey.ambiguous.iter().any(|cells| cells.count > 0)
        };
        if let Some(extent) = self.extents.first().filter(|_| surveys.iter().any(is_in_doubt)) {
            let rows = self.all_columns(extent)?;
            let mark = |at| Survey::of(rows.column(at), None, &self.options).proven_mark();
            proven.extend((0..self.layout.header.len()).filter_map(mark));
        }
        proven.dedup();
        Ok(Marks {
            declared: self.options.decimal,
            elsewhere: proven.first().copied().filter(|_| proven.len() == 1),
            has_semicolons: self.layout.delimiter == b';',
        })
    }

    /// A warning if the last row seems to sum up the others.
    pub fn totals_row(&self) -> Result<Option<String>> {
        let Some(extent) = self.extents.last() else { return Ok(None) };
        let rows = self.all_columns(extent)?;
        let cells =
            (0..self.layout.header.len()).map(|at| rows.column(at).get(rows.starts.len() - 1));
        let labels = ["total", "totals", "grand total", "sum"];
        let label = cells.filter(|cell| !cell.is_empty()).take(1).find(|cell| {
            let word = cell.strip_suffix(b":").unwrap_or(cell);
            labels.iter().any(|label| word.eq_ignore_ascii_case(label.as_bytes()))
        });
        Ok(label.map(|label| {
            format!(
                "{}: the last row starts with {} and is read like any other: remove it if it holds totals",
                self.source.name,
                quoted(label)
            )
        }))
    }

    /// The error for a cell of the column at `position`.
    pub fn blame(&self, position: usize, BadCell(spot, why): BadCell) -> Error {
        let extent =
            &self.extents[self.extents.partition_point(|extent| extent.rows.end <= spot.row)];
        let start = match self.reread(extent, &[]) {
            Ok(rows) => rows.starts[(spot.row - extent.rows.start) as usize],
            Err(error) => return error,
        };
        let message = format!(
            "in column {}, {} {why}",
            quoted(&self.layout.header[position]),
            quoted(spot.text)
        );
        let offset = extent.bytes.start + u64::from(start);
        self.locate(Fault::Text { offset, row: spot.row, message }, 0)
    }

    fn locate(&self, fault: Fault, first_row: u64) -> Error {
        let name = &self.source.name;
        match fault {
            Fault::Read(error) => error,
            Fault::Text { offset, row, message } => match line_at(&self.source, offset) {
                Ok(line) => {
                    let row = first_row + row + 1;
                    Error::Input(format!("{name}, row {row} (line {line}): {message}"))
                }
                Err(error) => error,
            },
        }
    }
}
