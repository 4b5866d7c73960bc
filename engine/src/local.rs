//! All three parties on this machine.

use jos_kernels::Simd;

use crate::run::{
    Machine, Seed, Sink, Stream, Table, Tables, Task, chosen_simd, random_bytes, run_in_memory,
};
use crate::share::{Body, Collector, Header};
use crate::{Favor, Half, Job, Result, Role, Stats};

/// How the parties of a [`Local`] reach one another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Link {
    /// Frames pass in memory.
    Memory,
}

/// All three parties in one process, for trials, tests and benchmarks.
///
/// The protocol is the real one, but this process holds both halves, so nothing is secret from it.
/// Work runs on the current [rayon](https://docs.rs/rayon) thread pool.
#[derive(Debug)]
pub struct Local {
    pub(crate) backends: [Simd; 3],
    /// Whether to measure each party's time, which takes a little time itself.
    pub(crate) timed: bool,
    /// Old results whose memory the next run takes over.
    pub(crate) spare: [Option<Half>; 2],
    stats: Stats,
}

impl Local {
    /// Sets up the three parties.
    pub fn new(link: Link) -> Result<Local> {
        let Link::Memory = link;
        Ok(Local {
            backends: [chosen_simd()?; 3],
            timed: false,
            spare: [None, None],
            stats: Stats::default(),
        })
    }

    /// Runs `job` on the two halves of a table, and returns the two halves of its result.
    pub fn run(&mut self, job: &Job, evh: &Half, kh: &Half) -> Result<(Half, Half)> {
        Header::check_pair(&evh.header, &kh.header)?;
        let places = job.locate(&[&evh.header])?;
        // Rounds cost nothing in memory.
        let plan = job.plan(&[&evh.header], &places, Favor::Bits)?;
        let identity = random_bytes()?;
        let headers = [Role::Evh, Role::Kh]
            .map(|role| Header::new(role, identity, evh.rows(), plan.outputs.clone()));
        let chunk_blocks = plan.chunk_blocks([&evh.header, &headers[0]]);
        let sinks = headers.map(|header| {
            let spare = self.spare[header.role as usize].take();
            Collector::new(header, spare)
        });

        let fresh_keys = if let Body::Seed(seed) = &kh.body { Some(seed) } else { None };
        let feeds = [Table::of_holder(evh), Table::of_holder(kh), Table::of_helper(fresh_keys)]
            .map(|table| Tables { tables: vec![table], inputs: &places });
        // Each seed is numbered by the party that does not get it.
        let seeds = [Seed::random()?, Seed::random()?, Seed::random()?];
        let tasks = Role::ALL.map(|role| {
            let (me, streams) = (
                role as usize,
                role.peers().map(|peer| Stream::new(&seeds[role.third(peer) as usize])),
            );
            let sink = sinks.get(me).map(|sink| sink as &dyn Sink);
            Task {
                machine: Machine::new(&plan.programs[me], streams, self.backends[me]),
                feed: &feeds[me],
                sink,
            }
        });
        self.stats = Stats {
            rows: evh.rows(),
            ..run_in_memory(&tasks, evh.header.blocks(), chunk_blocks, self.timed)?
        };
        Ok(sinks.map(Collector::finish).into())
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
