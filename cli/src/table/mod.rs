//! Tables in and out. Commands see only what this file declares, whatever the format.

mod columnar;
mod csv;
mod marked;
pub mod names;
mod number;
mod output;
mod source;
mod writer;

use std::path::Path;

use jos::{Column, Field, Type};

pub use self::csv::CsvOptions;
use crate::error::{Result, refuse};
use columnar::{ColumnarTable, Format};
pub use marked::marked;
pub use output::check_not_an_input;
use source::Source;
pub use writer::Writer;

/// What a command wants from a table.
#[derive(Default)]
pub struct Request {
    /// Columns to read as typed values.
    pub columns: Vec<String>,
    /// Read all columns that have a name instead.
    pub every_column: bool,
    /// Columns to copy as they are written.
    pub keep: Vec<String>,
    /// Declared types. The other columns get inferred ones.
    pub types: Vec<Field>,
    /// The header will be public, so it must not be a record that is taken for one.
    pub publishes_header: bool,
}

/// A table that has been checked from end to end, and is ready to give its rows.
pub trait Table: Send {
    /// One field for each of [`Request::columns`], spelled as requested.
    fn fields(&self) -> &[Field];

    fn rows(&self) -> u64;

    /// What was assumed, rounded or left out.
    fn warnings(&self) -> &[String];

    /// How the type of `fields()[index]` came about, if the user did not choose it.
    fn note(&self, index: usize) -> Option<&str>;

    /// The next rows: at least one and at most `max_rows`, or `None` after the last.
    fn next_batch(&mut self, max_rows: usize) -> Result<Option<Batch<'_>>>;

    /// Goes back to the first row.
    fn rewind(&mut self);
}

/// Opens a file, or standard input for `-`.
pub fn open(path: &Path, request: &Request, options: &CsvOptions) -> Result<Box<dyn Table>> {
    let source = Source::open(path)?;
    let table: Box<dyn Table> =
        match Format::of_start(&source.read(0..8)?).or(Format::of_extension(&source.extension)) {
            Some(_) if options.has_names() => {
                refuse!("{} has its own names: leave out --names", source.name)
            }
            Some(format) => Box::new(ColumnarTable::open(source, format, request)?),
            None => Box::new(csv::CsvTable::open(source, request, options)?),
        };
    let is_declared_so = |field: &Field| {
        let folded = names::folded(field.name());
        request.types.iter().any(|own| own.is_nullable() && names::folded(own.name()) == folded)
    };
    Ok(marked(table, is_declared_so))
}

/// Consecutive rows of a table.
pub struct Batch<'a> {
    pub rows: usize,
    pub columns: Vec<Column<'a>>,
    /// One entry for each of [`Request::keep`].
    pub kept: Vec<Strings>,
}

/// A batch size that gives every thread work and keeps memory small, however wide the rows are.
pub fn batch_rows<'a>(fields: impl IntoIterator<Item = &'a Field>) -> usize {
    const BATCH_BYTES: usize = 12 << 20;
    let bytes = |field: &Field| match field.ty() {
        Type::Bits(bits) => (bits as usize / 8).max(16),
        _ => 16,
    };
    (BATCH_BYTES / fields.into_iter().map(bytes).sum::<usize>().max(1)).clamp(512, 1 << 18)
}

/// A column of strings in one buffer.
#[derive(Default)]
pub struct Strings {
    text: String,
    ends: Vec<usize>,
}

impl Strings {
    pub fn push(&mut self, cell: &str) {
        self.text.push_str(cell);
        self.ends.push(self.text.len());
    }

    pub fn append(&mut self, later: &Strings) {
        self.ends.extend(later.ends.iter().map(|end| self.text.len() + end));
        self.text.push_str(&later.text);
    }

    pub fn get(&self, row: usize) -> &str {
        &self.text[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]]
    }
}

/// The lower-case extension of a path, or nothing.
fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}
