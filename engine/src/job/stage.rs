//! The programs of one pass over rows.

use std::collections::{BTreeMap, BTreeSet};

use super::Cost;
use crate::circuit::{self, Graph, Port, Program, Step, Wire, bank};

/// In memory, what the three parties keep of a chunk should fit common second-level caches.
const CACHE_BYTES: usize = 512 << 10;
/// Chunks are made larger than that for the sake of efficiency, but only up to this many blocks.
const EFFICIENT_BLOCKS: usize = 32;
/// The most that efficiency may cost, for very wide rows.
const MAX_CHUNK_BYTES: usize = 24 << 20;

/// The three programs of one pass over rows.
#[derive(Debug)]
pub(crate) struct Stage {
    pub programs: [Program; 3],
    /// Chunks should have at least this many blocks: a power of two.
    pub least_blocks: usize,
    /// One of the inputs that it reads, if it reads any. Those of a query are all of one name.
    pub input: Option<usize>,
    /// What must run first, if the rows use totals.
    pub carry: Option<Box<Carry>>,
    /// For pairs, what runs first on the rows of the input, and on those of the second table.
    pub of_rows: [Option<Box<Carry>>; 2],
    /// The sums over elements, and the dot products, that it loads.
    pub sums: BTreeSet<usize>,
    pub products: BTreeSet<usize>,
}

/// Makes values that are the same in many rows of a stage: from totals, or from one row of a pair.
#[derive(Debug)]
pub(crate) struct Carry {
    pub stage: Stage,
    /// For each party, the port of each of its results, and its lines per block.
    pub ports: [Vec<(Port, u32)>; 3],
}

impl Carry {
    fn of(
        graph: &Graph,
        programs: &[Program; 3],
        port: impl Fn(u32) -> Port,
    ) -> Option<Box<Carry>> {
        let loads = programs.each_ref().map(|program| {
            let carried = program.loads().filter_map(|(loaded, lines)| match loaded {
                Port::Carried { index } | Port::OfRow { index, .. } if loaded == port(index) => {
                    Some((index, lines))
                }
                _ => None,
            });
            BTreeMap::from_iter(carried)
        });
        let results = loads
            .each_ref()
            .map(|loads| loads.keys().map(|&index| graph.carried.wires[index as usize]).collect());
        let has_any = loads.iter().any(|loads| !loads.is_empty());
        let ports = loads
            .map(|loads| loads.into_iter().map(|(index, lines)| (port(index), lines)).collect());
        has_any.then(|| Box::new(Carry { stage: Stage::new(graph, &results), ports }))
    }
}

impl Stage {
    pub(super) fn new(graph: &Graph, results: &[Vec<Wire>; 3]) -> Stage {
        let programs = circuit::compile(graph, results);
        let steps = || programs.iter().flat_map(|program| &program.steps);
        let dots = programs[0]
            .loads()
            .filter(|(port, _)| matches!(port, Port::Dot { limb: 0, .. }))
            .count();
        let efficient = match dots {
            0 => circuit::efficient_blocks(steps().flat_map(|step| step.instructions()))
                .min(EFFICIENT_BLOCKS),
            // A stripe is read once for a chunk. Many rotations use it enough, and must leave work for each thread.
            1..16 => EFFICIENT_BLOCKS,
            _ => EFFICIENT_BLOCKS / 4,
        };
        let scratch_lines = |step: &Step| {
            step.slab_lines + step.phases.iter().map(|phase| phase.tile_lines).max().unwrap_or(0)
        };
        let scratch_lines = steps().map(scratch_lines).max().unwrap_or(0) as usize;
        let bytes = 64 * (lines_in_memory(&programs) + 3 * scratch_lines);
        let least_blocks = 1 << efficient.min(MAX_CHUNK_BYTES / bytes).max(1).ilog2();
        let input = programs.iter().flat_map(Program::loads).find_map(|(port, _)| match port {
            Port::Value { input, .. } | Port::Key { input, .. } | Port::Covered { input } => {
                Some(input as usize)
            }
            _ => None,
        });
        let (mut sums, mut products) = (BTreeSet::new(), BTreeSet::new());
        for (port, _) in programs.iter().flat_map(Program::loads) {
            match port {
                Port::Summed { sum, .. } => _ = sums.insert(sum as usize),
                Port::Dot { product, .. } => _ = products.insert(product as usize),
                _ => {}
            }
        }
        let carry = Carry::of(graph, &programs, |index| Port::Carried { index });
        let of_rows =
            [0, 1].map(|side| Carry::of(graph, &programs, |index| Port::OfRow { index, side }));
        Stage { least_blocks, input, carry, of_rows, sums, products, programs }
    }

    /// Its carry, if it has one, and itself.
    pub fn with_carry(&self) -> impl Iterator<Item = &Stage> {
        self.carry.iter().map(|carry| &carry.stage).chain([self])
    }

    /// As [`Stage::with_carry`], and those that run on the rows of its pairs.
    pub fn with_all_before(&self) -> impl Iterator<Item = &Stage> {
        self.of_rows.iter().flatten().map(|carry| &carry.stage).chain(self.with_carry())
    }

    /// Read off the frames of the programs themselves.
    pub(super) fn cost(&self) -> Cost {
        let frames =
            self.programs.iter().flat_map(|program| &program.steps).flat_map(|step| step.sends);
        Cost {
            rounds: self.with_carry().map(|stage| stage.programs[0].steps.len() as u32 - 1).sum(),
            wire_bits: frames.map(|frame| f64::from(frame.len)).sum(),
            held_bytes: 0.0,
        }
    }

    /// The least and the best number of blocks in a chunk, in memory.
    pub fn chunk_range(&self) -> [usize; 2] {
        let fitting = CACHE_BYTES / (64 * lines_in_memory(&self.programs));
        [self.least_blocks, 1 << fitting.max(self.least_blocks).ilog2()]
    }
}

/// Lines per block that the three parties keep between steps, where each outbox is also an inbox.
fn lines_in_memory(programs: &[Program; 3]) -> usize {
    let banks = programs.iter().flat_map(|program| &program.banks[..bank::INBOX as usize]);
    banks.sum::<u32>().max(1) as usize
}
