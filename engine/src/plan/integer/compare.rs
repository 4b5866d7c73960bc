//! Comparisons of integers.

use num_bigint::BigInt;
use num_traits::{Signed, Zero};

use super::{Int, Integers, RING_BITS, hull, width_of};
use crate::Favor;
use crate::protocol::Secret;

impl Integers {
    /// The bits of both at one width, in the order of unsigned numbers, unless their difference is
    /// the better way to compare them.
    fn comparable_bits(
        &mut self,
        x: Int,
        y: Int,
        difference_width: u32,
    ) -> Option<[Vec<Secret>; 2]> {
        let at_hand = |x| self.born_as_bits(x) || self.as_constant(x).is_some();
        let only_operands_fit =
            difference_width > RING_BITS && !self.is_wide(x) && !self.is_wide(y);
        (only_operands_fit || at_hand(x) && at_hand(y)).then(|| {
            let range = hull([self.range(x), self.range(y)].concat());
            let top = width_of(&range) - 1;
            [x, y].map(|x| {
                let mut bits = self.bits(x, top + 1);
                bits[top as usize] =
                    self.cx.offset(bits[top as usize], range[0].is_negative().into());
                bits
            })
        })
    }

    pub fn less(&mut self, x: Int, y: Int) -> Secret {
        let difference = self.minus(x, y);
        let ([least, greatest], width) = (self.range(difference), self.width(difference));
        if !least.is_negative() || greatest.is_negative() {
            return self.cx.bit(greatest.is_negative());
        }
        if let Some(((base, offset), limit)) =
            self.nodes[x.0].offset_from.clone().zip(self.as_constant(y))
        {
            return self.below(base, limit - offset);
        }
        if self.born_as_bits(x) && self.as_constant(y).is_some_and(|y| y.is_zero()) {
            return self.bits(x, width)[width as usize - 1];
        }
        if let Some([x, y]) = self.comparable_bits(x, y, width) {
            return self.cx.less_than(&x, &y);
        }
        if width > RING_BITS {
            return self.bits(difference, width)[width as usize - 1];
        }
        let difference = self.ring(difference, width);
        self.cx.sign(difference)
    }

    pub fn equal(&mut self, x: Int, y: Int) -> Secret {
        let difference = self.minus(x, y);
        let width = self.largest(difference).bits() as u32;
        if !self.can_be_zero(difference) || width == 0 {
            return self.cx.bit(width == 0);
        }
        if let Some([x, y]) = self.comparable_bits(x, y, width) {
            return self.cx.bits_equal(&x, &y);
        }
        if width > RING_BITS {
            let bits = self.bits(difference, width);
            return self.cx.none(&bits);
        }
        let difference = self.ring(difference, width);
        self.cx.is_zero(difference)
    }

    pub fn below(&mut self, x: Int, limit: impl Into<BigInt>) -> Secret {
        let limit = self.constant(limit);
        self.less(x, limit)
    }

    /// Where `x` is not zero, unless it never is.
    pub fn nonzero(&mut self, x: Int) -> Option<Secret> {
        self.can_be_zero(x).then(|| {
            let zero = self.constant(0);
            let is_zero = self.equal(x, zero);
            self.cx.not(is_zero)
        })
    }

    /// Whether `x` is negative, and [`Integers::nonzero`]. Where bits count, both come from the leading
    /// bit, which is less than two tests and serves a later division too.
    pub fn sign_and_nonzero(&mut self, x: Int) -> (Secret, Option<Secret>) {
        if self.can_be_zero(x) && (self.cx.favor == Favor::Bits || self.is_wide(x)) {
            let lead = self.leading(x, self.least_top(x), 0);
            return (lead.sign, Some(lead.nonzero));
        }
        (self.below(x, 0), self.nonzero(x))
    }

    /// `|x|`, and whether `x` is negative.
    pub fn abs(&mut self, x: Int) -> (Int, Secret) {
        let ([least, greatest], negative) = (self.range(x), self.below(x, 0));
        let magnitude = match (least.is_negative(), greatest.is_negative()) {
            (false, _) => x,
            (_, true) => self.scaled(x, -1),
            _ => self.negated_if(negative, x, [BigInt::zero(), self.largest(x)]),
        };
        (magnitude, negative)
    }

    /// The lesser of two, or the greater.
    pub fn extreme(&mut self, x: Int, y: Int, greater: bool) -> Int {
        let ([x_least, x_greatest], [y_least, y_greatest]) = (self.range(x), self.range(y));
        let pick = |x: BigInt, y| if greater { x.max(y) } else { x.min(y) };
        let take_x = if greater { self.less(y, x) } else { self.less(x, y) };
        let chosen = self.choose(take_x, x, y);
        self.within(chosen, [pick(x_least, y_least), pick(x_greatest, y_greatest)])
    }
}
