//! Sums of products, accumulated in registers so that the result is written once.

use crate::backend::{Kernel, Lanes};
use crate::memory::{Start, Target};
use crate::ring::Ring;
use crate::{Kind, Memory, Place, Term};

/// A pass takes this many terms. More would be more streams than a prefetcher follows.
const TERMS_PER_PASS: usize = 6;

pub(crate) struct Sum<'a, 'm> {
    pub constant: u128,
    pub terms: &'a [Term],
    pub out: Place,
    pub memory: &'a mut Memory<'m>,
}

/// The terms of one form: where their columns start, and which term of the pass each is.
#[derive(Clone, Copy)]
struct List<const FACTORS: usize> {
    terms: [([Start; FACTORS], u8); TERMS_PER_PASS + 1],
    len: usize,
}

impl<const FACTORS: usize> List<FACTORS> {
    const EMPTY: Self =
        List { terms: [([Start::NOWHERE; FACTORS], 0); TERMS_PER_PASS + 1], len: 0 };

    #[inline(always)]
    fn push(&mut self, factors: [Start; FACTORS], index: usize) {
        self.terms[self.len] = (factors, index as u8);
        self.len += 1;
    }
}

/// The terms of a pass, sorted by form so that the inner loop decides nothing: added, subtracted, scaled.
struct Pass<'a> {
    terms: &'a [Term],
    columns: [List<1>; 3],
    products: [List<2>; 3],
}

const ADDED: usize = 0;
const SUBTRACTED: usize = 1;
const SCALED: usize = 2;

impl<R: Ring> Kernel for (R, Sum<'_, '_>) {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Sum { mut constant, mut terms, out: place, memory } = self.1;
        let (out, mut is_first) = (memory.target(place, R::KIND.bits()), true);
        while is_first || !terms.is_empty() {
            let now = terms.split_off(..terms.len().min(TERMS_PER_PASS)).expect("in range");
            let mut pass =
                Pass { terms: now, columns: [List::EMPTY; 3], products: [List::EMPTY; 3] };
            pass.sort(R::KIND, memory);
            // Each pass but the first adds to what is written already.
            if !std::mem::take(&mut is_first) {
                pass.columns[ADDED].push([memory.source(place, R::KIND).start()], 0);
            }
            // As many accumulators as leave half of the registers free.
            match V::REGISTERS / 2 / R::LINES {
                16.. => pass.run::<R, V, 16>(constant, out),
                4.. => pass.run::<R, V, 4>(constant, out),
                _ => pass.run::<R, V, 2>(constant, out),
            }
            constant = 0;
        }
    }
}

impl Pass<'_> {
    #[inline(always)]
    fn sort(&mut self, kind: Kind, memory: &Memory) {
        for (index, &Term { coefficient, a, b }) in self.terms.iter().enumerate() {
            let form = match coefficient {
                1 => ADDED,
                _ if coefficient == kind.ones() => SUBTRACTED,
                _ => SCALED,
            };
            let a = memory.source(a, kind).start();
            match b {
                None => self.columns[form].push([a], index),
                Some(b) => self.products[form].push([a, memory.source(b, kind).start()], index),
            }
        }
    }

    /// Takes `N` vectors at a time. Words come in multiples of 32 lines, which every such run divides.
    #[inline(always)]
    fn run<R: Ring, V: Lanes, const N: usize>(&self, constant: u128, out: Target) {
        assert!(out.len().is_multiple_of(N * R::LINES));
        let constant = R::splat::<V>(constant);
        for line in (0..out.len()).step_by(N * R::LINES) {
            let mut total = [constant; N];
            macro_rules! each {
                ($list:expr, $combine:ident, $is_scaled:literal) => {
                    for (factors, index) in $list.terms.iter().take($list.len) {
                        // SAFETY: each factor is a column of the same kind in the same view as `out`, and so
                        // is as long; the run lies within `out`, whose length it divides.
                        let mut x = R::load::<V, N>(unsafe { factors[0].run(line, N * R::LINES) }, 0);
                        for factor in &factors[1..] {
                            // SAFETY: as above.
                            let y = R::load::<V, N>(unsafe { factor.run(line, N * R::LINES) }, 0);
                            for i in 0..N {
                                x[i] = R::mul::<V>(x[i], y[i]);
                            }
                        }
                        if $is_scaled {
                            let coefficient = R::splat::<V>(self.terms[usize::from(*index)].coefficient);
                            for x in &mut x {
                                *x = R::mul::<V>(*x, coefficient);
                            }
                        }
                        for i in 0..N {
                            total[i] = R::$combine::<V>(total[i], x[i]);
                        }
                    }
                };
            }
            each!(self.columns[ADDED], add, false);
            each!(self.columns[SUBTRACTED], sub, false);
            each!(self.products[ADDED], add, false);
            each!(self.products[SUBTRACTED], sub, false);
            each!(self.columns[SCALED], add, true);
            each!(self.products[SCALED], add, true);
            R::store(out, line, total);
        }
    }
}
