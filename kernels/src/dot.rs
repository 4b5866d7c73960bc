//! Dot products in a ring, as a matrix product: a stripe of long-lived vectors against many others.

use crate::backend::{Kernel, Lanes};
use crate::cache::prefetch;
use crate::{Line, Simd};

/// Rows whose vectors lie together. A stripe has their first word, then their second, and so on.
pub const STRIPE_ROWS: usize = 32;
const STRIPE: usize = STRIPE_ROWS / 16;
/// Words of a stripe that stay in cache while all the other vectors pass by.
const PANEL_WORDS: usize = 512;

/// One word of each row of a stripe.
pub type StripeWord = [Line; STRIPE];

/// How two vectors meet. Each is some runs of words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DotShape {
    /// 16, with two elements in a word; or 32, 64 or 128, with the limbs of each element in turn.
    pub ring_bits: u32,
    /// The number of runs.
    pub runs: usize,
    /// The words of each, which follow one another in a stripe.
    pub run_words: usize,
    /// From one run to the next in the other vectors.
    pub stride: usize,
}

impl DotShape {
    /// The words of one product.
    pub fn limbs(self) -> usize {
        self.ring_bits.div_ceil(32) as usize
    }
}

impl Simd {
    /// For the vector at each of the `starts` in `words`, the limbs of its dot products with those of `stripe`.
    pub fn dot(
        self,
        shape: DotShape,
        stripe: &[StripeWord],
        words: &[u32],
        starts: &[usize],
        out: &mut [StripeWord],
    ) {
        assert_eq!(out.len(), starts.len() * shape.limbs());
        out.fill([Line([0; 16]); STRIPE]);
        self.dispatch_dot_products(Dot { shape, stripe, words, starts, out });
    }
}

struct Dot<'a> {
    shape: DotShape,
    stripe: &'a [StripeWord],
    words: &'a [u32],
    starts: &'a [usize],
    out: &'a mut [StripeWord],
}

/// The same `words` of some `runs`.
#[derive(Clone, Copy)]
struct Panel {
    runs: [usize; 2],
    words: [usize; 2],
}

impl Kernel for Dot<'_> {
    #[inline(always)]
    fn run<V: Lanes>(mut self) {
        let DotShape { ring_bits, runs, run_words, .. } = self.shape;
        let at_once = (PANEL_WORDS / run_words).max(1);
        for run in (0..runs).step_by(at_once) {
            for word in (0..run_words).step_by(PANEL_WORDS) {
                let panel = Panel {
                    runs: [run, runs.min(run + at_once)],
                    words: [word, run_words.min(word + PANEL_WORDS)],
                };
                match ring_bits {
                    16 => self.narrow::<V, true>(panel),
                    32 => self.narrow::<V, false>(panel),
                    64 if V::REGISTERS >= 32 => self.wide::<V, 2, 4>(panel),
                    64 => self.wide::<V::Register, 2, 2>(panel),
                    _ if V::REGISTERS >= 32 => self.wide::<V, 4, 1>(panel),
                    _ => self.wide::<V::Register, 4, 1>(panel),
                }
            }
        }
    }
}

