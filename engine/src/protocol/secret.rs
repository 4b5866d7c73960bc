//! Secrets, their three states, and the linear operations, which need no communication.

use jos_kernels::Kind;

use super::Context;
use crate::Role;
use crate::circuit::Wire;
use crate::role::Knowers;

type Few<T> = smallvec::SmallVec<[T; 4]>;

pub(crate) const NOISE: i32 = 3;

/// A value modulo `2^width`, as a sum of parts, each known to other parties. Width 1 is a bit under XOR.
///
/// | State | Parts, by who knows them |
/// |---|---|
/// | Pair | EVH: `E`. KH: `-K`. After a product, also the helper: its product of the masks |
/// | Keyed pair | EVH: `E`. KH and helper: `-K` |
/// | Masked | Both holders: `m`. EVH and helper: `-r`. KH and helper: `-K'` |
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Secret {
    pub width: u32,
    /// Holds at least `width` bits. The bits above `width` mean nothing.
    pub kind: Kind,
    parts: [Option<Wire>; 7],
}

impl Secret {
    pub fn zero(width: u32) -> Secret {
        Secret::zero_in(Kind::of(width), width)
    }

    pub(super) fn zero_in(kind: Kind, width: u32) -> Secret {
        Secret { width, kind, parts: [None; 7] }
    }

    pub(super) fn part(&self, knowers: Knowers) -> Option<Wire> {
        self.parts[knowers.index()]
    }

    pub(super) fn take(&mut self, knowers: Knowers) -> Option<Wire> {
        self.parts[knowers.index()].take()
    }

    fn is_masked(&self) -> bool {
        Role::ALL.iter().all(|&role| self.part(Knowers::only(role)).is_none())
    }
}

impl Context {
    pub fn constant(&mut self, value: u128, width: u32) -> Secret {
        let wire = self.graph.constant(Kind::of(width), value);
        self.secret(&[wire], width)
    }

    pub fn bit(&mut self, value: bool) -> Secret {
        self.constant(value.into(), 1)
    }

    /// The sum of `wires`, whoever knows them.
    pub fn secret(&mut self, wires: &[Wire], width: u32) -> Secret {
        let mut x = Secret::zero_in(self.graph.kind(wires[0]), width);
        wires.iter().for_each(|&wire| self.deposit(&mut x, wire));
        x
    }

    /// The secret `E - K`.
    pub fn pair(&mut self, [e, k]: [Wire; 2], width: u32) -> Secret {
        let minus_k = self.graph.negate(k);
        self.secret(&[e, minus_k], width)
    }

    pub(super) fn deposit(&mut self, x: &mut Secret, wire: Wire) {
        self.deposit_with(x, self.graph.knowers(wire), wire);
    }

    pub(super) fn deposit_with(&mut self, x: &mut Secret, knowers: Knowers, wire: Wire) {
        let total = x.take(knowers).map_or(wire, |part| self.graph.add(part, wire));
        match self.graph.as_constant(total) {
            Some(0) => {}
            Some(_) if knowers != Knowers::ALL => self.deposit(x, total),
            _ => x.parts[knowers.index()] = Some(total),
        }
    }

    /// The sum of the parts that these `groups` know.
    pub(super) fn total(&mut self, x: &Secret, groups: &[Knowers]) -> Wire {
        let parts: Few<(u128, Wire)> =
            groups.iter().filter_map(|&group| Some((1, x.part(group)?))).collect();
        self.graph.sum(x.kind, 0, &parts)
    }

    /// Those who know every part of `x`, and so its value. `None` for a real secret.
    pub(super) fn knowers(&self, x: &Secret) -> Option<Knowers> {
        x.parts
            .iter()
            .flatten()
            .try_fold(Knowers::ALL, |all, &wire| all.and(self.graph.knowers(wire)))
    }

    /// The value of `x`, which someone must know.
    pub(super) fn whole(&mut self, x: &Secret) -> Wire {
        let parts: Few<(u128, Wire)> = x.parts.iter().flatten().map(|&wire| (1, wire)).collect();
        self.graph.sum(x.kind, 0, &parts)
    }

    pub(super) fn as_constant(&mut self, x: &Secret) -> Option<u128> {
        let value = (self.knowers(x) == Some(Knowers::ALL)).then(|| self.whole(x))?;
        self.graph.as_constant(value)
    }

    /// Applies a linear map to each part.
    pub(super) fn map(
        &mut self,
        x: Secret,
        width: u32,
        mut f: impl FnMut(&mut Context, Wire) -> Wire,
    ) -> Secret {
        let mut y = Secret::zero(width);
        for wire in x.parts.into_iter().flatten() {
            let mapped = f(self, wire);
            self.deposit(&mut y, mapped);
        }
        y
    }

    /// `x` modulo a smaller power of two.
    pub fn narrow(&mut self, x: Secret, width: u32) -> Secret {
        assert!(width <= x.width);
        if x.kind == Kind::of(width) {
            return Secret { width, ..x };
        }
        self.map(x, width, |cx, wire| cx.graph.resize(wire, Kind::of(width)))
    }

    /// `x * 2^shift`, which is right modulo a ring `shift` bits wider.
    pub fn shift_left(&mut self, x: Secret, shift: u32) -> Secret {
        let width = x.width + shift;
        self.map(x, width, |cx, wire| {
            let wide = cx.graph.resize(wire, Kind::of(width));
            cx.graph.scale(wide, 1 << shift)
        })
    }

