//! One party on a network: agreeing on a job with the other two, then running it.

mod agree;
mod connector;
mod offer;
mod session;
#[cfg(test)]
mod tests;
mod work;

use std::fmt;
use std::time::{Duration, Instant};

use jos_kernels::Simd;

use crate::job::JobCache;
use crate::net::Mesh;
use crate::run::{Seat, Table};
use crate::stats::thread_time;
use crate::{Half, Result, Role, Stats};
use agree::{Meeting, Precedents, refusal};
pub use connector::Connector;
use session::Session;
pub use work::Work;
pub(crate) use work::{Holding, Portion, Source};

/// One of the three parties. It keeps its connections, and runs job after job.
///
/// All three must run the same jobs in the same order. After an [`ErrorKind::Input`](crate::ErrorKind)
/// that stopped a job before it began, they are ready for the next; after any other they must connect again.
pub struct Party {
    pub(crate) mesh: Mesh,
    pub(crate) simd: Simd,
    /// An old result whose memory the next one takes over.
    pub(crate) spare: Option<Half>,
    /// The threads of a job, if not as many as the current rayon pool has.
    pub(crate) threads: Option<usize>,
    round_trip: Duration,
    jobs: JobCache,
    precedents: Precedents,
    stats: Stats,
    warnings: Vec<String>,
}

impl Party {
    pub(crate) fn on(mut mesh: Mesh, simd: Simd) -> Result<Party> {
        // Two exchanges in a row take one round trip. The first pair also waits for the slowest party.
        let mut round_trip = Duration::MAX;
        for _ in 0..4 {
            let started = Instant::now();
            mesh.barrier().and_then(|()| mesh.barrier())?;
            round_trip = round_trip.min(started.elapsed());
        }
        Ok(Party {
            mesh,
            simd,
            spare: None,
            threads: None,
            round_trip,
            jobs: JobCache::default(),
            precedents: Precedents::default(),
            stats: Stats::default(),
            warnings: Vec::new(),
        })
    }

    /// Which of the three this is.
    pub fn role(&self) -> Role {
        self.mesh.role
    }

    /// What the latest job cost this party: its own frames only.
    pub fn stats(&self) -> Stats {
        self.stats
    }

    /// The [`Job::warnings`](crate::Job::warnings) of the latest job.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Answers the peers' next job with a refusal, so that they stop at once and can tell why.
    pub fn decline(&mut self, reason: &str) -> Result<()> {
        self.mesh.begin()?;
        self.mesh.exchange([(); 2].map(|()| refusal(reason))).map(drop)
    }

    /// Runs one job with the two peers. Before any data moves, the three check that they have the same
    /// job and matching inputs, and draw fresh seeds.
    ///
    /// Returns this party's half of the result, or `None` for the helper.
    pub fn run(&mut self, work: &Work) -> Result<Option<Half>> {
        self.mesh.begin()?;
        let (began, role) = (thread_time(), self.role());
        let Meeting { offers, holding, destination, seeds } = self.meet(work)?;
        let (agreement, fresh_keys) = self.agree(work, &offers, &holding)?;
        let mut fresh_keys = fresh_keys.iter();
        let tables = match role {
            Role::Helper => (agreement.inputs.tables.iter())
                .map(|table| {
                    Table::of_helper(table, table.is_fresh().then(|| fresh_keys.next()).flatten())
                })
                .collect(),
            _ => agreement.tables_of(role, &holding.tables),
        };
        self.stats = Stats { rows: agreement.inputs.tables[0].rows, ..Stats::default() };
        self.warnings.clone_from(&agreement.plan.warnings);
        let seat = Seat { role, simd: self.simd, tables, parts: &holding.parts, destination };
        let done = agreement
            .execute(&mut Session::new(self, seeds, offer::round_trip(&offers)), vec![seat]);
        let prepared = done.and_then(|mut sinks| match work.output {
            Some(_) => self.mesh.meanwhile(|| sinks[0].prepare()).map(|()| sinks),
            None => Ok(sinks),
        });
        let mut sinks = prepared.map_err(|error| self.mesh.give_up(error))?;
        // No result takes its name before both are safe on disk.
        self.mesh.barrier()?;
        self.stats.cpu[role as usize] += thread_time() - began;
        sinks.pop().map(|sink| sink.finish()).transpose()
    }
}

impl fmt::Debug for Party {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Party").field("role", &self.role()).finish_non_exhaustive()
    }
}
