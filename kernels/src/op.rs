//! The instruction set.

use crate::backend::{Kernel, Lanes};
use crate::gates::{Gates, Literal};
use crate::ring::{Ring32, Ring64, Ring128};
use crate::{Kind, Memory, Place, Simd, SinCos, limbs, resize, sum, transpose, weigh};

/// `coefficient * a * b`, or `coefficient * a`.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    /// A public factor, reduced to the kind of the sum.
    pub coefficient: u128,
    /// The first column.
    pub a: Place,
    /// The second column, if any.
    pub b: Option<Place>,
}

/// One pass over columns. The result must not overlap an operand.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub enum Op {
    /// On planes: the XOR of the AND of each of `products`, and of `addends`.
    Gates { inverted: bool, products: Box<[[Literal; 2]]>, addends: Box<[Place]>, out: Place },
    /// A sum of products in a ring of words.
    Sum { kind: Kind, constant: u128, terms: Box<[Term]>, out: Place },
    /// `width` bits of each word, from bit `shift` up, as words of another kind.
    Field { from: Kind, to: Kind, shift: u32, width: u32, words: Place, out: Place },
    /// Words of kind `to`, from their two halves.
    Join { to: Kind, low: Place, high: Place, out: Place },
    /// `a + b` or `a - b` of numbers in 32-bit limbs, lowest first, as as many limbs one after another.
    AddLimbs { limbs: Box<[[Place; 2]]>, subtract: bool, out: Place },
    /// The lowest `count` bits of 32-bit words as planes, which lie one after another.
    ToPlanes { words: Place, count: u32, out: Place },
    /// Up to 32 planes to 32-bit words. A missing plane is zero.
    FromPlanes { planes: Box<[Option<Place>]>, out: Place },
    /// For each 32-bit word, the sum of the `weights` whose bits are set in it, modulo `2^64`.
    Weigh { weights: Box<[u64]>, words: Place, out: Place },
    /// 64-bit phases to a column of sines followed by a column of cosines.
    SinCos { series: Box<SinCos>, phase: Place, out: Place },
}

impl Simd {
    /// Runs `op`. Panics if one of its columns lies outside `memory`.
    #[inline(never)]
    pub fn run(self, op: &Op, memory: &mut Memory) {
        match *op {
            Op::Gates { inverted, ref products, ref addends, out } => {
                self.dispatch(Gates { inverted, products, addends, out, memory })
            }
            Op::Sum { kind, constant, ref terms, out } => {
                let sum = sum::Sum { constant, terms, out, memory };
                match kind {
                    Kind::Plane => panic!("planes have gates"),
                    Kind::W32 => self.dispatch((Ring32, sum)),
                    Kind::W64 => self.dispatch((Ring64, sum)),
                    Kind::W128 => self.dispatch((Ring128, sum)),
                }
            }
            _ => self.dispatch(Reshape { op, memory }),
        }
    }
}

/// Every operation but gates and sums, which are frequent enough to get functions of their own.
struct Reshape<'a, 'm> {
    op: &'a Op,
    memory: &'a mut Memory<'m>,
}

impl Kernel for Reshape<'_, '_> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let memory = self.memory;
        match *self.op {
            Op::Gates { .. } | Op::Sum { .. } => unreachable!("they have functions of their own"),
            Op::Field { from, to, shift, width, words, out } => {
                let (words, out) = (memory.source(words, from), memory.target(out, to.bits()));
                resize::field::<V>(from, to, shift, width, words, out);
            }
            Op::Join { to, low, high, out } => {
                let half = Kind::of(to.bits() / 2);
                let (low, high) = (memory.source(low, half), memory.source(high, half));
                resize::join::<V>(to, low, high, memory.target(out, to.bits()));
            }
            Op::AddLimbs { ref limbs, subtract, out } => {
                limbs::add::<V>(limbs, subtract, out, memory)
            }
            Op::ToPlanes { words, count, out } => {
                transpose::to_planes::<V>(words, count, out, memory)
            }
            Op::FromPlanes { ref planes, out } => transpose::from_planes::<V>(planes, out, memory),
            Op::Weigh { ref weights, words, out } => {
                weigh::weigh::<V>(weights, memory.source(words, Kind::W32), memory.target(out, 64))
            }
            Op::SinCos { ref series, phase, out } => {
                let columns = [memory.target(out, 64), memory.target(out.after(64), 64)];
                series.run::<V>(memory.source(phase, Kind::W64), columns);
            }
        }
    }
}
