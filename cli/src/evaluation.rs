//! Feeding a table through a job on this machine, in bounded memory.

use std::path::PathBuf;
use std::time::Duration;

use jos::{Half, Job, Local, Progress, Stats};
use tempfile::TempDir;

use crate::commands::{decrypt, encrypt};
use crate::overlap::{Stopwatch, overlapped};
use crate::terminal;
use jos_table::file::{self, Batch, Strings, Table, Writer};
use jos_table::{Error, Result};

/// Against a second table, a batch is about this many pairs, so that the progress bar moves,
const PAIRS_PER_BATCH: u64 = 1 << 26;
/// but enough rows to spread the cost of preparing that table.
const MIN_BATCH_AGAINST: u64 = 4096;

pub struct Evaluation<'a> {
    job: &'a Job,
    local: Local,
    progress: Progress,
    writer: Writer,
    traffic: Traffic,
    protocol: Stopwatch,
}

#[derive(Default)]
struct Traffic {
    rows: u64,
    rounds: u32,
    wire_bytes: u64,
}

pub struct Costs {
    traffic: Traffic,
    protocol: Duration,
}

/// The two halves of some rows, and their kept cells.
type Encrypted = ((Half, Half), Vec<Strings>);

impl<'a> Evaluation<'a> {
    pub fn new(job: &'a Job, local: Local, writer: Writer) -> Evaluation<'a> {
        let progress = Progress::default();
        Evaluation {
            job,
            local: local.progress(&progress),
            progress,
            writer,
            traffic: Traffic::default(),
            protocol: Stopwatch::default(),
        }
    }

    fn batch_rows(&self) -> usize {
        file::batch_rows(self.job.inputs().iter().chain(self.job.outputs()))
    }

    pub fn totals(&mut self, table: &mut Table) -> Result<()> {
        let (progress, batch_rows) =
            (terminal::progress("computing", table.rows()), self.batch_rows());
        let Evaluation { job, local, writer, traffic, protocol, .. } = self;
        let mut running = local.running_total(job)?;
        overlapped(
            || next_encrypted(table, batch_rows, protocol),
            |((evh, kh), _)| {
                traffic.add(protocol.time(|| running.add(&evh, &kh))?);
                progress.set_position(traffic.rows);
                Ok(())
            },
        )?;
        let (evh, kh) = running.finish()?;
        progress.finish_and_clear();
        writer.header(&[], job.outputs())?;
        writer.write(Batch { rows: 1, columns: jos::decrypt(&evh, &kh)?, kept: Vec::new() })
    }

    /// A result for each row, batch by batch.
    pub fn rows(
        &mut self,
        table: &mut Table,
        other: Option<&mut Table>,
        keep: &[String],
    ) -> Result<()> {
        let other = other.map(encrypted).transpose()?;
        let most_rows = other.as_ref().map_or(u64::MAX, |(evh, _)| {
            (PAIRS_PER_BATCH / evh.rows().max(1)).max(MIN_BATCH_AGAINST)
        });
        let batch_rows = most_rows.min(self.batch_rows() as u64) as usize;
        let Evaluation { job, local, writer, traffic, protocol, .. } = self;
        let progress = terminal::progress("computing", table.rows());
        if writer.is_terminal() {
            progress.set_draw_target(indicatif::ProgressDrawTarget::hidden());
        }
        writer.header(keep, job.outputs())?;
        overlapped(
            || next_encrypted(table, batch_rows, protocol),
            |((evh, kh), kept)| {
                let columns = protocol.time(|| {
                    let (evh, kh) = match &other {
                        Some((other_evh, other_kh)) => {
                            local.run_against(job, (&evh, &kh), (other_evh, other_kh))?
                        }
                        None => local.run(job, &evh, &kh)?,
                    };
                    jos::decrypt(&evh, &kh)
                })?;
                traffic.add(local.stats());
                progress.set_position(traffic.rows);
                writer.write(Batch { rows: evh.rows() as usize, columns, kept })
            },
        )
    }

    /// For a job that reads the rows again once it has their totals, or sorts them. Its halves wait in files.
    pub fn in_several_passes(&mut self, table: &mut Table, keep: &[String]) -> Result<()> {
        let ((evh, kh), (_folder, files)) = (encrypted(table)?, temporary_files()?);
        let run = || {
            self.protocol
                .time(|| self.local.run_to_files(self.job, &evh, &kh, [&files[0], &files[1]]))
        };
        let (evh, kh) = terminal::watching("computing", &self.progress, run)?;
        self.traffic.add(self.local.stats());
        table.rewind();
        self.writer.header(keep, self.job.outputs())?;
        decrypt::write_rows(&evh, &kh, &mut self.writer, |rows| next_kept(table, keep.len(), rows))
    }

    pub fn finish(self) -> Result<Costs> {
        terminal::warn(&self.writer.finish()?);
        Ok(Costs { traffic: self.traffic, protocol: self.protocol.total() })
    }
}

fn next_encrypted(
    table: &mut Table,
    rows: usize,
    protocol: &Stopwatch,
) -> Result<Option<Encrypted>> {
    let Some(batch) = table.next_batch(rows)? else { return Ok(None) };
    let columns = encrypt::at_least_one(batch.columns, batch.rows);
    Ok(Some((protocol.time(|| jos::encrypt(&columns))?, batch.kept)))
}

/// The next `rows` of the `count` kept columns.
fn next_kept(table: &mut Table, count: usize, mut rows: usize) -> Result<Vec<Strings>> {
    let mut kept: Vec<Strings> = (0..count).map(|_| Strings::default()).collect();
    while count > 0 && rows > 0 {
        let batch = table
            .next_batch(rows)?
            .ok_or_else(|| Error::Run("the table changed while it was read: run again".into()))?;
        kept.iter_mut().zip(&batch.kept).for_each(|(kept, more)| kept.append(more));
        rows -= batch.rows;
    }
    Ok(kept)
}

pub fn temporary_folder() -> Result<TempDir> {
    tempfile::tempdir().map_err(|cause| {
        Error::Run(format!("cannot make a temporary folder: {cause}; set TMPDIR to one with room"))
    })
}

fn temporary_files() -> Result<(TempDir, [PathBuf; 2])> {
    let folder = temporary_folder()?;
    let files = ["evh", "kh"].map(|name| folder.path().join(name));
    Ok((folder, files))
}

/// The two halves of all of `table`. They lie in files that lose their names at once, so a large table
/// takes no memory and leaves nothing behind.
fn encrypted(table: &mut Table) -> Result<(Half, Half)> {
    let (_folder, files) = temporary_files()?;
    encrypt::write_halves(table, &files, &jos::Protection::default())?;
    Ok((Half::open(&files[0])?, Half::open(&files[1])?))
}

impl Traffic {
    fn add(&mut self, batch: Stats) {
        self.rows += batch.rows;
        self.rounds = self.rounds.max(batch.rounds);
        self.wire_bytes += batch.wire_bytes;
    }
}

impl Costs {
    pub fn print(&self, job: &Job, simd: &str, elapsed: Duration) {
        let Traffic { rows, rounds, wire_bytes } = self.traffic;
        let types: Vec<String> =
            job.inputs().iter().map(|field| format!("{}={}", field.name(), field.ty())).collect();
        terminal::say(format_args!(
            "types:   {}\n\
             rows:    {rows}\n\
             rounds:  {rounds}\n\
             traffic: {wire_bytes} bytes, {:.1} bits a row\n\
             time:    {:.3} s, of which {:.3} s to encrypt, compute and decrypt\n\
             threads: {}\n\
             simd:    {simd}",
            types.join(" "),
            8.0 * wire_bytes as f64 / rows.max(1) as f64,
            elapsed.as_secs_f64(),
            self.protocol.as_secs_f64(),
            rayon::current_num_threads(),
        ));
    }
}
