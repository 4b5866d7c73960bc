//! The type of a number that leaves a job: an exact one if that holds it, else `fix` if 128 bits hold all
//! its values to their precision, else `float`.

use num_bigint::BigInt;
use num_traits::{ToPrimitive, Zero};

use super::integer::{Int, RING_BITS, width_of};
use super::low_bits::{Promise, blurred};
use super::number::{
    ErrorBound, Fixed, Float, Form, Notation, Number, Quotient, Rounding, fine_unit, fraction_bits,
};
use super::real::{self, Rational, exp2, exponent_of, float};
use super::{BEST_PRECISION, Planner};
use crate::Type;
use crate::protocol::Secret;

const MAX_DECIMAL_PLACES: u32 = 38;
/// Where an exact value is rounded to `fix`, its smallest value but zero keeps this many bits.
const SMALLEST_BITS: i64 = 20;
/// A quotient whose bottom has at most this many bits is a mean, or like one.
const COUNT_BITS: u32 = 49;

pub enum Typed {
    /// A count of the type's unit.
    Count {
        ty: Type,
        count: Int,
        error: ErrorBound,
        /// If it is a mantissa that was shifted up: the most that this can be, and the promise that it was
        /// shortened for. It is then zero already in the rows without a value.
        mantissa: Option<(f64, Promise)>,
    },
    Float(Float),
}

/// `x` as a count of `unit`, and the bits of that with a sign.
fn count_of(p: &mut Planner, x: &Fixed, unit: &Rational) -> (Int, u32) {
    let count = p.ints.scaled(x.int, (&x.scale / unit).to_integer());
    let [least, greatest] = p.ints.range(count);
    (count, width_of(&[least.min(BigInt::from(-1)), greatest]))
}

fn counted(ty: Type, count: Int, x: &Fixed) -> Option<Typed> {
    ty.check().is_ok().then_some(Typed::Count { ty, count, error: x.error, mantissa: None })
}

fn as_decimal(p: &mut Planner, x: &Fixed) -> Option<Typed> {
    let scale = (0..=MAX_DECIMAL_PLACES)
        .find(|&places| (BigInt::from(10).pow(places) % x.scale.denom()).is_zero())?;
    let (count, signed_width) = count_of(p, x, &real::integer(10).pow(-(scale as i32)));
    let ty = match (scale, p.ints.is_signed(count)) {
        (0, false) => Type::Unsigned(p.ints.width(count)),
        (0, true) => Type::Signed(signed_width.max(2)),
        _ if signed_width > RING_BITS => return None,
        _ => Type::Decimal {
            digits: (p.ints.largest(count).to_string().len() as u32).max(scale),
            scale,
        },
    };
    counted(ty, count, x)
}

fn as_binary(p: &mut Planner, x: &Fixed) -> Option<Typed> {
    let fraction = real::as_power_of_two(&real::integer(x.scale.denom().clone()))? as u32;
    // A long odd factor is the digits of an irrational number, which are better rounded off.
    if !x.error.is_zero() && x.scale.numer().bits() > 32 {
        return None;
    }
    let (count, signed_width) = count_of(p, x, &real::two_to(-i64::from(fraction)));
    counted(
        Type::Fixed { integer: signed_width.max(2).saturating_sub(fraction).max(1), fraction },
        count,
        x,
    )
}

/// The finest unit, as an exponent, at which a `fix` holds values of this `magnitude`.
fn finest_unit(magnitude: f64) -> i64 {
    (exponent_of(magnitude) + 3 - i64::from(RING_BITS)).max(-i64::from(Type::MAX_FRACTION))
}

/// An `error` that is far below `2^exponent`, so stated that only small values show the further digits.
fn to_significant(error: ErrorBound, exponent: i64) -> ErrorBound {
    ErrorBound {
        worst: error.worst.max(exp2(exponent)),
        relative: error.relative.max(exp2(exponent)),
        ..error
    }
}

