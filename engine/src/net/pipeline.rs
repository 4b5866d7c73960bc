//! One party's pass over the rows on a network, with many chunks in flight.
//!
//! All parties keep the same window of chunks, and start a chunk only when the one a window before it
//! has sent all its frames. So no frame of the oldest unfinished chunk ever waits behind one that has
//! no place yet, and as no write blocks, no size of frame can deadlock.

use std::collections::VecDeque;
use std::io;
use std::time::{Duration, Instant};

use jos_kernels::{Buffer, Line};
use rayon::prelude::*;

use super::Mesh;
use super::peer::{Frame, Traffic, violation};
use crate::circuit::{Program, bank};
use crate::run::{Chunk, Loader, Slot, Task};
use crate::{Result, Stats};

/// Chunks in flight take this much memory on a link without delay,
const BASE_BYTES: f64 = (12 << 20) as f64;
/// this much more for each second of round trip,
const BYTES_PER_SECOND: f64 = 5e9;
/// and never more than this.
const MAX_BYTES: f64 = (96 << 20) as f64;
/// Each thread computes about this many bytes of frames between two visits to the network.
const BATCH_BYTES: usize = 512 << 10;
const BATCH_CHUNKS: usize = 32;

/// Chunks in flight. Each also holds `input_lines` a block of the files that it reads.
pub(crate) fn window(
    programs: &[Program; 3],
    chunk_blocks: usize,
    input_lines: usize,
    round_trip: Duration,
) -> usize {
    let kept = programs
        .iter()
        .map(|program| program.banks[bank::CARRY as usize..].iter().sum::<u32>())
        .max()
        .unwrap_or(0);
    let bytes = (BASE_BYTES + BYTES_PER_SECOND * round_trip.as_secs_f64()).min(MAX_BYTES);
    (bytes as usize / (64 * chunk_blocks * (kept as usize + input_lines).max(1))).max(2)
}

/// A chunk in flight.
struct Flight<'a> {
    chunk: Chunk,
    /// `None` until the chunk is started; frames may arrive before that.
    loader: Option<Loader<'a>>,
    slot: Slot,
    inboxes: [Buffer; 2],
    /// The next step to compute, and for each peer the next step whose frame is missing.
    step: usize,
    missing: [usize; 2],
    unsent: usize,
    is_ready: bool,
}

struct Pipeline<'a> {
    task: &'a Task<'a>,
    blocks: u64,
    chunk_blocks: usize,
    window: u64,
    /// The number that this pass's first chunk has in frames.
    first_number: u32,
    /// Chunks before `oldest` are finished, and those before `started` are started.
    oldest: u64,
    started: u64,
    /// From `oldest` on. A flight is taken out while it computes.
    flights: VecDeque<Option<Box<Flight<'a>>>>,
    spare: Vec<(Slot, [Buffer; 2])>,
    ready: VecDeque<u64>,
    scratch: Vec<Buffer>,
    stats: Stats,
}

pub(crate) fn run_on_network(
    mesh: &mut Mesh,
    task: &Task,
    blocks: u64,
    chunk_blocks: usize,
    window: usize,
) -> Result<Stats> {
    let mut pipeline = Pipeline {
        task,
        blocks,
        chunk_blocks,
        window: window as u64,
        first_number: mesh.next_chunk,
        oldest: 0,
        started: 0,
        flights: VecDeque::new(),
        spare: std::mem::take(&mut mesh.spare),
        ready: VecDeque::new(),
        scratch: vec![Buffer::default(); rayon::current_num_threads()],
        stats: Stats::default(),
    };
    mesh.next_chunk = mesh.next_chunk.wrapping_add(pipeline.chunks() as u32);
    pipeline.run(mesh).map_err(|error| mesh.abort(&pipeline, error))?;
    // Fresh memory costs a page fault for every 4 KiB, so the next pass gets some of this.
    let mut kept = 0;
    mesh.spare = pipeline.spare;
    mesh.spare.retain(|(slot, inboxes)| {
        kept += 64 * (slot.lines() + inboxes[0].len() + inboxes[1].len());
        kept as f64 <= 2.0 * BASE_BYTES
    });
    Ok(pipeline.stats)
}

