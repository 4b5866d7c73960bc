//! All pairs of two tables, in tiles: a group of input rows against a stretch of the second table.

use std::ops::Range;
use std::sync::Mutex;

use jos_kernels::{Ahead, BLOCK_ROWS, Buffer, Line, Simd, vector_line};

use super::carry::{Pieces, carried};
use crate::Result;
use crate::circuit::{Port, Program};
use crate::job::Folding;
use crate::run::driver::{Scene, State};
use crate::run::sources::count_from;
use crate::run::totals::{CANDIDATES, Run, Totals};
use crate::run::{Agreement, Chunk, Extent, Feed, Loader, Results, Runner, Sink, Tables};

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
    /// Each that the pairs need.
    pieces: Pieces,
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

impl Vectors<'_> {
    fn new(words: &[usize], blocks: u64) -> Vectors<'_> {
        Vectors {
            words,
            blocks: words.iter().map(|_| (0..blocks).map(|_| Mutex::default()).collect()).collect(),
        }
    }

    fn into_blocks(self) -> Vec<Vec<Buffer>> {
        let unlocked = |block: Mutex<Buffer>| block.into_inner().expect("no store panicked");
        self.blocks.into_iter().map(|blocks| blocks.into_iter().map(unlocked).collect()).collect()
    }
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
        match (port, self.sides[self.long].pieces.0.get(&port)) {
            (Port::Index { limb }, _) if self.long == OTHER => {
                count_from(self.first_index + (long_block * BLOCK_ROWS) as u64, limb, out)
            }
            (Port::Index { limb }, _) => {
                out.fill(Line([((self.first_index + short_row as u64) >> (32 * limb)) as u32; 16]))
            }
            (_, Some((lines, piece))) => {
                out.copy_from_slice(&piece[long_block * lines..][..*lines])
            }
            (_, None) => self.sides[1 - self.long].pieces.repeat(port, short_row, out),
        }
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

fn blocks_of(rows: &Range<u64>) -> Range<u64> {
    rows.start / BLOCK_ROWS as u64..rows.end.div_ceil(BLOCK_ROWS as u64)
}

/// The stretches of the input for which the job's passes run in turn. Only pairs need more than one.
pub fn groups(job: &Agreement) -> Vec<Range<u64>> {
    let (rows, has_pairs) = (
        job.inputs.rows(),
        job.inputs.has_other && !matches!(job.inputs.extent, Extent::Merge { .. }),
    );
    if has_pairs && rows > 0 {
        spans(rows, side_rows(job).min(MAX_GROUP_ROWS)).collect()
    } else {
        vec![Range { start: 0, end: rows }]
    }
}

/// The most rows that a side may have.
fn side_rows(job: &Agreement) -> usize {
    let stored_lines: usize = job.plan.inputs.iter().map(|input| input.lines()).sum();
    whole_blocks(
        SIDE_BYTES / (stored_lines.div_ceil(8) + 4 * job.plan.dot_words.iter().sum::<usize>()),
    )
}

/// The totals of `fold` over the whole second table, for each row of the group.
pub fn pairs(scene: &mut Scene, runner: &mut dyn Runner, fold: usize) -> Result<()> {
    let (folding, others) = (&scene.job.plan.folds[fold], scene.job.inputs.folded_rows());
    if scene.group.is_empty() {
        return Ok(());
    }
    let mut inputs = sides(scene, runner, folding, INPUT, scene.group.clone())?;
    let carried = carried(scene, runner, &folding.stages.terms)?;
    inputs.iter_mut().zip(carried).for_each(|(side, carried)| side.pieces.0.extend(carried.0));

    let (count, other_rows) = (inputs[0].rows, others.end - others.start);
    let mut parties = Totals::of_each(&scene.states, folding, count);
    let has_candidates = folding.terms.iter().any(|term| term.neutral.is_some());
    let most_rows = if has_candidates { whole_blocks(CANDIDATES / count) } else { usize::MAX };
    for stretch in spans(other_rows, side_rows(scene.job).min(MAX_STRETCH_ROWS).min(most_rows)) {
        let first_index = others.start + stretch.start;
        let stretch = sides(scene, runner, folding, OTHER, stretch)?;
        let (long, blocks) = Tile::layout([count, stretch[0].rows]);
        parties.iter_mut().for_each(|totals| totals.expect(stretch[0].rows));
        let tile = |(party, state): (usize, &State)| {
            let sides = [&inputs[party], &stretch[party]];
            let short_vectors = sides[1 - long].vectors_by_row();
            Tile {
                sides,
                long,
                short_vectors,
                first_index,
                totals: &parties[party],
                simd: state.seat.simd,
            }
        };
        let tiles: Vec<Tile> = scene.states.iter().enumerate().map(tile).collect();
        runner.lap(&folding.stages.terms, blocks as u64, &[], &tiles, &tiles)?;
        Totals::play_off(&mut parties, runner, folding, CANDIDATES / 4)?;
        scene.meter.advance(stretch[0].rows as f64 / other_rows as f64);
    }
    Totals::play_off(&mut parties, runner, folding, 1)?;
    scene.keep_totals(fold, parties);
    Ok(())
}

/// Each party's share of these `rows` of the input, or of the second table.
fn sides(
    scene: &Scene,
    runner: &mut dyn Runner,
    folding: &Folding,
    side: usize,
    rows: Range<u64>,
) -> Result<Vec<Side>> {
    let Agreement { plan, inputs, .. } = scene.job;
    let (joined, words) = (inputs.joined(), &plan.dot_words[..]);
    let tables = if side == INPUT { joined } else { joined.end..inputs.tables.len() };
    let Range { start, end } = blocks_of(&rows);
    let feeds = Vec::from_iter(
        scene.states.iter().map(|state| scene.inputs(state, tables.clone(), rows.start)),
    );
    let vectors = Vec::from_iter(scene.states.iter().map(|_| Vectors::new(words, end - start)));
    if !words.is_empty() {
        runner.lap(&plan.vectors[side], end - start, &inputs.tables[tables], &feeds, &vectors)?;
    }
    let gather = |((state, feed), vectors): ((&State, &Tables), Vectors)| {
        let pieces = read_pieces(
            &folding.stages.terms.programs[state.seat.role as usize],
            feed,
            end - start,
        )?;
        Ok(Side { rows: (rows.end - rows.start) as usize, pieces, vectors: vectors.into_blocks() })
    };
    scene.states.iter().zip(&feeds).zip(vectors).map(gather).collect()
}

/// The first `blocks` of all that `program` loads from the tables of `feed`.
fn read_pieces(program: &Program, feed: &Tables, blocks: u64) -> Result<Pieces> {
    let is_fed = |&(port, _): &(Port, u32)| match port {
        Port::Value { input, .. } | Port::Key { input, .. } => {
            feed.opened.contains(&feed.places[input as usize][0].0)
        }
        _ => false,
    };
    let mut pieces = Pieces::zeroed(program.loads().filter(is_fed), blocks);
    for first_block in 0..if pieces.0.is_empty() { 0 } else { blocks } {
        let block = Chunk { first_block, blocks: 1 };
        let load = feed.open(block)?;
        for (&port, (lines, piece)) in &mut pieces.0 {
            load(
                port,
                block,
                &mut piece[first_block as usize * *lines..][..*lines],
                &mut Ahead::default(),
            );
        }
    }
    Ok(pieces)
}

/// `0..len` in pieces of `step`.
fn spans(len: u64, step: usize) -> impl Iterator<Item = Range<u64>> {
    (0..len).step_by(step).map(move |start| start..len.min(start + step as u64))
}
