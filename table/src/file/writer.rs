//! Results in the format that their file's extension names.

use std::path::Path;

use jos::Field;

use super::columnar::{ColumnarWriter, Format};
use super::csv::CsvWriter;
use super::output::Output;
use super::{Batch, extension};
use crate::{Result, refuse};

enum Encoder {
    Csv(CsvWriter),
    /// It starts once the columns are known.
    Columnar(Format, Option<ColumnarWriter>),
}

pub struct Writer {
    output: Output,
    encoder: Encoder,
}

impl Writer {
    /// Writes CSV to standard output, or to `path` in the format of its extension. It may not be one
    /// of `inputs`.
    pub fn create(path: Option<&Path>, inputs: &[&Path]) -> Result<Writer> {
        let extension = path.map(extension).unwrap_or_default();
        let encoder = match (extension.as_str(), Format::of_extension(&extension)) {
            (_, Some(format)) => Encoder::Columnar(format, None),
            ("tsv" | "tab", _) => Encoder::Csv(CsvWriter { delimiter: b'\t' }),
            (
                "xlsx" | "xls" | "ods" | "json" | "jsonl" | "gz" | "zst" | "zip" | "evh" | "kh",
                _,
            ) => {
                refuse!(
                    "cannot write .{extension} files: give -o a .csv, .tsv, .parquet or .arrow file"
                )
            }
            _ => Encoder::Csv(CsvWriter { delimiter: b',' }),
        };
        Ok(Writer { output: Output::create(path, inputs)?, encoder })
    }

    pub fn is_terminal(&self) -> bool {
        self.output.is_terminal()
    }

    /// Names the kept columns and then the typed ones. It comes first.
    pub fn header(&mut self, kept: &[String], fields: &[Field]) -> Result<()> {
        match &mut self.encoder {
            Encoder::Csv(csv) => self.output.write(&csv.header(kept, fields)),
            Encoder::Columnar(format, writer) => {
                ColumnarWriter::new(*format, kept, fields).map(|started| *writer = Some(started))
            }
        }
    }

    pub fn write(&mut self, batch: Batch<'static>) -> Result<()> {
        match &mut self.encoder {
            Encoder::Csv(csv) => {
                csv.encode(&batch).iter().try_for_each(|piece| self.output.write(piece))
            }
            Encoder::Columnar(_, writer) => {
                writer.as_mut().expect("the header came first").write(batch, &mut self.output)
            }
        }
    }

    /// Gives warnings about what the format could not hold.
    pub fn finish(mut self) -> Result<Vec<String>> {
        let warnings = match self.encoder {
            Encoder::Columnar(_, Some(writer)) => writer.finish(&mut self.output)?,
            _ => Vec::new(),
        };
        self.output.finish().map(|()| warnings)
    }
}
