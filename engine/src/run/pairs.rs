//! All pairs of two tables, in tiles: a group of input rows against a stretch of the second table.

use std::ops::Range;
use std::sync::Mutex;

use jos_kernels::{Ahead, BLOCK_ROWS, Buffer, Line, Simd, plane_bit, vector_line};
use rustc_hash::FxHashMap;

use super::driver::Later;
use super::fold::{CANDIDATES, Run, Totals, WithTotals, count_from};
use super::{Agreement, Chunk, Feed, Loader, Results, Runner, Seat, Sink};
use crate::Result;
use crate::circuit::Port;
use crate::job::Folding;
use crate::share::{Collector, Header};

/// What a party keeps of each side of a tile.
const SIDE_BYTES: usize = 16 << 20;
/// Input rows in a group: enough to spread the cost of lifting the second table's codes.
const MAX_GROUP_ROWS: usize = 4096;
const MAX_STRETCH_ROWS: usize = 1 << 16;
const INPUT: usize = 0;
const OTHER: usize = 1;

/// One party's share of the rows on one side of a tile.
struct Side {
    rows: usize,
    /// Each piece that the pairs need, and its lines per block.
    pieces: FxHashMap<Port, (usize, Buffer)>,
    /// For each dot product, the vectors of each block.
    vectors: Vec<Vec<Buffer>>,
}

impl Side {
    fn vectors_by_row(&self) -> Vec<Vec<u32>> {
        let by_row = |blocks: &Vec<Buffer>| {
            let words = blocks[0].len() / 32;
            let vector = |row: usize| {
                (0..words).map(move |word| {
                    blocks[row / BLOCK_ROWS][vector_line(words, word, row % BLOCK_ROWS / 16)].0
                        [row % 16]
                })
            };
            (0..self.rows).flat_map(vector).collect()
        };
        self.vectors.iter().map(by_row).collect()
    }
}

/// Gathers the vectors of a side, for each dot product and block.
struct Vectors<'a> {
    words: &'a [usize],
    blocks: Vec<Vec<Mutex<Buffer>>>,
}

impl Sink for Vectors<'_> {
    fn store(&self, chunk: Chunk, results: &Results) -> Result<()> {
        let mut pieces = results.pieces();
        for (&words, blocks) in self.words.iter().zip(&self.blocks) {
            let pieces: Vec<&[Line]> = pieces.by_ref().take(words).collect();
            for (at, block) in
                blocks[chunk.first_block as usize..][..chunk.blocks].iter().enumerate()
            {
                let mut block = block.lock().expect("no store panicked");
                block.resize(32 * words);
                for (word, piece) in pieces.iter().enumerate() {
                    (0..32).for_each(|line| {
                        block[vector_line(words, word, line)] = piece[32 * at + line]
                    });
                }
            }
        }
        Ok(())
    }
}

/// A block of pairs is 512 rows of the long side against one row of the short side. Blocks with the same
/// long rows follow one another, so those stay in cache.
struct Tile<'a> {
    sides: [&'a Side; 2],
    long: usize,
    /// For each dot product, the vectors of the short side, one after another.
    short_vectors: Vec<Vec<u32>>,
    first_index: u64,
    totals: &'a Totals,
    simd: Simd,
}

