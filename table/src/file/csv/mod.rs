//! CSV and TSV, in two passes: one finds the types, the other gives the values.

mod blocks;
mod encoding;
mod header;
mod layout;
mod scan;
mod split;
mod writer;

use std::ops::Range;

use encoding_rs::Encoding;
use rayon::prelude::*;

use super::names::folded;
use super::piece::{FirstPass, Piece};
use super::source::{Source, Spool};
use super::{Batch, Options, Request, Strings};
use crate::message::quoted;
use crate::text::{Cells, Part, Spot, check_encoding};
use crate::{Error, Misread, Result, Rule, refuse};
use layout::Layout;
use scan::{CsvFile, Extent};
pub use writer::CsvWriter;

/// The limit on the text behind one batch, which kept columns hold on to.
const BATCH_TEXT_BYTES: u64 = 12 << 20;

#[derive(Clone, Copy)]
pub struct Dialect {
    pub delimiter: u8,
    /// Otherwise a quote is a character like any other.
    pub has_quotes: bool,
}

/// A failure inside a block, whose place in the table is not yet known.
pub enum Fault {
    Read(Error),
    /// `offset` is in the file, and `row` counts from the block's first.
    Text {
        offset: u64,
        row: u64,
        message: String,
    },
}

impl From<Error> for Fault {
    fn from(error: Error) -> Fault {
        Fault::Read(error)
    }
}

/// What the copy of a workbook's sheet does not show.
pub struct SheetFacts {
    /// Columns that must not be computed on, with the rest of a sentence about each.
    pub objections: Vec<(usize, String)>,
    /// Columns that may be misread where a line is in the table, with that line and the rest of a sentence.
    pub remarks: Vec<(usize, u32, String)>,
    /// The last blank line: where it is in the copy, and its number.
    pub last_gap: Option<(u64, u32)>,
    pub hint: Option<String>,
}

pub struct CsvPiece {
    file: CsvFile,
    guessed_encoding: Option<&'static Encoding>,
    sheet: Option<SheetFacts>,
    /// Where in a row the typed columns are, and then the kept ones.
    positions: Vec<usize>,
    next_row: u64,
}

impl CsvPiece {
    pub fn open(
        source: Source,
        request: &Request,
        options: &Options,
        spool: &mut Spool,
        warnings: &mut Vec<String>,
    ) -> Result<CsvPiece> {
        let (source, guessed_encoding) = encoding::to_utf8(source, options.encoding, spool)?;
        let typed = request.columns.iter().map(|(name, _)| name);
        let wanted: Vec<&str> = typed.chain(&request.keep).map(String::as_str).collect();
        let layout = Layout::detect(&source, &wanted, options, warnings)?;
        let is_named =
            |cell: &String| request.types.iter().any(|field| folded(field.name()) == folded(cell));
        if let Some(cell) =
            layout.data_in_header.iter().find(|cell| request.publishes_header && !is_named(cell))
        {
            refuse!(
                "{}: its header holds {}, which looks like data, and column names are public. If the table has no header, name its columns with --names {}; if that is a name, add --header",
                source.name,
                quoted(cell),
                Vec::from_iter((1..=layout.header.len()).map(|at| format!("c{at}"))).join(",")
            );
        }
        let file =
            CsvFile { source, layout, spelling: options.spelling.clone(), extents: Vec::new() };
        Ok(CsvPiece { file, guessed_encoding, sheet: None, positions: Vec::new(), next_row: 0 })
    }

    pub fn of_sheet(self, facts: SheetFacts, warnings: &mut Vec<String>) -> CsvPiece {
        let is_skipped = |(offset, _): &(u64, u32)| {
            self.header().len() > 1 && self.file.layout.body.contains(offset)
        };
        warnings.extend(facts.last_gap.filter(is_skipped).map(|(_, line)| {
            format!("{}: skipped the blank rows inside its table, such as line {line}; write NA in a cell to keep such a row", self.name())
        }));
        CsvPiece { sheet: Some(facts), ..self }
    }

    /// Reads the rows of a block that are among `wanted`.
    fn read_block(
        &self,
        extent: &Extent,
        wanted: &Range<u64>,
        rules: &[&Rule],
    ) -> Result<(Vec<Part>, Vec<Strings>)> {
        let rows = self.file.reread(extent, &self.positions)?;
        let local =
            |row: u64| (row.clamp(extent.rows.start, extent.rows.end) - extent.rows.start) as usize;
        let cells = |at: usize| {
            let all = rows.column(at);
            Cells { spans: &all.spans[local(wanted.start)..local(wanted.end)], ..all }
        };
        let parts = rules
            .iter()
            .enumerate()
            .map(|(at, rule)| Part::read(cells(at), rule, &self.file.spelling));
        let kept = (rules.len()..self.positions.len()).map(|at| {
            let mut strings = Strings::default();
            cells(at)
                .iter()
                .try_for_each(|text| str::from_utf8(text).ok().map(|text| strings.push(text)))?;
            Some(strings)
        });
        let parts: Option<Vec<Part>> = parts.collect();
        parts.zip(kept.collect()).ok_or_else(|| self.file.source.changed())
    }
}

