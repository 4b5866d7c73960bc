//! XORs of ANDs on planes. A plane is short, so what counts is how fast a gate starts: each small shape has
//! a loop of its own, with its operands in registers.

use crate::backend::{Kernel, Lanes};
use crate::memory::{Source, Target};
use crate::{Kind, Memory, Place};

const MAX_PRODUCTS: usize = 3;
const MAX_ADDENDS: usize = 4;

/// A plane, or its complement.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Literal {
    pub place: Place,
    pub inverted: bool,
}

pub(crate) struct Gates<'a, 'm> {
    pub inverted: bool,
    pub products: &'a [[Literal; 2]],
    pub addends: &'a [Place],
    pub out: Place,
    pub memory: &'a mut Memory<'m>,
}

impl Kernel for Gates<'_, '_> {
    #[inline(always)]
    fn run<V: Lanes>(mut self) {
        let out = self.memory.target(self.out, 1);
        // Each pass but the first adds to what is written already.
        let mut carried = None;
        loop {
            macro_rules! shapes {
                ($($products:literal: $($addends:literal)*;)*) => {
                    match (
                        self.products.len().min(MAX_PRODUCTS),
                        (self.addends.len() + usize::from(carried.is_some())).min(MAX_ADDENDS),
                    ) {
                        $($(($products, $addends) => self.pass::<V, $products, $addends>(carried, out),)*)*
                        _ => unreachable!("all shapes are listed"),
                    }
                };
            }
            shapes! { 0: 0 1 2 3 4; 1: 0 1 2 3 4; 2: 0 1 2 3 4; 3: 0 1 2 3 4; }
            if self.products.is_empty() && self.addends.is_empty() {
                return;
            }
            (carried, self.inverted) = (Some(self.out), false);
        }
    }
}

impl Gates<'_, '_> {
    /// Takes the first `P` products and `A` addends, of which one may be `carried`.
    #[inline(always)]
    fn pass<V: Lanes, const P: usize, const A: usize>(
        &mut self,
        mut carried: Option<Place>,
        out: Target,
    ) {
        let (mut products, mut addends) =
            ([[(Source::EMPTY, V::splat64(0)); 2]; P], [Source::EMPTY; A]);
        for product in &mut products {
            for (factor, literal) in
                product.iter_mut().zip(self.products.split_off_first().expect("counted"))
            {
                *factor =
                    (self.memory.source(literal.place, Kind::Plane), all_bits(literal.inverted));
            }
        }
        for addend in &mut addends {
            let place = match carried.take() {
                Some(place) => place,
                None => *self.addends.split_off_first().expect("counted"),
            };
            *addend = self.memory.source(place, Kind::Plane);
        }
        let constant = all_bits::<V>(self.inverted);
        for line in 0..out.len() {
            let mut total = constant;
            for &[(a, flip_a), (b, flip_b)] in &products {
                total = total.xor(flip_a.xor(a.load(line)).and(flip_b.xor(b.load(line))));
            }
            for addend in &addends {
                total = total.xor(addend.load(line));
            }
            out.store(line, total);
        }
    }
}

#[inline(always)]
fn all_bits<V: Lanes>(bit: bool) -> V {
    V::splat64(u64::from(bit).wrapping_neg())
}
