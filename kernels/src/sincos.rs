//! Sine and cosine of a phase: a 64-bit fraction of one turn.
//!
//! Two parties must get the same bits from the same phase on different CPUs. So this uses integers
//! and plain IEEE operations only: no fused multiply-add, and no library function.

use std::f64::consts::FRAC_PI_2;

use crate::backend::Lanes;
use crate::memory::{Source, Target};
use crate::ring::full_product;

/// Up to this many fraction bits, rounding in `f64` stays far below one unit.
const FLOAT_BITS: u32 = 46;
/// Adding this leaves an `f64`, rounded to an integer, in the low bits of the sum.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
const QUARTER_PI_Q64: u64 = 0xC90F_DAA2_2168_C235;
const SIGN: u64 = 1 << 63;

/// Which two columns to make of a phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Wave {
    /// The sine and the cosine.
    SinCos,
    /// The tangent, and 1. Both are 0 where the tangent is beyond [`Wave::MAX_TANGENT`].
    Tangent,
}

impl Wave {
    /// The largest tangent that is kept, in magnitude.
    pub const MAX_TANGENT: u32 = 16;
    /// The most fraction bits that tangents can have.
    pub const MAX_TANGENT_BITS: u32 = 41;
}

/// Taylor series for an eighth of a turn, as long as the precision needs.
/// Results are signed 64-bit numbers, within one unit of `2^fraction_bits` times the true value.
#[derive(Clone, Debug)]
pub struct SinCos {
    wave: Wave,
    fraction_bits: u32,
    /// Sine and cosine coefficients, highest power first: `f64` bits, or fractions of `2^64`.
    series: Vec<[u64; 2]>,
}

impl SinCos {
    /// The most fraction bits that results can have.
    pub const MAX_BITS: u32 = 60;

    /// Series for results with `fraction_bits` bits after the point.
    pub fn new(wave: Wave, fraction_bits: u32) -> SinCos {
        assert!(
            fraction_bits
                <= if wave == Wave::Tangent { Wave::MAX_TANGENT_BITS } else { SinCos::MAX_BITS }
        );
        let mut series = Vec::new();
        if fraction_bits <= FLOAT_BITS {
            // In quarter turns, so the argument is at most 1/2.
            let one =
                1u64 << if wave == Wave::Tangent { f64::MANTISSA_DIGITS } else { fraction_bits };
            let (mut cos, mut n, mut reach) = (one as f64, 0.0, 1.0);
            while series.is_empty() || cos.abs() * reach > 0.25 {
                let sin = cos * FRAC_PI_2 / (n + 1.0);
                series.push([sin.to_bits(), cos.to_bits()]);
                (cos, n, reach) = (-sin * FRAC_PI_2 / (n + 2.0), n + 2.0, reach / 4.0);
            }
        } else {
            let inverse_factorial = |n: u128| ((1 << 64) / (1..=n).product::<u128>()) as u64;
            series
                .extend((1..10).map(|k| [inverse_factorial(2 * k + 1), inverse_factorial(2 * k)]));
        }
        series.reverse();
        SinCos { wave, fraction_bits, series }
    }

    #[inline(always)]
    pub(crate) fn run<V: Lanes>(&self, phases: Source, out: [Target; 2]) {
        match (self.fraction_bits <= FLOAT_BITS, V::REGISTERS) {
            _ if self.wave == Wave::Tangent => self.tangents::<V>(phases, out),
            (true, 32..) => self.tiles::<V, 4, true>(phases, out),
            (true, _) => self.tiles::<V, 1, true>(phases, out),
            (false, _) => self.tiles::<V, 1, false>(phases, out),
        }
    }

