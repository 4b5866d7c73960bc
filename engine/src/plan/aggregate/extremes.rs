//! `min`, `max`, `argmin` and `argmax` over rows, by a tournament.

use num_bigint::BigInt;
use num_traits::Zero;

use super::fold::{Entry, row_index, tournament};
use crate::Result;
use crate::plan::Planner;
use crate::plan::integer::{EXACT_BITS, Int, hull};
use crate::plan::moment::Moment;
use crate::plan::number::{ErrorBound, Fixed, Form, KeyFormat, Notation, Number, Quotient};
use crate::plan::real;
use crate::plan::value::{Data, Presence, Value};
use crate::protocol::Secret;

/// The least value or, if there is a `row` number, that of the first row that has it; and whether any
/// row is there.
fn least_integer(p: &mut Planner, x: Int, present: Presence, row: Option<Int>) -> (Int, Secret) {
    let [least, most] = p.ints.range(x);
    let key = p.ints.linear(&[(1.into(), x)], -&least);

    // One above all real keys stands for an empty cell, and for no rows at all.
    let ceiling = p.ints.largest(key) + 1u32;
    let absent = p.ints.constant(ceiling.clone());
    let value = present.map_or(key, |present| p.ints.choose(present, key, absent));
    let entry = Entry { value, neutral: ceiling.clone(), range: [BigInt::zero(), ceiling.clone()] };
    let (best, result) = if let Some(row) = row {
        let row = Entry { value: row, neutral: BigInt::zero(), range: p.ints.range(row) };
        tournament(p, [entry, row], |p, [a, b]| {
            let take_b = p.ints.less(b[0], a[0]);
            [0, 1].map(|i| p.ints.choose(take_b, b[i], a[i]))
        })
        .into()
    } else {
        let [best] = tournament(p, [entry], |p, [[a], [b]]| [p.ints.extreme(a, b, false)]);
        let value = p.ints.linear(&[(1.into(), best)], least.clone());
        (best, p.ints.within(value, [least, most]))
    };
    (result, p.ints.below(best, ceiling))
}

/// As [`least_integer`], with both results. `1 / 0` stands for an empty cell.
fn least_quotient(
    p: &mut Planner,
    x: &Quotient,
    present: Presence,
    row: Option<Int>,
) -> (Quotient, Int, Presence) {
    let (x, row) = (x.upright(p), row.unwrap_or_else(|| p.ints.constant(0)));
    let entries = [(x.top, 1), (x.bottom, 0), (row, 0)].map(|(x, neutral)| {
        let (absent, [least, greatest]) = (p.ints.constant(neutral), p.ints.range(x));
        let value = present.map_or(x, |present| p.ints.choose(present, x, absent));
        Entry { value, neutral: neutral.into(), range: hull([least, greatest, neutral.into()]) }
    });
    let [top, bottom, row] = tournament(p, entries, |p, [a, b]| {
        let (first, second) = (p.ints.times(a[0], b[1]), p.ints.times(b[0], a[1]));
        let take_b = p.ints.less(second, first);
        [0, 1, 2].map(|i| p.ints.choose(take_b, b[i], a[i]))
    });
    (Quotient { top, bottom, ..x }, row, p.ints.nonzero(bottom))
}

/// The least or `greatest` value, or the `index` of the first row that has it.
pub fn row(p: &mut Planner, value: &Value, greatest: bool, index: bool) -> Result<Value> {
    let (key, form) = match &value.data {
        Data::Text(text) => text.key(p).map(|(key, form)| (key, Data::Text(form)))?,
        Data::Moment(moment) => (moment.count, value.data.clone()),
        _ => return of_numbers(p, value, greatest, index),
    };
    let best = of_numbers(p, &(Number::whole(key), value.present).into(), greatest, index)?;
    let key = best.data.whole_number(p)?;
    let data = match form {
        _ if index => return Ok(best),
        Data::Moment(moment) => Data::Moment(Moment { count: key, ..moment }),
        Data::Text(form) => Data::Text(p.for_totals(|p| form.of_key(p, key))),
        _ => unreachable!("numbers are their own keys"),
    };
    Ok(Value { data, ..best })
}

fn of_numbers(p: &mut Planner, value: &Value, greatest: bool, index: bool) -> Result<Value> {
    let (x, row) = (value.data.number(p)?, index.then(|| row_index(p)));
    let direction = if greatest { -1 } else { 1 };
    let of_integer = |p: &mut Planner, x: Int| {
        let directed = p.ints.scaled(x, direction);
        let (best, present) = least_integer(p, directed, value.present, row);
        (if index { best } else { p.ints.scaled(best, direction) }, Some(present))
    };
    let (best, int, present): (Number, _, _) = match &x.form {
        Form::Fixed(x) => {
            let x = x.trimmed(p);
            let (int, present) = of_integer(p, x.int);
            (Fixed { int, error: x.error.linear(), ..x }.into(), int, present)
        }
        Form::Quotient(x) if p.ints.width(x.top) + p.ints.width(x.bottom) + 64 < EXACT_BITS => {
            let directed = x.scaled(p, &real::integer(direction));
            let (best, row, present) = least_quotient(p, &directed, value.present, row);
            (best.scaled(p, &real::integer(direction)).into(), row, present)
        }
        _ => {
            let mut normal = x.as_float(p).normal_in_full(p);
            normal.float.error = normal.float.error.linear();
            let format = KeyFormat::of(p, &[&normal]);
            let key = format.key(p, &normal);
            let (key, present) = of_integer(p, key);
            (
                if index {
                    normal.float
                } else {
                    p.for_totals(|p| format.float(p, key, &normal.float))
                }
                .into(),
                key,
                present,
            )
        }
    };
    if !index {
        return Ok((best.written(x.notation), present).into());
    }
    let mut row = Fixed::whole(int);
    if !best.is_exact() {
        p.note_use(&best);
        p.notes.doubt = Some(
            "compares approximate numbers, so it can pick another row that is within their error",
        );
        row.error = ErrorBound::absolute(p.choices.row_limit as f64);
    }
    Ok((Number::from(row).written(Notation::Integer), present).into())
}
