//! A job as programs, for inputs that are encrypted in one particular way.

use std::io::Write;
use std::sync::OnceLock;
use std::time::Duration;

use jos_kernels::BLOCK_ROWS;

use super::Cost;
use crate::Result;
use crate::circuit::{self, Graph, Instruction, Port, Program, Wire, bank};
use crate::net::window;
use crate::plan::{self, Choices, Recipe, Stages, Term};
use crate::share::{Header, Stored};

/// The buffers of a chunk should stay within this size, which fits common second-level caches.
const CACHE_BYTES: usize = 896 << 10;
/// Unless the average instruction covers this many lines, starting it costs more than leaving the cache.
const EFFICIENT_LINES: usize = 48;
/// Planes are efficient from this many blocks on.
const EFFICIENT_BLOCKS: usize = 16;
/// A chunk of dot products reads a block of vectors once, and so should use it for this many rows.
const DOT_PRODUCT_BLOCKS: usize = 32;
/// The most that efficiency may cost, for very wide rows.
const MAX_CHUNK_BYTES: usize = 24 << 20;
/// What a round costs beyond the delay of the link: system calls, and the peer's batch of work.
const WAKE_UP: Duration = Duration::from_micros(150);
/// Parties with a shorter round trip share a data centre, whose links are faster.
const NEARBY: Duration = Duration::from_millis(2);

/// The three programs of one pass over rows.
#[derive(Debug)]
pub(crate) struct Stage {
    pub programs: [Program; 3],
    /// Blocks in a chunk, where no segment is smaller: a power of two.
    best_blocks: usize,
}

impl Stage {
    fn new(graph: &Graph, results: &[Vec<Wire>; 3]) -> Stage {
        let programs = circuit::compile(graph, results);
        let bytes = 64
            * programs
                .iter()
                .flat_map(|program| &program.banks[..bank::INBOX as usize])
                .sum::<u32>()
                .max(1) as usize;
        let instructions = || {
            programs.iter().flat_map(|program| &program.steps).flat_map(|step| &step.instructions)
        };
        let efficient = if instructions().any(|instruction| {
            matches!(instruction, Instruction::Load { port: Port::Dot { .. }, .. })
        }) {
            DOT_PRODUCT_BLOCKS
        } else {
            let lines: usize = instructions().map(|instruction| instruction.lines() as usize).sum();
            (EFFICIENT_LINES * instructions().count() / lines.max(1)).min(EFFICIENT_BLOCKS)
        };
        let best_blocks =
            1 << (CACHE_BYTES / bytes).max(efficient).min(MAX_CHUNK_BYTES / bytes).max(1).ilog2();
        Stage { programs, best_blocks }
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

    /// Blocks in a chunk: a power of two, and never more than a segment of these `tables`.
    pub fn chunk_blocks<'a>(&self, tables: impl IntoIterator<Item = &'a Header>) -> usize {
        tables.into_iter().map(Header::segment_blocks).fold(self.best_blocks, usize::min)
    }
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

    /// Each row also takes part in one step of finding a least value.
    pub(super) fn cost(&self) -> Cost {
        let Some(Folding { stages, .. }) = &self.folding else { return self.last.cost() };
        let [terms, least, last] = [&stages.terms, &stages.least, &self.last].map(Stage::cost);
        Cost {
            rounds: terms.rounds + least.rounds + last.rounds,
            wire_bits: terms.wire_bits + least.wire_bits,
        }
    }

    /// Differs between builds that would not compute the same thing together.
    pub fn digest(&self) -> [u8; 32] {
        *self.digest.get_or_init(|| {
            let (mut hasher, stage) =
                (std::io::BufWriter::new(blake3::Hasher::new()), self.per_row());
            let sizes =
                (stage.chunk_blocks([]), window(&stage.programs, 1, 0, Duration::from_millis(1)));
            write!(hasher, "{:?}", (&self.last, &self.folding, &self.outputs, sizes))
                .and_then(|()| hasher.flush())
                .expect("hashing cannot fail");
            hasher.get_ref().finalize().into()
        })
    }

    /// Seconds for `rows` on a link with this `round_trip`, roughly.
    pub(super) fn duration(&self, rows: f64, round_trip: Duration) -> f64 {
        let (cost, blocks) = (self.cost(), self.per_row().chunk_blocks([]));
        let latency = f64::from(cost.rounds) * (round_trip / 2 + WAKE_UP).as_secs_f64();
        let in_flight =
            window(&self.per_row().programs, blocks, 0, round_trip) * blocks * BLOCK_ROWS;
        let bits_per_second = if round_trip < NEARBY { 2e10 } else { 2e9 };
        latency + rows * (cost.wire_bits / bits_per_second).max(latency / in_flight as f64)
    }
}
