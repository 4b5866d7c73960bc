//! Totals over a table that is encrypted batch by batch.

use crate::error::refuse;
use crate::party::Portion;
use crate::{Column, Field, Half, Job, Local, Result, Type, Work};

/// The totals of a job on a [`Local`], over batches of rows. Only the final totals can be decrypted
/// into anything that the job names. [`Local::running_total`] starts one.
#[derive(Debug)]
pub struct RunningTotal<'a> {
    local: &'a mut Local,
    job: &'a Job,
    rows: u64,
    /// The EVH's and the KH's subtotals.
    parts: [Vec<Half>; 2],
}

impl Local {
    /// Starts `job`, whose result must be one row of totals, on a table that comes in batches.
    /// It must be one that [can be sharded](Job::can_be_sharded).
    pub fn running_total<'a>(&'a mut self, job: &'a Job) -> Result<RunningTotal<'a>> {
        if !job.is_total() {
            refuse!("this job has a result for each row: run it on each batch instead");
        }
        job.check_shardable()?;
        Ok(RunningTotal { local: self, job, rows: 0, parts: Default::default() })
    }
}

impl RunningTotal<'_> {
    /// Adds the two halves of the next rows, and returns what that cost.
    pub fn add(&mut self, evh: &Half, kh: &Half) -> Result<crate::Stats> {
        // A slice counts its rows from its own place.
        let Some(first_row) = self.rows.checked_sub(evh.header.first_row) else {
            refuse!("this slice starts after row {}: add the slices in order", self.rows)
        };
        let (first, second) =
            self.local
                .perform([evh, kh].map(|half| {
                    Work::new(self.job).input(half).portion(Portion::Batch(first_row))
                }))?;
        self.parts.iter_mut().zip([first, second]).for_each(|(parts, part)| parts.push(part));
        self.rows += evh.rows();
        Ok(self.local.stats())
    }

    /// The two halves of the totals of all rows.
    pub fn finish(self) -> Result<(Half, Half)> {
        // A merge reads no rows, so a table of none stands for the inputs.
        let placeholder =
            [Field::new("", Type::Bool)].into_iter().filter(|_| self.job.inputs().is_empty());
        let columns: Vec<Column> =
            self.job.inputs().iter().cloned().chain(placeholder).map(Column::empty).collect();
        let ((evh, kh), [first, second]) = (crate::encrypt(&columns)?, self.parts);
        self.local.perform([(&evh, first), (&kh, second)].map(|(half, parts)| {
            Work::new(self.job).input(half).portion(Portion::Merge(parts, Some(self.rows)))
        }))
    }
}
