//! Writing share files.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use atomic_write_file::AtomicWriteFile;
use jos_kernels::Line;

use super::head::{self, MAX_HEADER_BYTES};
use super::layout::{Layout, VERSION, checksum, read_at, write_at};
use super::{Body, Half, Header, Origin};
use crate::error::refuse;
use crate::run::Seed;
use crate::seal::{FileKey, Lock};
use crate::{Error, Recipient, Result};

/// The disk is set to work whenever a file has grown by this much.
const WRITE_BACK_BYTES: u64 = 8 << 20;

/// A file that has no name until it is committed.
pub(crate) struct Blank {
    path: PathBuf,
    file: AtomicWriteFile,
}

/// A share file that is being written.
pub(super) struct Draft {
    blank: Blank,
    version: u32,
    layout: Layout,
    /// A sealed file has them.
    key: Option<FileKey>,
    locks: Vec<Lock>,
}

fn unwritable(path: &Path, error: io::Error) -> Error {
    Error::run(format!("cannot write {}: {error}", path.display()))
}

/// The file that writing to `path` replaces: through a symbolic link, the file and not the link.
pub(super) fn target_of(path: &Path) -> PathBuf {
    let in_real_folder = || {
        let path = std::path::absolute(path).ok()?;
        Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
    };
    path.canonicalize().ok().or_else(in_real_folder).unwrap_or_else(|| path.to_owned())
}

impl Blank {
    pub fn create(path: &Path) -> Result<Blank> {
        let fault = match path.metadata() {
            Ok(old) if !old.is_file() => Some("it is not a regular file"),
            Ok(old) if old.permissions().readonly() => Some("it is read-only"),
            _ if path.to_string_lossy().ends_with(std::path::is_separator) => {
                Some("it names a folder")
            }
            _ => None,
        };
        if let Some(fault) = fault {
            refuse!("cannot write {}: {fault}. Choose another name", path.display());
        }
        let mut options = AtomicWriteFile::options();
        #[cfg(unix)]
        {
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
            atomic_write_file::unix::OpenOptionsExt::preserve_mode(&mut options, false);
        }
        let file = options
            .open(target_of(path))
            .map_err(|error| Error::input(unwritable(path, error).to_string()))?;
        Ok(Blank { path: path.to_owned(), file })
    }

    fn write(&self, bytes: &[u8], offset: u64) -> Result<()> {
        write_at(self.file.as_file(), bytes, offset).map_err(|error| unwritable(&self.path, error))
    }

    /// Lets the disk work beside the job, so that little is left for [`Draft::sync`]. On Linux this advice
    /// starts the writing of dirty pages, and keeps them cached.
    #[cfg(target_os = "linux")]
    fn start_write_back(&self, offset: u64) {
        use rustix::fs::{Advice, fadvise};
        // It is only advice: `sync` reports what cannot be written.
        let _ = fadvise(
            self.file.as_file(),
            offset,
            WRITE_BACK_BYTES.try_into().ok(),
            Advice::DontNeed,
        );
    }

    #[cfg(not(target_os = "linux"))]
    fn start_write_back(&self, _: u64) {}

    fn commit(self) -> Result<PathBuf> {
        self.file.commit().map_err(|error| unwritable(&self.path, error))?;
        Ok(self.path)
    }
}

impl Draft {
    /// For a half with this `header`, whose row count may still change. One with terms is sealed to `readers`.
    pub fn new(
        blank: Blank,
        version: u32,
        header: &Header,
        readers: &[Recipient],
    ) -> Result<Draft> {
        assert_eq!(header.terms.is_some(), !readers.is_empty(), "terms need a seal");
        let key = header.terms.as_ref().map(|_| FileKey::random()).transpose()?;
        let locks = key.iter().flat_map(|key| readers.iter().map(|&reader| key.lock_for(reader)));
        let locks = locks.collect::<Result<Vec<Lock>>>()?;
        let Some(head_bytes) = head::size(header, version, &locks) else {
            refuse!(
                "cannot write {}: the names, types and terms of its columns take more than {MAX_HEADER_BYTES} bytes. Split the table, or shorten the names",
                blank.path.display()
            );
        };
        Ok(Draft { blank, version, layout: Layout::new(header, version, head_bytes), key, locks })
    }

