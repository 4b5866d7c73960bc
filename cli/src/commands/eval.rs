//! `jos eval`: encrypt, run all three parties here, and decrypt.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use jos::{Column, Field, Job, Local, Type};

use crate::arguments::{JobArguments, LinkName, ThreadArguments, TypeArguments, column_name};
use crate::error::{Error, Result, refuse};
use crate::table::{self, Batch, CsvOptions, Request, Table, Writer};
use crate::terminal;

/// Run a job on a table, with all three parties on this machine
///
/// Encrypts the columns that the expressions use, runs the real protocol, and decrypts the results.
/// One machine sees everything, so this keeps nothing secret from it: use it for trials, tests and
/// benchmarks.
#[derive(Args)]
#[command(after_help = "Here one machine sees everything: use it for trials, not for secrecy.\n\n\
    Example:\n  jos eval places.csv 'north = latitude > 40.5' --keep name")]
pub struct Eval {
    /// A CSV or TSV file with a header, or `-` for standard input
    input: PathBuf,

    #[command(flatten)]
    job: JobArguments,

    /// Write the results to this .csv or .tsv file instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    #[command(flatten)]
    types: TypeArguments,

    /// Copy an input column to the output, before the results
    #[arg(long, value_name = "COL", value_parser = column_name)]
    keep: Vec<String>,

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
    protocol: Duration,
}

impl Eval {
    pub fn run(self) -> Result<()> {
        let started = Instant::now();
        let columns = self.job.columns_used()?;
        self.threads.start_pool()?;
        let mut local = Local::new(self.link.into())?;
        let mut writer = Writer::create(self.output.as_deref(), &[&self.input])?;
        let request = Request {
            columns,
            every_column: false,
            keep: self.keep.clone(),
            types: self.types.declared()?,
        };
        let mut table = table::open(&self.input, &request, &self.csv)?;
        terminal::warn(table.warnings());
        let job = self.compile(table.as_ref())?;
        terminal::warn(job.warnings());
        self.check_names(&job)?;
        writer.header(&self.keep, job.outputs())?;

        let progress = terminal::progress("computing", table.rows());
        if writer.is_terminal() {
            progress.finish_and_clear();
        }
        let batch_rows = table::batch_rows(job.inputs().iter().chain(job.outputs()));
        let mut totals = Totals::default();
        while let Some(Batch { rows, mut columns, kept }) = table.next_batch(batch_rows)? {
            columns.retain(|column| {
                job.inputs().iter().any(|input| input.name() == column.field().name())
            });
            if columns.is_empty() {
                // A job of constants still has a result for each row.
                columns.push(Column::new(Field::new("", Type::Bool), vec![false; rows]));
            }
            let batch_started = Instant::now();
            let (evh, kh) = jos::encrypt(&columns)?;
            let (evh, kh) = local.run(&job, &evh, &kh)?;
            let columns = jos::decrypt(&evh, &kh)?;
            totals.protocol += batch_started.elapsed();
            totals.rows += local.stats().rows;
            totals.rounds = totals.rounds.max(local.stats().rounds);
            totals.wire_bytes += local.stats().wire_bytes;
            writer.write(&Batch { rows, columns, kept })?;
            if !progress.is_finished() {
                progress.set_position(totals.rows);
            }
        }
        drop(progress);
        writer.finish()?;
        if self.stats {
            totals.print(&job, local.simd(), started.elapsed());
        }
        Ok(())
    }

    /// A refusal may stem from a type that the user never chose, so it says what was inferred.
    fn compile(&self, table: &dyn Table) -> Result<Job> {
        self.job.compile(table.fields()).map_err(|error| match error {
            Error::Input(message) => {
                let notes = (table.fields().iter().enumerate())
                    .filter(|(_, field)| mentions(&message, field.name()))
                    .filter_map(|(index, _)| table.note(index));
                Error::Input(notes.fold(message.clone(), |text, note| text + "\nnote: " + note))
            }
            other => other,
        })
    }

    fn check_names(&self, job: &Job) -> Result<()> {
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

impl Totals {
    fn print(&self, job: &Job, simd: &str, elapsed: Duration) {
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
            self.protocol.as_secs_f64(),
            rayon::current_num_threads(),
        ));
    }
}
