//! From stored columns to values.

use jos_kernels::Kind;
use num_bigint::BigInt;

use super::Planner;
use super::integer::{Int, power};
use super::moment::Moment;
use super::number::{ErrorBound, Fixed, Float, Notation, Number, Signs, Truth};
use super::real;
use super::text::Text;
use super::value::{Data, Value};
use crate::Type;
use crate::circuit::{Port, Wire};
use crate::data::float_layout as layout;
use crate::protocol::{Context, Secret};
use crate::role::Knowers;
use crate::share::{Encoding, Stored};

/// Where an input's pieces come from.
#[derive(Clone, Copy)]
struct Origin {
    input: u32,
    key_knowers: Knowers,
}

impl Origin {
    fn piece(self, cx: &mut Context, piece: u32, kind: Kind) -> [Wire; 2] {
        let Origin { input, key_knowers } = self;
        [
            cx.graph.load(kind, Port::Value { input, piece }, Knowers::EVH),
            cx.graph.load(kind, Port::Key { input, piece }, key_knowers),
        ]
    }

    /// The limbs that hold the low `width` bits of the stored `E` and `K`.
    fn sides(self, cx: &mut Context, stored_width: u32, width: u32) -> [Vec<Wire>; 2] {
        let kind = Kind::of(stored_width).min(Kind::W32);
        let (e, k) =
            (0..width.div_ceil(32)).map(|piece| self.piece(cx, piece, kind).into()).unzip();
        [e, k]
    }

    fn bits(self, cx: &mut Context, width: u32) -> Vec<Secret> {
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

pub fn value(p: &mut Planner, input: u32, stored: &Stored) -> Value {
    let origin =
        Origin { input, key_knowers: if stored.fresh { Knowers::KH_HELPER } else { Knowers::KH } };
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
        Type::Bits(bits) => Data::Code(origin.bits(&mut p.ints.cx, bits)).into(),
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
            let (scale, notation) = match ty {
                Type::Decimal { scale, .. } => {
                    (real::integer(10).pow(-(scale as i32)), Notation::Decimal)
                }
                Type::Fixed { fraction, .. } => (
                    real::two_to(-i64::from(fraction)),
                    if error.is_zero() { Notation::Binary } else { Notation::Any },
                ),
                _ => (real::integer(1), Notation::Integer),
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
