//! From values to stored columns: empty rows zeroed, a bound that leaves room for printing, and a fresh pad.

use jos_kernels::Kind;

use super::float_output::{self, Cell};
use super::integer::Int;
use super::notes::too_wide;
use super::number::{ErrorBound, Form, Notation};
use super::real::exp2;
use super::result_type::{Typed, typed};
use super::value::{Data, Presence, Value};
use super::{BEST_PRECISION, Planner};
use crate::circuit::Wire;
use crate::data::{Bound, float_layout as layout};
use crate::protocol::{Context, Secret};
use crate::share::{Encoding, Stored};
use crate::{Field, Result, Type};

/// Covers the rounding of the `f64` arithmetic in which bounds are worked out.
const SLACK: f64 = 1.0 + 1e-9;
/// Where the precision leaves room, a bound is up to this many times the error of computing. The last
/// printed digit is then larger than that error, so 2 prints as 2.000 and not as 1.999.
const MOST_ROOM: f64 = 25.0;

type Pieces = (Encoding, Vec<[Wire; 2]>);

/// A result of a job.
pub struct Output {
    pub(super) name: String,
    pub(super) value: Value,
    pub(super) precision: u32,
    pub(super) is_total: bool,
    /// The first step of it that is a whole number too wide for a result.
    pub(super) wide_step: Option<String>,
}

fn release_bits(cx: &mut Context, bits: &[Secret], keep: Presence) -> Pieces {
    let kind = Kind::of(bits.len() as u32).min(Kind::W32);
    let limb = |bits: &[Secret]| {
        let released = |&bit: &Secret| {
            let bit = keep.map_or(bit, |keep| cx.gate(keep, bit));
            cx.release(bit).into()
        };
        let (e, k): (Vec<Wire>, Vec<Wire>) = bits.iter().map(released).unzip();
        [e, k].map(|planes| cx.graph.words(&planes, kind))
    };
    (Encoding::Xor, bits.chunks(32).map(limb).collect())
}

fn release_integer(p: &mut Planner, x: Int, width: u32, keep: Presence) -> Pieces {
    if p.ints.born_as_bits(x) {
        let bits = p.ints.bits(x, width);
        return release_bits(&mut p.ints.cx, &bits, keep);
    }
    let (x, cx) = (p.ints.ring(x, width), &mut p.ints.cx);
    let x = keep.map_or(x, |keep| cx.gate(keep, x));
    let sides = cx.release(x);
    limbs(cx, sides, width)
}

pub fn limbs(cx: &mut Context, sides: [Wire; 2], width: u32) -> Pieces {
    let kind = Kind::of(width).min(Kind::W32);
    // Bits above the width are cut off: their difference could tell more than the result does.
    let limb = |shift| sides.map(|side| cx.graph.field(side, shift, width - shift, kind));
    (Encoding::Additive, (0..width).step_by(32).map(limb).collect())
}

fn published(p: &Planner, ty: Type, error: ErrorBound) -> Bound {
    let room = match ty {
        Type::Bool => 1.0,
        Type::Fixed { .. } | Type::Float => {
            (0.99 / p.looseness(error)).clamp(SLACK / (1.0 - Bound::PRINTING), MOST_ROOM)
        }
        _ => SLACK,
    };
    let terms = [error.absolute, error.relative, error.quadratic].map(|term| term * room);
    let asked = exp2(-i64::from(p.choices.precision));
    Bound { worst: error.worst * room, terms, asked, has_significant_digits: true }
}

impl Output {
    /// Appends its pieces to the holders' `results`.
    pub(super) fn release(self, p: &mut Planner, results: &mut [Vec<Wire>; 3]) -> Result<Stored> {
        let stored = p.at_precision(self.precision, |p| match self.is_total {
            true => p.for_totals(|p| self.store(p, results)),
            false => self.store(p, results),
        })?;
        p.report(&self.name)?;
        Ok(stored)
    }

    fn store(&self, p: &mut Planner, results: &mut [Vec<Wire>; 3]) -> Result<Stored> {
        let Value { data, lost, zeroed, .. } = &self.value;
        let is_kept = lost.map(|lost| p.ints.cx.not(lost));
        let mut present = p.ints.cx.all_of([self.value.present, is_kept]);
        let (keep, exact) = (present.filter(|_| !zeroed || lost.is_some()), ErrorBound::default());
        let cx = &mut p.ints.cx;
        let (ty, error, (encoding, mut pieces)) = match data {
            Data::Bool(truth) => (
                Type::Bool,
                ErrorBound::absolute(truth.doubtful.into()),
                release_bits(cx, &[truth.bit], keep),
            ),
            Data::Code(bits) => {
                (Type::Bits(bits.len() as u32), exact, release_bits(cx, bits, keep))
            }
            &Data::Text(hash) => (Type::Text, exact, release_integer(p, hash, 128, keep)),
            &Data::Unreduced { sides, bits } => {
                (Type::Unsigned(bits), exact, limbs(cx, sides, 128))
            }
            Data::Number(number) => match typed(p, number, self.is_total, present) {
                None => return Err(too_wide(self.wide_step.as_ref().unwrap_or(&self.name))),
                Some(Typed::Count { ty, count, error, is_zeroed }) => {
                    // A sum of no rows is zero, but a quotient or a function of it is not.
                    let is_as_given = matches!(&number.form, Form::Fixed(_));
                    let keep = if is_zeroed {
                        None
                    } else if is_as_given {
                        keep
                    } else {
                        present
                    };
                    (ty, error, release_integer(p, count, ty.bits(), keep))
                }
                Some(Typed::Float(x)) => {
                    let was_exact = number.is_exact() && number.notation != Notation::Any;
                    let precision = if was_exact { BEST_PRECISION } else { p.precision };
                    let Cell { count, error, overflow } =
                        p.at_precision(precision, |p| float_output::cell(p, &x, present, *lost));
                    p.notes.has_rounded |= p.choices.exact
                        && matches!(number.form, Form::Float(_))
                        && number.is_exact()
                        && !error.is_zero();
                    // An overflow decrypts as empty, but a later job must not skip it as one.
                    let cx = &mut p.ints.cx;
                    present = match (present, overflow) {
                        (Some(present), Some(overflow)) => Some(cx.or(present, overflow)),
                        (None, Some(_)) => Some(cx.bit(true)),
                        (present, None) => present,
                    };
                    (Type::Float, error, release_integer(p, count, layout::BITS, None))
                }
            },
        };
        pieces.extend(present.map(|present| p.ints.cx.release(present)));
        for (side, results) in results[..2].iter_mut().enumerate() {
            results.extend(pieces.iter().map(|piece| piece[side]));
        }
        let mut field = Field::new(&self.name, ty).nullable(present.is_some());
        if !error.is_zero() {
            field.bound = published(p, ty, error);
        }
        let width = if matches!(data, Data::Unreduced { .. }) { 128 } else { ty.bits() };
        Ok(Stored { field, encoding, width, fresh: false })
    }
}
