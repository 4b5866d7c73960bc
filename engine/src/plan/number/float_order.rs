//! Floats as integers of the same order: the exponent above the fraction, and all inverted if negative.

use num_bigint::BigInt;
use num_traits::{Signed, Zero};

use super::float::MAX_FRACTION_BITS;
use super::{Float, Normal, Signs, fraction_bits};
use crate::plan::Planner;
use crate::plan::integer::{Int, hull, power};
use crate::plan::real::{self, Rational};
use crate::protocol::Secret;

/// What the keys of some floats of one scale have in common.
pub struct KeyFormat {
    fraction_bits: u32,
    /// The range of the leading bit. It counts from one below, so that only zero has the key 0.
    tops: [BigInt; 2],
}

impl Float {
    /// With all bits if it is exact.
    pub fn normal_in_full(&self, p: &mut Planner) -> Normal {
        self.normal(
            p,
            if self.error.is_zero() { MAX_FRACTION_BITS } else { fraction_bits(p.precision) },
        )
    }

    /// Whether the computed value is below `limit`, but for what its last bit leaves open.
    pub fn is_below(&self, p: &mut Planner, limit: &Rational) -> Secret {
        if limit.is_zero() {
            let sign = self.sign(p);
            return p.ints.cx.and_if(sign, self.nonzero);
        }
        let normal = self.normal_in_full(p);
        let format = KeyFormat::of(p, &[&normal]);
        let key = format.key(p, &normal);
        p.ints.below(key, format.least_key_from(&(limit / &self.scale)))
    }
}

impl KeyFormat {
    pub fn of(p: &Planner, floats: &[&Normal]) -> KeyFormat {
        let fraction_bits = floats.iter().map(|x| x.fraction.len() as u32).fold(0, u32::max);
        KeyFormat { fraction_bits, tops: hull(floats.iter().flat_map(|x| p.ints.range(x.top))) }
    }

    fn exponent_bits(&self) -> u32 {
        (&self.tops[1] - &self.tops[0] + 1u32).bits() as u32
    }

    pub fn key(&self, p: &mut Planner, x: &Normal) -> Int {
        let raised = p.ints.linear(&[(1.into(), x.top)], 1 - &self.tops[0]);
        let padding = vec![Secret::zero(1); self.fraction_bits as usize - x.fraction.len()];
        let mut bits =
            [padding, x.fraction.clone(), p.ints.bits(raised, self.exponent_bits())].concat();
        for bit in &mut bits {
            let gated = p.ints.cx.and_if(*bit, x.float.nonzero);
            *bit = p.ints.cx.add(gated, x.negative);
        }
        let reach = power(bits.len() as u32);
        let least = if x.float.signs.negative { -&reach } else { BigInt::zero() };
        bits.push(x.negative);
        p.ints.with_bits(&bits, [least, reach - 1])
    }

    /// The least key of the values that are at least `limit`, which is not zero.
    fn least_key_from(&self, limit: &Rational) -> BigInt {
        let top = real::floor_log2(&limit.abs());
        let mantissa = limit.abs() * real::two_to(i64::from(self.fraction_bits) - top);
        let size = |mantissa: Rational| {
            ((top - &self.tops[0]) << self.fraction_bits) + mantissa.to_integer()
        };
        match limit.is_positive() {
            true => size(mantissa.ceil()).max(1.into()),
            false => -size(mantissa.floor()).max(BigInt::zero()) - 1,
        }
    }

    /// The float that has this `key`, which is that of some row of `like`.
    pub fn float(&self, p: &mut Planner, key: Int, like: &Float) -> Float {
        let mut bits = p.ints.bits(key, self.fraction_bits + self.exponent_bits() + 1);
        let negative = bits.pop().expect("there is a sign");
        bits.iter_mut().for_each(|bit| *bit = p.ints.cx.add(*bit, negative));
        let (fraction, raised) = bits.split_at(self.fraction_bits as usize);
        let nonzero = like.nonzero.map(|_| {
            let is_zero = p.ints.cx.none(raised);
            p.ints.cx.not(is_zero)
        });
        let raised = p.ints.with_bits(raised, [1.into(), &self.tops[1] - &self.tops[0] + 1]);
        let top = p.ints.linear(&[(1.into(), raised)], &self.tops[0] - 1);
        let Float { mantissa, least, exponent, .. } = Float::with_fraction(p, fraction, None, top);
        let flip = (like.signs != Signs::PLUS).then_some(negative);
        Float { mantissa, least, exponent, flip, nonzero, ..like.clone() }
    }
}
