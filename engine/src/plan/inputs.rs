//! From stored columns to values.

use jos_kernels::Kind;
use num_bigint::BigInt;

use super::Planner;
use super::compare::Truth;
use super::error_bound::ErrorBound;
use super::integer::Int;
use super::number::{Notation, Number};
use super::real;
use super::value::{Data, Value};
use crate::Type;
use crate::circuit::{Port, Wire};
use crate::protocol::Secret;
use crate::role::Knowers;
use crate::share::{Encoding, Stored};

/// Where an input's pieces come from.
#[derive(Clone, Copy)]
struct Origin {
    input: u32,
    key_knowers: Knowers,
}

impl Planner {
    fn piece(
        &mut self,
        Origin { input, key_knowers }: Origin,
        piece: u32,
        kind: Kind,
    ) -> [Wire; 2] {
        let graph = &mut self.cx.graph;
        [
            graph.load(kind, Port::Value { input, piece }, Knowers::EVH),
            graph.load(kind, Port::Key { input, piece }, key_knowers),
        ]
    }

    /// The low `width` bits of the stored `E` and `K`, as bits or as a number.
    fn stored_sides(&mut self, origin: Origin, stored_width: u32, width: u32) -> [Vec<Wire>; 2] {
        let kind = Kind::of(stored_width).min(Kind::W32);
        let (e, k) =
            (0..width.div_ceil(32)).map(|piece| self.piece(origin, piece, kind).into()).unzip();
        [e, k]
    }

    fn stored_bits(&mut self, origin: Origin, width: u32) -> Vec<Secret> {
        let limbs = self.stored_sides(origin, width, width);
        let bit = |i: u32| {
            let sides = limbs
                .each_ref()
                .map(|limbs| self.cx.graph.field(limbs[i as usize / 32], i % 32, 1, Kind::Plane));
            self.cx.pair(sides, 1)
        };
        (0..width).map(bit).collect()
    }

    fn stored_integer(&mut self, origin: Origin, stored: &Stored, range: [BigInt; 2]) -> Int {
        let capacity = stored.width;
        if stored.encoding == Encoding::Xor {
            let bits = self.stored_bits(origin, capacity);
            return self.with_bits(&bits, range);
        }
        self.stored(range, capacity, move |planner, width| {
            let sides = planner
                .stored_sides(origin, capacity, width)
                .map(|limbs| planner.cx.graph.join(&limbs, Kind::of(width)));
            planner.cx.pair(sides, width)
        })
    }

    pub(super) fn input(&mut self, input: u32, stored: &Stored) -> Value {
        let origin = Origin {
            input,
            key_knowers: if stored.fresh { Knowers::KH_HELPER } else { Knowers::KH },
        };
        let (ty, bound) = (stored.field.ty(), stored.field.bound);
        let (least, greatest) = ty.range().unwrap_or((0, u128::MAX));
        let range = [least.into(), greatest.into()];
        let data = match ty {
            Type::Bool => Data::Bool(Truth {
                bit: self.stored_bits(origin, 1)[0],
                doubtful: bound.worst > 0.0,
            }),
            Type::Bits(bits) => Data::Code(self.stored_bits(origin, bits)),
            Type::Text => Data::Text(self.stored_integer(origin, stored, range)),
            _ => {
                let (scale, notation) = match ty {
                    Type::Decimal { scale, .. } => {
                        (real::integer(10).pow(-(scale as i32)), Notation::Decimal)
                    }
                    Type::Fixed { fraction, .. } if bound.worst > 0.0 => {
                        (real::two_to(-i64::from(fraction)), Notation::Any)
                    }
                    Type::Fixed { fraction, .. } => {
                        (real::two_to(-i64::from(fraction)), Notation::Binary)
                    }
                    _ => (real::integer(1), Notation::Integer),
                };
                let [absolute, relative, quadratic] = bound.terms;
                let error = ErrorBound { worst: bound.worst, absolute, relative, quadratic };
                Data::Number(Number {
                    int: self.stored_integer(origin, stored, range),
                    scale,
                    error,
                    notation,
                })
            }
        };
        let present = stored.field.is_nullable().then(|| {
            let sides = self.piece(origin, stored.limbs(), Kind::Plane);
            self.cx.pair(sides, 1)
        });
        Value { data, present, zeroed: true }
    }
}
