//! Sums of products, accumulated in registers so that the result is written once.

use crate::backend::{Kernel, Lanes};
use crate::memory::Target;
use crate::ring::Ring;
use crate::{Kind, Memory, Place, Term};

pub(crate) struct Sum<'a, 'm> {
    pub constant: u128,
    pub terms: &'a [Term],
    pub out: Place,
    pub memory: &'a mut Memory<'m>,
}

impl<R: Ring> Kernel for (R, Sum<'_, '_>) {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let sum = self.1;
        let out = sum.memory.target(sum.out, R::KIND.bits());
        // As many accumulators as leave half of the registers free.
        let done = match V::REGISTERS / 2 / R::LINES {
            16.. => sum.tiles::<R, V, 16>(out, 0),
            4.. => sum.tiles::<R, V, 4>(out, 0),
            _ => sum.tiles::<R, V, 2>(out, 0),
        };
        // Words come in multiples of 32 lines, which every tile divides.
        if R::KIND == Kind::Plane {
            let done = if V::REGISTERS >= 16 { sum.tiles::<R, V, 8>(out, done) } else { done };
            let done = sum.tiles::<R, V, 2>(out, done);
            sum.tiles::<R, V, 1>(out, done);
        }
    }
}

impl Sum<'_, '_> {
    /// Computes whole tiles of `N` vectors from `line` on, and returns where they end.
    #[inline(always)]
    fn tiles<R: Ring, V: Lanes, const N: usize>(&self, out: Target, mut line: usize) -> usize {
        while line + N * R::LINES <= out.len() {
            let mut total = [R::splat::<V>(self.constant); N];
            for term in self.terms {
                let a = R::load::<V, N>(self.memory.source(term.a, R::KIND), line);
                match term.b {
                    None => accumulate::<R, V, N, false>(&mut total, term.coefficient, &a, &a),
                    Some(b) => {
                        let b = R::load::<V, N>(self.memory.source(b, R::KIND), line);
                        accumulate::<R, V, N, true>(&mut total, term.coefficient, &a, &b);
                    }
                }
            }
            R::store(out, line, total);
            line += N * R::LINES;
        }
        line
    }
}

#[inline(always)]
fn accumulate<R: Ring, V: Lanes, const N: usize, const PRODUCT: bool>(
    total: &mut [R::Vector<V>; N],
    coefficient: u128,
    a: &[R::Vector<V>; N],
    b: &[R::Vector<V>; N],
) {
    macro_rules! each {
        ($combine:ident, |$x:ident| $scaled:expr) => {
            for i in 0..N {
                let $x = if PRODUCT { R::mul::<V>(a[i], b[i]) } else { a[i] };
                total[i] = R::$combine::<V>(total[i], $scaled);
            }
        };
    }
    if R::KIND == Kind::Plane || coefficient == 1 {
        each!(add, |x| x);
    } else if coefficient == R::KIND.ones() {
        each!(sub, |x| x);
    } else {
        let factor = R::splat::<V>(coefficient);
        each!(add, |x| R::mul::<V>(x, factor));
    }
}
