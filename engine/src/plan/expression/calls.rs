//! The functions that expressions can call. A new one needs an entry here.

use std::ops::RangeInclusive;

use num_traits::{One, ToPrimitive};

use super::{bitwise, empty, operators, spelling};
use crate::Result;
use crate::error::refuse;
use crate::plan::aggregate::AGGREGATES;
use crate::plan::function::{self, near_zero};
use crate::plan::integer::Int;
use crate::plan::moment::Moment;
use crate::plan::number::{self, Fixed, Number, Rounding};
use crate::plan::real::{self, Rational};
use crate::plan::value::{Data, Value, numbers};
use crate::plan::{Planner, code, vector};
use crate::syntax::Binary;

const MAX_DIGITS: i32 = 38;
const MANY: usize = usize::MAX;

enum Body {
    /// Of one number.
    Numeric(fn(&mut Planner, &Number) -> Value),
    /// Of one number, with `f(-x) = -f(x)` and a slope of 1 at zero.
    Odd(fn(&mut Planner, &Number) -> Value),
    /// Of arguments that all have a value.
    Strict(RangeInclusive<usize>, fn(&mut Planner, &[Data]) -> Result<Value>),
    /// Of arguments that may be empty.
    Lenient(RangeInclusive<usize>, fn(&mut Planner, &[Value]) -> Result<Value>),
}

const FUNCTIONS: [(&str, Body); 47] = {
    use Body::{Lenient, Numeric, Odd, Strict};
    [
        ("abs", Numeric(|p, x| number::abs(p, x).into())),
        ("acos", Numeric(|p, x| function::asin_or_acos(p, x, false))),
        ("asin", Odd(|p, x| function::asin_or_acos(p, x, true))),
        ("atan", Odd(atan)),
        (
            "atan2",
            Strict(2..=2, |p, x| numbers(p, x).map(|[y, x]| function::atan2(p, &y, &x).into())),
        ),
        ("ceil", Numeric(ceil)),
        ("clip", Strict(3..=3, clip)),
        ("coalesce", Lenient(1..=MANY, empty::coalesce)),
        ("cos", Numeric(|p, x| function::sin_or_cos(p, x, 1))),
        ("cosh", Numeric(|p, x| function::hyperbolic(p, x, false))),
        ("cosine", Strict(2..=2, vector::cosine)),
        ("date", Strict(1..=1, |p, x| Ok(Data::Moment(Moment::of(p, &x[0])?.date(p)).into()))),
        ("day", Strict(1..=1, |p, x| part(p, x, |p, moment| moment.in_calendar(p)[2]))),
        ("degrees", Numeric(|p, x| times_irrational(p, x, real::integer(180) / real::pi()))),
        ("dot", Strict(2..=2, vector::dot)),
        ("erf", Numeric(erf)),
        ("exp", Numeric(function::exp)),
        ("floor", Numeric(|p, x| number::rounded(p, x, &Rational::one(), Rounding::Down).into())),
        ("hamming", Strict(2..=2, hamming)),
        ("hour", Strict(1..=1, |p, x| part(p, x, |p, moment| moment.on_clock(p)[0]))),
        ("is_empty", Lenient(1..=1, |p, x| empty::is_empty(p, &x[0]))),
        ("log", Numeric(|p, x| log(p, x, &Rational::one()))),
        ("log10", Numeric(|p, x| log(p, x, &real::ln(&real::integer(10))))),
        ("log2", Numeric(|p, x| log(p, x, real::ln_2()))),
        ("masked_distance", Strict(4..=7, code::masked_distance)),
        ("max", Strict(2..=MANY, |p, x| extreme(p, x, true).map(Value::from))),
        ("min", Strict(2..=MANY, |p, x| extreme(p, x, false).map(Value::from))),
        ("minute", Strict(1..=1, |p, x| part(p, x, |p, moment| moment.on_clock(p)[1]))),
        ("month", Strict(1..=1, |p, x| part(p, x, |p, moment| moment.in_calendar(p)[1]))),
        ("msb", Numeric(function::msb)),
        ("pi", Strict(0..=0, |p, _| Ok(Number::from(Fixed::irrational(p, &real::pi())).into()))),
        ("popcount", Strict(1..=1, |p, x| bitwise::popcount(p, &x[0]).map(Value::from))),
        ("radians", Numeric(|p, x| times_irrational(p, x, real::pi() / real::integer(180)))),
        ("rotate", Strict(2..=3, code::rotate)),
        ("round", Strict(1..=2, round)),
        ("second", Strict(1..=1, |p, x| part(p, x, |p, moment| moment.on_clock(p)[2]))),
        ("sigmoid", Numeric(|p, x| function::sigmoid(p, x).into())),
        ("sign", Numeric(sign)),
        ("sin", Odd(|p, x| function::sin_or_cos(p, x, 0))),
        ("sinh", Odd(|p, x| function::hyperbolic(p, x, true))),
        ("sqrt", Numeric(function::sqrt)),
        ("squared_distance", Strict(2..=2, vector::squared_distance)),
        ("tan", Odd(function::tan)),
        ("tanh", Odd(|p, x| function::tanh(p, x).into())),
        ("weekday", Strict(1..=1, |p, x| part(p, x, |p, moment| moment.weekday(p)))),
        ("where", Lenient(3..=3, |p, x| empty::choice(p, &x[0], &x[1], &x[2]))),
        ("year", Strict(1..=1, |p, x| part(p, x, |p, moment| moment.in_calendar(p)[0]))),
    ]
};

