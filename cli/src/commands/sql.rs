//! `jos sql`: encrypt, run a query with all three parties here, and decrypt.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use jos::{Column, Encryptor, Field, Half, Job, Local, Progress, Query};
use jos_table::file::{self, Files, Writer};
use jos_table::{Result, narrowed};

use super::{decrypt, encrypt};
use crate::arguments::{LinkName, OptionArguments, ThreadArguments, TypeArguments, written_type};
use crate::evaluation::temporary_folder;
use crate::named::{self, Plain, TableArguments};
use crate::reading::ReadingArguments;
use crate::terminal;

/// Run a query on tables, with all three parties on this machine
///
/// Encrypts the columns that the query needs, runs the real protocol, and decrypts the result. It finds the unique keys of
/// joins in the data. One machine sees everything, so use it for trials, tests and benchmarks.
#[derive(Args)]
#[command(
    after_help = "Example:\n  jos sql 'SELECT role, avg(pay) FROM staff GROUP BY role' --table staff=staff.csv"
)]
pub struct Sql {
    /// One SELECT statement
    #[arg(allow_hyphen_values = true)]
    query: String,

    #[command(flatten)]
    tables: TableArguments,

    #[command(flatten)]
    types: TypeArguments,

    /// Write the result to this .csv, .tsv, .parquet or .arrow file instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    #[command(flatten)]
    options: OptionArguments,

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

impl Sql {
    pub fn run(self) -> Result<()> {
        let (started, query, folder) =
            (Instant::now(), Query::parse(&self.query)?, temporary_folder()?);
        self.threads.start_pool()?;
        let files = self.tables.find(folder.path())?;
        let mut writer = Writer::create(
            self.output.as_deref(),
            &Vec::from_iter(files.iter().flat_map(|table| Files::paths(&table.1))),
        )?;
        let mut tables = named::open(&query, &files, self.types.declared()?, &self.reading)?;
        let (mut schemas, mut parts) = (Vec::new(), Vec::new());
        for (at, plain) in tables.iter_mut().enumerate() {
            let halves = encrypted(plain, &folder.path().join(at.to_string()))?;
            schemas.push(plain.schema());
            parts.extend(halves.into_iter().map(|(evh, kh)| (plain.name.clone(), evh, kh)));
        }
        let (planning, job) =
            (Instant::now(), Job::sql(&query, &schemas, &self.options.options())?);
        terminal::warn(job.warnings());
        let (progress, parts) = (
            Progress::default(),
            Vec::from_iter(parts.iter().map(|(name, evh, kh)| (&**name, evh, kh))),
        );
        let mut local = Local::new(self.link.into())?.progress(&progress);
        let (evh, kh) =
            terminal::watching("computing", &progress, || local.run_tables(&job, &parts))?;
        let computing = planning.elapsed();
        decrypt::check_answer(&evh, &kh)?;
        writer.header(&[], job.outputs())?;
        decrypt::write_rows(&evh, &kh, &mut writer, |_| Ok(Vec::new()))?;
        terminal::warn(&writer.finish()?);
        if self.stats {
            let typed = |plain: &Plain| {
                Vec::from_iter(plain.fields.iter().map(|field| {
                    format!("{}.{}={}", plain.name, field.name(), written_type(field))
                }))
            };
            let (stats, rows) =
                (local.stats(), tables.iter().map(|plain| plain.table.rows()).sum::<u64>());
            terminal::say(format_args!(
                "types:   {}\nrows:    {rows}\nrounds:  {}\ntraffic: {} bytes, {:.1} bits a row\ntime:    {:.3} s, of which {:.3} s to plan and compute\nthreads: {}\nsimd:    {}",
                Vec::from_iter(tables.iter().flat_map(typed)).join(" "),
                stats.rounds,
                stats.wire_bytes,
                8.0 * stats.wire_bytes as f64 / rows.max(1) as f64,
                started.elapsed().as_secs_f64(),
                computing.as_secs_f64(),
                rayon::current_num_threads(),
                jos::simd()?
            ));
        }
        Ok(())
    }
}

/// The halves of `plain`. Those of a short table are its batches, in memory, and those of a long one in files named as `stem`.
fn encrypted(plain: &mut Plain, stem: &Path) -> Result<Vec<(Half, Half)>> {
    let Plain { table, fields, batches, .. } = plain;
    if !batches.is_empty() {
        let halves = batches
            .drain(..)
            .map(|(rows, columns)| jos::encrypt(&as_fields(columns, fields, rows)));
        return Ok(halves.collect::<jos::Result<_>>()?);
    }
    let (files, batch_rows) =
        (["evh", "kh"].map(|ending| stem.with_extension(ending)), file::batch_rows(table.fields()));
    let stored = if fields.is_empty() { &[encrypt::placeholder()] } else { &fields[..] };
    let (mut encryptor, progress) = (
        Encryptor::create(&files[0], &files[1], stored)?,
        terminal::progress("encrypting", table.rows()),
    );
    while let Some(batch) = table.next_batch(batch_rows)? {
        encryptor.write(&as_fields(batch.columns, fields, batch.rows))?;
        progress.inc(batch.rows as u64);
    }
    encryptor.finish()?;
    Ok(vec![(Half::open(&files[0])?, Half::open(&files[1])?)])
}

fn as_fields<'a>(columns: Vec<Column<'a>>, fields: &[Field], rows: usize) -> Vec<Column<'a>> {
    encrypt::at_least_one(
        columns.into_iter().zip(fields).map(|(column, field)| narrowed(column, field)).collect(),
        rows,
    )
}
