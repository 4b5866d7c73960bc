//! The comparison of a sort, on keys that are masked once and then lie in a table.
//!
//! A key is `m ^ l`. Both holders keep `m` and a half of `l` each, and the helper keeps `l`. The pass gives each
//! part of the XOR of two keys, so few planes need a transposition.

use super::product::Factor;
use super::{Context, Secret};
use crate::circuit::{Slot, View};
use crate::role::Knowers;
use crate::{Favor, Role};

/// Where `m`, the EVH's half, the KH's half and `l` of one bit lie.
pub(crate) struct KeyBit([Slot; 4]);

impl Context {
    pub fn keep_key_bit(&mut self, table: u32, bit: Secret) -> KeyBit {
        let (bit, [open, mask]) = (self.mask(bit), self.open_and_mask(bit));
        let [evh, kh] = [Knowers::EVH_HELPER, Knowers::KH_HELPER].map(|of| self.total(&bit, &[of]));
        let parts = [
            (open, Knowers::HOLDERS),
            (evh, Knowers::EVH),
            (kh, Knowers::KH),
            (mask, Knowers::HELPER),
        ];
        KeyBit(parts.map(|(wire, knowers)| self.graph.hold(table, wire, knowers)))
    }

    fn key_factor(&mut self, bit: &KeyBit, view: View, is_inverted: bool) -> Factor {
        let [open, evh, kh, mask] = bit.0.map(|slot| self.graph.held(slot, view));
        self.mask_halves.insert(mask, [kh, evh]);
        let open = self.graph.sum(jos_kernels::Kind::Plane, is_inverted.into(), &[(1, open)]);
        self.masked_factor([open, mask])
    }

    /// Whether the left key is below the right one. The lowest bit is first.
    pub fn key_is_below(&mut self, key: &[KeyBit], favor: Favor) -> Secret {
        if favor != Favor::Bits {
            return self.by_halves(key).0;
        }
        // The highest bit that differs decides: `below = right ^ (same & (below ^ right))`. 3 bits a position.
        let mut below = Secret::zero(1);
        for bit in key {
            let mut right = Secret::zero(1);
            for (slot, role) in [(bit.0[0], Role::Evh), (bit.0[3], Role::Helper)] {
                let part = self.graph.held(slot, View::Right);
                self.deposit_with(&mut right, Knowers::only(role), part);
            }
            let differs = self.add(below, right);
            let factors = [self.key_factor(bit, View::Apart, true), self.factor(differs)];
            let kept = self.product(&factors, 1);
            below = self.add(right, kept);
        }
        below
    }

    /// The same in `log2` rounds, and whether the keys are equal.
    fn by_halves(&mut self, key: &[KeyBit]) -> (Secret, Factor) {
        if let [bit] = key {
            let factors = [View::Apart, View::Right].map(|view| self.key_factor(bit, view, false));
            return (self.product(&factors, 1), self.key_factor(bit, View::Apart, true));
        }
        let (low, high) = key.split_at(key.len() / 2);
        let [(low_below, low_same), (high_below, high_same)] =
            [low, high].map(|half| self.by_halves(half));
        let factors = [self.factor(low_below), high_same, low_same];
        let (low_decides, same) = (self.product(&factors[..2], 1), self.product(&factors[1..], 1));
        (self.add(high_below, low_decides), self.factor(same))
    }
}
