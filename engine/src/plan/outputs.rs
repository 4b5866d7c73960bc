//! From values to stored columns: empty rows zeroed, low bits dropped, and a fresh pad.

use jos_kernels::Kind;

use super::float_output::{self, Cell};
use super::integer::{Int, RING_BITS};
use super::low_bits::{Origin, Promise, SLACK, Trimmed, with_room};
use super::moment::Moment;
use super::notes::too_wide;
use super::number::{ErrorBound, Form, Notation, Number};
use super::real::exp2;
use super::result_type::{Typed, typed};
use super::text::Text;
use super::value::{Data, Presence, Value};
use super::{BEST_PRECISION, Planner};
use crate::circuit::Wire;
use crate::data::{Bound, float_layout as layout};
use crate::protocol::{Context, Secret};
use crate::share::{Encoding, Stored};
use crate::{Field, Result, Type};

type Pieces = (Encoding, Vec<[Wire; 2]>);

/// A result of a job.
pub struct Output {
    pub(super) name: String,
    pub(super) value: Value,
    pub(super) precision: u32,
    pub(super) is_total: bool,
    /// The other rows are padding, and hold zeros.
    pub(super) there: Presence,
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

/// The `width` bits of `x` above the `dropped` ones. Each holder drops those of its own side, which rounds
/// down or up, as the pad falls.
fn release_integer(p: &mut Planner, x: Int, dropped: u32, width: u32, keep: Presence) -> Pieces {
    if p.ints.born_as_bits(x) {
        let bits = p.ints.bits(x, dropped + width);
        return release_bits(&mut p.ints.cx, &bits[dropped as usize..], keep);
    }
    if dropped + width > RING_BITS {
        let x = p.ints.truncated(x, dropped);
        return release_integer(p, x, 0, width, keep);
    }
    let (x, cx) = (p.ints.ring(x, dropped + width), &mut p.ints.cx);
    let x = keep.map_or(x, |keep| cx.gate(keep, x));
    let sides = cx.release(x);
    limbs(cx, sides, dropped, width)
}

pub fn limbs(cx: &mut Context, sides: [Wire; 2], dropped: u32, width: u32) -> Pieces {
    let kind = Kind::of(width).min(Kind::W32);
    // Bits above the width are cut off: their difference could tell more than the result does.
    let limb = |shift| sides.map(|side| cx.graph.field(side, dropped + shift, width - shift, kind));
    (Encoding::Additive, (0..width).step_by(32).map(limb).collect())
}

fn published(p: &Planner, bound: ErrorBound) -> Bound {
    let terms = [bound.absolute, bound.relative, bound.quadratic];
    let asked = exp2(-i64::from(p.choices.precision));
    Bound { worst: bound.worst, terms, asked, has_significant_digits: true }
}

/// The `count` of `number` without the bits that its bound does not earn, and that bound.
fn trimmed(
    p: &mut Planner,
    number: &Number,
    ty: Type,
    count: Int,
    error: ErrorBound,
    mantissa: Option<(f64, Promise)>,
) -> (Trimmed, ErrorBound) {
    let whole = Trimmed { ty, count, dropped: 0 };
    if error.is_zero() || !matches!(ty, Type::Fixed { .. }) {
        return (whole, with_room(error, SLACK));
    }
    let promise = Promise::of(p, error);
    let (promise, origin) = match (&number.form, mantissa) {
        (_, Some((most, promise))) => (promise.covering(error), Origin::Mantissa(most)),
        // What an approximate number has chosen or rounded is exact in its low bits.
        _ if number.notation != Notation::Any && !number.is_exact() => {
            return (whole, promise.bound);
        }
        (Form::Fixed(x), _) if p.exempt.contains(&x.int) => (promise, Origin::Exempt),
        _ => (promise, Origin::Any),
    };
    let (trimmed, promise) = promise.trim(p, ty, count, origin);
    (trimmed, promise.bound)
}

impl Output {
    pub(super) fn per_row(p: &Planner, name: &str, value: Value) -> Output {
        Output {
            name: name.into(),
            value,
            precision: p.precision,
            is_total: false,
            there: None,
            wide_step: None,
        }
    }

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
        let mut is_nullable = self.value.present.or(*lost).is_some();
        let is_kept = lost.map(|lost| p.ints.cx.not(lost));
        let lost = &lost.map(|lost| p.ints.cx.and_if(lost, self.there));
        let mut present = p.ints.cx.all_of([self.value.present, is_kept, self.there]);
        let (keep, exact) =
            (present.filter(|_| !zeroed || lost.or(self.there).is_some()), ErrorBound::default());
        let cx = &mut p.ints.cx;
        let (ty, bound, (encoding, mut pieces)) = match data {
            Data::Bool(truth) => (
                Type::Bool,
                ErrorBound::absolute(truth.doubtful.into()),
                release_bits(cx, &[truth.bit], keep),
            ),
            Data::Code(code) if code.is_whole_number() => return Err(too_wide(&self.name)),
            Data::Code(code) => {
                let bits = code.bits(p);
                (Type::Bits(bits.len() as u32), exact, release_bits(&mut p.ints.cx, &bits, keep))
            }
            Data::Vector(vector) => {
                let (counts, ty) = super::vector::counts(p, vector, &self.name)?;
                let width = Stored::fresh(&Field::new("", ty)).width;
                let pieces = counts.into_iter().flat_map(|count| {
                    let (count, cx) = (p.ints.ring(count, width), &mut p.ints.cx);
                    let count = keep.map_or(count, |keep| cx.gate(keep, count));
                    let sides = cx.release(count);
                    limbs(cx, sides, 0, width).1
                });
                (ty, exact, (Encoding::Additive, pieces.collect()))
            }
            Data::Text(Text::Words(bits)) => {
                let ty = Type::Words(bits.len() as u32 / 8);
                ty.check()?;
                (ty, exact, release_bits(cx, bits, keep))
            }
            Data::Text(Text::Label(labels, index)) => {
                let (ty, padded) =
                    (Type::Category(*labels), [index, &[Secret::zero(1)][..]].concat());
                (ty, exact, release_bits(cx, &padded[..ty.bits() as usize], keep))
            }
            &Data::Moment(Moment { count, has_time }) => {
                let ty = if has_time { Type::Timestamp } else { Type::Date };
                (ty, exact, release_integer(p, count, 0, ty.bits(), keep))
            }
            &Data::Text(Text::Hash(hash)) => {
                p.notes.doubt = Some(
                    "is text, so its cells are unkeyed hashes, against which its reader can test guesses. For the words themselves, declare the column as text(N)",
                );
                (Type::Text, exact, release_integer(p, hash, 0, 128, keep))
            }
            &Data::Unreduced { sides, bits } => {
                (Type::Unsigned(bits), exact, limbs(cx, sides, 0, 128))
            }
            Data::Number(number) => match typed(p, number, self.is_total, present) {
                None => return Err(too_wide(self.wide_step.as_ref().unwrap_or(&self.name))),
                Some(Typed::Count { ty, count, error, mantissa }) => {
                    // A sum of no rows is zero, but a quotient or a function of it is not.
                    let is_as_given = matches!(&number.form, Form::Fixed(_));
                    let keep = if mantissa.is_some() {
                        None
                    } else if is_as_given {
                        keep
                    } else {
                        present
                    };
                    let (Trimmed { ty, count, dropped }, bound) =
                        trimmed(p, number, ty, count, error, mantissa);
                    (ty, bound, release_integer(p, count, dropped, ty.bits(), keep))
                }
                Some(Typed::Float(x)) => {
                    let was_exact = number.is_exact() && number.notation != Notation::Any;
                    let precision = if was_exact { BEST_PRECISION } else { p.precision };
                    let Cell { count, bound, overflow } =
                        p.at_precision(precision, |p| float_output::cell(p, &x, present, *lost));
                    p.notes.has_rounded |= p.choices.exact
                        && matches!(number.form, Form::Float(_))
                        && number.is_exact()
                        && !bound.is_zero();
                    is_nullable |= overflow.is_some();
                    // An overflow decrypts as empty, but a later job must not skip it as one.
                    let cx = &mut p.ints.cx;
                    present = match (present, overflow) {
                        (Some(present), Some(overflow)) => Some(cx.or(present, overflow)),
                        (None, Some(_)) => Some(cx.bit(true)),
                        (present, None) => present,
                    };
                    (Type::Float, bound, release_integer(p, count, 0, layout::BITS, None))
                }
            },
        };
        let present = present.filter(|_| is_nullable);
        pieces.extend(present.map(|present| p.ints.cx.release(present)));
        for (side, results) in results[..2].iter_mut().enumerate() {
            results.extend(pieces.iter().map(|piece| piece[side]));
        }
        let mut field = Field::new(&self.name, ty).nullable(present.is_some());
        if !bound.is_zero() {
            field.bound = published(p, bound);
        }
        let width = match data {
            Data::Unreduced { .. } => 128,
            Data::Vector(_) => Stored::fresh(&field).width,
            _ => ty.bits(),
        };
        Ok(Stored { field, encoding, width, fresh: false })
    }
}
