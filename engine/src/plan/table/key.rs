//! Values of every type as bits that compare as the values do.

use crate::plan::Planner;
use crate::plan::integer::{Int, power};
use crate::plan::number::{Form, KeyFormat, Number, by_positive};
use crate::plan::real::{exp2, float};
use crate::plan::text::Text;
use crate::plan::value::{Data, Value};
use crate::protocol::Secret;

/// A quotient whose exact key would be wider is divided instead.
const MAX_KEY_BITS: u32 = 320;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Direction {
    pub is_descending: bool,
    pub has_empties_first: bool,
}

/// An integer of the same order, in which equal numbers are equal. Also says whether that is sure: it is not
/// where their errors can part them.
pub fn exact_key(p: &mut Planner, x: &Number) -> (Int, bool) {
    match &x.form {
        Form::Fixed(fixed) => (fixed.int, x.is_exact()),
        Form::Quotient(x) if p.ints.width(x.top) + 2 * p.ints.width(x.bottom) <= MAX_KEY_BITS => {
            // Two different fractions are further apart than one over the product of their bottoms.
            let x = x.upright(p);
            let shift = 2 * p.ints.width(x.bottom);
            let (top, limit) =
                (p.ints.scaled(x.top, power(shift)), x.magnitude / float(&x.scale) * exp2(shift));
            (by_positive(&mut p.ints, top, x.bottom, 1.001 * limit + 1.0)[0], true)
        }
        _ => {
            let normal = x.as_float(p).normal_in_full(p);
            (KeyFormat::of(p, &[&normal]).key(p, &normal), normal.float.error.is_zero())
        }
    }
}

/// Lowest first. Empty cells are all alike. Hashes and codes have some order that means nothing.
pub fn order_bits(p: &mut Planner, value: &Value, direction: Direction) -> Vec<Secret> {
    let mut is_zeroed = value.zeroed && value.lost.is_none();
    let mut bits = match &value.data {
        Data::Number(x) => {
            is_zeroed &= matches!(x.form, Form::Fixed(_));
            let (key, _) = exact_key(p, x);
            p.ints.ordered_bits(key)
        }
        Data::Bool(truth) => vec![truth.bit],
        Data::Code(code) => code.bits(p),
        Data::Vector(vector) => {
            is_zeroed = value.present.or(value.lost).is_none();
            let keys = vector.elements(p).into_iter().rev().flat_map(|x| {
                let (key, _) = exact_key(p, &x);
                p.ints.ordered_bits(key)
            });
            keys.collect()
        }
        &Data::Text(Text::Hash(hash)) => p.ints.ordered_bits(hash),
        Data::Text(text) => text.ordered_bits(p),
        Data::Moment(moment) => p.ints.ordered_bits(moment.count),
        Data::Unreduced { .. } => unreachable!("no expression makes one"),
    };
    let cx = &mut p.ints.cx;
    let is_kept = value.lost.map(|lost| cx.not(lost));
    let is_there = cx.all_of([value.present, is_kept]);
    for bit in &mut bits {
        let gated = cx.and_if(*bit, is_there.filter(|_| !is_zeroed));
        *bit = cx.offset(gated, direction.is_descending.into());
    }
    bits.extend(
        is_there.map(|is_there| cx.offset(is_there, (!direction.has_empties_first).into())),
    );
    bits
}
