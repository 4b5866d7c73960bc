//! The bytes of an input, readable twice and from several threads.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use super::columnar::Format;
use super::{archive, extension, unpacked_path};
use crate::{Error, Result, refuse};

/// The limit on one row of a text table.
pub const MAX_LINE_BYTES: usize = 16 << 20;
const COPY_BYTES: usize = 256 << 10;

#[derive(Clone)]
pub struct Source {
    /// What messages call it.
    pub name: String,
    /// The one that says what it holds: `csv` for `a.csv.gz`.
    pub extension: String,
    pub len: u64,
    start: u64,
    store: Store,
}

#[derive(Clone)]
enum Store {
    Open(Arc<Mutex<File>>),
    /// A process may hold only so many files open. This one is known again by its time of change.
    Closed(Arc<Path>, Option<SystemTime>),
}

/// Copies of inputs, one after another in a file that has no name on disk, and so ends with the process.
#[derive(Default)]
pub struct Spool(Option<Arc<Mutex<File>>>);

impl Spool {
    fn file(&mut self, name: &str) -> Result<Arc<Mutex<File>>> {
        if self.0.is_none() {
            self.0 =
                Some(Arc::new(tempfile::tempfile().map_err(|cause| no_room(name, cause))?.into()));
        }
        Ok(self.0.clone().expect("it was just made"))
    }

    /// The same spool, for another thread.
    pub fn shared(&mut self, name: &str) -> Result<Spool> {
        Ok(Spool(Some(self.file(name)?)))
    }

    /// An empty source. Only the latest may grow.
    pub fn begin(&mut self, name: &str, extension: &str) -> Result<Source> {
        let store = Store::Open(self.file(name)?);
        let start = store
            .with_file(|file| file.seek(SeekFrom::End(0)))
            .map_err(|cause| no_room(name, cause))?;
        Ok(Source { name: name.into(), extension: extension.into(), len: 0, start, store })
    }
}

impl Store {
    fn with_file<T>(&self, work: impl FnOnce(&mut File) -> io::Result<T>) -> io::Result<T> {
        match self {
            Store::Open(file) => work(&mut file.lock().unwrap_or_else(PoisonError::into_inner)),
            Store::Closed(path, changed) => match File::open(path)? {
                file if file.metadata()?.modified().ok() != *changed => {
                    Err(io::Error::other("it changed while it was read"))
                }
                mut file => work(&mut file),
            },
        }
    }
}

impl Source {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path, is_one_of_many: bool, spool: &mut Spool) -> Result<Source> {
        let name = if path == "-" { "standard input".into() } else { path.display().to_string() };
        let extension = extension(&unpacked_path(path));
        let unreadable = |cause| Error::Input(format!("cannot read {name}: {cause}"));
        let mut copy = |stream: &mut dyn Read| {
            spool
                .begin(&name, &extension)?
                .filled(&mut |buffer| read_some(stream, buffer).map_err(unreadable))
        };
        if path == "-" {
            return copy(&mut io::stdin());
        }
        let mut file = File::open(path).map_err(unreadable)?;
        let metadata = file.metadata().map_err(unreadable)?;
        if !metadata.is_file() {
            return copy(&mut file);
        }
        let store = match is_one_of_many {
            true => Store::Closed(path.into(), metadata.modified().ok()),
            false => Store::Open(Arc::new(file.into())),
        };
        Ok(Source { name, extension, len: metadata.len(), start: 0, store })
    }

    /// Appends what `read` gives, up to its end.
    pub fn filled(mut self, read: &mut dyn FnMut(&mut [u8]) -> Result<usize>) -> Result<Source> {
        let (mut buffer, mut line_bytes, mut start) = (vec![0; COPY_BYTES], 0, Vec::new());
        while let count @ 1.. = read(&mut buffer)? {
            let bytes = &buffer[..count];
            start.extend(bytes.iter().take(8 - start.len()));
            // An endless line must not fill the disk before it is refused.
            let line_end = memchr::memrchr2(b'\n', b'\r', bytes);
            line_bytes = line_end.map_or(line_bytes + count, |at| count - at - 1);
            if line_bytes > MAX_LINE_BYTES
                && Format::of_start(&start).is_none()
                && archive::Kind::of_start(&start).is_none()
            {
                refuse!("{}: {}", self.name, line_too_long());
            }
            self.append(bytes)?;
        }
        Ok(self)
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        let end = SeekFrom::Start(self.start + self.len);
        self.len += bytes.len() as u64;
        let written =
            self.store.with_file(|file| file.seek(end).and_then(|_| file.write_all(bytes)));
        written.map_err(|cause| no_room(&self.name, cause))
    }

    /// The bytes of `range`, as far as the source goes.
    pub fn read(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let count = range.end.min(self.len).saturating_sub(range.start);
        // The spare byte lets a reader end the last line without a copy.
        let mut bytes = Vec::with_capacity(count as usize + 1);
        let start = SeekFrom::Start(self.start + range.start.min(self.len));
        (self.store.with_file(|file| {
            file.seek(start).and_then(|_| file.take(count).read_to_end(&mut bytes))
        }))
        .map_err(|cause| Error::Run(format!("cannot read {}: {cause}", self.name)))?;
        if bytes.len() as u64 == count { Ok(bytes) } else { Err(self.changed()) }
    }

    /// A reader of `range` alone.
    pub fn reader(&self, range: Range<u64>) -> BufReader<Reader> {
        let (start, end) = (range.start.min(self.len), range.end.min(self.len));
        let (store, len) = (self.store.clone(), end.saturating_sub(start));
        BufReader::new(Reader { store, start: self.start + start, len, position: 0 })
    }

    pub fn contains(&self, needle: &[u8]) -> Result<bool> {
        for start in (0..self.len).step_by(COPY_BYTES) {
            if memchr::memmem::find(
                &self.read(start..start + (COPY_BYTES + needle.len()) as u64)?,
                needle,
            )
            .is_some()
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn changed(&self) -> Error {
        Error::Run(format!("{} changed while it was read: run again", self.name))
    }
}

pub struct Reader {
    store: Store,
    start: u64,
    len: u64,
    position: u64,
}

impl Reader {
    pub fn position(&self) -> u64 {
        self.position
    }
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (start, left) = (
            SeekFrom::Start(self.start + self.position.min(self.len)),
            self.len.saturating_sub(self.position),
        );
        let count = self
            .store
            .with_file(|file| file.seek(start).and_then(|_| file.take(left).read(buffer)))?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Reader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(step) => self.len.checked_add_signed(step),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
        };
        self.position = position.ok_or_else(|| io::Error::other("it is too short"))?;
        Ok(self.position)
    }
}

fn read_some(stream: &mut dyn Read, buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        match stream.read(buffer) {
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            outcome => return outcome,
        }
    }
}

pub fn line_too_long() -> String {
    format!("a line is longer than the limit of {} MiB: is this a table?", MAX_LINE_BYTES >> 20)
}

pub fn no_room(name: &str, cause: impl std::fmt::Display) -> Error {
    Error::Run(format!(
        "cannot hold a copy of {name} in {}: {cause}; set TMPDIR to a directory with room",
        std::env::temp_dir().display()
    ))
}
