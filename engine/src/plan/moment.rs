//! Dates and timestamps: their sums and differences, and their parts in the calendar.

use num_bigint::BigInt;
use num_traits::Zero;

use super::Planner;
use super::integer::Int;
use super::number::{self, Division, Fixed, Form, Notation, Number};
use super::real::{self, Rational};
use super::value::{Data, Value};
use crate::Result;
use crate::data::calendar::{DAYS, MICROS, MICROS_A_DAY, from_iso};
use crate::error::refuse;

const MICROS_A_SECOND: i64 = 1_000_000;
/// From 1 March of the year 0, on which leap days come last, to the start of 1970.
const DAYS_BEFORE_1970: i64 = 719_468;

/// Microseconds if it `has_time`, and else days.
#[derive(Clone, Copy)]
pub struct Moment {
    pub count: Int,
    pub has_time: bool,
}

/// `x // divisor` and `x % divisor`.
fn divided(p: &mut Planner, x: Int, divisor: i64) -> [Int; 2] {
    let divisor = Number::integer(p, divisor);
    let Division { quotient, remainder, .. } = number::floor_divide(p, &Number::whole(x), &divisor);
    [quotient, remainder]
        .map(|part| Data::Number(part).whole_number(p).expect("integers divide exactly"))
}

/// Of the month that is so much `later` than `month`, which counts from the start of the year 0.
fn first_day(p: &mut Planner, month: Int, later: i64) -> Int {
    let from_march = p.ints.linear(&[(1.into(), month)], later - 2);
    let [year, month] = divided(p, from_march, 12);
    let stretched = p.ints.linear(&[(153.into(), month)], 2);
    let mut terms = vec![(365.into(), year), (1.into(), divided(p, stretched, 5)[0])];
    terms.extend(
        [(1, 4), (-1, 100), (1, 400)]
            .map(|(sign, years)| (sign.into(), divided(p, year, years)[0])),
    );
    p.ints.linear(&terms, -DAYS_BEFORE_1970)
}

impl Moment {
    /// A moment, or a constant that is one in ISO form.
    pub fn of(p: &mut Planner, data: &Data) -> Result<Moment> {
        let constant = match data {
            &Data::Moment(moment) => return Ok(moment),
            Data::Text(text) => text.as_constant(),
            _ => None,
        };
        match constant.map(|text| (text, from_iso(text))) {
            Some((_, Some((micros, has_time)))) => {
                let count = p.ints.constant(if has_time { micros } else { micros / MICROS_A_DAY });
                Ok(Moment { count, has_time })
            }
            Some((text, None)) => refuse!(
                "needs a date, and '{text}' is none: write it as '2024-03-15' or '2024-03-15 18:30:00'"
            ),
            None => refuse!(
                "needs a date, not {}: write a constant in quotes, as '2024-03-15', or declare the column as date or timestamp",
                data.describe()
            ),
        }
    }

    /// Both in one unit, if either is a moment. A date then stands for its midnight.
    pub fn pair(
        p: &mut Planner,
        a: &Data,
        b: &Data,
        is_compared: bool,
    ) -> Result<Option<[Moment; 2]>> {
        if ![a, b].iter().any(|data| matches!(data, Data::Moment(_))) {
            return Ok(None);
        }
        let both = [Moment::of(p, a)?, Moment::of(p, b)?];
        let has_time = both[0].has_time || both[1].has_time;
        // A constant midnight is a date, whose comparisons are far narrower.
        let days = both.map(|x| match p.ints.as_constant(x.count).filter(|_| x.has_time) {
            Some(micros) if (&micros % MICROS_A_DAY).is_zero() => {
                Moment { count: p.ints.constant(micros / MICROS_A_DAY), has_time: false }
            }
            _ => x,
        });
        if is_compared && !days[0].has_time && !days[1].has_time {
            return Ok(Some(days));
        }
        Ok(Some(both.map(|x| if has_time { x.with_time(p) } else { x })))
    }

    pub fn with_time(self, p: &mut Planner) -> Moment {
        Moment {
            count: p.ints.scaled(self.count, if self.has_time { 1 } else { MICROS_A_DAY }),
            has_time: true,
        }
    }

    /// The months since the start of the year 0, and the day of the month.
    fn month_and_day(self, p: &mut Planner) -> [Int; 2] {
        let [year, month, day] = self.in_calendar(p);
        [p.ints.linear(&[(12.into(), year), (1.into(), month)], -1), day]
    }

    /// The first day of its year or quarter or month, which has so many `months`.
    pub fn start_of_months(self, p: &mut Planner, months: i64) -> Moment {
        let month = self.month_and_day(p)[0];
        let stretches = divided(p, month, months)[0];
        let first = p.ints.scaled(stretches, months);
        let count = first_day(p, first, 0);
        Moment { count: p.ints.within(count, DAYS.map(BigInt::from)), has_time: false }
    }