    #[inline(always)]
    fn tiles<V: Lanes, const N: usize, const FLOAT: bool>(&self, phases: Source, out: [Target; 2]) {
        let lines = out[0].len();
        for line in (0..lines).step_by(N) {
            // The top two bits now name the nearest quarter turn, and the rest the way from it.
            let mut centred: [V; N] = phases.load_many(line);
            for phase in &mut centred {
                *phase = phase.add64(V::splat64(1 << 61));
            }
            let near_zero = if FLOAT { self.in_floats(centred) } else { self.in_integers(centred) };
            for i in 0..N {
                let ([sin, cos], phase) = (near_zero[i], centred[i]);
                let odd_quarter = phase.shl64(1).spread_sign();
                let sin_cos = [odd_quarter.select(cos, sin), odd_quarter.select(sin, cos)];
                let negative = [phase, phase.xor(odd_quarter)];
                for k in 0..2 {
                    let value = if FLOAT {
                        let rounder = V::splat64(ROUNDER.to_bits());
                        let signed = sin_cos[k].xor(negative[k].and(V::splat64(SIGN)));
                        signed.add_f64(rounder).sub64(rounder)
                    } else {
                        negate_if(sin_cos[k], negative[k].spread_sign())
                    };
                    out[k].store(line + i, value);
                }
            }
        }
    }

    #[inline(always)]
    fn tangents<V: Lanes>(&self, phases: Source, out: [Target; 2]) {
        let (lines, rounder) = (out[0].len(), V::splat64(ROUNDER.to_bits()));
        let one = (1u64 << self.fraction_bits) as f64;
        let limit = V::splat64((one * f64::from(Wave::MAX_TANGENT)).to_bits());
        for line in 0..lines {
            let phase = phases.load::<V>(line).add64(V::splat64(1 << 61));
            let ([[sin, cos]], odd_quarter) =
                (self.in_floats([phase]), phase.shl64(1).spread_sign());
            let ratio = odd_quarter
                .select(cos.xor(V::splat64(SIGN)), sin)
                .div_f64(odd_quarter.select(sin, cos));
            let tangent = ratio.mul_f64(V::splat64(one.to_bits()));
            let usable = tangent.and(V::splat64(!SIGN)).below64(limit);
            out[0].store(line, tangent.and(usable).add_f64(rounder).sub64(rounder));
            out[1].store(line, usable.shr64(63));
        }
    }

    #[inline(always)]
    fn in_floats<V: Lanes, const N: usize>(&self, centred: [V; N]) -> [[V; 2]; N] {
        let (mut x, mut square) = (centred, centred);
        for i in 0..N {
            let one_to_two = centred[i].shl64(2).shr64(12).or(V::splat64(1f64.to_bits()));
            x[i] = one_to_two.add_f64(V::splat64((-1.5f64).to_bits()));
            square[i] = x[i].mul_f64(x[i]);
        }
        let mut values = [[V::splat64(self.series[0][0]), V::splat64(self.series[0][1])]; N];
        for coefficients in &self.series[1..] {
            for i in 0..N {
                for k in 0..2 {
                    values[i][k] =
                        values[i][k].mul_f64(square[i]).add_f64(V::splat64(coefficients[k]));
                }
            }
        }
        for i in 0..N {
            values[i][0] = values[i][0].mul_f64(x[i]);
        }
        values
    }

    #[inline(always)]
    fn in_integers<V: Lanes, const N: usize>(&self, centred: [V; N]) -> [[V; 2]; N] {
        let mut values = [[V::splat64(0); 2]; N];
        for (value, phase) in values.iter_mut().zip(centred) {
            let offset = phase.shl64(2).xor(V::splat64(SIGN));
            let negative = offset.spread_sign();
            let x = high_product(offset.xor(negative).shl64(1), V::splat64(QUARTER_PI_Q64));
            let square = high_product(x, x);
            // `1 - sin(x) / x` and `1 - cos(x)`: alternating series whose partial sums stay positive.
            let mut below_one = [V::splat64(0); 2];
            for coefficients in &self.series {
                for k in 0..2 {
                    below_one[k] =
                        high_product(V::splat64(coefficients[k]).sub64(below_one[k]), square);
                }
            }
            let (dropped, one) = (64 - self.fraction_bits, V::splat64(1 << self.fraction_bits));
            let half = V::splat64(1 << (dropped - 1));
            let sin = x.sub64(high_product(x, below_one[0])).add64(half).shr64(dropped);
            *value = [negate_if(sin, negative), one.sub64(below_one[1].add64(half).shr64(dropped))];
        }
        values
    }
}

#[inline(always)]
fn high_product<V: Lanes>(a: V, b: V) -> V {
    full_product(a, b)[1]
}

#[inline(always)]
fn negate_if<V: Lanes>(x: V, mask: V) -> V {
    x.xor(mask).sub64(mask)
}
