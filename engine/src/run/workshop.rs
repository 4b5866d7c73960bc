//! Work that a party does by itself between laps, on all its threads.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use super::Stream;
use crate::stats::thread_time;
use crate::{Cancel, Result};

/// Fewer rows are done before another thread would have started.
const ROWS_FOR_THREADS: usize = 1 << 15;

pub(crate) type Chore<'a> = Box<dyn FnOnce(&Workshop) -> Result<()> + Send + 'a>;

pub(crate) struct Workshop {
    /// The keystream shared with each peer.
    pub streams: [Stream; 2],
    threads: usize,
    cancel: Cancel,
    /// That of the threads that it has started.
    cpu: Mutex<Duration>,
}

impl Workshop {
    pub fn new(streams: [Stream; 2], rows: usize, threads: usize, cancel: &Cancel) -> Workshop {
        let threads = threads.min(rows / ROWS_FOR_THREADS).max(1);
        Workshop { streams, threads, cancel: cancel.clone(), cpu: Mutex::default() }
    }

    pub fn cpu(&self) -> Duration {
        *self.cpu.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// What `work` makes of each of `items`, in order. The threads are its own: one of rayon's, while it
    /// waited here, could take up a party that waits for this one.
    pub fn each<I: Send, T: Send>(
        &self,
        items: impl IntoIterator<Item = I>,
        work: impl Fn(I) -> T + Sync,
    ) -> Result<Vec<T>> {
        let items = Vec::from_iter(items);
        let (helpers, queue) = (
            self.threads.min(items.len()).saturating_sub(1),
            Mutex::new(items.into_iter().enumerate()),
        );
        let next = || {
            queue
                .lock()
                .expect("nothing panics under this lock")
                .next()
                .filter(|_| self.cancel.check().is_ok())
        };
        let shift = || Vec::from_iter(std::iter::from_fn(next).map(|(at, item)| (at, work(item))));
        let mut done = std::thread::scope(|scope| {
            let timed = || {
                let done = shift();
                *self.cpu.lock().unwrap_or_else(PoisonError::into_inner) += thread_time();
                done
            };
            // If a thread cannot start, the others do its share.
            let others = Vec::from_iter(
                (0..helpers)
                    .filter_map(|_| std::thread::Builder::new().spawn_scoped(scope, timed).ok()),
            );
            let mut done = shift();
            done.extend(
                others.into_iter().flat_map(|other| other.join().expect("no work panicked")),
            );
            done
        });
        self.cancel.check()?;
        done.sort_by_key(|(at, _)| *at);
        Ok(done.into_iter().map(|(_, made)| made).collect())
    }
}
