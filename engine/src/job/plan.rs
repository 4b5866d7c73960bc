//! A job as programs, for inputs that are encrypted in one particular way.

use std::io::Write;
use std::sync::OnceLock;
use std::time::Duration;

use super::Cost;
use crate::Result;
use crate::circuit::{self, Graph, Program, Step, Wire, bank};
use crate::net::Pace;
use crate::plan::{self, Choices, Recipe, Stages, TALLY_ROWS, Term};
use crate::share::Stored;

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
}

impl Stage {
    fn new(graph: &Graph, results: &[Vec<Wire>; 3]) -> Stage {
        let programs = circuit::compile(graph, results);
        let steps = || programs.iter().flat_map(|program| &program.steps);
        let efficient = circuit::efficient_blocks(steps().flat_map(|step| step.instructions()))
            .min(EFFICIENT_BLOCKS);
        let scratch_lines = |step: &Step| {
            step.slab_lines + step.phases.iter().map(|phase| phase.tile_lines).max().unwrap_or(0)
        };
        let scratch_lines = steps().map(scratch_lines).max().unwrap_or(0) as usize;
        let bytes = 64 * (lines_in_memory(&programs) + 3 * scratch_lines);
        Stage { least_blocks: 1 << efficient.min(MAX_CHUNK_BYTES / bytes).max(1).ilog2(), programs }
    }

    /// Read off the frames of the programs themselves.
    fn cost(&self) -> Cost {
        let frames =
            self.programs.iter().flat_map(|program| &program.steps).flat_map(|step| step.sends);
        Cost {
            rounds: self.programs[0].steps.len() as u32 - 1,
            wire_bits: frames.map(|frame| f64::from(frame.len)).sum(),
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

/// The further stages of a job with aggregates.
#[derive(Debug)]
pub(crate) struct Folding {
    pub terms: Vec<Term>,
    /// For each Hamming distance that is a dot product, the words of its vectors.
    pub dot_words: Vec<usize>,
    pub stages: Stages<Stage>,
}

pub(crate) struct Plan {
    pub inputs: Vec<Stored>,
    pub choices: Choices,
    /// Makes the outputs: from the rows, or from the totals if there are aggregates.
    pub last: Stage,
    pub folding: Option<Folding>,
    pub outputs: Vec<Stored>,
    pub warnings: Vec<String>,
    digest: OnceLock<[u8; 32]>,
    #[cfg(test)]
    pub fault_is_live: bool,
}

impl Plan {
    pub(super) fn new(recipe: &Recipe, inputs: Vec<Stored>, choices: Choices) -> Result<Plan> {
        let plan::Circuit { graph, results, aggregates, outputs, warnings } =
            plan::plan(recipe, &inputs, choices)?;
        let folding = aggregates.map(|all| Folding {
            terms: all.terms,
            dot_words: all.dot_words,
            stages: all.results.map(|results| Stage::new(&graph, results)),
        });
        Ok(Plan {
            inputs,
            choices,
            last: Stage::new(&graph, &results),
            folding,
            outputs,
            warnings,
            digest: OnceLock::new(),
            #[cfg(test)]
            fault_is_live: graph.fault_is_live(&results),
        })
    }

    /// The stage that every row, or every pair of rows, goes through.
    pub fn per_row(&self) -> &Stage {
        self.folding.as_ref().map_or(&self.last, |folding| &folding.stages.terms)
    }

    pub fn stages(&self) -> impl Iterator<Item = &Stage> {
        let folding = self.folding.iter().map(|folding| &folding.stages);
        let further = folding.flat_map(
            |Stages { vectors: [input, other], terms, tallies, least, subtotals }| {
                [input, other, terms, tallies, least, subtotals]
            },
        );
        further.chain([&self.last])
    }

    /// Each row also takes part in one step of finding a least value.
    pub(super) fn cost(&self) -> Cost {
        let Some(Folding { stages, .. }) = &self.folding else { return self.last.cost() };
        let [terms, tallies, least, last] =
            [&stages.terms, &stages.tallies, &stages.least, &self.last].map(Stage::cost);
        Cost {
            rounds: terms.rounds + tallies.rounds + least.rounds + last.rounds,
            wire_bits: terms.wire_bits
                + tallies.wire_bits / f64::from(TALLY_ROWS)
                + least.wire_bits,
        }
    }

    pub fn has_digest(&self) -> bool {
        self.digest.get().is_some()
    }

    /// Differs between builds that would not compute the same thing together.
    pub fn digest(&self) -> [u8; 32] {
        *self.digest.get_or_init(|| {
            let mut hasher = std::io::BufWriter::new(blake3::Hasher::new());
            let pace = Pace::new(self.per_row(), 0, Duration::from_millis(1), 2);
            write!(hasher, "{:?}", (&self.last, &self.folding, &self.outputs, pace))
                .and_then(|()| hasher.flush())
                .expect("hashing cannot fail");
            hasher.get_ref().finalize().into()
        })
    }

    /// Seconds for `rows` on a link with this `round_trip`, roughly.
    pub(super) fn duration(&self, rows: f64, round_trip: Duration) -> f64 {
        Pace::new(self.per_row(), 0, round_trip, 1).seconds(
            self.per_row(),
            self.cost(),
            rows,
            round_trip,
        )
    }
}
