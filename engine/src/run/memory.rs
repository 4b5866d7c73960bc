//! The in-memory link: one thread steps all three parties through a chunk, and a frame is delivered
//! by lending it to its receiver.

use std::sync::atomic::{AtomicU64, Ordering};

use jos_kernels::{Line, Simd};
use rayon::prelude::*;

use super::machine::Slot;
use super::{Chunk, Cut, Ends, Input, Machine, Pass, Runner, Scratch, Seed, Stream, Task};
use crate::{Cancel, Result, Role, Stats};

/// The buffers of the three parties, in one thread.
#[derive(Default)]
pub(crate) struct Desk {
    scratch: [Scratch; 3],
    slots: [Slot; 3],
    stats: Stats,
    /// All that each party has received from each peer.
    #[cfg(test)]
    pub tap: Option<[[Vec<Line>; 2]; 3]>,
}

pub(crate) struct InMemory<'a> {
    pub backends: [Simd; 3],
    pub timed: bool,
    pub cancel: &'a Cancel,
    /// Kept from run to run, since fresh memory costs a page fault for every 4 KiB.
    pub desks: &'a mut Vec<Desk>,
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
        let threads = rayon::current_num_threads();
        let cut = Cut::new(pass.blocks, pass.stage.chunk_range(), pass.segment_blocks, threads);
        let next = AtomicU64::new(0);
        let work = |desk: &mut Desk| {
            desk.stats = Stats::default();
            loop {
                let stint = next.fetch_add(1, Ordering::Relaxed);
                if stint >= cut.stints() {
                    return Ok(desk.stats);
                }
                let run =
                    |chunk| self.cancel.check().and_then(|()| desk.run(&tasks, chunk, self.timed));
                (cut.stint(stint).try_for_each(run))
                    .inspect_err(|_| next.store(cut.stints(), Ordering::Relaxed))?;
            }
        };
        let threads = cut.stints().min(threads as u64) as usize;
        self.desks.resize_with(threads.max(self.desks.len()), Desk::default);
        let stats = match &mut self.desks[..threads] {
            // A small job is done before another thread would be awake.
            [desk] => work(desk)?,
            desks => desks
                .par_iter_mut()
                .map(work)
                .try_reduce(Stats::default, |a, b| Ok(a.beside(&b)))?,
        };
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
                let inboxes: [&[Line]; 2] = [&first.outboxes[1], &second.outboxes[0]];
                #[cfg(test)]
                for (side, tapped) in
                    self.tap.iter_mut().flat_map(|tap| tap[me].iter_mut().enumerate())
                {
                    tapped.extend(
                        inboxes[side].get(step.awaits[side].lines(chunk.blocks)).unwrap_or(&[]),
                    );
                }
                if machine.program.has_work(index) {
                    let ends = (Input::Open(&loaders[me]), *sink);
                    machine.step(index, chunk, ends, &mut self.scratch[me], slot, inboxes)?;
                }

                for (frame, peer) in step.sends.iter().zip(peers).filter(|(frame, _)| frame.len > 0)
                {
                    self.stats.count_frame(role, peer, 64 * frame.lines(chunk.blocks).len());
                    next_depths[peer as usize] =
                        u32::max(next_depths[peer as usize], depths[me] + 1);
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
