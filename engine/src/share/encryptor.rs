//! Encrypting a table of any length into two share files.

use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex};

use jos_kernels::{BLOCK_ROWS, Buffer};
use rayon::prelude::*;

use super::draft::{Blank, Draft, target_of};
use super::encrypt::{check_fields, check_table};
use super::layout::VERSION;
use super::{Header, Stored, lock};
use crate::error::refuse;
use crate::run::Seed;
use crate::{Column, Field, Protection, Result, Role};

/// Encrypts a table batch by batch into two share files, in bounded memory.
///
/// The files appear, and replace any old ones, only in [`Encryptor::finish`].
pub struct Encryptor {
    header: Header,
    seeds: Arc<[Seed]>,
    drafts: [Draft; 2],
    /// The segment that is being filled, at its full size.
    open: Buffer,
    /// The memory of segments that are written.
    spare: Mutex<Vec<Buffer>>,
    is_broken: bool,
}

impl Encryptor {
    /// Starts the EVH's file and the KH's, for a table of these `fields`.
    pub fn create(
        evh: impl AsRef<Path>,
        kh: impl AsRef<Path>,
        fields: &[Field],
    ) -> Result<Encryptor> {
        Encryptor::create_with(evh, kh, fields, &Protection::default())
    }

    /// As [`Encryptor::create`], with an owner's `protection`.
    pub fn create_with(
        evh: impl AsRef<Path>,
        kh: impl AsRef<Path>,
        fields: &[Field],
        protection: &Protection,
    ) -> Result<Encryptor> {
        check_fields(fields.iter())?;
        if target_of(evh.as_ref()) == target_of(kh.as_ref()) {
            refuse!("both halves would go to {}: give each its own file", evh.as_ref().display());
        }
        let (readers, (header, seeds)) =
            (protection.readers()?, protection.new_table(fields.iter(), 0)?);
        let draft = |path: &Path, role: Role| {
            let mut header = header.clone();
            header.role = role;
            Draft::new(Blank::create(path)?, VERSION, &header, &readers[role as usize])
        };
        let drafts = [draft(evh.as_ref(), Role::Evh)?, draft(kh.as_ref(), Role::Kh)?];
        Ok(Encryptor {
            header,
            seeds,
            drafts,
            open: Buffer::default(),
            spare: Mutex::default(),
            is_broken: false,
        })
    }

    /// Adds rows. The columns must have the fields given at the start, in the same order.
    pub fn write(&mut self, columns: &[Column]) -> Result<()> {
        let rows = check_table(columns)?;
        if !columns.iter().map(Column::field).eq(self
            .header
            .columns
            .iter()
            .map(|stored| &stored.field))
        {
            refuse!(
                "these columns have other names or types than the files: give every batch the same fields"
            );
        }
        self.check_intact()?;
        self.is_broken = true;
        let (blocks, first_row) = (self.header.segment_blocks(), self.header.rows);
        let ((first_index, at), segment_rows) = (self.next_row(), blocks * BLOCK_ROWS);
        let (open, unfinished) = (Mutex::new(std::mem::take(&mut self.open)), Mutex::new(None));
        let fill = |nth: usize| {
            let (start, end) =
                ((nth * segment_rows).max(at), ((nth + 1) * segment_rows).min(at + rows));
            let mut lines = if start % segment_rows > 0 {
                std::mem::take(&mut *lock(&open))
            } else {
                let spare = lock(&self.spare).pop().unwrap_or_default();
                self.header.draw_keys(&self.seeds, first_index + nth, blocks, spare)
            };
            self.header.add_rows(
                &mut lines,
                start % segment_rows,
                columns,
                start - at..end - at,
                first_row,
            )?;
            if end % segment_rows > 0 {
                *lock(&unfinished) = Some(lines);
            } else {
                self.drafts[0].write_segment(&self.header, first_index + nth, &mut lines)?;
                lock(&self.spare).push(lines);
            }
            Ok(())
        };
        // All segments are tried, so that the error names the first bad row whatever the threads do.
        let outcomes: Vec<Result<()>> =
            (0..(at + rows).div_ceil(segment_rows)).into_par_iter().map(fill).collect();
        outcomes.into_iter().collect::<Result<()>>()?;
        self.open = lock(&unfinished).take().unwrap_or_default();
        self.header.rows += rows as u64;
        self.is_broken = false;
        Ok(())
    }

    /// The segment of the next row, and its place there.
    fn next_row(&self) -> (usize, usize) {
        let per_segment = (self.header.segment_blocks() * BLOCK_ROWS) as u64;
        ((self.header.rows / per_segment) as usize, (self.header.rows % per_segment) as usize)
    }

    fn check_intact(&self) -> Result<()> {
        if self.is_broken {
            refuse!("an earlier batch failed half-way: start again with a new Encryptor");
        }
        Ok(())
    }

    /// Completes both files and puts them in place.
    pub fn finish(mut self) -> Result<()> {
        self.check_intact()?;
        let ((index, at), [evh, kh]) = (self.next_row(), &mut self.drafts);
        if at > 0 {
            let (mut rest, mut last) = (&self.open[..], Vec::new());
            for lines in self.header.columns.iter().flat_map(Stored::pieces) {
                let piece = rest
                    .split_off(..lines as usize * self.header.segment_blocks())
                    .expect("the segment holds its pieces");
                last.extend_from_slice(&piece[..lines as usize * at.div_ceil(BLOCK_ROWS)]);
            }
            evh.write_segment(&self.header, index, &mut last)?;
        }
        evh.write_head(&self.header, &[])?;
        self.header.role = Role::Kh;
        kh.write_head(&self.header, &self.seeds)?;
        self.drafts.iter_mut().try_for_each(Draft::sync)?;
        self.drafts.into_iter().try_for_each(|draft| draft.commit().map(drop))
    }
}

impl fmt::Debug for Encryptor {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Encryptor").field("rows", &self.header.rows).finish_non_exhaustive()
    }
}
