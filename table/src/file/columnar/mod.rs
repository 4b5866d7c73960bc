//! Parquet and Arrow IPC, with their own types and nulls.

mod batches;
mod ipc;
mod kept;
mod parquet;
mod writer;

use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{DataType, SchemaRef};

use super::decoder::{Decoder, Failure};
use super::piece::{FirstPass, Piece};
use super::source::Source;
use super::{Batch, Options};
use crate::text::Spot;
use crate::{Error, Misread, Result, Rule, Spelling, to_column};
use batches::Batches;
pub use writer::ColumnarWriter;

/// Rows that a survey looks at in one go.
const SURVEY_ROWS: usize = 1 << 14;
/// The same for lists, whose length may not be known yet.
const SURVEY_LISTS: usize = 1 << 9;
/// More unused bytes before a footer than padding explains.
const SUSPICIOUS_GAP: u64 = 128;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Parquet,
    ArrowFile,
    ArrowStream,
}

impl Format {
    pub fn of_extension(extension: &str) -> Option<Format> {
        match extension {
            "parquet" | "pq" | "parq" => Some(Format::Parquet),
            "arrow" | "feather" | "ipc" => Some(Format::ArrowFile),
            "arrows" => Some(Format::ArrowStream),
            _ => None,
        }
    }

    /// By the first bytes, which also serves standard input and files with the wrong extension.
    pub fn of_start(bytes: &[u8]) -> Option<Format> {
        match bytes {
            // A page header follows, plain or encrypted, or the footer of an empty file. A CSV header could start with the letters.
            [b'P', b'A', b'R', b'E' | b'1', 0x15, ..]
            | [b'P', b'A', b'R', b'E' | b'1', _, _, 0, 0, ..] => Some(Format::Parquet),
            [b'A', b'R', b'R', b'O', b'W', b'1', 0, 0, ..] => Some(Format::ArrowFile),
            [0xFF, 0xFF, 0xFF, 0xFF, ..] => Some(Format::ArrowStream),
            _ => None,
        }
    }

    pub fn family(self) -> &'static str {
        if self == Format::Parquet { "Parquet" } else { "Arrow IPC" }
    }

    fn damaged(self, name: &str, cause: Failure) -> Error {
        let cause = cause
            .to_string()
            .replace("Parquet argument error: ", "")
            .replace("Parquet error: ", "");
        Error::Input(format!(
            "cannot read {name} as {}: {cause}. If it is cut short or damaged, get a new copy; if another program reads it, have that one write it again",
            self.family()
        ))
    }
}

/// What a file's footer, or the headers of its parts, say.
trait Contents: Send + Sync {
    fn schema(&self) -> SchemaRef;

    fn rows(&self) -> u64;

    /// Whether a column has nulls, if the file says so.
    fn has_nulls(&self, _column: usize) -> Option<bool> {
        None
    }

    /// Whether a column is a dictionary whose values have an order of their own.
    fn is_ordered(&self, column: usize) -> bool {
        self.schema().field(column).dict_is_ordered() == Some(true)
    }

    /// Readers of these `columns`, which are in the file's order. Together they give all rows.
    fn readers(&self, columns: Vec<usize>, batch_rows: usize) -> Readers<'_>;
}

type Readers<'a> =
    Box<dyn Iterator<Item = std::result::Result<Box<dyn RecordBatchReader>, Failure>> + 'a>;

fn joined_files(name: &str) -> Failure {
    Error::Input(format!(
        "{name} is several files joined end to end: name the original files, or their folder"
    ))
    .into()
}

pub struct ColumnarPiece {
    name: String,
    format: Format,
    contents: Arc<dyn Contents>,
    header: Vec<String>,
    spelling: Spelling,
    /// Where in the file the typed columns are, and then the kept ones.
    positions: Vec<usize>,
    batches: Option<Batches>,
    /// The rows that were given out last, which columns borrow.
    current: Option<RecordBatch>,
    next_row: u64,
}

impl ColumnarPiece {
    pub fn open(
        source: Source,
        format: Format,
        options: &Options,
        warnings: &mut Vec<String>,
    ) -> Result<ColumnarPiece> {
        let name = source.name.clone();
        let opening = Decoder::start(move || match format {
            Format::Parquet => parquet::open(source),
            Format::ArrowFile => ipc::open_file(source),
            Format::ArrowStream => ipc::open_streams(source),
        });
        let (contents, warning) = opening.outcome(|cause| format.damaged(&name, cause))?;
        warnings.extend(warning.map(|warning| format!("{name} {warning}")));
        let header = contents.schema().fields().iter().map(|field| field.name().clone()).collect();
        let spelling = options.spelling.clone();
        Ok(ColumnarPiece {
            name,
            format,
            contents,
            header,
            spelling,
            positions: Vec::new(),
            batches: None,
            current: None,
            next_row: 0,
        })
    }

