//! Reading share files: a header, then segments with their checksums. `docs/share-files.md` specifies them.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jos_kernels::Buffer;
use twox_hash::XxHash3_64;
use zeroize::Zeroizing;

use super::draft::Draft;
use super::layout::{CHECKSUM_BYTES, Layout, MAGIC, MAX_HEADER_BYTES, VERSION, read_at};
use super::{Body, Half, Header, Segment};
use crate::bytes::Reader;
use crate::error::refuse;
use crate::run::Seed;
use crate::{Error, Result, Role};

const READ_BYTES: usize = 256 << 10;

/// Which pieces of a table will be looked at.
pub(crate) enum Wanted {
    All,
    /// Those with this many lines per block before them.
    StartingAt(BTreeSet<usize>),
}

/// An open share file whose header and length are sound.
pub(crate) struct ShareFile {
    path: PathBuf,
    file: File,
    header: Header,
    layout: Layout,
}

impl ShareFile {
    pub(super) fn blocks_in(&self, index: usize) -> usize {
        self.header.blocks_in(index)
    }

    /// Segment `index`, in the memory of `lines`. Only the `wanted` pieces are read and checked.
    pub(super) fn read(&self, index: usize, wanted: &Wanted, mut lines: Buffer) -> Result<Buffer> {
        let (header, layout) = (&self.header, &self.layout);
        let (blocks, start) = (header.blocks_in(index), layout.segment_start(header, index));
        let read = |bytes: &mut [u8], first_line: usize| {
            read_at(&self.file, bytes, start + 64 * first_line as u64).map_err(|error| {
                Error::run(format!("cannot read {}: {error}", self.path.display()))
            })
        };
        lines.resize(blocks * header.lines());
        let mut checksums = vec![[0; CHECKSUM_BYTES]; layout.spans.len()];
        read(checksums.as_flattened_mut(), lines.len())?;
        let mut ready = 0;
        for (number, span) in layout.spans.iter().enumerate() {
            let is_wanted = |span: &Range<usize>| match wanted {
                Wanted::All => true,
                Wanted::StartingAt(starts) => starts.range(span.clone()).next().is_some(),
            };
            if !is_wanted(span) {
                continue;
            }
            if span.end > ready {
                // Small neighbours share a read, and large ones are checked while they are in cache.
                let is_near = |next: &&Range<usize>| {
                    is_wanted(next) && 64 * blocks * (next.end - span.start) <= READ_BYTES
                };
                ready =
                    layout.spans[number..].iter().take_while(is_near).last().unwrap_or(span).end;
                let target = &mut lines[span.start * blocks..ready * blocks];
                read(bytemuck::cast_slice_mut(target), span.start * blocks)?;
            }
            if checksums[number] != layout.checksum(header, index, number, &lines) {
                let rows = header.rows_in(index);
                refuse!(
                    "{} is damaged: the checksum of rows {} to {} is wrong. Get a new copy",
                    self.path.display(),
                    rows.start,
                    rows.end - 1
                );
            }
        }
        Ok(lines)
    }
}

/// All that comes before the segments.
struct Head {
    header: Header,
    seed: Option<Seed>,
    version: u32,
    bytes: u64,
}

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
    let end = 16 + u64::from(length) + CHECKSUM_BYTES as u64;
    file.take(end - 16).read_to_end(&mut head)?;
    if (head.len() as u64) < end {
        return cut_short();
    }
    let (covered, checksum) = head.split_at(head.len() - CHECKSUM_BYTES);
    let decode = || {
        let mut bytes = Reader(&covered[16..]);
        let header = Header::decode(&mut bytes)?;
        let seed = if header.is_fresh() && header.role == Role::Kh {
            Some(Seed(bytes.array()?.into()))
        } else {
            None
        };
        (bytes.0.is_empty() && version > 0).then_some((header, seed))
    };
    Ok(match checksum == XxHash3_64::oneshot(covered).to_le_bytes() {
        true => decode()
            .map(|(header, seed)| Head { header, seed, version, bytes: end })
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
        let Head { header, seed, version, bytes } = read_head(&mut file)
            .map_err(unreadable)?
            .map_err(|fault| Error::input(format!("{name} {fault}")))?;

        let body_bytes = if seed.is_some() { 0 } else { Layout::body_bytes(&header, version) };
        let (expected, found) = (u128::from(bytes) + body_bytes, u128::from(metadata.len()));
        if found != expected {
            let fault = if found < expected { "is cut short" } else { "is damaged" };
            refuse!(
                "{name} {fault}: it has {found} bytes, and should have {expected}. Get a new copy"
            );
        }
        let segments = || {
            // With rows in the file, its length bounds what the layout takes.
            let layout = || Layout::new(&header, version, bytes);
            let file = (header.rows > 0).then(|| {
                Arc::new(ShareFile {
                    path: path.into(),
                    file,
                    header: header.clone(),
                    layout: layout(),
                })
            });
            let all = file.iter().flat_map(|file| {
                (0..header.segments()).map(|index| Segment::File(file.clone(), index))
            });
            Body::Segments(all.collect())
        };
        let (body, path) = (seed.map_or_else(segments, Body::Seed), Some(path.into()));
        Ok(Half { body, header, path, version })
    }

    /// Reads every row once, and fails if one is damaged.
    pub fn verify(&self) -> Result<()> {
        match &self.body {
            Body::Seed(_) => Ok(()),
            Body::Segments(segments) => {
                let check = |spare, segment: &Segment| match segment {
                    Segment::Memory(_) => Ok(spare),
                    Segment::File(file, index) => file.read(*index, &Wanted::All, spare),
                };
                segments.iter().try_fold(Buffer::default(), check).map(drop)
            }
        }
    }

    /// Writes a share file that only its owner can read. It appears whole or not at all. A half that
    /// was opened from a file keeps that file's format version.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let mut draft = Draft::create(path.as_ref(), self.version)?;
        draft.write_header(&self.header, self.seed())?;
        if let Body::Segments(segments) = &self.body {
            for (index, segment) in segments.iter().enumerate() {
                draft.write_segment(&self.header, index, &segment.load()?)?;
            }
        }
        draft.commit().map(drop)
    }
}
