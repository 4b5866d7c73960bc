//! What a party is asked to do.

use std::path::PathBuf;

use crate::error::refuse;
use crate::{Half, Job, Options, Result, Role};

#[derive(Clone, Debug)]
pub(crate) enum Source<'a> {
    Compiled(&'a Job),
    Expressions(Vec<String>, Options),
}

/// A job with one party's inputs, for [`Party::run`](crate::Party::run).
#[derive(Clone, Debug)]
pub struct Work<'a> {
    pub(crate) source: Source<'a>,
    pub(crate) inputs: Vec<&'a Half>,
    pub(crate) output: Option<PathBuf>,
}

impl<'a> Work<'a> {
    /// A job that is compiled already.
    pub fn new(job: &'a Job) -> Work<'a> {
        Work::of(Source::Compiled(job))
    }

    /// Expressions to compile against the holders' inputs. This way the helper needs no schema.
    pub fn compile(expressions: &[impl AsRef<str>], options: &Options) -> Work<'a> {
        Work::of(Source::Expressions(crate::job::owned(expressions), options.clone()))
    }

    fn of(source: Source<'a>) -> Work<'a> {
        Work { source, inputs: Vec::new(), output: None }
    }

    /// Adds this party's half of a table. Several tables, such as those of several owners, are
    /// joined row by row. The helper has none.
    #[must_use]
    pub fn input(mut self, half: &'a Half) -> Work<'a> {
        self.inputs.push(half);
        self
    }

    /// Streams the result into a share file, which appears only when all three parties are done.
    #[must_use]
    pub fn output(self, path: impl Into<PathBuf>) -> Work<'a> {
        Work { output: Some(path.into()), ..self }
    }

    /// Finds what is wrong with this work for `role`, as far as that shows without the peers.
    pub fn check(&self, role: Role) -> Result<()> {
        if let Source::Expressions(expressions, options) = &self.source {
            options.check()?;
            Job::columns_used(expressions)?;
        }
        if role == Role::Helper {
            if !self.inputs.is_empty() || self.output.is_some() {
                refuse!(
                    "the helper has no input and no output: give share files to evh and kh only"
                );
            }
            return Ok(());
        }
        let Some(first) = self.inputs.first() else {
            refuse!("{role} has no input: give it its half of each table")
        };
        for half in &self.inputs {
            if half.role() != role {
                refuse!(
                    "{role} was given {}, which is the half for {}: the halves are swapped. Give {role} its own",
                    half.describe(),
                    half.role()
                );
            }
            if half.rows() != first.rows() {
                refuse!(
                    "the inputs have unequal row counts: {} has {} rows and {} has {}. Inputs are joined row by row, so encrypt tables of one length",
                    first.describe(),
                    first.rows(),
                    half.describe(),
                    half.rows()
                );
            }
            if half.header.first_row != first.header.first_row {
                refuse!(
                    "the inputs start at rows {} and {}: take the same slice of each",
                    first.header.first_row,
                    half.header.first_row
                );
            }
        }
        Ok(())
    }
}
