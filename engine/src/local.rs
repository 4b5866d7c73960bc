//! All three parties on this machine.

use std::fmt;

use jos_kernels::Simd;

use crate::net::{Shape, loopback};
use crate::run::{InMemory, Seat, Table, chosen_simd, execute, random_bytes};
use crate::share::{Destination, Header};
use crate::{Cancel, Half, Job, Party, Result, Role, Stats, Work};

/// How the parties of a [`Local`] reach one another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Link {
    /// Frames pass in memory.
    Memory,
    /// Unencrypted TCP on the loopback interface.
    Tcp,
    /// TLS on the loopback interface, as between real servers.
    Tls,
}

/// All three parties in one process, for trials, tests and benchmarks.
///
/// The protocol is the real one, but this process holds both halves, so nothing is secret from it.
/// Work runs on the current [rayon](https://docs.rs/rayon) thread pool.
pub struct Local {
    link: Link,
    pub(crate) shape: Shape,
    /// On a network link, once connected.
    pub(crate) parties: Vec<Party>,
    pub(crate) backends: [Simd; 3],
    /// Whether to measure each party's time in memory, which takes a little time itself.
    pub(crate) timed: bool,
    /// Old results whose memory the next run takes over.
    pub(crate) spare: [Option<Half>; 3],
    cancel: Cancel,
    stats: Stats,
}

/// Does `work` for each item, on a thread each.
pub(crate) fn side_by_side<I: Send, T: Send>(
    items: impl IntoIterator<Item = I>,
    work: impl Fn(I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    std::thread::scope(|scope| {
        let threads: Vec<_> = items.into_iter().map(|item| scope.spawn(|| work(item))).collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}

impl Local {
    /// Sets up the three parties.
    pub fn new(link: Link) -> Result<Local> {
        let (backends, spare) = ([chosen_simd()?; 3], Default::default());
        Ok(Local {
            link,
            shape: Shape::default(),
            parties: Vec::new(),
            backends,
            timed: false,
            spare,
            cancel: Cancel::default(),
            stats: Stats::default(),
        })
    }

    /// Lets `cancel` stop every run.
    #[must_use]
    pub fn cancel(mut self, cancel: &Cancel) -> Local {
        self.disconnect();
        self.cancel = cancel.clone();
        self
    }

    /// Runs `job` on the two halves of a table, and returns the two halves of its result.
    pub fn run(&mut self, job: &Job, evh: &Half, kh: &Half) -> Result<(Half, Half)> {
        Header::check_pair(&evh.header, &kh.header)?;
        let results = if self.link == Link::Memory {
            self.in_memory(job, evh, kh)
        } else {
            self.on_loopback(job, evh, kh)
        };
        Ok(<[Half; 2]>::try_from(results?).expect("the two holders have a result").into())
    }

    fn in_memory(&mut self, job: &Job, evh: &Half, kh: &Half) -> Result<Vec<Half>> {
        let agreement = job.agree(vec![&evh.header], None, random_bytes()?)?;
        let tables =
            [Table::of_holder(evh), Table::of_holder(kh), Table::of_helper(&kh.header, kh.seed())];
        let seats =
            Role::ALL.into_iter().zip(tables).zip(&mut self.spare).map(|((role, table), spare)| {
                Seat {
                    role,
                    tables: vec![table],
                    destination: (role != Role::Helper).then(|| Destination::Memory(spare.take())),
                }
            });
        let mut link = InMemory {
            backends: self.backends,
            timed: self.timed,
            cancel: &self.cancel,
            stats: Stats { rows: evh.rows(), ..Stats::default() },
        };
        let sinks = execute(&mut link, &agreement, seats.collect())?;
        self.stats = link.stats;
        sinks.into_iter().map(|sink| sink.finish()).collect()
    }

    fn on_loopback(&mut self, job: &Job, evh: &Half, kh: &Half) -> Result<Vec<Half>> {
        if self.parties.is_empty() {
            self.parties = side_by_side(
                loopback(self.link == Link::Tls, self.shape, &self.cancel)?,
                |mesh| Party::on(mesh, self.backends[0]),
            )?;
        }
        for ((party, simd), spare) in
            self.parties.iter_mut().zip(self.backends).zip(&mut self.spare)
        {
            (party.simd, party.spare) = (simd, spare.take());
        }
        let works = [Work::new(job).input(evh), Work::new(job).input(kh), Work::new(job)];
        let results =
            side_by_side(self.parties.iter_mut().zip(&works), |(party, work)| party.run(work))
                .inspect_err(|_| self.disconnect())?;
        self.stats = self
            .parties
            .iter()
            .fold(Stats { rows: evh.rows(), ..Stats::default() }, |all, party| {
                all.beside(&party.stats())
            });
        Ok(results.into_iter().flatten().collect())
    }

    pub(crate) fn disconnect(&mut self) {
        // Each party waits for the others to hang up before it closes.
        self.parties.iter_mut().for_each(|party| party.mesh.hang_up());
        self.parties.clear();
    }

    /// What the latest run cost.
    pub fn stats(&self) -> Stats {
        self.stats
    }

    /// The SIMD back end in use: `portable`, `avx2` or `avx512`. The variable `JOS_SIMD` forces one.
    pub fn simd(&self) -> &'static str {
        self.backends[0].name()
    }
}

impl Drop for Local {
    fn drop(&mut self) {
        self.disconnect();
    }
}

impl fmt::Debug for Local {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Local").field("link", &self.link).finish_non_exhaustive()
    }
}
