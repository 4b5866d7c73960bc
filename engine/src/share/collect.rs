//! Gathering a job's results into a half, in memory or in a file.

use std::path::Path;
use std::sync::{Arc, Mutex};

use jos_kernels::{BLOCK_ROWS, Buffer, Line, set_plane_bit};

use super::file::Draft;
use super::{Body, Half, Header, Segment};
use crate::Result;
use crate::run::{Chunk, Results, Sink};

/// Where a holder wants its results.
pub(crate) enum Destination {
    /// With an old half whose memory can be taken over, which spares the page faults of new memory.
    Memory(Option<Half>),
    File(Box<Draft>),
}

impl Destination {
    pub fn new(path: Option<&Path>, spare: Option<Half>) -> Result<Destination> {
        Ok(match path {
            Some(path) => Destination::File(Draft::create(path)?.into()),
            None => Destination::Memory(spare),
        })
    }
}

enum Store {
    /// Takes chunks in any order.
    Memory(Vec<Mutex<Buffer>>),
    /// Takes chunks in order, and holds one segment.
    File(Box<Mutex<(Draft, Buffer)>>),
}

pub(crate) struct Collector {
    header: Header,
    store: Store,
}

impl Collector {
    pub fn new(header: Header, destination: Destination) -> Result<Collector> {
        let store = match destination {
            Destination::File(mut draft) => {
                draft.write_header(&header, None)?;
                Store::File(Mutex::new((*draft, Buffer::default())).into())
            }
            Destination::Memory(spare) => {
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
        Ok(Collector { header, store })
    }

    /// A collector that has all of `half`, which is no seed, already.
    pub fn holding(half: Half, destination: Destination) -> Result<Collector> {
        let mut collector = Collector::new(half.header.clone(), destination)?;
        for index in 0..half.header.segments() {
            let segment = half.segment(index)?;
            match &mut collector.store {
                Store::File(file) => file.get_mut().expect("no store panicked").0.write_segment(
                    &half.header,
                    index,
                    &segment,
                )?,
                Store::Memory(segments) => segments[index] = Arc::unwrap_or_clone(segment).into(),
            }
        }
        Ok(collector)
    }

    /// Makes sure that [`Collector::finish`] has nothing left to do but to rename a file.
    pub fn prepare(&mut self) -> Result<()> {
        match &mut self.store {
            Store::File(file) => file.get_mut().expect("no store panicked").0.sync(),
            Store::Memory(_) => Ok(()),
        }
    }

    pub fn finish(self) -> Result<Half> {
        match self.store {
            Store::File(file) => {
                Half::open(file.into_inner().expect("no store panicked").0.commit()?)
            }
            Store::Memory(segments) => {
                let segments = segments.into_iter().map(|lines| {
                    Segment::Memory(lines.into_inner().expect("no store panicked").into())
                });
                Ok(Half::new(self.header, Body::Segments(segments.collect())))
            }
        }
    }

    /// Copies a chunk's `results` into their `segment`, and says whether they reach its end.
    fn copy(&self, chunk: Chunk, results: &Results, segment: &mut Buffer) -> bool {
        let (index, within) = chunk.locate(self.header.segment_blocks());
        let (blocks, mut start) = (self.header.blocks_in(index), 0);
        let rows_left = self.header.rows - chunk.first_block * BLOCK_ROWS as u64;
        segment.resize(blocks * self.header.lines());
        for piece in results.pieces() {
            let lines = piece.len() / chunk.blocks;
            let target = &mut segment[start + within * lines..][..piece.len()];
            target.copy_from_slice(piece);
            if rows_left < (chunk.blocks * BLOCK_ROWS) as u64 {
                clear_padding(target, lines, rows_left as usize);
            }
            start += lines * blocks;
        }
        within + chunk.blocks == blocks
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

impl Sink for Collector {
    fn store(&self, chunk: Chunk, results: &Results) -> Result<()> {
        let (index, _) = chunk.locate(self.header.segment_blocks());
        match &self.store {
            Store::Memory(segments) => drop(self.copy(
                chunk,
                results,
                &mut segments[index].lock().expect("no store panicked"),
            )),
            Store::File(file) => {
                let (draft, segment) = &mut *file.lock().expect("no store panicked");
                if self.copy(chunk, results, segment) {
                    draft.write_segment(&self.header, index, segment)?;
                }
            }
        }
        Ok(())
    }
}
