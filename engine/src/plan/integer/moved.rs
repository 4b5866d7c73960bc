//! Integers in tables whose rows move, and their bits in the order of their values.

use std::rc::Rc;

use super::{Int, Integers};
use crate::protocol::{Context, Secret};

/// Gives a secret as it is in other rows.
pub type Mover = Rc<dyn Fn(&mut Context, Secret) -> Secret>;

impl Integers {
    /// It travels as bits if it was born so, and else in the widest ring that it is used in afterwards.
    pub fn moved(&mut self, x: Int, mover: &Mover) -> Int {
        let range = self.range(x);
        if self.as_constant(x).is_some() {
            return x;
        } else if let Some((base, offset)) = self.in_bits(x) {
            let bits = self.bits(base, self.width(base));
            let bits = Vec::from_iter(bits.into_iter().map(|bit| mover(&mut self.cx, bit)));
            let moved = self.with_bits(&bits, self.range(base));
            let moved = self.linear(&[(1.into(), moved)], offset);
            return if self.range(moved) == range { moved } else { self.within(moved, range) };
        } else if self.is_wide(x) {
            let digits =
                Vec::from_iter(self.digits(x).into_iter().map(|digit| self.moved(digit, mover)));
            return self.with_limbs(&digits, range);
        }
        let mover = mover.clone();
        self.lazy(range, move |ints, width| {
            let x = ints.ring(x, width);
            mover(&mut ints.cx, x)
        })
    }

    /// Bits, lowest first, whose unsigned number grows with `x`.
    pub fn ordered_bits(&mut self, x: Int) -> Vec<Secret> {
        let [least, greatest] = self.range(x);
        let Some((base, _)) = self.in_bits(x) else {
            let raised = self.linear(&[(1.into(), x)], -&least);
            return self.bits(raised, (greatest - least).bits() as u32);
        };
        let mut bits = self.bits(base, self.width(base));
        if let Some(sign) = bits.last_mut().filter(|_| self.is_signed(base)) {
            *sign = self.cx.not(*sign);
        }
        bits
    }
}
