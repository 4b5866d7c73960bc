//! `atan2`, and through it `atan`, `asin` and `acos`.

use std::f64::consts::{PI, TAU};

use super::{Curve, magnitude_bits, sqrt};
use crate::plan::Planner;
use crate::plan::number::{
    self, ErrorBound, Fixed, Float, Form, Normal, Number, Signs, fraction_bits,
};
use crate::plan::real::{self, Rational, exp2};
use crate::plan::value::Value;
use crate::protocol::Secret;

/// How far the errors of its two coordinates can turn a point.
fn turn_of_errors(y: &Float, x: &Float) -> f64 {
    let [of_y, of_x] = [y, x].map(|coordinate| coordinate.error.linear());
    let radius =
        [y, x].iter().filter(|x| x.nonzero.is_none()).map(|x| x.sizes[0]).fold(0.0, f64::max);
    let (relative, absolute) = (of_y.relative + of_x.relative, of_y.absolute + of_x.absolute);
    let may_cross_the_cut = x.signs.negative && of_y.absolute > 0.0;
    match () {
        _ if relative > 0.1 || absolute > 0.1 * radius || may_cross_the_cut => TAU,
        _ if absolute == 0.0 => 0.6 * relative,
        _ => 0.6 * relative + 1.5 * absolute / radius,
    }
}

/// The smaller coordinate is divided by the larger, and the angle is reflected into place.
pub fn atan2(p: &mut Planner, y: &Number, x: &Number) -> Number {
    p.more_precisely(2, |p| {
        let count = fraction_bits(p.precision);
        let [y, x]: [Normal; 2] =
            [y, x].map(|coordinate| coordinate.as_float(p).unscaled(p).normal(p, count));
        let is_higher = p.ints.less(x.top, y.top);
        let is_on_axis = x.float.nonzero.map(|nonzero| p.ints.cx.not(nonzero));
        let is_steep = p.ints.cx.any_of([Some(is_higher), is_on_axis]).expect("there is a flag");
        let is_steep = p.ints.cx.and_if(is_steep, y.float.nonzero);

        let [rise, run] = [&y, &x].map(|x| Float {
            flip: None,
            signs: Signs::PLUS,
            error: ErrorBound::default(),
            ..x.float.clone()
        });
        let (smaller, larger) = (run.or_else(p, is_steep, &rise), rise.or_else(p, is_steep, &run));
        let mut place = smaller.scaled(p, &Rational::new(7.into(), 16.into())).over(p, &larger);
        place.sizes = [0.0, place.sizes[1].min(0.9)];
        let place = place.settled(p).to_fixed(p, &real::two_to(-i64::from(count) - 1));
        let (fraction, _) = magnitude_bits(p, &place, count + 1);
        let curve = Curve::Arctangent.at(&mut p.ints, &fraction, &real::integer(1), count);

        let cx = &mut p.ints.cx;
        let negate = cx.combine(&[(1, is_steep), (1, x.negative), (1, y.negative)], 1);
        let is_flat = cx.not(is_steep);
        let quarters = [is_steep, cx.mul(is_flat, x.negative)];
        let (angle, table_error) = curve.signed(&mut p.ints, count, negate);
        let quarters = p.ints.with_bits(&quarters, [0.into(), 2.into()]);
        let quarters = p.ints.negated_if(y.negative, quarters, [(-2).into(), 2.into()]);
        let int =
            p.ints.linear(&[(1.into(), angle), (real::fixed(&real::pi(), count - 1), quarters)], 0);

        let (line, unit) = (place.error.linear(), exp2(-i64::from(count)));
        let own =
            table_error + unit + 0.6 * line.relative + 16.0 / 7.0 * (line.absolute + unit / 2.0);
        let error = ErrorBound::absolute(own + turn_of_errors(&y.float, &x.float));
        let result = Fixed { int, scale: real::two_to(-i64::from(count)), error, noise: own };
        let reach = if x.float.signs.negative { PI } else { PI / 2.0 };
        Fixed { int: p.ints.at_most(int, result.units(reach + 2.0 * own) + 1), ..result }.into()
    })
}

/// An approximate `x`, moved into the domain and then taken for exact; where it was within its error of
/// the domain; and how far its error can move the angle.
fn into_domain(p: &mut Planner, x: &Number) -> (Number, Option<Secret>, f64) {
    let [minus_one, one] = [-1, 1].map(|end| Number::integer(p, end));
    let outside = [number::less(p, x, &minus_one), number::less(p, &one, x)];
    let in_domain = (x.magnitude(p) > 1.0).then(|| {
        let is_outside = p.ints.cx.add(outside[0].bit, outside[1].bit);
        p.ints.cx.not(is_outside)
    });
    if outside.iter().any(|test| test.doubtful) {
        p.notes.doubt = Some(
            "has an approximate argument that can come within its error of 1 or -1, where a row can be empty or far off",
        );
    }
    let unit = real::two_to(-i64::from(fraction_bits(p.precision)));
    let fixed = number::clamped(p, x, 1).x.as_fixed(p, &unit).into();
    let raised = number::extreme(p, &fixed, &minus_one, true);
    let inside = number::extreme(p, &raised, &one, false);
    let error = inside.error().at(2.0);
    let reach = inside.magnitude(p) + error;
    let by_slope = if reach < 1.0 { error / (1.0 - reach * reach).sqrt() } else { f64::INFINITY };
    (inside.as_computed(p), in_domain, by_slope.min(2.3 * error.sqrt()).min(PI))
}

pub fn asin_or_acos(p: &mut Planner, x: &Number, is_sine: bool) -> Value {
    p.more_precisely(2, |p| {
        let is_exact =
            x.is_exact() && !matches!(&x.form, Form::Float(x) if x.scale != real::integer(1));
        let (x, in_domain, inherited) =
            if is_exact { (x.clone(), None, 0.0) } else { into_domain(p, x) };
        // In two factors, the square of the other side has no cancellation.
        let one = Number::integer(p, 1);
        let (below, above) = (number::difference(p, &one, &x), number::sum(p, &one, &x));
        let square = number::product(p, &below, &above);
        let side = sqrt(p, &square);
        let angle =
            if is_sine { atan2(p, &x, side.as_number()) } else { atan2(p, side.as_number(), &x) };
        let angle = angle.with_error(p, angle.error().plus(inherited));
        (angle, if is_exact { side.present } else { in_domain }).into()
    })
}
