//! Where a stage's loads come from: the inputs, the totals so far, and intermediate tables.

use std::ops::Range;

use jos_kernels::{BLOCK_ROWS, Line};

use super::driver::{Scene, State};
use super::pass::Pieces;
use super::stack::Stack;
use super::{Chunk, Feed, Loader, Tables};
use crate::Result;
use crate::circuit::Port;
use crate::job::{Rows, Stage};
use crate::plan::OTHER;
use crate::progress::Meter;
use crate::share::Header;

pub(super) struct Sources<'a> {
    state: &'a State<'a>,
    inputs: Box<dyn Feed + 'a>,
    carried: Option<&'a Pieces>,
    sums: &'a Pieces,
    /// The row at which the lap starts, from the group's first, and that row's public number.
    first_row: usize,
    first_index: u64,
    /// With the part of the pass that one block is.
    meter: Option<(&'a Meter<'a>, f64)>,
}

/// Fills `out` with one limb of consecutive indexes.
pub(super) fn count_from(first: u64, limb: u32, out: &mut [Line]) {
    bytemuck::cast_slice_mut::<_, u32>(out)
        .iter_mut()
        .zip(first..)
        .for_each(|(word, index)| *word = (index >> (32 * limb)) as u32);
}

impl Feed for Sources<'_> {
    fn reads_files(&self) -> bool {
        self.inputs.reads_files()
    }

    fn open(&self, chunk: Chunk) -> Result<Loader<'_>> {
        self.meter.inspect(|(meter, part)| meter.advance(part * chunk.blocks as f64));
        let inputs = self.inputs.open(chunk)?;
        Ok(Box::new(move |port, tile, out, ahead| match port {
            Port::Index { limb } => {
                count_from(self.first_index + tile.first_row() as u64, limb, out)
            }
            Port::Row => count_from((self.first_row + tile.first_row()) as u64, 0, out),
            Port::Carried { .. } => self.carried.expect("its carry has run").repeat(port, 0, out),
            Port::Summed { .. } => self.sums.copy(port, tile.first_row(), out),
            Port::Term { pass, term, limb, .. } => self.state.totals[pass as usize]
                .as_ref()
                .expect("that fold has run")
                .load(term, limb, tile.first_row(), out),
            Port::Held { table, piece, view } => self.state.tables[table as usize].load(
                piece,
                view,
                self.first_row + tile.first_row(),
                out,
            ),
            _ => inputs(port, tile, out, ahead),
        }))
    }
}

impl Scene<'_> {
    pub fn count(&self, rows: Rows) -> u64 {
        if let Rows::Count(count) = rows { count } else { self.group.end - self.group.start }
    }

    /// The tables that are read together with that of `input`.
    fn opened(&self, input: Option<usize>) -> Range<usize> {
        let (inputs, places) = (&self.job.inputs, &self.job.places);
        match input {
            None => 0..0,
            Some(input) if self.job.plan.side_of(input as u32) == OTHER => {
                inputs.joined().end..inputs.tables.len()
            }
            Some(_) if inputs.names.is_empty() => inputs.joined(),
            Some(input) => inputs.named(&inputs.names[places[input][0].0]),
        }
    }

    /// The inputs that a chunk of `stage` reads. One of a stack stands for all.
    pub fn inputs_of(&self, stage: &Stage) -> &[&Header] {
        let tables = &self.job.inputs.tables[self.opened(stage.input)];
        if self.job.inputs.names.is_empty() { tables } else { &tables[..tables.len().min(1)] }
    }

    /// A party's share of the table that has `input`, from row `first_row` on.
    pub fn feed<'s>(
        &'s self,
        state: &'s State,
        input: Option<usize>,
        first_row: u64,
    ) -> Box<dyn Feed + 's> {
        let (tables, opened, places) = (&state.seat.tables, self.opened(input), &self.job.places);
        match &self.job.inputs.window {
            Some(window) => Box::new(Stack {
                tables,
                parts: opened,
                places,
                first_row: window.start + first_row,
            }),
            None => Box::new(Tables {
                tables,
                opened,
                places,
                first_block: first_row / BLOCK_ROWS as u64,
            }),
        }
    }

    /// Feeds each party for `stage`, from the group's row `first_row` on. The whole pass has `all_rows`, or
    /// none if this is no noticeable part of it.
    pub fn sources<'s>(
        &'s self,
        stage: &Stage,
        carried: &'s [Pieces],
        sums: &'s [Pieces],
        first_row: u64,
        all_rows: Option<u64>,
    ) -> Vec<Sources<'s>> {
        let sources = |(party, state): (usize, &'s State)| Sources {
            state,
            inputs: self.feed(state, stage.input, self.group.start + first_row),
            sums: &sums[party],
            carried: carried.get(party),
            first_row: first_row as usize,
            first_index: self.job.inputs.folded_rows().start + first_row,
            meter: all_rows
                .filter(|_| party == 0)
                .map(|rows| (&self.meter, BLOCK_ROWS as f64 / rows as f64)),
        };
        self.states.iter().enumerate().map(sources).collect()
    }
}
