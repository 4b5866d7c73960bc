//! Bits of which at most one is set, and the entries of public tables that they pick.

use jos_kernels::Kind;

use super::{Context, Secret};
use crate::circuit::Wire;

/// The two sides of one-hot bits. They differ in the set bit alone. So if each holder adds up the entries
/// at which its own side is set, the difference is plus or minus the picked entry, in any ring and for free.
pub(crate) struct Pick {
    sides: [Vec<Wire>; 2],
    /// Whether it is minus.
    pub negated: Secret,
}

impl Context {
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

    /// One bit from the helper for each of `one_hot` that is a product.
    pub fn pick(&mut self, one_hot: &[Secret]) -> Pick {
        let sides: [Vec<Wire>; 2] = {
            let (e, k) = one_hot.iter().map(|&bit| self.sides(bit).into()).unzip();
            [e, k]
        };
        // The counts of set bits differ by one, so their two lowest bits tell which is the greater.
        let [[_, e_twos], [k_ones, k_twos]] = sides.each_ref().map(|planes| {
            let (mut ones, mut carries) = (self.graph.constant(Kind::Plane, 0), Vec::new());
            for &plane in planes {
                carries.push([ones, plane]);
                ones = self.graph.add(ones, plane);
            }
            [ones, self.graph.sum_of_ands(carries.into_iter())]
        });
        Pick { sides, negated: self.secret(&[e_twos, k_ones, k_twos], 1) }
    }

    /// Plus or minus the picked one of at most 32 entries, or zero. No communication.
    pub fn picked_entry(&mut self, pick: &Pick, table: &[u128], width: u32) -> Secret {
        let sides = pick.sides.each_ref().map(|planes| self.graph.weigh(planes, table, width));
        self.pair(sides, width)
    }

    /// The same for the table of the powers of two.
    pub fn picked_power(&mut self, pick: &Pick, width: u32) -> Secret {
        let sides = pick.sides.each_ref().map(|planes| self.graph.words(planes, Kind::of(width)));
        self.pair(sides, width)
    }

    /// As [`Context::picked_power`] for the paper's scaling, from the masked bits and their masks.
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
