//! `jos bench`: the cost of single operations, from encrypted input to encrypted output.

mod matching;
mod measure;
mod report;
mod workload;

use std::time::Duration;

use clap::Args;
use jos::{Job, Options};

use crate::arguments::LinkName;
use jos_table::{Error, Result, refuse};
use matching::Matching;
use measure::Measurement;

/// What runs when no operation is named.
const DEFAULT_OPS: [&str; 16] = [
    "and", "mul", "eqz", "ltz", "lt", "hamming", "a2x", "x2a", "msb", "sin", "cos", "tan", "div",
    "log", "exp", "sqrt",
];

/// Time single operations, with all three parties on this machine
///
/// Times encrypted input to encrypted output on random values, with the helper's work, keystream and
/// transposes included. It then decrypts the results and checks them.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  jos bench --op eqz --op sin --link tls\n  jos bench --variant fan-in-base:4\n  jos bench --op match --rows 20000 --probes 1"
)]
pub struct Bench {
    /// The operation to time; repeat it for several [default: all the main ones]
    #[arg(long = "op", value_name = "OP")]
    ops: Vec<String>,

    /// Width of the inputs [default: 32; for match, 12800 bits or 512 elements]
    #[arg(long, value_name = "N")]
    bits: Option<u32>,

    /// Operations in one timed pass, or for match the rows of the gallery [default: more than fit in cache; 2^20 for a whole table]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1 << 34))]
    rows: Option<u64>,

    /// For match: the probes in one pass. Each is an operation for each row of the gallery and each rotation
    #[arg(long, value_name = "N", default_value_t = 32, value_parser = clap::value_parser!(u32).range(1..=1 << 20))]
    probes: u32,

    /// How the parties reach one another
    #[arg(long, value_enum, default_value_t = LinkName::Memory)]
    link: LinkName,

    /// Threads: in memory for the three parties together, and on tcp and tls for each
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: u16,

    /// The algorithm, where an operation has several; see --list
    #[arg(long, value_name = "NAME")]
    variant: Option<String>,

    /// Use inputs whose keys the helper does not know, as a job's results are
    #[arg(long)]
    computed: bool,

    /// Bits of precision of the functions, from 8 to 52
    #[arg(long, value_name = "BITS", default_value_t = 24)]
    precision: u32,

    /// On tcp and tls: add this round trip to every link
    #[arg(long, value_name = "MILLISECONDS", value_parser = clap::value_parser!(u64).range(..=1000))]
    round_trip: Option<u64>,

    /// On tcp and tls: limit each direction of every link
    #[arg(long, value_name = "MBIT_PER_SECOND", value_parser = clap::value_parser!(u32).range(1..))]
    bandwidth: Option<u32>,

    /// List the operations and their variants
    #[arg(long)]
    list: bool,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

enum Task<'a> {
    Rows(&'a str, Job),
    Matching(Matching),
}

/// Each operation with each of its variants.
fn variants() -> Vec<(&'static str, &'static str)> {
    [Job::protocols(), matching::VARIANTS.map(|variant| (matching::OP, variant)).into()].concat()
}

impl Bench {
    fn bits(&self) -> u32 {
        self.bits.unwrap_or(32)
    }

    pub fn run(self) -> Result<()> {
        if self.list {
            return report::list();
        }
        if self.link == LinkName::Memory && (self.round_trip.is_some() || self.bandwidth.is_some())
        {
            refuse!("--round-trip and --bandwidth shape a network: add --link tcp or --link tls");
        }
        let options = Options::default().precision(self.precision);
        let compile = |op| match op {
            matching::OP => Ok(Task::Matching(Matching::new(&self, &options)?)),
            _ => Ok(Task::Rows(
                op,
                Job::protocol(op, self.variant.as_deref(), self.bits(), &options)?,
            )),
        };
        let jobs = self.chosen_ops()?.into_iter().map(compile).collect::<Result<Vec<_>>>()?;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.into()).build_global();
        pool.map_err(|error| {
            Error::Run(format!("cannot start {} threads: {error}", self.threads))
        })?;

        let mut local = jos::Local::new(self.link.into())?.keep_galleries(u64::MAX);
        jos::lab::shape(
            &mut local,
            Duration::from_millis(self.round_trip.unwrap_or(0)),
            self.bandwidth.map(|mbit| f64::from(mbit) * 1e6),
        );
        let mut report = report::Report::start(&self, jos::simd()?)?;
        for task in &jobs {
            report.add(&match task {
                Task::Rows(op, job) => Measurement::take(&self, &mut local, op, job)?,
                Task::Matching(matching) => matching.measure(&self, &mut local)?,
            })?;
        }
        report.finish()
    }

    fn chosen_ops(&self) -> Result<Vec<&str>> {
        let name = |variant: &str| variant.split(':').next().unwrap_or_default().to_owned();
        match self.variant.as_deref().filter(|&variant| variant != "default") {
            _ if !self.ops.is_empty() => Ok(self.ops.iter().map(String::as_str).collect()),
            None => Ok(DEFAULT_OPS.to_vec()),
            Some(wanted) => {
                let ops: Vec<&str> = variants()
                    .into_iter()
                    .filter(|entry| name(entry.1) == name(wanted))
                    .map(|entry| entry.0)
                    .collect();
                if ops.is_empty() {
                    refuse!(
                        "no operation has a variant `{wanted}`: `jos bench --list` shows them all"
                    );
                }
                Ok(ops)
            }
        }
    }
}
