//! `var`, `std`, `cov` and `corr`, of a sample. In fixed point they come from exact sums in one pass,
//! however wide, so nothing cancels. Floats take a second pass, over the deviations from their means.

use std::f64::consts::SQRT_2;

use num_bigint::BigInt;

use super::fold::sum_over_rows;
use super::rows_with;
use super::sums::{SUMMABLE_BITS, mean, summable, total};
use crate::Result;
use crate::plan::Planner;
use crate::plan::function::sqrt;
use crate::plan::integer::Int;
use crate::plan::number::{self, ErrorBound, Fixed, Form, Number, times};
use crate::plan::real;
use crate::plan::value::{Presence, Value};

#[derive(Clone, Copy, PartialEq)]
pub enum Statistic {
    /// Of one column with itself, the variance.
    Covariance,
    Deviation,
    Correlation,
}

/// Sums of products of deviations from the mean, all times the same factor.
struct Moments {
    /// That of the first column with the last, and then, for a correlation, of each with itself.
    sums: Vec<Number>,
    /// What makes a covariance of one.
    divisor: Int,
}

fn pairs(columns: usize, statistic: Statistic) -> Vec<[usize; 2]> {
    if statistic == Statistic::Correlation {
        vec![[0, 1], [0, 0], [1, 1]]
    } else {
        vec![[0, columns - 1]]
    }
}

/// Whether `n^2` times the variance of `x` is more than its rounding explains. If not, all its values count
/// as equal, and so have no correlation. `squares` is `n sum(x^2)`.
fn exceeds_noise(p: &mut Planner, moment: Int, x: &Fixed, count: Int, squares: Int) -> Presence {
    let (relative, most) = (x.error.linear().relative, x.error.worst / x.magnitude(p));
    let absolute = x.margin(p, 0.0).min(x.noise) / real::float(&x.scale);
    let pairs = p.ints.times(count, count);
    let tests = [(pairs, absolute), (squares, relative.min(most).min(p.tolerance()))];
    let exceeds = tests.map(|(int, error)| {
        (error > 0.0).then(|| {
            let share = real::two_to(2 * (real::exponent_of(error) + 1));
            let noise = number::scaled(p, &Number::whole(int), &share);
            number::less(p, &noise, &Number::whole(moment)).bit
        })
    });
    p.ints.cx.all_of(exceeds)
}

/// `n sum(x y) - sum(x) sum(y)`, of the computed values.
fn in_one_pass(
    p: &mut Planner,
    columns: &[&Fixed],
    present: Presence,
    count: Int,
    statistic: Statistic,
) -> Moments {
    let terms: Vec<Int> = columns.iter().map(|x| p.ints.gated(present, x.int)).collect();
    let totals: Vec<Int> = terms.iter().map(|&term| sum_over_rows(p, term)).collect();
    let moment = |[i, j]: [usize; 2]| {
        let product = p.ints.times(terms[i], terms[j]);
        let products = sum_over_rows(p, product);
        let (first, second) = (p.ints.times(count, products), p.ints.times(totals[i], totals[j]));
        let mut int = p.ints.minus(first, second);
        if i == j {
            int = p.ints.within(int, [BigInt::from(0), p.ints.largest(first)]);
            let varies = p.for_totals(|p| exceeds_noise(p, int, columns[i], count, first));
            int = p.ints.gated(varies, int);
        }
        Fixed { scale: &columns[i].scale * &columns[j].scale, ..Fixed::whole(int) }.into()
    };
    let sums = pairs(columns.len(), statistic).into_iter().map(moment).collect();
    let fewer = one_fewer(p, count);
    Moments { sums, divisor: p.ints.times(count, fewer) }
}

fn in_two_passes(
    p: &mut Planner,
    columns: &[Number],
    present: Presence,
    count: Int,
    statistic: Statistic,
) -> Result<Moments> {
    let mut deviations = Vec::new();
    for x in columns {
        let mean = mean(p, &(x.clone(), present).into())?;
        let mean = super::groups::in_rows(p, mean);
        deviations.push(number::difference(p, x, mean.as_number()));
    }
    p.folds.current += 1;
    let moment = |[i, j]: [usize; 2]| {
        let product = if i == j {
            number::square(p, &deviations[i])
        } else {
            number::product(p, &deviations[i], &deviations[j])
        };
        Ok(total(p, &(product, present).into())?.as_number().clone())
    };
    let sums = pairs(columns.len(), statistic).into_iter().map(moment).collect::<Result<_>>()?;
    Ok(Moments { sums, divisor: one_fewer(p, count) })
}

