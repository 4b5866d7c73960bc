//! `jos encrypt`: from a table to two share files.

use std::path::PathBuf;

use clap::Args;
use jos::{Column, Encryptor, Field, Type};

use crate::arguments::{ThreadArguments, TypeArguments, column_name};
use crate::error::{Result, refuse};
use crate::overlap::overlapped;
use crate::table::{self, CsvOptions, Request, Table};
use crate::terminal;

/// Split a table into NAME.evh and NAME.kh
///
/// Send each file to its party alone: whoever has both can read the table. The column names and
/// types, the row count, and which columns have empty cells are public.
#[derive(Args)]
#[command(
    after_help = "Example:\n  jos encrypt salaries.csv -o alice --columns salary --type salary=u32"
)]
pub struct Encrypt {
    /// A table, or `-` for standard input
    input: PathBuf,

    /// The name of the two files, without their endings
    #[arg(short, long, value_name = "NAME")]
    output: PathBuf,

    /// The columns to encrypt; a name with a comma goes in backticks [default: all]
    #[arg(long, value_name = "A,B")]
    columns: Vec<String>,

    #[command(flatten)]
    types: TypeArguments,

    #[command(flatten)]
    threads: ThreadArguments,

    #[command(flatten)]
    csv: CsvOptions,
}

/// The names in a list, which is cut at the commas outside backticks.
fn names(list: &str) -> impl Iterator<Item = String> {
    let mut is_quoted = false;
    let ends_name = move |character| {
        is_quoted ^= character == '`';
        character == ',' && !is_quoted
    };
    list.split(ends_name).flat_map(column_name)
}

impl Encrypt {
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
        files.iter().try_for_each(|file| table::check_not_an_input(file, &[&self.input]))?;
        self.threads.start_pool()?;
        let columns: Vec<String> = self.columns.iter().flat_map(|list| names(list)).collect();
        let request = Request {
            every_column: columns.is_empty(),
            columns,
            keep: Vec::new(),
            types: self.types.declared()?,
        };
        let mut table = table::open(&self.input, &request, &self.csv)?;
        terminal::warn(table.warnings());

        write_halves(table.as_mut(), &files)
    }
}

fn placeholder() -> Field {
    Field::new("", Type::Bool)
}

/// A job that reads no column still needs the `rows`.
pub fn at_least_one(mut columns: Vec<Column>, rows: usize) -> Vec<Column> {
    columns.extend(columns.is_empty().then(|| Column::new(placeholder(), vec![false; rows])));
    columns
}

/// Encrypts all of `table` into the files of the EVH and the KH.
pub fn write_halves(table: &mut dyn Table, [evh, kh]: &[PathBuf; 2]) -> Result<()> {
    let fields = if table.fields().is_empty() { &[placeholder()] } else { table.fields() };
    let mut encryptor = Encryptor::create(evh, kh, fields)?;
    let (progress, batch_rows) =
        (terminal::progress("encrypting", table.rows()), table::batch_rows(table.fields()));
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
