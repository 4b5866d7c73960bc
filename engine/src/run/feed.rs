//! Where a party's inputs come from, and where its results go.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use jos_kernels::{BLOCK_ROWS, Buffer, Line};

use super::{Chunk, Results, Seed, Stream};
use crate::Result;
use crate::circuit::Port;
use crate::share::{Body, Half, Header, Segment};

/// Segments of a file that stay in memory, so that threads at different rows do not evict each other's.
const CACHED_SEGMENTS: usize = 3;

/// Fills a column with one piece of an input, for the rows of one chunk.
pub(crate) type Loader<'a> = Box<dyn Fn(Port, &mut [Line]) + Send + Sync + 'a>;

pub(crate) trait Feed: Sync {
    fn open(&self, chunk: Chunk) -> Result<Loader<'_>>;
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
    /// The helper's share of a table whose keys are not fresh.
    Nothing,
    Keys(Box<Stream>),
    Segments(&'a [Segment], Mutex<VecDeque<(usize, Arc<Buffer>)>>),
}

/// The rows of one chunk of a table, ready to copy.
pub(crate) struct Rows<'a> {
    table: &'a Table<'a>,
    chunk: Chunk,
    segment: Option<Arc<Buffer>>,
}

impl<'a> Table<'a> {
    pub fn of_holder(half: &'a Half) -> Table<'a> {
        match &half.body {
            Body::Seed(seed) => Table::of_helper(&half.header, Some(seed)),
            Body::Segments(segments) => Table {
                header: &half.header,
                content: Content::Segments(segments, Mutex::default()),
            },
        }
    }

    pub fn of_helper(header: &'a Header, seed: Option<&Seed>) -> Table<'a> {
        Table {
            header,
            content: seed.map_or(Content::Nothing, |seed| Content::Keys(Stream::new(seed).into())),
        }
    }

    /// `chunk` must lie within one segment.
    pub fn rows(&'a self, chunk: Chunk) -> Result<Rows<'a>> {
        let (index, _) = chunk.locate(self.header.segment_blocks());
        let segment = match &self.content {
            Content::Segments(segments, _) if matches!(segments[index], Segment::Memory(_)) => {
                Some(segments[index].load()?)
            }
            Content::Segments(segments, cache) => {
                let mut cache = cache.lock().expect("no read panicked");
                if !cache.iter().any(|cached| cached.0 == index) {
                    cache.truncate(CACHED_SEGMENTS - 1);
                    cache.push_front((index, segments[index].load()?));
                }
                cache.iter().find(|cached| cached.0 == index).map(|cached| cached.1.clone())
            }
            _ => None,
        };
        Ok(Rows { table: self, chunk, segment })
    }
}

impl Rows<'_> {
    pub fn copy(&self, column: usize, piece: u32, out: &mut [Line]) {
        let (header, chunk) = (self.table.header, self.chunk);
        let lines = out.len() / chunk.blocks;
        match (&self.table.content, &self.segment) {
            (Content::Keys(keys), _) => keys.fill_key(
                column,
                piece,
                (header.first_row / BLOCK_ROWS as u64 + chunk.first_block) * lines as u64,
                out,
            ),
            (_, Some(segment)) => {
                let (index, within) = chunk.locate(header.segment_blocks());
                out.copy_from_slice(
                    &segment[header.piece_start(column, piece, header.blocks_in(index))
                        + within * lines..][..out.len()],
                );
            }
            _ => unreachable!("the plan gives the helper only fresh keys"),
        }
    }
}

/// Tables side by side, row by row.
pub(crate) struct Tables<'a> {
    pub tables: &'a [Table<'a>],
    /// The tables that the pass reads.
    pub opened: std::ops::Range<usize>,
    /// For each input of the job, its table and its column there.
    pub places: &'a [(usize, usize)],
    /// Where in the tables the pass starts.
    pub first_block: u64,
}

impl Feed for Tables<'_> {
    fn open(&self, chunk: Chunk) -> Result<Loader<'_>> {
        let rows = self.tables[self.opened.clone()]
            .iter()
            .map(|table| table.rows(chunk.after(self.first_block)));
        let rows = rows.collect::<Result<Vec<Rows>>>()?;
        Ok(Box::new(move |port, out| {
            let (Port::Value { input, piece } | Port::Key { input, piece }) = port else {
                unreachable!("other feeds have the other ports")
            };
            let (table, column) = self.places[input as usize];
            rows[table - self.opened.start].copy(column, piece, out);
        }))
    }
}
