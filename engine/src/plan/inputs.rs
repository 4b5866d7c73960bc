//! From stored columns to values.

use jos_kernels::Kind;
use num_bigint::BigInt;

use super::Planner;
use super::code::Code;
use super::integer::{Int, power};
use super::moment::Moment;
use super::number::{ErrorBound, Fixed, Float, Notation, Number, Signs, Truth};
use super::real::{self, Rational};
use super::text::Text;
use super::value::{Data, Value};
use super::vector::{Column, Vector};
use crate::Type;
use crate::circuit::{Port, Wire};
use crate::data::float_layout as layout;
use crate::protocol::{Context, Secret};
use crate::role::Knowers;
use crate::share::{Encoding, Stored};

/// Where an input's pieces come from.
#[derive(Clone, Copy, PartialEq)]
pub struct Origin {
    pub input: u32,
    /// Of the pairs, if the job has any.
    pub side: usize,
    pub key_knowers: Knowers,
    /// In a sweep, the pieces are the words of one.
    strand: Option<u32>,
    first_piece: u32,
}

impl Origin {
    pub fn in_strand(self, strand: u32) -> Origin {
        Origin { strand: Some(strand), ..self }
    }

    pub fn after(self, pieces: u32) -> Origin {
        Origin { first_piece: self.first_piece + pieces, ..self }
    }

    fn piece(self, cx: &mut Context, piece: u32, kind: Kind) -> [Wire; 2] {
        let (input, piece) = (self.input, self.first_piece + piece);
        [
            (Port::Value { input, piece }, Knowers::EVH),
            (Port::Key { input, piece }, self.key_knowers),
        ]
        .map(|(port, knowers)| {
            let port =
                self.strand.map_or(port, |strand| Port::Word { strand, word: piece, knowers });
            cx.graph.load(kind, port, knowers)
        })
    }

    /// An element of a vector, which is exact.
    pub fn number(self, p: &mut Planner, stored: &Stored) -> Number {
        let (ty, error) = (stored.field.ty(), ErrorBound::default());
        let Some((least, greatest)) = ty.range() else {
            return self.float(p, stored, error).as_number().clone();
        };
        let (int, (scale, notation)) =
            (self.integer(p, stored, [least.into(), greatest.into()]), unit_of(ty));
        Number::from(Fixed { scale, ..Fixed::whole(int) }).written(notation)
    }

    /// The limbs that hold the low `width` bits of the stored `E` and `K`.
    fn sides(self, cx: &mut Context, stored_width: u32, width: u32) -> [Vec<Wire>; 2] {
        let kind = Kind::of(stored_width).min(Kind::W32);
        let (e, k) =
            (0..width.div_ceil(32)).map(|piece| self.piece(cx, piece, kind).into()).unzip();
        [e, k]
    }

    pub fn bits(self, cx: &mut Context, width: u32) -> Vec<Secret> {
        let limbs = self.sides(cx, width, width);
        let bit = |i: u32| {
            let sides = limbs
                .each_ref()
                .map(|limbs| cx.graph.field(limbs[i as usize / 32], i % 32, 1, Kind::Plane));
            cx.pair(sides, 1)
        };
        (0..width).map(bit).collect()
    }

    fn integer(self, p: &mut Planner, stored: &Stored, range: [BigInt; 2]) -> Int {
        let capacity = stored.width;
        if stored.encoding == Encoding::Xor {
            let bits = self.bits(&mut p.ints.cx, capacity);
            return p.ints.with_bits(&bits, range);
        }
        p.ints.stored(range, capacity, move |ints, width| {
            let sides = self
                .sides(&mut ints.cx, capacity, width)
                .map(|limbs| ints.cx.graph.join(&limbs, Kind::of(width)));
            ints.cx.pair(sides, width)
        })
    }