impl<'a> Dot<'a> {
    /// What `panel` has of one `run`: in the stripe, and in `N` vectors from `first` on. The last stands in for any beyond.
    #[inline(always)]
    fn operands<const N: usize>(
        &self,
        panel: Panel,
        run: usize,
        first: usize,
    ) -> (&'a [StripeWord], [&'a [u32]; N]) {
        let ([start, end], mut vectors) = (panel.words, [&self.words[..0]; N]);
        for (i, vector) in vectors.iter_mut().enumerate() {
            let at = self.starts[(first + i).min(self.starts.len() - 1)];
            *vector = &self.words[at + run * self.shape.stride + start..][..end - start];
        }
        (&self.stripe[run * self.shape.run_words + start..][..end - start], vectors)
    }

    #[inline(always)]
    fn narrow<V: Lanes, const HALVES: bool>(&mut self, panel: Panel) {
        let mut first = 0;
        while first < self.starts.len() {
            first += match (V::REGISTERS, self.starts.len() - first) {
                (32.., 6..) => self.tile::<V, HALVES, 8>(panel, first),
                (32.., 3..) => self.tile::<V, HALVES, 4>(panel, first),
                (8.., 2..) => self.tile::<V, HALVES, 2>(panel, first),
                _ => self.tile::<V, HALVES, 1>(panel, first),
            };
        }
    }

    /// The panel against `N` vectors, whose sums stay in registers.
    #[inline(always)]
    fn tile<V: Lanes, const HALVES: bool, const N: usize>(
        &mut self,
        panel: Panel,
        first: usize,
    ) -> usize {
        let mut sums = [[V::splat64(0); STRIPE]; N];
        let len = (panel.runs[1] - panel.runs[0]) * (panel.words[1] - panel.words[0]);
        // The first two tiles each fetch half of the next panel.
        let end = (panel.runs[1] - 1) * self.shape.run_words + panel.words[1];
        let mut ahead = self.stripe.as_ptr().expose_provenance()
            + 64 * (STRIPE * end + (first / N % STRIPE) * len);
        for run in panel.runs[0]..panel.runs[1] {
            let (stripe, vectors) = self.operands::<N>(panel, run, first);
            let lines = bytemuck::cast_slice::<StripeWord, [V; STRIPE]>(stripe);
            for (word, lines) in lines.iter().enumerate() {
                prefetch(ahead);
                ahead += 64;
                for i in 0..N {
                    // SAFETY: `operands` gives vectors that are as long as the stripe.
                    let factor = V::splat32(unsafe { *vectors[i].get_unchecked(word) });
                    for line in 0..STRIPE {
                        let own = lines[line];
                        let product = if HALVES { own.dot16(factor) } else { own.mul32(factor) };
                        sums[i][line] = sums[i][line].add32(product);
                    }
                }
            }
        }
        let out = bytemuck::cast_slice_mut::<StripeWord, [V; STRIPE]>(&mut self.out[first..]);
        for (i, sums) in sums.into_iter().enumerate() {
            if let Some(out) = out.get_mut(i) {
                *out = [out[0].add32(sums[0]), out[1].add32(sums[1])];
            }
        }
        N
    }

    /// Elements of `L` limbs, by long multiplication, for the rows of one register and `N` vectors at a time.
    #[inline(always)]
    fn wide<R: Lanes, const L: usize, const N: usize>(&mut self, panel: Panel) {
        let parts = size_of::<StripeWord>() / size_of::<R>();
        for first in (0..self.starts.len()).step_by(N) {
            for part in 0..parts {
                let mut sums = [Columns::<R, L>::zero(); N];
                for run in panel.runs[0]..panel.runs[1] {
                    let (stripe, vectors) = self.operands::<N>(panel, run, first);
                    for (at, element) in stripe.as_chunks::<L>().0.iter().enumerate() {
                        let mut limbs = [R::splat64(0); L];
                        for limb in 0..L {
                            limbs[limb] = bytemuck::cast_slice::<Line, R>(&element[limb])[part];
                        }
                        for i in 0..N {
                            sums[i].add_product(limbs, &vectors[i][at * L..][..L]);
                        }
                    }
                }
                for (sums, out) in
                    sums.into_iter().zip(self.out[first * L..].as_chunks_mut::<L>().0)
                {
                    sums.add_to(out, part);
                }
            }
        }
    }
}

/// Sums of the products of limbs, by their weight. Those of even and odd rows have 64 bits each, but the top one needs 32.
#[derive(Clone, Copy)]
struct Columns<R, const L: usize> {
    wrapped: [[R; 2]; L],
    /// The sums of the upper halves, where what `wrapped` loses would count.
    upper: [[R; 2]; L],
    top: R,
}

impl<R: Lanes, const L: usize> Columns<R, L> {
    #[inline(always)]
    fn zero() -> Self {
        let zero = R::splat64(0);
        Columns { wrapped: [[zero; 2]; L], upper: [[zero; 2]; L], top: zero }
    }

    #[inline(always)]
    fn add_product(&mut self, limbs: [R; L], other: &[u32]) {
        for (j, &factor) in other.iter().enumerate() {
            let factor = R::splat32(factor);
            self.top = self.top.add32(limbs[L - 1 - j].mul32(factor));
            for (i, &limb) in limbs[..L - 1 - j].iter().enumerate() {
                for (odd, limb) in [limb, limb.shr64(32)].into_iter().enumerate() {
                    let product = limb.mul_low_halves(factor);
                    self.wrapped[i + j][odd] = self.wrapped[i + j][odd].add64(product);
                    if i + j + 2 < L {
                        self.upper[i + j][odd] = self.upper[i + j][odd].add64(product.shr64(32));
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn add_to(self, out: &mut [StripeWord; L], part: usize) {
        let (low_half, mut carries) = (R::splat64(u32::MAX.into()), [R::splat64(0); 2]);
        for (limb, out) in out.iter_mut().enumerate() {
            let out = &mut bytemuck::cast_slice_mut::<Line, R>(out)[part];
            let mut halves = [out.and(low_half), out.shr64(32)];
            for odd in 0..2 {
                let wrapped = self.wrapped[limb][odd];
                let upper = if limb + 2 < L { self.upper[limb][odd] } else { wrapped.shr64(32) };
                let sum = halves[odd].add64(carries[odd]).add64(wrapped.sub64(upper.shl64(32)));
                (halves[odd], carries[odd]) = (sum, sum.shr64(32).add64(upper));
            }
            *out = halves[0].and(low_half).or(halves[1].shl64(32));
            if limb + 1 == L {
                *out = out.add32(self.top);
            }
        }
    }
}
