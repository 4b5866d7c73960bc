//! What a run cost.

use std::time::Duration;

use crate::Role;
use crate::run::FRAME_HEADER;

/// What the latest run cost, counted on the link.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Stats {
    /// Rows of the input.
    pub rows: u64,
    /// Bytes of frames, headers included. On a [`Local`](crate::Local), from all three parties.
    pub wire_bytes: u64,
    /// Exchanges that had to follow one another.
    pub rounds: u32,
    /// Bytes from each role to each role.
    pub(crate) sent_bytes: [[u64; 3]; 3],
    pub(crate) frames: u64,
    /// Time that each role spent computing, if it was measured.
    pub(crate) busy: [Duration; 3],
    /// On a network, the CPU time of each role's threads, in the kernel too.
    pub(crate) cpu: [Duration; 3],
}

/// The CPU time of this thread so far, in the kernel too.
#[cfg(unix)]
pub(crate) fn thread_time() -> Duration {
    let time = rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

#[cfg(not(unix))]
pub(crate) fn thread_time() -> Duration {
    Duration::ZERO
}

impl Stats {
    pub(crate) fn count_frame(&mut self, from: Role, to: Role, payload_bytes: usize) {
        self.sent_bytes[from as usize][to as usize] += (FRAME_HEADER + payload_bytes) as u64;
        self.frames += 1;
    }

    /// The cost of this and then `next`.
    pub(crate) fn then(self, next: &Stats) -> Stats {
        Stats { rounds: self.rounds + next.rounds, ..self.beside(next) }
    }

    /// The cost of this and `other` running side by side.
    pub(crate) fn beside(mut self, other: &Stats) -> Stats {
        self.rounds = self.rounds.max(other.rounds);
        self.frames += other.frames;
        self.busy.iter_mut().zip(other.busy).for_each(|(total, more)| *total += more);
        self.cpu.iter_mut().zip(other.cpu).for_each(|(total, more)| *total += more);
        self.sent_bytes
            .as_flattened_mut()
            .iter_mut()
            .zip(other.sent_bytes.as_flattened())
            .for_each(|(total, more)| *total += more);
        self.wire_bytes = self.sent_bytes.as_flattened().iter().sum();
        self
    }
}
