//! One party's half of a table.

use std::fmt;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use jos_kernels::{Ahead, BLOCK_ROWS, Buffer, Line};

use super::file::{Opened, ShareFile, Wanted};
use super::layout::VERSION;
use super::{Header, Identity, Origin};
use crate::error::refuse;
use crate::run::{Seed, Stream};
use crate::{Field, Recipient, Result, Role, Term};

/// One half of an encrypted table: the encrypted values, or their keys. Alone, it is random noise.
///
/// It lies in memory or, after [`Half::open`], in a share file that is read as it is needed.
/// Clones and slices share their data.
#[derive(Clone)]
pub struct Half {
    pub(crate) header: Header,
    pub(crate) body: Body,
    /// The file that it was opened from, for errors to name.
    pub(crate) path: Option<Arc<Path>>,
    /// The format version in which it is saved.
    pub(super) version: u32,
    /// Who can open its file, if it has terms.
    pub(crate) readers: Vec<Recipient>,
    /// Whether it is a slice without some of the rows that its body covers.
    pub(super) is_cut: bool,
}

#[derive(Clone)]
pub(crate) enum Body {
    /// Fresh keys: each column's are the keystream of its seed.
    Seeds(Arc<[Seed]>),
    /// A file that no key has opened yet.
    Sealed(Arc<Opened>),
    Segments(Vec<Segment>),
}

#[derive(Clone)]
pub(crate) enum Segment {
    Memory(Arc<Buffer>),
    File(Arc<ShareFile>, usize),
}

impl Segment {
    pub fn load(&self) -> Result<Arc<Buffer>> {
        match self {
            Segment::Memory(lines) => Ok(lines.clone()),
            Segment::File(file, index) => {
                file.read(*index, &Wanted::All, Buffer::default()).map(Arc::new)
            }
        }
    }
}

impl Half {
    /// [`Role::Evh`] or [`Role::Kh`].
    pub fn role(&self) -> Role {
        self.header.role
    }

    /// The number of rows.
    pub fn rows(&self) -> u64 {
        self.header.rows
    }

    /// The public facts of the columns.
    pub fn fields(&self) -> Vec<Field> {
        self.header.fields()
    }

    /// The sets of columns that its owner has [declared unique](crate::Protection::unique).
    pub fn unique_keys(&self) -> &[Vec<String>] {
        &self.header.remarks.unique
    }

    /// Whether it is the result of a query in which some of the [`Half::rows`] may be padding.
    pub fn is_padded(&self) -> bool {
        self.header.remarks.faults.is_some()
    }

    /// A random name that this half shares with the other one, and with nothing else.
    pub fn identity(&self) -> String {
        self.header.identity_text()
    }

    /// Whether the table comes straight from encryption, rather than from a job.
    pub fn is_fresh(&self) -> bool {
        self.header.origin != Origin::Job
    }

    /// Whether the helper of a job gets the keys of the columns that it uses.
    pub fn shares_keys_with_helper(&self) -> bool {
        self.header.origin == Origin::Seeds
    }

    /// Who can open its file. If there are none, it is not sealed.
    pub fn sealed_to(&self) -> &[Recipient] {
        &self.readers
    }

    /// The terms of the owner of each table that has gone into it. Only [`Half::unseal`] shows them to be true.
    pub fn terms(&self) -> &[Term] {
        self.header.terms.as_ref().map_or(&[], |terms| &terms.of_owners)
    }

    /// The rows at whose multiples [`Half::slice`] can cut: a power of two, and at most 65,536.
    pub fn row_step(&self) -> u64 {
        (self.header.segment_blocks() * BLOCK_ROWS) as u64
    }

    /// These `rows` alone, without reading or copying any. Each end must be a multiple of
    /// [`Half::row_step`], or the end of the table.
    pub fn slice(&self, rows: Range<u64>) -> Result<Half> {
        let (step, len) = (self.row_step(), self.rows());
        if rows.start > rows.end
            || rows.end > len
            || !rows.start.is_multiple_of(step)
            || (!rows.end.is_multiple_of(step) && rows.end != len)
        {
            refuse!(
                "cannot take rows {rows:?} of {len}: cut at multiples of {step}, or at the end"
            );
        }
        Ok(self.cut(rows))
    }

