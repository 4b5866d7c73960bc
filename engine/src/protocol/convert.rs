//! Between additive and XOR encryption.

use jos_kernels::Kind;

use super::{Context, Secret};
use crate::Favor;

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
        self.bits_from_carries(x, &carries)
    }

    pub(super) fn bits_from_carries(&mut self, x: Secret, carries: &[Secret]) -> Vec<Secret> {
        let mut bits = self.disagreements(x);
        for (bit, &carry) in bits[1..].iter_mut().zip(carries) {
            *bit = self.add(*bit, carry);
        }
        bits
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
