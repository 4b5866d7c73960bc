//! Between additive and XOR encryption.

use jos_kernels::Kind;

use super::{Context, Secret};
use crate::circuit::Wire;
use crate::role::Knowers;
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
        let [mut e, mut k] = self.side_bits(x);
        if favor == Favor::Bits {
            // A ripple masks all but the top bits anyway, so those of the result come masked for free.
            let last = e.len() - 1;
            e[..last].iter_mut().chain(&mut k[..last]).for_each(|bit| *bit = self.mask(*bit));
            e.iter_mut().for_each(|bit| *bit = self.not(*bit));
            let flipped = self.add_bits(&e, &k, Secret::zero(1));
            return flipped.into_iter().map(|bit| self.not(bit)).collect();
        }
        let carries = self.borrows(&e, &k, favor);
        let mut bits = self.disagreements(x);
        for (bit, &carry) in bits[1..].iter_mut().zip(&carries) {
            *bit = self.add(*bit, carry);
        }
        bits
    }

    /// The bits of `a + b + carry`, as many as each has, by ripple: a round and 3 bits a position.
    pub fn add_bits(&mut self, a: &[Secret], b: &[Secret], mut carry: Secret) -> Vec<Secret> {
        let mut sum = Vec::new();
        for (&a, &b) in a.iter().zip(b).take(a.len() - 1) {
            let [a, b, masked] = [a, b, carry].map(|bit| self.mask(bit));
            sum.push(self.combine(&[(1, a), (1, b), (1, masked)], 1));
            carry = self.majority(a, masked, b);
        }
        sum.push(self.combine(&[(1, a[sum.len()]), (1, b[sum.len()]), (1, carry)], 1));
        sum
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
            let lifted = self.lift(bit, i, width);
            let negative = signed && i as usize + 1 == bits.len();
            terms.push((if negative { u128::MAX << i } else { 1 << i }, lifted));
        }
        self.combine(&terms, width)
    }

    /// A bit in a ring, to be multiplied by `2^weight`, which shifts out the upper bits that mean nothing.
    fn lift(&mut self, bit: Secret, weight: u32, width: u32) -> Secret {
        let factor = self.bit_factor(bit, Kind::of(width));
        let mut lifted = self.product(&[factor], width - weight);
        lifted.width = width;
        lifted
    }

    /// As [`Context::xor_to_add`], by adding a key to each `run` of bits in a ripple: `run` rounds,
    /// 3 bits a position and the masking, and one element for the carry out of each run.
    ///
    /// Bit `i` of the key is the XOR of the KH's pads on bit `i` and on carry `i`. So the KH and the
    /// helper know the key, those pads cancel in bit `i` of the sum, and the EVH has that with no opening.
    pub fn xor_to_add_by_ripple(
        &mut self,
        bits: &[Secret],
        signed: bool,
        width: u32,
        run: u32,
    ) -> Secret {
        let is_offset = signed && bits.len() < width as usize;
        let (mut sides, mut terms, mut carry) =
            ([Vec::new(), Vec::new()], Vec::new(), Secret::zero(1));
        for (next, &bit) in (1..=width).zip(bits) {
            let is_last = next as usize == bits.len();
            let bit = self.offset(bit, (is_offset && is_last).into());
            let pair = if next == width {
                let top = self.add(bit, carry);
                self.sides(top)
            } else {
                let [bit, masked] = [bit, carry].map(|bit| self.mask(bit));
                let both = self.add(bit, masked);
                let key = self.total(&both, &[Knowers::KH_HELPER]);
                let key = self.secret(&[key], 1);
                carry = self.majority(bit, key, masked);
                if is_last || next % run == 0 {
                    terms.push((1 << next, self.lift(carry, next, width)));
                    carry = Secret::zero(1);
                }
                self.sides(both)
            };
            sides.iter_mut().zip(pair).for_each(|(side, plane)| side.push(plane));
        }
        let sides = sides.map(|planes| self.graph.words(&planes, Kind::of(width)));
        terms.push((1, self.pair(sides, width)));
        let sum = self.combine(&terms, width);
        self.offset(sum, if is_offset { u128::MAX << (bits.len() - 1) } else { 0 })
    }
}
