//! Between additive and XOR encryption.

use jos_kernels::Kind;

use super::{Context, Secret};
use crate::circuit::Wire;
use crate::{Favor, Role};

/// Without a modulus, a key hides a value only by being this many bits longer.
pub(crate) const HIDING_BITS: u32 = 40;
/// Such keys are this much shorter than their ring, so that sums do not wrap.
pub(crate) const KEY_HEADROOM: u32 = 3;

impl Context {
    /// The bits of `E` and of `K`, each known to its holder.
    pub fn side_bits(&mut self, x: Secret) -> [Vec<Secret>; 2] {
        self.sides(x).map(|side| {
            let planes = self.graph.planes(side, x.width);
            planes.into_iter().map(|plane| self.secret(&[plane], 1)).collect()
        })
    }

    /// AddToXOR, Algorithm 1: bit `i` of `x` is `E[i] ^ K[i] ^ c[i]`, with the carries `c` of `x + K`.
    pub fn add_to_xor(&mut self, x: Secret, favor: Favor) -> Vec<Secret> {
        let [e, k] = self.side_bits(x);
        let carries = self.borrows(&e, &k, favor);
        let mut bits = self.disagreements(x);
        for (bit, &carry) in bits[1..].iter_mut().zip(&carries) {
            *bit = self.add(*bit, carry);
        }
        bits
    }

    /// `E` and `K` as 128-bit integers with `E = x + K` and no modulus, under a fresh key that the helper
    /// lacks. The ring must exceed the bits of `x` by [`HIDING_BITS`] and [`KEY_HEADROOM`]. One round.
    pub fn shorten_key(&mut self, x: Secret) -> [Wire; 2] {
        let ([e, k], key_bits) = (self.sides(x), x.width - KEY_HEADROOM);
        let minus_k = self.graph.negate(k);
        let [sent, minus_short_key] = self.graph.transfer_key(minus_k, x.width, key_bits);
        let random = self.graph.random(x.kind, Role::Helper);
        let pad = self.graph.field(random, 0, key_bits, x.kind);
        [vec![(1, e), (1, sent), (1, pad)], vec![(u128::MAX, minus_short_key), (1, pad)]].map(
            |terms| {
                let side = self.graph.sum(x.kind, 0, &terms);
                self.graph.field(side, 0, x.width, Kind::W128)
            },
        )
    }

    /// XORToAdd, Algorithm 2: the number with these `bits`, modulo `2^width`. If `signed`, the last
    /// bit counts negative. One round; bit `i` costs its masking and `width - i` bits from the helper.
    pub fn xor_to_add(&mut self, bits: &[Secret], signed: bool, width: u32) -> Secret {
        if width == 1 {
            return bits.first().copied().unwrap_or(Secret::zero(1));
        }
        let mut terms = Vec::new();
        for (i, &bit) in (0..width).zip(bits) {
            let factor = self.bit_factor(bit, Kind::of(width));
            // Its weight shifts the meaningless upper bits out of the ring.
            let mut lifted = self.product(&[factor], width - i);
            lifted.width = width;
            let negative = signed && i as usize + 1 == bits.len();
            terms.push((if negative { u128::MAX << i } else { 1 << i }, lifted));
        }
        self.combine(&terms, width)
    }
}