impl Flight<'_> {
    fn can_step(&self, steps: usize) -> bool {
        self.loader.is_some()
            && self.step < steps
            && self.missing.iter().all(|&missing| missing > self.step)
    }

    fn inboxes(inboxes: &[Buffer; 2]) -> [&[Line]; 2] {
        [&inboxes[0], &inboxes[1]]
    }

    /// Computes every step whose frames are in.
    fn advance(&mut self, task: &Task, scratch: &mut Buffer) {
        while let Some(loader) =
            self.loader.as_ref().filter(|_| self.can_step(task.machine.program.steps.len()))
        {
            task.machine.step(
                self.step,
                self.chunk,
                loader,
                scratch,
                &mut self.slot,
                Flight::inboxes(&self.inboxes),
            );
            self.step += 1;
        }
    }
}

impl<'a> Pipeline<'a> {
    fn program(&self) -> &'a Program {
        self.task.machine.program
    }

    fn chunks(&self) -> u64 {
        self.blocks.div_ceil(self.chunk_blocks as u64)
    }

    fn window_end(&self) -> u64 {
        self.chunks().min(self.oldest + self.window)
    }

    fn index_of(&self, frame: Frame) -> u64 {
        self.oldest
            + u64::from(
                frame.chunk.wrapping_sub(self.first_number).wrapping_sub(self.oldest as u32),
            )
    }

    /// The first step from `step` on that awaits a frame from `side`, or one past the last.
    fn next_awaited(&self, side: usize, step: usize) -> usize {
        let steps = &self.program().steps;
        (step..steps.len()).find(|&step| steps[step].awaits[side].len > 0).unwrap_or(steps.len())
    }

    fn place(&mut self, index: u64) -> &mut Option<Box<Flight<'a>>> {
        while self.oldest + self.flights.len() as u64 <= index {
            let chunk =
                Chunk::nth(self.oldest + self.flights.len() as u64, self.chunk_blocks, self.blocks);
            let ((slot, mut inboxes), missing) = (
                self.spare.pop().unwrap_or_default(),
                [0, 1].map(|side| self.next_awaited(side, 0)),
            );
            (bank::INBOX..)
                .zip(&mut inboxes)
                .for_each(|(bank, inbox)| self.task.machine.reserve(inbox, bank, chunk.blocks));
            self.flights.push_back(Some(
                Flight {
                    chunk,
                    loader: None,
                    slot,
                    inboxes,
                    step: 0,
                    missing,
                    unsent: 0,
                    is_ready: false,
                }
                .into(),
            ));
        }
        &mut self.flights[(index - self.oldest) as usize]
    }

    fn flight(&mut self, index: u64) -> &mut Flight<'a> {
        self.place(index).as_mut().expect("not computing")
    }

    fn run(&mut self, mesh: &mut Mesh) -> Result<()> {
        while self.oldest < self.chunks() {
            self.compute(mesh)?;
            self.retire()?;
            let is_busy = !self.ready.is_empty()
                || self.started < self.window_end()
                || self.oldest == self.chunks();
            mesh.pump(self, is_busy, |_| true)?;
        }
        Ok(())
    }

    /// Takes the next chunk that can step: one in flight if there is any, and else a new one.
    fn next_to_compute(&mut self) -> Result<Option<(u64, Box<Flight<'a>>)>> {
        if self.ready.is_empty() && self.started < self.window_end() {
            let (index, feed) = (self.started, self.task.feed);
            let flight = self.flight(index);
            flight.loader = Some(feed.open(flight.chunk)?);
            self.started += 1;
            self.ready.push_back(index);
        }
        Ok(self
            .ready
            .pop_front()
            .map(|index| (index, self.place(index).take().expect("ready only once"))))
    }

    fn compute(&mut self, mesh: &mut Mesh) -> Result<()> {
        let (task, steps, threads) = (self.task, &self.program().steps, self.scratch.len());
        let (mut batch, mut bytes, started) = (Vec::new(), 0, Instant::now());
        while batch.len() < threads
            || bytes < threads * BATCH_BYTES && batch.len() < threads * BATCH_CHUNKS
        {
            let Some((index, flight)) = self.next_to_compute()? else { break };
            bytes += 64
                * flight.chunk.blocks
                * steps[flight.step].sends.iter().map(|frame| frame.len as usize).sum::<usize>();
            batch.push((index, flight.step, flight));
        }
        if threads == 1 || batch.len() < 2 {
            batch.iter_mut().for_each(|(_, _, flight)| flight.advance(task, &mut self.scratch[0]));
        } else {
            let each = batch.len().div_ceil(threads);
            let shares = batch.par_chunks_mut(each).zip(&mut self.scratch);
            shares.for_each(|(share, scratch)| {
                share.iter_mut().for_each(|(_, _, flight)| flight.advance(task, scratch))
            });
        }

        let role = mesh.role;
        for (index, first_step, mut flight) in batch {
            for (step, frames) in
                steps.iter().map(|step| step.sends).enumerate().take(flight.step).skip(first_step)
            {
                for (span, peer) in
                    frames.iter().zip(&mut mesh.peers).filter(|(span, _)| span.len > 0)
                {
                    let length = 64 * span.lines(flight.chunk.blocks).len();
                    peer.queue(Frame {
                        chunk: self.first_number.wrapping_add(index as u32),
                        step: step as u32 + 1,
                        length: length as u32,
                    });
                    flight.unsent += 1;
                    self.stats.count_frame(role, peer.role, length);
                    self.stats.rounds = self.stats.rounds.max(step as u32 + 1);
                }
            }
            flight.is_ready = false;
            *self.place(index) = Some(flight);
        }
        self.stats.busy[role as usize] += started.elapsed();
        Ok(())
    }

    /// Hands the results of finished chunks to the sink, in order.
    fn retire(&mut self) -> Result<()> {
        let steps = self.program().steps.len();
        while self.flights.front().is_some_and(|flight| {
            flight.as_ref().is_some_and(|flight| flight.step == steps && flight.unsent == 0)
        }) {
            let flight = self.flights.pop_front().flatten().expect("just seen");
            self.oldest += 1;
            if let Some(sink) = self.task.sink {
                sink.store(
                    flight.chunk,
                    &self.task.machine.results(
                        flight.chunk,
                        &flight.slot,
                        Flight::inboxes(&flight.inboxes),
                    ),
                )?;
            }
            self.spare.push((flight.slot, flight.inboxes));
        }
        Ok(())
    }
}

