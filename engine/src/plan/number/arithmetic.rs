//! Sums, products and quotients of numbers of any form.

use num_traits::{One, Signed, Zero};

use super::fixed::{ROOM, fine_unit};
use super::{ErrorBound, Fixed, Float, Form, Notation, Number, Quotient, Signs};
use crate::plan::Planner;
use crate::plan::real::{self, Rational, exponent_of, float};
use crate::protocol::Secret;

/// A float of up to this many bits as fixed point is cheaper to add and to choose in that form.
const CHEAP_BITS: u32 = 110;

/// Two numbers in one form, and if that is fixed point, at one scale.
#[expect(clippy::large_enum_variant, reason = "it is matched as soon as it is made")]
pub(super) enum Pair {
    Fixed([Fixed; 2]),
    Quotient([Quotient; 2]),
    Float([Float; 2]),
}

/// Notes that a result which has all its digits on paper will not have them here.
pub(super) fn note_rounding(p: &mut Planner, a: &Number, b: &Number) {
    // Floats round as a matter of course, so only a job that may not round hears of it.
    let is_forbidden = p.choices.exact && [a, b].iter().any(|x| matches!(x.form, Form::Float(_)));
    p.notes.has_rounded |= a.is_exact()
        && b.is_exact()
        && (a.notation.with(b.notation) != Notation::Any || is_forbidden);
}

pub(super) fn floats(p: &mut Planner, a: &Number, b: &Number) -> [Float; 2] {
    note_rounding(p, a, b);
    [a, b].map(|x| x.as_float(p))
}

/// Both in one form that holds them, which is floating point if either is.
pub(super) fn alike(p: &mut Planner, a: &Number, b: &Number) -> Pair {
    let pair = match (&a.form, &b.form) {
        (Form::Fixed(a), Form::Fixed(b)) => a.aligned(p, b).map(Pair::Fixed),
        _ => a.as_quotient(p).zip(b.as_quotient(p)).map(|both| Pair::Quotient(both.into())),
    };
    pair.unwrap_or_else(|| Pair::Float(floats(p, a, b)))
}

/// As [`alike`], but in fixed point where that loses nothing.
pub(super) fn alike_for_sum(p: &mut Planner, a: &Number, b: &Number) -> Pair {
    let is_fixed = |x: &Number| matches!(x.form, Form::Fixed(_));
    if is_fixed(a) && is_fixed(b) || a.as_quotient(p).and(b.as_quotient(p)).is_some() {
        return alike(p, a, b);
    }
    let [a, b] = [a, b].map(|x| if is_fixed(x) { x.clone() } else { x.as_float(p).into() });
    let in_fixed = shared_unit(p, &a, &b).and_then(|unit| {
        let [a, b] = [&a, &b].map(|x| match &x.form {
            Form::Fixed(x) => x.trimmed(p),
            _ => x.as_fixed(p, &unit),
        });
        a.aligned(p, &b)
    });
    in_fixed.map_or_else(|| Pair::Float(floats(p, &a, &b)), Pair::Fixed)
}

/// A unit that keeps all digits of the floats among two numbers, or all that the other's noise leaves.
fn shared_unit(p: &Planner, a: &Number, b: &Number) -> Option<Rational> {
    let magnitude = a.magnitude(p).max(b.magnitude(p));
    let (grid, finest, room) = match (&a.form, &b.form) {
        (Form::Fixed(x), _) | (_, Form::Fixed(x)) if x.noise > 0.0 => {
            (&x.scale, fine_unit(p, x.noise, magnitude), ROOM)
        }
        (Form::Fixed(x), Form::Float(y)) | (Form::Float(y), Form::Fixed(x)) => {
            let grid = if p.ints.as_constant(x.int).is_some() { &y.scale } else { &x.scale };
            (
                grid,
                (y.lossless_unit(p, CHEAP_BITS)? - 1).min(real::floor_log2(&x.scale)),
                CHEAP_BITS,
            )
        }
        (Form::Float(x), Form::Float(y)) => (
            &x.scale,
            x.lossless_unit(p, CHEAP_BITS)?.min(y.lossless_unit(p, CHEAP_BITS)? - 1),
            CHEAP_BITS,
        ),
        _ => return None,
    };
    (exponent_of(magnitude) + 2 - finest <= room.into())
        .then(|| grid * real::two_to(finest - real::floor_log2(grid)))
}

/// A quotient whose bottom is public needs none.
fn simplest(p: &mut Planner, x: Quotient) -> Number {
    match p.ints.as_constant(x.bottom).filter(|bottom| !bottom.is_zero()) {
        Some(bottom) => Fixed::whole(x.top).scaled(p, &(x.scale / bottom)).into(),
        None => x.into(),
    }
}

pub fn negated(p: &mut Planner, x: &Number) -> Number {
    scaled(p, x, &real::integer(-1))
}

/// The product with an exact public `factor`.
pub fn scaled(p: &mut Planner, x: &Number, factor: &Rational) -> Number {
    let form = match &x.form {
        _ if factor.is_zero() => Form::Fixed(Fixed::public(p, factor)),
        Form::Fixed(x) => Form::Fixed(x.scaled(p, factor)),
        Form::Quotient(x) => Form::Quotient(x.scaled(p, factor)),
        Form::Float(x) => Form::Float(x.scaled(p, factor)),
    };
    Number { form, notation: x.notation }
}

