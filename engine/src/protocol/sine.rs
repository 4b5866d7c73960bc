//! Sine and cosine.

use jos_kernels::{Kind, Wave};

use super::{Context, Secret};
use crate::circuit::Wire;

impl Context {
    /// The top 64 bits of each side of `turns`, whose ring is one whole turn.
    pub fn phases(&mut self, turns: Secret) -> [Wire; 2] {
        self.sides(turns).map(|side| self.graph.field(side, turns.width - 64, 64, Kind::W64))
    }

    /// Sine and cosine of `turns`, with twice `fraction_bits` bits after the point, modulo `2^width`.
    ///
    /// Each holder takes sine and cosine of its own side, and `sin(E - K) = sin E cos K - cos E sin K`.
    /// One round; 5 elements, or 3 on fresh inputs, and one more for both results.
    pub fn sin_cos(&mut self, turns: Secret, fraction_bits: u32, width: u32) -> [Secret; 2] {
        let [[sin_e, cos_e], [sin_k, cos_k]] = self.phases(turns).map(|phase| {
            self.graph
                .wave(phase, Wave::SinCos, fraction_bits, Kind::of(width))
                .map(|wire| self.secret(&[wire], width))
        });
        let [a, b, c, d] = [(sin_e, cos_k), (cos_e, sin_k), (cos_e, cos_k), (sin_e, sin_k)]
            .map(|(e, k)| self.mul(e, k));
        [self.sub(a, b), self.add(c, d)]
    }
}
