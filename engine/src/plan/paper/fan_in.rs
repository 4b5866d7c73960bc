//! Sections 3.1 to 3.3: HAM, gates of large fan-in, and the zero test on them.

use super::{Call, Planner, Value};
use crate::plan::number::Number;
use crate::plan::value::Data;
use crate::protocol::{Context, Secret};
use crate::{Favor, Result};

/// A gate of this many inputs costs the helper 247 bits.
const MAX_BASE: u32 = 8;

impl Context {
    /// HAM: the number of set `bits`, additively encrypted, if it is known to be at most `most`.
    /// One round; each bit costs its masking and an element from the helper.
    pub(super) fn ham(&mut self, bits: &[Secret], most: usize) -> Secret {
        let width = most.ilog2() + 1;
        let lifted: Vec<(u128, Secret)> =
            bits.iter().map(|&bit| (1, self.xor_to_add(&[bit], false, width))).collect();
        self.combine(&lifted, width)
    }

    /// Bits that are all clear exactly when `bits` are: their count, then the count of that, at most
    /// `levels` times. The largest possible count falls as 32, 5, 2, 1.
    fn counted_down(&mut self, mut bits: Vec<Secret>, levels: u32) -> Vec<Secret> {
        let mut most = bits.len();
        for _ in 0..levels {
            if bits.len() > 1 {
                let count = self.ham(&bits, most);
                bits = self.add_to_xor(count, Favor::Rounds);
                most = (most + 1).ilog2() as usize;
            }
        }
        bits
    }

    /// The AND of `bits`, by `levels` Hamming distances and then gates of `base` inputs.
    fn fan_in(&mut self, bits: &[Secret], levels: u32, base: u32) -> Vec<Value> {
        let missing = bits.iter().map(|&bit| self.not(bit)).collect();
        let clear: Vec<Secret> =
            self.counted_down(missing, levels).into_iter().map(|bit| self.not(bit)).collect();
        vec![Data::exact_bool(self.all(&clear, base as usize)).into()]
    }
}

/// Enough for any code: 16384, 14, 3, 2, 1.
const ALL_LEVELS: u32 = 5;

pub(super) fn ham(p: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    let differences: Vec<Secret> =
        call.code(0).iter().zip(call.code(1)).map(|(&a, &b)| p.ints.cx.add(a, b)).collect();
    let distance = p.ints.cx.ham(&differences, differences.len());
    Ok(vec![Number::whole(p.ints.residue(distance, [0.into(), call.bits.into()])).into()])
}

/// FanInHamming, Algorithm 6.
pub(super) fn fan_in_hamming(p: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    Ok(p.ints.cx.fan_in(call.code(0), ALL_LEVELS, 2))
}

/// FanInBase, Algorithm 7.
pub(super) fn fan_in_base(p: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    Ok(p.ints.cx.fan_in(call.code(0), 0, call.parameter(0, "the base", 2..=MAX_BASE)?))
}

/// FanInBoth, Algorithm 8.
pub(super) fn fan_in_both(p: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    let levels = call.parameter(0, "the number of Hamming distances", 1..=ALL_LEVELS)?;
    Ok(p.ints.cx.fan_in(call.code(0), levels, call.parameter(1, "the base", 2..=MAX_BASE)?))
}

/// EqualZeroFan, Algorithm 9: FanInHamming over `!(E ^ K)`.
pub(super) fn equal_zero_fan(p: &mut Planner, call: &Call) -> Result<Vec<Value>> {
    let a = call.fixed(0).int;
    let a = p.ints.ring(a, call.bits);
    let agreements: Vec<Secret> =
        p.ints.cx.disagreements(a).into_iter().map(|bit| p.ints.cx.not(bit)).collect();
    Ok(p.ints.cx.fan_in(&agreements, ALL_LEVELS, 2))
}