/// `-x` where `negate` is set, and `x` elsewhere.
pub fn negated_if(p: &mut Planner, negate: Secret, x: &Number) -> Number {
    if let Form::Fixed(x) = &x.form {
        return Fixed {
            int: p.ints.negated_if(negate, x.int, p.ints.either_sign(x.int)),
            ..x.clone()
        }
        .into();
    }
    let x = x.as_float(p);
    let flip = p.ints.cx.add(negate, x.flip.unwrap_or(Secret::zero(1)));
    Float { flip: Some(flip), signs: Signs::BOTH, ..x }.into()
}

pub fn abs(p: &mut Planner, x: &Number) -> Number {
    let form = match &x.form {
        _ if !x.signs(p).negative => x.form.clone(),
        Form::Fixed(x) => Form::Fixed(Fixed { int: p.ints.abs(x.int).0, ..x.clone() }),
        Form::Quotient(x) => Form::Quotient(x.abs(p)),
        Form::Float(x) => Form::Float(x.abs(p)),
    };
    Number { form, notation: x.notation }
}

pub fn sum(p: &mut Planner, a: &Number, b: &Number) -> Number {
    let is_zero = |value: &Option<Rational>, x: &Number| {
        value.as_ref().is_some_and(Zero::is_zero) && x.is_exact()
    };
    let sum: Number = match [a.value(p), b.value(p)] {
        [Some(first), Some(second)] => {
            let error = ErrorBound::absolute(a.error().worst + b.error().worst);
            Fixed { error, ..Fixed::public(p, &(first + second)) }.into()
        }
        [first, _] if is_zero(&first, a) => b.clone(),
        [_, second] if is_zero(&second, b) => a.clone(),
        _ => match alike_for_sum(p, a, b) {
            Pair::Fixed([a, b]) => a.plus(p, &b).into(),
            Pair::Float([a, b]) => a.plus(p, &b).into(),
            Pair::Quotient([x, y]) => match x.plus(p, &y) {
                Some(sum) => simplest(p, sum),
                None => {
                    let [a, b] = floats(p, a, b);
                    a.plus(p, &b).into()
                }
            },
        },
    };
    sum.written(a.notation.with(b.notation))
}

pub fn difference(p: &mut Planner, a: &Number, b: &Number) -> Number {
    let minus_b = negated(p, b);
    sum(p, a, &minus_b)
}

/// The product with a public `factor` that has an error of its own.
fn times_public(p: &mut Planner, x: &Number, factor: &Rational, factor_error: f64) -> Number {
    if factor_error == 0.0 {
        return scaled(p, x, factor);
    }
    let (x, size) = (
        if let Form::Quotient(x) = &x.form { x.divided(p).into() } else { x.clone() },
        float(factor).abs(),
    );
    let of_factor = match factor_error < size / 4.0 {
        true => ErrorBound {
            worst: factor_error,
            ..ErrorBound::mixed(0.0, factor_error / (size - factor_error))
        },
        false => ErrorBound::absolute(factor_error),
    };
    let product = scaled(p, &x, factor);
    let own = if product.is_exact() == x.is_exact() {
        x.error()
    } else {
        x.error().either(product.error().scaled(1.0 / size))
    };
    product.with_error(p, ErrorBound::of_product((own, x.magnitude(p)), (of_factor, size)))
}

fn exact_or_fixed_product(p: &mut Planner, a: &Number, b: &Number) -> Option<Number> {
    if let (Form::Fixed(a), Form::Fixed(b)) = (&a.form, &b.form) {
        return a.times(p, b).map(Number::from);
    }
    let product = a.as_quotient(p).zip(b.as_quotient(p)).and_then(|(a, b)| a.times(p, &b))?;
    Some(simplest(p, product))
}

pub fn product(p: &mut Planner, a: &Number, b: &Number) -> Number {
    let product = match [a.value(p), b.value(p)] {
        [_, Some(factor)] => times_public(p, a, &factor, b.error().worst),
        [Some(factor), _] => times_public(p, b, &factor, a.error().worst),
        _ => exact_or_fixed_product(p, a, b).unwrap_or_else(|| {
            let [a, b] = floats(p, a, b);
            a.times(p, &b).into()
        }),
    };
    product.written(a.notation.with(b.notation))
}

pub fn square(p: &mut Planner, x: &Number) -> Number {
    if x.value(p).is_some() {
        return product(p, x, x);
    }
    let square = exact_or_fixed_product(p, x, x).unwrap_or_else(|| {
        note_rounding(p, x, x);
        x.as_float(p).squared(p).into()
    });
    square.written(x.notation)
}

/// `a / b`, and, if `b` can be zero, whether it is not.
pub fn divide(p: &mut Planner, a: &Number, b: &Number) -> (Number, Option<Secret>) {
    if let Some(divisor) = b.value(p) {
        let (error, size) = (b.error().worst, float(&divisor.abs()));
        if divisor.is_zero() || error > 0.0 && error >= size {
            return (Fixed::public(p, &Rational::zero()).into(), Some(p.ints.cx.bit(false)));
        }
        let inverse_error =
            if error == 0.0 { 0.0 } else { (error / (size - error) / size).max(f64::MIN_POSITIVE) };
        return (times_public(p, a, &divisor.recip(), inverse_error).written(Notation::Any), None);
    }
    if let Some((top, bottom)) = a.as_quotient(p).zip(b.as_quotient(p))
        && let Some(quotient) = top.times(p, &bottom.inverse(p))
    {
        return (simplest(p, quotient), Quotient::nonzero(p, bottom.top));
    }
    let divisor = b.as_settled_float(p);
    let quotient = match a.value(p).filter(|value| a.is_exact() && !value.is_zero()) {
        Some(dividend) => divisor.inverse(p, &Rational::one()).scaled(p, &dividend),
        None => a.as_float(p).over(p, &divisor),
    };
    (quotient.into(), divisor.nonzero)
}
