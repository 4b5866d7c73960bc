//! Where a party's inputs come from, and where its results go.

use std::collections::BTreeMap;

use jos_kernels::{Ahead, BLOCK_ROWS, Line};

use super::{Chunk, Overlap, Place, Results, Seed, Stream};
use crate::Result;
use crate::circuit::Port;
use crate::share::{Body, Half, Header, Lease, Reader, Wanted};

/// Fills a column with one piece of an input, for one tile of the chunk that it was opened for.
pub(crate) type Loader<'a> = Box<dyn Fn(Port, Chunk, &mut [Line], &mut Ahead) + Send + Sync + 'a>;

pub(crate) trait Feed: Sync {
    fn open(&self, chunk: Chunk) -> Result<Loader<'_>>;

    /// Whether opening a chunk copies its rows from files, which is best done just before their use.
    fn reads_files(&self) -> bool {
        false
    }
}

pub(crate) trait Sink: Sync {
    fn store(&self, chunk: Chunk, results: &Results) -> Result<()>;
}

/// What a party has of one input table.
pub(crate) struct Table<'a> {
    header: &'a Header,
    content: Content<'a>,
}

enum Content<'a> {
    /// The streams of the columns whose fresh keys the party draws.
    Keys(BTreeMap<usize, Stream>),
    Segments(Reader<'a>),
}

/// The rows of one chunk of a table, ready to copy.
pub(crate) struct Rows<'a> {
    table: &'a Table<'a>,
    first_segment: usize,
    segments: Vec<Lease<'a>>,
}

impl<'a> Table<'a> {
    /// Only these `columns` can be copied, and of a file only their `wanted` pieces.
    pub fn of_holder(
        half: &'a Half,
        columns: impl Iterator<Item = usize>,
        wanted: impl FnOnce() -> Wanted,
    ) -> Table<'a> {
        match &half.body {
            Body::Sealed(_) => unreachable!("a holding is unsealed"),
            Body::Seeds(seeds) => {
                Table::of_seeds(&half.header, columns.map(|column| (column, &seeds[column])))
            }
            Body::Segments(segments) => Table {
                header: &half.header,
                content: Content::Segments(Reader::new(segments, wanted)),
            },
        }
    }

    pub fn of_seeds<'s>(
        header: &'a Header,
        seeds: impl Iterator<Item = (usize, &'s Seed)>,
    ) -> Table<'a> {
        let streams = seeds.map(|(column, seed)| (column, Stream::new(seed)));
        Table { header, content: Content::Keys(streams.collect()) }
    }

    pub fn is_file(&self) -> bool {
        matches!(&self.content, Content::Segments(reader) if reader.has_file)
    }

    pub fn len(&self) -> u64 {
        self.header.rows
    }

    pub fn rows(&'a self, chunk: Chunk) -> Result<Rows<'a>> {
        let size = self.header.segment_blocks();
        let segments = match &self.content {
            Content::Segments(reader) => (chunk.overlaps(size))
                .map(|part| reader.lease(part.segment, part.blocks))
                .collect::<Result<_>>()?,
            _ => Vec::new(),
        };
        Ok(Rows {
            table: self,
            first_segment: (chunk.first_block / size as u64) as usize,
            segments,
        })
    }
}

impl Rows<'_> {
    pub fn copy(
        &self,
        column: usize,
        piece: u32,
        tile: Chunk,
        out: &mut [Line],
        ahead: &mut Ahead,
    ) {
        let (header, lines) = (self.table.header, out.len() / tile.blocks);
        match &self.table.content {
            Content::Keys(keys) => {
                let first_block = header.first_row / BLOCK_ROWS as u64 + tile.first_block;
                keys[&column].fill_key(column, piece, first_block * lines as u64, out, ahead);
            }
            Content::Segments(_) => {
                let source = |part: &Overlap| {
                    let segment = self.segments.get(part.segment - self.first_segment)?;
                    let (blocks, start) = (header.blocks_in(part.segment), part.in_segment * lines);
                    let piece =
                        &segment[header.piece_start(column, piece, blocks)..][..blocks * lines];
                    piece.get(start..piece.len().min(start + part.blocks * lines))
                };
                for part in tile.overlaps(header.segment_blocks()) {
                    let source = source(&part).expect("the tile lies in the chunk");
                    out[part.in_chunk * lines..][..source.len()].copy_from_slice(source);
                }
                let next = tile.after(tile.blocks as u64).overlaps(header.segment_blocks()).next();
                next.as_ref().and_then(source).into_iter().for_each(|source| ahead.push(source));
            }
        }
    }
}

/// Tables side by side, row by row.
pub(crate) struct Tables<'a> {
    pub tables: &'a [Table<'a>],
    /// The tables that the pass reads.
    pub opened: std::ops::Range<usize>,
    /// For each input of the job, its table and its column there.
    pub places: &'a [Vec<Place>],
    /// Where in the tables the pass starts.
    pub first_block: u64,
}

impl Feed for Tables<'_> {
    fn reads_files(&self) -> bool {
        self.tables[self.opened.clone()].iter().any(Table::is_file)
    }

    fn open(&self, chunk: Chunk) -> Result<Loader<'_>> {
        let rows = self.tables[self.opened.clone()]
            .iter()
            .map(|table| table.rows(chunk.after(self.first_block)));
        let rows = rows.collect::<Result<Vec<Rows>>>()?;
        Ok(Box::new(move |port, tile, out, ahead| {
            let (Port::Value { input, piece } | Port::Key { input, piece }) = port else {
                unreachable!("other feeds have the other ports")
            };
            let (table, column) = self.places[input as usize][0];
            rows[table - self.opened.start].copy(
                column,
                piece,
                tile.after(self.first_block),
                out,
                ahead,
            );
        }))
    }
}
