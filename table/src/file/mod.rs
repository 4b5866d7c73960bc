//! Tables in files. Callers see only what this file declares, whatever the format.

mod archive;
mod columnar;
mod csv;
mod decoder;
mod listing;
pub mod names;
mod output;
mod piece;
mod source;
mod table;
mod workbook;
mod writer;

use std::path::Path;

use encoding_rs::Encoding;
use jos::{Column, Field, Type, Usage};

use crate::Spelling;
pub use listing::{Files, expand, has_table_extension};
pub use output::check_not_an_input;
pub use table::{Table, header, open};
pub use writer::Writer;

/// What settles the questions that a file leaves open.
#[derive(Clone, Default)]
pub struct Options {
    pub spelling: Spelling,
    pub delimiter: Option<u8>,
    /// Quotes are characters like any other.
    pub no_quotes: bool,
    pub encoding: Option<&'static Encoding>,
    /// Lines above the header.
    pub skip: Option<usize>,
    /// For a table without a header.
    pub names: Option<Vec<String>>,
}

/// What a caller wants from a table.
#[derive(Clone, Default)]
pub struct Request {
    /// Columns to read as typed values, with what the job does with them if it is known.
    pub columns: Vec<(String, Option<Usage>)>,
    /// Read all columns that have a name instead.
    pub every_column: bool,
    /// Columns to copy as they are written.
    pub keep: Vec<String>,
    /// Declared types. The other columns get inferred ones.
    pub types: Vec<Field>,
    /// The header will be public, so it must not be a record that is taken for one.
    pub publishes_header: bool,
    /// What a job writes before the names. It is empty for the first table.
    pub prefix: &'static str,
    /// Of a workbook, by name or number.
    pub sheet: Option<String>,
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
        Type::Words(bytes) => (bytes as usize).max(16),
        Type::Vector(vector) => (8 * vector.length() as usize).max(16),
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
    fn push(&mut self, cell: &str) {
        self.text.push_str(cell);
        self.ends.push(self.text.len());
    }

    pub fn append(&mut self, later: &Strings) {
        self.ends.extend(later.ends.iter().map(|end| self.text.len() + end));
        self.text.push_str(&later.text);
    }

    fn get(&self, row: usize) -> &str {
        &self.text[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]]
    }
}

/// The lower-case extension of a path, or nothing.
fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The path without the extension of a compressed file.
fn unpacked_path(path: &Path) -> std::path::PathBuf {
    match extension(path).as_str() {
        "gz" | "gzip" | "zst" | "zstd" | "zip" | "bz2" | "xz" => path.with_extension(""),
        _ => path.into(),
    }
}
