//! Columns that are marked as possibly empty, whatever their data holds.

use jos::{Column, Field};

use super::{Batch, Table};
use crate::error::Result;

struct Marked {
    table: Box<dyn Table>,
    fields: Vec<Field>,
}

/// `table`, in which the `chosen` columns may have empty cells.
pub fn marked(table: Box<dyn Table>, chosen: impl Fn(&Field) -> bool) -> Box<dyn Table> {
    let mark = |field: &Field| field.clone().nullable(field.is_nullable() || chosen(field));
    Box::new(Marked { fields: table.fields().iter().map(mark).collect(), table })
}

impl Table for Marked {
    fn fields(&self) -> &[Field] {
        &self.fields
    }

    fn rows(&self) -> u64 {
        self.table.rows()
    }

    fn warnings(&self) -> &[String] {
        self.table.warnings()
    }

    fn note(&self, index: usize) -> Option<&str> {
        self.table.note(index)
    }

    fn next_batch(&mut self, max_rows: usize) -> Result<Option<Batch<'_>>> {
        let Some(Batch { rows, columns, kept }) = self.table.next_batch(max_rows)? else {
            return Ok(None);
        };
        let columns = columns.into_iter().zip(&self.fields);
        let columns = columns.map(|(column, field): (Column, _)| match column.field() == field {
            true => column,
            false => column.with_present(vec![true; rows]),
        });
        Ok(Some(Batch { rows, columns: columns.collect(), kept }))
    }

    fn rewind(&mut self) {
        self.table.rewind();
    }
}