impl Tile<'_> {
    /// The side to put along the lanes, and the blocks that the tile then has.
    fn layout(rows: [usize; 2]) -> (usize, usize) {
        let blocks = |long: usize| rows[long].div_ceil(BLOCK_ROWS) * rows[1 - long];
        if blocks(OTHER) <= blocks(INPUT) { (OTHER, blocks(OTHER)) } else { (INPUT, blocks(INPUT)) }
    }

    /// For each block of `chunk`, its block of the long side and its row of the short side.
    fn blocks(&self, chunk: Chunk) -> impl Iterator<Item = (usize, usize)> + use<> {
        let short_rows = self.sides[1 - self.long].rows;
        (chunk.first_block as usize..)
            .take(chunk.blocks)
            .map(move |block| (block / short_rows, block % short_rows))
    }

    fn load_block(&self, port: Port, (long_block, short_row): (usize, usize), out: &mut [Line]) {
        let repeated = match (port, self.sides[self.long].pieces.get(&port)) {
            (Port::Index { limb }, _) if self.long == OTHER => {
                return count_from(self.first_index + (long_block * BLOCK_ROWS) as u64, limb, out);
            }
            (Port::Index { limb }, _) => {
                ((self.first_index + short_row as u64) >> (32 * limb)) as u32
            }
            (_, Some((lines, piece))) => {
                return out.copy_from_slice(&piece[long_block * lines..][..*lines]);
            }
            (_, None) => match &self.sides[1 - self.long].pieces[&port] {
                (1, plane) => u32::from(plane_bit(plane, short_row)).wrapping_neg(),
                (_, words) => words[short_row / 16].0[short_row % 16],
            },
        };
        out.fill(Line([repeated; 16]));
    }

    fn load_dot_products(&self, dot: usize, chunk: Chunk, mut out: &mut [Line]) {
        let (long, blocks) =
            (&self.sides[self.long].vectors[dot], self.blocks(chunk).collect::<Vec<_>>());
        let words = long[0].len() / 32;
        for run in blocks.chunk_by(|a, b| a.0 == b.0) {
            let few = &self.short_vectors[dot][run[0].1 * words..][..run.len() * words];
            self.simd.dot(
                &long[run[0].0],
                few,
                out.split_off_mut(..32 * run.len()).expect("a column of the chunk"),
            );
        }
    }
}

impl Feed for Tile<'_> {
    fn open(&self, _: Chunk) -> Result<Loader<'_>> {
        Ok(Box::new(move |port, chunk, out, _| match port {
            Port::Dot { dot, .. } => self.load_dot_products(dot as usize, chunk, out),
            _ => out
                .chunks_mut(out.len() / chunk.blocks)
                .zip(self.blocks(chunk))
                .for_each(|(out, block)| self.load_block(port, block, out)),
        }))
    }
}

impl Sink for Tile<'_> {
    fn store(&self, chunk: Chunk, results: &Results) -> Result<()> {
        let run = |(long_block, short_row): (usize, usize)| {
            let first = long_block * BLOCK_ROWS;
            let len = (self.sides[self.long].rows - first).min(BLOCK_ROWS);
            if self.long == OTHER {
                Run::OfOneTotal { total: short_row, first, len }
            } else {
                Run::OfOneRow { row: short_row, first, len }
            }
        };
        self.totals.add(
            &self.blocks(chunk).map(run).collect::<Vec<_>>(),
            |_| true,
            results.words(),
        );
        Ok(())
    }
}

/// The greatest power of two that is at most `rows`, and at least a block.
fn whole_blocks(rows: usize) -> usize {
    1 << rows.max(BLOCK_ROWS).ilog2()
}

