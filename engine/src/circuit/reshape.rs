//! Local changes of a wire's kind: fields, limbs, planes and phases.

use jos_kernels::{Kind, Wave};

use super::graph::Def;
use super::{Graph, Wire};

impl Graph {
    /// `width` bits of `wire`, from bit `shift` up, in a container of `kind`.
    pub fn field(&mut self, wire: Wire, shift: u32, width: u32, kind: Kind) -> Wire {
        let from = self.kind(wire);
        let width = width.min(kind.bits()).min(from.bits().saturating_sub(shift));
        let half = from.bits() / 2;
        match self.node(wire).def {
            _ if width == 0 => self.constant(kind, 0),
            _ if kind == from && width == from.bits() => wire,
            _ if kind == Kind::Plane => {
                let limb = self.field(wire, shift / 32 * 32, 32, Kind::W32);
                self.plane(limb, shift % 32)
            }
            Def::Sum { constant, ref terms } if terms.is_empty() => {
                self.constant(kind, constant >> shift & u128::MAX >> (128 - width))
            }
            _ if from == Kind::Plane => self.words(&[wire], kind),
            Def::Join([low, _]) if shift + width <= half => self.field(low, shift, width, kind),
            Def::Join([_, high]) if shift >= half => self.field(high, shift - half, width, kind),
            Def::Field { words, shift: below, width: kept } if shift + width <= kept => {
                self.field(words, below + shift, width, kind)
            }
            _ => self.local(kind, Def::Field { words: wire, shift, width }),
        }
    }

    /// The same value in another container, cut or extended with zeros.
    pub fn resize(&mut self, wire: Wire, kind: Kind) -> Wire {
        self.field(wire, 0, kind.bits(), kind)
    }

    /// The low `width` bits of `wire`, as planes.
    pub fn planes(&mut self, wire: Wire, width: u32) -> Vec<Wire> {
        let limbs = self.sum_in_limbs(wire, width.div_ceil(32));
        let plane = |bit: u32| match &limbs {
            Some(limbs) => self.plane(limbs[bit as usize / 32], bit % 32),
            None => self.field(wire, bit, 1, Kind::Plane),
        };
        (0..width).map(plane).collect()
    }

    fn plane(&mut self, limb: Wire, bit: u32) -> Wire {
        if let Some(value) = self.as_constant(limb) {
            return self.constant(Kind::Plane, value >> bit);
        }
        if let Def::FromPlanes(planes) = &self.node(limb).def {
            let plane = planes.get(bit as usize).copied().flatten();
            return plane.unwrap_or_else(|| self.constant(Kind::Plane, 0));
        }
        let of = self.local(Kind::W32, Def::ToPlanes(limb));
        self.local(Kind::Plane, Def::Part { of, offset: bit })
    }

    /// The numbers whose bits are `planes`, lowest first.
    pub fn words(&mut self, planes: &[Wire], kind: Kind) -> Wire {
        if kind == Kind::Plane {
            return planes[0];
        }
        let limbs: Vec<Wire> = planes.chunks(32).map(|planes| self.limb(planes)).collect();
        self.join(&limbs, kind)
    }

    fn limb(&mut self, planes: &[Wire]) -> Wire {
        let constant = planes
            .iter()
            .rev()
            .try_fold(0, |high, &plane| Some(high << 1 | self.as_constant(plane)?));
        if let Some(value) = constant {
            return self.constant(Kind::W32, value);
        }
        let planes =
            planes.iter().map(|&plane| (self.as_constant(plane) != Some(0)).then_some(plane));
        self.local(Kind::W32, Def::FromPlanes(planes.collect()))
    }

    /// The numbers whose 32-bit limbs are `limbs`, lowest first.
    pub fn join(&mut self, limbs: &[Wire], kind: Kind) -> Wire {
        let per_half = kind.bits() as usize / 64;
        match *limbs {
            [] => self.constant(kind, 0),
            [only, ..] if limbs.len() == 1 || per_half == 0 => self.resize(only, kind),
            _ => {
                let (low, high) = limbs.split_at(per_half);
                let halves = [low, high].map(|limbs| self.join(limbs, Kind::of(kind.bits() / 2)));
                match halves.map(|half| self.as_constant(half)) {
                    [Some(low), Some(high)] => self.constant(kind, high << (kind.bits() / 2) | low),
                    _ => self.local(kind, Def::Join(halves)),
                }
            }
        }
    }

    /// The sum of the `weights` whose `planes`, of which there are at most 32, are set. Modulo `2^width`.
    pub fn weigh(&mut self, planes: &[Wire], weights: &[u128], width: u32) -> Wire {
        let (words, kind) = (self.words(planes, Kind::W32), Kind::of(width));
        if let Some(set) = self.as_constant(words) {
            let chosen = (0..).zip(weights).filter(|(bit, _)| set >> bit & 1 == 1);
            return self
                .constant(kind, chosen.fold(0, |sum, (_, &weight)| weight.wrapping_add(sum)));
        }
        // Sums of pieces of 59 bits lose no carry in 64.
        let step = if width <= 64 { 64 } else { 59 };
        let piece = |shift: u32| {
            let weights =
                weights.iter().map(|weight| (weight >> shift) as u64 & u64::MAX >> (64 - step));
            let sum = self.local(Kind::W64, Def::Weigh { words, weights: weights.collect() });
            (1 << shift, self.resize(sum, kind))
        };
        let pieces: Vec<(u128, Wire)> = (0..width).step_by(step).map(piece).collect();
        self.sum(kind, 0, &pieces)
    }

    /// The two columns of a `wave` at a 64-bit phase, with `fraction_bits` bits after the point.
    pub fn wave(&mut self, phase: Wire, wave: Wave, fraction_bits: u32, kind: Kind) -> [Wire; 2] {
        assert_eq!(self.kind(phase), Kind::W64);
        let of = self.local(Kind::W128, Def::SinCos { phase, wave, fraction_bits });
        [0, 64].map(|offset| {
            let value = self.local(Kind::W64, Def::Part { of, offset });
            self.resize_signed(value, kind)
        })
    }

    fn resize_signed(&mut self, value: Wire, kind: Kind) -> Wire {
        if kind < Kind::W128 {
            return self.resize(value, kind);
        }
        let sign = self.field(value, 63, 1, Kind::W64);
        let extension = self.negate(sign);
        self.local(kind, Def::Join([value, extension]))
    }
}
