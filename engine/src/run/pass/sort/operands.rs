//! The left and the right rows of a level's comparisons.

use jos_kernels::{BLOCK_ROWS, Meeting, Pick, Simd};

use super::level::{Level, Run};
use crate::Result;
use crate::circuit::{Port, View};
use crate::run::words::Words;
use crate::run::{Chunk, Feed, Loader};

pub(super) struct Operands<'a> {
    pub keys: &'a [Words],
    pub level: &'a Level,
    pub simd: Simd,
}

/// Those of one chunk. They serve all pieces.
#[derive(Default)]
struct Meetings {
    list: Vec<Meeting>,
    /// For each block its first in the list, and then their number.
    starts: Vec<usize>,
}

impl Meetings {
    fn of(level: &Level, chunk: Chunk) -> Meetings {
        let first = chunk.first_row() as u32;
        let end = level.comparisons.min(chunk.first_row() + chunk.blocks * BLOCK_ROWS) as u32;
        let runs = &level.runs[level.runs.partition_point(|run| run.at <= first) - 1..];
        let (mut all, mut next) = (Meetings::default(), first);
        for &Run { at, pivot, first_row, len } in runs.iter().take_while(|run| run.at < end) {
            while next < end.min(at + len) {
                let room = BLOCK_ROWS as u32 - next % BLOCK_ROWS as u32;
                if room == BLOCK_ROWS as u32 {
                    all.starts.push(all.list.len());
                }
                let count = (at + len - next).min(room).min(Pick::SPAN);
                all.list.push(Meeting { first_row: first_row + next - at, pivot, count });
                next += count;
            }
        }
        all.starts.push(all.list.len());
        all
    }
}

impl Feed for Operands<'_> {
    fn open(&self, chunk: Chunk) -> Result<Loader<'_>> {
        let Meetings { list, starts } = Meetings::of(self.level, chunk);
        Ok(Box::new(move |port, tile, out, _| {
            let Port::Held { piece, view, .. } = port else {
                unreachable!("a comparison reads only keys")
            };
            let (keys, out) = (&self.keys[piece as usize], bytemuck::cast_slice_mut(out));
            let block = (tile.first_block - chunk.first_block) as usize;
            let own = starts[block]..starts[block + tile.blocks];
            self.simd.pivots(keys, &list[own], view == View::Apart, out);
            // These are opened too.
            let count = (self.level.comparisons - tile.first_row()).min(out.len());
            out[count..].fill(0);
        }))
    }
}