impl Traffic for Pipeline<'_> {
    fn payload(&self, side: usize, frame: Frame) -> &[u8] {
        let flight = self.flights[(self.index_of(frame) - self.oldest) as usize]
            .as_ref()
            .expect("not computing");
        let span = self.program().steps[frame.step as usize - 1].sends[side];
        bytemuck::cast_slice(&flight.slot.outboxes[side][span.lines(flight.chunk.blocks)])
    }

    fn sent(&mut self, frame: Frame) {
        self.flight(self.index_of(frame)).unsent -= 1;
    }

    fn space(&mut self, side: usize, frame: Frame) -> io::Result<Option<&mut [u8]>> {
        let (index, steps) = (self.index_of(frame), &self.program().steps);
        if index >= self.window_end() {
            // Frames on one connection never pass each other by a whole window, so the oldest chunk has all of its own.
            let is_early = self.oldest == self.chunks()
                || self.flight(self.oldest).missing[side] == steps.len();
            return if is_early {
                Ok(None)
            } else {
                Err(violation(format!(
                    "it sent a frame of chunk {}, which is not in flight",
                    frame.chunk
                )))
            };
        }
        let flight = self.flight(index);
        match steps
            .get(flight.missing[side])
            .map(|step| step.awaits[side].lines(flight.chunk.blocks))
        {
            Some(lines)
                if (frame.step as usize, frame.length as usize)
                    == (flight.missing[side], 64 * lines.len()) =>
            {
                Ok(Some(bytemuck::cast_slice_mut(&mut flight.inboxes[side][lines])))
            }
            _ => Err(violation(format!(
                "it sent {} bytes for step {}, which were not due",
                frame.length, frame.step
            ))),
        }
    }

    fn received(&mut self, side: usize, frame: Frame) {
        let (index, steps) = (self.index_of(frame), self.program().steps.len());
        let missing = self.next_awaited(side, frame.step as usize + 1);
        let flight = self.flight(index);
        flight.missing[side] = missing;
        if flight.can_step(steps) && !std::mem::replace(&mut flight.is_ready, true) {
            self.ready.push_back(index);
        }
    }
}
