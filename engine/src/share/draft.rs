//! Writing share files.

use std::io;
use std::path::{Path, PathBuf};

use atomic_write_file::AtomicWriteFile;
use jos_kernels::Line;
use twox_hash::XxHash3_64;
use zeroize::Zeroizing;

use super::Header;
use super::layout::{Layout, MAGIC, MAX_HEADER_BYTES, write_at};
use crate::error::refuse;
use crate::run::Seed;
use crate::{Error, Result};

/// The disk is set to work whenever a file has grown by this much.
const WRITE_BACK_BYTES: u64 = 8 << 20;

/// A share file that is being written. It has no name until it is committed.
pub(crate) struct Draft {
    path: PathBuf,
    file: AtomicWriteFile,
    version: u32,
    layout: Layout,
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

impl Draft {
    pub fn create(path: &Path, version: u32) -> Result<Draft> {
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
        Ok(Draft { path: path.to_owned(), file, version, layout: Layout::default() })
    }

    /// Writes the header, or writes it again with the final row count.
    pub fn write_header(&mut self, header: &Header, seed: Option<&Seed>) -> Result<()> {
        let mut head = Zeroizing::new([&MAGIC[..], &self.version.to_le_bytes(), &[0; 4]].concat());
        header.encode(&mut head);
        head.reserve(32);
        head.extend(seed.iter().flat_map(|seed| *seed.0));
        // Room for a seed is counted in both halves, so that they are refused alike.
        if head.len() + if seed.is_some() { 0 } else { 16 } > 16 + MAX_HEADER_BYTES as usize {
            refuse!(
                "cannot write {}: the names and types of its columns take more than {MAX_HEADER_BYTES} bytes. Split the table, or shorten the names",
                self.path.display()
            );
        }
        let length = head.len() as u32 - 16;
        head[12..16].copy_from_slice(&length.to_le_bytes());
        let checksum = XxHash3_64::oneshot(&head);
        head.extend(checksum.to_le_bytes());
        self.layout = Layout::new(header, self.version, head.len() as u64);
        self.write(&head, 0)
    }

    /// Any thread may write any segment, once the header is written.
    pub fn write_segment(&self, header: &Header, index: usize, lines: &[Line]) -> Result<()> {
        let checksums: Vec<_> = (0..self.layout.spans.len())
            .map(|number| self.layout.checksum(header, index, number, lines))
            .collect();
        let start = self.layout.segment_start(header, index);
        let end = start + size_of_val(lines) as u64;
        self.write(bytemuck::cast_slice(lines), start)?;
        self.write(checksums.as_flattened(), end)?;
        if start / WRITE_BACK_BYTES != end / WRITE_BACK_BYTES {
            self.start_write_back(end / WRITE_BACK_BYTES * WRITE_BACK_BYTES - WRITE_BACK_BYTES);
        }
        Ok(())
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

    pub fn sync(&mut self) -> Result<()> {
        self.file.sync_all().map_err(|error| unwritable(&self.path, error))
    }

    pub fn commit(self) -> Result<PathBuf> {
        self.file.commit().map_err(|error| unwritable(&self.path, error))?;
        Ok(self.path)
    }
}
