//! Results as CSV or TSV.

use std::fmt::Write;
use std::ops::Range;

use jos::{Field, Type, Values};
use rayon::prelude::*;

use crate::file::Batch;
use crate::text::{Mark, Number};

const PIECES_PER_BATCH: usize = 64;
const IN_MEMORY: &str = "rows of equal length can be written to memory";

pub struct CsvWriter {
    pub delimiter: u8,
}

impl CsvWriter {
    pub fn header(&self, kept: &[String], fields: &[Field]) -> Vec<u8> {
        let mut line = self.formatter();
        kept.iter()
            .map(String::as_str)
            .chain(fields.iter().map(Field::name))
            .for_each(|name| write_text(&mut line, name));
        line.write_record(None::<&[u8]>).expect(IN_MEMORY);
        line.into_inner().expect(IN_MEMORY)
    }

    /// The kept columns and then the typed ones, in consecutive pieces.
    pub fn encode(&self, batch: &Batch) -> Vec<Vec<u8>> {
        let rows = batch.rows;
        let step = rows.div_ceil(PIECES_PER_BATCH).max(256);
        (0..rows)
            .into_par_iter()
            .step_by(step)
            .map(|first| self.format(batch, first..rows.min(first + step)))
            .collect()
    }

    fn formatter(&self) -> csv::Writer<Vec<u8>> {
        csv::WriterBuilder::new().delimiter(self.delimiter).from_writer(Vec::new())
    }

    fn format(&self, batch: &Batch, rows: Range<usize>) -> Vec<u8> {
        let (mut lines, mut cell) = (self.formatter(), String::new());
        for row in rows {
            batch.kept.iter().for_each(|kept| write_text(&mut lines, kept.get(row)));
            for column in &batch.columns {
                // The commonest result, without the cost of `fmt`.
                if let (Type::Bool, Values::Bool(flags), None) =
                    (column.field().ty(), column.values(), column.present())
                {
                    lines.write_field(if flags[row] { "true" } else { "false" }).expect(IN_MEMORY);
                    continue;
                }
                cell.clear();
                write!(cell, "{}", column.cell(row)).expect(IN_MEMORY);
                match column.field().ty() {
                    Type::Words(_) | Type::Category(_) => write_text(&mut lines, &cell),
                    _ => lines.write_field(&cell).expect(IN_MEMORY),
                }
            }
            lines.write_record(None::<&[u8]>).expect(IN_MEMORY);
        }
        lines.into_inner().expect(IN_MEMORY)
    }
}

/// Puts an apostrophe before text that a spreadsheet would run as a formula.
fn write_text(lines: &mut csv::Writer<Vec<u8>>, text: &str) {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@'])
        && Mark::BOTH.iter().all(|&mark| Number::parse(text.as_bytes(), mark).is_none());
    match is_formula {
        true => lines.write_field(format!("'{text}")),
        false => lines.write_field(text),
    }
    .expect(IN_MEMORY)
}
