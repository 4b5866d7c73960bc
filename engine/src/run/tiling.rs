//! A program gives the same frames and results however its chunk is cut into slabs and tiles.

use std::collections::BTreeMap;
use std::sync::Mutex;

use jos_kernels::Line;

use super::{Chunk, Desk, Feed, Loader, Machine, Results, Seed, Sink, Stream, Task, chosen_simd};
use crate::circuit::Program;
use crate::{Favor, Field, Job, Options, Result, Role};

const BLOCKS: usize = 5;

/// Arbitrary shares that depend on the row alone, and the results by piece and block.
#[derive(Default)]
struct Rows(Mutex<BTreeMap<(usize, u64), Vec<Line>>>);

impl Feed for Rows {
    fn open(&self, _: Chunk) -> Result<Loader<'_>> {
        Ok(Box::new(|port, tile, out, ahead| {
            let first_line = tile.first_block * (out.len() / tile.blocks) as u64;
            Stream::new(&Seed::derived(&[format!("{port:?}").as_bytes()]))
                .fill_key(0, 0, first_line, out, ahead)
        }))
    }
}

impl Sink for Rows {
    fn store(&self, chunk: Chunk, results: &Results) -> Result<()> {
        for (number, piece) in results.pieces().enumerate() {
            let blocks = (chunk.first_block..).zip(piece.chunks(piece.len() / chunk.blocks));
            self.0
                .lock()
                .unwrap()
                .extend(blocks.map(|(block, lines)| ((number, block), lines.to_vec())));
        }
        Ok(())
    }
}

fn outcome(
    programs: &[Program; 3],
    slab_blocks: usize,
    tile_blocks: usize,
) -> impl PartialEq + use<> {
    let (mut programs, rows) = (programs.clone(), <[Rows; 3]>::default());
    for step in programs.iter_mut().flat_map(|program| &mut program.steps) {
        step.slab_blocks = slab_blocks;
        step.phases.iter_mut().for_each(|phase| phase.tile_blocks = tile_blocks);
    }
    let tasks = Role::ALL.map(|role| {
        let streams =
            role.peers().map(|peer| Stream::new(&Seed([role.third(peer) as u8; 16].into())));
        let machine = Machine::new(&programs[role as usize], streams, chosen_simd().unwrap());
        Task { machine, feed: &rows[role as usize], sink: Some(&rows[role as usize]) }
    });
    let mut desk = Desk::default();
    desk.tap = Some(Default::default());
    desk.run(&tasks, Chunk { first_block: 0, blocks: BLOCKS }, false).unwrap();
    (desk.tap, rows.map(|rows| rows.0.into_inner().unwrap()))
}

#[test]
fn slabs_and_tiles_change_nothing() {
    let expressions = [
        "where(a < b, a * b, a - b) * a",
        "max(a, b) * min(a, b) > abs(a)",
        "(a ^ b) * (a >> 3) < b",
        "sin(a) * (a < b) + cos(b)",
        "a // b + a % 7",
        "log(a) + sqrt(b)",
        "argmin(where(a < b, a, b))",
    ];
    let mut jobs = Vec::new();
    for favor in [Favor::Rounds, Favor::Bits] {
        let options = Options::default().precision(12).favor(favor);
        for ty in ["i16", "i32"] {
            let schema = ["a", "b"].map(|name| Field::new(name, ty.parse().unwrap()));
            jobs.extend(expressions.map(|text| Job::compile(&[text], &schema, &options).unwrap()));
        }
    }
    let options = Options::default().precision(12).favor(Favor::Bits);
    let named = Job::protocols().into_iter().filter(|entry| entry.1 == "default");
    jobs.extend(named.map(|(op, _)| Job::protocol(op, None, 32, &options).unwrap()));
    for job in &jobs {
        for stage in job.on_fresh_inputs().stages() {
            let whole = outcome(&stage.programs, 8, 8);
            for (slab, tile) in [(1, 1), (4, 2), (8, 1)] {
                assert!(
                    outcome(&stage.programs, slab, tile) == whole,
                    "{job:?} in {slab} and {tile}"
                );
            }
        }
    }
}
