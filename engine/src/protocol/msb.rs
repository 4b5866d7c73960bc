//! The top set bit, and powers of two from one-hot bits.

use jos_kernels::Kind;

use super::{Context, Secret};

/// Gates of four inputs halve the rounds of a prefix network for about the same bits.
const FAN_IN: usize = 4;

impl Context {
    /// IndexMSB, Algorithm 13: `bits` with all but the highest set one cleared, and whether any is set.
    /// A prefix OR from the top, in `log4 l` rounds.
    pub fn top_bit(&mut self, bits: &[Secret]) -> (Vec<Secret>, Secret) {
        let mut all_clear: Vec<Secret> = bits.iter().rev().map(|&bit| self.not(bit)).collect();
        let mut block = 1;
        while block < bits.len() {
            let before = all_clear.clone();
            for (i, clear) in all_clear.iter_mut().enumerate() {
                let group = i - i % (block * FAN_IN);
                let earlier_blocks = (group + block - 1..i - i % block).step_by(block);
                let inputs: Vec<Secret> = earlier_blocks.chain([i]).map(|j| before[j]).collect();
                *clear = self.wide_and(&inputs);
            }
            block *= FAN_IN;
        }
        let mut above = self.constant(1, 1);
        let mut one_hot = Vec::new();
        for clear in all_clear {
            let clear = self.mask(clear);
            one_hot.push(self.add(above, clear));
            above = clear;
        }
        one_hot.reverse();
        (one_hot, self.not(above))
    }

    /// The `width` bits of `entry(i)`, for the `i` at which `one_hot` is set. No communication.
    pub fn look_up(
        &mut self,
        one_hot: &[Secret],
        width: u32,
        entry: impl Fn(usize) -> u128,
    ) -> Vec<Secret> {
        let entries: Vec<u128> = (0..one_hot.len()).map(entry).collect();
        let bit = |bit| -> Vec<(u128, Secret)> {
            entries.iter().map(|entry| entry >> bit & 1).zip(one_hot.iter().copied()).collect()
        };
        (0..width).map(|i| self.combine(&bit(i), 1)).collect()
    }

    /// The first `len` of the bits of which only number `index` is set, and none unless `enabled`.
    pub fn one_hot(&mut self, index: &[Secret], enabled: Secret, len: usize) -> Vec<Secret> {
        match *index {
            [] => vec![enabled],
            [bit] => {
                let set = self.mul(enabled, bit);
                [self.add(enabled, set), set][..len].to_vec()
            }
            _ => {
                let ((low, high), always) = (index.split_at(index.len() / 2), self.constant(1, 1));
                let low = self.one_hot(low, enabled, 1 << low.len());
                let high = self.one_hot(high, always, 1 << high.len());
                (0..len).map(|i| self.mul(low[i % low.len()], high[i / low.len()])).collect()
            }
        }
    }

    /// Plus or minus the number with the bits `one_hot`, for one element in place of one a bit: the
    /// masked word and its mask differ in that bit alone, so their difference is `+-2^i`.
    pub fn power_up_to_sign(&mut self, one_hot: &[Secret], width: u32) -> Secret {
        let (open, masks): (Vec<_>, Vec<_>) =
            one_hot.iter().map(|&bit| self.open_and_mask(bit).into()).unzip();
        let sides = [open, masks].map(|planes| self.graph.words(&planes, Kind::of(width)));
        self.pair(sides, width)
    }

    /// Whether [`Context::power_up_to_sign`] is negative: the mask has the bit in which they differ.
    pub fn power_is_negated(&mut self, one_hot: &[Secret]) -> Secret {
        let mut terms = Vec::new();
        for &bit in one_hot {
            let [open, _] = self.open_and_mask(bit);
            let open = self.secret(&[open], 1);
            let clear = self.not(open);
            terms.push((1, self.mul(clear, bit)));
        }
        self.combine(&terms, 1)
    }
}
