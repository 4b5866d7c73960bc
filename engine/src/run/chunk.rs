//! How the rows of a pass are cut into chunks, and dealt to threads.

use jos_kernels::BLOCK_ROWS;

/// Consecutive blocks of rows that go through a program together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Chunk {
    pub first_block: u64,
    pub blocks: usize,
}

/// The blocks of a chunk that lie in one segment.
pub(crate) struct Overlap {
    pub segment: usize,
    /// The first of them, counted in the segment and in the chunk.
    pub in_segment: usize,
    pub in_chunk: usize,
    pub blocks: usize,
}

impl Chunk {
    pub fn after(self, blocks: u64) -> Chunk {
        Chunk { first_block: self.first_block + blocks, ..self }
    }

    pub fn first_row(self) -> usize {
        self.first_block as usize * BLOCK_ROWS
    }

    /// Its part of each segment of `segment_blocks`, in order.
    pub fn overlaps(self, segment_blocks: usize) -> impl Iterator<Item = Overlap> {
        let (size, start, end) =
            (segment_blocks as u64, self.first_block, self.first_block + self.blocks as u64);
        (start / size..end.div_ceil(size)).map(move |segment| {
            let first = start.max(segment * size);
            Overlap {
                segment: segment as usize,
                in_segment: (first - segment * size) as usize,
                in_chunk: (first - start) as usize,
                blocks: (end.min((segment + 1) * size) - first) as usize,
            }
        })
    }
}

/// A pass in chunks. A thread takes a stint of consecutive chunks at a time. Where there are enough rows,
/// a stint is at least a segment, so that no two threads read or write the same one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cut {
    blocks: u64,
    pub chunk_blocks: usize,
    stint_chunks: u64,
}

/// With this many stints each, threads finish at about the same time.
const STINTS_PER_THREAD: u64 = 4;

impl Cut {
    /// `chunk_blocks` may shrink to `least_blocks`, so that each of `threads` has work. All sizes are
    /// powers of two.
    pub fn new(
        blocks: u64,
        [least_blocks, chunk_blocks]: [usize; 2],
        segment_blocks: usize,
        threads: usize,
    ) -> Cut {
        let even_share =
            1 << (blocks / (STINTS_PER_THREAD * threads as u64)).max(1).ilog2().min(30);
        let chunk_blocks = chunk_blocks.min(least_blocks.max(even_share));
        let stint_chunks = (segment_blocks.min(even_share) / chunk_blocks).max(1) as u64;
        Cut { blocks, chunk_blocks, stint_chunks }
    }

    pub fn chunks(self) -> u64 {
        self.blocks.div_ceil(self.chunk_blocks as u64)
    }

    pub fn stints(self) -> u64 {
        self.chunks().div_ceil(self.stint_chunks)
    }

    fn chunk(self, index: u64) -> Chunk {
        let first_block = index * self.chunk_blocks as u64;
        Chunk {
            first_block,
            blocks: (self.blocks - first_block).min(self.chunk_blocks as u64) as usize,
        }
    }

    pub fn stint(self, stint: u64) -> impl Iterator<Item = Chunk> {
        let first = stint * self.stint_chunks;
        (first..self.chunks().min(first + self.stint_chunks)).map(move |index| self.chunk(index))
    }

    /// The stints that fall to `lane`, if `lanes` take turns.
    pub fn hand(self, lane: usize, lanes: usize) -> Hand {
        Hand { cut: self, lane: lane as u64, lanes: lanes as u64 }
    }
}

/// One lane's chunks of a pass.
#[derive(Clone, Copy)]
pub(crate) struct Hand {
    cut: Cut,
    lane: u64,
    lanes: u64,
}

impl Hand {
    pub fn chunks(self) -> u64 {
        let (chunks, stint) = (self.cut.chunks(), self.cut.stint_chunks);
        let (turns, rest) = (chunks / (stint * self.lanes), chunks % (stint * self.lanes));
        turns * stint + rest.saturating_sub(self.lane * stint).min(stint)
    }

    pub fn chunk(self, index: u64) -> Chunk {
        let stint = self.cut.stint_chunks;
        self.cut.chunk((index / stint * self.lanes + self.lane) * stint + index % stint)
    }
}

#[test]
fn the_lanes_together_have_every_block_once() {
    for (blocks, lanes) in (0..300).flat_map(|blocks| (1..8).map(move |lanes| (blocks, lanes))) {
        for (sizes, segment_blocks) in [([1, 1], 1), ([1, 2], 8), ([4, 16], 2), ([2, 2], 128)] {
            let cut = Cut::new(blocks, sizes, segment_blocks, lanes);
            let hands = (0..lanes).map(|lane| cut.hand(lane, lanes));
            let mut dealt: Vec<Chunk> =
                hands.flat_map(|hand| (0..hand.chunks()).map(move |i| hand.chunk(i))).collect();
            dealt.sort_by_key(|chunk| chunk.first_block);
            assert_eq!(dealt, Vec::from_iter((0..cut.stints()).flat_map(|stint| cut.stint(stint))));
            let covered = dealt.iter().flat_map(|chunk| (chunk.first_block..).take(chunk.blocks));
            assert!(covered.eq(0..blocks));
        }
    }
}