    fn batches(&self, columns: Vec<usize>, batch_rows: usize) -> Batches {
        Batches::start(self.name.clone(), self.format, self.contents.clone(), columns, batch_rows)
    }

    fn has_nulls(&self, column: usize) -> Option<bool> {
        let schema = self.contents.schema();
        let field = schema.field(column);
        let may_have_them = field.is_nullable()
            || matches!(field.data_type(), DataType::Dictionary(..) | DataType::Null);
        if may_have_them { self.contents.has_nulls(column) } else { Some(false) }
    }
}

impl Piece for ColumnarPiece {
    fn name(&self) -> &str {
        &self.name
    }

    fn header(&self) -> &[String] {
        &self.header
    }

    fn survey(&mut self, pass: FirstPass) -> Result<u64> {
        let FirstPass { columns, kept, first_row, warnings, progress } = pass;
        self.positions = columns.iter().map(|(position, _)| *position).chain(kept).collect();
        let (schema, rows, mut unsettled) =
            (self.contents.schema(), self.contents.rows(), Vec::new());
        let periods = self
            .positions
            .iter()
            .map(|&at| schema.field(at))
            .filter(|field| field.extension_type_name() == Some("pandas.period"));
        warnings.extend(periods.map(|field| {
            format!("{}: column `{}` holds periods of pandas, and is read as their count since 1970: `to_timestamp()` makes dates of them", self.name, field.name())
        }));
        for (position, column) in columns {
            if column.expected.is_ordered
                && column.expected.declared.is_none()
                && self.contents.is_ordered(position)
            {
                warnings.push(format!(
                    "{}: column `{}` is ordered by its values, not by the order of its categories: compute on their codes for that",
                    self.name,
                    column.name()
                ));
            }
            let needs_values = column.expect(schema.field(position).data_type());
            let needs_values = needs_values.map_err(|misread| {
                Error::Input(format!("{}: {}", self.name, misread.about(column.name())))
            })?;
            match self.has_nulls(position).filter(|_| !needs_values && rows > 0) {
                Some(has_nulls) => column.assume(schema.field(position).data_type(), has_nulls),
                None => unsettled.push((position, column)),
            }
        }
        if !unsettled.is_empty() {
            let is_list = |at: usize| schema.field(at).data_type().is_nested();
            let step = if unsettled.iter().any(|(at, _)| is_list(*at)) {
                SURVEY_LISTS
            } else {
                SURVEY_ROWS
            };
            let (mut batches, mut row) =
                (self.batches(unsettled.iter().map(|(position, _)| *position).collect(), step), 0);
            while row < rows {
                let batch = batches.next(step)?;
                for ((_, column), array) in unsettled.iter_mut().zip(batch.columns()) {
                    column.observe(array, first_row + row, &self.spelling);
                }
                row += batch.num_rows() as u64;
                progress(row as f64 / rows as f64);
            }
        }
        Ok(rows)
    }

    fn blame(&self, position: usize, spot: Spot, why: String) -> Error {
        Error::Input(format!(
            "{}: {}",
            self.name,
            Misread::Cell(spot, why).about(&self.header[position])
        ))
    }

    fn rewind(&mut self) {
        (self.batches, self.current, self.next_row) = (None, None, 0);
    }

    fn read(&mut self, rules: &[&Rule], max_rows: usize) -> Result<Batch<'_>> {
        let mut batches =
            self.batches.take().unwrap_or_else(|| self.batches(self.positions.clone(), max_rows));
        let (batch, first_row) = (self.current.insert(batches.next(max_rows)?), self.next_row);
        (self.batches, self.next_row) = (Some(batches), first_row + batch.num_rows() as u64);
        let (typed, kept) = batch.columns().split_at(rules.len());
        let columns = rules.iter().zip(typed).map(|(rule, array)| {
            to_column(rule, array, first_row, &self.spelling)
                .map_err(|message| Error::Input(format!("{}: {message}", self.name)))
        });
        let kept = kept.iter().zip(&self.positions[rules.len()..]).map(|(array, &position)| {
            kept::strings(array).map_err(|cause| {
                Error::Input(format!(
                    "cannot keep column `{}` of {}: {cause}. Leave it out",
                    self.header[position], self.name
                ))
            })
        });
        Ok(Batch {
            rows: batch.num_rows(),
            columns: columns.collect::<Result<_>>()?,
            kept: kept.collect::<Result<_>>()?,
        })
    }
}
