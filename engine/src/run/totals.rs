//! Jobs whose result is one row of totals, and the merging of shards.

use std::ops::Range;

use jos_kernels::{Ahead, BLOCK_ROWS, Line};

use super::carry::Pieces;
use super::driver::Extent;
use super::fold::{CANDIDATES, Run, Totals};
use super::tally::{Bits, tally};
use super::{Agreement, Chunk, Results, Runner, Seat, Sink, Table};
use crate::error::refuse;
use crate::job::Folding;
use crate::share::{Collector, Encoding, Stored, Wanted};
use crate::{Field, Half, Result, Role, Type};

/// The rows of one pass, on their way into a party's only total.
struct Folded<'a> {
    totals: &'a Totals,
    bits: &'a Bits,
    rows: usize,
}

impl Sink for Folded<'_> {
    fn store(&self, chunk: Chunk, results: &Results) -> Result<()> {
        let run = |first: usize| Run::OfOneTotal {
            total: 0,
            first,
            len: (self.rows - first).min(BLOCK_ROWS),
        };
        let runs: Vec<Run> =
            (chunk.first_row()..).step_by(BLOCK_ROWS).take(chunk.blocks).map(run).collect();
        let mut pieces = results.words();
        self.totals.add(&runs, |term| !term.is_tallied, pieces.by_ref());
        self.bits.keep(chunk, pieces);
        Ok(())
    }
}

