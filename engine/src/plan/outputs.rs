//! From values to stored columns: a type that holds them, empty rows zeroed, and a fresh pad.

use jos_kernels::Kind;
use num_bigint::BigInt;
use num_traits::Zero;

use super::Planner;
use super::error_bound::ErrorBound;
use super::expression::too_wide;
use super::integer::{Int, width_of};
use super::number::{Notation, Number};
use super::real::{self, Rational};
use super::value::{Data, Presence, Value};
use crate::circuit::Wire;
use crate::data::Bound;
use crate::protocol::Secret;
use crate::share::{Encoding, Stored};
use crate::{Field, Result, Type};

/// Covers the rounding of the `f64` arithmetic in which bounds are worked out.
const SLACK: f64 = 1.0 + 1e-9;
const MAX_DECIMAL_PLACES: u32 = 38;

impl Planner {
    /// Appends the pieces of `value` to the holders' `results`.
    pub(super) fn output(
        &mut self,
        name: &str,
        value: Value,
        results: &mut [Vec<Wire>; 3],
    ) -> Result<Stored> {
        let keep = value.present.filter(|_| !value.zeroed);
        let ring = matches!(value.data, Data::Unreduced { .. }).then_some(128);
        let (ty, error, (encoding, mut pieces)) = match value.data {
            Data::Bool(truth) => (
                Type::Bool,
                ErrorBound::absolute(truth.doubtful.into()),
                self.release_bits(&[truth.bit], keep),
            ),
            Data::Code(bits) => (
                Type::Bits(bits.len() as u32),
                ErrorBound::default(),
                self.release_bits(&bits, keep),
            ),
            Data::Text(hash) => {
                (Type::Text, ErrorBound::default(), self.release_integer(hash, 128, keep))
            }
            Data::Unreduced { sides, bits } => {
                (Type::Unsigned(bits), ErrorBound::default(), self.limbs(sides, 128))
            }
            Data::Number(number) => {
                let (ty, int, error) =
                    self.typed(&number).filter(|_| !self.too_wide).ok_or_else(|| too_wide(name))?;
                (ty, error, self.release_integer(int, ty.bits(), keep))
            }
        };
        if let Some(present) = value.present {
            pieces.push(self.cx.release(present));
        }
        for (side, results) in results[..2].iter_mut().enumerate() {
            results.extend(pieces.iter().map(|piece| piece[side]));
        }
        let mut field = Field::new(name, ty).nullable(value.present.is_some());
        if error.worst > 0.0 {
            let room = if ty == Type::Bool {
                1.0
            } else {
                SLACK / if matches!(ty, Type::Fixed { .. }) { 1.0 - Bound::PRINTING } else { 1.0 }
            };
            let terms = [error.absolute, error.relative, error.quadratic].map(|term| term * room);
            field.bound = Bound { worst: error.worst * room, terms, asked: self.tolerance() };
        }
        Ok(Stored { field, encoding, width: ring.unwrap_or(ty.bits()), fresh: false })
    }

    fn release_bits(&mut self, bits: &[Secret], keep: Presence) -> (Encoding, Vec<[Wire; 2]>) {
        let kind = Kind::of(bits.len() as u32).min(Kind::W32);
        let limb = |bits: &[Secret]| {
            let released = |&bit: &Secret| {
                let bit = keep.map_or(bit, |keep| self.cx.gate(keep, bit));
                self.cx.release(bit).into()
            };
            let (e, k): (Vec<Wire>, Vec<Wire>) = bits.iter().map(released).unzip();
            [e, k].map(|planes| self.cx.graph.words(&planes, kind))
        };
        (Encoding::Xor, bits.chunks(32).map(limb).collect())
    }

    fn release_integer(
        &mut self,
        x: Int,
        width: u32,
        keep: Presence,
    ) -> (Encoding, Vec<[Wire; 2]>) {
        if self.born_as_bits(x) {
            let bits = self.bits(x, width, self.cx.favor);
            return self.release_bits(&bits, keep);
        }
        let x = self.ring(x, width);
        let x = keep.map_or(x, |keep| self.cx.gate(keep, x));
        let sides = self.cx.release(x);
        self.limbs(sides, width)
    }

    pub(super) fn limbs(&mut self, sides: [Wire; 2], width: u32) -> (Encoding, Vec<[Wire; 2]>) {
        let kind = Kind::of(width).min(Kind::W32);
        // Bits above the width are cut off: their difference could tell more than the result does.
        let limb = |shift| sides.map(|side| self.cx.graph.field(side, shift, width - shift, kind));
        (Encoding::Additive, (0..width).step_by(32).map(limb).collect())
    }

    /// The type of `x`, its count of that type's unit, and the error of that.
    fn typed(&mut self, x: &Number) -> Option<(Type, Int, ErrorBound)> {
        if x.is_exact() || x.notation != Notation::Any {
            let exact = match x.notation {
                Notation::Binary => self.as_binary(x),
                _ => self.as_decimal(x).or_else(|| self.as_binary(x)),
            };
            if exact.is_some() || x.notation != Notation::Any {
                return exact;
            }
        }
        self.as_binary(x).or_else(|| {
            let exponent =
                self.fine_unit(x.error, self.magnitude(x)).clamp(-i64::from(Type::MAX_FRACTION), 0);
            let rounded = self.rescaled(x, &real::two_to(exponent));
            self.as_binary(&rounded)
        })
    }

    /// `x` as a count of `unit`, and the bits of that with a sign.
    fn count_of(&mut self, x: &Number, unit: &Rational) -> (Int, u32) {
        let count = self.scaled(x.int, (&x.scale / unit).to_integer());
        let [least, greatest] = self.range(count);
        (count, width_of(&[least.min(BigInt::from(-1)), greatest]))
    }

    fn as_decimal(&mut self, x: &Number) -> Option<(Type, Int, ErrorBound)> {
        let scale = (0..=MAX_DECIMAL_PLACES)
            .find(|&places| (BigInt::from(10).pow(places) % x.scale.denom()).is_zero())?;
        let (count, signed_width) = self.count_of(x, &real::integer(10).pow(-(scale as i32)));
        let ty = match (scale, self.is_signed(count)) {
            (0, false) => Type::Unsigned(self.width(count)),
            (0, true) => Type::Signed(signed_width.max(2)),
            _ if signed_width > 128 => return None,
            _ => Type::Decimal {
                digits: (self.largest(count).to_string().len() as u32).max(scale),
                scale,
            },
        };
        ty.check().is_ok().then_some((ty, count, x.error))
    }

    fn as_binary(&mut self, x: &Number) -> Option<(Type, Int, ErrorBound)> {
        let fraction = real::as_power_of_two(&real::integer(x.scale.denom().clone()))? as u32;
        // A long odd factor is the digits of an irrational number, which are better rounded off.
        if !x.is_exact() && x.scale.numer().bits() > 32 {
            return None;
        }
        let (count, signed_width) = self.count_of(x, &real::two_to(-i64::from(fraction)));
        let ty =
            Type::Fixed { integer: signed_width.max(2).saturating_sub(fraction).max(1), fraction };
        ty.check().is_ok().then_some((ty, count, x.error))
    }
}
