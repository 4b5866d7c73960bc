//! The top set bit, and the bits that follow it.

use super::{Context, Secret};
use crate::Favor;

/// Gates of four inputs halve the rounds of a prefix network for about the same bits.
const FAN_IN: usize = 4;
/// In longer numbers, the leading block is found first. That spares local products, and costs rounds.
const DIRECT_BITS: usize = 40;
/// Where rounds are dear, the most local products that may be spent to save them.
const DIRECT_PRODUCTS: usize = 72 * 36;
const BLOCK_BITS: usize = 8;

/// All are lowest bit first, and arbitrary unless `nonzero`.
pub(crate) struct Leading {
    pub fraction: Vec<Secret>,
    /// How far the leading bit is above the lowest that could be.
    pub index: Vec<Secret>,
    pub nonzero: Secret,
}

impl Context {
    /// IndexMSB, Algorithm 13: `bits` with all but the highest set one cleared, and whether any is set.
    /// A prefix OR from the top, in `log4 l` rounds or by ripple.
    pub fn top_bit(&mut self, bits: &[Secret]) -> (Vec<Secret>, Secret) {
        let mut all_clear: Vec<Secret> = bits.iter().rev().map(|&bit| self.not(bit)).collect();
        if self.favor == Favor::Bits {
            (1..bits.len()).for_each(|i| all_clear[i] = self.mul(all_clear[i - 1], all_clear[i]));
        }
        let mut block = 1;
        while self.favor != Favor::Bits && block < bits.len() {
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

    /// The leading bit of a two's complement number, which is the highest that differs from its `sign`,
    /// and the `count` bits after it. Only those of `bits` from `lowest` on can lead, and below them all
    /// are zeros. About 3 bits for each of `bits` and each of the result.
    pub fn leading(
        &mut self,
        bits: &[Secret],
        sign: Secret,
        lowest: usize,
        count: usize,
    ) -> Leading {
        let differing: Vec<Secret> =
            bits[lowest..].iter().map(|&bit| self.add(bit, sign)).collect();
        let is_direct = differing.len() <= DIRECT_BITS
            || self.favor != Favor::Bits && differing.len() * count.max(36) <= DIRECT_PRODUCTS;
        let stride = if is_direct { 1 } else { BLOCK_BITS };
        let has_any = |block: &[Secret]| {
            let none = self.none(block);
            self.not(none)
        };
        let blocks: Vec<Secret> = differing.chunks(stride).map(has_any).collect();
        let (one_hot, nonzero) = self.top_bit(&blocks);
        let index_bits = blocks.len().next_power_of_two().ilog2();
        let index = self.look_up(&one_hot, index_bits, |i| i as u128);
        let len = if stride == 1 { count } else { count + stride };
        let first = lowest as i64 - count as i64;
        let window = self.window(bits, sign, &one_hot, first, stride as i64, len);
        if stride == 1 {
            return Leading { fraction: window, index, nonzero };
        }
        let within = self.leading(&window, sign, count, count);
        Leading { fraction: within.fraction, index: [within.index, index].concat(), nonzero }
    }
}
