//! Public real numbers to high precision, for constants and coefficients.
//!
//! All of it is integer arithmetic, so every party derives the same digits on any machine.

use std::sync::LazyLock;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

pub type Rational = BigRational;

/// Fraction bits of the fixed-point numbers here.
pub const BITS: u32 = 256;
/// No result here errs by more than this, times its magnitude if that is above one.
pub const ERROR: f64 = 1e-66;
/// Enough digits of pi to reduce the largest public number that a job may have.
const PI_BITS: u32 = 1500;

static PI: LazyLock<BigInt> = LazyLock::new(|| {
    let arc_cotangent =
        |n: u32| odd_series((BigInt::one() << PI_BITS) / n, |power| -power / (n * n));
    16 * arc_cotangent(5) - 4 * arc_cotangent(239)
});
static LN_2: LazyLock<Rational> = LazyLock::new(|| ln_near_one(&integer(2)));

pub fn integer(value: impl Into<BigInt>) -> Rational {
    Rational::from(value.into())
}

pub fn two_to(exponent: impl Into<i64>) -> Rational {
    let exponent = exponent.into();
    let power = integer(BigInt::one() << exponent.unsigned_abs());
    if exponent < 0 { power.recip() } else { power }
}

pub fn float(x: &Rational) -> f64 {
    x.to_f64().unwrap_or(f64::INFINITY)
}

/// The same for `count` times `x`, without the cost of reducing that.
pub fn float_of_multiple(x: &Rational, count: BigInt) -> f64 {
    float(&Rational::new_raw(x.numer() * count, x.denom().clone()))
}

/// `2^exponent`, exactly.
pub fn exp2(exponent: impl Into<i64>) -> f64 {
    f64::from_bits(((exponent.into().clamp(-1022, 1024) + 1023) as u64) << 52)
}

/// `floor(log2(x))` of a positive number.
pub fn floor_log2(x: &Rational) -> i64 {
    let estimate = x.numer().bits() as i64 - x.denom().bits() as i64;
    estimate - i64::from(x.numer() << (-estimate).max(0) < x.denom() << estimate.max(0))
}

/// `floor(log2(x))` of a positive number, or 1024 if it is infinite.
pub fn exponent_of(x: f64) -> i64 {
    (x.to_bits() >> 52) as i64 - 1023
}

pub fn as_power_of_two(x: &Rational) -> Option<i64> {
    Some(floor_log2(x)).filter(|&exponent| *x == two_to(exponent))
}

/// `x * 2^bits`, rounded to the nearest integer.
pub fn fixed(x: &Rational, bits: u32) -> BigInt {
    num_integer::Integer::div_floor(&((x.numer() << (bits + 1)) + x.denom()), &(x.denom() << 1))
}

pub fn unfixed(x: BigInt) -> Rational {
    let twos = x.trailing_zeros().map_or(BITS, |twos| BITS.min(twos as u32));
    Rational::new_raw(x >> twos, BigInt::one() << (BITS - twos))
}

/// `x` with no more digits than this module's results have.
pub fn shortened(x: &Rational) -> Rational {
    let magnitude = two_to(floor_log2(x));
    unfixed(fixed(&(x / &magnitude), BITS)) * magnitude
}

/// The sum of `power[k] / (2k + 1)`, where `next` leads from each power to the next.
fn odd_series(mut power: BigInt, next: impl Fn(BigInt) -> BigInt) -> BigInt {
    let (mut sum, mut divisor) = (BigInt::zero(), 1u32);
    while !power.is_zero() {
        sum += &power / divisor;
        (power, divisor) = (next(power), divisor + 2);
    }
    sum
}

fn ln_near_one(x: &Rational) -> Rational {
    let z = fixed(&((x - integer(1)) / (x + integer(1))), BITS);
    let square = (&z * &z) >> BITS;
    unfixed(2 * odd_series(z, |power| (power * &square) >> BITS))
}

/// The terms `x^k / k!` for a small `x` that is not negative, summed by `k` modulo 4.
fn exponential_series(x: &BigInt) -> [BigInt; 4] {
    let (mut sums, mut term, mut k) = (<[BigInt; 4]>::default(), BigInt::one() << BITS, 0);
    while term.is_positive() {
        sums[k % 4] += &term;
        k += 1;
        term = ((term * x) >> BITS) / k;
    }
    sums
}

pub fn pi() -> Rational {
    unfixed(&*PI >> (PI_BITS - BITS))
}

/// An angle as a fixed-point number of turns, modulo one.
pub fn turns(angle: &Rational) -> BigInt {
    let turns = (angle.numer() << (PI_BITS + BITS - 1)) / (angle.denom() * &*PI);
    turns & ((BigInt::one() << BITS) - 1)
}

pub fn sin_cos(angle: &Rational) -> [Rational; 2] {
    let [even, odd, minus_even, minus_odd] =
        exponential_series(&((turns(angle) * &*PI) >> (PI_BITS - 1)));
    [unfixed(odd - minus_odd), unfixed(even - minus_even)]
}

pub fn ln_2() -> &'static Rational {
    &LN_2
}

pub fn ln(x: &Rational) -> Rational {
    let exponent = floor_log2(x);
    ln_near_one(&(x / two_to(exponent))) + integer(exponent) * ln_2()
}

/// `2^x`, for `x` within a few thousand of zero.
pub fn power_of_two(x: &Rational) -> Rational {
    let whole = x.floor();
    let series = exponential_series(&fixed(&((x - &whole) * ln_2()), BITS));
    unfixed(series.into_iter().sum()) * two_to(whole.to_i64().expect("the exponent is small"))
}

/// Exact if `x` is a square.
pub fn sqrt(x: &Rational) -> Rational {
    Rational::new(((x.numer() * x.denom()) << (2 * BITS)).sqrt(), x.denom() << BITS)
}

/// For `x` from 0 to 5/2.
pub fn atan(x: &Rational) -> Rational {
    let is_far = *x > Rational::new(2.into(), 5.into());
    let z = fixed(&if is_far { (x - integer(1)) / (x + integer(1)) } else { x.clone() }, BITS);
    let square = (&z * &z) >> BITS;
    let from = if is_far { &*PI >> (PI_BITS - BITS + 2) } else { BigInt::zero() };
    unfixed(from + odd_series(z, |power| (-power * &square) >> BITS))
}

/// The error function and its slope, as fixed-point numbers right to 150 bits, for `x` from 0 to 8.
pub fn erf_and_slope(x: &Rational) -> [BigInt; 2] {
    static TWO_BY_ROOT_PI: LazyLock<BigInt> =
        LazyLock::new(|| (BigInt::one() << (2 * BITS + 1)) / (fixed(&pi(), BITS) << BITS).sqrt());
    let square = fixed(&(x * x), BITS);
    let slope =
        (&*TWO_BY_ROOT_PI << BITS) / exponential_series(&square).into_iter().sum::<BigInt>();
    let (mut sum, mut term, mut divisor) = (BigInt::zero(), fixed(x, BITS), 1u32);
    while term.is_positive() {
        sum += &term;
        divisor += 2;
        term = ((term * &square) >> (BITS - 1)) / divisor;
    }
    [(sum * &slope) >> BITS, slope]
}
