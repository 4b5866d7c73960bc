//! Dot products of 16-bit vectors: a block of 512 against a few others.

use crate::backend::{Kernel, Lanes};
use crate::{Line, Simd};

/// Lines of 16 rows that lie together for each word, so that a stripe stays in the first-level cache.
const STRIPE: usize = 2;

/// Where the 16 rows from `16 * line` on have their word number `word`, in a block of vectors of `words` words.
#[inline]
pub fn vector_line(words: usize, word: usize, line: usize) -> usize {
    (line / STRIPE * words + word) * STRIPE + line % STRIPE
}

impl Simd {
    /// For each of the `few` vectors, 32 lines of `out`: its dot products with the 512 vectors in `block`,
    /// which are right modulo `2^16`. A word is two 16-bit elements. `few` has one vector after another,
    /// and `block` is laid out by [`vector_line`].
    pub fn dot(self, block: &[Line], few: &[u32], out: &mut [Line]) {
        assert_eq!(few.len() * 32 * 32, out.len() * block.len());
        self.dispatch_dot_products(Dot { block, few, out });
    }
}

struct Dot<'a> {
    block: &'a [Line],
    few: &'a [u32],
    out: &'a mut [Line],
}

impl Kernel for Dot<'_> {
    #[inline(always)]
    fn run<V: Lanes>(mut self) {
        for stripe in 0..32 / STRIPE {
            let done = match V::REGISTERS {
                32.. => self.tiles::<V, 8>(stripe, 0),
                8.. => self.tiles::<V, 2>(stripe, 0),
                _ => 0,
            };
            self.tiles::<V, 1>(stripe, done);
        }
    }
}

impl Dot<'_> {
    /// One stripe against the few vectors from `first` on, `N` at a time. Returns where they end.
    #[inline(always)]
    fn tiles<V: Lanes, const N: usize>(&mut self, stripe: usize, mut first: usize) -> usize {
        let words = self.block.len() / 32;
        let lines = &bytemuck::cast_slice::<Line, V>(self.block).as_chunks::<STRIPE>().0
            [stripe * words..][..words];
        while first + N <= self.out.len() / 32 {
            let mut vectors = [&self.few[..words]; N];
            for (i, vector) in vectors.iter_mut().enumerate() {
                *vector = &self.few[(first + i) * words..][..words];
            }
            let mut sums = [[V::splat64(0); STRIPE]; N];
            for word in 0..words {
                for i in 0..N {
                    let factor = V::splat32(vectors[i][word]);
                    for line in 0..STRIPE {
                        sums[i][line] = sums[i][line].add32(lines[word][line].dot16(factor));
                    }
                }
            }
            for (i, sums) in sums.iter().enumerate() {
                bytemuck::cast_slice_mut::<Line, V>(self.out)[(first + i) * 32 + stripe * STRIPE..]
                    [..STRIPE]
                    .copy_from_slice(sums);
            }
            first += N;
        }
        first
    }
}