impl Agreement<'_> {
    pub(super) fn all_pairs(
        &self,
        runner: &mut dyn Runner,
        folding: &Folding,
        seats: &[Seat],
        header: &Header,
        sinks: &[Collector],
    ) -> Result<()> {
        let (input_rows, others) = (self.inputs.tables[0].rows, self.inputs.folded_rows());
        let stored_lines: usize = self.plan.inputs.iter().map(|input| input.lines()).sum();
        let side_rows = whole_blocks(
            SIDE_BYTES / (stored_lines.div_ceil(8) + 4 * folding.dot_words.iter().sum::<usize>()),
        );
        for group in spans(input_rows, side_rows.min(MAX_GROUP_ROWS)) {
            let (count, first_block) =
                ((group.end - group.start) as usize, group.start / BLOCK_ROWS as u64);
            let mut parties: Vec<Totals> =
                seats.iter().map(|seat| Totals::new(seat.role, &folding.terms, count)).collect();
            let inputs = self.sides(runner, folding, seats, INPUT, group)?;
            let has_candidates = folding.terms.iter().any(|term| term.ceiling.is_some());
            let most_rows =
                if has_candidates { whole_blocks(CANDIDATES / count) } else { usize::MAX };
            for stretch in
                spans(others.end - others.start, side_rows.min(MAX_STRETCH_ROWS).min(most_rows))
            {
                let (first_index, stretch) = (
                    others.start + stretch.start,
                    self.sides(runner, folding, seats, OTHER, stretch)?,
                );
                let (long, blocks) = Tile::layout([count, stretch[0].rows]);
                parties.iter_mut().for_each(|totals| totals.expect(stretch[0].rows));
                let tile = |(i, seat): (usize, &Seat)| {
                    let sides = [&inputs[i], &stretch[i]];
                    Tile {
                        sides,
                        long,
                        short_vectors: sides[1 - long].vectors_by_row(),
                        first_index,
                        totals: &parties[i],
                        simd: seat.simd,
                    }
                };
                let tiles: Vec<Tile> = seats.iter().enumerate().map(tile).collect();
                runner.pass(&folding.stages.terms, blocks as u64, &[], &tiles, &tiles)?;
                Totals::play_off(&mut parties, runner, folding, CANDIDATES / 4)?;
            }
            Totals::play_off(&mut parties, runner, folding, 1)?;

            let feed = |(seat, totals)| WithTotals {
                rows: self.feed(seat, self.inputs.joined(), first_block),
                first_index: 0,
                totals,
            };
            let (feeds, sinks): (Vec<_>, Vec<_>) = (
                seats.iter().zip(&parties).map(feed).collect(),
                sinks.iter().map(|sink| Later(sink, first_block)).collect(),
            );
            let tables = [&self.inputs.tables[self.inputs.joined()], &[header]].concat();
            runner.pass(
                &self.plan.last,
                count.div_ceil(BLOCK_ROWS) as u64,
                &tables,
                &feeds,
                &sinks,
            )?;
        }
        Ok(())
    }

    /// Each party's share of these `rows` of the input, or of the second table.
    fn sides(
        &self,
        runner: &mut dyn Runner,
        folding: &Folding,
        seats: &[Seat],
        side: usize,
        rows: Range<u64>,
    ) -> Result<Vec<Side>> {
        let tables = if side == INPUT {
            self.inputs.joined()
        } else {
            self.inputs.joined().end..self.inputs.tables.len()
        };
        let (len, blocks) =
            ((rows.end - rows.start) as usize, (rows.end - rows.start).div_ceil(BLOCK_ROWS as u64));
        let feeds: Vec<_> = seats
            .iter()
            .map(|seat| self.feed(seat, tables.clone(), rows.start / BLOCK_ROWS as u64))
            .collect();
        let empty = || {
            folding
                .dot_words
                .iter()
                .map(|_| (0..blocks).map(|_| Mutex::default()).collect())
                .collect()
        };
        let vectors: Vec<Vectors> =
            seats.iter().map(|_| Vectors { words: &folding.dot_words, blocks: empty() }).collect();
        if !folding.dot_words.is_empty() {
            runner.pass(
                &folding.stages.vectors[side],
                blocks,
                &self.inputs.tables[tables.clone()],
                &feeds,
                &vectors,
            )?;
        }

        let gather = |((seat, feed), vectors): ((&Seat, &super::Tables), Vectors)| {
            let mut pieces = FxHashMap::default();
            for (port, lines) in folding.stages.terms.programs[seat.role as usize].loads() {
                if let Port::Value { input, .. } | Port::Key { input, .. } = port
                    && tables.contains(&self.places[input as usize].0)
                {
                    pieces.insert(
                        port,
                        (lines as usize, Buffer::zeroed(lines as usize * blocks as usize)),
                    );
                }
            }
            for first_block in (0..blocks).take(if pieces.is_empty() { 0 } else { usize::MAX }) {
                let block = Chunk { first_block, blocks: 1 };
                let load = feed.open(block)?;
                pieces.iter_mut().for_each(|(&port, (lines, piece))| {
                    load(
                        port,
                        block,
                        &mut piece[first_block as usize * *lines..][..*lines],
                        &mut Ahead::default(),
                    )
                });
            }
            let unlocked = |blocks: Vec<Mutex<Buffer>>| {
                blocks
                    .into_iter()
                    .map(|block| block.into_inner().expect("no store panicked"))
                    .collect()
            };
            Ok(Side {
                rows: len,
                pieces,
                vectors: vectors.blocks.into_iter().map(unlocked).collect(),
            })
        };
        seats.iter().zip(&feeds).zip(vectors).map(gather).collect()
    }
}

/// `0..len` in pieces of `step`.
fn spans(len: u64, step: usize) -> impl Iterator<Item = Range<u64>> {
    (0..len).step_by(step).map(move |start| start..len.min(start + step as u64))
}
