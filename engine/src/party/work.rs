//! What a party is asked to do.

use std::ops::Range;
use std::path::PathBuf;

use crate::error::refuse;
use crate::run::{Extent, Inputs, SUBTOTAL};
use crate::share::Identity;
use crate::{Half, Job, Options, Progress, Query, Recipient, Result, Role};

/// The rows at whose multiples any table can be cut.
const SHARD_STEP: u64 = 1 << 16;

#[derive(Clone, Debug)]
pub(crate) enum Source<'a> {
    Compiled(&'a Job),
    Expressions(Vec<String>, Options),
    Query(Query, Options),
}

#[derive(Clone, Debug)]
pub(crate) enum Portion {
    Whole,
    /// These rows of the inputs.
    Shard(Range<u64>),
    /// These rows of the second table.
    OtherShard(Range<u64>),
    /// The inputs are the rows from this one on, of a table that is encrypted batch by batch.
    Batch(u64),
    /// The results of all shards, and the rows that they cover if those are not the inputs'.
    Merge(Vec<Half>, Option<u64>),
}

/// A job with one party's inputs, for [`Party::run`](crate::Party::run).
#[derive(Clone, Debug)]
pub struct Work<'a> {
    pub(crate) source: Source<'a>,
    inputs: Vec<&'a Half>,
    /// Each with its folded name.
    named: Vec<(String, &'a Half)>,
    other: Option<&'a Half>,
    portion: Portion,
    pub(crate) output: Option<PathBuf>,
    pub(super) recipient: Option<Recipient>,
    pub(crate) progress: Option<Progress>,
}

/// A holder's tables for one run.
#[derive(Default)]
pub(crate) struct Holding {
    /// The inputs in the order of their identities, and then any second table.
    pub tables: Vec<Half>,
    /// For a query, the name of each, by which they are ordered first; and the rows of a shard.
    pub names: Vec<String>,
    pub window: Option<Range<u64>>,
    pub has_other: bool,
    pub extent: Extent,
    pub parts: Vec<Half>,
    /// One past the last row that aggregates run over, in all shards together.
    pub folded_rows: u64,
}

fn is_subtotal(part: &Half) -> bool {
    part.header.columns[0].field.name().starts_with(SUBTOTAL)
}

