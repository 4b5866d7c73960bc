//! Reading share files: a header, then segments with their checksums. `docs/share-files.md` specifies them.

use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jos_kernels::Buffer;

use super::head::Head;
use super::layout::{Layout, check_bytes, checksum, read_at};
use super::{Body, Half, Segment};
use crate::error::refuse;
use crate::run::Seed;
use crate::seal::FileKey;
use crate::{Error, Key, Recipient, Result};

const READ_BYTES: usize = 256 << 10;
/// Which pieces of a table will be looked at.
pub(crate) enum Wanted {
    All,
    /// Those with this many lines per block before them.
    StartingAt(BTreeSet<usize>),
}

/// An open share file whose head and length are sound.
pub(crate) struct Opened {
    path: PathBuf,
    pub(super) file: File,
    pub(super) head: Head,
}

/// The segments of an open file.
pub(crate) struct ShareFile {
    opened: Arc<Opened>,
    layout: Layout,
    /// A sealed one has it.
    key: Option<FileKey>,
}

impl Opened {
    /// The whole half, with what its head gives to its reader.
    fn half(self: &Arc<Self>, key: Option<FileKey>, seeds: Arc<[Seed]>) -> Half {
        let Head { header, version, .. } = &self.head;
        let body = if header.has_seeds() {
            Body::Seeds(seeds)
        } else if header.rows == 0 {
            Body::Segments(Vec::new())
        } else {
            // With rows in the file, its length bounds what the layout takes.
            let layout = Layout::new(header, *version, self.head.size());
            let file = Arc::new(ShareFile { opened: self.clone(), layout, key });
            Body::Segments(
                (0..header.segments()).map(|at| Segment::File(file.clone(), at)).collect(),
            )
        };
        self.half_of(body)
    }

    fn half_of(&self, body: Body) -> Half {
        let Head { header, version, locks, .. } = &self.head;
        Half {
            path: Some(self.path.as_path().into()),
            version: *version,
            readers: locks.iter().map(|lock| lock.reader).collect(),
            ..Half::new(header.clone(), body)
        }
    }
}

impl ShareFile {
    pub(super) fn blocks_in(&self, index: usize) -> usize {
        self.opened.head.header.blocks_in(index)
    }

    /// Segment `index`, in the memory of `lines`. Only the `wanted` pieces are read and checked.
    pub(super) fn read(&self, index: usize, wanted: &Wanted, mut lines: Buffer) -> Result<Buffer> {
        let (Opened { path, file, head: Head { header, .. } }, layout) =
            (&*self.opened, &self.layout);
        let (blocks, start) = (header.blocks_in(index), layout.segment_start(header, index));
        let read = |bytes: &mut [u8], first_line: usize| {
            read_at(file, bytes, start + 64 * first_line as u64)
                .map_err(|error| Error::run(format!("cannot read {}: {error}", path.display())))
        };
        lines.resize(blocks * header.lines());
        let mut checks = vec![0; check_bytes(header) * layout.spans.len()];
        read(&mut checks, lines.len())?;
        let mut ready = 0;
        for ((number, span), check) in
            layout.spans.iter().enumerate().zip(checks.chunks(check_bytes(header)))
        {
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
            let (place, piece) =
                (layout.place(index, number), &mut lines[span.start * blocks..span.end * blocks]);
            let is_sound = match &self.key {
                Some(key) => key.open(place, &[], bytemuck::cast_slice_mut(piece), check),
                None => check == checksum(header, place, piece),
            };
            if !is_sound {
                let Range { start, end } = header.rows_in(index);
                let fault = if self.key.is_some() {
                    "is damaged, or was changed: the seal"
                } else {
                    "is damaged: the checksum"
                };
                refuse!(
                    "{} {fault} of rows {start} to {} is wrong. Get a new copy",
                    path.display(),
                    end - 1
                );
            }
        }
        Ok(lines)
    }
}