pub fn check_name(name: &str) -> Result<()> {
    let names =
        [&FUNCTIONS.map(|(known, _)| known)[..], &AGGREGATES.map(|aggregate| aggregate.name)]
            .concat();
    if !names.contains(&name) {
        refuse!("calls the unknown function `{name}`: {}", spelling::advice(name, &names));
    }
    Ok(())
}

/// Of any function but an aggregate.
pub fn call(p: &mut Planner, name: &str, arguments: &[Value]) -> Result<Value> {
    check_name(name)?;
    let (_, body) =
        FUNCTIONS.into_iter().find(|(known, _)| *known == name).expect("it is no aggregate");
    let (least, most) = match &body {
        Body::Numeric(_) | Body::Odd(_) => (1, 1),
        Body::Strict(counts, _) | Body::Lenient(counts, _) => counts.clone().into_inner(),
    };
    if !(least..=most).contains(&arguments.len()) {
        let more = match most - least {
            0 => String::new(),
            1 => " or one more".to_owned(),
            _ if most == MANY => " or more".to_owned(),
            _ => format!(" to {most}"),
        };
        let hint = match name {
            "log" => ": for another base, write `log(x) / log(base)`",
            "cosine" => ", which are vectors: for an angle, write `cos(x)`",
            _ => "",
        };
        refuse!("gives `{name}` {} arguments, and it takes {least}{more}{hint}", arguments.len());
    }
    match body {
        Body::Numeric(function) => of_number(p, arguments, function),
        Body::Odd(function) => of_number(p, arguments, |p, x| {
            let result = function(p, x);
            near_zero::of_odd(p, result, x, &Rational::one())
        }),
        Body::Strict(_, function) => empty::strict(p, arguments, function),
        Body::Lenient(_, function) => function(p, arguments),
    }
}

fn of_number(
    p: &mut Planner,
    arguments: &[Value],
    function: impl FnOnce(&mut Planner, &Number) -> Value,
) -> Result<Value> {
    let value = empty::strict(p, arguments, |p, x| x[0].number(p).map(|x| function(p, &x)));
    // No one expects the products inside a function to be exact.
    p.notes.has_rounded = false;
    value
}

fn erf(p: &mut Planner, x: &Number) -> Value {
    let (result, slope) = (function::erf(p, x), real::integer(2) / real::sqrt(&real::pi()));
    near_zero::of_odd(p, result.into(), x, &real::shortened(&slope))
}

fn log(p: &mut Planner, x: &Number, ln_base: &Rational) -> Value {
    let result = function::log(p, x, ln_base);
    near_zero::of_logarithm(p, result, x, &real::shortened(&ln_base.recip()))
}

fn atan(p: &mut Planner, x: &Number) -> Value {
    let one = Number::integer(p, 1);
    function::atan2(p, x, &one).into()
}

fn ceil(p: &mut Planner, x: &Number) -> Value {
    let minus_x = number::negated(p, x);
    let down = number::rounded(p, &minus_x, &Rational::one(), Rounding::Down);
    number::negated(p, &down).into()
}

fn sign(p: &mut Planner, x: &Number) -> Value {
    let sign = number::sign(p, x);
    p.notes.doubt = (!sign.is_exact()).then_some(operators::CLOSE_CALL);
    sign.into()
}

fn part(p: &mut Planner, arguments: &[Data], of: fn(&mut Planner, Moment) -> Int) -> Result<Value> {
    let moment = Moment::of(p, &arguments[0])?;
    Ok(Number::whole(of(p, moment)).into())
}

/// As in NumPy, the upper limit wins if the two cross.
fn clip(p: &mut Planner, arguments: &[Data]) -> Result<Value> {
    let raised = extreme(p, &arguments[..2], true)?;
    Ok(extreme(p, &[raised, arguments[2].clone()], false)?.into())
}

fn extreme(p: &mut Planner, arguments: &[Data], greatest: bool) -> Result<Data> {
    if let [only] = arguments {
        return Ok(only.clone());
    }
    let (left, right) = arguments.split_at(arguments.len() / 2);
    let (a, b) = (extreme(p, left, greatest)?, extreme(p, right, greatest)?);
    if let Data::Text(_) | Data::Moment(_) = a {
        let takes_a =
            if greatest { operators::less(p, &b, &a) } else { operators::less(p, &a, &b) };
        return empty::chosen(p, takes_a?, &a, &b);
    }
    let (a, b) = (a.number(p)?, b.number(p)?);
    Ok(Data::Number(number::extreme(p, &a, &b, greatest).checked(p)))
}

fn hamming(p: &mut Planner, pair: &[Data]) -> Result<Value> {
    if pair.iter().any(|data| matches!(data, Data::Vector(_))) {
        refuse!(
            "needs codes, not vectors: give hex cells or a matrix of bool, or use `squared_distance`, which is the same for zeros and ones"
        );
    }
    let differences = bitwise::combine(p, Binary::BitXor, &pair[0], &pair[1])?;
    bitwise::popcount(p, &differences).map(Value::from)
}

fn times_irrational(p: &mut Planner, x: &Number, factor: Rational) -> Value {
    let factor = Fixed::irrational(p, &real::shortened(&factor)).into();
    number::product(p, x, &factor).into()
}

fn round(p: &mut Planner, arguments: &[Data]) -> Result<Value> {
    let digits = arguments.get(1).map_or(Some(0), |digits| digits.public_integer(p)?.to_i32());
    let Some(digits) = digits.filter(|digits| (-MAX_DIGITS..=MAX_DIGITS).contains(digits)) else {
        refuse!("needs a public whole number of digits, from -{MAX_DIGITS} to {MAX_DIGITS}");
    };
    let x = arguments[0].number(p)?;
    Ok(number::rounded(p, &x, &Rational::pow(&real::integer(10), -digits), Rounding::Nearest)
        .into())
}
