//! CSV and TSV, in two passes: one finds the types, the other gives the values.

mod blocks;
mod cell;
mod convert;
mod encoding;
mod header;
mod infer;
mod layout;
mod options;
mod scan;
mod short;
mod split;
mod survey;
mod writer;

use std::ops::Range;

use jos::{Field, Type};
use rayon::prelude::*;

use super::source::Source;
use super::{Batch, Request, Strings, Table, names};
use crate::error::{Error, Result, refuse};
use convert::Part;
use infer::Decision;
use layout::Layout;
pub use options::CsvOptions;
use scan::{CsvFile, Extent};
use split::Cells;
pub use writer::CsvWriter;

/// The limit on the text behind one batch, which kept columns hold on to.
const BATCH_TEXT_BYTES: u64 = 12 << 20;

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

pub struct CsvTable {
    file: CsvFile,
    /// Where in a row the typed columns are, and then the kept ones.
    positions: Vec<usize>,
    decisions: Vec<Decision>,
    fields: Vec<Field>,
    warnings: Vec<String>,
    next_row: u64,
}

impl CsvTable {
    pub fn open(source: Source, request: &Request, options: &CsvOptions) -> Result<CsvTable> {
        let (source, guessed_encoding) = encoding::to_utf8(source, options.encoding)?;
        let wanted: Vec<&str> =
            request.columns.iter().chain(&request.keep).map(String::as_str).collect();
        let mut warnings = Vec::new();
        let layout = Layout::detect(&source, &wanted, options, &mut warnings)?;
        let is_named = |cell: &String| {
            request.types.iter().any(|field| names::folded(field.name()) == names::folded(cell))
        };
        if let Some(cell) =
            layout.data_in_header.iter().find(|cell| request.publishes_header && !is_named(cell))
        {
            refuse!(
                "{}: its header holds {}, which looks like data, and column names are public. If the table has no header, name its columns with --names {}; if that is a name, add --header",
                source.name,
                crate::terminal::quoted(cell),
                (1..=layout.header.len().min(12))
                    .map(|at| format!("c{at}"))
                    .collect::<Vec<_>>()
                    .join(",")
            );
        }
        let header = layout.header.clone();
        let named = || header.iter().map(String::as_str).filter(|name| !name.is_empty()).collect();
        if let Some(at) = header.iter().position(String::is_empty).filter(|_| request.every_column)
        {
            warnings.push(format!(
                "{}: column {} has no name, and is left out",
                source.name,
                at + 1
            ));
        }
        let wanted: Vec<&str> = if request.every_column { named() } else { wanted };
        let find = |name: &str| {
            names::find(&layout.header, name, &source.name).map_err(|error| match error {
                Error::Input(message)
                    if guessed_encoding.is_some() || message.contains('\u{fffd}') =>
                {
                    Error::Input(
                        message + "\nnote: the file is not UTF-8; --encoding says what it is",
                    )
                }
                Error::Input(message) if !layout.data_in_header.is_empty() => Error::Input(
                    message + "\nnote: if the table has no header, --names A,B names its columns",
                ),
                other => other,
            })
        };
        let positions = wanted.iter().map(|name| find(name)).collect::<Result<Vec<_>>>()?;
        let mut declared: Vec<Option<Type>> = vec![None; wanted.len() - request.keep.len()];
        for (name, ty) in request.types.iter().map(|field| (field.name(), field.ty())) {
            let position = find(name)?;
            for (slot, _) in declared.iter_mut().zip(&positions).filter(|(_, at)| **at == position)
            {
                if let Some(other) = slot.replace(ty).filter(|other| *other != ty) {
                    refuse!("column `{name}` is declared as {other} and as {ty}: keep one --type");
                }
            }
        }

        let mut file = CsvFile { source, layout, options: options.clone(), extents: Vec::new() };
        let surveys = file.scan(&positions, &declared)?;
        let marks = file.marks(&surveys)?;
        let mut decisions = Vec::new();
        for (at, survey) in surveys.iter().enumerate() {
            match declared.get(at) {
                Some(&ty) => {
                    Decision::new(wanted[at], ty, survey, &marks).map(|it| decisions.push(it))
                }
                None => infer::check_encoding(survey),
            }
            .map_err(|bad| file.blame(positions[at], bad))?;
        }
        let fields: Vec<Field> = decisions.iter().map(|decision| decision.field.clone()).collect();
        let reads_text =
            !request.keep.is_empty() || fields.iter().any(|field| field.ty() == Type::Text);
        if let Some(encoding) = guessed_encoding.filter(|_| reads_text) {
            warnings.push(format!(
                "{} is not UTF-8, and its text is read as {}, which is a guess: --encoding settles it",
                file.source.name,
                encoding.name()
            ));
        }
        warnings.extend(file.totals_row()?);
        warnings.extend(decisions.iter().filter_map(|decision| decision.warning.clone()));
        Ok(CsvTable { file, positions, decisions, fields, warnings, next_row: 0 })
    }

    /// Reads the rows of a block that are among `wanted`.
    fn read(&self, extent: &Extent, wanted: &Range<u64>) -> Result<(Vec<Part>, Vec<Strings>)> {
        let rows = self.file.reread(extent, &self.positions)?;
        let local =
            |row: u64| (row.clamp(extent.rows.start, extent.rows.end) - extent.rows.start) as usize;
        let cells = |at: usize| {
            let all = rows.column(at);
            Cells { spans: &all.spans[local(wanted.start)..local(wanted.end)], ..all }
        };
        let parts = (self.decisions.iter().enumerate())
            .map(|(at, decision)| Part::read(cells(at), decision, &self.file.options));
        let kept =
            (self.decisions.len()..self.positions.len()).map(|at| convert::strings(cells(at)));
        let parts: Option<Vec<Part>> = parts.collect();
        parts.zip(kept.collect()).ok_or_else(|| self.file.source.changed())
    }
}

impl Table for CsvTable {
    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn rows(&self) -> u64 {
        self.file.rows()
    }

    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn note(&self, index: usize) -> Option<&str> {
        self.decisions[index].note.as_deref()
    }

    fn rewind(&mut self) {
        self.next_row = 0;
    }

    fn next_batch(&mut self, max_rows: usize) -> Result<Option<Batch<'_>>> {
        let (start, limit) = (self.next_row, self.next_row + max_rows as u64);
        let extents = &self.file.extents;
        let extents = &extents[extents.partition_point(|extent| extent.rows.end <= start)..];
        let Some(first) = extents.first() else { return Ok(None) };
        // Whole blocks where they fit, so that none is split twice.
        let fitting = extents.partition_point(|extent| {
            extent.rows.end <= limit && extent.bytes.end - first.bytes.start <= BATCH_TEXT_BYTES
        });
        let extents = &extents[..fitting.max(1)];
        let rows = start..extents[extents.len() - 1].rows.end.min(limit);
        let blocks: Vec<_> =
            extents.par_iter().map(|extent| self.read(extent, &rows)).collect::<Result<_>>()?;
        self.next_row = rows.end;

        let columns = self.fields.par_iter().enumerate().map(|(at, field)| {
            Part::join(&blocks.iter().map(|(parts, _)| &parts[at]).collect::<Vec<_>>(), field)
        });
        let kept = (0..self.positions.len() - self.fields.len()).map(|at| {
            let mut joined = Strings::default();
            blocks.iter().for_each(|(_, kept)| joined.append(&kept[at]));
            joined
        });
        Ok(Some(Batch {
            rows: (rows.end - rows.start) as usize,
            columns: columns.collect(),
            kept: kept.collect(),
        }))
    }
}