fn of_fixed(p: &mut Planner, x: &Fixed, notation: Notation) -> Option<Typed> {
    let is_exact = x.error.is_zero();
    if is_exact || notation != Notation::Any {
        let whole = if notation == Notation::Binary { None } else { as_decimal(p, x) };
        if let Some(typed) = whole.or_else(|| as_binary(p, x)) {
            return Some(typed);
        }
        p.notes.has_rounded |= is_exact && notation != Notation::Any;
    }
    if let Some(typed) = as_binary(p, x) {
        return Some(typed);
    }
    let (coarse, is_relative) = (fine_unit(p, 0.0, x.magnitude(p)), x.error.absolute < exp2(-150));
    let unit = match is_relative {
        true if is_exact && notation < Notation::Mixed => return None,
        true => coarse.min(real::floor_log2(&x.scale) - SMALLEST_BITS),
        false => fine_unit(p, x.noise, x.magnitude(p)).max(coarse),
    };
    if unit < finest_unit(x.magnitude(p)) {
        return None;
    }
    let rounded = x.rescaled(p, &real::two_to(unit.min(0)));
    // A bound that loose would need low bits cleared, which is worth it only against digits beyond a double's.
    let is_long = unit < coarse.min(-i64::from(BEST_PRECISION));
    let error = if is_long { to_significant(rounded.error, coarse) } else { rounded.error };
    as_binary(p, &Fixed { error, ..rounded })
}

/// By exact division, so that a mean is as good in its last places however large it is.
fn of_total_quotient(p: &mut Planner, x: &Quotient) -> Option<Typed> {
    let coarse = exponent_of(x.magnitude).min(0) - i64::from(BEST_PRECISION) - 2;
    let smallest = real::floor_log2(&x.scale) - i64::from(p.ints.width(x.bottom));
    let (wanted, finest) = (coarse.min(smallest - SMALLEST_BITS), finest_unit(x.magnitude));
    let will_do =
        p.ints.width(x.bottom) <= COUNT_BITS && finest <= -i64::from(p.choices.precision) - 4;
    let unit = real::two_to(Some(wanted.max(finest)).filter(|_| wanted >= finest || will_do)?);
    let (int, error) = (x.in_units(p, &unit, Rounding::Down)?, ErrorBound::absolute(float(&unit)));
    as_binary(p, &Fixed::approximate(int, unit, to_significant(error, coarse)))
}

fn of_float(p: &mut Planner, number: &Number, is_total: bool, present: Option<Secret>) -> Typed {
    let x = number.as_float(p).unscaled(p);
    if x.error.is_zero() {
        return Typed::Float(x);
    }
    let most = fraction_bits(p.precision) - 1;
    let error = x.shortened(p, most).error;
    let promise = Promise::of(p, error);
    let short = promise.shortened(p, &x, most);
    let magnitude = short.sizes[1];
    let is_noisy = (exp2(-150)..=exp2(-i64::from(p.choices.precision))).contains(&x.error.absolute);
    let noisy =
        is_noisy.then(|| fine_unit(p, 0.0, magnitude).min(exponent_of(x.error.absolute) - 4));
    let unit = short.lossless_unit(p, 2 * RING_BITS).max(noisy).map(|unit| unit.min(0));
    if let Some(unit) = unit.filter(|&unit| unit >= finest_unit(magnitude)) {
        let short = if is_total { short } else { blurred(p, &short, &promise) };
        let nonzero = p.ints.cx.all_of([x.nonzero, present]);
        let most = p.ints.largest(short.mantissa).to_f64().unwrap_or(f64::MAX);
        let fixed = Float { nonzero, ..short }.to_fixed(p, &real::two_to(unit));
        if let Some(Typed::Count { ty, count, error, .. }) = as_binary(p, &fixed) {
            return Typed::Count { ty, count, error, mantissa: Some((most, promise)) };
        }
    }
    Typed::Float(x)
}

/// `None` for a whole number that no type holds.
pub fn typed(
    p: &mut Planner,
    x: &Number,
    is_total: bool,
    present: Option<Secret>,
) -> Option<Typed> {
    let fitting = match &x.form {
        Form::Fixed(fixed) => of_fixed(p, fixed, x.notation),
        Form::Quotient(quotient) if is_total => of_total_quotient(p, quotient),
        _ => None,
    };
    fitting.or_else(|| {
        // What was exact keeps as many digits as a double, which costs little more.
        let was_exact = x.is_exact() && x.notation != Notation::Any;
        (x.notation != Notation::Integer).then(|| {
            p.at_precision(if was_exact { BEST_PRECISION } else { p.precision }, |p| {
                of_float(p, x, is_total, present)
            })
        })
    })
}
