//! `jos party`: one of three servers.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use jos::{Cluster, Half, Key, Query, Recipient, Role, Work};

use crate::arguments::{JobArguments, ThreadArguments, unless_sql};
use crate::named::TableArguments;
use crate::terminal;
use jos_table::file;
use jos_table::{Error, Result, refuse};

/// A party with bad input waits this long for its peers, only to tell them so.
const TIME_TO_DECLINE: Duration = Duration::from_secs(3);

/// Run one party of a job, over TLS with the other two
///
/// All three give the same expressions or query, and may start in any order. The holders, evh and kh, each
/// read their halves of the inputs and write their half of the result. The helper has no files.
#[derive(Args)]
#[command(mut_arg("expressions", unless_sql))]
#[command(after_help = "Example:\n  \
    jos party evh 'less = a < b' --cluster cluster.toml --key evh.key --input alice.evh --input bob.evh -o result.evh")]
pub struct Party {
    /// evh, kh or helper
    role: Role,

    #[command(flatten)]
    job: JobArguments,

    /// A query, in place of expressions; each holder gives its halves with --table
    #[arg(long, value_name = "QUERY", allow_hyphen_values = true, conflicts_with_all = ["inputs", "against"])]
    sql: Option<String>,

    #[command(flatten)]
    tables: TableArguments,

    /// The cluster file, which is the same for all three
    #[arg(long, value_name = "FILE")]
    cluster: PathBuf,

    /// This party's key file
    #[arg(long, value_name = "FILE")]
    key: PathBuf,

    /// This party's half of a table; several tables are joined row by row
    #[arg(long = "input", value_name = "FILE")]
    inputs: Vec<PathBuf>,

    /// This party's half of a second table, whose columns are other.NAME
    ///
    /// Aggregates then run over its rows, for each row of the input.
    #[arg(long, value_name = "FILE")]
    against: Option<PathBuf>,

    /// Where this party's half of the result goes
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Seal the result to this recipient [default: the only one that the inputs' terms allow]
    #[arg(long, value_name = "RECIPIENT_FILE")]
    to: Option<PathBuf>,

    /// How long to wait for the peers to come, and for one that falls silent or gets no further
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = seconds)]
    timeout: Duration,

    #[command(flatten)]
    threads: ThreadArguments,

    /// Print rows, rounds, this party's traffic and the time on standard error
    #[arg(long)]
    stats: bool,
}

/// The inputs and then any second table, or the tables of a query with their names.
type Halves<'a> = Vec<(&'a str, Half)>;

fn seconds(text: &str) -> std::result::Result<Duration, &'static str> {
    let duration = text
        .parse()
        .ok()
        .filter(|&seconds| seconds >= 0.5)
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or("give a number of seconds, at least 0.5")
}

impl Party {
    pub fn run(self) -> Result<()> {
        let (cluster, key) = (Cluster::open(&self.cluster)?, Key::open(&self.key)?);
        let connector = || jos::Party::builder(self.role, &cluster, &key);
        self.threads.start_pool()?;
        let (halves, recipient) = self.open_inputs().inspect_err(|error| {
            if let (Error::Input(reason), Ok(mut party)) =
                (error, connector().timeout(self.timeout.min(TIME_TO_DECLINE)).connect())
            {
                // This party fails with its own error whether the peers hear of it or not.
                let _ = party.decline(reason);
            }
        })?;

        let mut party =
            connector().timeout(self.timeout).notices(|notice| terminal::say(notice)).connect()?;
        // No second job will come.
        party.keep_galleries(0);
        let started = Instant::now();
        let progress = jos::Progress::default();
        let work = recipient.into_iter().fold(self.work(&halves)?, Work::to).progress(&progress);
        let result = terminal::watching("computing", &progress, || party.run(&work))?;
        if let (Some(result), Some(output), Ok(own)) = (result, &self.output, key.recipient())
            && result.sealed_to() == [own]
            && recipient.is_none()
            && !result.terms().iter().any(|term| term.recipients() == [own])
        {
            terminal::say(format_args!(
                "{} stays sealed to {}, as an input of later jobs under the same terms. For a result that someone can decrypt, give --to",
                output.display(),
                self.role
            ));
        }
        terminal::warn(party.warnings());
        if self.stats {
            let stats = party.stats();
            let seconds = started.elapsed().as_secs_f64();
            terminal::say(format_args!(
                "rows:    {}\nrounds:  {}\nsent:    {} bytes\ntime:    {seconds:.3} s",
                stats.rows, stats.rounds, stats.wire_bytes
            ));
        }
        Ok(())
    }

    fn work<'a>(&self, halves: &'a [(&str, Half)]) -> Result<Work<'a>> {
        if let Some(query) = &self.sql {
            let work = Work::sql(&Query::parse(query)?, &self.job.options());
            let work = halves.iter().fold(work, |work, (name, half)| work.table(name, half));
            return Ok(self.output.iter().fold(work, Work::output));
        }
        let halves = Vec::from_iter(halves.iter().map(|named| &named.1));
        let (inputs, other) = halves.split_at(self.inputs.len());
        let work = inputs
            .iter()
            .copied()
            .fold(Work::compile(&self.job.expressions, &self.job.options()), Work::input);
        let work = other.iter().copied().fold(work, Work::against);
        Ok(self.output.iter().fold(work, Work::output))
    }

    fn open_inputs(&self) -> Result<(Halves<'_>, Option<Recipient>)> {
        if self.sql.is_none() && !self.tables.is_empty() {
            refuse!("--table is for a query: give one with --sql, or the halves with --input");
        }
        let unnamed = self.inputs.iter().chain(&self.against).map(|path| ("", path.clone()));
        let files = Vec::from_iter(unnamed.chain(self.tables.files()?));
        let paths = Vec::from_iter(files.iter().map(|file| file.1.as_path()));
        match &self.output {
            Some(output) => file::check_not_an_input(
                output,
                &[&paths[..], &[&self.key, &self.cluster], self.to.as_deref().as_slice()].concat(),
            )?,
            None if self.role != Role::Helper => {
                refuse!("{0} needs a file for its half of the result: add -o result.{0}", self.role)
            }
            None => {}
        }
        let halves = files
            .iter()
            .map(|(name, path)| Ok((*name, Half::open(path)?)))
            .collect::<Result<Vec<_>>>()?;
        self.work(&halves)?.check(self.role)?;
        Ok((halves, self.to.as_ref().map(Recipient::open).transpose()?))
    }
}
