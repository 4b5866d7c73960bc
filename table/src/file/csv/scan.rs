//! The first pass over a file: checks every row, surveys the used columns and indexes the blocks.

use std::ops::Range;

use rayon::prelude::*;

use super::Fault;
use super::blocks::{Block, Blocks, line_at};
use super::layout::Layout;
use super::split::Rows;
use crate::file::source::Source;
use crate::message::quoted;
use crate::text::{Expected, Marks, Spot, Survey};
use crate::{Error, Mark, Result, Spelling};

/// Surveys wait in memory until their whole round is done.
const BLOCKS_PER_ROUND: usize = 128;
const SURVEYS_PER_ROUND: usize = 16 << 10;

/// Notes may follow a row of totals.
const LAST_ROWS: usize = 3;

/// Where a block is in the file and in the table.
pub struct Extent {
    pub bytes: Range<u64>,
    pub rows: Range<u64>,
}

/// A CSV file, and what the first pass learns about its rows.
pub struct CsvFile {
    pub source: Source,
    pub layout: Layout,
    pub spelling: Spelling,
    /// The blocks that hold rows.
    pub extents: Vec<Extent>,
}

impl CsvFile {
    pub fn rows(&self) -> u64 {
        self.extents.last().map_or(0, |extent| extent.rows.end)
    }

    /// Surveys the columns at `positions`. The first have an entry in `expected`; the rest are kept.
    pub fn scan(
        &mut self,
        positions: &[usize],
        expected: &[Expected],
        warnings: &mut Vec<String>,
        progress: &dyn Fn(f64),
    ) -> Result<Vec<Survey>> {
        let error = match self.scan_as_it_is(positions, expected, warnings, progress) {
            Err(error) if self.layout.may_lack_quoting => error,
            outcome => return outcome,
        };
        self.layout.dialect.has_quotes = false;
        self.extents.clear();
        let surveys =
            self.scan_as_it_is(positions, expected, warnings, progress).map_err(|_| error)?;
        warnings.push(format!("{}: its quotes do not enclose cells, so they are read as part of the text; --no-quotes confirms that", self.source.name));
        Ok(surveys)
    }

    fn scan_as_it_is(
        &mut self,
        positions: &[usize],
        expected: &[Expected],
        warnings: &mut Vec<String>,
        progress: &dyn Fn(f64),
    ) -> Result<Vec<Survey>> {
        let (source, layout, spelling) = (&self.source, &self.layout, &self.spelling);
        let survey_block = |block: Block| {
            let bytes = block.bytes.clone();
            let rows = Rows::split(block, layout, positions)?;
            let surveys = (0..positions.len()).map(|at| match expected.get(at) {
                Some(&expected) => Survey::of(rows.column(at), expected, spelling),
                None => Survey::of_kept(rows.column(at)),
            });
            Ok((bytes, rows.starts.len() as u64, rows.swallowing, surveys.collect::<Vec<_>>()))
        };
        let (mut blocks, mut first_swallowing) =
            (Blocks { source, unread: layout.body.clone(), dialect: layout.dialect }, None);
        let mut totals: Vec<Survey> = positions.iter().map(|_| Survey::default()).collect();
        let round_size = (SURVEYS_PER_ROUND / positions.len().max(1)).clamp(2, BLOCKS_PER_ROUND);
        while !blocks.unread.is_empty() {
            let mut round: Vec<_> = (blocks.by_ref().take(round_size).enumerate().par_bridge())
                .map(|(order, block)| (order, block.and_then(survey_block)))
                .collect();
            round.sort_by_key(|(order, _)| *order);
            for (_, outcome) in round {
                let first_row = self.rows();
                let (bytes, rows, swallowing, surveys) =
                    outcome.map_err(|fault| self.locate(fault, first_row))?;
                totals
                    .iter_mut()
                    .zip(surveys)
                    .for_each(|(total, part)| total.merge(part, first_row));
                first_swallowing = first_swallowing.or(swallowing.map(|row| first_row + row + 1));
                if rows > 0 {
                    self.extents.push(Extent { bytes, rows: first_row..first_row + rows });
                }
            }
            progress(blocks.unread.start as f64 / source.len as f64);
        }
        warnings.extend(first_swallowing.map(|row| format!(
            "{}: row {row} has a quoted cell that spans tabs and lines; if those are rows of their own, give --no-quotes",
            source.name
        )));
        Ok(totals)
    }

    /// Splits a block that [`CsvFile::scan`] has seen.
    pub fn reread(&self, extent: &Extent, positions: &[usize]) -> Result<Rows> {
        let block = Block::reread(&self.source, extent.bytes.clone(), self.layout.dialect)?;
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
        let is_in_doubt =
            |survey: &Survey| survey.proven_mark().is_none() && survey.has_ambiguous_numbers();
        if let Some(extent) = self.extents.first().filter(|_| surveys.iter().any(is_in_doubt)) {
            let rows = self.all_columns(extent)?;
            let mark =
                |at| Survey::of(rows.column(at), Expected::default(), &self.spelling).proven_mark();
            proven.extend((0..self.layout.header.len()).filter_map(mark));
        }
        proven.dedup();
        Ok(Marks {
            elsewhere: proven.first().copied().filter(|_| proven.len() == 1),
            may_have_commas: self.layout.dialect.delimiter == b';',
        })
    }

    /// A warning if one of the last rows seems to sum up the others.
    pub fn totals_row(&self) -> Result<Option<String>> {
        let Some(extent) = self.extents.last() else { return Ok(None) };
        let rows = self.all_columns(extent)?;
        let is_among = |cell: &[u8], labels: &[&str]| {
            let word = cell.strip_suffix(b":").unwrap_or(cell);
            labels.iter().any(|label| word.eq_ignore_ascii_case(label.as_bytes()))
        };
        let label = |row: usize| {
            let mut cells = (0..self.layout.header.len())
                .map(|at| rows.column(at).get(row))
                .filter(|cell| !cell.is_empty());
            let first = cells
                .clone()
                .next()
                .filter(|cell| row + 1 == rows.starts.len() && is_among(cell, &["sum", "all"]));
            first.or_else(|| {
                cells.find(|cell| {
                    is_among(
                        cell,
                        &["total", "totals", "grand total", "summe", "gesamt", "totaal", "totale"],
                    )
                })
            })
        };
        Ok((0..rows.starts.len()).rev().take(LAST_ROWS).find_map(label).map(|label| {
            format!("{}: a row at its end holds {} and is read like any other: remove it if it holds totals", self.source.name, quoted(label))
        }))
    }

    /// The error for a cell of the column at `position`.
    pub fn blame(&self, position: usize, spot: Spot, why: String) -> Error {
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