impl Holding {
    pub fn inputs(&self, result_identity: Identity) -> Inputs<'_> {
        let [tables, parts] = [&self.tables, &self.parts]
            .map(|halves| halves.iter().map(|half| &half.header).collect());
        Inputs {
            tables,
            names: &self.names,
            window: self.window.clone(),
            has_other: self.has_other,
            is_other_recurring: false,
            extent: self.extent,
            parts,
            result_identity,
        }
    }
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

    /// A query to compile against the holders' [tables](Work::table).
    pub fn sql(query: &Query, options: &Options) -> Work<'a> {
        Work::of(Source::Query(query.clone(), options.clone()))
    }

    fn of(source: Source<'a>) -> Work<'a> {
        Work {
            source,
            inputs: Vec::new(),
            named: Vec::new(),
            other: None,
            portion: Portion::Whole,
            output: None,
            recipient: None,
            progress: None,
        }
    }

    /// Adds this party's half of a table. Several tables, such as those of several owners, are
    /// joined row by row. The helper has none.
    #[must_use]
    pub fn input(mut self, half: &'a Half) -> Work<'a> {
        self.inputs.push(half);
        self
    }

    /// Adds this party's half of a table that a query reads by `name`. Those of one name are stacked.
    #[must_use]
    pub fn table(mut self, name: &str, half: &'a Half) -> Work<'a> {
        self.named.push((crate::sql::folded(name), half));
        self
    }

    /// Adds this party's half of a second table, whose columns are `other.NAME`. Aggregates then run
    /// over its rows, for each row of the input.
    #[must_use]
    pub fn against(self, half: &'a Half) -> Work<'a> {
        Work { other: Some(half), ..self }
    }

    /// For a holder: does the job on these `rows` of the inputs only, which are cut as by
    /// [`Half::slice`]. The result is a part for [`Work::merge`].
    #[must_use]
    pub fn shard(self, rows: Range<u64>) -> Work<'a> {
        Work { portion: Portion::Shard(rows), ..self }
    }

    /// As [`Work::shard`], on these `rows` of the second table and all of the inputs, if the [job allows](Job::can_shard_other).
    #[must_use]
    pub fn shard_against(self, rows: Range<u64>) -> Work<'a> {
        Work { portion: Portion::OtherShard(rows), ..self }
    }

    /// For a holder: makes the result of the whole job from the `parts` that all its shards gave, in
    /// order. Totals are combined while still encrypted. The inputs must be given again, but are not read:
    /// that the parts cover all rows is checked, and that they came from these inputs is not.
    #[must_use]
    pub fn merge(self, parts: &[Half]) -> Work<'a> {
        Work { portion: Portion::Merge(parts.to_vec(), None), ..self }
    }

    pub(crate) fn portion(self, portion: Portion) -> Work<'a> {
        Work { portion, ..self }
    }

    /// Streams the result into a share file, which appears only when all three parties are done.
    #[must_use]
    pub fn output(self, path: impl Into<PathBuf>) -> Work<'a> {
        Work { output: Some(path.into()), ..self }
    }

    /// Seals the result to `recipient`, whom the terms of all inputs must allow. Where they allow just one,
    /// that is the default. Otherwise a result of sealed inputs stays sealed to its holders.
    #[must_use]
    pub fn to(self, recipient: Recipient) -> Work<'a> {
        Work { recipient: Some(recipient), ..self }
    }

    /// Has `progress` show how far the run has got.
    #[must_use]
    pub fn progress(self, progress: &Progress) -> Work<'a> {
        Work { progress: Some(progress.clone()), ..self }
    }

    pub(crate) fn options(&self) -> &Options {
        match &self.source {
            Source::Compiled(job) => &job.options,
            Source::Expressions(_, options) | Source::Query(_, options) => options,
        }
    }

    /// Finds what is wrong with this work for `role`, as far as that shows without the peers.
    pub fn check(&self, role: Role) -> Result<()> {
        self.holding(role).map(drop)
    }

    /// The inputs, and then any second table.
    pub(crate) fn halves(&self) -> impl Iterator<Item = &Half> {
        self.inputs.iter().copied().chain(self.named.iter().map(|table| table.1)).chain(self.other)
    }

    pub(crate) fn holding(&self, role: Role) -> Result<Holding> {
        self.options().check()?;
        if let Source::Expressions(expressions, _) = &self.source {
            Job::columns_used(expressions)?;
        }
        if role == Role::Helper {
            if self.halves().next().is_some() || self.output.is_some() {
                refuse!(
                    "the helper has no input and no output: give share files to evh and kh only"
                );
            }
            return Ok(Holding::default());
        }
        let Some(first) = self.inputs.first().copied().or(self.named.first().map(|table| table.1))
        else {
            refuse!("{role} has no input: give it its half of each table")
        };
        let (extent, parts) = match &self.portion {
            Portion::Whole => (Extent::Whole, Vec::new()),
            Portion::Shard(_) => (Extent::Shard { first_row: 0 }, Vec::new()),
            &Portion::Batch(first_row) => (Extent::Shard { first_row }, Vec::new()),
            Portion::OtherShard(_) if self.other.is_none() => {
                refuse!(
                    "there is no second table to cut: give one to match against, or cut the inputs"
                )
            }
            Portion::OtherShard(_) => (Extent::OtherShard, Vec::new()),
            Portion::Merge(parts, _) if self.other.is_some() && parts.iter().any(is_subtotal) => {
                (Extent::OtherMerge, parts.clone())
            }
            Portion::Merge(parts, rows) => {
                (Extent::Merge { rows: rows.unwrap_or(first.rows()) }, parts.clone())
            }
        };
        if let Some(half) = self.halves().chain(&parts).find(|half| half.role() != role) {
            refuse!(
                "{role} was given {}, which is the half for {}: the halves are swapped. Give {role} its own",
                half.describe(),
                half.role()
            );
        }
        if !self.named.is_empty() {
            return self.named_holding(extent, parts);
        }
        let mut tables = Vec::new();
        for &half in &self.inputs {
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
            tables.push(if let Portion::Shard(rows) = &self.portion {
                half.slice(rows.clone())?
            } else {
                half.clone()
            });
        }
        tables.sort_by_key(|half| half.header.identity);
        tables.extend(match (self.other, &self.portion) {
            (Some(other), Portion::OtherShard(rows)) => Some(other.slice(rows.clone())?),
            (other, _) => other.cloned(),
        });
        let folded = &self.other.unwrap_or(first).header;
        Ok(Holding {
            tables,
            has_other: self.other.is_some(),
            extent,
            parts,
            folded_rows: folded.first_row + folded.rows,
            ..Holding::default()
        })
    }

    fn named_holding(&self, mut extent: Extent, parts: Vec<Half>) -> Result<Holding> {
        if !self.inputs.is_empty() || self.other.is_some() {
            refuse!(
                "some inputs have a name and some have none: a query reads only tables by name"
            );
        }
        let mut named = self.named.clone();
        named.sort_by_key(|(name, half)| {
            (name.clone(), half.header.identity, half.header.first_row)
        });
        let (rows, mut window) = (named.iter().map(|table| table.1.rows()).sum(), None);
        if extent != Extent::Whole && named[0].0 != named[named.len() - 1].0 {
            refuse!(
                "shards are rows of the tables of one name, and there are several names: leave out those that the query does not read"
            );
        } else if let Extent::Merge { rows: all } = &mut extent {
            *all = rows;
        } else if let Portion::Shard(shard) = &self.portion {
            if shard.start > shard.end
                || shard.end > rows
                || !shard.start.is_multiple_of(SHARD_STEP)
            {
                refuse!(
                    "cannot take rows {shard:?} of {rows}: cut at multiples of {SHARD_STEP}, or at the end"
                );
            }
            window = Some(shard.clone());
        }
        let (names, tables) = named.into_iter().map(|(name, half)| (name, half.clone())).unzip();
        Ok(Holding { tables, names, window, extent, parts, ..Holding::default() })
    }
}
