//! What the parties agreed on for one job, and what each brings to it.

use std::ops::Range;
use std::sync::Arc;

use jos_kernels::Simd;

use super::{Seed, Shelf, Table};
use crate::job::{Pacing, Plan};
use crate::plan::OTHER;
use crate::share::{Destination, Header, Identity, Wanted};
use crate::{Half, Role};

/// How much of a job one run does.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Extent {
    #[default]
    Whole,
    /// Totals stop at subtotals. The rows count from `first_row` plus their place in their table.
    Shard {
        first_row: u64,
    },
    /// Totals start from the subtotals of this many rows.
    Merge {
        rows: u64,
    },
    /// The same two for shards of the second table, with a subtotal for each row of the input.
    OtherShard,
    OtherMerge,
}

/// The public facts of a run's inputs.
#[derive(Clone)]
pub(crate) struct Inputs<'a> {
    /// The tables that are joined row by row, and then any second table to match against.
    pub tables: Vec<&'a Header>,
    /// For a query, the name of each. Those of one name follow one another.
    pub names: &'a [String],
    /// For a query, the rows of its input that the run covers.
    pub window: Option<Range<u64>>,
    pub has_other: bool,
    /// The last job had the same second table, and the holders keep such tables.
    pub is_other_recurring: bool,
    pub extent: Extent,
    /// The results of shards, for a merge.
    pub parts: Vec<&'a Header>,
    pub result_identity: Identity,
}

impl Inputs<'_> {
    pub fn of_one(table: &Header) -> Inputs<'_> {
        Inputs {
            tables: vec![table],
            names: &[],
            window: None,
            has_other: false,
            is_other_recurring: false,
            extent: Extent::Whole,
            parts: Vec::new(),
            result_identity: [0; 16],
        }
    }

    /// Indexes of the tables that have this `name`.
    pub fn named(&self, name: &str) -> Range<usize> {
        self.names.partition_point(|own| **own < *name)
            ..self.names.partition_point(|own| **own <= *name)
    }

    /// Those of the input, by their numbers in the whole table.
    pub fn span(&self) -> Range<u64> {
        let Header { first_row, rows, .. } = *self.tables[0];
        self.window.clone().unwrap_or(first_row..first_row + rows)
    }

    pub fn rows(&self) -> u64 {
        self.span().end - self.span().start
    }

    pub fn other(&self) -> Option<&Header> {
        self.tables.last().copied().filter(|_| self.has_other)
    }

    /// Indexes of the tables that are joined row by row.
    pub fn joined(&self) -> Range<usize> {
        0..self.tables.len() - usize::from(self.has_other)
    }

    /// The numbers of the rows that aggregates run over.
    pub fn folded_rows(&self) -> Range<u64> {
        let (first_row, rows) = self
            .other()
            .map_or((self.span().start, self.rows()), |other| (other.first_row, other.rows));
        match self.extent {
            Extent::Shard { first_row: before } if !self.has_other => {
                before + first_row..before + first_row + rows
            }
            Extent::Merge { rows } if !self.has_other => first_row..first_row + rows,
            _ => first_row..first_row + rows,
        }
    }
}

/// A table, and a column there.
pub(crate) type Place = (usize, usize);

/// What the parties agreed on. All of it is public.
pub(crate) struct Agreement<'a> {
    pub plan: Arc<Plan>,
    pub inputs: Inputs<'a>,
    /// For each input of the job. Only stacked tables give one several.
    pub places: Vec<Vec<Place>>,
    /// Ties subtotals to their job.
    pub job_tag: String,
    pub pacing: Pacing,
}

/// What one party brings to a job.
pub(crate) struct Seat<'a> {
    pub role: Role,
    pub simd: Simd,
    pub tables: Vec<Table<'a>>,
    pub parts: &'a [Half],
    /// The helper has none.
    pub destination: Option<Destination>,
    /// Where the second table is kept once it is prepared, if all three parties keep it.
    pub shelf: Option<&'a Shelf>,
}

impl<'a> Agreement<'a> {
    /// A holder's `halves`, of which it reads only the pieces that its programs load.
    pub fn tables_of<'h>(
        &self,
        role: Role,
        halves: &'h [Half],
        shelf: Option<&Shelf>,
    ) -> Vec<Table<'h>> {
        let wanted = |table: usize| {
            let is_prepared = shelf.is_some_and(Shelf::has_all);
            let pieces = self.plan.loaded_pieces(role, |sweep| {
                !is_prepared || self.plan.side_of(sweep.input) != OTHER
            });
            let pieces = pieces.into_iter().filter_map(|(input, piece)| {
                let place = self.places[input as usize].iter().find(|place| place.0 == table)?;
                Some(halves[table].header.piece_start(place.1, piece, 1))
            });
            Wanted::StartingAt(pieces.collect())
        };
        (halves.iter().enumerate())
            .map(|(table, half)| {
                let columns = self
                    .places
                    .iter()
                    .flatten()
                    .filter(|place| place.0 == table)
                    .map(|place| place.1);
                Table::of_holder(half, columns, || wanted(table))
            })
            .collect()
    }

    /// The table and the column of each input whose keys the helper's programs load.
    pub fn helper_places(&self) -> impl Iterator<Item = (usize, usize)> {
        let inputs = if let Extent::Merge { .. } = self.inputs.extent {
            &[][..]
        } else {
            &self.plan.helper_inputs
        };
        inputs.iter().flat_map(|&input| self.places[input].iter().copied())
    }

    /// The seeds of the [`Agreement::helper_places`], from the KH's `halves`.
    pub fn seeds_for_helper(&self, halves: &[Half]) -> Vec<Seed> {
        self.helper_places().map(|(table, column)| halves[table].seeds()[column].clone()).collect()
    }

    pub fn tables_of_helper(&self, seeds: &[Seed]) -> Vec<Table<'_>> {
        let table = |(table, &header): (usize, &&'a Header)| {
            let own = self.helper_places().zip(seeds).filter(|(place, _)| place.0 == table);
            Table::of_seeds(header, own.map(|(place, seed)| (place.1, seed)))
        };
        self.inputs.tables.iter().enumerate().map(table).collect()
    }
}
