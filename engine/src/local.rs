//! All three parties on this machine.

use std::fmt;
use std::time::{Duration, Instant};

use jos_kernels::Simd;

use crate::net::{Mesh, Shape, loopback, move_bytes};
use crate::party::{Holding, Source};
use crate::run::{InMemory, Seat, Table, chosen_simd, random_bytes};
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
    parties: Vec<Party>,
    /// Further connections of the same kind, which carry bytes rather than frames, to time the link alone.
    bare: Vec<Mesh>,
    pub(crate) backends: [Simd; 3],
    /// Whether to measure each party's time in memory, which takes a little time itself.
    pub(crate) timed: bool,
    /// Old results whose memory the next run takes over.
    pub(crate) spare: [Option<Half>; 3],
    cancel: Cancel,
    stats: Stats,
}

/// Does `work` for each item, on a thread each.
fn side_by_side<I: Send, T: Send>(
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
            bare: Vec::new(),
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
        self.perform([evh, kh].map(|half| Work::new(job).input(half)))
    }

    /// As [`Local::run`], with the two halves of a second table to match against.
    pub fn run_against(
        &mut self,
        job: &Job,
        (evh, kh): (&Half, &Half),
        other: (&Half, &Half),
    ) -> Result<(Half, Half)> {
        self.perform(
            [(evh, other.0), (kh, other.1)]
                .map(|(half, other)| Work::new(job).input(half).against(other)),
        )
    }

    /// Does the EVH's and the KH's `works`, whose job is compiled.
    pub(crate) fn perform(&mut self, works: [Work; 2]) -> Result<(Half, Half)> {
        let Source::Compiled(job) = works[0].source else { unreachable!("a Local is given jobs") };
        works[0]
            .halves()
            .zip(works[1].halves())
            .try_for_each(|(evh, kh)| Header::check_pair(&evh.header, &kh.header))?;
        let results = if self.link == Link::Memory {
            self.in_memory(job, &works)
        } else {
            self.on_loopback(job, works)
        };
        Ok(<[Half; 2]>::try_from(results?).expect("the two holders have a result").into())
    }

    fn in_memory(&mut self, job: &Job, works: &[Work; 2]) -> Result<Vec<Half>> {
        let holdings =
            [works[0].holding(Role::Evh)?, works[1].holding(Role::Kh)?, Holding::default()];
        let [evh, kh, _] = &holdings;
        let agreement = job.agree(evh.inputs(random_bytes()?), None)?;
        let seats = Role::ALL.into_iter().zip(&holdings).zip(&mut self.spare).map(
            |((role, holding), spare)| {
                let tables = match role {
                    Role::Helper => kh
                        .tables
                        .iter()
                        .map(|half| Table::of_helper(&half.header, half.seed()))
                        .collect(),
                    _ => holding.tables.iter().map(Table::of_holder).collect(),
                };
                let destination = (role != Role::Helper).then(|| Destination::Memory(spare.take()));
                Seat {
                    role,
                    simd: self.backends[role as usize],
                    tables,
                    parts: &holding.parts,
                    destination,
                }
            },
        );
        let stats = Stats { rows: evh.tables[0].rows(), ..Stats::default() };
        let mut link =
            InMemory { backends: self.backends, timed: self.timed, cancel: &self.cancel, stats };
        let sinks = agreement.execute(&mut link, seats.collect())?;
        self.stats = link.stats;
        sinks.into_iter().map(|sink| sink.finish()).collect()
    }

    fn on_loopback(&mut self, job: &Job, [evh, kh]: [Work; 2]) -> Result<Vec<Half>> {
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
        let works = [evh, kh, Work::new(job)];
        let results =
            side_by_side(self.parties.iter_mut().zip(&works), |(party, work)| party.run(work))
                .inspect_err(|_| self.disconnect())?;
        self.stats = self
            .parties
            .iter()
            .map(Party::stats)
            .reduce(|all, party| all.beside(&party))
            .unwrap_or_default();
        Ok(results.into_iter().flatten().collect())
    }

    pub(crate) fn disconnect(&mut self) {
        // Each party waits for the others to hang up before it closes.
        self.parties
            .iter_mut()
            .map(|party| &mut party.mesh)
            .chain(&mut self.bare)
            .for_each(Mesh::hang_up);
        self.parties.clear();
        self.bare.clear();
    }

    /// The time that the link takes to move the bytes of the latest run, with no computation.
    pub(crate) fn floor(&mut self) -> Result<Duration> {
        if self.bare.is_empty() {
            self.bare = loopback(self.link == Link::Tls, self.shape, &self.cancel)?.into();
        }
        let started = Instant::now();
        side_by_side(&mut self.bare, |mesh| move_bytes(mesh, self.stats.sent_bytes))?;
        Ok(started.elapsed())
    }

    /// What the latest run cost.
    pub fn stats(&self) -> Stats {
        self.stats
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