    /// The sum of each secret times its public coefficient, modulo `2^width`.
    pub fn combine(&mut self, terms: &[(u128, Secret)], width: u32) -> Secret {
        let terms: Few<(u128, Secret)> =
            terms.iter().map(|&(c, x)| (c, self.narrow(x, width))).collect();
        // A sum of masked values is masked at no cost.
        let masked: Option<Few<_>> =
            terms.iter().map(|&(c, x)| Some((c, self.masked_already(x)?))).collect();
        let terms = masked.unwrap_or(terms);
        let mut sum = Secret::zero(width);
        for index in 0..sum.parts.len() {
            let parts: Few<(u128, Wire)> =
                terms.iter().filter_map(|(c, x)| Some((*c, x.parts[index]?))).collect();
            if !parts.is_empty() {
                let part = self.graph.sum(sum.kind, 0, &parts);
                self.deposit(&mut sum, part);
            }
        }
        sum
    }

    /// On bits, XOR.
    pub fn add(&mut self, x: Secret, y: Secret) -> Secret {
        self.combine(&[(1, x), (1, y)], x.width.min(y.width))
    }

    pub fn sub(&mut self, x: Secret, y: Secret) -> Secret {
        self.combine(&[(1, x), (u128::MAX, y)], x.width.min(y.width))
    }

    pub fn offset(&mut self, mut x: Secret, by: u128) -> Secret {
        let constant = self.graph.constant(x.kind, by);
        self.deposit(&mut x, constant);
        x
    }

    pub fn not(&mut self, bit: Secret) -> Secret {
        self.offset(bit, 1)
    }

    /// `E` and `K`, with `x = E - K`. The helper's part, if there is one, costs an element.
    pub fn sides(&mut self, mut x: Secret) -> [Wire; 2] {
        if let Some(part) = x.take(Knowers::HELPER) {
            for half in self.graph.transfer(part, x.width, Role::Helper, Role::Kh) {
                self.deposit(&mut x, half);
            }
        }
        let e =
            self.total(&x, &[Knowers::EVH, Knowers::EVH_HELPER, Knowers::HOLDERS, Knowers::ALL]);
        let minus_k = self.total(&x, &[Knowers::KH, Knowers::KH_HELPER]);
        [e, self.graph.negate(minus_k)]
    }

    /// A part for each role, which add up to `x`. Unless `with_helper`, the helper's is zero.
    pub fn parts_by_role(&mut self, mut x: Secret, with_helper: bool) -> [Wire; 3] {
        let helper = with_helper.then(|| x.take(Knowers::HELPER)).flatten();
        let [e, k] = self.sides(x);
        [e, self.graph.negate(k), helper.unwrap_or_else(|| self.graph.constant(x.kind, 0))]
    }

    fn masked_already(&mut self, mut x: Secret) -> Option<Secret> {
        if x.is_masked() {
            return Some(x);
        }
        let constant = x.take(Knowers::ALL);
        let mut masked = *self.masked.get(&x)?;
        constant.into_iter().for_each(|constant| self.deposit(&mut masked, constant));
        Some(masked)
    }

    /// Makes `x` ready to multiply: each party sends the part that it alone knows, under a pad.
    /// One round, and one element for each such part. A value is masked only once.
    pub fn mask(&mut self, x: Secret) -> Secret {
        if let Some(masked) = self.masked_already(x) {
            return masked;
        }
        let mut plain = x;
        plain.take(Knowers::ALL);
        let mut masked = plain;
        if let Some(part) = masked.take(Knowers::HELPER) {
            let halves = self.graph.transfer(part, x.width, Role::Helper, Role::Kh);
            for (half, holder) in halves.into_iter().zip([Role::Kh, Role::Evh]) {
                // Where it delays nothing, a half rides along with the holder's own part.
                match masked.part(Knowers::only(holder)) {
                    Some(own)
                        if self.graph.ready(own, holder) >= self.graph.ready(half, holder) =>
                    {
                        self.deposit_with(&mut masked, Knowers::only(holder), half);
                    }
                    _ => self.deposit(&mut masked, half),
                }
            }
        }
        for (from, to) in [(Role::Evh, Role::Kh), (Role::Kh, Role::Evh)] {
            if let Some(part) = masked.take(Knowers::only(from)) {
                for half in self.graph.transfer(part, x.width, from, to) {
                    self.deposit(&mut masked, half);
                }
            }
        }
        self.masked.insert(plain, masked);
        self.mask(x)
    }

    /// A random bit of each pair of parties.
    pub fn coins(&mut self) -> [Wire; 3] {
        Role::ALL.map(|hidden_from| self.graph.random(Kind::Plane, hidden_from))
    }

    /// An odd number from `-NOISE` to [`NOISE`]. Each of the `coins` adds 1 or -1, so no party knows it.
    pub fn noise(&mut self, coins: [Wire; 3], width: u32) -> Secret {
        let kind = Kind::of(width);
        let parts = coins.map(|coin| {
            let coin = self.graph.resize(coin, kind);
            self.graph.sum(kind, u128::MAX, &[(2, coin)])
        });
        self.secret(&parts, width)
    }

    /// `E` and `K` as they leave a job: under a fresh pad that the helper lacks.
    pub fn release(&mut self, x: Secret) -> [Wire; 2] {
        let pad = self.graph.random(x.kind, Role::Helper);
        self.sides(x).map(|side| self.graph.add(side, pad))
    }
}
