//! Gathering a job's results into a half, in memory or in a file.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Mutex};

use jos_kernels::{BLOCK_ROWS, Buffer, Line, copy_past_cache, keep_first_bits};

use super::draft::{Blank, Draft};
use super::layout::VERSION;
use super::{Body, Half, Header, Segment, lock};
use crate::run::{Chunk, Overlap, Results, Sink};
use crate::seal::Terms;
use crate::{Recipient, Result};

/// A result of more bytes than this will have left the cache by the time that it is read.
const CACHED_BYTES: u64 = 16 << 20;

/// Where a holder wants its results.
pub(crate) struct Destination {
    file: Option<Blank>,
    /// An old half whose memory can be taken over, which spares the page faults of new memory.
    spare: Option<Half>,
    seal: Option<Seal>,
}

/// The terms of a result, and who can open its file.
pub(crate) type Seal = (Arc<Terms>, Vec<Recipient>);

impl Destination {
    pub fn new(
        path: Option<&Path>,
        spare: Option<Half>,
        seal: Option<Seal>,
    ) -> Result<Destination> {
        Ok(Destination { file: path.map(Blank::create).transpose()?, spare, seal })
    }
}

enum Store {
    Memory(Vec<Mutex<Buffer>>),
    File(Box<Draft>, Mutex<Unwritten>),
}

/// The segments of a file that have some of their chunks, and memory for more.
#[derive(Default)]
struct Unwritten {
    open: HashMap<usize, Arc<Mutex<Filling>>>,
    spare: Vec<Buffer>,
}

struct Filling {
    lines: Buffer,
    blocks_missing: usize,
}

/// Takes chunks in any order, from any thread.
pub(crate) struct Collector {
    header: Header,
    readers: Vec<Recipient>,
    store: Store,
}

impl Collector {
    pub fn new(mut header: Header, destination: Destination) -> Result<Collector> {
        let Destination { file, spare, seal } = destination;
        let (terms, readers) = seal.unzip();
        let readers = readers.unwrap_or_default();
        header.terms = terms;
        let store = match file {
            Some(blank) => {
                let draft = Draft::new(blank, VERSION, &header, &readers)?;
                draft.write_head(&header, &[])?;
                Store::File(draft.into(), Mutex::default())
            }
            None => {
                let old = if let Some(Body::Segments(segments)) = spare.map(|half| half.body) {
                    segments
                } else {
                    Vec::new()
                };
                let owned = old.into_iter().filter_map(|segment| {
                    if let Segment::Memory(lines) = segment { Arc::into_inner(lines) } else { None }
                });
                Store::Memory(
                    owned
                        .chain(std::iter::repeat_with(Buffer::default))
                        .take(header.segments())
                        .map(Mutex::new)
                        .collect(),
                )
            }
        };
        Ok(Collector { header, readers, store })
    }

    /// A collector that has all of `half`, which is no seed, already.
    pub fn holding(half: Half, destination: Destination) -> Result<Collector> {
        let mut collector = Collector::new(half.header.clone(), destination)?;
        match &mut collector.store {
            Store::File(draft, _) => draft.write_segments(&half)?,
            Store::Memory(segments) => {
                for (index, segment) in segments.iter_mut().enumerate() {
                    *segment = Arc::unwrap_or_clone(half.segment(index)?).into();
                }
            }
        }
        Ok(collector)
    }

    /// Makes sure that [`Collector::finish`] has nothing left to do but to rename a file.
    pub fn prepare(&mut self) -> Result<()> {
        match &mut self.store {
            Store::File(draft, _) => draft.sync(),
            Store::Memory(_) => Ok(()),
        }
    }

    pub fn finish(self) -> Result<Half> {
        match self.store {
            Store::File(draft, _) => Half::open(draft.commit()?),
            Store::Memory(segments) => {
                let segments = segments.into_iter().map(|lines| {
                    Segment::Memory(lines.into_inner().expect("no store panicked").into())
                });
                Ok(Half {
                    readers: self.readers,
                    ..Half::new(self.header, Body::Segments(segments.collect()))
                })
            }
        }
    }

    /// Copies one `part` of a chunk's `results` into its `segment`.
    fn copy(&self, chunk: Chunk, part: &Overlap, results: &Results, segment: &mut Buffer) {
        let (blocks, mut start) = (self.header.blocks_in(part.segment), 0);
        let rows_left = self.header.rows - chunk.after(part.in_chunk as u64).first_row() as u64;
        let is_large = matches!(self.store, Store::Memory(_))
            && 64 * self.header.blocks() * self.header.lines() as u64 > CACHED_BYTES;
        segment.resize(blocks * self.header.lines());
        for piece in results.pieces() {
            let lines = piece.len() / chunk.blocks;
            let source = &piece[part.in_chunk * lines..][..part.blocks * lines];
            let target = &mut segment[start + part.in_segment * lines..][..source.len()];
            if is_large {
                copy_past_cache(source, target)
            } else {
                target.copy_from_slice(source)
            }
            if rows_left < (part.blocks * BLOCK_ROWS) as u64 {
                clear_padding(target, lines, rows_left as usize);
            }
            start += lines * blocks;
        }
    }
}

impl Unwritten {
    fn segment(&mut self, index: usize, blocks: usize) -> Arc<Mutex<Filling>> {
        let mut empty =
            || Filling { lines: self.spare.pop().unwrap_or_default(), blocks_missing: blocks };
        self.open.entry(index).or_insert_with(|| Mutex::new(empty()).into()).clone()
    }
}

/// Rows that only fill the last block were computed too, and must not tell anything.
fn clear_padding(piece: &mut [Line], lines_per_block: usize, rows: usize) {
    match lines_per_block {
        1 => keep_first_bits(piece, rows),
        _ => bytemuck::cast_slice_mut::<_, u32>(piece)[rows..].fill(0),
    }
}

impl Sink for Collector {
    fn store(&self, chunk: Chunk, results: &Results) -> Result<()> {
        for part in chunk.overlaps(self.header.segment_blocks()) {
            let index = part.segment;
            match &self.store {
                Store::Memory(segments) => {
                    self.copy(chunk, &part, results, &mut lock(&segments[index]))
                }
                Store::File(draft, unwritten) => {
                    let segment = lock(unwritten).segment(index, self.header.blocks_in(index));
                    let mut segment = lock(&segment);
                    self.copy(chunk, &part, results, &mut segment.lines);
                    segment.blocks_missing -= part.blocks;
                    if segment.blocks_missing == 0 {
                        draft.write_segment(&self.header, index, &mut segment.lines)?;
                        let mut unwritten = lock(unwritten);
                        unwritten.open.remove(&index);
                        unwritten.spare.push(std::mem::take(&mut segment.lines));
                    }
                }
            }
        }
        Ok(())
    }
}
