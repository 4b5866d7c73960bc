//! One party's share of an intermediate table.

use std::sync::Mutex;

use jos_kernels::{BLOCK_ROWS, Line};

use super::words::Words;
use super::{Chunk, Results, Sink, Workshop};
use crate::Result;
use crate::circuit::View;

/// What one thread fills or moves at a time.
const STRETCH_BLOCKS: usize = 16;
const GATHERED_ROWS: usize = 1 << 16;

#[derive(Default)]
pub(super) struct Held {
    pub rows: usize,
    /// A word for each row, by the number of the piece. Those that the party lacks are empty.
    pub pieces: Vec<Words>,
}

impl Held {
    /// With these of `count` pieces.
    pub fn zeroed(rows: usize, count: usize, own: &[u32]) -> Held {
        let mut pieces = Vec::from_iter((0..count).map(|_| Words::default()));
        own.iter().for_each(|&piece| pieces[piece as usize] = Words::zeroed(rows));
        Held { rows, pieces }
    }

    pub fn own(&mut self) -> impl Iterator<Item = &mut Words> {
        self.pieces.iter_mut().filter(|piece| !piece.is_empty())
    }

    /// Fills `out` from row `first` on. Beyond the rows all parts are zero, so nothing there is secret.
    pub fn load(&self, piece: u32, view: View, first: usize, out: &mut [Line]) {
        let (piece, out) = (&self.pieces[piece as usize], bytemuck::cast_slice_mut::<_, u32>(out));
        if let (View::First, word) = (view, piece.first()) {
            return out.fill(word.copied().unwrap_or(0));
        } else if let View::Shifted(by) = view {
            let (start, rows) = (first as i64 + i64::from(by), self.rows as i64);
            let own =
                start.clamp(0, rows) as usize..(start + out.len() as i64).clamp(0, rows) as usize;
            out.fill(0);
            if !own.is_empty() {
                out[(own.start as i64 - start) as usize..][..own.len()]
                    .copy_from_slice(&piece[own]);
            }
            return;
        }
        let (out, beyond) = out.split_at_mut(self.rows.saturating_sub(first).min(out.len()));
        beyond.fill(0);
        match (view, first) {
            _ if out.is_empty() => {}
            (View::Same, _) => out.copy_from_slice(&piece[first..][..out.len()]),
            (View::Previous, 0) => {
                let (top, rest) = out.split_at_mut(1);
                top[0] = 0;
                rest.copy_from_slice(&piece[..rest.len()]);
            }
            (View::Previous, _) => out.copy_from_slice(&piece[first - 1..][..out.len()]),
            (View::Last, _) => out.fill(piece[self.rows - 1]),
            (View::Reversed, _) => out
                .iter_mut()
                .zip(piece[..self.rows - first].iter().rev())
                .for_each(|(out, word)| *out = *word),
            _ => unreachable!("a pass that pairs rows has its own feed"),
        }
    }

    /// Makes row `i` what row `sources[i]` was, and drops those beyond.
    pub fn gather(&mut self, sources: &[u32], shop: &Workshop) -> Result<()> {
        let mut spare = Words::default();
        for piece in self.own() {
            spare = if spare.len() == sources.len() { spare } else { Words::zeroed(sources.len()) };
            let stretches = spare.chunks_mut(GATHERED_ROWS).zip(sources.chunks(GATHERED_ROWS));
            shop.each(stretches, |(out, sources)| gather(piece, sources, out))?;
            std::mem::swap(piece, &mut spare);
        }
        self.rows = sources.len();
        Ok(())
    }

    /// Takes a result for each of its pieces.
    pub fn filling(&mut self) -> Filling<'_> {
        let (rows, stretch) = (self.rows, STRETCH_BLOCKS * BLOCK_ROWS);
        let mut pieces = Vec::from_iter(self.own().map(|piece| piece[..rows].chunks_mut(stretch)));
        let stretches = rows.div_ceil(stretch);
        Filling(
            (0..stretches)
                .map(|_| Mutex::new(pieces.iter_mut().flat_map(Iterator::next).collect()))
                .collect(),
        )
    }
}

pub(super) fn gather(words: &[u32], sources: &[u32], out: &mut [u32]) {
    out.iter_mut().zip(sources).for_each(|(out, &source)| *out = words[source as usize]);
}

/// Each stretch of the rows, with its part of each piece.
pub(super) struct Filling<'a>(Vec<Mutex<Vec<&'a mut [u32]>>>);

impl Sink for Filling<'_> {
    fn store(&self, chunk: Chunk, results: &Results) -> Result<()> {
        for part in chunk.overlaps(STRETCH_BLOCKS) {
            let mut stretch = self.0[part.segment].lock().expect("no store panicked");
            for (piece, result) in stretch.iter_mut().zip(results.words()) {
                let out = &mut piece[part.in_segment * BLOCK_ROWS..];
                let len = out.len().min(part.blocks * BLOCK_ROWS);
                out[..len].copy_from_slice(&result[part.in_chunk * BLOCK_ROWS..][..len]);
            }
        }
        Ok(())
    }
}
