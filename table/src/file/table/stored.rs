//! A file of a table, with the columns that the names of its folders add.

use std::ops::Range;

use crate::file::piece::Piece;
use crate::file::{Batch, Strings};
use crate::text::{OwnedCells, Part};
use crate::{Result, Rule, Spelling};

/// Where a file has a column.
#[derive(Clone, PartialEq)]
pub enum Place {
    Header(usize),
    /// In a folder's name, as this value for every row.
    Key(String),
}

impl Place {
    pub fn position(&self) -> Option<usize> {
        if let Place::Header(position) = self { Some(*position) } else { None }
    }
}

pub struct Stored {
    pub piece: Box<dyn Piece>,
    /// Its rows in the table.
    pub rows: Range<u64>,
    pub columns: Vec<Place>,
    pub kept: Vec<Place>,
}

impl Stored {
    pub fn read(
        &mut self,
        rules: &[Rule],
        max_rows: usize,
        spelling: &Spelling,
    ) -> Result<Batch<'_>> {
        let own = rules.iter().zip(&self.columns).filter(|(_, place)| place.position().is_some());
        let mut batch = self.piece.read(&Vec::from_iter(own.map(|(rule, _)| rule)), max_rows)?;
        for (index, (place, rule)) in self.columns.iter().zip(rules).enumerate() {
            if let Place::Key(value) = place {
                let part = Part::read(OwnedCells::one(value).cells(), rule, spelling)
                    .expect("the first pass saw this key");
                batch.columns.insert(index, Part::join(&vec![&part; batch.rows], &rule.field));
            }
        }
        for (index, place) in self.kept.iter().enumerate() {
            if let Place::Key(value) = place {
                let mut strings = Strings::default();
                (0..batch.rows).for_each(|_| strings.push(value));
                batch.kept.insert(index, strings);
            }
        }
        Ok(batch)
    }
}
