//! The only ways for a value to reach another party: under a fresh pad that the receiver lacks, or opened.

use jos_kernels::Kind;
use rustc_hash::FxHashMap;

use super::graph::{Def, Node};
use super::{Graph, Scope, Wire};
use crate::Role;
use crate::role::Knowers;

/// A last limb of up to this many bits travels as planes. Above it, the transposes cost more time
/// than the bits that they save.
const PACKED_BITS: u32 = 20;

#[derive(Default)]
pub(super) struct Transfers {
    /// What was sent already, and how many bits of it.
    done: FxHashMap<(Wire, Role, Role), (u32, [Wire; 2])>,
}

impl Graph {
    /// Splits `value` into two wires that add up to it modulo `2^width`. The first is sent, so `from`
    /// and `to` know it. The second is minus the pad, which `from` and the third party know.
    /// One round, about `width` bits. A value is sent once, however often this is called.
    pub fn transfer(&mut self, value: Wire, width: u32, from: Role, to: Role) -> [Wire; 2] {
        assert!(self.knowers(value).has(from), "{from} sends a wire that it does not know");
        if let Some(stand_in) = self.sketched(self.kind(value), 4) {
            return [stand_in; 2];
        }
        if let Some(&(_, halves)) =
            self.transfers.done.get(&(value, from, to)).filter(|done| done.0 >= width)
        {
            return halves;
        }
        let narrow = self.resize(value, Kind::of(width));
        let scope = Some(self.node(value).scope).filter(|&scope| scope == Scope::Total);
        let pad = self.random_in(scope.unwrap_or(Scope::Row), Kind::of(width), to);
        #[cfg(test)]
        let (honest, pad) = (pad, self.sabotaged(pad));
        let padded = self.add(narrow, pad);
        let halves = [self.send_packed(padded, width, from, to), self.negate(pad)];
        #[cfg(test)]
        self.note_transfer(honest, pad, halves[0]);
        let halves = halves.map(|half| self.resize(half, self.kind(value)));
        self.transfers.done.insert((value, from, to), (width, halves));
        halves
    }

    /// Makes the transfers of 16 bits of each of `values` ahead of time, two to a word, which spares a transposition into planes.
    pub fn transfer_in_pairs(&mut self, values: &[Wire], from: Role, to: Role) {
        for &[low, high] in values.as_chunks().0 {
            let pad = self.random_in(Scope::Row, Kind::W32, to);
            let (padded, high_pad) = (self.add(low, pad), self.field(pad, 16, 16, Kind::W32));
            let padded = self.field(padded, 0, 16, Kind::W32);
            let word = self.sum(Kind::W32, 0, &[(1, padded), (1 << 16, high), (1 << 16, high_pad)]);
            let sent = self.send(word, from, to);
            for (value, sent, pad) in
                [(low, sent, pad), (high, self.field(sent, 16, 16, Kind::W32), high_pad)]
            {
                let halves = [sent, self.negate(pad)];
                self.transfers.done.insert((value, from, to), (16, halves));
            }
        }
    }

    /// As [`Graph::transfer`] from the KH to the EVH, under a pad of only `pad_bits` bits. It is for a key
    /// that encrypts a value far shorter than the pad: the EVH learns that value plus the pad.
    pub fn transfer_key(&mut self, minus_key: Wire, width: u32, pad_bits: u32) -> [Wire; 2] {
        let random = self.random(self.kind(minus_key), Role::Evh);
        let pad = self.field(random, 0, pad_bits, self.kind(minus_key));
        let padded = self.add(minus_key, pad);
        // The key's bits above the ring mean nothing, and have no pad.
        let padded = self.field(padded, 0, width, self.kind(padded));
        [self.send_packed(padded, width, Role::Kh, Role::Evh), self.negate(pad)]
    }

    /// Opens the bit that is the XOR of `parts`, one of each party, to all three. The parts travel under pads
    /// that cancel, so each party learns the bit and no more. One round, 6 bits.
    pub fn open_bit(&mut self, parts: [Wire; 3]) -> [Wire; 3] {
        let pads =
            Role::ALL.map(|hidden_from| self.random_in(Scope::Row, Kind::Plane, hidden_from));
        let padded = Role::ALL.map(|role| {
            let [first, second] = role.peers().map(|peer| (1, pads[peer as usize]));
            self.sum(Kind::Plane, 0, &[(1, parts[role as usize]), first, second])
        });
        Role::ALL.map(|role| {
            let [first, second] =
                role.peers().map(|peer| self.send(padded[peer as usize], peer, role));
            #[cfg(test)]
            self.sabotage.completing.push(second);
            self.sum(Kind::Plane, 0, &[(1, padded[role as usize]), (1, first), (1, second)])
        })
    }

    /// Opens `E - K` modulo `2^width`, of at most 32 bits, to both holders. Each side follows from the value
    /// and the other side, so it needs no pad. One round, 2 elements.
    pub fn open_to_holders(&mut self, sides: [Wire; 2], width: u32) -> Wire {
        let [e, k] =
            [(0, Role::Evh, Role::Kh), (1, Role::Kh, Role::Evh)].map(|(side, from, to)| {
                let side = self.field(sides[side], 0, width, Kind::W32);
                #[cfg(test)]
                let before = self.len();
                let sent = self.send_packed(side, width, from, to);
                #[cfg(test)]
                self.sabotage.completing.extend((before..self.len()).map(Wire::at));
                sent
            });
        let value = self.sum(Kind::W32, 0, &[(1, e), (u128::MAX, k)]);
        self.field(value, 0, width, Kind::W32)
    }

    fn send_packed(&mut self, padded: Wire, width: u32, from: Role, to: Role) -> Wire {
        let kind = self.kind(padded);
        if kind == Kind::Plane || kind.bits() - width < 32 - PACKED_BITS {
            return self.send(padded, from, to);
        }
        let mut limbs = Vec::new();
        for shift in (0..width).step_by(32) {
            let limb = self.field(padded, shift, 32, Kind::W32);
            limbs.push(if width - shift > PACKED_BITS {
                self.send(limb, from, to)
            } else {
                let planes = self.planes(limb, width - shift);
                let sent: Vec<Wire> =
                    planes.into_iter().map(|plane| self.send(plane, from, to)).collect();
                self.words(&sent, Kind::W32)
            });
        }
        self.join(&limbs, kind)
    }

    fn send(&mut self, value: Wire, from: Role, to: Role) -> Wire {
        if let Some(stand_in) = self.sketched(self.kind(value), 1) {
            return stand_in;
        }
        let mut ready = [self.ready(value, from); 3];
        ready[to as usize] += 1;
        let knowers = Knowers::all_but(from.third(to));
        self.push(Node {
            def: Def::Sent { value, from, to },
            kind: self.kind(value),
            knowers,
            scope: self.node(value).scope,
            ready,
        })
    }
}
