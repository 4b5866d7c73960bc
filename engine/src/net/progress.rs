//! Whether a job moves on. Signs of life alone do not show that: after a lost frame, or beside a hung
//! disk, all three parties are alive and wait for ever.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

/// A party tells its peers of progress for this long, which spans several signs of life.
const RECENT: Duration = Duration::from_millis(300);

/// All lanes of a party share it. Only its own progress is passed on, so none can echo between parties.
pub(super) struct Progress {
    start: Instant,
    /// In milliseconds since the start: that of this party, and that of any of the three.
    own: AtomicU64,
    any: AtomicU64,
}

impl Progress {
    pub fn new() -> Progress {
        Progress { start: Instant::now(), own: 0.into(), any: 0.into() }
    }

    fn millis(&self, now: Instant) -> u64 {
        now.saturating_duration_since(self.start).as_millis() as u64
    }

    fn note(&self, of: &AtomicU64, now: Instant) {
        // Most calls only read, so the threads do not fight over the cache line.
        if of.load(Ordering::Relaxed) < self.millis(now) {
            of.store(self.millis(now), Ordering::Relaxed);
        }
    }

    fn since(&self, of: &AtomicU64, now: Instant) -> Duration {
        Duration::from_millis(self.millis(now).saturating_sub(of.load(Ordering::Relaxed)))
    }

    pub fn note_own(&self, now: Instant) {
        self.note(&self.own, now);
        self.note(&self.any, now);
    }

    pub fn note_peers(&self, now: Instant) {
        self.note(&self.any, now);
    }

    pub fn is_recent(&self, now: Instant) -> bool {
        self.since(&self.own, now) <= RECENT
    }

    /// It outlasts any silence of `timeout`, which names the culprit better.
    pub fn has_stalled(&self, now: Instant, timeout: Duration) -> bool {
        self.since(&self.any, now) > timeout.saturating_add(3 * RECENT)
    }
}
