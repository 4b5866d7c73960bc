//! `jos eval`: encrypt, run all three parties here, and decrypt.

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;
use jos::{Field, Job, Local};

use crate::arguments::{
    JobArguments, LinkName, OTHER, ThreadArguments, TypeArguments, column_name,
};
use crate::evaluation::Evaluation;
use crate::reading::ReadingArguments;
use crate::terminal;
use jos_table::file::{Files, Request, Table, Writer};
use jos_table::{Error, Result, refuse};

/// Run a job on a table, with all three parties on this machine
///
/// Encrypts the columns that the expressions use, runs the real protocol, and decrypts the results.
/// One machine sees everything, so this keeps nothing secret from it: use it for trials, tests and
/// benchmarks.
#[derive(Args)]
#[command(after_help = "Here one machine sees everything: use it for trials, not for secrecy.\n\n\
    Example:\n  jos eval places.csv 'north = latitude > 40.5' --keep name")]
pub struct Eval {
    /// A CSV, TSV, Parquet, Arrow or .xlsx file, several of them, a folder, or `-` for standard input
    input: PathBuf,

    #[arg(long, hide = true)]
    stack: Vec<PathBuf>,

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
    against: Vec<PathBuf>,

    /// The sheet of the second table, if it is a workbook
    #[arg(long, value_name = "NAME", requires = "against")]
    against_sheet: Option<String>,

    /// How the three parties reach one another
    #[arg(long, value_enum, default_value_t = LinkName::Memory)]
    link: LinkName,

    #[command(flatten)]
    threads: ThreadArguments,

    /// Print types, rows, rounds, traffic and time on standard error
    #[arg(long)]
    stats: bool,

    #[command(flatten)]
    reading: ReadingArguments,
}

impl Eval {
    pub fn run(self) -> Result<()> {
        let started = Instant::now();
        let requests = self.requests()?;
        self.threads.start_pool()?;
        let local = Local::new(self.link.into())?;
        let mut files =
            vec![Files::find(&[std::slice::from_ref(&self.input), &self.stack].concat())?];
        files.extend((!self.against.is_empty()).then(|| Files::find(&self.against)).transpose()?);
        let writer = Writer::create(
            self.output.as_deref(),
            &Vec::from_iter(files.iter().flat_map(Files::paths)),
        )?;
        let mut tables = self.reading.open(&Vec::from_iter(files.iter().zip(&requests)))?;
        let (table, other) = tables.split_first_mut().expect("there is an input");
        let job = self.compile(table, other.first())?;
        terminal::warn(job.warnings());
        self.check_names(&job)?;
        let mut evaluation = Evaluation::new(&job, local, writer);
        match other.first_mut() {
            _ if !job.can_be_sharded() => evaluation.in_several_passes(table, &self.keep)?,
            _ if job.is_total() => evaluation.totals(table)?,
            other => evaluation.rows(table, other, &self.keep)?,
        }
        let costs = evaluation.finish()?;
        if self.stats {
            costs.print(&job, jos::simd()?, started.elapsed());
        }
        Ok(())
    }

    /// What the job needs of the input, and of the table to match against.
    fn requests(&self) -> Result<[Request; 2]> {
        let mut requests = self.job.requests(&self.types)?;
        requests[0].keep = self.keep.clone();
        (requests[0].sheet, requests[1].sheet) =
            (self.reading.sheet.clone(), self.against_sheet.clone());
        match (self.against.first(), requests[1].columns.first()) {
            (None, Some((name, _))) => {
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
    fn compile(&self, table: &Table, other: Option<&Table>) -> Result<Job> {
        let (mut schema, mut notes) = (table.fields().to_vec(), Vec::new());
        for table in [table].into_iter().chain(other) {
            notes.extend((0..table.fields().len()).map(|index| table.note(index)));
        }
        schema.extend(other.into_iter().flat_map(Table::fields).cloned().map(Field::of_other));
        self.job.compile(&schema, Some(other.unwrap_or(table).rows())).map_err(
            |error| match error {
                Error::Input(message) if !message.contains("unknown function") => {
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
