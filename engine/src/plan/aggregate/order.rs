//! `median`, `quantile` and `count_distinct`, which sort the rows.

use num_bigint::BigInt;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::fold::of_one_row;
use super::groups::{Split, row_at};
use super::rows_with;
use crate::Result;
use crate::data::calendar::MICROS_A_DAY;
use crate::error::refuse;
use crate::plan::Planner;
use crate::plan::code::are_equal;
use crate::plan::integer::Int;
use crate::plan::moment::Moment;
use crate::plan::number::{
    self, ErrorBound, Fixed, Float, Form, KeyFormat, Notation, Number, by_positive,
};
use crate::plan::real::{self, Rational};
use crate::plan::table::{Direction, Route, Sorted, Ties, exact_key, order_bits, row_number};
use crate::plan::text::Text;
use crate::plan::value::{Data, Value};

/// A finer share of the rows picks no other.
const MAX_SHARE_BITS: u64 = 64;

/// What a key stands for.
enum Meaning {
    Fixed(Fixed),
    Float(KeyFormat, Float),
    /// It only tells equal values from different ones, and is sure to or not.
    Identity {
        is_sure: bool,
    },
}

/// The values of an expression in order, with the empty ones last. All its aggregates share it.
pub struct Ordered {
    /// The number of the expression.
    of: usize,
    /// Groups come in order already.
    sorted: Option<Sorted>,
    key: Value,
    meaning: Meaning,
}

fn key_of(p: &mut Planner, data: &Data, is_for_identity: bool) -> Result<(Data, Meaning)> {
    let x = match data {
        Data::Moment(moment) => Number::whole(moment.count),
        Data::Text(_) | Data::Code(_) | Data::Vector(_) if is_for_identity => {
            return Ok((data.clone(), Meaning::Identity { is_sure: true }));
        }
        _ => data.number(p)?,
    };
    let (key, meaning) = match &x.form {
        Form::Quotient(_) if is_for_identity => {
            let (key, is_sure) = exact_key(p, &x);
            (key, Meaning::Identity { is_sure })
        }
        Form::Fixed(x) => {
            let x = x.trimmed(p);
            (x.int, Meaning::Fixed(Fixed { error: x.error.linear(), ..x }))
        }
        _ => {
            let mut normal = x.as_float(p).normal_in_full(p);
            normal.float.error = normal.float.error.linear();
            let format = KeyFormat::of(p, &[&normal]);
            (format.key(p, &normal), Meaning::Float(format, normal.float))
        }
    };
    Ok((Data::Number(Number::whole(key)), meaning))
}

/// Runs `work` on the sort of `value`, which is expression number `of`.
fn with_order<T>(
    p: &mut Planner,
    value: &Value,
    of: usize,
    is_for_identity: bool,
    work: impl FnOnce(&mut Planner, &Ordered) -> T,
) -> Result<T> {
    if p.folds.has_other {
        refuse!(
            "needs a sort, which does not run over the rows of a second table: use a job without one"
        );
    }
    let is_quotient = matches!(&value.data, Data::Number(Number { form: Form::Quotient(_), .. }));
    let serves = |ordered: &Ordered| match ordered.meaning {
        _ if ordered.of != of => false,
        Meaning::Identity { .. } => is_for_identity,
        _ => !(is_for_identity && is_quotient),
    };
    let ordered = match p.orders.iter().position(serves) {
        Some(at) => p.orders.swap_remove(at),
        None => {
            let (data, meaning) = key_of(p, &value.data, is_for_identity)?;
            let zeroed = value.zeroed && !matches!(meaning, Meaning::Float(..)) && !is_quotient;
            let key = Value {
                zeroed: zeroed && value.lost.is_none(),
                ..Value::from(data).only_where(value.present)
            };
            if let Split::Runs(_) = p.grouping.split {
                return Ok(work(p, &Ordered { of, key, sorted: None, meaning }));
            }
            let mut sorted = Sorted::new(p, p.choices.rows, Ties::Stable, |p, shuffle| {
                let key = shuffle.value(p, &key);
                order_bits(p, &key, Direction::default())
            });
            Ordered { of, key: sorted.value(p, &key), sorted: Some(sorted), meaning }
        }
    };
    let result = work(p, &ordered);
    p.orders.push(ordered);
    Ok(result)
}