impl Piece for CsvPiece {
    fn name(&self) -> &str {
        &self.file.source.name
    }

    fn header(&self) -> &[String] {
        &self.file.layout.header
    }

    fn hint(&self) -> Option<&str> {
        if let Some(hint) = self.sheet.as_ref().and_then(|sheet| sheet.hint.as_deref()) {
            return Some(hint);
        }
        if self.guessed_encoding.is_some()
            || self.header().iter().any(|name| name.contains('\u{fffd}'))
        {
            return Some("the file is not UTF-8; --encoding says what it is");
        }
        (!self.file.layout.data_in_header.is_empty())
            .then_some("if the table has no header, --names A,B names its columns")
    }

    fn survey(&mut self, pass: FirstPass) -> Result<u64> {
        let FirstPass { columns, kept, first_row, warnings, progress } = pass;
        for (position, why) in self.sheet.iter().flat_map(|sheet| &sheet.objections) {
            if columns.iter().any(|(at, _)| at == position) {
                refuse!("{}: column {} {why}", self.name(), quoted(&self.header()[*position]));
            }
        }
        if let Some(sheet) = self.sheet.as_ref().filter(|sheet| !sheet.remarks.is_empty()) {
            let first_line = blocks::line_at(&self.file.source, self.file.layout.body.start)?;
            let is_used = |position: &usize| {
                kept.contains(position) || columns.iter().any(|(at, _)| at == position)
            };
            for (position, _, remark) in sheet
                .remarks
                .iter()
                .filter(|(at, line, _)| is_used(at) && u64::from(*line) >= first_line)
            {
                warnings.push(format!(
                    "{}: column {} {remark}",
                    self.name(),
                    quoted(&self.header()[*position])
                ));
            }
        }
        self.positions = columns.iter().map(|(position, _)| *position).chain(kept).collect();
        let expected = Vec::from_iter(columns.iter().map(|(_, column)| column.expected));
        let mut surveys = self.file.scan(&self.positions, &expected, warnings, progress)?;
        let mut marks = self.file.marks(&surveys)?;
        // Its typed numbers say nothing of how its text is written.
        marks.may_have_commas |= self.sheet.is_some();
        if let Some(encoding) =
            self.guessed_encoding.filter(|_| surveys.iter().any(|survey| survey.is_beyond_ascii))
        {
            warnings.push(format!("{} is not UTF-8, and its text is read as {}, which is a guess: --encoding settles it", self.name(), encoding.name()));
        }
        warnings.extend(self.file.totals_row()?);
        for (survey, &position) in
            surveys.split_off(columns.len()).iter().zip(&self.positions[columns.len()..])
        {
            if let Err(Misread::Cell(spot, why)) = check_encoding(survey) {
                return Err(self.blame(position, spot, why));
            }
        }
        for ((_, column), survey) in columns.into_iter().zip(surveys) {
            if survey.has_ambiguous_numbers() && survey.proven_mark().is_none() {
                column.add_marks(marks);
            }
            column.add(survey, first_row);
        }
        Ok(self.file.rows())
    }

    fn blame(&self, position: usize, spot: Spot, why: String) -> Error {
        self.file.blame(position, spot, why)
    }

    fn rewind(&mut self) {
        self.next_row = 0;
    }

    fn read(&mut self, rules: &[&Rule], max_rows: usize) -> Result<Batch<'_>> {
        let (start, limit) = (self.next_row, self.next_row + max_rows as u64);
        let extents = &self.file.extents;
        let extents = &extents[extents.partition_point(|extent| extent.rows.end <= start)..];
        // Whole blocks where they fit, so that none is split twice.
        let fitting = extents.partition_point(|extent| {
            extent.rows.end <= limit
                && extent.bytes.end - extents[0].bytes.start <= BATCH_TEXT_BYTES
        });
        let extents = &extents[..fitting.max(1)];
        let rows = start..extents[extents.len() - 1].rows.end.min(limit);
        let blocks: Vec<_> = extents
            .par_iter()
            .map(|extent| self.read_block(extent, &rows, rules))
            .collect::<Result<_>>()?;
        self.next_row = rows.end;

        let columns = rules.par_iter().enumerate().map(|(at, rule)| {
            Part::join(&blocks.iter().map(|(parts, _)| &parts[at]).collect::<Vec<_>>(), &rule.field)
        });
        let kept = (0..self.positions.len() - rules.len()).map(|at| {
            let mut joined = Strings::default();
            blocks.iter().for_each(|(_, kept)| joined.append(&kept[at]));
            joined
        });
        Ok(Batch {
            rows: (rows.end - rows.start) as usize,
            columns: columns.collect(),
            kept: kept.collect(),
        })
    }
}
