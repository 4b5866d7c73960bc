//! Compressed files, and the limit on what they may expand to.

use std::fmt::Display;
use std::io::{BufReader, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;
use zip::ZipArchive;

use super::extension;
use super::source::{Reader, Source, Spool};
use crate::{Error, Result, refuse};

/// An archive may expand to this much, or to so many times its size if that is more.
const ALWAYS_ALLOWED: u64 = 256 << 20;
const MAX_RATIO: u64 = 200;

pub type Zip = ZipArchive<BufReader<Reader>>;

#[derive(Clone, Copy)]
pub enum Kind {
    Gzip,
    Zstd,
    Zip,
}

impl Kind {
    pub fn of_start(bytes: &[u8]) -> Option<Kind> {
        match bytes {
            [0x1f, 0x8b, ..] => Some(Kind::Gzip),
            // The second is a frame to skip, which parallel compressors put first.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Kind::Zstd),
            [b'P', b'K', 3, 4, ..] => Some(Kind::Zip),
            _ => None,
        }
    }
}

/// Refuses `packed` bytes that have become too many.
pub fn check_growth(name: &str, packed: u64, unpacked: u64, way_out: &str) -> Result<()> {
    if unpacked > ALWAYS_ALLOWED.max(packed.saturating_mul(MAX_RATIO)) {
        refuse!(
            "{name} expands beyond the limit of {} MiB or {MAX_RATIO} times its size: if you trust it, {way_out}",
            ALWAYS_ALLOWED >> 20
        );
    }
    Ok(())
}

pub fn damaged(name: &str, cause: impl Display) -> Error {
    Error::Input(format!(
        "cannot unpack {name}: {cause}. If it is cut short or damaged, get a new copy"
    ))
}

pub fn open_zip(source: &Source) -> Result<Zip> {
    ZipArchive::new(source.reader(0..source.len)).map_err(|cause| {
        damaged(
            &format!("{}, which starts as a spreadsheet or a zip archive does", source.name),
            cause,
        )
    })
}

/// Fills a buffer. Gives how much it put there, and the packed bytes read so far.
type Unpacker<'a> = dyn FnMut(&mut [u8]) -> std::io::Result<(usize, u64)> + 'a;

pub enum Unpacked {
    Plain(Source),
    Workbook(Source),
}

pub fn unpack(source: Source, spool: &mut Spool) -> Result<Unpacked> {
    let (name, bytes) = (&source.name, source.reader(0..source.len));
    let mut copy = |extension: &str, read: &mut Unpacker| {
        let mut unpacked = 0;
        spool.begin(name, extension)?.filled(&mut |buffer| {
            // By the bytes read so far, so that a large bomb is refused as soon as a small one.
            let (count, packed) = read(buffer).map_err(|cause| damaged(name, cause))?;
            unpacked += count as u64;
            check_growth(name, packed, unpacked, "unpack it first").map(|()| count)
        })
    };
    let plain = match Kind::of_start(&source.read(0..4)?) {
        None => source.clone(),
        Some(Kind::Gzip) => {
            let mut text = MultiGzDecoder::new(bytes);
            copy(&source.extension, &mut |buffer| {
                Ok((text.read(buffer)?, text.get_ref().get_ref().position()))
            })?
        }
        Some(Kind::Zstd) => {
            let mut text =
                zstd::Decoder::with_buffer(bytes).map_err(|cause| damaged(name, cause))?;
            copy(&source.extension, &mut |buffer| {
                Ok((text.read(buffer)?, text.get_ref().get_ref().position()))
            })?
        }
        Some(Kind::Zip) => {
            let mut zip = open_zip(&source)?;
            let Some((index, extension)) = only_entry(&zip, name)? else {
                return Ok(Unpacked::Workbook(source));
            };
            let mut text = zip.by_index(index).map_err(|cause| damaged(name, cause))?;
            check_growth(name, source.len, text.size(), "unpack it first")?;
            copy(&extension, &mut |buffer| Ok((text.read(buffer)?, source.len)))?
        }
    };
    Ok(Unpacked::Plain(plain))
}

/// The one file of an archive, and its extension. `None` for a workbook.
fn only_entry(zip: &Zip, name: &str) -> Result<Option<(usize, String)>> {
    let entries: Vec<_> =
        zip.file_names().map(|entry| entry.unwrap_or_default().to_lowercase()).collect();
    let has = |wanted: &str| entries.iter().any(|entry| entry == wanted);
    if has("xl/workbook.bin") || has("mimetype") && has("content.xml") {
        refuse!(
            "{name} is a spreadsheet of a kind that jos does not read: save it as .xlsx or CSV"
        );
    } else if has("[content_types].xml") {
        return Ok(None);
    }
    let is_file =
        |(_, entry): &(usize, &String)| !entry.ends_with('/') && !entry.starts_with("__macosx/");
    match Vec::from_iter(entries.iter().enumerate().filter(is_file))[..] {
        [(index, entry)] => Ok(Some((index, extension(Path::new(entry))))),
        ref files => refuse!(
            "{name} is a zip archive of {} files: unpack it, and name its tables or their folder",
            files.len()
        ),
    }
}
