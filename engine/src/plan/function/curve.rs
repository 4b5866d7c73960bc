//! The curves that functions are made of, each as 32 Taylor series on pieces of equal width.

use std::sync::OnceLock;

use num_bigint::BigInt;
use num_traits::{ToPrimitive, Zero};

use crate::plan::integer::power;
use crate::plan::real::{self, BITS, Rational, fixed};

pub const INDEX_BITS: usize = 5;
const PIECES: usize = 1 << INDEX_BITS;
pub const TERMS: usize = 20;
/// Fraction bits of a coefficient.
pub const COEFFICIENT_BITS: u32 = 100;
/// What the series of any piece leaves out is below `2^this`.
pub const TAIL_EXPONENT: i64 = -76;

/// In `t`, which runs from -1 to 1 over the piece.
pub type Series = [i128; TERMS];

/// A function of `u` from 0 to 1.
#[derive(Clone, Copy, PartialEq)]
pub enum Curve {
    /// `2 / (1 + u)`
    Reciprocal,
    /// `ln(1 + u)`
    Logarithm,
    /// `sqrt(1 + 2u)` in the lower half, and `sqrt(4u)` in the upper: the roots of 1 to 4.
    Root,
    /// `2^u`
    Exponential,
    /// `atan(16u / 7)`, which has some room beyond 2.
    Arctangent,
    /// `erf(8u)`
    ErrorFunction,
}

fn ratio(top: usize, bottom: usize) -> Rational {
    Rational::new(top.into(), bottom.into())
}

fn times(a: &BigInt, b: &BigInt) -> BigInt {
    (a * b) >> BITS
}

/// `first`, and then each coefficient from its number and the two before it.
fn recurrence(first: BigInt, next: impl Fn(i64, &BigInt, &BigInt) -> BigInt) -> Vec<BigInt> {
    let mut terms = vec![BigInt::zero(), first];
    for k in 1..TERMS {
        terms.push(next(k as i64, &terms[k], &terms[k - 1]));
    }
    terms.split_off(1)
}

/// That of `x^(halves / 2)` around `centre`, where it is `value`.
fn power_law(value: &Rational, halves: i64, centre: &Rational) -> Vec<BigInt> {
    let inverse = fixed(&centre.recip(), BITS);
    recurrence(fixed(value, BITS), |k, last, _| {
        times(last, &inverse) * (halves - 2 * (k - 1)) / (2 * k)
    })
}

fn integral(value: BigInt, slope: Vec<BigInt>) -> Vec<BigInt> {
    [value].into_iter().chain(slope.into_iter().zip(1..).map(|(term, k)| term / k)).collect()
}

impl Curve {
    /// Whether it runs from 1 to 2, and its error must be small beside its value, rather than beside 1.
    pub fn is_mantissa(self) -> bool {
        matches!(self, Curve::Reciprocal | Curve::Root | Curve::Exponential)
    }

    /// The Taylor series at the centre of a piece, and 1 over half the piece's width.
    fn taylor(self, piece: usize) -> (Vec<BigInt>, usize) {
        let odd = 2 * piece + 1;
        let mantissa = ratio(64 + odd, 64);
        match self {
            Curve::Reciprocal => (power_law(&(real::integer(2) / &mantissa), -2, &mantissa), 64),
            Curve::Logarithm => (
                integral(
                    fixed(&real::ln(&mantissa), BITS),
                    power_law(&mantissa.recip(), -2, &mantissa),
                ),
                64,
            ),
            Curve::Root => {
                let centre = ratio(32 + odd % 32, 32);
                (power_law(&real::sqrt(&(&centre * real::integer(1 + odd / 32))), 1, &centre), 32)
            }
            Curve::Exponential => {
                let (value, rate) =
                    (real::power_of_two(&ratio(odd, 64)), fixed(real::ln_2(), BITS));
                (recurrence(fixed(&value, BITS), |k, last, _| times(last, &rate) / k), 64)
            }
            Curve::Arctangent => {
                // Its slope `g` has `(1 + x^2) g = 1`.
                let centre = ratio(odd, 28);
                let (x, slope) = (
                    fixed(&centre, BITS),
                    fixed(&(&centre * &centre + real::integer(1)).recip(), BITS),
                );
                let slopes = recurrence(slope.clone(), |_, last, before| {
                    -times(&(2 * times(&x, last) + before), &slope)
                });
                (integral(fixed(&real::atan(&centre), BITS), slopes), 28)
            }
            Curve::ErrorFunction => {
                // Its slope `g` has `g' = -2x g`.
                let centre = ratio(odd, 8);
                let (x, [value, slope]) = (fixed(&centre, BITS), real::erf_and_slope(&centre));
                (
                    integral(
                        value,
                        recurrence(slope, |k, last, before| -2 * (times(&x, last) + before) / k),
                    ),
                    8,
                )
            }
        }
    }

    pub fn series(self) -> &'static [Series; PIECES] {
        static SERIES: [OnceLock<[Series; PIECES]>; 6] = [const { OnceLock::new() }; 6];
        SERIES[self as usize].get_or_init(|| {
            std::array::from_fn(|piece| {
                let (terms, narrowing) = self.taylor(piece);
                std::array::from_fn(|k| {
                    let divisor =
                        BigInt::from(narrowing).pow(k as u32) * power(BITS - COEFFICIENT_BITS);
                    (&terms[k] / divisor).to_i128().expect("no curve is above 2")
                })
            })
        })
    }
}
