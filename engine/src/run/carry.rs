//! Totals that rows use. What depends on them alone is computed once, and each party repeats its own part
//! of that in every row.

use std::sync::Mutex;

use jos_kernels::{Buffer, Line, plane_bit};
use rustc_hash::FxHashMap;

use super::fold::{Totals, count_from};
use super::{Agreement, Chunk, Feed, Loader, Results, Runner, Seat, Sink, Tables};
use crate::Result;
use crate::circuit::Port;
use crate::job::Stage;

/// One party's columns of some rows, with their lines per block.
#[derive(Default)]
pub(super) struct Pieces(pub FxHashMap<Port, (usize, Buffer)>);

impl Pieces {
    pub fn zeroed(ports: impl Iterator<Item = (Port, u32)>, blocks: u64) -> Pieces {
        let zeroed = |lines: usize| (lines, Buffer::zeroed(lines * blocks as usize));
        Pieces(ports.map(|(port, lines)| (port, zeroed(lines as usize))).collect())
    }

    /// Fills `out` with what one `row` has.
    pub fn repeat(&self, port: Port, row: usize, out: &mut [Line]) {
        let repeated = match &self.0[&port] {
            (1, plane) => u32::from(plane_bit(plane, row)).wrapping_neg(),
            (_, words) => words[row / 16].0[row % 16],
        };
        out.fill(Line([repeated; 16]));
    }
}

struct Gathering<'a> {
    ports: &'a [(Port, u32)],
    pieces: Mutex<Pieces>,
}

impl Sink for Gathering<'_> {
    fn store(&self, chunk: Chunk, results: &Results) -> Result<()> {
        let mut pieces = self.pieces.lock().expect("no store panicked");
        for ((port, _), result) in self.ports.iter().zip(results.pieces()) {
            let (lines, piece) = pieces.0.get_mut(port).expect("each port has a place");
            piece[chunk.first_block as usize * *lines..][..result.len()].copy_from_slice(result);
        }
        Ok(())
    }
}

impl Agreement<'_> {
    /// What each of `seats` carries into `stage` from the totals of `passes`, which fill these `blocks`.
    pub(super) fn carried(
        &self,
        runner: &mut dyn Runner,
        stage: &Stage,
        seats: &[Seat],
        passes: &[Vec<Totals>],
        blocks: std::ops::Range<u64>,
    ) -> Result<Vec<Pieces>> {
        let Some(carry) = &stage.carry else {
            return Ok(seats.iter().map(|_| Pieces::default()).collect());
        };
        let count = blocks.end - blocks.start;
        let gathering = |seat: &Seat| {
            let ports = &carry.ports[seat.role as usize];
            Gathering { ports, pieces: Pieces::zeroed(ports.iter().copied(), count).into() }
        };
        let sinks: Vec<Gathering> = seats.iter().map(gathering).collect();
        let feeds = self.with_totals(seats, passes, blocks.start);
        runner.pass(
            &carry.stage,
            count,
            &self.inputs.tables[feeds[0].rows.opened.clone()],
            &feeds,
            &sinks,
        )?;
        Ok(sinks
            .into_iter()
            .map(|sink| sink.pieces.into_inner().expect("no store panicked"))
            .collect())
    }

    /// Feeds each of `seats` the input from its row `first_row` on, with what it has `carried`.
    pub(super) fn with_carried<'a>(
        &'a self,
        seats: &'a [Seat],
        carried: &'a [Pieces],
        first_row: u64,
    ) -> Vec<WithCarried<'a>> {
        let feed = |(seat, carried)| WithCarried {
            rows: self.feed(seat, self.inputs.joined(), first_row / jos_kernels::BLOCK_ROWS as u64),
            first_index: self.inputs.folded_rows().start + first_row,
            carried,
        };
        seats.iter().zip(carried).map(feed).collect()
    }
}

/// The rows of the input, with their indexes and what is the same in all.
pub(super) struct WithCarried<'a> {
    rows: Tables<'a>,
    first_index: u64,
    carried: &'a Pieces,
}

impl Feed for WithCarried<'_> {
    fn reads_files(&self) -> bool {
        self.rows.reads_files()
    }

    fn open(&self, chunk: Chunk) -> Result<Loader<'_>> {
        let rows = self.rows.open(chunk)?;
        Ok(Box::new(move |port, tile, out, ahead| match port {
            Port::Index { limb } => {
                count_from(self.first_index + tile.first_row() as u64, limb, out)
            }
            Port::Carried { .. } => self.carried.repeat(port, 0, out),
            _ => rows(port, tile, out, ahead),
        }))
    }
}
