//! A table of one file or many: checked from end to end, and then read in batches.

mod draft;
mod stored;

use jos::Field;

use super::{Batch, Files, Options, Request};
use crate::{Evidence, Result, Rule, Spelling, settle};
use draft::Draft;
pub use draft::header;
use stored::Stored;

pub struct Table {
    files: Vec<Stored>,
    rules: Vec<Rule>,
    fields: Vec<Field>,
    spelling: Spelling,
    warnings: Vec<String>,
    /// The file that is being read, and the next row of the table.
    current: usize,
    next_row: u64,
}

/// Opens the tables of one job. They are typed together, so that the columns that it compares are of one kind.
///
/// `progress` takes the part of the work that is done.
pub fn open(
    inputs: &[(&Files, &Request)],
    options: &Options,
    progress: &dyn Fn(f64),
) -> Result<Vec<Table>> {
    let mut drafts = Vec::new();
    for (index, (files, request)) in inputs.iter().enumerate() {
        drafts.push(Draft::survey(files, request, options, &|part| {
            progress((index as f64 + part) / inputs.len() as f64)
        })?);
    }
    let evidence: Vec<&Evidence> = drafts.iter().flat_map(|draft| &draft.evidence).collect();
    let mut rules = settle(&evidence, &options.spelling).into_iter();
    let table = |draft: Draft| {
        let own = (0..draft.evidence.len()).zip(rules.by_ref());
        let rules = own
            .map(|(index, rule)| rule.map_err(|misread| draft.blame(index, misread)))
            .collect::<Result<Vec<_>>>()?;
        let Draft { files, mut warnings, .. } = draft;
        warnings.extend(rules.iter().flat_map(|rule| rule.warnings.clone()));
        let (fields, spelling) =
            (rules.iter().map(|rule| rule.field.clone()).collect(), options.spelling.clone());
        Ok(Table { files, rules, fields, spelling, warnings, current: 0, next_row: 0 })
    };
    drafts.into_iter().map(table).collect()
}

impl Table {
    /// One field for each of [`Request::columns`], spelled as requested.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    pub fn rows(&self) -> u64 {
        self.files.last().map_or(0, |file| file.rows.end)
    }

    /// What was assumed, rounded or left out.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// How the type of `fields()[index]` came about, if the user did not choose it.
    pub fn note(&self, index: usize) -> Option<&str> {
        self.rules[index].note.as_deref()
    }

    /// Says of every column that it may have empty cells, whatever it holds.
    pub fn mark_all_nullable(&mut self) {
        for (rule, field) in self.rules.iter_mut().zip(&mut self.fields) {
            *field = field.clone().nullable(true);
            rule.field = field.clone();
        }
    }

    /// The next rows: at least one and at most `max_rows`, or `None` after the last.
    pub fn next_batch(&mut self, max_rows: usize) -> Result<Option<Batch<'_>>> {
        while let Some(file) =
            self.files.get_mut(self.current).filter(|file| file.rows.end == self.next_row)
        {
            file.piece.rewind();
            self.current += 1;
        }
        let Some(file) = self.files.get_mut(self.current) else { return Ok(None) };
        let batch = file.read(&self.rules, max_rows, &self.spelling)?;
        self.next_row += batch.rows as u64;
        Ok(Some(batch))
    }

    /// Goes back to the first row.
    pub fn rewind(&mut self) {
        self.files.iter_mut().for_each(|file| file.piece.rewind());
        (self.current, self.next_row) = (0, 0);
    }
}
