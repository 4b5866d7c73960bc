//! Sums that never enter a wide container. Inputs are stored in 32-bit limbs, and planes are made from
//! limbs, so the 33-bit difference of a comparison is best taken limb by limb.

use jos_kernels::Kind;

use super::graph::Def;
use super::{Graph, Wire};

/// With more operands, joining each once and adding all in one pass is less work.
const MAX_OPERANDS: usize = 3;

#[derive(Default)]
struct Operands {
    added: Vec<Wire>,
    subtracted: Vec<Wire>,
    constant: u128,
}

impl Graph {
    /// The lowest `count` limbs of `wire`, if it is a short sum of numbers that come in limbs.
    pub(super) fn sum_in_limbs(&mut self, wire: Wire, count: u32) -> Option<Vec<Wire>> {
        let (kind, mut operands) = (self.kind(wire), Operands::default());
        if count < 2 || 32 * count > kind.bits() {
            return None;
        }
        self.gather(wire, false, MAX_OPERANDS, &mut operands)?;
        let Operands { mut added, subtracted, constant } = operands;
        if constant & kind.ones() != 0 || added.is_empty() {
            added.push(self.constant(kind, constant));
        }
        if added.len() + subtracted.len() > MAX_OPERANDS {
            return None;
        }
        let mut total = self.limbs(added[0], count);
        for (operands, subtract) in [(&added[1..], false), (&subtracted[..], true)] {
            for &operand in operands {
                let limbs = total.into_iter().zip(self.limbs(operand, count)).map(Into::into);
                let of = self.local(Kind::W32, Def::AddLimbs { limbs: limbs.collect(), subtract });
                total = (0..count)
                    .map(|limb| self.local(Kind::W32, Def::Part { of, offset: 32 * limb }))
                    .collect();
            }
        }
        Some(total)
    }

    fn limbs(&mut self, wire: Wire, count: u32) -> Vec<Wire> {
        (0..count).map(|limb| self.field(wire, 32 * limb, 32, Kind::W32)).collect()
    }

    /// Looks `depth` sums deep, and gives `None` if that does not reach numbers in limbs.
    fn gather(&self, wire: Wire, negated: bool, depth: usize, all: &mut Operands) -> Option<()> {
        let Def::Sum { constant, terms } = &self.node(wire).def else {
            if negated { &mut all.subtracted } else { &mut all.added }.push(wire);
            return self.is_in_limbs(wire).then_some(());
        };
        all.constant =
            all.constant.wrapping_add(if negated { constant.wrapping_neg() } else { *constant });
        terms.iter().try_for_each(|&(coefficient, a, b)| {
            let is_minus = coefficient == self.kind(wire).ones();
            if b.is_some() || coefficient != 1 && !is_minus {
                return None;
            }
            self.gather(a, negated != is_minus, depth.checked_sub(1)?, all)
        })
    }

    fn is_in_limbs(&self, wire: Wire) -> bool {
        match self.node(wire).def {
            _ if self.kind(wire) == Kind::W32 => true,
            Def::Join(halves) => halves.iter().all(|&half| self.is_in_limbs(half)),
            Def::Field { words, shift: 0, width: 32 } => self.kind(words) == Kind::W32,
            _ => false,
        }
    }
}
