//! Aggregates over rows. They skip empty cells, as in SQL, and all but `count` are empty without any.

use num_bigint::BigInt;
use num_traits::Zero;

use super::Planner;
use super::compare::Truth;
use super::error_bound::ErrorBound;
use super::integer::{Int, power};
use super::number::{Notation, Number};
use super::real;
use super::value::{Data, Presence, Value};
use crate::Result;

/// Takes the value of each row, if the call has an argument.
pub(super) type Aggregate = fn(&mut Planner, &Value) -> Result<Value>;

pub(super) const AGGREGATES: [(&str, Aggregate); 9] = [
    ("all", |planner, x| planner.exists(x, false)),
    ("any", |planner, x| planner.exists(x, true)),
    ("argmax", |planner, x| planner.extreme_row(x, true, true)),
    ("argmin", |planner, x| planner.extreme_row(x, false, true)),
    ("count", Planner::count),
    ("max", |planner, x| planner.extreme_row(x, true, false)),
    ("mean", Planner::mean),
    ("min", |planner, x| planner.extreme_row(x, false, false)),
    ("sum", Planner::total),
];

impl Planner {
    /// How many rows have `flag` set, or how many there are.
    fn rows_with(&mut self, flag: Presence) -> Int {
        if let (None, Some(rows)) = (flag, self.aggregates.rows) {
            return rows;
        }
        let one = match flag {
            Some(flag) => self.with_bit(flag),
            None => self.constant(1),
        };
        let count = self.sum_over_rows(one);
        self.aggregates.rows = self.aggregates.rows.or(flag.is_none().then_some(count));
        count
    }

    fn is_nonzero(&mut self, count: Int) -> Presence {
        let zero = self.constant(0);
        let is_zero = self.int_equal(count, zero);
        Some(self.cx.not(is_zero))
    }

    /// The rows in which a boolean is true, or in which any other value is not empty.
    fn count(&mut self, x: &Value) -> Result<Value> {
        let truth = x.data.truth().ok();
        let flag = if truth.is_some() && x.zeroed {
            truth.map(|truth| truth.bit)
        } else {
            self.all_present([x.present, truth.map(|truth| truth.bit)])
        };
        let error = ErrorBound::absolute(if truth.is_some_and(|truth| truth.doubtful) {
            self.row_limit as f64
        } else {
            0.0
        });
        Ok(Number { error, ..Number::whole(self.rows_with(flag)) }.into())
    }

    /// Whether some row is true, or, if not `wanted`, whether none is false.
    fn exists(&mut self, x: &Value, wanted: bool) -> Result<Value> {
        let truth = x.data.truth()?;
        let is_wanted = self.cx.offset(truth.bit, (!wanted).into());
        let flag = self.all_present([x.present, Some(is_wanted)]);
        let [found, present] = [flag, x.present].map(|flag| {
            let count = self.rows_with(flag);
            self.is_nonzero(count)
        });
        let bit = self.cx.offset(found.expect("always a flag"), (!wanted).into());
        Ok(Value { present, zeroed: wanted, ..Data::Bool(Truth { bit, ..truth }).into() })
    }

    /// One row's value, the sum of all, and their number.
    fn summed(&mut self, x: &Value) -> Result<(Number, Int, Int)> {
        let number = self.number(&x.data)?;
        let number = self.trimmed(&number);
        let term = match x.present.filter(|_| !x.zeroed) {
            Some(present) => {
                let zero = self.constant(0);
                self.choose(present, number.int, zero)
            }
            None => number.int,
        };
        Ok((number, self.sum_over_rows(term), self.rows_with(x.present)))
    }

    fn total(&mut self, x: &Value) -> Result<Value> {
        let (number, int, count) = self.summed(x)?;
        let error = ErrorBound::absolute(number.error.worst * self.row_limit as f64);
        Ok(Value {
            zeroed: true,
            ..(Number { int, error, ..number }, self.is_nonzero(count)).into()
        })
    }

    /// The whole part of the quotient is exact, so the error does not grow with the mean or the rows.
    fn mean(&mut self, x: &Value) -> Result<Value> {
        let (number, sum, count) = self.summed(x)?;
        let (counts, present) = (Number::whole(count), self.is_nonzero(count));
        let ([whole, rest], _) = self.floor_divide(&Number::whole(sum), &counts);
        let precision =
            (self.precision + real::floor_log2(&number.scale).clamp(0, 52) as u32 + 1).min(52);
        let (fraction, _) = self.divide(&rest, &counts, precision);
        let fraction = Number {
            int: self.at_most(fraction.int, (real::integer(2) / &fraction.scale).to_integer()),
            ..fraction
        };
        let (fraction, whole) =
            (self.checked(fraction), Number::whole(self.within(whole.int, self.range(number.int))));
        let units = self.sum(&whole, &fraction);
        let error = ErrorBound::absolute(
            units.error.worst * real::float(&number.scale) + number.error.worst,
        );
        Ok((
            Number { scale: units.scale * number.scale, error, notation: Notation::Any, ..units },
            present,
        )
            .into())
    }

    /// The least or `greatest` value, or the `index` of the first row that has it. With the index in the
    /// low bits of each key, one tournament finds both.
    fn extreme_row(&mut self, x: &Value, greatest: bool, index: bool) -> Result<Value> {
        let number = self.number(&x.data)?;
        let (number, row) = (self.trimmed(&number), self.row_index());
        let ([least, most], index_bits) =
            (self.range(number.int), if index { self.width(row) } else { 0 });
        let (direction, origin) = if greatest {
            (BigInt::from(-1), most.clone())
        } else {
            (BigInt::from(1), least.clone())
        };
        let key = self.linear(
            &[(&direction << index_bits, number.int), (index.into(), row)],
            -(&direction * &origin) << index_bits,
        );

        // One above all real keys stands for an empty cell, and for no rows at all.
        let ceiling = self.largest(key) + 1u32;
        let (absent, present) =
            (self.constant(ceiling.clone()), x.present.unwrap_or_else(|| self.public_bit(true)));
        let key = self.choose(present, key, absent);
        let best = self.least_over_rows(key);
        let present = Some(self.int_below(best, ceiling));
        let result = if index {
            let low_bits = self.ring(best, index_bits);
            let int = self.residue(low_bits, [BigInt::zero(), power(index_bits) - 1]);
            if !number.is_exact() {
                self.doubt = Some(
                    "compares approximate numbers, so it can pick another row that is within their error",
                );
            }
            Number {
                error: ErrorBound::absolute(if number.is_exact() {
                    0.0
                } else {
                    self.row_limit as f64
                }),
                ..Number::whole(int)
            }
        } else {
            let int = self.linear(&[(direction, best)], origin);
            Number { int: self.within(int, [least, most]), error: number.error.linear(), ..number }
        };
        Ok((result, present).into())
    }
}
