//! How large the chunks of a pass are on a network, and how many are in flight.
//!
//! All of it follows from public facts, so the three parties choose alike.

use std::time::Duration;

use jos_kernels::BLOCK_ROWS;

use crate::Cost;
use crate::circuit::Program;
use crate::job::Stage;
use crate::run::Cut;

/// A typical frame should be large enough to spread the cost of its system calls, and still be in cache
/// when it is sent.
const FRAME_BYTES: usize = 512 << 10;
/// The most that one chunk may keep in memory for the sake of that.
const CHUNK_BYTES: usize = 8 << 20;
/// But frames of less than this cost more in system calls than a chunk gains from the cache.
const LEAST_FRAME_BYTES: usize = 160 << 10;
/// Chunks in flight on a link without delay: while one is computed, others travel.
const LEAST_WINDOW: usize = 4;
/// The window grows with the round trip, to fill a link of 40 Gbit/s,
const BYTES_PER_SECOND: f64 = 5e9;
/// until the chunks of all lanes take this much memory,
const WINDOW_BYTES: usize = 96 << 20;
/// or, where lanes are many, this much each.
const LANE_BYTES: usize = 12 << 20;
/// What a round costs beyond the delay of the link: system calls, and the peer's batch of work.
const WAKE_UP: Duration = Duration::from_micros(100);
/// Parties with a shorter round trip share a data centre, whose links are faster.
const NEARBY: Duration = Duration::from_millis(2);

/// Nearby, the CPUs set the pace, so all bits count. Further off the busiest link does.
const NEAR_BITS_PER_SECOND: f64 = 6e9;
const FAR_BITS_PER_SECOND: f64 = 1e9;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Pace {
    /// The least and the best number of blocks in a chunk.
    pub chunk_range: [usize; 2],
    /// What one lane may take, in bytes.
    pub memory: usize,
    /// Blocks of one lane whose frames fill the link, and blocks that its memory holds.
    travelling_blocks: usize,
    affordable_blocks: usize,
}

impl Pace {
    /// `table_lines` are the lines per block of the files that the pass reads and writes.
    pub fn new(stage: &Stage, table_lines: usize, round_trip: Duration, lanes: usize) -> Pace {
        let programs = &stage.programs;
        let largest_frame = |step: usize| {
            programs.iter().flat_map(|program| program.steps[step].sends).map(|span| span.len).max()
        };
        let rounds = programs[0].steps.len() - 1;
        let frame_lines: u32 = (0..rounds).filter_map(largest_frame).sum();
        let frame_bytes = (64 * frame_lines as usize).div_ceil(rounds.max(1)).max(1);
        let kept_bytes = |holds_tables: fn(&Program) -> bool| {
            let lines = |program: &Program| {
                program.kept_lines() + table_lines * usize::from(holds_tables(program))
            };
            64 * programs.iter().map(lines).fold(1, usize::max)
        };
        let mut best = (CHUNK_BYTES / kept_bytes(|_| false))
            .clamp(LEAST_FRAME_BYTES / frame_bytes, FRAME_BYTES / frame_bytes);
        if round_trip >= NEARBY {
            // The link sets the pace, and small chunks follow one another on it more closely.
            best /= 4;
        }
        let memory = (WINDOW_BYTES / lanes).max(LANE_BYTES);
        // A chunk has its segments of the files only while it loads, which is mostly for one step.
        let best = best.min(memory / 4 / kept_bytes(|_| true));
        // The least window covers the part of a hop that is spent in the parties.
        let delay = (round_trip / 2).saturating_sub(WAKE_UP);
        let travelling_bytes = BYTES_PER_SECOND * delay.as_secs_f64() / lanes as f64;
        Pace {
            chunk_range: [stage.least_blocks, 1 << best.max(stage.least_blocks).ilog2()],
            memory,
            travelling_blocks: travelling_bytes as usize / frame_bytes,
            affordable_blocks: memory / kept_bytes(|program| program.loading_steps().len() > 1),
        }
    }

    fn most_in_flight(self, chunk_blocks: usize) -> usize {
        let wanted = LEAST_WINDOW + self.travelling_blocks / chunk_blocks;
        wanted.min(self.affordable_blocks / chunk_blocks).max(2)
    }

    /// Chunks in flight on a lane that has this many of `cut`. They tend to go through their rounds in
    /// waves, and a small last wave would leave the link half empty, so all waves are of one size.
    pub fn window(self, cut: Cut, chunks: u64) -> u64 {
        let waves = chunks.div_ceil(self.most_in_flight(cut.chunk_blocks) as u64);
        chunks.div_ceil(waves.max(1))
    }

    /// Seconds for `rows` of a plan that has this `cost`, roughly. Most of its bits are those of `stage`.
    pub fn seconds(self, stage: &Stage, cost: Cost, rows: f64, round_trip: Duration) -> f64 {
        let latency = f64::from(cost.rounds) * (round_trip / 2 + WAKE_UP).as_secs_f64();
        let in_flight = self.most_in_flight(self.chunk_range[1]) * self.chunk_range[1] * BLOCK_ROWS;
        let bits_to = |program: &Program, side: usize| {
            program.steps.iter().map(|step| step.sends[side].len).sum()
        };
        let links =
            stage.programs.iter().flat_map(|program| [0, 1].map(|side| bits_to(program, side)));
        let waiting = latency / in_flight as f64;
        let per_row = match round_trip < NEARBY {
            // While one chunk waits, the CPUs work on another.
            true => waiting.max(cost.wire_bits / NEAR_BITS_PER_SECOND),
            false => waiting + f64::from(links.fold(0, u32::max)) / FAR_BITS_PER_SECOND,
        };
        latency + rows * per_row
    }
}
