//! `jos eval`: encrypt, run all three parties here, and decrypt.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use jos::{Column, Field, Half, Job, Local, Stats, Type};

use crate::arguments::{
    JobArguments, LinkName, OTHER, ThreadArguments, TypeArguments, column_name,
};
use crate::error::{Error, Result, refuse};
use crate::overlap::{Stopwatch, overlapped};
use crate::table::{self, Batch, CsvOptions, Request, Table, Writer};
use crate::terminal;

/// Against a second table, a batch is about this many pairs, so that the progress bar moves,
const PAIRS_PER_BATCH: u64 = 1 << 26;
/// but enough rows to spread the cost of preparing that table.
const MIN_BATCH_AGAINST: u64 = 4096;

/// Run a job on a table, with all three parties on this machine
///
/// Encrypts the columns that the expressions use, runs the real protocol, and decrypts the results.
/// One machine sees everything, so this keeps nothing secret from it: use it for trials, tests and
/// benchmarks.
#[derive(Args)]
#[command(after_help = "Here one machine sees everything: use it for trials, not for secrecy.\n\n\
    Example:\n  jos eval places.csv 'north = latitude > 40.5' --keep name")]
pub struct Eval {
    /// A CSV, TSV, Parquet or Arrow file, or `-` for standard input
    input: PathBuf,

    #[command(flatten)]
    job: JobArguments,

    /// Write the results to this .csv, .tsv, .parquet or .arrow file instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    #[command(flatten)]
    types: TypeArguments,

    /// Copy an input column to the output, before the results
    #[arg(long, value_name = "COL", value_parser = column_name)]
    keep: Vec<String>,

    /// A second table, whose columns are other.NAME
    ///
    /// Aggregates then run over its rows, for each row of the input:
    /// `hits = count(hamming(code, other.code) <= 40)`.
    #[arg(long, value_name = "TABLE")]
    against: Option<PathBuf>,

    /// How the three parties reach one another
    #[arg(long, value_enum, default_value_t = LinkName::Memory)]
    link: LinkName,

    #[command(flatten)]
    threads: ThreadArguments,

    /// Print types, rows, rounds, traffic and time on standard error
    #[arg(long)]
    stats: bool,

    #[command(flatten)]
    csv: CsvOptions,
}

#[derive(Default)]
struct Totals {
    rows: u64,
    rounds: u32,
    wire_bytes: u64,
}

impl Eval {
    pub fn run(self) -> Result<()> {
        let started = Instant::now();
        let [request, other_request] = self.requests()?;
        self.threads.start_pool()?;
        let mut local = Local::new(self.link.into())?;
        let inputs: Vec<&Path> =
            [&self.input].into_iter().chain(&self.against).map(PathBuf::as_path).collect();
        let mut writer = Writer::create(self.output.as_deref(), &inputs)?;
        let mut table = table::open(&self.input, &request, &self.csv)?;
        let mut other = self
            .against
            .as_ref()
            .map(|path| table::open(path, &other_request, &self.csv))
            .transpose()?;
        [&table].into_iter().chain(&other).for_each(|table| terminal::warn(table.warnings()));
        let job = self.compile(table.as_ref(), other.as_deref())?;
        terminal::warn(job.warnings());
        self.check_names(&job)?;
        let other = other.as_deref_mut().map(encrypted).transpose()?;

        let progress = terminal::progress("computing", table.rows());
        let mut totals = Totals::default();
        let batch_rows = match &other {
            Some(other) => (PAIRS_PER_BATCH / other[0].rows().max(1)).max(MIN_BATCH_AGAINST),
            None => u64::MAX,
        };
        let batch_rows = batch_rows
            .min(table::batch_rows(job.inputs().iter().chain(job.outputs())) as u64)
            as usize;
        let protocol = Stopwatch::default();
        let read = || {
            let Some(Batch { rows, mut columns, kept }) = table.next_batch(batch_rows)? else {
                return Ok(None);
            };
            if columns.is_empty() {
                // A job that reads no column still needs the rows.
                columns.push(Column::new(Field::new("", Type::Bool), vec![false; rows]));
            }
            Ok(Some((protocol.time(|| jos::encrypt(&columns))?, kept)))
        };
        if job.is_total() {
            let mut running = local.running_total(&job)?;
            overlapped(read, |((evh, kh), _)| {
                totals.add(protocol.time(|| running.add(&evh, &kh))?);
                progress.set_position(totals.rows);
                Ok(())
            })?;
            let (evh, kh) = running.finish()?;
            progress.finish_and_clear();
            writer.header(&[], job.outputs())?;
            writer.write(Batch { rows: 1, columns: jos::decrypt(&evh, &kh)?, kept: Vec::new() })?;
        } else {
            if writer.is_terminal() {
                progress.set_draw_target(indicatif::ProgressDrawTarget::hidden());
            }
            writer.header(&self.keep, job.outputs())?;
            overlapped(read, |((evh, kh), kept)| {
                let columns = protocol.time(|| {
                    let (evh, kh) = match &other {
                        Some([other_evh, other_kh]) => {
                            local.run_against(&job, (&evh, &kh), (other_evh, other_kh))?
                        }
                        None => local.run(&job, &evh, &kh)?,
                    };
                    jos::decrypt(&evh, &kh)
                })?;
                totals.add(local.stats());
                progress.set_position(totals.rows);
                writer.write(Batch { rows: evh.rows() as usize, columns, kept })
            })?;
        }
        drop(progress);
        writer.finish()?;
        if self.stats {
            totals.print(&job, jos::simd()?, started.elapsed(), protocol.total());
        }
        Ok(())
    }

