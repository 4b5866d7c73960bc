//! Jobs that stay compiled, for a back end that sees the same few again and again.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::{Field, Job, Options, Result};

const CACHED_JOBS: usize = 16;

/// The latest 16 jobs, for a program that runs the same few again and again.
#[derive(Debug, Default)]
pub struct JobCache(Mutex<VecDeque<(Vec<Field>, Arc<Job>)>>);

/// Unless `options` set a limit, aggregates are compiled for `rows` rounded up, so that batches of about
/// one size share a job.
fn for_rows(options: &Options, rows: u64) -> Options {
    options.clone().max_rows(options.max_rows.unwrap_or(u64::MAX >> rows.max(1).leading_zeros()))
}

impl JobCache {
    fn jobs(&self) -> MutexGuard<'_, VecDeque<(Vec<Field>, Arc<Job>)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// What [`JobCache::compile`] gave for arguments that make the same job, if it is still kept.
    pub(crate) fn find(
        &self,
        expressions: &[String],
        schema: &[Field],
        options: &Options,
        rows: u64,
    ) -> Option<Arc<Job>> {
        let (mut jobs, options) = (self.jobs(), for_rows(options, rows));
        let at = jobs.iter().position(|(fields, job)| {
            let has_aggregates = !job.outline.folds.is_empty();
            let max_rows = if has_aggregates { options.max_rows } else { job.options.max_rows };
            (&fields[..], &job.description[..]) == (schema, expressions)
                && job.options == Options { max_rows, ..options }
        })?;
        jobs.make_contiguous()[..=at].rotate_right(1);
        Some(jobs[0].1.clone())
    }

    /// As [`Job::compile`], for a table of so many `rows`, unless it has that job already.
    pub fn job(
        &self,
        expressions: &[impl AsRef<str>],
        schema: &[Field],
        options: &Options,
        rows: u64,
    ) -> Result<Arc<Job>> {
        let expressions = super::owned(expressions);
        self.find(&expressions, schema, options, rows)
            .map_or_else(|| self.compile(&expressions, schema, options, rows), Ok)
    }

    /// Compiles a job whose aggregates run over `rows`, and keeps it.
    pub(crate) fn compile(
        &self,
        expressions: &[String],
        schema: &[Field],
        options: &Options,
        rows: u64,
    ) -> Result<Arc<Job>> {
        let job = Arc::new(Job::compile(expressions, schema, &for_rows(options, rows))?);
        let mut jobs = self.jobs();
        jobs.push_front((schema.to_vec(), job.clone()));
        jobs.truncate(CACHED_JOBS);
        Ok(job)
    }
}
