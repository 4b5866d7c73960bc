//! The routine behind division, logarithms, roots and `exp`: scale a number by its top set bit into
//! the interval from 1 to 2, then evaluate one polynomial there.

use std::sync::LazyLock;

use num_bigint::BigInt;
use num_traits::{Signed, Zero};

use super::Planner;
use super::integer::{Int, hull, power};
use super::real::{self, BITS, Rational, exp2, float};
use crate::Favor;
use crate::protocol::Secret;

/// Interpolation points. With this many, what they miss of any function here is below `2^-90`.
const NODES: usize = 40;
/// Up to this many bits, the scaled number fits in a ring with room to truncate it.
const ARITHMETIC_SCALING: usize = 124;

/// `cos(k pi / (2 NODES))` over one full turn.
static COSINES: LazyLock<Vec<BigInt>> = LazyLock::new(|| {
    let step = real::fixed(&real::sin_cos(&(real::pi() / real::integer(2 * NODES)))[1], BITS);
    let mut cosines = vec![power(BITS), step.clone()];
    for k in 2..4 * NODES {
        cosines.push(((&step * &cosines[k - 1]) >> (BITS - 1)) - &cosines[k - 2]);
    }
    cosines
});

/// A polynomial in `t = x - 3/2` that stands for a monotone function on `[1, 2]`.
pub(super) struct Polynomial {
    pub coefficients: Vec<Rational>,
    pub error: f64,
    /// The function's values at 1 and 2.
    pub ends: [Rational; 2],
}

impl Polynomial {
    /// The shortest Chebyshev series of `function` that is within `tolerance`.
    pub fn fit(function: impl Fn(&Rational) -> Rational, tolerance: f64) -> Polynomial {
        let point = |j: usize| real::unfixed((3 * power(BITS) + &COSINES[2 * j + 1]) >> 1);
        let samples: Vec<BigInt> =
            (0..NODES).map(|j| real::fixed(&function(&point(j)), BITS)).collect();
        let weight = |k: usize| -> BigInt {
            let sum: BigInt = samples
                .iter()
                .enumerate()
                .map(|(j, y)| y * &COSINES[k * (2 * j + 1) % (4 * NODES)])
                .sum();
            (sum >> (BITS - u32::from(k > 0))) / NODES
        };
        let mut weights: Vec<BigInt> = (0..NODES).map(weight).collect();
        let mut error = exp2(-90);
        while let Some(size) = weights
            .last()
            .map(|last| float(&real::unfixed(last.abs())))
            .filter(|size| error + size <= tolerance)
        {
            weights.pop();
            error += size;
        }

        // The Chebyshev polynomials of 2t: T[k+1] = 4t T[k] - T[k-1], starting from T[-1] = T[1].
        let mut sums = vec![BigInt::zero(); weights.len()];
        let (mut previous, mut current) = (vec![0i128, 2], vec![1i128]);
        for weight in &weights {
            sums.iter_mut().zip(&current).for_each(|(sum, &multiple)| *sum += weight * multiple);
            let mut next: Vec<i128> =
                [0].into_iter().chain(current.iter().map(|multiple| 4 * multiple)).collect();
            next.iter_mut().zip(&previous).for_each(|(multiple, earlier)| *multiple -= earlier);
            (previous, current) = (current, next);
        }
        let ends = [1, 2].map(|x| function(&real::integer(x)));
        Polynomial { coefficients: sums.into_iter().map(real::unfixed).collect(), error, ends }
    }
}

/// A fixed-point number, and how far it may be from the one that it stands for.
#[derive(Clone, Copy)]
pub(super) struct Fixed {
    pub int: Int,
    pub fraction_bits: u32,
    pub error: f64,
}

/// A number as `x * 2^(i - top + exponent)`, with `x` from 1 to 2 and `i` the set bit of `one_hot`.
pub(super) struct Scaled {
    /// `x - 3/2`. Arbitrary for zero.
    pub t: Fixed,
    pub one_hot: Vec<Secret>,
    pub nonzero: Secret,
    pub negative: Secret,
    /// `2^(top - i)` with the number's sign, or zero. The number times this is `x * 2^exponent`.
    pub scaler: Int,
    pub exponent: u32,
}

