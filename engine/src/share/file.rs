//! Share files: a header, then segments with a checksum each. `docs/share-files.md` specifies them.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use atomic_write_file::AtomicWriteFile;
use jos_kernels::{Buffer, Line};
use twox_hash::XxHash3_64;
use zeroize::Zeroizing;

use super::{Body, Half, Header, Segment};
use crate::bytes::Reader;
use crate::error::refuse;
use crate::run::Seed;
use crate::{Error, Result, Role};

const MAGIC: &[u8; 8] = b"JOSSHARE";
const VERSION: u32 = 1;
const CHECKSUM_BYTES: u64 = 8;
/// So that a damaged length cannot draw a whole large file into memory.
const MAX_HEADER_BYTES: u32 = 4 << 20;

impl Header {
    /// Seeded, so that a segment is valid only in its own file and place.
    fn checksum(&self, index: usize, lines: &[Line]) -> [u8; 8] {
        let seed = bytemuck::pod_read_unaligned::<u64>(&self.identity[..8])
            ^ (2 * index as u64 + self.role as u64);
        XxHash3_64::oneshot_with_seed(seed, bytemuck::cast_slice(lines)).to_le_bytes()
    }
}

/// An open share file whose header and length are sound.
pub(crate) struct ShareFile {
    path: PathBuf,
    file: Mutex<File>,
    header: Header,
    first_segment_at: u64,
}

impl ShareFile {
    pub fn read(&self, index: usize) -> Result<Buffer> {
        let header = &self.header;
        let stride = 64 * (header.segment_blocks() * header.lines()) as u64 + CHECKSUM_BYTES;
        let (mut lines, mut checksum) =
            (Buffer::zeroed(header.blocks_in(index) * header.lines()), [0; 8]);
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.first_segment_at + index as u64 * stride))
            .and_then(|_| file.read_exact(bytemuck::cast_slice_mut(&mut lines)))
            .and_then(|()| file.read_exact(&mut checksum))
            .map_err(|error| Error::run(format!("cannot read {}: {error}", self.path.display())))?;
        drop(file);
        if checksum != header.checksum(index, &lines) {
            let rows = header.rows_in(index);
            refuse!(
                "{} is damaged: the checksum of rows {} to {} is wrong. Get a new copy",
                self.path.display(),
                rows.start,
                rows.end - 1
            );
        }
        Ok(lines)
    }
}

/// The header, the seed of fresh keys, and the bytes that they take.
type Head = (Header, Option<Seed>, u64);

/// The inner error continues the file's name.
fn read_head(file: &mut impl Read) -> io::Result<std::result::Result<Head, String>> {
    let mut head = Zeroizing::new(Vec::new());
    file.take(16).read_to_end(&mut head)?;
    let cut_short = || Ok(Err("is cut short in its header. Get a new copy".to_owned()));
    if head.is_empty() || !MAGIC.starts_with(&head[..head.len().min(8)]) {
        return Ok(Err("is not a share file: `jos encrypt` makes them".to_owned()));
    }
    let mut start = Reader(&head);
    let (Some(_), Some(version), Some(length)) = (start.u64(), start.u32(), start.u32()) else {
        return cut_short();
    };
    if version > VERSION {
        return Ok(Err(format!(
            "has the newer format version {version}, and this jos reads up to {VERSION}: upgrade jos"
        )));
    }
    if length > MAX_HEADER_BYTES {
        return Ok(Err("is damaged: the length of its header is wrong. Get a new copy".to_owned()));
    }
    let end = 16 + u64::from(length) + CHECKSUM_BYTES;
    file.take(end - 16).read_to_end(&mut head)?;
    if (head.len() as u64) < end {
        return cut_short();
    }
    let (covered, checksum) = head.split_at(head.len() - CHECKSUM_BYTES as usize);
    let decode = || {
        let mut bytes = Reader(&covered[16..]);
        let header = Header::decode(&mut bytes)?;
        let seed = if header.is_fresh() && header.role == Role::Kh {
            Some(Seed(bytes.array()?.into()))
        } else {
            None
        };
        (bytes.0.is_empty() && version == VERSION).then_some((header, seed, end))
    };
    Ok(match checksum == XxHash3_64::oneshot(covered).to_le_bytes() {
        true => decode()
            .ok_or_else(|| "is damaged: its header makes no sense. Get a new copy".to_owned()),
        false => Err("is damaged: the checksum of its header is wrong. Get a new copy".to_owned()),
    })
}