    /// What the job needs of the input, and of the table to match against.
    fn requests(&self) -> Result<[Request; 2]> {
        let mut requests = [self.keep.clone(), Vec::new()].map(|keep| Request {
            columns: Vec::new(),
            every_column: false,
            keep,
            types: Vec::new(),
        });
        let place = |name: &str| {
            name.strip_prefix(OTHER).map_or((0, name.to_owned()), |name| (1, name.to_owned()))
        };
        for (table, name) in self.job.columns_used()?.iter().map(|name| place(name)) {
            requests[table].columns.push(name);
        }
        for ((table, name), ty) in
            self.types.declared()?.iter().map(|(name, ty)| (place(name), *ty))
        {
            requests[table].types.push((name, ty));
        }
        match (&self.against, requests[1].columns.first()) {
            (None, Some(name)) => {
                refuse!("`{OTHER}{name}` is a column of a second table: add --against TABLE")
            }
            (Some(_), None) => refuse!(
                "the job reads nothing of the --against table: name its columns as {OTHER}NAME"
            ),
            (Some(path), _) if path == "-" && self.input.as_os_str() == "-" => refuse!(
                "standard input can be only one of the two tables: give the other as a file"
            ),
            _ => Ok(requests),
        }
    }

    /// A refusal may stem from a type that the user never chose, so it says what was inferred.
    fn compile(&self, table: &dyn Table, other: Option<&dyn Table>) -> Result<Job> {
        let (mut schema, mut notes) = (table.fields().to_vec(), Vec::new());
        for table in [table].into_iter().chain(other) {
            notes.extend((0..table.fields().len()).map(|index| table.note(index)));
        }
        schema.extend(other.into_iter().flat_map(Table::fields).cloned().map(Field::of_other));
        self.job.compile(&schema, Some(other.unwrap_or(table).rows())).map_err(
            |error| match error {
                Error::Input(message) => {
                    let notes = schema
                        .iter()
                        .zip(notes)
                        .filter(|(field, _)| mentions(&message, field.name()))
                        .filter_map(|(_, note)| note);
                    Error::Input(notes.fold(message.clone(), |text, note| text + "\nnote: " + note))
                }
                other => other,
            },
        )
    }

    fn check_names(&self, job: &Job) -> Result<()> {
        if job.is_total() && !self.keep.is_empty() {
            refuse!(
                "--keep copies a value for each row, and this job's result is one row of totals: drop --keep"
            );
        }
        let results = job.outputs().iter().map(|field| field.name());
        let names: Vec<&str> = self.keep.iter().map(String::as_str).chain(results).collect();
        for (index, name) in self.keep.iter().enumerate() {
            if names[index + 1..].contains(&name.as_str()) {
                refuse!(
                    "the output would have two columns named `{name}`: drop a --keep, or give the result another name"
                );
            }
        }
        Ok(())
    }
}

/// Whether `name` is a whole word of the expressions that `message` quotes.
fn mentions(message: &str, name: &str) -> bool {
    let is_letter = |character: char| character.is_alphanumeric() || character == '_';
    let quoted =
        message.find('`').zip(message.rfind('`')).map_or("", |(from, to)| &message[from..to]);
    quoted.match_indices(name).any(|(at, _)| {
        !quoted[..at].ends_with(is_letter) && !quoted[at + name.len()..].starts_with(is_letter)
    })
}

/// The two halves of all of `table`. They lie in files that lose their names at once, so a large table
/// takes no memory and leaves nothing behind.
fn encrypted(table: &mut (dyn Table + 'static)) -> Result<[Half; 2]> {
    let folder = tempfile::tempdir().map_err(|cause| {
        Error::Run(format!("cannot make a temporary folder: {cause}; set TMPDIR to one with room"))
    })?;
    let files = ["evh", "kh"].map(|name| folder.path().join(name));
    super::encrypt::write_halves(table, &files)?;
    Ok([Half::open(&files[0])?, Half::open(&files[1])?])
}

impl Totals {
    fn add(&mut self, batch: Stats) {
        self.rows += batch.rows;
        self.rounds = self.rounds.max(batch.rounds);
        self.wire_bytes += batch.wire_bytes;
    }

    fn print(&self, job: &Job, simd: &str, elapsed: Duration, protocol: Duration) {
        let types: Vec<String> =
            job.inputs().iter().map(|field| format!("{}={}", field.name(), field.ty())).collect();
        terminal::say(format_args!(
            "types:   {}\n\
             rows:    {}\n\
             rounds:  {}\n\
             traffic: {} bytes, {:.1} bits a row\n\
             time:    {:.3} s, of which {:.3} s to encrypt, compute and decrypt\n\
             threads: {}\n\
             simd:    {simd}",
            types.join(" "),
            self.rows,
            self.rounds,
            self.wire_bytes,
            8.0 * self.wire_bytes as f64 / self.rows.max(1) as f64,
            elapsed.as_secs_f64(),
            protocol.as_secs_f64(),
            rayon::current_num_threads(),
        ));
    }
}
