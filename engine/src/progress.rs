//! How far a run has got.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

const WHOLE: f64 = (1u64 << 48) as f64;

/// How far a run has got, for another thread to look at. Its clones show the same.
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<AtomicU64>);

impl Progress {
    /// An estimate of the part that is done, from 0 to 1. Within one run it never falls.
    pub fn fraction(&self) -> f64 {
        self.0.load(Ordering::Relaxed) as f64 / WHOLE
    }
}

/// Moves a [`Progress`] through passes, each of which has its share of all the work.
pub(crate) struct Meter<'a> {
    progress: Option<&'a Progress>,
    all_work: f64,
    /// The shares at which the current pass starts and ends.
    pass: [f64; 2],
}

impl<'a> Meter<'a> {
    pub fn new(progress: Option<&'a Progress>, all_work: f64) -> Meter<'a> {
        progress.inspect(|progress| progress.0.store(0, Ordering::Relaxed));
        Meter { progress, all_work, pass: [0.0; 2] }
    }

    /// Ends a pass, and begins one of so much `work`.
    pub fn begin(&mut self, work: f64) {
        self.advance(1.0);
        self.pass = [self.pass[1], (self.pass[1] + work / self.all_work).min(1.0)];
    }

    /// By this `part` of the current pass, but not beyond its end.
    pub fn advance(&self, part: f64) {
        let Some(Progress(done)) = self.progress else { return };
        let [start, end] = self.pass.map(|share| share * WHOLE);
        let step = ((end - start) * part).ceil() as u64;
        let _ = done.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |done| {
            Some(done.saturating_add(step).min(end as u64))
        });
    }
}
