//! Counting set bits, and so Hamming distances.

use super::{Context, Secret};

impl Context {
    /// The number of set `bits`, lowest bit first, by carry-save adders of one AND each.
    /// For `l` bits: about `log2 l` rounds and `4l` bits, or `5l` on computed inputs.
    pub fn popcount(&mut self, bits: &[Secret]) -> Vec<Secret> {
        jos_kernels::carry_save(bits.to_vec(), |x, y, z| {
            // Sums of masked bits stay masked, so all adders of one weight share a round.
            let [x, y] = [x, y].map(|bit| self.mask(bit));
            match z.map(|bit| self.mask(bit)) {
                None => (self.add(x, y), self.mul(x, y)),
                Some(z) => (self.combine(&[(1, x), (1, y), (1, z)], 1), self.majority(x, y, z)),
            }
        })
    }
}
