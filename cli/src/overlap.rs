//! Reading, computing and writing side by side.

use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use jos_table::Result;

/// Gives `consume` each item that `produce` makes, in order, and makes the next one meanwhile.
pub fn overlapped<T: Send>(
    mut produce: impl FnMut() -> Result<Option<T>> + Send,
    mut consume: impl FnMut(T) -> Result<()> + Send,
) -> Result<()> {
    let mut next = produce()?;
    while let Some(item) = next {
        let (consumed, produced) = rayon::join(|| consume(item), &mut produce);
        next = consumed.and(produced)?;
    }
    Ok(())
}

/// The time during which some work of one kind is under way, on however many threads.
#[derive(Default)]
pub struct Stopwatch(Mutex<Reading>);

#[derive(Default)]
struct Reading {
    under_way: usize,
    since: Option<Instant>,
    total: Duration,
}

impl Stopwatch {
    fn reading(&self) -> MutexGuard<'_, Reading> {
        self.0.lock().expect("nothing panics under this lock")
    }

    pub fn time<T>(&self, work: impl FnOnce() -> T) -> T {
        self.count(1);
        let outcome = work();
        self.count(-1);
        outcome
    }

    fn count(&self, change: isize) {
        let (mut reading, now) = (self.reading(), Instant::now());
        let running = reading.since.map(|since| now - since);
        reading.total += running.unwrap_or_default();
        reading.under_way = reading.under_way.wrapping_add_signed(change);
        reading.since = (reading.under_way > 0).then_some(now);
    }

    pub fn total(&self) -> Duration {
        self.reading().total
    }
}