impl Planner {
    /// The number with the bits `one_hot`, up to a sign, and whether that sign is minus.
    fn power_and_sign(&mut self, one_hot: &[Secret]) -> (Int, Secret) {
        let (bits, largest) = (one_hot.to_vec(), power(one_hot.len() as u32 - 1));
        let power = self.lazy([-&largest, largest], move |planner, width| {
            planner.cx.power_up_to_sign(&bits, width)
        });
        (power, self.cx.power_is_negated(one_hot))
    }

    /// The number with the bits `one_hot`, of which at most one is set.
    pub(super) fn power_from(&mut self, one_hot: &[Secret]) -> Int {
        let (power, negated) = self.power_and_sign(one_hot);
        self.signed_product(negated, vec![power], [BigInt::zero(), self.largest(power)])
    }

    /// Scales `b`, which is not public, by its top set bit. Unless `any_sign`, the result for a
    /// negative `b` is arbitrary, and `b` must be able to be positive.
    pub(super) fn scale_by_top_bit(
        &mut self,
        b: Int,
        any_sign: bool,
        fraction_bits: u32,
    ) -> Scaled {
        let mut bits = self.bits(b, self.width(b), Favor::Rounds);
        let negative =
            if self.is_signed(b) { bits.pop().expect("a sign bit") } else { Secret::zero(1) };
        let sign = if any_sign { negative } else { Secret::zero(1) };
        let has_half_bit = any_sign && self.is_signed(b);
        if has_half_bit {
            // Inverting gives |b| - 1. A half makes that nonzero, with a top bit that puts x in (1, 2].
            bits =
                [Secret::zero(1)].iter().chain(&bits).map(|&bit| self.cx.add(bit, sign)).collect();
        }
        let (one_hot, nonzero) = self.cx.top_bit(&bits);
        let top = bits.len() as u32 - 1;
        // With the half bit alone, b is -1 and x is 2.
        let exponent = top.saturating_sub(has_half_bit.into());
        let doubled = u32::from(has_half_bit && top == 0);

        let reversed: Vec<Secret> = one_hot.iter().rev().copied().collect();
        let (power_or_minus, negated) = self.power_and_sign(&reversed);
        let power_or_minus = self.scaled(power_or_minus, power(doubled));
        let negate = self.cx.add(negated, sign);
        let largest = self.largest(power_or_minus);
        let least = if has_half_bit { -&largest } else { BigInt::zero() };
        let scaler = self.signed_product(negate, vec![power_or_minus], [least, largest]);

        let (x, x_bits, error) = if bits.len() <= ARITHMETIC_SCALING {
            (
                self.signed_product(
                    negate,
                    vec![b, power_or_minus],
                    [power(exponent), power(exponent + 1)],
                ),
                exponent,
                0.0,
            )
        } else {
            (
                self.leading_bits(&bits, &one_hot, sign, fraction_bits),
                fraction_bits,
                exp2(-i64::from(fraction_bits)),
            )
        };
        let x =
            self.at_fraction_bits(Fixed { int: x, fraction_bits: x_bits, error }, fraction_bits);
        let t =
            Fixed { int: self.linear(&[(1.into(), x.int)], -3 * power(fraction_bits - 1)), ..x };
        Scaled { t, one_hot, nonzero, negative, scaler, exponent }
    }

