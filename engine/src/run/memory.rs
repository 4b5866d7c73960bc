//! The in-memory link: one thread steps all three parties through a chunk, and a frame is delivered
//! by lending it to its receiver.

use std::sync::atomic::{AtomicU64, Ordering};

use jos_kernels::{Buffer, Line, Simd};
use rayon::prelude::*;

use super::machine::Slot;
use super::{Chunk, Ends, Machine, Pass, Runner, Seed, Stream, Task};
use crate::{Cancel, Result, Role, Stats};

/// A thread takes at most this many blocks at a time, a whole segment, so that threads seldom meet.
const GRAIN_BLOCKS: usize = 128;

/// The buffers of the three parties, in one thread.
#[derive(Default)]
pub(super) struct Desk {
    scratch: [Buffer; 3],
    pub slots: [Slot; 3],
    stats: Stats,
}

pub(crate) struct InMemory<'a> {
    pub backends: [Simd; 3],
    pub timed: bool,
    pub cancel: &'a Cancel,
    pub stats: Stats,
}

impl Runner for InMemory<'_> {
    fn run(&mut self, pass: &Pass, ends: &[Ends]) -> Result<()> {
        // Each seed is numbered by the party that does not get it.
        let seeds = [Seed::random()?, Seed::random()?, Seed::random()?];
        let tasks = Role::ALL.map(|role| {
            let (me, streams) = (
                role as usize,
                role.peers().map(|peer| Stream::new(&seeds[role.third(peer) as usize])),
            );
            Task {
                machine: Machine::new(&pass.stage.programs[me], streams, self.backends[me]),
                feed: ends[me].0,
                sink: ends[me].1,
            }
        });
        let (chunks, threads) =
            (pass.blocks.div_ceil(pass.chunk_blocks as u64), rayon::current_num_threads() as u64);
        let grain =
            (chunks / (8 * threads)).clamp(1, (GRAIN_BLOCKS / pass.chunk_blocks).max(1) as u64);
        let next = AtomicU64::new(0);
        let work = |_| {
            let mut desk = Desk::default();
            loop {
                let first = next.fetch_add(grain, Ordering::Relaxed);
                if first >= chunks {
                    return Ok(desk.stats);
                }
                for index in first..chunks.min(first + grain) {
                    let done = self.cancel.check().and_then(|()| {
                        desk.run(
                            &tasks,
                            Chunk::nth(index, pass.chunk_blocks, pass.blocks),
                            self.timed,
                        )
                    });
                    done.inspect_err(|_| next.store(chunks, Ordering::Relaxed))?;
                }
            }
        };
        let stats = (0..threads.min(chunks))
            .into_par_iter()
            .map(work)
            .try_reduce(Stats::default, |a, b| Ok(a.beside(&b)))?;
        self.stats = self.stats.then(&stats);
        Ok(())
    }
}

impl Desk {
    pub fn run(&mut self, tasks: &[Task; 3], chunk: Chunk, timed: bool) -> Result<()> {
        let loaders =
            [tasks[0].feed.open(chunk)?, tasks[1].feed.open(chunk)?, tasks[2].feed.open(chunk)?];
        let steps = tasks[0].machine.program.steps.len();
        // The longest chain of frames that each party has waited for, before and after this step.
        let (mut depths, mut next_depths) = ([0; 3], [0; 3]);
        let mut clock = timed.then(std::time::Instant::now);
        for index in 0..steps {
            for role in Role::ALL {
                let (me, Task { machine, sink, .. }) = (role as usize, &tasks[role as usize]);
                let (step, peers) = (&machine.program.steps[index], role.peers());
                let [slot, first, second] = self
                    .slots
                    .get_disjoint_mut([me, peers[0] as usize, peers[1] as usize])
                    .expect("three roles");
                let delivered = |side: usize| step.awaits[side].lines(chunk.blocks).end;
                let inboxes: [&[Line]; 2] =
                    [&first.outboxes[1][..delivered(0)], &second.outboxes[0][..delivered(1)]];
                machine.step(index, chunk, &loaders[me], &mut self.scratch[me], slot, inboxes);

                for (frame, peer) in step.sends.iter().zip(peers).filter(|(frame, _)| frame.len > 0)
                {
                    self.stats.count_frame(role, peer, 64 * frame.lines(chunk.blocks).len());
                    next_depths[peer as usize] =
                        u32::max(next_depths[peer as usize], depths[me] + 1);
                }
                if let Some(sink) = sink.filter(|_| index + 1 == steps) {
                    sink.store(chunk, &machine.results(chunk, slot, inboxes))?;
                }
                if let Some(since) = &mut clock {
                    let now = std::time::Instant::now();
                    self.stats.busy[me] += now - std::mem::replace(since, now);
                }
            }
            depths = next_depths;
        }
        self.stats.rounds = depths.into_iter().fold(self.stats.rounds, u32::max);
        Ok(())
    }
}
