//! `jos encrypt`: from a table to two share files.

use std::convert::Infallible;
use std::path::{Path, PathBuf};

use clap::Args;
use jos::{Cluster, Column, Encryptor, Field, Half, Job, Protection, Recipient, Type};
use unicode_normalization::UnicodeNormalization;

use crate::arguments::{OTHER, ThreadArguments, TypeArguments, column_names};
use crate::overlap::overlapped;
use crate::reading::ReadingArguments;
use crate::{facts, terminal};
use jos_table::file::{self, Files, Request, Table};
use jos_table::{Result, refuse};

/// Split a table into NAME.evh and NAME.kh
///
/// With --for, each file opens only with its holder's key. Without, whoever has both can read the table.
/// The column names and types, the row count, which columns may have empty cells, and the terms are public.
#[derive(Args)]
#[command(
    after_help = "Example:\n  jos encrypt salaries.csv -o alice --columns salary --type salary=u32 \\\n    --for cluster.toml --allow 'mean(salary)' --to analyst.pub"
)]
pub struct Encrypt {
    /// A table: its file or files, their folder, or `-` for standard input
    #[arg(required = true)]
    input: Vec<PathBuf>,

    /// The name of the two files, without their endings
    #[arg(short, long, value_name = "NAME")]
    output: PathBuf,

    /// The columns to encrypt; a name with a comma goes in backticks [default: all]
    #[arg(long, value_name = "A,B")]
    columns: Vec<String>,

    #[command(flatten)]
    types: TypeArguments,

    /// Declare in public that no two rows agree in these columns, so that queries can join by them
    #[arg(long, value_name = "COL[,COL]")]
    unique: Vec<String>,

    /// Seal each half to its holder in this cluster
    #[arg(long = "for", value_name = "CLUSTER")]
    cluster: Option<PathBuf>,

    /// A job that may read the table: a query, or expressions with `;` between them [default: any]
    #[arg(long, value_name = "JOB", requires = "cluster", allow_hyphen_values = true, value_parser = job)]
    allow: Vec<String>,

    /// One who may receive results: a file with what `jos keygen recipient` printed [default: anyone]
    #[arg(long, value_name = "RECIPIENT_FILE", requires = "cluster")]
    to: Vec<PathBuf>,

    /// Let the helper have none of the table's keys; jobs then send more
    #[arg(long)]
    no_helper_keys: bool,

    /// The header holds names, even if they look like data
    #[arg(long, conflicts_with = "names")]
    header: bool,

    #[command(flatten)]
    threads: ThreadArguments,

    #[command(flatten)]
    reading: ReadingArguments,
}

/// Spells accents as the expressions of a party do.
fn job(text: &str) -> std::result::Result<String, Infallible> {
    Ok(text.nfc().collect())
}

impl Encrypt {
    fn protection(&self) -> Result<Protection> {
        let mut protection = self.allow.iter().fold(Protection::default(), Protection::allow);
        if let Some(cluster) = &self.cluster {
            protection = protection.sealed_for(&Cluster::open(cluster)?);
        }
        for file in &self.to {
            protection = protection.to(Recipient::open(file)?);
        }
        for key in &self.unique {
            protection = protection.unique(&Vec::from_iter(column_names(key)));
        }
        protection.check()?;
        Ok(if self.no_helper_keys { protection.without_helper_keys() } else { protection })
    }

    /// Says what the files show, and what else their owner should know.
    fn report(&self, [evh, kh]: &[PathBuf; 2]) -> Result<()> {
        let half = Half::open(evh)?;
        let (files, fields) = (format!("{} and {}", evh.display(), kh.display()), half.fields());
        // The further jobs of a chain read results, so one that reads the table is enough.
        let jobs = Vec::from_iter(half.terms().iter().flat_map(|term| term.jobs()));
        let is_own = |name: &String| {
            fields.iter().any(|field| name.strip_prefix(OTHER).unwrap_or(name) == field.name())
        };
        // What a query reads shows only beside its tables.
        let used = jobs
            .iter()
            .map(|job| Job::columns_used(job))
            .collect::<jos::Result<Vec<_>>>()
            .unwrap_or_default()
            .concat();
        if !used.is_empty() && !used.iter().any(is_own) {
            terminal::warn(&["no allowed job reads a column of this table: a party spells names exactly as they are listed here".to_owned()]);
        }
        let custody = match self.cluster {
            Some(_) => "each sealed to its holder",
            None => "not sealed: whoever has both can read the table, which --for prevents",
        };
        terminal::say(format_args!(
            "wrote {files}, {custody}. This is now public:\n{}",
            facts::as_text(&half)
        ));
        Ok(())
    }

    pub fn run(self) -> Result<()> {
        if self.output.as_os_str().to_string_lossy().ends_with(std::path::is_separator)
            || self.output.as_os_str() == "-"
        {
            refuse!(
                "-o {} names no file: give a name such as `alice`, for alice.evh and alice.kh",
                self.output.display()
            );
        }
        let files = ["evh", "kh"].map(|ending| {
            let mut name = self.output.clone();
            name.as_mut_os_string().push(format!(".{ending}"));
            name
        });
        let input = Files::find(&self.input)?;
        let others = self.cluster.iter().chain(&self.to).map(PathBuf::as_path);
        let inputs: Vec<&Path> = input.paths().chain(others).collect();
        files.iter().try_for_each(|file| file::check_not_an_input(file, &inputs))?;
        let (protection, types) = (self.protection()?, self.types.declared()?);
        self.threads.start_pool()?;
        let columns = Vec::from_iter(
            self.columns.iter().flat_map(|list| column_names(list)).map(|name| (name, None)),
        );
        let request = Request {
            every_column: columns.is_empty(),
            // Only the names that the owner has not typed can be a surprise.
            publishes_header: columns.is_empty() && !self.header,
            columns,
            types,
            sheet: self.reading.sheet.clone(),
            ..Request::default()
        };
        let mut table = self.reading.open(&[(&input, &request)])?.remove(0);
        if table.rows() < Field::SMALL_TABLE_ROWS {
            table.mark_all_nullable();
        }
        write_halves(&mut table, &files, &protection)?;
        self.report(&files)
    }
}

pub fn placeholder() -> Field {
    Field::new("", Type::Bool)
}

/// A job that reads no column still needs the `rows`.
pub fn at_least_one(mut columns: Vec<Column>, rows: usize) -> Vec<Column> {
    columns.extend(columns.is_empty().then(|| Column::new(placeholder(), vec![false; rows])));
    columns
}

/// Encrypts all of `table` into the files of the EVH and the KH.
pub fn write_halves(
    table: &mut Table,
    [evh, kh]: &[PathBuf; 2],
    protection: &Protection,
) -> Result<()> {
    let fields = if table.fields().is_empty() { &[placeholder()] } else { table.fields() };
    let mut encryptor = Encryptor::create_with(evh, kh, fields, protection)?;
    let (progress, batch_rows) =
        (terminal::progress("encrypting", table.rows()), file::batch_rows(table.fields()));
    let read = || {
        let batch = table.next_batch(batch_rows)?;
        let columns = batch.map(|batch| at_least_one(batch.columns, batch.rows));
        Ok(columns.map(|columns| Vec::from_iter(columns.into_iter().map(Column::into_owned))))
    };
    overlapped(read, |columns| {
        encryptor.write(&columns)?;
        progress.inc(columns[0].rows() as u64);
        Ok(())
    })?;
    Ok(encryptor.finish()?)
}
