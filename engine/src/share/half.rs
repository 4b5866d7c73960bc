//! One party's half of a table, in memory.

use std::fmt;
use std::sync::Mutex;

use jos_kernels::{BLOCK_ROWS, Buffer, Line, set_plane_bit};

use super::Header;
use crate::run::{Chunk, Results, Seed, Sink, Stream};
use crate::{Field, Result, Role};

/// One half of an encrypted table: the encrypted values, or their keys. Alone, it is random noise.
#[derive(Clone)]
pub struct Half {
    pub(crate) header: Header,
    pub(crate) body: Body,
}

#[derive(Clone)]
pub(crate) enum Body {
    /// Fresh keys, which are the keystream of this seed.
    Seed(Seed),
    Segments(Vec<Buffer>),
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

    /// The lines of one column in one segment. Keys from a seed are made in `buffer`.
    pub(super) fn column<'a>(
        &'a self,
        column: usize,
        segment: usize,
        buffer: &'a mut Buffer,
    ) -> &'a [Line] {
        let range = self.header.column_lines(column, self.header.blocks_in(segment));
        match &self.body {
            Body::Segments(segments) => &segments[segment][range],
            Body::Seed(seed) => {
                buffer.resize(range.len());
                self.header.draw_keys(&Stream::new(seed), column, segment, buffer);
                buffer
            }
        }
    }

    /// The same half as if it were the result of a job, whose keys only the KH has.
    pub(crate) fn forget_seed(&mut self) {
        let mut buffer = Buffer::default();
        let segment = |segment| {
            let blocks = self.header.blocks_in(segment);
            let mut lines = Buffer::zeroed(blocks * self.header.lines());
            for column in 0..self.header.columns.len() {
                lines[self.header.column_lines(column, blocks)].copy_from_slice(self.column(
                    column,
                    segment,
                    &mut buffer,
                ));
            }
            lines
        };
        self.body = Body::Segments((0..self.header.segments()).map(segment).collect());
        self.header.columns.iter_mut().for_each(|column| column.fresh = false);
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
    /// The fresh keys of one column in one segment.
    pub(super) fn draw_keys(
        &self,
        keys: &Stream,
        column: usize,
        segment: usize,
        mut out: &mut [Line],
    ) {
        let (first_block, blocks) =
            (segment as u64 * self.segment_blocks() as u64, self.blocks_in(segment));
        for (piece, lines) in (0..).zip(self.columns[column].pieces()) {
            let piece_lines =
                out.split_off_mut(..lines as usize * blocks).expect("the column holds its pieces");
            keys.fill_key(column, piece, first_block * u64::from(lines), piece_lines);
        }
    }

    /// Copies a chunk's `results` into their `segment`.
    pub(crate) fn store(&self, chunk: Chunk, results: &Results, segment: &mut [Line]) {
        let (index, within) = chunk.locate(self.segment_blocks());
        let (blocks, mut start) = (self.blocks_in(index), 0);
        let rows_left = self.rows - chunk.first_block * BLOCK_ROWS as u64;
        for piece in results.pieces() {
            let lines = piece.len() / chunk.blocks;
            let target = &mut segment[start + within * lines..][..piece.len()];
            target.copy_from_slice(piece);
            if rows_left < (chunk.blocks * BLOCK_ROWS) as u64 {
                clear_padding(target, lines, rows_left as usize);
            }
            start += lines * blocks;
        }
    }
}

/// Rows that only fill the last block were computed too, and must not tell anything.
fn clear_padding(piece: &mut [Line], lines_per_block: usize, rows: usize) {
    if lines_per_block > 1 {
        return bytemuck::cast_slice_mut::<_, u32>(piece)[rows..].fill(0);
    }
    let mut real = [Line([0; 16])];
    (0..rows % BLOCK_ROWS).for_each(|row| set_plane_bit(&mut real, row, true));
    piece[rows / BLOCK_ROWS].0.iter_mut().zip(real[0].0).for_each(|(lane, real)| *lane &= real);
}

/// Gathers results into a [`Half`], in any order.
pub(crate) struct Collector {
    header: Header,
    segments: Vec<Mutex<Buffer>>,
}

impl Collector {
    /// Takes over the memory of `spare`, which spares the page faults of new memory.
    pub fn new(header: Header, spare: Option<Half>) -> Collector {
        let mut segments = match spare.map(|half| half.body) {
            Some(Body::Segments(segments)) => segments,
            _ => Vec::new(),
        };
        segments.resize_with(header.segments(), Buffer::default);
        Collector { header, segments: segments.into_iter().map(Mutex::new).collect() }
    }

    pub fn finish(self) -> Half {
        let segments = self
            .segments
            .into_iter()
            .map(|segment| segment.into_inner().expect("no store panicked"));
        Half { header: self.header, body: Body::Segments(segments.collect()) }
    }
}

impl Sink for Collector {
    fn store(&self, chunk: Chunk, results: &Results) -> Result<()> {
        let (index, _) = chunk.locate(self.header.segment_blocks());
        let mut segment = self.segments[index].lock().expect("no store panicked");
        segment.resize(self.header.blocks_in(index) * self.header.lines());
        self.header.store(chunk, results, &mut segment);
        Ok(())
    }
}
