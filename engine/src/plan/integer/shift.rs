//! Integers divided by powers of two.

use num_bigint::BigInt;

use super::{Int, Integers, RING_BITS, power};
use crate::protocol::Secret;

/// An integer moved up to start near zero, in the ring that truncation needs.
#[derive(Clone, Copy)]
struct Unsigned {
    value: Secret,
    top_is_clear: bool,
    /// What was added, in units of `2^shift`.
    raised_by: u128,
}

impl Integers {
    fn unsigned(&mut self, x: Int, shift: u32) -> Unsigned {
        let [least, greatest] = self.range(x);
        let base: BigInt = least >> shift;
        let span = ((greatest - (&base << shift)).bits() as u32).max(shift);
        let top_is_clear =
            span < self.capacity(x) || (self.capacity(x)..RING_BITS - 1).contains(&(span - 1));
        let value = self.ring(x, span + u32::from(top_is_clear));
        let raised_by = super::wrapped(&-base);
        Unsigned { value: self.cx.offset(value, raised_by << shift), top_is_clear, raised_by }
    }

    /// `x / 2^shift`, rounded down or up, and exact where it is whole. One round.
    pub fn truncated(&mut self, x: Int, shift: u32) -> Int {
        if shift == 0 {
            return x;
        }
        if let Some(value) = self.as_constant(x) {
            return self.constant(value >> shift);
        }
        if shift >= self.width(x) {
            return self.constant(0);
        }
        let [least, greatest] = self.range(x);
        let range = [least >> shift, -(-greatest >> shift)];
        if self.is_wide(x) {
            return self.truncated_by_limbs(x, shift, range);
        }
        let unsigned = self.unsigned(x, shift);
        self.lazy(range, move |ints, width| {
            let shifted = ints.cx.truncate(unsigned.value, unsigned.top_is_clear, shift, width);
            ints.cx.offset(shifted, unsigned.raised_by.wrapping_neg())
        })
    }

    /// `x / 2^shift` within a unit and a half. It is the cheapest way from one product into the next.
    pub fn cut(&mut self, x: Int, shift: u32) -> Int {
        let [least, greatest] = self.range(x);
        let range: [BigInt; 2] = [(least >> shift) - 1, (greatest >> shift) + 2];
        let ring = (&range[1] - &range[0]).bits() as u32 + 1 + shift;
        if shift == 0 || ring > RING_BITS || self.as_constant(x).is_some() {
            return self.truncated(x, shift);
        }
        let x = self.ring(x, ring);
        let cut = self.cx.cut(x, shift);
        self.compact(cut, range)
    }

    /// `x >> shift`, exactly.
    pub fn floored(&mut self, x: Int, shift: u32) -> Int {
        let (range, width) = (self.range(x).map(|end| end >> shift), self.width(x));
        if shift == 0 {
            return x;
        }
        if range[0] == range[1] {
            return self.constant(range[0].clone());
        }
        if self.born_as_bits(x) || shift >= width || self.is_wide(x) {
            let shift = shift.min(width);
            let bits = self.bits(x, width + shift);
            return self.with_bits(&bits[shift as usize..], range);
        }
        let (near, unsigned) = (self.truncated(x, shift), self.unsigned(x, shift));
        let too_high = self.cx.rounds_up(unsigned.value, shift);
        let too_high = self.with_bit(too_high);
        let exact = self.minus(near, too_high);
        self.within(exact, range)
    }

    /// `x * y / 2^shift`, in as few rings as will do, and the most units that it errs by.
    pub fn product_truncated(&mut self, x: Int, y: Int, shift: u32) -> (Int, f64) {
        let (wide, narrow) = if self.width(x) >= self.width(y) { (x, y) } else { (y, x) };
        let cut = shift.min(125u32.saturating_sub(self.width(narrow)));
        if self.width(x) + self.width(y) <= 127 || cut == 0 || self.is_wide(wide) {
            let product = self.times(x, y);
            return (self.truncated(product, shift), f64::from(shift > 0));
        }
        let [high, low] = self.split(wide, cut);
        let (high, high_error) = self.product_truncated(high, narrow, shift - cut);
        let low = self.times(low, narrow);
        let low = self.truncated(low, shift);
        (self.plus(high, low), high_error + 1.0)
    }

    /// `high` and `low`, with `x = high * 2^at + low` and `|low| < 2^at`.
    pub fn split(&mut self, x: Int, at: u32) -> [Int; 2] {
        let high = self.truncated(x, at);
        let low = self.linear(&[(1.into(), x), (-power(at), high)], 0);
        [high, self.at_most(low, power(at) - 1)]
    }
}
