//! A pass on a network: the threads of one party, each with lanes of its own.
//!
//! A thread computes, encrypts, sends, receives and stores its own rows. Threads meet only at the end.

use std::sync::OnceLock;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use super::channel::pause;
use super::lane::{Lane, TENDING_INTERVAL};
use super::pipeline::Pipeline;
use super::{Mesh, Pace};
use crate::run::{Cut, Lap, Task};
use crate::stats::thread_time;
use crate::{Cancel, Error, Result, Stats};

/// What the threads of a pass share.
struct Watch<'a> {
    timeout: Duration,
    cancel: &'a Cancel,
    /// The first error of any thread, which stops the others.
    failure: OnceLock<Error>,
}

/// The lanes of one thread.
#[derive(Default)]
struct Shift<'a> {
    working: Vec<(&'a mut Lane, Pipeline<'a>)>,
    /// They have no more rows, but a peer that is ahead may already be listening on them.
    resting: Vec<&'a mut Lane>,
    stats: Stats,
}

impl Mesh {
    /// Runs this party's `task` of `lap` on up to `threads` threads, of which the caller's is one.
    pub fn run(
        &mut self,
        task: &Task,
        lap: &Lap,
        round_trip: Duration,
        threads: usize,
    ) -> Result<Stats> {
        let (role, lanes) = (self.role, self.lanes.len());
        let pace = Pace::new(lap.stage, lap.table_lines, round_trip, lanes);
        let cut = Cut::new(lap.blocks, pace.chunk_range, lap.segment_blocks, lanes);
        let threads = threads.min(lanes).min(cut.stints() as usize).max(1);
        let mut shifts: Vec<Shift> = (0..threads).map(|_| Shift::default()).collect();
        for (number, lane) in self.lanes.iter_mut().enumerate() {
            let hand = cut.hand(number, lanes);
            if hand.chunks() == 0 {
                shifts[0].resting.push(lane);
            } else {
                let pipeline = Pipeline::new(
                    role,
                    task,
                    hand,
                    pace.window(cut, hand.chunks()),
                    pace.memory,
                    lane,
                );
                shifts[number % threads].working.push((lane, pipeline));
            }
        }
        let watch = Watch { timeout: self.timeout, cancel: &self.cancel, failure: OnceLock::new() };
        let stats = std::thread::scope(|scope| {
            let ((returning, returned), mut own, watch) = (channel(), shifts.remove(0), &watch);
            for mut shift in shifts {
                let returning = returning.clone();
                let work = move || {
                    let began = thread_time();
                    shift.work(watch, None);
                    shift.stats.cpu[role as usize] += thread_time() - began;
                    returning.send(shift).expect("the caller waits for every shift");
                };
                if let Err(error) = std::thread::Builder::new().spawn_scoped(scope, work) {
                    watch.note(Err(Error::run(format!(
                        "cannot start a thread: {error}. Use fewer threads"
                    ))));
                }
            }
            drop(returning);
            own.work(watch, Some(&returned));
            loop {
                match returned.recv_timeout(TENDING_INTERVAL) {
                    Ok(other) => own.take_over(other),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return own.stats,
                }
                watch.note(own.tend());
            }
        });
        watch.failure.into_inner().map_or(Ok(stats), |error| Err(self.give_up(error)))
    }
}

impl Watch<'_> {
    fn note(&self, outcome: Result<()>) {
        if let Err(error) = outcome {
            self.failure.get_or_init(|| error);
        }
    }
}

impl<'a> Shift<'a> {
    /// Works until its lanes are done, or any thread fails. It looks after those that others have `returned`.
    fn work(&mut self, watch: &Watch, returned: Option<&Receiver<Shift<'a>>>) {
        let mut moved_at = Instant::now();
        while !self.working.is_empty() && watch.failure.get().is_none() {
            returned
                .into_iter()
                .flat_map(Receiver::try_iter)
                .for_each(|other| self.take_over(other));
            watch.note(self.turn(watch, &mut moved_at));
        }
        while !self.working.is_empty() {
            self.rest(0);
        }
    }

    fn turn(&mut self, watch: &Watch, moved_at: &mut Instant) -> Result<()> {
        watch.cancel.check()?;
        let mut is_busy = false;
        for at in (0..self.working.len()).rev() {
            let (lane, pipeline) = &mut self.working[at];
            is_busy |= pipeline.turn(lane)?;
            lane.check(watch.timeout, |_| true)?;
            lane.check_progress(watch.timeout, |peer| pipeline.awaits(peer))?;
            if pipeline.is_done(lane) {
                is_busy = true;
                self.rest(at);
            }
        }
        self.tend()?;
        if is_busy {
            *moved_at = Instant::now();
        } else {
            pause(
                *moved_at,
                self.working.iter().flat_map(|(lane, _)| lane.interests()),
                TENDING_INTERVAL,
            );
        }
        Ok(())
    }

    fn rest(&mut self, at: usize) {
        let (lane, pipeline) = self.working.swap_remove(at);
        self.stats = self.stats.beside(&pipeline.end(lane));
        self.resting.push(lane);
    }

    fn tend(&mut self) -> Result<()> {
        self.resting.iter_mut().try_for_each(|lane| lane.tend(Instant::now()))
    }

    fn take_over(&mut self, other: Shift<'a>) {
        self.resting.extend(other.resting);
        self.stats = self.stats.beside(&other.stats);
    }
}
