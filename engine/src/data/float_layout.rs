//! The bits of a `float` cell: `(1 + fraction) * 2^(exponent - BIAS)` and three flags. Unlike a double it
//! has no subnormal form, so a job needs no scaling to read it. A zero has all bits clear.

use std::ops::Range;

pub const FRACTION: Range<usize> = 0..56;
pub const EXPONENT: Range<usize> = 56..68;
pub const NEGATIVE: usize = 68;
pub const NONZERO: usize = 69;
/// A result beyond a double. It decrypts as empty, and empties the totals of a later job.
pub const OVERFLOW: usize = 70;
pub const BITS: u32 = 71;
pub const BIAS: i64 = 1100;
/// Where the leading bit of a double can be.
pub const TOPS: [i64; 2] = [-1074, 1023];
/// Below this, a double has fewer bits.
pub const LOWEST_NORMAL: i64 = -1022;
/// The low bits of the fraction, which a double lacks.
pub const BEYOND_DOUBLE: usize = 4;
/// Covers a result that is too small for a double to hold in full.
pub const UNDERFLOW_ERROR: f64 = f64::MIN_POSITIVE;

const DOUBLE_FRACTION: u32 = f64::MANTISSA_DIGITS - 1;

/// For a finite `value`. It has no branch on it.
pub fn packed(value: f64) -> u128 {
    let (fraction, biased) =
        (value.to_bits() & ((1 << DOUBLE_FRACTION) - 1), value.abs().to_bits() >> DOUBLE_FRACTION);
    let mantissa = u64::from(biased != 0) << DOUBLE_FRACTION | fraction;
    let length = (mantissa | 1).ilog2();
    let top = TOPS[0] + biased.max(1) as i64 - 1 + i64::from(length);
    let fraction =
        u128::from(mantissa) << (FRACTION.end as u32 - length) & ((1 << FRACTION.end) - 1);
    let flags = u128::from(value < 0.0) << NEGATIVE | 1 << NONZERO;
    (fraction | ((top + BIAS) as u128) << EXPONENT.start | flags) * u128::from(mantissa != 0)
}

/// The nearest double.
pub fn unpacked(bits: u128) -> f64 {
    let mantissa = (bits >> NONZERO & 1) << FRACTION.end | bits & ((1 << FRACTION.end) - 1);
    let top = (bits >> EXPONENT.start & ((1 << EXPONENT.len()) - 1)) as i64 - BIAS;
    // In two steps, since a double holds neither the least power nor its inverse.
    let last = top.clamp(TOPS[0] - 1, TOPS[1] + 1) - FRACTION.end as i64;
    let [first, second] = [last / 2, last - last / 2]
        .map(|exponent| f64::from_bits(((exponent + 1023) as u64) << DOUBLE_FRACTION));
    let magnitude = (mantissa as u64 as f64 * first * second).min(f64::MAX);
    if bits >> NEGATIVE & 1 == 1 { -magnitude } else { magnitude }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_double_comes_back() {
        for value in [0.0, 1.0, 0.1, 5e-324, 1.5e-323, 2.2e-308, f64::MIN_POSITIVE, f64::MAX, 1e22]
        {
            assert_eq!([value, -value].map(packed).map(unpacked), [value, -value]);
        }
        assert_eq!(packed(-0.0), 0);
        assert_eq!(packed(-1.5), 1 << 55 | 1100 << 56 | 0b11 << 68);
    }
}
