//! A job from its inputs to its results, on any link.

use std::ops::Range;
use std::sync::Arc;

use jos_kernels::Simd;

use super::{Chunk, Feed, Results, Seed, Sink, Table, Tables};
use crate::circuit::Port;
use crate::job::{Plan, Stage};
use crate::share::{Collector, Destination, Header, Identity, Stored, Wanted};
use crate::{Half, Result, Role};

/// How much of a job one run does.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Extent {
    #[default]
    Whole,
    /// Totals stop at subtotals. The rows count from `first_row` plus their place in their table.
    Shard { first_row: u64 },
    /// Totals start from the subtotals of this many rows.
    Merge { rows: u64 },
}

/// The public facts of a run's inputs.
#[derive(Clone)]
pub(crate) struct Inputs<'a> {
    /// The tables that are joined row by row, and then any second table to match against.
    pub tables: Vec<&'a Header>,
    pub has_other: bool,
    pub extent: Extent,
    /// The results of shards, for a merge.
    pub parts: Vec<&'a Header>,
    pub result_identity: Identity,
}

impl Inputs<'_> {
    pub fn of_one(table: &Header) -> Inputs<'_> {
        Inputs {
            tables: vec![table],
            has_other: false,
            extent: Extent::Whole,
            parts: Vec::new(),
            result_identity: [0; 16],
        }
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
        let Header { first_row, rows, .. } = *self.other().unwrap_or(self.tables[0]);
        match self.extent {
            Extent::Shard { first_row: before } if !self.has_other => {
                before + first_row..before + first_row + rows
            }
            Extent::Merge { rows } if !self.has_other => first_row..first_row + rows,
            _ => first_row..first_row + rows,
        }
    }
}

/// What the parties agreed on. All of it is public.
pub(crate) struct Agreement<'a> {
    pub plan: Arc<Plan>,
    pub inputs: Inputs<'a>,
    /// For each input of the job, its table and its column there.
    pub places: Vec<(usize, usize)>,
    /// Ties subtotals to their job.
    pub job_tag: String,
}

/// What one party brings to a job.
pub(crate) struct Seat<'a> {
    pub role: Role,
    pub simd: Simd,
    pub tables: Vec<Table<'a>>,
    pub parts: &'a [Half],
    /// The helper has none.
    pub destination: Option<Destination>,
}

/// One program for each party, to run over some blocks of rows.
pub(crate) struct Pass<'a> {
    pub stage: &'a Stage,
    pub blocks: u64,
    /// Blocks in the largest segment that the pass reads or writes.
    pub segment_blocks: usize,
    /// Lines per block of those segments, which a chunk may keep in memory.
    pub table_lines: usize,
}

/// Where one party's rows come from and go to in a pass.
pub(crate) type Ends<'a> = (&'a dyn Feed, Option<&'a dyn Sink>);

/// A link, with the parties that this process runs on it: all three in memory, or one on a network.
pub(crate) trait Runner {
    /// Runs `pass` under fresh keystreams, with `ends` for each of the parties.
    fn run(&mut self, pass: &Pass, ends: &[Ends]) -> Result<()>;
}

impl dyn Runner + '_ {
    /// Runs `stage` over `blocks` of `tables`. A party without a sink has no results.
    pub(super) fn pass(
        &mut self,
        stage: &Stage,
        blocks: u64,
        tables: &[&Header],
        feeds: &[impl Feed],
        sinks: &[impl Sink],
    ) -> Result<()> {
        let ends: Vec<Ends> = feeds
            .iter()
            .enumerate()
            .map(|(i, feed)| (feed as &dyn Feed, sinks.get(i).map(|sink| sink as &dyn Sink)))
            .collect();
        let segment_blocks = tables.iter().map(|table| table.segment_blocks()).max().unwrap_or(1);
        let table_lines = tables.iter().map(|table| table.lines()).sum();
        self.run(&Pass { stage, blocks, segment_blocks, table_lines }, &ends)
    }
}

/// A sink whose rows start this many blocks further on.
pub(super) struct Later<'a>(pub &'a Collector, pub u64);

impl Sink for Later<'_> {
    fn store(&self, chunk: Chunk, results: &Results) -> Result<()> {
        self.0.store(chunk.after(self.1), results)
    }
}

impl<'a> Agreement<'a> {
    /// The header of a holder's result, and a collector for each holder among `seats`.
    pub(super) fn collectors(
        &self,
        seats: &mut [Seat],
        rows: Range<u64>,
        columns: Vec<Stored>,
    ) -> Result<(Header, Vec<Collector>)> {
        let header = |role| {
            Header::new(role, self.inputs.result_identity, rows.end - rows.start, columns.clone())
                .starting_at(rows.start)
        };
        let collectors = seats
            .iter_mut()
            .filter_map(|seat| Some(Collector::new(header(seat.role), seat.destination.take()?)));
        Ok((header(Role::Evh), collectors.collect::<Result<_>>()?))
    }

    /// A holder's `halves`, of which it reads only the pieces that its programs load.
    pub fn tables_of<'h>(&self, role: Role, halves: &'h [Half]) -> Vec<Table<'h>> {
        let wanted = |table: usize| {
            let ports = self.plan.stages().flat_map(|stage| stage.programs[role as usize].loads());
            let pieces = ports.filter_map(|(port, _)| match port {
                Port::Value { input, piece } | Port::Key { input, piece } => {
                    let (of, column) = self.places[input as usize];
                    (of == table).then(|| halves[table].header.piece_start(column, piece, 1))
                }
                _ => None,
            });
            Wanted::StartingAt(pieces.collect())
        };
        (halves.iter().enumerate())
            .map(|(table, half)| {
                let columns =
                    self.places.iter().filter(|place| place.0 == table).map(|place| place.1);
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
        inputs.iter().map(|&input| self.places[input])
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

    /// Feeds a party these `tables`, from `first_block` on.
    pub(super) fn feed<'s>(
        &'s self,
        seat: &'s Seat,
        tables: Range<usize>,
        first_block: u64,
    ) -> Tables<'s> {
        Tables { tables: &seat.tables, opened: tables, places: &self.places, first_block }
    }

    /// Runs the job for each of `seats`, and returns the holders' results.
    pub fn execute(&self, runner: &mut dyn Runner, mut seats: Vec<Seat>) -> Result<Vec<Collector>> {
        let (plan, inputs, first) = (&self.plan, &self.inputs, self.inputs.tables[0]);
        if !plan.ends_in_rows && !inputs.has_other {
            return self.totals(runner, seats);
        }
        if let Extent::Merge { rows } = inputs.extent {
            return self.joined_parts(seats, first.first_row..first.first_row + rows);
        }
        let (header, sinks) = self.collectors(
            &mut seats,
            first.first_row..first.first_row + first.rows,
            plan.outputs.clone(),
        )?;
        if !plan.ends_in_rows {
            self.all_pairs(runner, &seats, &header, &sinks)?;
            return Ok(sinks);
        }
        let passes = self.folded(runner, &seats)?;
        let carried = self.carried(runner, &plan.last, &seats, &passes, 0..1)?;
        let tables = [&inputs.tables[inputs.joined()], &[&header]].concat();
        runner.pass(
            &plan.last,
            first.blocks(),
            &tables,
            &self.with_carried(&seats, &carried, 0),
            &sinks,
        )?;
        Ok(sinks)
    }
}
