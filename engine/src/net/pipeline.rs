//! One lane's part of a pass, with a window of chunks in flight.
//!
//! All parties keep the same window, and start a chunk only when the one a window before it has sent all
//! its frames. So no frame of the oldest unfinished chunk ever waits behind one that has no place yet, and
//! as no write blocks, no size of frame can deadlock.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::time::Instant;

use jos_kernels::Buffer;

use super::lane::Lane;
use super::peer::{Frame, Peer, Traffic, violation};
use crate::circuit::{Program, bank};
use crate::run::{Chunk, Hand, Input, Loader, Scratch, Slot, Task};
use crate::{Result, Role, Stats};

/// A lane computes about this many bytes of frames, and then sends them while they are in cache.
const BATCH_BYTES: usize = 256 << 10;
/// However few bytes that is, it returns to the network after this many steps.
const BATCH_STEPS: usize = 64;

/// Memory that no chunk has. The latest to come back is the first to go out, as it may still be in cache.
#[derive(Default)]
pub(super) struct Spares {
    scratch: Scratch,
    slots: Vec<Slot>,
    inboxes: [Vec<Buffer>; 2],
}

/// A chunk in flight. It takes each kind of memory only when it first needs it.
struct Flight<'a> {
    chunk: Chunk,
    loader: Option<Loader<'a>>,
    slot: Option<Slot>,
    inboxes: [Option<Buffer>; 2],
    /// The next step to compute, and for each peer the next step whose frame is missing.
    step: usize,
    missing: [usize; 2],
    unsent: usize,
    is_queued: bool,
}

pub(super) struct Pipeline<'a> {
    role: Role,
    task: &'a Task<'a>,
    loading_steps: Range<usize>,
    hand: Hand,
    chunks: u64,
    window: u64,
    /// The number that this pass's first chunk has in frames.
    first_number: u32,
    /// Chunks before `oldest` are finished, and those before `started` are started.
    oldest: u64,
    started: u64,
    /// From `oldest` on. Frames may arrive for a chunk before it is started.
    flights: VecDeque<Flight<'a>>,
    /// The started chunks whose next step has its frames.
    ready: VecDeque<u64>,
    spares: Spares,
    /// Fresh memory costs a page fault for every 4 KiB, so the lane keeps this much for its next pass.
    spare_bytes: usize,
    stats: Stats,
}

impl Flight<'_> {
    fn can_step(&self, program: &Program) -> bool {
        self.step < program.steps.len() && self.missing.iter().all(|&missing| missing > self.step)
    }
}