pub fn count_distinct(p: &mut Planner, value: &Value, of: usize) -> Result<Value> {
    with_order(p, value, of, true, |p, Ordered { sorted, key, meaning, .. }| {
        let rows = p.choices.rows;
        sorted.iter().for_each(|sorted| sorted.want(p, 0..rows));
        let (before, row) = (Route::down(p, rows).value(p, key), row_number(p, rows));
        let is_same = match (&key.data, &before.data) {
            (Data::Code(own), Data::Code(before)) => are_equal(p, own, before),
            (Data::Vector(own), Data::Vector(before)) => {
                let pairs = own.elements(p).into_iter().zip(before.elements(p));
                let flags =
                    Vec::from_iter(pairs.map(|(a, b)| crate::plan::number::equal(p, &a, &b).bit));
                p.ints.cx.all(&flags, 2)
            }
            (Data::Text(own), Data::Text(before)) => {
                Text::equals(own, p, before).expect("both are of one type")
            }
            (own, before) => {
                let [own, before] = [own, before].map(integer);
                p.ints.equal(own, before)
            }
        };
        let has_one_before = p.ints.nonzero(row);
        let is_repeated = p.ints.cx.and_if(is_same, has_one_before);
        let is_new = p.ints.cx.not(is_repeated);
        let counts = p.ints.cx.and_if(is_new, key.present);
        let is_sure = match meaning {
            Meaning::Fixed(x) => x.error.is_zero(),
            Meaning::Float(_, x) => x.error.is_zero(),
            Meaning::Identity { is_sure } => *is_sure,
        };
        if !is_sure {
            p.notes.doubt = Some(
                "counts approximate numbers, so equal ones can count twice and close ones once: count a `round` of them",
            );
        }
        let error = ErrorBound::absolute(if is_sure { 0.0 } else { p.choices.row_limit as f64 });
        Number::from(Fixed { error, ..Fixed::whole(rows_with(p, Some(counts))) })
            .written(Notation::Integer)
            .into()
    })
}

fn integer(key: &Data) -> Int {
    let Data::Number(Number { form: Form::Fixed(key), .. }) = key else {
        unreachable!("the key is an integer")
    };
    key.int
}

pub fn median(p: &mut Planner, value: &Value, of: usize) -> Result<Value> {
    at_share(p, value, of, &real::integer(2).recip())
}

pub fn quantile(p: &mut Planner, [value, share]: [&Value; 2], of: usize) -> Result<Value> {
    let share = share.data.number(p).ok().filter(Number::is_exact).and_then(|share| share.value(p));
    match share.filter(|share| !share.is_negative() && *share <= Rational::one()) {
        Some(share) if share.denom().bits() <= MAX_SHARE_BITS => at_share(p, value, of, &share),
        Some(_) => refuse!("has a share with too many digits: give up to 19"),
        None => refuse!(
            "needs a constant from 0 to 1 as its share of the rows, as in `quantile(x, 0.9)`"
        ),
    }
}

