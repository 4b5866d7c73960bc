//! All three parties on this machine.

use std::fmt;
use std::path::Path;
use std::time::{Duration, Instant};

use jos_kernels::Simd;

use crate::net::{Mesh, Shape, lanes_for, loopback, move_bytes};
use crate::party::{Holding, Server, Source};
use crate::run::{Desk, InMemory, Seat, Seed, Shelf, chosen_simd, random_bytes};
use crate::share::{Destination, Header};
use crate::{Cancel, Error, Half, Job, Progress, Result, Role, Stats, Work};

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
/// The protocol is the real one, but this process holds both halves, so nothing is secret from it, and it
/// heeds no terms.
/// Work runs on the current [rayon](https://docs.rs/rayon) thread pool.
pub struct Local {
    link: Link,
    pub(crate) shape: Shape,
    /// On a network link, once connected.
    parties: Vec<Server>,
    /// Further connections of the same kind, which carry bytes rather than frames, to time the link alone.
    bare: Vec<Mesh>,
    /// The threads of the KH and the helper there. The EVH runs on the caller's.
    hosts: Option<rayon::ThreadPool>,
    /// In memory, each thread's buffers.
    pub(crate) desks: Vec<Desk>,
    /// In memory, what each party keeps of second tables.
    shelves: [Shelf; 3],
    pub(crate) backends: [Simd; 3],
    /// Whether to measure each party's time in memory, which takes a little time itself.
    pub(crate) timed: bool,
    /// Old results whose memory the next run takes over.
    pub(crate) spare: [Option<Half>; 3],
    cancel: Cancel,
    progress: Option<Progress>,
    stats: Stats,
}

