//! Real functions by their textbook series, in fixed point with 320 bits after the point.
//! Results are right to 200 bits for arguments below 2^100.

use std::sync::LazyLock;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};

const BITS: u32 = 320;
/// Arguments of the exponential are cut off here, far beyond a double.
pub const EXP_REACH: i32 = 2000;

static ONE: LazyLock<BigInt> = LazyLock::new(|| BigInt::from(1) << BITS);
/// Machin's formula.
static PI: LazyLock<BigInt> =
    LazyLock::new(|| 16 * odd_series(&*ONE / 5, -1) - 4 * odd_series(&*ONE / 239, -1));
static LOG_2: LazyLock<BigInt> = LazyLock::new(|| 2 * odd_series(&*ONE / 3, 1));

fn fixed(x: &BigRational) -> BigInt {
    (x.numer() << BITS) / x.denom()
}

/// `count / 2^shift` in lowest terms, without the cost of a gcd.
fn rational(count: BigInt, shift: u32) -> BigRational {
    let twos = count.trailing_zeros().map_or(shift, |twos| shift.min(twos as u32));
    BigRational::new_raw(count >> twos, BigInt::from(1) << (shift - twos))
}

/// Rounds toward zero, so that the terms of a series end at zero.
fn times(x: &BigInt, y: &BigInt) -> BigInt {
    BigInt::from_biguint(x.sign() * y.sign(), (x.magnitude() * y.magnitude()) >> BITS)
}

/// `x + s x^3/3 + x^5/5 + s x^7/7 + ...`: atanh for the sign 1, and atan for -1.
fn odd_series(x: BigInt, sign: i32) -> BigInt {
    let step = times(&x, &x) * sign;
    let (mut sum, mut power, mut n) = (BigInt::zero(), x, 1u32);
    while !power.is_zero() {
        sum += &power / n;
        (power, n) = (times(&power, &step), n + 2);
    }
    sum
}

/// The sum of `weights[n % 4] * x^n / n!`.
fn taylor(x: &BigInt, weights: [i32; 4]) -> BigInt {
    let (mut sum, mut term, mut n) = (BigInt::zero(), ONE.clone(), 0);
    while !term.is_zero() {
        sum += &term * weights[n % 4];
        n += 1;
        term = times(&term, x) / n;
    }
    sum
}

pub fn pi() -> BigRational {
    rational(PI.clone(), BITS)
}

pub fn sin(x: &BigRational) -> BigRational {
    rational(taylor(&(fixed(x) % (2 * &*PI)), [0, 1, 0, -1]), BITS)
}

pub fn cos(x: &BigRational) -> BigRational {
    rational(taylor(&(fixed(x) % (2 * &*PI)), [1, 0, -1, 0]), BITS)
}

/// The further bits that a small `x` needs to keep all its digits.
fn bits_below_one(x: &BigRational) -> u32 {
    if x.is_zero() { 0 } else { (-floor_log2(&x.abs())).max(0) as u32 }
}

/// `x / y`, rounded like the other functions.
pub fn quotient(x: &BigRational, y: &BigRational) -> BigRational {
    let bits = BITS + bits_below_one(x) + bits_below_one(&y.recip());
    rational(((x.numer() * y.denom()) << bits) / (x.denom() * y.numer()), bits)
}

/// The natural logarithm of a positive number.
pub fn log(x: &BigRational) -> BigRational {
    let exponent = floor_log2(x);
    let mantissa = fixed(&(x / power_of_two(exponent)));
    let ratio = ((&mantissa - &*ONE) << BITS) / (&mantissa + &*ONE);
    rational(2 * odd_series(ratio, 1) + exponent * &*LOG_2, BITS)
}

pub fn exp(x: &BigRational) -> BigRational {
    let x = fixed(x).clamp(-EXP_REACH * &*ONE, EXP_REACH * &*ONE);
    let doublings = (&x / &*LOG_2).to_i32().expect("the argument is cut off");
    let rest = taylor(&(x % &*LOG_2), [1; 4]);
    rational(rest << doublings.max(0), BITS + doublings.min(0).unsigned_abs())
}

/// The root of a number that is not negative.
pub fn sqrt(x: &BigRational) -> BigRational {
    let bits = BITS + bits_below_one(x);
    rational(((x.numer() << (2 * bits)) / x.denom()).sqrt(), bits)
}

/// The angle of the point `(x, y)`.
pub fn atan2(y: &BigRational, x: &BigRational) -> BigRational {
    if y.is_zero() {
        return if x.is_negative() { pi() } else { y.clone() };
    }
    // Each step halves the angle: the point moves out along the axis by its own distance.
    let size = x.abs().max(y.abs());
    let (rise, mut run) = (fixed(&(y.abs() / &size)), fixed(&(x.abs() / size)));
    for _ in 0..4 {
        run += (&run * &run + &rise * &rise).sqrt();
    }
    let angle = 16 * odd_series((rise << BITS) / run, -1);
    rational(if x.is_negative() { &*PI - angle } else { angle } * y.numer().signum(), BITS)
}

/// Beyond 10 it is within `2^-148` of 1.
pub fn erf(x: &BigRational) -> BigRational {
    let x = fixed(x).clamp(-10 * &*ONE, 10 * &*ONE);
    let (step, mut sum, mut term, mut n) = (-times(&x, &x), BigInt::zero(), x, 0);
    while !term.is_zero() {
        sum += &term / (2 * n + 1);
        n += 1;
        term = times(&term, &step) / n;
    }
    quotient(&rational(2 * sum, BITS), &sqrt(&pi()))
}

pub fn power_of_two(exponent: i32) -> BigRational {
    BigRational::from_integer(2.into()).pow(exponent)
}

/// The exponent of the greatest power of two that a positive number reaches.
pub fn floor_log2(x: &BigRational) -> i32 {
    assert!(x.is_positive());
    let at_most = x.numer().bits() as i32 - x.denom().bits() as i32;
    at_most - i32::from(*x < power_of_two(at_most))
}
