//! Section 4.1: fixed point with a plain error, and scaling by the top set bit into the interval from 1 to 2.

use num_bigint::BigInt;

use crate::plan::integer::{Int, Integers, power};
use crate::plan::real::{self, Rational, exp2, float};
use crate::protocol::Secret;

/// A fixed-point number, and how far it may be from the one that it stands for.
#[derive(Clone, Copy)]
pub struct Near {
    pub int: Int,
    pub fraction_bits: u32,
    pub error: f64,
}

impl Near {
    pub fn constant(ints: &mut Integers, value: &Rational, fraction_bits: u32) -> Near {
        let int = ints.constant(real::fixed(value, fraction_bits));
        Near { int, fraction_bits, error: exp2(-i64::from(fraction_bits) - 1) }
    }

    pub fn with_fraction_bits(self, ints: &mut Integers, fraction_bits: u32) -> Near {
        if fraction_bits >= self.fraction_bits {
            return Near {
                int: ints.scaled(self.int, power(fraction_bits - self.fraction_bits)),
                fraction_bits,
                ..self
            };
        }
        let error = self.error + exp2(-i64::from(fraction_bits));
        Near {
            int: ints.truncated(self.int, self.fraction_bits - fraction_bits),
            fraction_bits,
            error,
        }
    }

    pub fn times(self, ints: &mut Integers, other: Near) -> Near {
        let [size, other_size] = [self, other].map(|x| {
            float(&real::integer(ints.largest(x.int))) * exp2(-i64::from(x.fraction_bits))
        });
        let error = size * other.error + (other_size + other.error) * self.error;
        Near {
            int: ints.times(self.int, other.int),
            fraction_bits: self.fraction_bits + other.fraction_bits,
            error,
        }
    }
}

/// A positive number as `x * 2^i`, with `x` from 1 to 2.
pub struct Scaled {
    /// `x - 3/2`.
    pub t: Near,
    /// `i`.
    pub index: Int,
    /// Elsewhere, all the rest is arbitrary.
    pub is_positive: Secret,
    /// `2^(top - i)`, where `top` is the greatest `i`.
    pub scaler: Int,
    pub top: u32,
}

/// For a `b` that has a sign bit.
pub fn by_top_bit(ints: &mut Integers, b: Int, fraction_bits: u32) -> Scaled {
    let mut bits = ints.bits(b, ints.width(b));
    let not_negative = ints.cx.not(bits.pop().expect("a sign bit"));
    let ((one_hot, nonzero), top) = (ints.cx.top_bit(&bits), bits.len() as u32 - 1);
    let reversed: Vec<Secret> = one_hot.iter().rev().copied().collect();
    let negated = ints.cx.power_is_negated(&reversed);
    let power_or_minus = ints.lazy([-power(top), power(top)], move |ints, width| {
        ints.cx.power_up_to_sign(&reversed, width)
    });
    let scaler = ints.signed_product(negated, vec![power_or_minus], [BigInt::from(0), power(top)]);
    let x = ints.signed_product(negated, vec![b, power_or_minus], [power(top), power(top + 1)]);
    let x = Near { int: x, fraction_bits: top, error: 0.0 }.with_fraction_bits(ints, fraction_bits);
    let t = Near { int: ints.linear(&[(1.into(), x.int)], -3 * power(fraction_bits - 1)), ..x };
    let index = ints.cx.look_up(&one_hot, 8, |i| i as u128);
    let index = ints.with_bits(&index, [BigInt::from(0), top.into()]);
    Scaled { t, index, is_positive: ints.cx.mul(nonzero, not_negative), scaler, top }
}
