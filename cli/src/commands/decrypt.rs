//! `jos decrypt`: from two share files to a table.

use std::ops::Range;
use std::path::PathBuf;

use clap::Args;
use jos::{Half, Key};

use crate::arguments::ThreadArguments;
use crate::overlap::overlapped;
use crate::terminal;
use jos_table::file::{self, Batch, Strings, Writer};
use jos_table::{Error, Result, refuse};

/// Join the two halves of a table or a result
#[derive(Args)]
pub struct Decrypt {
    /// The half of the encrypted value holder
    #[arg(value_name = "FILE.evh")]
    evh: PathBuf,

    /// The half of the key holder
    #[arg(value_name = "FILE.kh")]
    kh: PathBuf,

    /// The key of the recipient that the halves are sealed to
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,

    /// Write to this file, in the format of its extension, instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    #[command(flatten)]
    threads: ThreadArguments,
}

impl Decrypt {
    pub fn run(self) -> Result<()> {
        self.threads.start_pool()?;
        let (mut evh, mut kh) = (Half::open(&self.evh)?, Half::open(&self.kh)?);
        if let Some(key) = self.key.as_ref().map(Key::open).transpose()? {
            (evh, kh) = (evh.unseal(&key)?, kh.unseal(&key)?);
        }
        let (evh_name, kh_name) = (self.evh.display(), self.kh.display());
        if evh.rows() != kh.rows() {
            refuse!(
                "the halves have unequal row counts: {evh_name} has {} and {kh_name} has {}. Use two that were made together",
                evh.rows(),
                kh.rows()
            );
        }
        // Halves that do not belong together are refused before any row is looked at.
        jos::decrypt(&evh.slice(0..0)?, &kh.slice(0..0)?)
            .map_err(|error| Error::Input(format!("{evh_name} and {kh_name}: {error}")))?;
        if self.output.is_none() {
            // What is printed cannot be taken back.
            evh.verify().and_then(|()| kh.verify())?;
        }

        check_answer(&evh, &kh)?;
        let inputs = [&self.evh, &self.kh].into_iter().chain(&self.key).map(PathBuf::as_path);
        let mut writer = Writer::create(self.output.as_deref(), &Vec::from_iter(inputs))?;
        writer.header(&[], &evh.fields())?;
        write_rows(&evh, &kh, &mut writer, |_| Ok(Vec::new()))?;
        writer.finish().map(|warnings| terminal::warn(&warnings))
    }
}

/// Fails, before anything is written, if these are the result of a query that has no answer. Every row says so.
pub fn check_answer(evh: &Half, kh: &Half) -> Result<()> {
    let rows = 0..if evh.is_padded() { evh.rows().min(evh.row_step()) } else { 0 };
    Ok(jos::decrypt(&evh.slice(rows.clone())?, &kh.slice(rows)?).map(drop)?)
}

/// Decrypts batch by batch. `kept` gives the cells that stand before so many further rows.
pub fn write_rows(
    evh: &Half,
    kh: &Half,
    writer: &mut Writer,
    mut kept: impl FnMut(usize) -> Result<Vec<Strings>> + Send,
) -> Result<()> {
    let (rows, step) =
        (evh.rows(), (file::batch_rows(&evh.fields()) as u64).next_multiple_of(evh.row_step()));
    let progress = terminal::progress("decrypting", if writer.is_terminal() { 0 } else { rows });
    let mut ranges = (0..rows).step_by(step as usize).map(|start| start..rows.min(start + step));
    let decrypt = |rows: Range<u64>| jos::decrypt(&evh.slice(rows.clone())?, &kh.slice(rows)?);
    let read = || Ok(ranges.next().map(decrypt).transpose()?);
    overlapped(read, |columns| {
        let rows = columns[0].rows();
        progress.inc(step);
        if rows == 0 { Ok(()) } else { writer.write(Batch { rows, columns, kept: kept(rows)? }) }
    })
}
