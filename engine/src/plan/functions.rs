//! The functions that expressions can call. A new one needs a protocol and an entry here.

use std::ops::RangeInclusive;

use num_traits::ToPrimitive;

use super::Planner;
use super::compare::Truth;
use super::number::Number;
use super::real::{self, Rational};
use super::value::{Data, Value};
use crate::Result;
use crate::error::{nearest, refuse};
use crate::syntax::Binary;

const MAX_DIGITS: i32 = 38;

enum Body {
    /// Of one number.
    Numeric(fn(&mut Planner, &Number) -> Value),
    /// Of arguments that all have a value.
    Strict(RangeInclusive<usize>, fn(&mut Planner, &[Data]) -> Result<Value>),
    /// `where`, which ignores the branch that it does not take.
    Choice,
}

const FUNCTIONS: [(&str, Body); 18] = [
    ("abs", Body::Numeric(|p, x| Number { int: p.int_abs(x.int).0, ..x.clone() }.into())),
    ("cos", Body::Numeric(|p, x| p.sin_cos(x, p.precision)[1].clone().into())),
    ("exp", Body::Numeric(|p, x| p.exp(x).into())),
    (
        "hamming",
        Body::Strict(2..=2, |p, x| {
            p.bitwise(Binary::BitXor, &x[0], &x[1]).and_then(|x| Ok(p.popcount(&x)?.into()))
        }),
    ),
    ("log", Body::Numeric(|p, x| p.log(x, &real::integer(1)).into())),
    ("log10", Body::Numeric(|p, x| p.log(x, &real::ln(&real::integer(10))).into())),
    ("log2", Body::Numeric(|p, x| p.log(x, real::ln_2()).into())),
    ("max", Body::Strict(2..=usize::MAX, |p, x| p.extreme_of_all(x, true).map(Value::from))),
    ("min", Body::Strict(2..=usize::MAX, |p, x| p.extreme_of_all(x, false).map(Value::from))),
    ("msb", Body::Numeric(|p, x| p.msb(x).into())),
    ("pi", Body::Strict(0..=0, |p, _| Ok(p.irrational(&real::pi()).into()))),
    ("popcount", Body::Strict(1..=1, |p, x| p.popcount(&x[0]).map(Value::from))),
    ("radians", Body::Numeric(Planner::radians)),
    ("round", Body::Strict(1..=2, Planner::round_to_digits)),
    ("sin", Body::Numeric(|p, x| p.sin_cos(x, p.precision)[0].clone().into())),
    ("sqrt", Body::Numeric(|p, x| p.sqrt(x).into())),
    ("tan", Body::Numeric(|p, x| p.tan(x).into())),
    ("where", Body::Choice),
];

impl Planner {
    pub(super) fn call(&mut self, name: &str, arguments: &[Value]) -> Result<Value> {
        let Some((_, body)) = FUNCTIONS.into_iter().find(|(known, _)| *known == name) else {
            let names = FUNCTIONS
                .map(|(known, _)| known)
                .into_iter()
                .chain(super::aggregate::AGGREGATES.map(|(known, _)| known));
            refuse!(
                "calls the unknown function `{name}`: did you mean `{}`?",
                nearest(name, names).unwrap_or_default()
            );
        };
        let (least, most) = match &body {
            Body::Numeric(_) => (1, 1),
            Body::Strict(counts, _) => counts.clone().into_inner(),
            Body::Choice => (3, 3),
        };
        if !(least..=most).contains(&arguments.len()) {
            let more = if most == least {
                ""
            } else if most == least + 1 {
                " or one more"
            } else {
                " or more"
            };
            refuse!("gives `{name}` {} arguments, and it takes {least}{more}", arguments.len());
        }
        match body {
            Body::Numeric(function) => self.strict(arguments, |planner, x| {
                planner.number(&x[0]).map(|x| function(planner, &x))
            }),
            Body::Strict(_, function) => self.strict(arguments, function),
            Body::Choice => self.choice(&arguments[0], &arguments[1], &arguments[2]),
        }
    }

    /// Applies an operation whose result is empty wherever an operand is.
    pub(super) fn strict(
        &mut self,
        operands: &[Value],
        operation: impl FnOnce(&mut Planner, &[Data]) -> Result<Value>,
    ) -> Result<Value> {
        let data: Vec<Data> = operands.iter().map(|operand| operand.data.clone()).collect();
        let result = operation(self, &data)?;
        let inherited = self.all_present(operands.iter().map(|operand| operand.present));
        let present = self.all_present([inherited, result.present]);
        Ok(Value { data: result.data, present, zeroed: result.zeroed && inherited.is_none() })
    }

    fn choice(&mut self, condition: &Value, a: &Value, b: &Value) -> Result<Value> {
        let truth = condition.data.truth()?;
        let data = match (&a.data, &b.data, self.codes(&a.data, &b.data)?) {
            (.., Some(_)) | (Data::Text(_), Data::Text(_), _) if truth.doubtful => {
                refuse!(
                    "chooses between codes or texts by an approximate comparison, whose error has no bound: compare exact numbers"
                )
            }
            (.., Some([a, b])) => Data::Code(
                a.into_iter().zip(b).map(|(a, b)| self.cx.select(truth.bit, a, b)).collect(),
            ),
            (&Data::Text(a), &Data::Text(b), _) => Data::Text(self.choose(truth.bit, a, b)),
            (Data::Bool(a), Data::Bool(b), _) => Data::Bool(Truth {
                bit: self.cx.select(truth.bit, a.bit, b.bit),
                doubtful: truth.doubtful || a.doubtful || b.doubtful,
            }),
            (a, b, _) => {
                let (a, b) = (self.number(a)?, self.number(b)?);
                Data::Number(self.select(truth, &a, &b))
            }
        };
        let of_branch = a.present.or(b.present).map(|_| {
            let [a, b] =
                [a, b].map(|branch| branch.present.unwrap_or_else(|| self.public_bit(true)));
            self.cx.select(truth.bit, a, b)
        });
        let present = self.all_present([condition.present, of_branch]);
        Ok(Value { data, present, zeroed: present.is_none() })
    }

    fn extreme_of_all(&mut self, arguments: &[Data], greatest: bool) -> Result<Number> {
        if let [only] = arguments {
            return self.number(only);
        }
        let (left, right) = arguments.split_at(arguments.len() / 2);
        let (a, b) = (self.extreme_of_all(left, greatest)?, self.extreme_of_all(right, greatest)?);
        let extreme = self.extreme(&a, &b, greatest);
        Ok(self.checked(extreme))
    }

    fn radians(&mut self, degrees: &Number) -> Value {
        let per_degree = self.irrational(&(real::pi() / real::integer(180)));
        self.product(degrees, &per_degree).into()
    }

    fn round_to_digits(&mut self, arguments: &[Data]) -> Result<Value> {
        let digits =
            arguments.get(1).map_or(Some(0), |digits| self.public_integer(digits)?.to_i32());
        let Some(digits) = digits.filter(|digits| (-MAX_DIGITS..=MAX_DIGITS).contains(digits))
        else {
            refuse!("needs a public whole number of digits, from -{MAX_DIGITS} to {MAX_DIGITS}");
        };
        let x = self.number(&arguments[0])?;
        if !x.is_exact() {
            self.doubt =
                Some("rounds an approximate number, so it can be one step off near a half");
        }
        Ok(self.round(&x, &Rational::pow(&real::integer(10), -digits)).into())
    }
}
