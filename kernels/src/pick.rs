//! Rows that move as opened comparisons say. Only here does an address depend on data, which all parties know.

use bytemuck::cast;

use crate::Simd;
use crate::backend::{Kernel, Lanes};

/// Some of 16 consecutive words.
#[derive(Clone, Copy, Debug)]
pub struct Pick {
    first: u32,
    mask: u16,
    count: u16,
}

impl Pick {
    /// The words that a pick chooses from.
    pub const SPAN: u32 = 16;

    /// The word `first + i` for each bit `i` of `mask`.
    #[inline]
    pub fn new(first: u32, mask: u16) -> Pick {
        Pick { first, mask, count: mask.count_ones() as u16 }
    }

    /// From 1 to 16 words in a row.
    #[inline]
    pub fn run(first: u32, count: u32) -> Pick {
        Pick { first, mask: u16::MAX >> (Pick::SPAN - count), count: count as u16 }
    }

    /// Adds the word at `index`, if that comes after its own and within its span.
    #[inline]
    pub fn extend(&mut self, index: u32) -> bool {
        let bit = index.wrapping_sub(self.first);
        let fits = bit < Pick::SPAN && self.mask >> bit == 0;
        if fits {
            (self.mask, self.count) = (self.mask | 1 << bit, self.count + 1);
        }
        fits
    }
}

/// Up to 16 rows that are compared with one pivot.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Meeting {
    pub first_row: u32,
    pub pivot: u32,
    pub count: u32,
}

impl Simd {
    /// Writes what `picks` choose of `words` to `out`, one after another. What follows them there is arbitrary.
    pub fn pick(self, words: &[u32], picks: &[Pick], out: &mut [u32]) {
        self.dispatch(Picking { words, picks, out });
    }

    /// The same for the pivot of each row of `meetings`, and if `with_rows`, its XOR with that row.
    pub fn pivots(self, words: &[u32], meetings: &[Meeting], with_rows: bool, out: &mut [u32]) {
        self.dispatch(Pivots { words, meetings, with_rows, out });
    }
}

struct Picking<'a> {
    words: &'a [u32],
    picks: &'a [Pick],
    out: &'a mut [u32],
}

impl Kernel for Picking<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let mut out = self.out;
        for &Pick { first, mask, count } in self.picks {
            let words = &self.words[first as usize..];
            // A whole line is written, and the next pick overwrites the rest of it.
            match (words.first_chunk::<16>(), out.first_chunk_mut()) {
                (Some(words), Some(line)) => cast::<_, V>(*words).compress(mask, line),
                _ => compress(words, mask, out),
            }
            out = &mut out[count.into()..];
        }
    }
}

struct Pivots<'a> {
    words: &'a [u32],
    meetings: &'a [Meeting],
    with_rows: bool,
    out: &'a mut [u32],
}

impl Kernel for Pivots<'_> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let mut out = self.out;
        for &Meeting { first_row, pivot, count } in self.meetings {
            let (rows, pivot) = (&self.words[first_row as usize..], self.words[pivot as usize]);
            match (rows.first_chunk::<16>(), out.first_chunk_mut::<16>()) {
                (_, Some(line)) if !self.with_rows => *line = cast(V::splat32(pivot)),
                (Some(rows), Some(line)) => *line = cast(V::splat32(pivot).xor(cast(*rows))),
                _ => {
                    for (out, row) in out[..count as usize].iter_mut().zip(rows) {
                        *out = if self.with_rows { pivot ^ row } else { pivot };
                    }
                }
            }
            out = &mut out[count as usize..];
        }
    }
}

#[inline(always)]
pub(crate) fn compress(words: &[u32], mut mask: u16, out: &mut [u32]) {
    let mut at = 0;
    while mask != 0 {
        out[at] = words[mask.trailing_zeros() as usize];
        (mask, at) = (mask & (mask - 1), at + 1);
    }
}