/// Between the two values around the place `share * (count - 1)`, as NumPy has it.
fn at_share(p: &mut Planner, value: &Value, of: usize, share: &Rational) -> Result<Value> {
    let (rows, count) = (p.choices.rows, rows_with(p, value.present));
    let ([low, high], rest, present) = p.for_totals(|p| {
        let last = p.ints.linear(&[(1.into(), count)], -1);
        let last = p.ints.within(last, [0.into(), p.choices.row_limit.into()]);
        let (steps, whole) =
            (p.ints.scaled(last, share.numer().clone()), p.ints.constant(share.denom().clone()));
        let [low, rest] = by_positive(&mut p.ints, steps, whole, p.choices.row_limit as f64);
        let is_between = p.ints.nonzero(rest).expect("it can be zero");
        let step = p.ints.with_bit(is_between);
        ([low, p.ints.plus(low, step)], rest, p.ints.nonzero(count))
    });
    p.folds.current += 1;
    let [low, high] =
        with_order(p, value, of, false, |p, Ordered { sorted, key, meaning, .. }| {
            // Without empty cells the place is public, and the other rows need no order.
            let place = (share * real::integer(rows.saturating_sub(1) as i64))
                .to_integer()
                .to_u64()
                .expect("it is a row");
            let first = if key.present.is_some() { 0 } else { place };
            sorted.iter().for_each(|sorted| sorted.want(p, first..place + 2));
            let row = row_number(p, rows);
            [low, high].map(|place| {
                let place = row_at(p, place);
                let place = p.ints.within(place, p.ints.range(row));
                let is_there = p.ints.equal(row, place);
                let key = of_one_row(p, is_there, integer(&key.data));
                match meaning {
                    Meaning::Fixed(x) => Number::from(Fixed { int: key, ..x.clone() }),
                    Meaning::Float(format, like) => {
                        p.for_totals(|p| format.float(p, key, like)).into()
                    }
                    Meaning::Identity { .. } => unreachable!("its key has a value"),
                }
            })
        })?;
    let data = p.for_totals(|p| between(p, &value.data, [low, high], rest, share));
    Ok(Value::from(data).only_where(present))
}

/// The value of the kind of `like` that lies `rest` parts of the way from `low` to `high`. The whole way has
/// as many parts as the bottom of `share` says.
fn between(
    p: &mut Planner,
    like: &Data,
    [low, high]: [Number; 2],
    rest: Int,
    share: &Rational,
) -> Data {
    let (parts, error) = (share.denom(), low.error());
    let part = Rational::from(parts.clone()).recip();
    let mixed = match (&low.form, &high.form) {
        (Form::Fixed(low), Form::Fixed(high)) => {
            let way = p.ints.minus(high.int, low.int);
            let gone = p.ints.times(way, rest);
            let sum = p.ints.linear(&[(parts.clone(), low.int), (1.into(), gone)], 0);
            let int = p.ints.within(sum, p.ints.range(low.int).map(|end| end * parts));
            Number::from(Fixed {
                int,
                scale: &low.scale * part,
                error: ErrorBound::default(),
                ..low.clone()
            })
        }
        _ => {
            let weights = [p.ints.linear(&[((-1).into(), rest)], parts.clone()), rest];
            let [low, high] = [(&low, weights[0]), (&high, weights[1])].map(|(x, weight)| {
                let (x, weight) = (
                    x.as_computed(p),
                    Number::from(Fixed { scale: part.clone(), ..Fixed::whole(weight) }),
                );
                number::product(p, &x, &weight)
            });
            number::sum(p, &low, &high)
        }
    };
    match (like, &mixed.form) {
        (Data::Moment(moment), Form::Fixed(mixed)) => {
            let micros = p.ints.scaled(mixed.int, if moment.has_time { 1 } else { MICROS_A_DAY });
            let parts = p.ints.constant(parts.clone());
            Data::Moment(Moment {
                count: by_positive(&mut p.ints, micros, parts, f64::MAX)[0],
                has_time: true,
            })
        }
        _ => {
            // Where the two have different signs, their errors count by their own sizes.
            let may_cancel = low.signs(p) == number::Signs::BOTH;
            let error = if may_cancel { ErrorBound::absolute(error.worst) } else { error };
            let mixed = if error.is_zero() { mixed } else { mixed.after(p, error) };
            let notation = if let Data::Number(x) = like { x.notation } else { Notation::Integer };
            let has_last_digit = (BigInt::from(10).pow(MAX_SHARE_BITS as u32) % parts).is_zero();
            Data::Number(mixed.written(notation.with(if has_last_digit {
                Notation::Decimal
            } else {
                Notation::Any
            })))
        }
    }
}
