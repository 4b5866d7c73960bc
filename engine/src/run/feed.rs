//! Where a party's inputs come from, and where its results go.

use jos_kernels::{Buffer, Line};

use super::{Chunk, Results, Seed, Stream};
use crate::Result;
use crate::circuit::Port;
use crate::share::{Body, Half, Header};

/// Fills a column with one piece of an input, for the rows of one chunk.
pub(crate) type Loader<'a> = Box<dyn Fn(Port, &mut [Line]) + Send + Sync + 'a>;

pub(crate) trait Feed: Sync {
    fn open(&self, chunk: Chunk) -> Result<Loader<'_>>;
}

pub(crate) trait Sink: Sync {
    fn store(&self, chunk: Chunk, results: &Results) -> Result<()>;
}

/// What a party has of one input table.
pub(crate) enum Table<'a> {
    /// The helper's share of a table whose keys are not fresh.
    Nothing,
    Keys(Box<Stream>),
    Memory(&'a Header, &'a [Buffer]),
}

impl<'a> Table<'a> {
    pub fn of_holder(half: &'a Half) -> Table<'a> {
        match &half.body {
            Body::Seed(seed) => Table::of_helper(Some(seed)),
            Body::Segments(segments) => Table::Memory(&half.header, segments),
        }
    }

    pub fn of_helper(seed: Option<&Seed>) -> Table<'a> {
        seed.map_or(Table::Nothing, |seed| Table::Keys(Stream::new(seed).into()))
    }
}

/// Tables side by side, row by row.
pub(crate) struct Tables<'a> {
    pub tables: Vec<Table<'a>>,
    /// For each input of the job, its table and its column there.
    pub inputs: &'a [(usize, usize)],
}

impl Feed for Tables<'_> {
    fn open(&self, chunk: Chunk) -> Result<Loader<'_>> {
        Ok(Box::new(move |port, out| {
            let (Port::Value { input, piece } | Port::Key { input, piece }) = port;
            let ((table, column), lines) = (self.inputs[input as usize], out.len() / chunk.blocks);
            match &self.tables[table] {
                Table::Nothing => unreachable!("the plan gives the helper only fresh keys"),
                Table::Keys(keys) => {
                    keys.fill_key(column, piece, chunk.first_block * lines as u64, out)
                }
                Table::Memory(header, segments) => {
                    let (segment, within) = chunk.locate(header.segment_blocks());
                    let start = header.piece_start(column, piece, header.blocks_in(segment))
                        + within * lines;
                    out.copy_from_slice(&segments[segment][start..][..out.len()]);
                }
            }
        }))
    }
}
