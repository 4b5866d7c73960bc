//! The zero test.

use super::{Context, Secret};

impl Context {
    /// The AND of all `bits`, by a tree of gates with `fan_in` inputs: FanInBase, Algorithm 7.
    pub fn all(&mut self, bits: &[Secret], fan_in: usize) -> Secret {
        let mut level = bits.to_vec();
        while level.len() > 1 {
            level = level.chunks(fan_in).map(|inputs| self.wide_and(inputs)).collect();
        }
        level.pop().unwrap_or_else(|| self.constant(1, 1))
    }

    /// Whether none of `bits` is set.
    pub fn none(&mut self, bits: &[Secret]) -> Secret {
        let clear: Vec<Secret> = bits.iter().map(|&bit| self.not(bit)).collect();
        self.all(&clear, 2)
    }

    pub fn bits_equal(&mut self, x: &[Secret], y: &[Secret]) -> Secret {
        let differences: Vec<Secret> = x.iter().zip(y).map(|(&x, &y)| self.add(x, y)).collect();
        self.none(&differences)
    }

    /// The bits of `E ^ K`, which are all clear exactly when `x` is zero.
    pub fn disagreements(&mut self, x: Secret) -> Vec<Secret> {
        let [e, k] = self.side_bits(x);
        e.into_iter().zip(k).map(|(e, k)| self.add(e, k)).collect()
    }

    /// `[x == 0]`, as an AND tree over `!(E ^ K)`.
    /// For `l` bits: `log2 l` rounds and `4l - 5` bits, or `5l - 5` on computed inputs.
    pub fn is_zero(&mut self, x: Secret) -> Secret {
        let bits = self.disagreements(x);
        self.none(&bits)
    }
}