impl<'a> Pipeline<'a> {
    pub fn new(
        role: Role,
        task: &'a Task<'a>,
        hand: Hand,
        window: u64,
        spare_bytes: usize,
        lane: &mut Lane,
    ) -> Pipeline<'a> {
        let first_number = lane.next_chunk;
        lane.next_chunk = first_number.wrapping_add(hand.chunks() as u32);
        Pipeline {
            role,
            task,
            loading_steps: task.machine.program.loading_steps(),
            hand,
            chunks: hand.chunks(),
            window,
            first_number,
            oldest: 0,
            started: 0,
            flights: VecDeque::new(),
            ready: VecDeque::new(),
            spares: std::mem::take(&mut lane.spares),
            spare_bytes,
            stats: Stats::default(),
        }
    }

    /// Computes a batch, then sends and receives what it can. Says whether there is more to do at once.
    pub fn turn(&mut self, lane: &mut Lane) -> Result<bool> {
        if self.compute(&mut lane.peers)? {
            lane.note_progress();
        }
        let moved = lane.pump(self)?;
        self.retire();
        Ok(moved || !self.ready.is_empty() || self.started < self.window_end())
    }

    /// Whether the oldest chunk lacks a frame of `peer`, or that peer does not take what it is sent.
    pub fn awaits(&self, peer: &Peer) -> bool {
        let (side, steps) = (self.role.side_of(peer.role), self.program().steps.len());
        let lacks_frame =
            |flight: &Flight| flight.step < steps && flight.missing[side] <= flight.step;
        self.flights.front().is_some_and(lacks_frame) || !peer.has_sent_all()
    }

    pub fn is_done(&self, lane: &Lane) -> bool {
        self.oldest == self.chunks && lane.peers.iter().all(Peer::has_sent_all)
    }

    /// Gives `lane` back its memory. Frames that are not sent by now never will be.
    pub fn end(mut self, lane: &mut Lane) -> Stats {
        if !self.is_done(lane) {
            lane.peers.iter_mut().for_each(|peer| peer.abandon(&self));
        }
        let Spares { slots, inboxes, .. } = &mut self.spares;
        let one_of_each = slots.last().map_or(0, Slot::lines)
            + inboxes
                .iter()
                .filter_map(|inboxes| inboxes.last())
                .map(|inbox| inbox.len())
                .sum::<usize>();
        let kept = self.spare_bytes / (64 * one_of_each.max(1));
        slots.drain(..slots.len().saturating_sub(kept));
        for inboxes in inboxes {
            inboxes.drain(..inboxes.len().saturating_sub(kept));
        }
        lane.spares = self.spares;
        self.stats
    }

    fn program(&self) -> &'a Program {
        self.task.machine.program
    }

    fn window_end(&self) -> u64 {
        self.chunks.min(self.oldest + self.window)
    }

    fn index_of(&self, frame: Frame) -> u64 {
        let ahead = frame.chunk.wrapping_sub(self.first_number).wrapping_sub(self.oldest as u32);
        self.oldest + u64::from(ahead)
    }

    /// The first step from `step` on that awaits a frame from `side`, or one past the last.
    fn next_awaited(&self, side: usize, step: usize) -> usize {
        let steps = &self.program().steps;
        (step..steps.len()).find(|&step| steps[step].awaits[side].len > 0).unwrap_or(steps.len())
    }

    /// Where chunk `index` is among the flights, which are extended to reach it.
    fn place(&mut self, index: u64) -> usize {
        while self.oldest + self.flights.len() as u64 <= index {
            self.flights.push_back(Flight {
                chunk: self.hand.chunk(self.oldest + self.flights.len() as u64),
                loader: None,
                slot: None,
                inboxes: [None, None],
                step: 0,
                missing: [0, 1].map(|side| self.next_awaited(side, 0)),
                unsent: 0,
                is_queued: true,
            });
        }
        (index - self.oldest) as usize
    }

    /// Takes one step of each chunk in turn, so that a peer gets the frames of one round together. Says
    /// whether there was any to take.
    fn compute(&mut self, peers: &mut [Peer; 2]) -> Result<bool> {
        let (mut bytes, mut began) = (0, None);
        for _ in 0..BATCH_STEPS {
            let index = if self.started < self.window_end() {
                self.started += 1;
                self.started - 1
            } else if let Some(index) = self.ready.pop_front() {
                index
            } else {
                break;
            };
            began.get_or_insert_with(Instant::now);
            bytes += self.advance(index, peers)?;
            if bytes >= BATCH_BYTES {
                break;
            }
        }
        self.stats.busy[self.role as usize] +=
            began.map(|began| began.elapsed()).unwrap_or_default();
        Ok(began.is_some())
    }

    /// Computes a chunk's next step, and any that follow with no frame to send or to wait for. Returns
    /// the bytes of frames that this made, or a whole batch if the chunk is done.
    fn advance(&mut self, index: u64, peers: &mut [Peer; 2]) -> Result<usize> {
        let (at, Task { machine, feed, sink }) = (self.place(index), self.task);
        let (flight, program, mut bytes) = (&mut self.flights[at], machine.program, 0);
        while flight.can_step(program) {
            let (number, step) = (flight.step, &program.steps[flight.step]);
            if program.has_work(number) {
                if bytes > 0 {
                    break;
                }
                let input = match &mut flight.loader {
                    _ if !self.loading_steps.contains(&number) => Input::None,
                    _ if self.loading_steps.len() == 1 && feed.reads_files() => {
                        Input::BySlab(*feed)
                    }
                    Some(loader) => Input::Open(loader),
                    unopened => Input::Open(unopened.insert(feed.open(flight.chunk)?)),
                };
                let slot =
                    flight.slot.get_or_insert_with(|| self.spares.slots.pop().unwrap_or_default());
                let inboxes =
                    flight.inboxes.each_ref().map(|inbox| inbox.as_deref().unwrap_or_default());
                let ends = (input, *sink);
                machine.step(
                    number,
                    flight.chunk,
                    ends,
                    &mut self.spares.scratch,
                    slot,
                    inboxes,
                )?;
                flight.loader.take_if(|_| number + 1 >= self.loading_steps.end);
            }
            flight.step += 1;
            for (span, peer) in step.sends.iter().zip(&mut *peers).filter(|(span, _)| span.len > 0)
            {
                let length = 64 * span.lines(flight.chunk.blocks).len();
                let chunk = self.first_number.wrapping_add(index as u32);
                peer.queue(Frame { chunk, step: flight.step as u32, length: length as u32 });
                (flight.unsent, bytes) = (flight.unsent + 1, bytes + length);
                self.stats.count_frame(self.role, peer.role, length);
                self.stats.rounds = self.stats.rounds.max(flight.step as u32);
            }
        }
        flight.is_queued = flight.can_step(program);
        if flight.is_queued {
            self.ready.push_back(index);
        } else if flight.step == program.steps.len() {
            // Its memory should serve the next chunk before it leaves the cache.
            bytes += BATCH_BYTES;
        }
        Ok(bytes)
    }

    /// Moves the window past the chunks that are done.
    fn retire(&mut self) {
        let steps = self.program().steps.len();
        while self.flights.front().is_some_and(|flight| flight.step == steps && flight.unsent == 0)
        {
            let flight = self.flights.pop_front().expect("just seen");
            self.oldest += 1;
            self.spares.slots.extend(flight.slot);
            self.spares
                .inboxes
                .iter_mut()
                .zip(flight.inboxes)
                .for_each(|(spares, inbox)| spares.extend(inbox));
        }
    }
}