impl Half {
    /// Opens a share file. Its header and length are checked now, and its rows as they are read.
    ///
    /// Of a sealed file, only the public facts can be read until [`Half::unseal`]. A [`Party`](crate::Party)
    /// unseals its inputs by itself.
    pub fn open(path: impl AsRef<Path>) -> Result<Half> {
        let (path, name) = (path.as_ref(), path.as_ref().display());
        let unreadable = |error: io::Error| Error::input(format!("cannot read {name}: {error}"));
        let metadata = path.metadata().map_err(unreadable)?;
        if !metadata.is_file() {
            refuse!("{name} is not a regular file: give a share file, which `jos encrypt` makes");
        }
        let mut file = File::open(path).map_err(unreadable)?;
        let head = Head::read(&mut file)
            .map_err(unreadable)?
            .map_err(|fault| Error::input(format!("{name} {fault}")))?;

        let Head { header, version, .. } = &head;
        let body_bytes = if header.has_seeds() { 0 } else { Layout::body_bytes(header, *version) };
        let (expected, found) = (u128::from(head.size()) + body_bytes, u128::from(metadata.len()));
        if found != expected {
            let fault = if found < expected { "is cut short" } else { "is damaged" };
            refuse!(
                "{name} {fault}: it has {found} bytes, and should have {expected}. Get a new copy"
            );
        }
        let opened = Arc::new(Opened { path: path.into(), file, head });
        Ok(match opened.head.header.terms {
            Some(_) => opened.half_of(Body::Sealed(opened.clone())),
            None => opened.half(None, opened.head.seeds()),
        })
    }

    /// This half with its rows readable, if it is sealed to `key` and its header and terms are as they were
    /// sealed. A half that needs no key comes back as it is.
    pub fn unseal(&self, key: &Key) -> Result<Half> {
        let Body::Sealed(opened) = &self.body else { return Ok(self.clone()) };
        let (name, head) = (self.describe(), &opened.head);
        let blame = |error| Error::input(format!("{name} is sealed, and {error}"));
        let key = key.sealing_key().map_err(blame)?;
        let Some(lock) = head.locks.iter().find(|lock| lock.reader == key.public) else {
            refuse!(
                "{name} is sealed to {}, and not to this key, which is of another recipient or cluster: {}",
                self.readers.iter().map(Recipient::short).collect::<Vec<_>>().join(" and "),
                self.way_to_read()
            );
        };
        let Some((key, seeds)) = head.unsealed(lock, key) else {
            refuse!(
                "{name} was changed after it was sealed: its header or its terms are not the original ones. Get a new copy"
            );
        };
        let (whole, start) =
            (opened.half(Some(key), seeds), self.header.first_row - head.header.first_row);
        Ok(whole.cut(start..start + self.rows()))
    }

    /// The error for an attempt to read a half that is still sealed.
    pub(crate) fn still_sealed(&self) -> Error {
        Error::input(format!("{} is sealed: {}", self.describe(), self.way_to_read()))
    }

    fn way_to_read(&self) -> &'static str {
        match self.is_fresh() {
            true => {
                "only the --key of its holder opens it, in the cluster that its owner gave to --for"
            }
            false => {
                "give --key the key of the recipient that its job had as --to. Without one, a result stays with its holder, as an input of later jobs"
            }
        }
    }

    /// Reads every row once, and fails if one is damaged.
    pub fn verify(&self) -> Result<()> {
        match &self.body {
            Body::Seeds(_) => Ok(()),
            Body::Sealed(_) => Err(self.still_sealed()),
            Body::Segments(segments) => {
                let check = |spare, segment: &Segment| match segment {
                    Segment::Memory(_) => Ok(spare),
                    Segment::File(file, index) => file.read(*index, &Wanted::All, spare),
                };
                segments.iter().try_fold(Buffer::default(), check).map(drop)
            }
        }
    }
}