    /// On the same day of the month, or on the last if the month is too short for that.
    pub fn months_later(self, p: &mut Planner, months: i64) -> Result<Value> {
        let ([month, day], today) = (self.month_and_day(p), self.date(p).count);
        let [first, next] = [months, months + 1].map(|later| first_day(p, month, later));
        let length = p.ints.minus(next, first);
        let length = p.ints.within(length, [28, 31].map(BigInt::from));
        let day = p.ints.extreme(day, length, false);
        let days = p.ints.linear(&[(1.into(), first), (1.into(), day), ((-1).into(), today)], -1);
        let days = p.ints.within(
            days,
            super::integer::hull(
                [28 * months - 3, 31 * months + 3, 28 * months + 3, 31 * months - 3]
                    .map(BigInt::from),
            ),
        );
        let span =
            p.ints.scaled(days, if self.has_time { MICROS_A_DAY / MICROS_A_SECOND } else { 1 });
        self.later(p, &Number::whole(span))
    }

    /// What its count is of, in the days or seconds that jobs see.
    fn unit(self) -> Rational {
        real::integer(if self.has_time { MICROS_A_SECOND } else { 1 }).recip()
    }

    /// The days, or the seconds, since `earlier`, which has the same unit.
    pub fn since(self, p: &mut Planner, earlier: Moment) -> Number {
        let span =
            Fixed { scale: self.unit(), ..Fixed::whole(p.ints.minus(self.count, earlier.count)) };
        Number::from(span).written(if self.has_time {
            Notation::Decimal
        } else {
            Notation::Integer
        })
    }

    /// So many days, or seconds, later. It is lost beyond the calendar.
    pub fn later(self, p: &mut Planner, span: &Number) -> Result<Value> {
        let steps = match &span.form {
            Form::Fixed(span)
                if span.error.is_zero() && (&span.scale / self.unit()).is_integer() =>
            {
                p.ints.scaled(span.int, (&span.scale / self.unit()).to_integer())
            }
            _ if self.has_time => refuse!(
                "needs exact seconds with up to 6 decimals: use `round(x, 6)` on an exact number"
            ),
            _ => refuse!("needs exact whole days: use `round` on an exact number"),
        };
        let (count, [first, last]) =
            (p.ints.plus(self.count, steps), if self.has_time { MICROS } else { DAYS });
        let [least, greatest] = p.ints.range(count);
        if greatest < first.into() || least > last.into() {
            refuse!("is outside the years 1 to 9999");
        }
        let is_early = (least < first.into()).then(|| p.ints.below(count, first));
        let is_late = (greatest > last.into()).then(|| {
            let is_in_time = p.ints.below(count, last + 1);
            p.ints.cx.not(is_in_time)
        });
        let count = p.ints.within(count, [first, last].map(BigInt::from));
        Ok(Value::from(Data::Moment(Moment { count, ..self }))
            .with_lost(p.ints.cx.any_of([is_early, is_late])))
    }

    /// Its day, and the microseconds since that began.
    fn day_and_time(self, p: &mut Planner) -> [Int; 2] {
        if self.has_time {
            divided(p, self.count, MICROS_A_DAY)
        } else {
            [self.count, p.ints.constant(0)]
        }
    }

    pub fn date(self, p: &mut Planner) -> Moment {
        Moment { count: self.day_and_time(p)[0], has_time: false }
    }

    /// The year, the month and the day. Centuries, years and months each take one division, as their lengths
    /// are linear but for rounding once the year starts in March (Neri and Schneider, 2022).
    pub fn in_calendar(self, p: &mut Planner) -> [Int; 3] {
        let step = |p: &mut Planner, days: Int, [factor, offset, period]: [i64; 3]| {
            let stretched = p.ints.linear(&[(factor.into(), days)], offset);
            let [periods, rest] = divided(p, stretched, period);
            [periods, divided(p, rest, factor)[0]]
        };
        let days = self.date(p).count;
        let [century, days] = step(p, days, [4, 4 * DAYS_BEFORE_1970 + 3, 146_097]);
        let [year, days] = step(p, days, [4, 3, 1461]);
        let [month, days] = step(p, days, [5, 461, 153]);
        let is_by_december = p.ints.below(month, 13);
        let is_by_december = p.ints.with_bit(is_by_december);
        let year = p
            .ints
            .linear(&[(100.into(), century), (1.into(), year), ((-1).into(), is_by_december)], 1);
        let month = p.ints.linear(&[(1.into(), month), (12.into(), is_by_december)], -12);
        let day = p.ints.linear(&[(1.into(), days)], 1);
        [(year, 9999), (month, 12), (day, 31)]
            .map(|(part, last)| p.ints.within(part, [1, last].map(BigInt::from)))
    }

    /// The hour, the minute and the whole second.
    pub fn on_clock(self, p: &mut Planner) -> [Int; 3] {
        let micros = self.day_and_time(p)[1];
        let seconds = divided(p, micros, MICROS_A_SECOND)[0];
        let [minutes, second] = divided(p, seconds, 60);
        let [hour, minute] = divided(p, minutes, 60);
        [hour, minute, second]
    }

    /// From 0 for Monday.
    pub fn weekday(self, p: &mut Planner) -> Int {
        let days = self.date(p).count;
        let from_monday = p.ints.linear(&[(1.into(), days)], 3);
        divided(p, from_monday, 7)[1]
    }
}
