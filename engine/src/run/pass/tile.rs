//! The pairs of some rows of two tables, as the rows of a lap.

use std::collections::BTreeMap;
use std::ops::Range;

use jos_kernels::{BLOCK_ROWS, Line, STRIPE_ROWS, Simd, StripeWord};

use super::side::Side;
use crate::Result;
use crate::circuit::Port;
use crate::plan::{OTHER, Product};
use crate::run::sources::count_from;
use crate::run::totals::{Run, Totals};
use crate::run::{Chunk, Feed, Loader, Results, Sink};

const STRIPES: usize = BLOCK_ROWS / STRIPE_ROWS;

/// A block of pairs is 512 rows of the long side against one row of the short side. Blocks with the same
/// long rows follow one another, so those stay in cache.
pub struct Tile<'a> {
    pub sides: [&'a Side; 2],
    pub long: usize,
    /// The rows of the short side that take part.
    pub short: Range<usize>,
    /// Those that the program loads, by number.
    pub products: &'a BTreeMap<usize, &'a Product>,
    /// For each lift of the short side, its vectors one after another.
    pub short_vectors: &'a BTreeMap<usize, Vec<u32>>,
    pub first_index: u64,
    pub totals: &'a Totals,
    pub simd: Simd,
}

impl Tile<'_> {
    /// For each block of `chunk`, its first row of the long side and its row of the short side.
    fn blocks(&self, chunk: Chunk) -> impl Iterator<Item = (usize, usize)> + use<> {
        let (first, short_rows) = (self.short.start, self.short.len());
        (chunk.first_block as usize..)
            .take(chunk.blocks)
            .map(move |block| (block / short_rows * BLOCK_ROWS, first + block % short_rows))
    }

    fn load_block(&self, port: Port, (long_row, short_row): (usize, usize), out: &mut [Line]) {
        match (port, self.sides[self.long].having(port)) {
            (Port::Index { limb }, _) if self.long == OTHER => {
                count_from(self.first_index + long_row as u64, limb, out)
            }
            (Port::Index { limb }, _) => {
                out.fill(Line([((self.first_index + short_row as u64) >> (32 * limb)) as u32; 16]))
            }
            (_, Some((pieces, first_row))) => pieces.copy(port, first_row + long_row, out),
            (_, None) => {
                let (pieces, first_row) =
                    self.sides[1 - self.long].having(port).expect("one side has it");
                pieces.repeat(port, first_row + short_row, out)
            }
        }
    }

    /// For each stripe of a block, for each block of `chunk`, for each turn, the limbs of `product`.
    fn multiply(&self, product: &Product, chunk: Chunk) -> Vec<StripeWord> {
        let (long, short) = (self.sides[self.long], self.sides[1 - self.long]);
        let vectors = &self.short_vectors[&product.lifts[1 - self.long]];
        let (words, size) =
            (vectors.len() / short.rows, product.turns.len() * product.shape.limbs());
        let (mut out, mut done) = (vec![[Line([0; 16]); _]; STRIPES * chunk.blocks * size], 0);
        for run in Vec::from_iter(self.blocks(chunk)).chunk_by(|a, b| a.0 == b.0) {
            let starts = run
                .iter()
                .flat_map(|block| product.turns.iter().map(move |turn| block.1 * words + turn));
            let (starts, rows) =
                (Vec::from_iter(starts), (run[0].0..long.rows).step_by(STRIPE_ROWS));
            for (out, row) in out.chunks_mut(chunk.blocks * size).zip(rows) {
                let stripe = long.stripe(product.lifts[self.long], row);
                self.simd.dot(
                    product.shape,
                    stripe,
                    vectors,
                    &starts,
                    &mut out[done * size..][..run.len() * size],
                );
            }
            done += run.len();
        }
        out
    }
}

impl Feed for Tile<'_> {
    fn open(&self, chunk: Chunk) -> Result<Loader<'_>> {
        let products = self
            .products
            .iter()
            .map(|(&number, &product)| (number, (product, self.multiply(product, chunk))));
        let products = BTreeMap::from_iter(products);
        Ok(Box::new(move |port, tile, out, _| {
            let blocks = out.chunks_mut(out.len() / tile.blocks);
            let Port::Dot { product, turn, limb, .. } = port else {
                return blocks
                    .zip(self.blocks(tile))
                    .for_each(|(out, block)| self.load_block(port, block, out));
            };
            let (product, values) = &products[&(product as usize)];
            for (block, out) in ((tile.first_block - chunk.first_block) as usize..).zip(blocks) {
                let first = (block * product.turns.len() + turn as usize) * product.shape.limbs()
                    + limb as usize;
                let stripes = values[first..].iter().step_by(values.len() / STRIPES);
                out.as_chunks_mut()
                    .0
                    .iter_mut()
                    .zip(stripes)
                    .for_each(|(out, stripe)| *out = *stripe);
            }
        }))
    }
}

impl Sink for Tile<'_> {
    fn store(&self, chunk: Chunk, results: &Results) -> Result<()> {
        let run = |(first, short_row): (usize, usize)| {
            let len = (self.sides[self.long].rows - first).min(BLOCK_ROWS);
            if self.long == OTHER {
                Run::OfOneTotal { total: short_row, first, len }
            } else {
                Run::OfOneRow { row: short_row - self.short.start, first, len }
            }
        };
        self.totals.add(&Vec::from_iter(self.blocks(chunk).map(run)), |_| true, results.words());
        Ok(())
    }
}