    /// The top set bit and the `count` bits after it, picked one by one. Past the end they are `fill`.
    fn leading_bits(
        &mut self,
        bits: &[Secret],
        one_hot: &[Secret],
        fill: Secret,
        count: u32,
    ) -> Int {
        let mut leading = Vec::new();
        for below in (1..=count as usize).rev() {
            let picked = |(i, &is_top): (usize, &Secret)| {
                (1, self.cx.mul(is_top, i.checked_sub(below).map_or(fill, |i| bits[i])))
            };
            let terms: Vec<(u128, Secret)> = one_hot.iter().enumerate().map(picked).collect();
            leading.push(self.cx.combine(&terms, 1));
        }
        let fraction = self.with_bits(&leading, [BigInt::zero(), power(count) - 1]);
        self.linear(&[(1.into(), fraction)], power(count))
    }

    pub(super) fn at_fraction_bits(&mut self, x: Fixed, fraction_bits: u32) -> Fixed {
        if fraction_bits >= x.fraction_bits {
            return Fixed {
                int: self.scaled(x.int, power(fraction_bits - x.fraction_bits)),
                fraction_bits,
                ..x
            };
        }
        let error = x.error + exp2(-i64::from(fraction_bits));
        Fixed { int: self.truncated(x.int, x.fraction_bits - fraction_bits), fraction_bits, error }
    }

    pub(super) fn fixed_constant(&mut self, value: &Rational, fraction_bits: u32) -> Fixed {
        Fixed {
            int: self.constant(real::fixed(value, fraction_bits)),
            fraction_bits,
            error: exp2(-i64::from(fraction_bits) - 1),
        }
    }

    pub(super) fn fixed_product(&mut self, x: Fixed, y: Fixed) -> Fixed {
        let [x_size, y_size] = [x, y].map(|x| {
            float(&real::integer(self.largest(x.int))) * exp2(-i64::from(x.fraction_bits))
        });
        let error = x_size * y.error + (y_size + y.error) * x.error;
        Fixed {
            int: self.times(x.int, y.int),
            fraction_bits: x.fraction_bits + y.fraction_bits,
            error,
        }
    }

    /// The function that `polynomial` stands for, at `t + 3/2`, with as many fraction bits as `t`.
    /// Estrin's scheme: two rounds for each doubling of the degree.
    pub(super) fn evaluate(&mut self, polynomial: &Polynomial, t: Fixed) -> Fixed {
        let mut squares = vec![t];
        while 1 << squares.len() < polynomial.coefficients.len() {
            let last = squares[squares.len() - 1];
            let square = self.fixed_product(last, last);
            squares.push(self.at_fraction_bits(square, t.fraction_bits));
        }
        let value = self.estrin(&polynomial.coefficients, &squares);
        self.near_ends(value, polynomial, t.fraction_bits)
    }

    /// A `value` of `polynomial` as one of its function, cut to `fraction_bits`.
    pub(super) fn near_ends(
        &mut self,
        value: Fixed,
        polynomial: &Polynomial,
        fraction_bits: u32,
    ) -> Fixed {
        let error = value.error + polynomial.error;
        let margin =
            power((real::exponent_of(error) + 2 + i64::from(value.fraction_bits)).max(1) as u32);
        let [least, greatest] =
            hull(polynomial.ends.iter().map(|end| real::fixed(end, value.fraction_bits)));
        let int = self.within(value.int, [least - &margin, greatest + margin]);
        self.at_fraction_bits(Fixed { int, error, ..value }, fraction_bits)
    }

    /// The result has twice the fraction bits of the `squares`, so sums need no truncation.
    fn estrin(&mut self, coefficients: &[Rational], squares: &[Fixed]) -> Fixed {
        let bits = squares[0].fraction_bits;
        if let [only] = coefficients {
            return self.fixed_constant(only, 2 * bits);
        }
        let level = (coefficients.len() - 1).ilog2() as usize;
        let (low, high) = coefficients.split_at(1 << level);
        let high = match high {
            [only] => self.fixed_constant(only, bits),
            _ => {
                let high = self.estrin(high, squares);
                self.at_fraction_bits(high, bits)
            }
        };
        let (low, high) = (self.estrin(low, squares), self.fixed_product(high, squares[level]));
        Fixed { int: self.plus(low.int, high.int), error: low.error + high.error, ..low }
    }
}
