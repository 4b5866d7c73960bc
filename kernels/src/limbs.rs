//! Sums and differences of numbers that stay in 32-bit limbs, so that none needs a wider container.

use crate::backend::Lanes;
use crate::memory::{Source, Target};
use crate::{Kind, Memory, Place};

#[inline(always)]
pub(crate) fn add<V: Lanes>(limbs: &[[Place; 2]], subtract: bool, out: Place, memory: &mut Memory) {
    match (limbs.len(), subtract) {
        (2, false) => ripple::<V, 2, false>(limbs, out, memory),
        (2, true) => ripple::<V, 2, true>(limbs, out, memory),
        (3, false) => ripple::<V, 3, false>(limbs, out, memory),
        (3, true) => ripple::<V, 3, true>(limbs, out, memory),
        (4, false) => ripple::<V, 4, false>(limbs, out, memory),
        (4, true) => ripple::<V, 4, true>(limbs, out, memory),
        _ => panic!("numbers have two to four limbs"),
    }
}

#[inline(always)]
fn ripple<V: Lanes, const LIMBS: usize, const SUBTRACT: bool>(
    limbs: &[[Place; 2]],
    out: Place,
    memory: &mut Memory,
) {
    let mut operands = [[Source::EMPTY; 2]; LIMBS];
    let mut targets: [Target; LIMBS] = [memory.target(out, 32); LIMBS];
    for limb in 0..LIMBS {
        let [a, b] = limbs[limb];
        operands[limb] = [memory.source(a, Kind::W32), memory.source(b, Kind::W32)];
        targets[limb] = memory.target(out.after(32 * limb as u32), 32);
    }
    for line in 0..32 * memory.blocks() {
        let mut carry = V::splat64(0);
        for limb in 0..LIMBS {
            let (a, b): (V, V) = (operands[limb][0].load(line), operands[limb][1].load(line));
            let total = if SUBTRACT { a.sub32(b).sub32(carry) } else { a.add32(b).add32(carry) };
            targets[limb].store(line, total);
            // The top bits of the operands and of the total tell what leaves the limb.
            let leaves =
                if SUBTRACT { a.xor(b).select(b, total) } else { a.xor(b).and(total).xor(a.or(b)) };
            carry = leaves.shr64(31).and(V::splat32(1));
        }
    }
}