    fn float(self, p: &mut Planner, stored: &Stored, error: ErrorBound) -> Value {
        let cell = self.integer(p, stored, [0.into(), power(layout::BITS) - 1]);
        let bits = p.ints.bits(cell, layout::BITS);
        // The mantissa of a result may have carried into its exponent.
        let ([lowest, highest], carry) = (layout::TOPS, i64::from(!error.is_zero()));
        let biased = p.ints.with_bits(
            &bits[layout::EXPONENT],
            [lowest - carry, highest + carry].map(|top| (top + layout::BIAS).into()),
        );
        let top = p.ints.linear(&[(1.into(), biased)], -layout::BIAS);
        let unused = if error.is_zero() { layout::BEYOND_DOUBLE } else { 0 };
        let float = Float {
            flip: Some(bits[layout::NEGATIVE]),
            nonzero: Some(bits[layout::NONZERO]),
            signs: Signs::BOTH,
            error,
            ..Float::with_fraction(p, &bits[layout::FRACTION][unused..], None, top)
        };
        // Only a job's result can have overflowed, and such a column is never exact.
        let lost =
            (stored.field.is_nullable() && !error.is_zero()).then_some(bits[layout::OVERFLOW]);
        Value::from(Number::from(float.settled(p))).with_lost(lost)
    }
}

/// Those of the first `words` of a public strand.
pub fn public_bits(cx: &mut Context, strand: u32, words: u32) -> Vec<Secret> {
    let bit = |at: u32| {
        let knowers = Knowers::ALL;
        let word = cx.graph.load(Kind::W32, Port::Word { strand, word: at / 32, knowers }, knowers);
        let plane = cx.graph.field(word, at % 32, 1, Kind::Plane);
        cx.secret(&[plane], 1)
    };
    (0..32 * words).map(bit).collect()
}

/// What an exact number of a type counts, and how it is written.
pub fn unit_of(ty: Type) -> (Rational, Notation) {
    match ty {
        Type::Decimal { scale, .. } => (real::integer(10).pow(-(scale as i32)), Notation::Decimal),
        Type::Fixed { fraction, .. } => (real::two_to(-i64::from(fraction)), Notation::Binary),
        _ => (real::integer(1), Notation::Integer),
    }
}

pub fn value(p: &mut Planner, input: u32, stored: &Stored) -> Value {
    let origin = Origin {
        input,
        side: (p.folds.has_other && stored.field.is_of_other()).into(),
        key_knowers: if stored.fresh { Knowers::KH_HELPER } else { Knowers::KH },
        strand: None,
        first_piece: 0,
    };
    let (ty, bound) = (stored.field.ty(), stored.field.bound);
    let ((least, greatest), [absolute, relative, quadratic]) =
        (ty.range().unwrap_or((0, u128::MAX)), bound.terms);
    let (range, error) = (
        [least.into(), greatest.into()],
        ErrorBound { worst: bound.worst, absolute, relative, quadratic },
    );
    let value: Value = match ty {
        Type::Bool => {
            Data::Bool(Truth { bit: origin.bits(&mut p.ints.cx, 1)[0], doubtful: !error.is_zero() })
                .into()
        }
        Type::Bits(bits) => Data::Code(Code::stored(origin, bits)).into(),
        Type::Vector(ty) => {
            Data::Vector(Vector::Stored(Column { origin, element: stored.element(), ty })).into()
        }
        Type::Text => Data::Text(Text::Hash(origin.integer(p, stored, range))).into(),
        Type::Words(_) => Data::Text(Text::Words(origin.bits(&mut p.ints.cx, ty.bits()))).into(),
        Type::Category(labels) => {
            let place = origin.integer(p, stored, range);
            Data::Text(Text::Label(labels, p.ints.bits(place, ty.bits()))).into()
        }
        Type::Date | Type::Timestamp => Data::Moment(Moment {
            count: origin.integer(p, stored, range),
            has_time: ty == Type::Timestamp,
        })
        .into(),
        Type::Float => origin.float(p, stored, error),
        _ => {
            let (scale, notation) = match unit_of(ty) {
                (scale, Notation::Binary) if !error.is_zero() => (scale, Notation::Any),
                unit => unit,
            };
            let noise = if notation == Notation::Any { absolute.min(bound.asked) } else { 0.0 };
            Number::from(Fixed { int: origin.integer(p, stored, range), scale, error, noise })
                .written(notation)
                .into()
        }
    };
    let present = stored.field.is_nullable().then(|| {
        let sides = origin.piece(&mut p.ints.cx, stored.limbs(), Kind::Plane);
        p.ints.cx.pair(sides, 1)
    });
    Value { present, ..value }
}
