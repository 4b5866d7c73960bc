//! How to compile a job.

use crate::Result;
use crate::error::refuse;
use crate::share::MAX_ROWS;

/// Which cost a job saves first, where an operation has two algorithms.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Favor {
    /// Chosen when the job runs, from the link's round trip and the number of rows.
    #[default]
    Auto,
    /// Few rounds, for slow links.
    Rounds,
    /// Few bits, for fast links and many rows.
    Bits,
}

/// How to compile a job.
#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    pub(crate) precision: u32,
    pub(crate) exact: bool,
    pub(crate) favor: Favor,
    pub(crate) max_rows: Option<u64>,
    pub(crate) memory_limit: Option<u64>,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            precision: 24,
            exact: false,
            favor: Favor::Auto,
            max_rows: None,
            memory_limit: None,
        }
    }
}

impl Options {
    /// Each function errs by at most `2^-bits * max(1, |result|)`. From 8 to 52; the default is 24.
    #[must_use]
    pub fn precision(self, bits: u32) -> Options {
        Options { precision: bits, ..self }
    }

    /// Refuses a job in which a sum or a product of exact numbers has too many digits to stay exact. By
    /// default such a step is rounded, with a warning.
    #[must_use]
    pub fn exact(self, exact: bool) -> Options {
        Options { exact, ..self }
    }

    /// Overrides the choice between few rounds and few bits.
    #[must_use]
    pub fn favor(self, favor: Favor) -> Options {
        Options { favor, ..self }
    }

    /// The most rows that an aggregate runs over, which sets the width of sums and indexes. A run on more
    /// is refused. The default is `2^32 - 1`, or under [`Work::compile`](crate::Work::compile) the rows
    /// that there are.
    #[must_use]
    pub fn max_rows(self, rows: u64) -> Options {
        Options { max_rows: Some(rows), ..self }
    }

    /// The most bytes that this process may hold in tables, as a sort does. A job that needs more is refused by all
    /// three parties before it starts. Each has a limit of its own; the default is the memory that is free on Linux.
    #[must_use]
    pub fn memory_limit(self, bytes: u64) -> Options {
        Options { memory_limit: Some(bytes), ..self }
    }

    pub(crate) fn row_limit(&self) -> u64 {
        self.max_rows.unwrap_or(u32::MAX.into()).clamp(1, MAX_ROWS)
    }

    pub(crate) fn check(&self) -> Result<()> {
        if !(8..=52).contains(&self.precision) {
            refuse!("the precision is {} bits: it must be from 8 to 52", self.precision);
        }
        Ok(())
    }
}
