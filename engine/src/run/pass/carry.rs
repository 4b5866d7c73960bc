//! Totals that rows use. What depends on them alone is computed once, and each party repeats its own part
//! of that in every row.

use std::sync::Mutex;

use jos_kernels::{BLOCK_ROWS, Buffer, Line, plane_bit};
use rustc_hash::FxHashMap;

use super::sweep::sums;
use crate::Result;
use crate::circuit::Port;
use crate::job::{Carry, Stage};
use crate::plan::INPUT;
use crate::run::driver::{Scene, State};
use crate::run::{Chunk, Feed, Results, Runner, Sink};
use crate::share::Header;

/// One party's columns of some rows, with their lines per block.
#[derive(Default)]
pub(in crate::run) struct Pieces(pub FxHashMap<Port, (usize, Buffer)>);

impl Pieces {
    pub fn zeroed(ports: impl Iterator<Item = (Port, u32)>, blocks: u64) -> Pieces {
        let zeroed = |lines: usize| (lines, Buffer::zeroed(lines * blocks as usize));
        Pieces(ports.map(|(port, lines)| (port, zeroed(lines as usize))).collect())
    }

    /// Fills `out` from `row` on, which starts a block.
    pub fn copy(&self, port: Port, row: usize, out: &mut [Line]) {
        let (lines, piece) = &self.0[&port];
        out.copy_from_slice(&piece[row / BLOCK_ROWS * lines..][..out.len()]);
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

/// What each party carries into `stage` from the totals so far. With a second table, each row of the group has
/// its own.
pub fn carried(scene: &Scene, runner: &mut dyn Runner, stage: &Stage) -> Result<Vec<Pieces>> {
    let Some(carry) = &stage.carry else { return Ok(Vec::new()) };
    let rows = if scene.job.inputs.has_other { scene.group.clone() } else { 0..1 };
    let (stage, count) = (&carry.stage, rows.end - rows.start);
    let sums = sums(scene, runner, stage, INPUT, rows)?;
    gathered(
        scene,
        runner,
        carry,
        count,
        scene.inputs_of(stage),
        &scene.sources(stage, &[], &sums, 0, None),
    )
}

/// Each party's results of `carry` on so many `rows` of `tables`.
pub fn gathered(
    scene: &Scene,
    runner: &mut dyn Runner,
    carry: &Carry,
    rows: u64,
    tables: &[&Header],
    feeds: &[impl Feed],
) -> Result<Vec<Pieces>> {
    let blocks = rows.div_ceil(BLOCK_ROWS as u64);
    let gathering = |state: &State| {
        let ports = &carry.ports[state.seat.role as usize];
        Gathering { ports, pieces: Pieces::zeroed(ports.iter().copied(), blocks).into() }
    };
    let sinks = Vec::from_iter(scene.states.iter().map(gathering));
    runner.lap(&carry.stage, blocks, tables, feeds, &sinks)?;
    Ok(sinks.into_iter().map(|sink| sink.pieces.into_inner().expect("no store panicked")).collect())
}