    /// Once only, like each segment: a second seal at one place would break the cipher.
    pub fn write_head(&self, header: &Header, seeds: &[Seed]) -> Result<()> {
        self.blank
            .write(&head::encoded(header, self.version, seeds, &self.locks, self.key.as_ref()), 0)
    }

    /// Any thread may write any segment. Sealing overwrites its `lines`.
    pub fn write_segment(&self, header: &Header, index: usize, lines: &mut [Line]) -> Result<()> {
        let (blocks, mut checks) = (lines.len() / header.lines(), Vec::new());
        for (number, span) in self.layout.spans.iter().enumerate() {
            let (place, piece) = (
                self.layout.place(index, number),
                &mut lines[span.start * blocks..span.end * blocks],
            );
            match &self.key {
                Some(key) => checks.extend(key.seal(place, &[], bytemuck::cast_slice_mut(piece))),
                None => checks.extend(checksum(header, place, piece)),
            }
        }
        let start = self.layout.segment_start(header, index);
        let end = start + size_of_val(lines) as u64;
        self.blank.write(bytemuck::cast_slice(lines), start)?;
        self.blank.write(&checks, end)?;
        if start / WRITE_BACK_BYTES != end / WRITE_BACK_BYTES {
            self.blank
                .start_write_back(end / WRITE_BACK_BYTES * WRITE_BACK_BYTES - WRITE_BACK_BYTES);
        }
        Ok(())
    }

    /// All segments of `half`.
    pub fn write_segments(&self, half: &Half) -> Result<()> {
        (0..half.header.segments()).try_for_each(|index| {
            self.write_segment(&half.header, index, &mut Arc::unwrap_or_clone(half.segment(index)?))
        })
    }

    pub fn sync(&mut self) -> Result<()> {
        self.blank.file.sync_all().map_err(|error| unwritable(&self.blank.path, error))
    }

    pub fn commit(self) -> Result<PathBuf> {
        self.blank.commit()
    }
}

impl Half {
    /// Writes a share file that only its owner can read. It appears whole or not at all. A half that
    /// was opened from a file keeps that file's format version, and a sealed half stays sealed.
    ///
    /// A [slice](Half::slice) of fresh keys is written out in the newest version, with those of its own rows
    /// alone. Jobs on it send as much as jobs on results do.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let (blank, mut header, mut version) =
            (Blank::create(path.as_ref())?, self.header.clone(), self.version);
        match &self.body {
            Body::Sealed(_) if self.is_cut => return Err(self.still_sealed()),
            Body::Sealed(opened) => return self.copy(&opened.file, blank),
            Body::Seeds(_) if self.is_cut => {
                (header, version) = (header.with_origin(Origin::WrittenKeys), VERSION);
            }
            _ => {}
        }
        let draft = Draft::new(blank, version, &header, &self.readers)?;
        if header.has_seeds() {
            draft.write_head(&header, self.seeds())?;
        } else {
            draft.write_head(&header, &[]).and_then(|()| draft.write_segments(self))?;
        }
        draft.commit().map(drop)
    }

    fn copy(&self, file: &File, blank: Blank) -> Result<()> {
        let unreadable = |error| Error::run(format!("cannot read {}: {error}", self.describe()));
        let (len, mut bytes) = (file.metadata().map_err(unreadable)?.len(), Vec::new());
        for start in (0..len).step_by(WRITE_BACK_BYTES as usize) {
            bytes.resize((len - start).min(WRITE_BACK_BYTES) as usize, 0);
            read_at(file, &mut bytes, start).map_err(unreadable)?;
            blank.write(&bytes, start)?;
        }
        blank.commit().map(drop)
    }
}
