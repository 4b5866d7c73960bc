//! A party's passes during one job, each under keys of its own.

use std::time::{Duration, Instant};

use super::Server;
use crate::Result;
use crate::run::{Chore, Ends, Lap, Machine, Runner, Seed, Stream, Task, Workshop};
use crate::stats::thread_time;

/// A chore on fewer rows is done before the peers miss a sign of life.
const ROWS_FOR_SIGNS: usize = 1 << 18;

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

    fn next_streams(&mut self) -> [Stream; 2] {
        self.passes += 1;
        #[cfg(test)]
        if crate::run::ledger::Blunder::StuckPass.is_planted() {
            self.passes = 1;
        }
        self.seeds.each_ref().map(|seed| Stream::new(&pass_key(seed, self.passes)))
    }

    fn threads(&self) -> usize {
        self.party.threads.unwrap_or_else(rayon::current_num_threads)
    }
}

impl Runner for Session<'_> {
    fn run(&mut self, lap: &Lap, ends: &[Ends]) -> Result<()> {
        let (streams, threads) = (self.next_streams(), self.threads());
        let (Server { mesh, simd, stats, .. }, (feed, sink)) = (&mut *self.party, ends[0]);
        let machine = Machine::new(&lap.stage.programs[mesh.role as usize], streams, *simd);
        *stats =
            stats.then(&mesh.run(&Task { machine, feed, sink }, lap, self.round_trip, threads)?);
        Ok(())
    }

    fn apart(&mut self, rows: usize, mut chores: Vec<Chore>) -> Result<()> {
        let shop =
            Workshop::new(self.next_streams(), rows, self.threads(), &self.party.mesh.cancel);
        let (Server { mesh, stats, .. }, chore, started) =
            (&mut *self.party, chores.remove(0), Instant::now());
        let elsewhere = match rows < ROWS_FOR_SIGNS {
            true => chore(&shop).map(|()| Duration::ZERO)?,
            false => mesh.meanwhile(|| chore(&shop).map(|()| thread_time()))?,
        };
        stats.busy[mesh.role as usize] += started.elapsed();
        stats.cpu[mesh.role as usize] += elsewhere + shop.cpu();
        Ok(())
    }
}