impl Traffic for Pipeline<'_> {
    fn payload(&self, side: usize, frame: Frame) -> &[u8] {
        let flight = &self.flights[(self.index_of(frame) - self.oldest) as usize];
        let span = self.program().steps[frame.step as usize - 1].sends[side];
        let outbox = &flight.slot.as_ref().expect("a step made the frame").outboxes[side];
        bytemuck::cast_slice(&outbox[span.lines(flight.chunk.blocks)])
    }

    fn sent(&mut self, frame: Frame) {
        let at = self.place(self.index_of(frame));
        self.flights[at].unsent -= 1;
    }

    fn space(&mut self, side: usize, frame: Frame) -> io::Result<Option<&mut [u8]>> {
        self.retire();
        let (index, steps) = (self.index_of(frame), &self.program().steps);
        if index >= self.window_end() {
            // Frames on one connection never pass each other by a whole window, so the oldest chunk has all of its own.
            let is_early = self.oldest == self.chunks || {
                let at = self.place(self.oldest);
                self.flights[at].missing[side] == steps.len()
            };
            let stray =
                || format!("it sent a frame of chunk {}, which is not in flight", frame.chunk);
            return if is_early { Ok(None) } else { Err(violation(stray())) };
        }
        let at = self.place(index);
        let Flight { chunk, missing, inboxes, .. } = &mut self.flights[at];
        let lines = steps.get(missing[side]).map(|step| step.awaits[side].lines(chunk.blocks));
        let announced = (frame.step as usize, frame.length as usize);
        let Some(lines) = lines.filter(|lines| announced == (missing[side], 64 * lines.len()))
        else {
            let Frame { length, step, .. } = frame;
            return Err(violation(format!(
                "it sent {length} bytes for step {step}, which were not due"
            )));
        };
        let inbox = inboxes[side]
            .get_or_insert_with(|| self.spares.inboxes[side].pop().unwrap_or_default());
        self.task.machine.reserve(inbox, bank::INBOX + side as u32, chunk.blocks);
        Ok(Some(bytemuck::cast_slice_mut(&mut inbox[lines])))
    }

    fn received(&mut self, side: usize, frame: Frame) {
        let (index, program) = (self.index_of(frame), self.program());
        let (missing, at) = (self.next_awaited(side, frame.step as usize + 1), self.place(index));
        let flight = &mut self.flights[at];
        flight.missing[side] = missing;
        if flight.can_step(program) && !std::mem::replace(&mut flight.is_queued, true) {
            self.ready.push_back(index);
        }
    }
}