impl Agreement<'_> {
    pub(super) fn totals(
        &self,
        runner: &mut dyn Runner,
        mut seats: Vec<Seat>,
    ) -> Result<Vec<Collector>> {
        // A job that has shards has no further pass.
        let first = &self.plan.folds[0];
        let passes = match self.inputs.extent {
            Extent::Merge { .. } => vec![self.merged(runner, first, &seats)?],
            _ => self.folded(runner, &seats)?,
        };
        let (stage, columns) = match self.inputs.extent {
            Extent::Shard { .. } => {
                (&first.stages.subtotals, self.subtotal_columns(first, &self.inputs.folded_rows()))
            }
            _ => (&self.plan.last, self.plan.outputs.clone()),
        };
        let (header, sinks) = self.collectors(&mut seats, 0..1, columns)?;
        runner.pass(stage, 1, &[&header], &self.with_totals(&seats, &passes, 0), &sinks)?;
        Ok(sinks)
    }

    /// For each pass over the rows, the totals of each of `seats`.
    pub(super) fn folded(
        &self,
        runner: &mut dyn Runner,
        seats: &[Seat],
    ) -> Result<Vec<Vec<Totals>>> {
        let mut passes = Vec::new();
        for folding in &self.plan.folds {
            let carried = self.carried(runner, &folding.stages.terms, seats, &passes, 0..1)?;
            passes.push(self.fold_rows(runner, folding, seats, &carried)?);
        }
        Ok(passes)
    }

    fn merged(
        &self,
        runner: &mut dyn Runner,
        folding: &Folding,
        seats: &[Seat],
    ) -> Result<Vec<Totals>> {
        self.check_subtotals(folding)?;
        let mut parties = Totals::of_each(seats, folding, 1);
        for (seat, totals) in seats.iter().zip(&mut parties) {
            add_subtotals(seat, totals, self.inputs.parts.len())?;
        }
        Totals::play_off(&mut parties, runner, folding, 1)?;
        Ok(parties)
    }

    fn fold_rows(
        &self,
        runner: &mut dyn Runner,
        folding: &Folding,
        seats: &[Seat],
        carried: &[Pieces],
    ) -> Result<Vec<Totals>> {
        let mut parties = Totals::of_each(seats, folding, 1);
        let (all, has_candidates) =
            (self.inputs.folded_rows(), folding.terms.iter().any(|term| term.neutral.is_some()));
        let step = Bits::most_rows(&folding.terms).min(if has_candidates {
            CANDIDATES
        } else {
            usize::MAX
        });
        for first_index in all.clone().step_by(step) {
            let rows = (all.end - first_index).min(step as u64) as usize;
            parties.iter_mut().for_each(|totals| totals.expect(rows));
            let feeds = self.with_carried(seats, carried, first_index - all.start);
            let bits: Vec<Bits> = parties.iter().map(|_| Bits::new(&folding.terms, rows)).collect();
            let sinks: Vec<Folded> = parties
                .iter()
                .zip(&bits)
                .map(|(totals, bits)| Folded { totals, bits, rows })
                .collect();
            runner.pass(
                &folding.stages.terms,
                rows.div_ceil(BLOCK_ROWS) as u64,
                &self.inputs.tables,
                &feeds,
                &sinks,
            )?;
            tally(bits, &parties, runner, folding)?;
            Totals::play_off(&mut parties, runner, folding, CANDIDATES / 4)?;
        }
        Totals::play_off(&mut parties, runner, folding, 1)?;
        Ok(parties)
    }

    /// Their names say what they are of, so that a merge can tell whether it has every row once.
    fn subtotal_columns(&self, folding: &Folding, rows: &Range<u64>) -> Vec<Stored> {
        let column = |(index, term): (usize, &crate::plan::Term)| {
            let field = Field::new(
                format!(
                    "subtotal {index} of job {} up to row {} from {}",
                    self.job_tag, rows.end, rows.start
                ),
                Type::Unsigned(term.width),
            );
            Stored { field, encoding: Encoding::Additive, width: term.width, fresh: false }
        };
        folding.terms.iter().enumerate().map(column).collect()
    }

    fn check_subtotals(&self, folding: &Folding) -> Result<()> {
        let Range { start: mut next, end } = self.inputs.folded_rows();
        for (index, part) in self.inputs.parts.iter().enumerate() {
            let claimed_end =
                part.columns[0].field.name().rsplit(' ').nth(2).and_then(|row| row.parse().ok());
            match claimed_end.filter(|&end| {
                part.rows == 1 && part.columns == self.subtotal_columns(folding, &(next..end))
            }) {
                Some(end) => next = end,
                None => refuse!(
                    "part {index} is not this job's shard from row {next} on: give the results of all shards, in order"
                ),
            }
        }
        if next != end {
            refuse!(
                "the shards reach row {next} of {end}: give the results of all shards, in order"
            );
        }
        Ok(())
    }

    /// The merge of a job that has a result for each row: each holder puts its parts end to end.
    pub(super) fn joined_parts(
        &self,
        seats: Vec<Seat>,
        rows: Range<u64>,
    ) -> Result<Vec<Collector>> {
        let (parts, fields) =
            (&self.inputs.parts, self.plan.outputs.iter().map(|output| &output.field));
        let covered = parts.iter().try_fold(rows.start, |next, part| {
            (part.first_row == next && part.fields().iter().eq(fields.clone()))
                .then_some(next + part.rows)
        });
        if parts.is_empty() || covered != Some(rows.end) {
            refuse!(
                "the parts are not this job's shards of rows {rows:?}: give the results of all shards, in order"
            );
        }
        let holders = seats.into_iter().filter_map(|seat| Some((seat.parts, seat.destination?)));
        holders
            .map(|(parts, destination)| Collector::holding(Half::concat(parts)?, destination))
            .collect()
    }
}

fn add_subtotals(seat: &Seat, totals: &mut Totals, parts: usize) -> Result<()> {
    totals.expect(parts);
    for (first, part) in seat.parts.iter().enumerate() {
        let (table, mut limbs) =
            (Table::of_holder(part, 0..part.header.columns.len(), || Wanted::All), Vec::new());
        let block = Chunk { first_block: 0, blocks: 1 };
        let row = table.rows(block)?;
        for (column, stored) in part.header.columns.iter().enumerate() {
            let limb = |piece| {
                let mut lines = [Line([0; 16]); 32];
                row.copy(column, piece, block, &mut lines, &mut Ahead::default());
                u128::from(lines[0].0[0]) << (32 * piece)
            };
            // A value is `E - K`, and the parts of a total add up.
            let side: u128 = (0..stored.limbs()).map(limb).sum();
            let part = if seat.role == Role::Kh { side.wrapping_neg() } else { side };
            limbs.extend((0..stored.limbs()).map(|piece| (part >> (32 * piece)) as u32));
        }
        totals.add(&[Run::OfOneTotal { total: 0, first, len: 1 }], |_| true, limbs.chunks(1));
    }
    Ok(())
}
