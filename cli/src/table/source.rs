//! The bytes of an input, readable twice and from several threads.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use super::columnar::Format;
use super::extension;
use crate::error::{Error, Result, refuse};

/// The limit on one row of a text table.
pub const MAX_LINE_BYTES: usize = 16 << 20;

pub struct Source {
    /// What messages call it.
    pub name: String,
    pub extension: String,
    pub len: u64,
    file: Mutex<File>,
}

impl Source {
    pub fn open(path: &Path) -> Result<Source> {
        if path == "-" {
            return Source::spool("standard input".into(), String::new(), io::stdin());
        }
        let name = path.display().to_string();
        let unreadable = |cause| Error::Input(format!("cannot read {name}: {cause}"));
        let file = File::open(path).map_err(unreadable)?;
        let metadata = file.metadata().map_err(unreadable)?;
        if metadata.is_dir() {
            refuse!("{name} is a directory: name a CSV, TSV, Parquet or Arrow file");
        } else if !metadata.is_file() {
            return Source::spool(name, extension(path), file);
        }
        Ok(Source { name, extension: extension(path), len: metadata.len(), file: file.into() })
    }

    fn spool(name: String, extension: String, mut stream: impl Read) -> Result<Source> {
        let mut copy = Source::temporary(name, extension)?;
        let (mut buffer, mut line_bytes, mut start) = (vec![0; 1 << 16], 0, Vec::new());
        loop {
            let bytes = match stream.read(&mut buffer) {
                Ok(0) => return Ok(copy),
                Ok(count) => &buffer[..count],
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => continue,
                Err(cause) => refuse!("cannot read {}: {cause}", copy.name),
            };
            start.extend(bytes.iter().take(8 - start.len()));
            // An endless line must not fill the disk before it is refused.
            let line_end = memchr::memrchr2(b'\n', b'\r', bytes);
            line_bytes = line_end.map_or(line_bytes + bytes.len(), |at| bytes.len() - at - 1);
            if line_bytes > MAX_LINE_BYTES && Format::of_start(&start).is_none() {
                refuse!("{}: {}", copy.name, line_too_long());
            }
            copy.append(bytes)?;
        }
    }

    /// An empty source in a file that has no name on disk, so it ends with the process.
    pub fn temporary(name: String, extension: String) -> Result<Source> {
        let file = tempfile::tempfile().map_err(|cause| no_room(&name, cause))?;
        Ok(Source { name, extension, len: 0, file: file.into() })
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.len += bytes.len() as u64;
        let file = self.file.get_mut().unwrap_or_else(PoisonError::into_inner);
        file.write_all(bytes).map_err(|cause| no_room(&self.name, cause))
    }

    /// The bytes of `range`, as far as the source goes.
    pub fn read(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let count = range.end.min(self.len).saturating_sub(range.start);
        // The spare byte lets a reader end the last line without a copy.
        let mut bytes = Vec::with_capacity(count as usize + 1);
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(range.start))
            .and_then(|_| (&*file).take(count).read_to_end(&mut bytes))
            .map_err(|cause| Error::Run(format!("cannot read {}: {cause}", self.name)))?;
        if bytes.len() as u64 == count { Ok(bytes) } else { Err(self.changed()) }
    }

    pub fn into_file(self) -> (String, File) {
        (self.name, self.file.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn changed(&self) -> Error {
        Error::Run(format!("{} changed while it was read: run again", self.name))
    }
}

pub fn line_too_long() -> String {
    format!("a line is longer than the limit of {} MiB: is this a table?", MAX_LINE_BYTES >> 20)
}

fn no_room(name: &str, cause: io::Error) -> Error {
    Error::Run(format!(
        "cannot hold a copy of {name} in {}: {cause}; set TMPDIR to a directory with room",
        std::env::temp_dir().display()
    ))
}
