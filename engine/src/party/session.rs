//! A party's passes during one job, each under keys of its own.

use std::time::Duration;

use super::Server;
use crate::Result;
use crate::run::{Ends, Machine, Pass, Runner, Seed, Stream, Task};

pub(super) struct Session<'a> {
    party: &'a mut Server,
    /// For each peer, a seed that both drew a part of.
    seeds: [Seed; 2],
    passes: u64,
    round_trip: Duration,
}

/// The seed of two parties, from the part of the one that dials and that of the one that it dials.
pub(super) fn pair_seed(dialling: &Seed, dialled: &Seed) -> Seed {
    Seed::derived(&[&dialling.0[..], &dialled.0[..]])
}

/// Counters start anew in each pass. Lanes share the key, and have different chunks and so counters.
pub(super) fn pass_key(pair_seed: &Seed, pass: u64) -> Seed {
    Seed::derived(&[&pair_seed.0[..], &pass.to_le_bytes()])
}

impl<'a> Session<'a> {
    pub fn new(party: &'a mut Server, seeds: [Seed; 2], round_trip: Duration) -> Session<'a> {
        Session { party, seeds, passes: 0, round_trip }
    }
}

impl Runner for Session<'_> {
    fn run(&mut self, pass: &Pass, ends: &[Ends]) -> Result<()> {
        self.passes += 1;
        #[cfg(test)]
        if crate::run::ledger::Blunder::StuckPass.is_planted() {
            self.passes = 1;
        }
        let streams = self.seeds.each_ref().map(|seed| Stream::new(&pass_key(seed, self.passes)));
        let (Server { mesh, simd, stats, threads, .. }, (feed, sink)) = (&mut *self.party, ends[0]);
        let machine = Machine::new(&pass.stage.programs[mesh.role as usize], streams, *simd);
        let threads = threads.unwrap_or_else(rayon::current_num_threads);
        *stats =
            stats.then(&mesh.run(&Task { machine, feed, sink }, pass, self.round_trip, threads)?);
        Ok(())
    }
}
