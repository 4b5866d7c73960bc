//! Comparisons, and the choices that follow from them.
//!
//! Approximate numbers count as equal where they are within their error of one another. Real data has many
//! exact ties, as in `sqrt(x) >= 2`, and few near ones.

use num_bigint::BigInt;
use num_traits::{Signed, Zero};

use super::arithmetic::{Pair, alike, alike_for_sum, floats};
use super::fixed::margin;
use super::{ErrorBound, Fixed, Float, Form, KeyFormat, Notation, Number, Signs};
use crate::plan::Planner;
use crate::plan::code::is_least_below;
use crate::plan::real::{self, Rational, float};
use crate::protocol::Secret;

/// A secret boolean. It is doubtful if it came from approximate numbers, and so may be wrong.
#[derive(Clone, Copy)]
pub struct Truth {
    pub bit: Secret,
    pub doubtful: bool,
}

/// A secret number, a public one, and how near they count as equal.
struct Threshold<'a> {
    x: &'a Number,
    limit: Rational,
    margin: Rational,
    doubtful: bool,
}

impl<'a> Threshold<'a> {
    /// `None` if `public` is not, or `x` is a quotient.
    fn new(p: &Planner, x: &'a Number, public: &Number) -> Option<Threshold<'a>> {
        let mut limit = public.value(p)?;
        let size = float(&limit).abs();
        let error = x.error().at(size + x.error().worst) + public.error().worst;
        let doubtful = match &x.form {
            Form::Quotient(_) => return None,
            Form::Fixed(x) => {
                let (units, [least, greatest]) = (&limit / &x.scale, p.ints.range(x.int));
                let nearest = real::integer(units.round().to_integer().clamp(least, greatest));
                error > 0.0 && float(&((units - nearest).abs() * &x.scale)) <= error
            }
            // Beside a column of doubles, 0.1 means the double that a cell 0.1 has.
            Form::Float(_) if error == 0.0 => {
                limit = Rational::from_float(float(&limit)).unwrap_or(limit);
                false
            }
            // Its sign is sure unless it has an absolute error.
            Form::Float(_) => size > 0.0 || x.error().at(0.0) + public.error().worst > 0.0,
        };
        let last_bit = match x.form {
            Form::Float(_) if doubtful => size * real::exp2(-i64::from(p.precision) - 3),
            _ => 0.0,
        };
        let margin = margin(p, x.error(), size, x.magnitude(p)) + public.error().worst + last_bit;
        let margin = Rational::from_float(margin).filter(|_| doubtful).unwrap_or_default();
        Some(Threshold { x, limit, margin, doubtful })
    }

    fn is_below(&self, p: &mut Planner) -> Secret {
        let limit = &self.limit - &self.margin;
        match &self.x.form {
            Form::Fixed(x) => p.ints.below(x.int, (limit / &x.scale).ceil().to_integer()),
            _ => self.x.as_float(p).is_below(p, &limit),
        }
    }

    fn is_above(&self, p: &mut Planner) -> Secret {
        let limit = &self.limit + &self.margin;
        match &self.x.form {
            Form::Fixed(x) => {
                let at_most = p.ints.below(x.int, (limit / &x.scale).floor().to_integer() + 1);
                p.ints.cx.not(at_most)
            }
            _ => self.x.as_float(p).negated(p).is_below(p, &-limit),
        }
    }

    fn is_equal(&self, p: &mut Planner) -> Secret {
        if let (Form::Fixed(x), true) = (&self.x.form, self.margin.is_zero()) {
            let units = &self.limit / &x.scale;
            let whole = p.ints.constant(units.to_integer());
            return if units.is_integer() {
                p.ints.equal(x.int, whole)
            } else {
                p.ints.cx.bit(false)
            };
        }
        let (below, above) = (self.is_below(p), self.is_above(p));
        let unequal = p.ints.cx.add(below, above);
        p.ints.cx.not(unequal)
    }
}

/// The keys of two floats, and the floats as the keys have them.
fn keys(p: &mut Planner, a: &Float, b: &Float) -> ([crate::plan::integer::Int; 2], [Float; 2]) {
    let both = a.at_one_scale(p, b).map(|x| x.normal_in_full(p));
    let format = KeyFormat::of(p, &[&both[0], &both[1]]);
    (both.each_ref().map(|x| format.key(p, x)), both.map(|x| x.float))
}

/// Whether `a < b`, or else whether `a == b`.
fn compared(p: &mut Planner, a: &Number, b: &Number, is_less: bool) -> Truth {
    [a, b].into_iter().for_each(|x| p.note_use(x));
    for (x, public, is_turned) in [(a, b, false), (b, a, true)] {
        if is_less && let Some(bit) = is_least_below(p, x, public, !is_turned) {
            return Truth { bit: p.ints.cx.offset(bit, is_turned.into()), doubtful: false };
        } else if let Some(threshold) = Threshold::new(p, x, public) {
            let bit = match (is_less, is_turned) {
                (true, false) => threshold.is_below(p),
                (true, true) => threshold.is_above(p),
                _ => threshold.is_equal(p),
            };
            return Truth { bit, doubtful: threshold.doubtful };
        }
    }
    let exactly = |p: &mut Planner, [a, b]: [_; 2]| Truth {
        bit: if is_less { p.ints.less(a, b) } else { p.ints.equal(a, b) },
        doubtful: false,
    };
    let [first, second] = match alike(p, a, b) {
        Pair::Fixed([a, b]) if a.error.is_zero() && b.error.is_zero() => {
            return exactly(p, [a.int, b.int]);
        }
        Pair::Fixed([a, b]) => {
            let minus_b = b.negated(p);
            let (difference, zero) = (a.plus(p, &minus_b).into(), Number::integer(p, 0));
            return Truth { doubtful: true, ..compared(p, &difference, &zero, is_less) };
        }
        Pair::Quotient([x, y]) => {
            let minus_y = y.scaled(p, &real::integer(-1));
            match x.plus(p, &minus_y) {
                Some(difference) if is_less => {
                    return Truth { bit: difference.is_negative(p), doubtful: false };
                }
                Some(difference) => {
                    let zero = p.ints.constant(0);
                    return exactly(p, [difference.top, zero]);
                }
                None => floats(p, a, b),
            }
        }
        Pair::Float(both) => both,
    };
    let is_exact = first.error.is_zero() && second.error.is_zero() && first.scale == second.scale;
    if is_exact && [&first, &second].iter().all(|x| !p.ints.is_signed(x.mantissa)) {
        let (keys, _) = keys(p, &first, &second);
        return exactly(p, keys);
    }
    let minus_second = second.negated(p);
    let difference = first.plus(p, &minus_second);
    let bit = match is_less {
        true => difference.is_below(p, &Rational::zero()),
        false => difference.nonzero.map_or(Secret::zero(1), |nonzero| p.ints.cx.not(nonzero)),
    };
    Truth { bit, doubtful: !is_exact }
}

pub fn less(p: &mut Planner, a: &Number, b: &Number) -> Truth {
    compared(p, a, b, true)
}

pub fn equal(p: &mut Planner, a: &Number, b: &Number) -> Truth {
    compared(p, a, b, false)
}

/// -1, 0 or 1.
pub fn sign(p: &mut Planner, x: &Number) -> Number {
    let zero = Number::integer(p, 0);
    let [below, above] = [less(p, x, &zero), less(p, &zero, x)];
    let terms = [((-1).into(), p.ints.with_bit(below.bit)), (1.into(), p.ints.with_bit(above.bit))];
    let error = ErrorBound::absolute(if below.doubtful || above.doubtful { 2.0 } else { 0.0 });
    Number::from(Fixed { error, ..Fixed::whole(p.ints.linear(&terms, 0)) })
        .written(Notation::Integer)
}

fn chosen(p: &mut Planner, bit: Secret, a: &Number, b: &Number) -> Number {
    let [first, second] = match alike_for_sum(p, a, b) {
        Pair::Fixed([a, b]) => {
            let (int, error) = (p.ints.choose(bit, a.int, b.int), a.error.either(b.error));
            return Fixed { int, error, noise: a.noise.max(b.noise), scale: a.scale }.into();
        }
        Pair::Quotient([x, y]) => match x.or_else(p, bit, &y) {
            Some(chosen) => return chosen.into(),
            None => floats(p, a, b),
        },
        Pair::Float(both) => both,
    };
    first.or_else(p, bit, &second).into()
}

/// `a` where `condition` holds, and `b` elsewhere.
pub fn select(p: &mut Planner, condition: Truth, a: &Number, b: &Number) -> Number {
    let x = chosen(p, condition.bit, a, b).written(a.notation.with(b.notation));
    if !condition.doubtful {
        return x;
    }
    let jump = match &x.form {
        Form::Fixed(x) => {
            let [least, greatest] = p.ints.range(x.int);
            real::float_of_multiple(&x.scale, greatest - least)
        }
        _ => 2.0 * x.magnitude(p),
    };
    x.with_error(p, ErrorBound::absolute(x.error().worst + jump))
}

/// The lesser of two numbers, or the greater. It errs no more than they do, even if the choice is wrong.
pub fn extreme(p: &mut Planner, a: &Number, b: &Number, greater: bool) -> Number {
    let notation = a.notation.with(b.notation);
    // The signs of the greater, or of minus the lesser.
    let [x, y] = [a, b].map(|x| if greater { x.signs(p) } else { x.signs(p).flipped() });
    let signs = Signs { negative: x.negative && y.negative, positive: x.positive || y.positive };
    let [first, second] = match alike_for_sum(p, a, b) {
        Pair::Fixed([a, b]) => {
            let (int, error) =
                (p.ints.extreme(a.int, b.int, greater), a.error.either(b.error).linear());
            return Number::from(Fixed { int, error, noise: a.noise.max(b.noise), scale: a.scale })
                .written(notation);
        }
        Pair::Quotient([x, y]) => {
            let minus_y = y.scaled(p, &real::integer(-1));
            let take_x = x.plus(p, &minus_y).map(|difference| difference.is_negative(p));
            let take_x = take_x.map(|is_less| p.ints.cx.offset(is_less, greater.into()));
            match take_x.and_then(|take_x| x.or_else(p, take_x, &y)) {
                Some(mut chosen) => {
                    chosen.signs = if greater { signs } else { signs.flipped() };
                    chosen.magnitude =
                        greatest_size([(x.signs, x.magnitude), (y.signs, y.magnitude)], greater);
                    return chosen.into();
                }
                None => floats(p, a, b),
            }
        }
        Pair::Float(both) => both,
    };
    let ([first_key, second_key], both) = keys(p, &first, &second);
    let take_first = if greater {
        p.ints.less(second_key, first_key)
    } else {
        p.ints.less(first_key, second_key)
    };
    let mut chosen = both[0].or_else(p, take_first, &both[1]);
    chosen.signs = if greater { signs } else { signs.flipped() };
    chosen.sizes[1] = greatest_size(both.each_ref().map(|x| (x.signs, x.sizes[1])), greater);
    for x in both.iter().filter(|x| {
        x.nonzero.is_none() && !if greater { x.signs.negative } else { x.signs.positive }
    }) {
        (chosen.nonzero, chosen.sizes[0]) = (None, chosen.sizes[0].max(x.sizes[0]));
    }
    chosen.error = chosen.error.linear();
    Number::from(chosen.settled(p)).written(notation)
}

/// The magnitude of the `greater` of two, or of the lesser.
fn greatest_size(both: [(Signs, f64); 2], greater: bool) -> f64 {
    let both = both.map(|(signs, size)| (if greater { signs } else { signs.flipped() }, size));
    let [[a_up, a_down], [b_up, b_down]] = both.map(|(signs, size)| {
        [signs.positive, signs.negative].map(|can_be| if can_be { size } else { 0.0 })
    });
    a_up.max(b_up).max(a_down.min(b_down))
}

/// A number where it is within `2^bits` of zero, and arbitrary elsewhere.
pub struct Clamped {
    pub x: Number,
    /// Where it is further down, and further up.
    pub beyond: [Option<Secret>; 2],
}

pub fn clamped(p: &mut Planner, x: &Number, bits: u32) -> Clamped {
    let limit = real::exp2(bits);
    if x.magnitude(p) <= limit {
        return Clamped { x: x.clone(), beyond: [None; 2] };
    }
    let (narrowed, beyond): (Number, _) = if let Form::Fixed(x) = &x.form {
        let (reach, [least, greatest]) = (x.units(limit), p.ints.range(x.int));
        let below = (least < -&reach).then(|| p.ints.below(x.int, -&reach));
        let above = (greatest > reach).then(|| {
            let minus_x = x.negated(p);
            p.ints.below(minus_x.int, -&reach)
        });
        let range = [least, greatest].map(|end| end.clamp(-&reach, reach.clone()));
        let int = if range[0] == range[1] {
            p.ints.constant(range[0].clone())
        } else {
            p.ints.within(x.int, range)
        };
        (Fixed { int, ..x.clone() }.into(), [below, above])
    } else {
        let normal = x.as_float(p).normal_in_full(p);
        let is_within = p.ints.below(normal.top, bits);
        let (is_beyond, mut float) = (p.ints.cx.not(is_within), normal.float);
        let is_beyond = p.ints.cx.and_if(is_beyond, float.nonzero);
        let below = p.ints.cx.mul(is_beyond, normal.negative);
        let beyond = [
            float.signs.negative.then_some(below),
            float.signs.positive.then(|| p.ints.cx.add(is_beyond, below)),
        ];
        let most = BigInt::from(i64::from(bits) - normal.fraction.len() as i64 - 1);
        let range = p.ints.range(float.exponent).map(|end| end.min(most.clone()));
        float.exponent = if range[0] == range[1] {
            p.ints.constant(most)
        } else {
            p.ints.within(float.exponent, range)
        };
        float.sizes = [float.sizes[0].min(limit / 2.0), 2.0 * limit];
        (float.settled(p).into(), beyond)
    };
    Clamped { x: narrowed.with_error(p, narrowed.error()), beyond }
}