/// `count - 1`, for the totals that have two rows.
fn one_fewer(p: &mut Planner, count: Int) -> Int {
    let fewer = p.ints.linear(&[(1.into(), count)], -1);
    p.ints.with_range(fewer, [1.into(), p.ints.largest(count).max(2.into())])
}

/// How far the errors of the `columns` can move a statistic of their computed values.
fn inherited(p: &Planner, columns: &[Number], statistic: Statistic) -> ErrorBound {
    // A sample's deviation is at most the root of two times its largest value. One of up to twice the
    // error counts as none.
    let [[x_error, x_size], [y_error, y_size]] = [&columns[0], &columns[columns.len() - 1]]
        .map(|x| [3.0 * x.error().worst, x.magnitude(p)].map(|most| SQRT_2 * most));
    let worst = times(x_error, y_size + y_error) + times(y_error, x_size);
    match statistic {
        _ if x_error + y_error == 0.0 => ErrorBound::default(),
        Statistic::Deviation => ErrorBound::absolute(x_error),
        Statistic::Covariance if columns.len() == 1 => {
            ErrorBound { worst, ..ErrorBound::mixed(x_error + x_error * x_error, x_error) }
        }
        Statistic::Covariance => ErrorBound::absolute(worst),
        Statistic::Correlation => ErrorBound::absolute(2.0),
    }
}

fn finished(
    p: &mut Planner,
    moments: &Moments,
    columns: &[Number],
    statistic: Statistic,
) -> (Number, Presence) {
    if let [both, first, second] = &moments.sums[..] {
        let (first, second) = (first.as_float(p), second.as_float(p));
        let squares = first.times(p, &second).into();
        let root = sqrt(p, &squares);
        let (correlation, varies) = number::divide(p, both, root.as_number());
        let mut correlation = correlation.as_float(p);
        correlation.sizes[1] = correlation.sizes[1].min(1.001);
        return (correlation.settled(p).into(), varies);
    }
    let (mut covariance, _) = number::divide(p, &moments.sums[0], &Number::whole(moments.divisor));
    let most = 2.01 * times(columns[0].magnitude(p), columns[columns.len() - 1].magnitude(p));
    if let Form::Quotient(covariance) = &mut covariance.form {
        covariance.magnitude = covariance.magnitude.min(most);
    }
    (
        if statistic == Statistic::Deviation {
            sqrt(p, &covariance).as_number().clone()
        } else {
            covariance
        },
        None,
    )
}

/// Of the rows in which all `values` are there. It is empty with fewer than two.
pub fn statistic(p: &mut Planner, values: &[Value], statistic: Statistic) -> Result<Value> {
    let present = p.ints.cx.all_of(values.iter().map(|value| value.present));
    let columns = values
        .iter()
        .map(|value| value.data.number(p).map(|x| summable(p, &x)))
        .collect::<Result<Vec<_>>>()?;
    let as_fixed = |x| match x {
        Form::Fixed(ref fixed) if p.ints.width(fixed.int) <= SUMMABLE_BITS => Some(fixed.clone()),
        _ => None,
    };
    let fixed: Option<Vec<Fixed>> = columns.iter().map(|x| as_fixed(x.form.clone())).collect();
    let count = rows_with(p, present);
    let moments = match &fixed {
        Some(fixed) => in_one_pass(p, &Vec::from_iter(fixed), present, count, statistic),
        None => in_two_passes(p, &columns, present, count, statistic)?,
    };
    Ok(p.for_totals(|p| {
        let (mut result, varies) = finished(p, &moments, &columns, statistic);
        let inherited = inherited(p, &columns, statistic);
        if fixed.is_some() && !inherited.is_zero() {
            result = result.after(p, inherited);
        }
        // The warning of a loose bound says all that there is to say of the steps in here.
        (p.notes.has_rounded, p.notes.doubt) = (false, None);
        let one = p.ints.constant(1);
        let has_two = p.ints.less(one, count);
        (result, Some(p.ints.cx.and_if(has_two, varies))).into()
    }))
}
