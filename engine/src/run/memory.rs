//! The in-memory link: one thread steps all three parties through a chunk, and a frame is delivered
//! by lending it to its receiver.

use std::sync::atomic::{AtomicU64, Ordering};

use jos_kernels::{Line, Simd};
use rayon::prelude::*;

use super::machine::Slot;
use super::{
    Chore, Chunk, Cut, Ends, Input, Lap, Machine, Runner, Scratch, Seed, Stream, Task, Workshop,
};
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
    /// Gives the three seeds of a lap, each numbered by the party that does not get it.
    pub draw: &'a mut dyn FnMut() -> Result<[Seed; 3]>,
}

fn streams_of(role: Role, seeds: &[Seed; 3]) -> [Stream; 2] {
    role.peers().map(|peer| Stream::new(&seeds[role.third(peer) as usize]))
}

impl Runner for InMemory<'_> {
    fn apart(&mut self, rows: usize, chores: Vec<Chore>) -> Result<()> {
        let seeds = (self.draw)()?;
        for (role, chore) in Role::ALL.into_iter().zip(chores) {
            let started = std::time::Instant::now();
            chore(&Workshop::new(
                streams_of(role, &seeds),
                rows,
                rayon::current_num_threads(),
                self.cancel,
            ))?;
            self.stats.busy[role as usize] += started.elapsed();
        }
        Ok(())
    }

    fn run(&mut self, lap: &Lap, ends: &[Ends]) -> Result<()> {
        let (seeds, cancel, timed) = ((self.draw)()?, self.cancel, self.timed);
        let tasks = Role::ALL.map(|role| {
            let (me, streams) = (role as usize, streams_of(role, &seeds));
            Task {
                machine: Machine::new(&lap.stage.programs[me], streams, self.backends[me]),
                feed: ends[me].0,
                sink: ends[me].1,
            }
        });
        let threads = rayon::current_num_threads();
        let cut = Cut::new(lap.blocks, lap.stage.chunk_range(), lap.segment_blocks, threads);
        let next = AtomicU64::new(0);
        let work = |desk: &mut Desk| {
            desk.stats = Stats::default();
            loop {
                let stint = next.fetch_add(1, Ordering::Relaxed);
                if stint >= cut.stints() {
                    return Ok(desk.stats);
                }
                let run = |chunk| cancel.check().and_then(|()| desk.run(&tasks, chunk, timed));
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
        let mut clock = timed.then(std::time::Instant::now);
        let mut charge = |stats: &mut Stats, me: usize| {
            if let Some(since) = &mut clock {
                let now = std::time::Instant::now();
                stats.busy[me] += now - std::mem::replace(since, now);
            }
        };
        let mut open =
            |me: usize| tasks[me].feed.open(chunk).inspect(|_| charge(&mut self.stats, me));
        let loaders = [open(0)?, open(1)?, open(2)?];
        let steps = tasks[0].machine.program.steps.len();
        // The longest chain of frames that each party has waited for, before and after this step.
        let (mut depths, mut next_depths) = ([0; 3], [0; 3]);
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
                charge(&mut self.stats, me);
            }
            depths = next_depths;
        }
        self.stats.rounds = depths.into_iter().fold(self.stats.rounds, u32::max);
        Ok(())
    }
}
