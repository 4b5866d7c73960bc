//! What a party keeps from job to job, and the steps of one job.

use std::time::{Duration, Instant};

use jos_kernels::Simd;

use super::agree::{Meeting, Precedents};
use super::custody::Custody;
use super::session::Session;
use super::{Work, offer};
use crate::job::JobCache;
use crate::net::Mesh;
use crate::run::{Seat, Shelf};
use crate::stats::thread_time;
use crate::{Half, Result, Role, Stats};

pub(crate) struct Server {
    pub mesh: Mesh,
    pub simd: Simd,
    /// An old result whose memory the next one takes over.
    pub spare: Option<Half>,
    /// The threads of a job, if not as many as the current rayon pool has.
    pub threads: Option<usize>,
    pub stats: Stats,
    pub shelf: Shelf,
    pub(super) warnings: Vec<String>,
    /// The parties of a `Local` have none.
    pub(super) custody: Option<Custody>,
    pub(super) round_trip: Duration,
    pub(super) jobs: JobCache,
    pub(super) precedents: Precedents,
}

impl Server {
    pub fn on(mut mesh: Mesh, simd: Simd, custody: Option<Custody>) -> Result<Server> {
        // Two exchanges in a row take one round trip. The first pair also waits for the slowest party.
        let mut round_trip = Duration::MAX;
        for _ in 0..6 {
            let started = Instant::now();
            mesh.barrier().and_then(|()| mesh.barrier())?;
            round_trip = round_trip.min(started.elapsed());
        }
        Ok(Server {
            mesh,
            simd,
            spare: None,
            threads: None,
            stats: Stats::default(),
            shelf: Shelf::default(),
            warnings: Vec::new(),
            custody,
            round_trip,
            jobs: JobCache::default(),
            precedents: Precedents::default(),
        })
    }

    pub fn run(&mut self, work: &Work) -> Result<Option<Half>> {
        self.mesh.begin()?;
        let (began, role) = (thread_time(), self.mesh.role);
        let Meeting { offers, holding, destination, seeds } = self.meet(work)?;
        let agreement = self.agree(work, &offers)?;
        if !agreement.plan.tables.is_empty() {
            // The parties of a `Local` share one memory.
            let roles = if self.custody.is_some() { &[role][..] } else { &Role::ALL };
            self.confer(
                agreement.plan.check_memory(roles, work.options()),
                |_, _, _| {},
                |_, _| Some(()),
            )?;
        }
        let needs = agreement.needs();
        let stocks = needs.as_ref().map(|needs| self.compare_stocks(needs)).transpose()?;
        let fresh_keys = self.hand_over_seeds(&agreement, &holding)?;
        // The passes borrow the rest of this party.
        let mut shelved = std::mem::take(&mut self.shelf);
        let shelf = needs.zip(stocks).and_then(|(needs, stocks)| {
            shelved.settle(&needs, stocks.each_ref(), agreement.inputs.result_identity)
        });
        let tables = match role {
            Role::Helper => agreement.tables_of_helper(&fresh_keys),
            _ => agreement.tables_of(role, &holding.tables, shelf),
        };
        self.stats = Stats { rows: agreement.inputs.rows(), ..Stats::default() };
        self.warnings.clone_from(&agreement.plan.warnings);
        let seat =
            Seat { role, simd: self.simd, tables, parts: &holding.parts, destination, shelf };
        let done = agreement.execute(
            &mut Session::new(self, seeds, offer::round_trip(&offers)),
            vec![seat],
            work.progress.as_ref(),
        );
        self.shelf = shelved;
        let prepared = done.and_then(|mut sinks| match work.output {
            Some(_) => self.mesh.while_waiting(|| sinks[0].prepare()).map(|()| sinks),
            None => Ok(sinks),
        });
        let mut sinks = prepared.map_err(|error| self.mesh.give_up(error))?;
        // No result takes its name before both are safe on disk.
        self.mesh.barrier()?;
        self.stats.cpu[role as usize] += thread_time() - began;
        let result = sinks.pop().map(|sink| sink.finish()).transpose()?;
        Ok(result
            .map(|half| self.custody.iter().fold(half, |half, custody| custody.reopened(half))))
    }
}