    pub(super) fn cut(&self, rows: Range<u64>) -> Half {
        let step = self.row_step();
        let body = match &self.body {
            whole @ (Body::Seeds(_) | Body::Sealed(_)) => whole.clone(),
            Body::Segments(all) => Body::Segments(
                all[(rows.start / step) as usize..rows.end.div_ceil(step) as usize].to_vec(),
            ),
        };
        let mut header = self.header.clone();
        (header.first_row, header.rows) = (header.first_row + rows.start, rows.end - rows.start);
        let (is_cut, readers) = (self.is_cut || header.rows != self.rows(), self.readers.clone());
        Half { header, body, path: self.path.clone(), version: self.version, readers, is_cut }
    }

    /// The results of one job on consecutive slices, as one table. Each holder joins its own parts.
    pub(crate) fn concat(parts: &[Half]) -> Result<Half> {
        let Some(first) = parts.first() else {
            refuse!("there are no parts to join: give at least one")
        };
        let (mut header, mut segments, mut identity) =
            (first.header.clone(), Vec::new(), blake3::Hasher::new());
        header.rows = 0;
        for (index, part) in parts.iter().enumerate() {
            part.check_unsealed()?;
            let (Body::Segments(more), false) = (&part.body, part.is_fresh()) else {
                refuse!("part {index} is freshly encrypted: only results can be joined");
            };
            if (part.role(), &part.header.columns, &part.header.terms)
                != (header.role, &header.columns, &header.terms)
            {
                refuse!(
                    "part {index} has another role or other columns than the first: join one party's results of one job"
                );
            }
            if part.header.first_row != header.first_row + header.rows
                || header.rows % first.row_step() != 0
            {
                refuse!(
                    "part {index} does not start where the one before it ends: give all parts in order, cut at multiples of 65536 rows"
                );
            }
            segments.extend_from_slice(more);
            identity.update(&part.header.identity);
            header.rows += part.rows();
        }
        header.identity =
            Identity::try_from(&identity.finalize().as_bytes()[..16]).expect("16 bytes");
        Ok(Half { readers: first.readers.clone(), ..Half::new(header, Body::Segments(segments)) })
    }

    pub(super) fn new(header: Header, body: Body) -> Half {
        Half { header, body, path: None, version: VERSION, readers: Vec::new(), is_cut: false }
    }

    pub(crate) fn describe(&self) -> String {
        self.path.as_ref().map_or_else(|| self.header.describe(), |path| path.display().to_string())
    }

    pub(crate) fn seeds(&self) -> &[Seed] {
        if let Body::Seeds(seeds) = &self.body { seeds } else { &[] }
    }

    pub(crate) fn check_unsealed(&self) -> Result<()> {
        if let Body::Sealed(_) = self.body { Err(self.still_sealed()) } else { Ok(()) }
    }

    /// The lines of one segment.
    pub(super) fn segment(&self, index: usize) -> Result<Arc<Buffer>> {
        match &self.body {
            Body::Segments(segments) => segments[index].load(),
            Body::Sealed(_) => Err(self.still_sealed()),
            Body::Seeds(seeds) => Ok(self
                .header
                .draw_keys(seeds, index, self.header.blocks_in(index), Buffer::default())
                .into()),
        }
    }

    /// The same half as if it were the result of a job, whose keys only the KH has.
    pub(crate) fn forget_seed(&mut self) {
        if self.header.has_seeds() {
            let drawn = (0..self.header.segments())
                .map(|index| Segment::Memory(self.segment(index).expect("no file is read")));
            self.body = Body::Segments(drawn.collect());
        }
        self.header = self.header.clone().with_origin(Origin::Job);
    }
}

/// Shows the public facts only.
impl fmt::Debug for Half {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Half")
            .field("role", &self.role())
            .field("rows", &self.rows())
            .field("fields", &self.fields())
            .finish_non_exhaustive()
    }
}

impl Header {
    /// The fresh keys of the first `blocks` of a segment, in the memory of `buffer`.
    pub(super) fn draw_keys(
        &self,
        seeds: &[Seed],
        segment: usize,
        blocks: usize,
        mut buffer: Buffer,
    ) -> Buffer {
        let first_block =
            self.first_row / BLOCK_ROWS as u64 + (segment * self.segment_blocks()) as u64;
        buffer.resize(blocks * self.lines());
        let mut rest: &mut [Line] = &mut buffer;
        for (column, stored) in self.columns.iter().enumerate() {
            let keys = Stream::new(&seeds[column]);
            for (piece, lines) in (0..).zip(stored.pieces()) {
                let out = rest
                    .split_off_mut(..lines as usize * blocks)
                    .expect("the segment holds its pieces");
                keys.fill_key(
                    column,
                    piece,
                    first_block * u64::from(lines),
                    out,
                    &mut Ahead::default(),
                );
            }
        }
        buffer
    }
}
