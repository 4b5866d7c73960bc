//! Parquet and Arrow IPC, with their own types and nulls.

mod file;
mod writer;

use arrow_array::{Array, RecordBatch};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use jos::Field;
use jos_arrow::Survey;

use super::source::Source;
use super::{Batch, Request, Strings, Table, names};
use crate::error::{Error, Result, refuse};
pub use file::Format;
use file::{Batches, ColumnarFile};
pub use writer::ColumnarWriter;

/// Rows that a survey looks at in one go.
const SURVEY_ROWS: usize = 1 << 14;

pub struct ColumnarTable {
    file: ColumnarFile,
    /// Where in the file the typed columns are, and then the kept ones.
    positions: Vec<usize>,
    fields: Vec<Field>,
    rows: u64,
    batches: Option<Batches>,
    /// The rows of the latest batch of the file that are not given out yet, and those that last were.
    rest: Option<RecordBatch>,
    current: Option<RecordBatch>,
    next_row: u64,
}

impl ColumnarTable {
    pub fn open(source: Source, format: Format, request: &Request) -> Result<ColumnarTable> {
        let file = ColumnarFile::open(source, format)?;
        let header: Vec<String> =
            file.schema.fields().iter().map(|field| field.name().clone()).collect();
        let (typed, find) =
            (if request.every_column { &header } else { &request.columns }, |name: &String| {
                names::find(&header, name, &file.name)
            });
        let positions = typed.iter().chain(&request.keep).map(find).collect::<Result<Vec<_>>>()?;
        let declared = request
            .types
            .iter()
            .map(|field| Ok((names::find(&header, field.name(), &file.name)?, field.ty())))
            .collect::<Result<Vec<_>>>()?;

        let (mut surveys, mut unsettled) = (Vec::new(), Vec::new());
        for (name, &position) in typed.iter().zip(&positions) {
            let ty = declared.iter().find(|(at, _)| *at == position).map(|(_, ty)| *ty);
            let mut survey = Survey::new(name, file.schema.field(position).data_type(), ty)
                .map_err(|message| file.blame(message))?;
            match file.has_nulls(position).filter(|_| !survey.needs_values()) {
                Some(has_nulls) => survey.note_nulls(has_nulls),
                None => unsettled.push(surveys.len()),
            }
            surveys.push(survey);
        }
        let mut rows = file.rows.filter(|_| unsettled.is_empty());
        if rows.is_none() {
            let mut batches = file
                .batches(unsettled.iter().map(|&index| positions[index]).collect(), SURVEY_ROWS);
            while let Some(batch) = batches.next()? {
                unsettled
                    .iter()
                    .zip(batch.columns())
                    .for_each(|(&index, array)| surveys[index].observe(array));
                *rows.get_or_insert(0) += batch.num_rows() as u64;
            }
        }
        let finished = surveys
            .into_iter()
            .map(|survey| survey.finish().map_err(|message| file.blame(message)));
        let (fields, rows) = (finished.collect::<Result<_>>()?, rows.unwrap_or(0));
        Ok(ColumnarTable {
            file,
            positions,
            fields,
            rows,
            batches: None,
            rest: None,
            current: None,
            next_row: 0,
        })
    }
}

fn strings(array: &dyn Array) -> std::result::Result<Strings, arrow_schema::ArrowError> {
    let (formatter, mut strings) =
        (ArrayFormatter::try_new(array, &FormatOptions::default())?, Strings::default());
    (0..array.len())
        .try_for_each(|row| formatter.value(row).try_to_string().map(|cell| strings.push(&cell)))?;
    Ok(strings)
}

impl Table for ColumnarTable {
    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn rows(&self) -> u64 {
        self.rows
    }

    fn warnings(&self) -> &[String] {
        &[]
    }

    fn note(&self, _: usize) -> Option<&str> {
        None
    }

    fn rewind(&mut self) {
        (self.batches, self.rest, self.next_row) = (None, None, 0);
    }

    fn next_batch(&mut self, max_rows: usize) -> Result<Option<Batch<'_>>> {
        let batches = match &mut self.batches {
            Some(batches) => batches,
            unopened => unopened.insert(self.file.batches(self.positions.clone(), max_rows)),
        };
        while self.rest.as_ref().is_none_or(|rest| rest.num_rows() == 0) {
            self.rest = batches.next()?;
            if self.rest.is_none() && self.next_row != self.rows {
                refuse!(
                    "{} is damaged: it says that it has {} rows, and has {}",
                    self.file.name,
                    self.rows,
                    self.next_row
                );
            } else if self.rest.is_none() {
                return Ok(None);
            }
        }
        let (all, first_row) = (self.rest.take().expect("not empty"), self.next_row);
        let rows = all.num_rows().min(max_rows);
        (self.rest, self.next_row) =
            (Some(all.slice(rows, all.num_rows() - rows)), first_row + rows as u64);
        let (typed, kept) =
            self.current.insert(all.slice(0, rows)).columns().split_at(self.fields.len());
        let columns = self.fields.iter().zip(typed).map(|(field, array)| {
            jos_arrow::to_column(field, array, first_row)
                .map_err(|message| self.file.blame(message))
        });
        let kept = kept.iter().map(|array| {
            strings(array).map_err(|cause| {
                Error::Input(format!("cannot keep a column of {}: {cause}", self.file.name))
            })
        });
        Ok(Some(Batch {
            rows,
            columns: columns.collect::<Result<_>>()?,
            kept: kept.collect::<Result<_>>()?,
        }))
    }
}