impl Half {
    /// Opens a share file. Its header and length are checked now, and its rows as they are read.
    pub fn open(path: impl AsRef<Path>) -> Result<Half> {
        let (path, name) = (path.as_ref(), path.as_ref().display());
        let unreadable = |error: io::Error| Error::input(format!("cannot read {name}: {error}"));
        let metadata = path.metadata().map_err(unreadable)?;
        if !metadata.is_file() {
            refuse!("{name} is not a regular file: give a share file, which `jos encrypt` makes");
        }
        let mut file = File::open(path).map_err(unreadable)?;
        let (header, seed, first_segment_at) = read_head(&mut file)
            .map_err(unreadable)?
            .map_err(|fault| Error::input(format!("{name} {fault}")))?;

        let body_bytes = 64 * u128::from(header.blocks()) * header.lines() as u128
            + u128::from(CHECKSUM_BYTES) * header.segments() as u128;
        let (expected, found) = (
            u128::from(first_segment_at) + if seed.is_some() { 0 } else { body_bytes },
            u128::from(metadata.len()),
        );
        if found != expected {
            let fault = if found < expected { "is cut short" } else { "is damaged" };
            refuse!(
                "{name} {fault}: it has {found} bytes, and should have {expected}. Get a new copy"
            );
        }
        let file = Arc::new(ShareFile {
            path: path.to_owned(),
            file: file.into(),
            header: header.clone(),
            first_segment_at,
        });
        let segments = || {
            Body::Segments(
                (0..header.segments()).map(|index| Segment::File(file.clone(), index)).collect(),
            )
        };
        Ok(Half { body: seed.map_or_else(segments, Body::Seed), header, path: Some(path.into()) })
    }

    /// Reads every row once, and fails if one is damaged.
    pub fn verify(&self) -> Result<()> {
        match &self.body {
            Body::Seed(_) => Ok(()),
            Body::Segments(segments) => {
                segments.iter().try_for_each(|segment| segment.load().map(drop))
            }
        }
    }

    /// Writes a share file that only its owner can read. It appears whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let mut draft = Draft::create(path.as_ref())?;
        draft.write_header(&self.header, self.seed())?;
        if let Body::Segments(segments) = &self.body {
            for (index, segment) in segments.iter().enumerate() {
                draft.write_segment(&self.header, index, &segment.load()?)?;
            }
        }
        draft.commit().map(drop)
    }
}

/// A share file that is being written. It has no name until it is committed.
pub(crate) struct Draft {
    path: PathBuf,
    file: AtomicWriteFile,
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
    pub fn create(path: &Path) -> Result<Draft> {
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
        Ok(Draft { path: path.to_owned(), file })
    }

    /// Writes the header, or writes it again with the final row count.
    pub fn write_header(&mut self, header: &Header, seed: Option<&Seed>) -> Result<()> {
        let mut head = Zeroizing::new([&MAGIC[..], &VERSION.to_le_bytes(), &[0; 4]].concat());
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
        self.file
            .rewind()
            .and_then(|()| self.file.write_all(&head))
            .map_err(|error| unwritable(&self.path, error))
    }

    pub fn write_segment(&mut self, header: &Header, index: usize, lines: &[Line]) -> Result<()> {
        let parts = [bytemuck::cast_slice(lines), &header.checksum(index, lines)[..]];
        parts
            .iter()
            .try_for_each(|part| self.file.write_all(part))
            .map_err(|error| unwritable(&self.path, error))
    }

    pub fn sync(&mut self) -> Result<()> {
        self.file.sync_all().map_err(|error| unwritable(&self.path, error))
    }

    pub fn commit(self) -> Result<PathBuf> {
        self.file.commit().map_err(|error| unwritable(&self.path, error))?;
        Ok(self.path)
    }
}
