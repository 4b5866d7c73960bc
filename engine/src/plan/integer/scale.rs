//! Between integers and floating point: finding the leading bits, and shifting by a secret distance.

use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive, Zero};

use super::{Int, Integers, RING_BITS, power};
use crate::Favor;
use crate::protocol::{Leading, Secret};

/// For a longer shift the ring is so wide that a sign is better applied first, in a round of its own.
const MOST_STEPS_IN_ONE_ROUND: usize = 48;

/// A two's complement number as `(1 + fraction) 2^top`, or with `sign` as `(fraction - 2) 2^top`.
pub struct Lead {
    pub sign: Secret,
    /// Clear where the leading bit is too low or there is none. All else is then arbitrary.
    pub nonzero: Secret,
    /// Lowest first, and rounded down.
    pub fraction: Vec<Secret>,
    pub top: Int,
}

/// Where the leading bit of `value` is: for -1 that is -1, and for 0 it does not count.
pub fn top_of(value: &BigInt) -> i64 {
    (if value.is_negative() { !value } else { value.clone() }).bits() as i64 - 1
}

impl Integers {
    pub fn least_top(&self, x: Int) -> i64 {
        match self.range(x) {
            [least, _] if !least.is_negative() => top_of(&least).max(0),
            [_, greatest] if greatest.is_negative() => top_of(&greatest),
            _ => -1,
        }
    }

    pub fn greatest_top(&self, x: Int) -> i64 {
        self.range(x).iter().map(top_of).max().expect("a range has ends")
    }

    /// The leading bit of `x` if it is at least `lowest`, and the `count` bits after it.
    pub fn leading(&mut self, x: Int, lowest: i64, count: u32) -> Lead {
        let highest = self.greatest_top(x).max(lowest);
        let mut bits = self.bits(x, (highest + 2) as u32);
        let sign = bits.pop().expect("there is a sign");
        let (sign, is_halved) = (self.cx.mask(sign), lowest < 0);
        if is_halved {
            bits.insert(0, Secret::zero(1));
        }
        let Leading { fraction, index, nonzero } =
            self.cx.leading(&bits, sign, lowest.max(0) as usize, count as usize);
        let above = self.with_bits(
            &[&index[..], &[Secret::zero(1)]].concat(),
            [0.into(), (highest - lowest).into()],
        );
        Lead { sign, nonzero, fraction, top: self.linear(&[(1.into(), above)], lowest) }
    }

    /// `x * 2^distance`, rounded down or up, and zero unless `enabled`. Where `negate` is set, `-x` or
    /// `-x - 1` takes the place of `x`.
    ///
    /// With few bits, the bits of `x` move. With few rounds, `x` is multiplied by a power of two.
    pub fn shifted(
        &mut self,
        x: Int,
        distance: Int,
        negate: Option<Secret>,
        enabled: Option<Secret>,
    ) -> Int {
        let [least, greatest] = self.range(distance);
        let lowest = least.clone().max(BigInt::from(-i64::from(self.width(x))));
        if greatest < lowest {
            return self.constant(0);
        }
        let [lowest, highest] =
            [lowest, greatest].map(|end| end.to_i64().expect("the result has a width"));
        let (steps, dropped) = ((highest - lowest + 1) as usize, (-lowest).max(0) as u32);
        let shift = |end: BigInt| if highest < 0 { end >> -highest } else { end << highest };
        let [below, above] =
            if negate.is_some() { [-self.largest(x) - 1, self.largest(x)] } else { self.range(x) };
        let is_signed = below.is_negative();
        let range = [shift(below.min(BigInt::zero())), -shift(-above.max(BigInt::zero()))];

        let raised = self.linear(&[(1.into(), distance)], -lowest);
        let mut index = self.bits(raised, self.width(raised) + 1);
        let too_low = (least < lowest.into()).then(|| index[index.len() - 1]);
        let in_reach = too_low.map(|too_low| self.cx.not(too_low));
        let enabled = self.cx.all_of([enabled, in_reach]).unwrap_or_else(|| self.cx.bit(true));
        index.truncate(steps.next_power_of_two().ilog2() as usize);

        if self.cx.favor != Favor::Bits && self.width(x) + steps as u32 + 1 < RING_BITS {
            let reach = self.largest(x) << (steps - 1);
            let least = if is_signed { -&reach } else { BigInt::zero() };
            let one_hot = self.cx.one_hot(&index, enabled, steps);
            let product = self.times_power(x, &one_hot, negate, [least, reach]);
            let product = self.truncated(product, dropped);
            let product = self.scaled(product, power(lowest.max(0) as u32));
            return self.with_range(product, range);
        }
        let mut bits = self.bits(x, self.width(x) + u32::from(!self.is_signed(x)));
        if let Some(negate) = negate.map(|negate| self.cx.mask(negate)) {
            for bit in &mut bits {
                let masked = self.cx.mask(*bit);
                *bit = self.cx.add(masked, negate);
            }
        }
        let sign = bits.pop().expect("there is a sign");
        let wanted = -lowest..i64::from(super::width_of(&range)) - lowest;
        let bits = self.cx.shift_bits((&bits, sign), (&index, steps), enabled, wanted);
        self.with_bits(&bits, range)
    }

    /// `x * 2^i` for the `i` at which `one_hot` is set, or zero, negated where `negate` is set. The caller
    /// knows it to be in `range`.
    fn times_power(
        &mut self,
        x: Int,
        one_hot: &[Secret],
        negate: Option<Secret>,
        range: [BigInt; 2],
    ) -> Int {
        let (pick, largest) = (self.cx.pick(one_hot), power(one_hot.len() as u32 - 1));
        let negate = self.cx.add(pick.negated, negate.unwrap_or(Secret::zero(1)));
        let power_or_minus =
            self.lazy([-&largest, largest], move |ints, width| ints.cx.picked_power(&pick, width));
        if one_hot.len() <= MOST_STEPS_IN_ONE_ROUND {
            return self.signed_product(negate, vec![x, power_or_minus], range);
        }
        let signed = self.negated_if(negate, x, self.either_sign(x));
        let signed = self.compacted(signed);
        let product = self.times(signed, power_or_minus);
        self.with_range(product, range)
    }

    /// As [`Integers::within`], and still in bits if `x` is.
    pub fn narrowed(&mut self, x: Int, range: [BigInt; 2]) -> Int {
        let narrowed = self.within(x, range);
        if !self.born_as_bits(x) {
            return narrowed;
        }
        let bits = self.bits(x, self.width(narrowed));
        self.with_bits(&bits, self.range(narrowed))
    }

    /// `x` with exactly this `range`, which may be wider than the one that it has.
    pub fn with_range(&mut self, x: Int, range: [BigInt; 2]) -> Int {
        let same = self.lazy(range, move |ints, width| ints.ring(x, width));
        self.shaped(same, super::Shape::Same(x))
    }
}