/// Does `work` for each party's item, all at once. Their threads stay, since starting them would take
/// longer than a small job does.
fn side_by_side<I: Send, T: Send>(
    hosts: &mut Option<rayon::ThreadPool>,
    items: impl IntoIterator<Item = I>,
    work: impl Fn(I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let hosts = match hosts {
        Some(hosts) => hosts,
        None => hosts.insert(
            (rayon::ThreadPoolBuilder::new().num_threads(2).build())
                .map_err(|error| Error::run(format!("cannot start threads: {error}")))?,
        ),
    };
    let (mut outcomes, work) = ([None, None, None], &work);
    hosts.in_place_scope(|scope| {
        let mut parties = items.into_iter().zip(&mut outcomes);
        let (first, outcome) = parties.next().expect("there are three");
        parties.for_each(|(item, outcome)| scope.spawn(move |_| *outcome = Some(work(item))));
        *outcome = Some(work(first));
    });
    outcomes.into_iter().flatten().collect()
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
            hosts: None,
            desks: Vec::new(),
            shelves: Default::default(),
            backends,
            timed: false,
            spare,
            cancel: Cancel::default(),
            progress: None,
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

    /// Has each party [keep second tables](crate::Party::keep_galleries) in so many `bytes`. By default they keep none.
    #[must_use]
    pub fn keep_galleries(mut self, bytes: u64) -> Local {
        self.disconnect();
        self.shelves.iter_mut().for_each(|shelf| shelf.set_limit(bytes));
        self
    }

    /// Has `progress` show how far each run has got.
    #[must_use]
    pub fn progress(mut self, progress: &Progress) -> Local {
        self.progress = Some(progress.clone());
        self
    }

    /// Runs `job` on the two halves of a table, and returns the two halves of its result.
    pub fn run(&mut self, job: &Job, evh: &Half, kh: &Half) -> Result<(Half, Half)> {
        self.perform([evh, kh].map(|half| Work::new(job).input(half)))
    }

    /// As [`Local::run`], with the result streamed into two share files: the EVH's, and the KH's.
    pub fn run_to_files(
        &mut self,
        job: &Job,
        evh: &Half,
        kh: &Half,
        paths: [&Path; 2],
    ) -> Result<(Half, Half)> {
        self.perform(
            [(evh, paths[0]), (kh, paths[1])]
                .map(|(half, path)| Work::new(job).input(half).output(path)),
        )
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

    /// Runs a [query](Job::sql) on `tables`, each of which is a name, the EVH's half and the KH's.
    pub fn run_tables(
        &mut self,
        job: &Job,
        tables: &[(&str, &Half, &Half)],
    ) -> Result<(Half, Half)> {
        let work = |side: usize| {
            tables
                .iter()
                .fold(Work::new(job), |work, &(name, evh, kh)| work.table(name, [evh, kh][side]))
        };
        self.perform([0, 1].map(work))
    }

    /// Does the EVH's and the KH's `works`, whose job is compiled.
    pub(crate) fn perform(&mut self, works: [Work; 2]) -> Result<(Half, Half)> {
        let Source::Compiled(job) = works[0].source else { unreachable!("a Local is given jobs") };
        works[0].halves().zip(works[1].halves()).try_for_each(|(evh, kh)| {
            evh.check_unsealed().and(kh.check_unsealed())?;
            Header::check_pair(&evh.header, &kh.header)
        })?;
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
        let kh = &holdings[1];
        let mut inputs = kh.inputs(random_bytes()?);
        inputs.is_other_recurring = self.shelves[0].recognizes(inputs.other());
        let agreement = job.agree(inputs, None)?;
        agreement.plan.check_memory(&Role::ALL, &job.options)?;
        let destination = |holder: usize| {
            Destination::new(works[holder].output.as_deref(), self.spare[holder].take(), None)
        };
        let [first, second] = [0, 1].map(destination);
        let needs = agreement.needs();
        let stocks = self.shelves.each_ref().map(|shelf| shelf.stock(needs.as_ref()?));
        let shelves = self.shelves.each_mut().map(|shelf| {
            shelf.settle(needs.as_ref()?, stocks.each_ref(), agreement.inputs.result_identity)
        });
        let seats =
            Role::ALL.into_iter().zip(&holdings).zip([Some(first?), Some(second?), None]).map(
                |((role, holding), destination)| {
                    let tables = match role {
                        Role::Helper => {
                            agreement.tables_of_helper(&agreement.seeds_for_helper(&kh.tables))
                        }
                        _ => agreement.tables_of(role, &holding.tables, shelves[role as usize]),
                    };
                    Seat {
                        role,
                        simd: self.backends[role as usize],
                        tables,
                        parts: &holding.parts,
                        destination,
                        shelf: shelves[role as usize],
                    }
                },
            );
        let stats = Stats { rows: agreement.inputs.rows(), ..Stats::default() };
        let mut link = InMemory {
            backends: self.backends,
            timed: self.timed,
            cancel: &self.cancel,
            desks: &mut self.desks,
            stats,
            draw: &mut || Ok([Seed::random()?, Seed::random()?, Seed::random()?]),
        };
        let sinks = agreement.execute(&mut link, seats.collect(), self.progress.as_ref())?;
        self.stats = link.stats;
        sinks.into_iter().map(|sink| sink.finish()).collect()
    }

    fn on_loopback(&mut self, job: &Job, [evh, kh]: [Work; 2]) -> Result<Vec<Half>> {
        let threads = rayon::current_num_threads();
        let lanes = lanes_for([threads; 3]);
        if self.parties.first().is_none_or(|party| party.mesh.lanes() != lanes) {
            self.disconnect();
            let (meshes, simd) = (self.connect(lanes)?, self.backends[0]);
            self.parties =
                side_by_side(&mut self.hosts, meshes, |mesh| Server::on(mesh, simd, None))?;
            self.parties
                .iter_mut()
                .for_each(|party| party.shelf.set_limit(self.shelves[0].limit()));
        }
        for ((party, simd), spare) in
            self.parties.iter_mut().zip(self.backends).zip(&mut self.spare)
        {
            (party.simd, party.spare, party.threads) = (simd, spare.take(), Some(threads));
        }
        let works = [self.progress.iter().fold(evh, Work::progress), kh, Work::new(job)];
        let parties = self.parties.iter_mut().zip(&works);
        let results = side_by_side(&mut self.hosts, parties, |(party, work)| party.run(work))
            .inspect_err(|_| self.disconnect())?;
        self.stats = self
            .parties
            .iter()
            .map(|party| party.stats)
            .reduce(|all, party| all.beside(&party))
            .unwrap_or_default();
        Ok(results.into_iter().flatten().collect())
    }

    fn connect(&self, lanes: usize) -> Result<[Mesh; 3]> {
        loopback(self.link == Link::Tls, lanes, self.shape, &self.cancel)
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
            self.bare = self.connect(lanes_for([rayon::current_num_threads(); 3]))?.into();
        }
        let started = Instant::now();
        side_by_side(&mut self.hosts, &mut self.bare, |mesh| {
            move_bytes(mesh, self.stats.sent_bytes)
        })?;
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
