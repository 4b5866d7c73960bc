//! Algorithms 3 to 5: between purely additive encryption and additive encryption with a modulus.

use jos_kernels::Kind;

use super::{Call, Planner, Value};
use crate::Result;
use crate::plan::number::Number;
use crate::plan::value::Data;
use crate::protocol::{HIDING_BITS, KEY_HEADROOM};

/// AddToAddMod, Algorithm 3: each holder reduces its side. No communication.
pub(super) fn add_to_add_mod(p: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    let a = call.fixed(0).int;
    let reduced = p.ints.ring(a, call.bits);
    Ok(vec![Number::whole(p.ints.residue(reduced, p.ints.range(a))).into()])
}

/// AddModToAddFast, Algorithm 4: the KH trades its key for a shorter one, so the sum no longer wraps.
pub(super) fn add_mod_to_add_fast(p: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    let meaning =
        format!("to hide {} bits by {HIDING_BITS} more, the width of the ring", call.bits);
    let ring = call.parameter(0, &meaning, call.bits + HIDING_BITS + KEY_HEADROOM..=128)?;
    let a = call.fixed(0).int;
    let a = p.ints.ring(a, ring);
    Ok(vec![Data::Unreduced { sides: p.ints.cx.shorten_key(a), bits: call.bits }.into()])
}

/// AddModToAddSlow, Algorithm 5: the carry that the modulus dropped goes back on top, itself encrypted
/// without a modulus. The input's ring need be no wider than its value.
pub(super) fn add_mod_to_add_slow(p: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    let a = call.fixed(0).int;
    let (a, cx) = (p.ints.ring(a, call.bits), &mut p.ints.cx);
    let carry = cx.rounds_up(a, call.bits);
    let carry = cx.xor_to_add(&[carry], false, 1 + HIDING_BITS + KEY_HEADROOM);
    let (high, low) = (cx.shorten_key(carry), cx.sides(a));
    let sides = [0, 1].map(|side| {
        let low = cx.graph.field(low[side], 0, call.bits, Kind::W128);
        cx.graph.sum(Kind::W128, 0, &[(1, low), (1 << call.bits, high[side])])
    });
    Ok(vec![Data::Unreduced { sides, bits: call.bits }.into()])
}
