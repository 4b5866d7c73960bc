//! Folding a value of each row into one total. The stages are planned together, and run one by one.

use jos_kernels::Kind;
use num_bigint::BigInt;
use num_traits::Zero;

use super::Planner;
use super::integer::{Int, hull, width_of, wrapped};
use super::number::Number;
use crate::circuit::{Port, Wire};
use crate::protocol::Secret;
use crate::role::Knowers;
use crate::{Favor, Role};

/// Rows in a group whose bits are counted together: the most that six bits can count.
pub(crate) const TALLY_ROWS: u32 = 63;

/// A column that is folded. The parties' parts of it add up to its value, modulo `2^width`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Term {
    pub width: u32,
    /// `None` for a sum, which each party takes of its own parts. For a least value, the one that no
    /// row exceeds; there the helper has no part.
    pub ceiling: Option<u128>,
    /// Each row gives a bit, and the sum is taken of their tallies.
    pub is_tallied: bool,
}

impl Term {
    pub fn limbs(self) -> usize {
        self.width.div_ceil(32) as usize
    }

    pub fn has_part_for(self, role: Role) -> bool {
        role != Role::Helper || self.ceiling.is_none()
    }
}

#[derive(Debug, Default)]
pub(crate) struct Stages<T> {
    /// From the codes of the input, and of the second table, to their vectors for dot products.
    pub vectors: [T; 2],
    /// From a row or a pair of rows to the limbs of each term, and then the plane of each tallied one.
    pub terms: T,
    /// From the bits of a group of rows to the limbs of their count, for each term that is tallied.
    pub tallies: T,
    /// From two candidates to the lesser, for each term that is a least value.
    pub least: T,
    /// From the totals of some rows to halves that can be stored and merged later.
    pub subtotals: T,
}

impl<T> Stages<T> {
    pub fn map<U>(&self, f: impl Fn(&T) -> U) -> Stages<U> {
        Stages {
            vectors: self.vectors.each_ref().map(&f),
            terms: f(&self.terms),
            tallies: f(&self.tallies),
            least: f(&self.least),
            subtotals: f(&self.subtotals),
        }
    }
}

#[derive(Default)]
pub(crate) struct Aggregates {
    pub terms: Vec<Term>,
    pub dot_words: Vec<usize>,
    pub results: Stages<[Vec<Wire>; 3]>,
    /// The number of rows, once something has asked for it.
    pub(super) rows: Option<Int>,
    tallied_bits: [Vec<Wire>; 3],
}

impl Aggregates {
    pub(super) fn finished(mut self) -> Aggregates {
        append(&mut self.results.terms, std::mem::take(&mut self.tallied_bits));
        self
    }
}

impl Planner {
    /// Each party's limbs of `x`.
    fn limbs_of_parts(&mut self, x: Secret, term: Term) -> [Vec<Wire>; 3] {
        let parts = self.cx.parts_by_role(x, term.has_part_for(Role::Helper));
        Role::ALL.map(|role| {
            let limbs = (0..term.limbs() as u32).filter(|_| term.has_part_for(role));
            limbs
                .map(|limb| self.cx.graph.field(parts[role as usize], 32 * limb, 32, Kind::W32))
                .collect()
        })
    }

    /// The latest term as a later stage loads it: one of two candidates, or the total.
    fn load_term(&mut self, term: Term, candidate: u32) -> Secret {
        let (index, graph) = (self.aggregates.terms.len() as u32 - 1, &mut self.cx.graph);
        let part = |role| {
            let limb = |limb| {
                graph.load(
                    Kind::W32,
                    Port::Term { term: index, candidate, limb, role },
                    Knowers::only(role),
                )
            };
            let limbs: Vec<Wire> = (0..term.limbs() as u32).map(limb).collect();
            graph.join(&limbs, Kind::of(term.width))
        };
        let parts: Vec<Wire> =
            Role::ALL.into_iter().filter(|&role| term.has_part_for(role)).map(part).collect();
        self.cx.secret(&parts, term.width)
    }

    fn fold(&mut self, x: Int, mut term: Term, range: [BigInt; 2]) -> Int {
        self.too_wide |= term.width > 128;
        term.width = term.width.clamp(2, 128);
        self.aggregates.terms.push(term);
        if term.is_tallied {
            self.tally(x, term);
        } else {
            let x = self.ring(x, term.width);
            let limbs = self.limbs_of_parts(x, term);
            append(&mut self.aggregates.results.terms, limbs);
        }

        let total = self.load_term(term, 0);
        let sides = self.cx.release(total);
        for piece in self.limbs(sides, term.width).1 {
            append(
                &mut self.aggregates.results.subtotals,
                [vec![piece[0]], vec![piece[1]], Vec::new()],
            );
        }
        self.residue(total, range)
    }

    /// A bit costs a whole element to enter a ring. Adding up a group of bits first costs a few bits
    /// each, and leaves six that must enter.
    fn tally(&mut self, bit: Int, term: Term) {
        let bit = self.bits(bit, 1, Favor::Bits)[0];
        append(
            &mut self.aggregates.tallied_bits,
            self.cx.parts_by_role(bit, true).map(|part| vec![part]),
        );

        let index = self.aggregates.terms.len() as u32 - 1;
        let of_row = |member| {
            let parts = Role::ALL.map(|role| {
                self.cx.graph.load(
                    Kind::Plane,
                    Port::Bit { term: index, member, role },
                    Knowers::only(role),
                )
            });
            self.cx.secret(&parts, 1)
        };
        let bits: Vec<Secret> = (0..TALLY_ROWS).map(of_row).collect();
        let count = self.cx.popcount(&bits);
        let count = self.cx.xor_to_add(&count, false, term.width);
        let limbs = self.limbs_of_parts(count, term);
        append(&mut self.aggregates.results.tallies, limbs);
    }

    pub(super) fn sum_over_rows(&mut self, x: Int) -> Int {
        let range =
            hull(self.range(x).map(|end| end * self.row_limit).into_iter().chain([BigInt::zero()]));
        let is_tallied =
            self.tallies && self.born_as_bits(x) && self.range(x) == [0.into(), 1.into()];
        self.fold(x, Term { width: width_of(&range), ceiling: None, is_tallied }, range)
    }

    /// The least `x`, which is never negative, or its greatest possible value if there is no row.
    pub(super) fn least_over_rows(&mut self, x: Int) -> Int {
        let range = [BigInt::zero(), self.largest(x)];
        let total = self.fold(
            x,
            Term {
                width: width_of(&range) + 1,
                ceiling: Some(wrapped(&range[1])),
                is_tallied: false,
            },
            range.clone(),
        );
        let term = *self.aggregates.terms.last().expect("just added");
        let [a, b] = [0, 1].map(|candidate| {
            let candidate = self.load_term(term, candidate);
            Number::whole(self.residue(candidate, range.clone()))
        });
        let lesser = self.extreme(&a, &b, false);
        let lesser = self.ring(lesser.int, term.width);
        let limbs = self.limbs_of_parts(lesser, term);
        append(&mut self.aggregates.results.least, limbs);
        total
    }

    /// The public number of each row that is folded.
    pub(super) fn row_index(&mut self) -> Int {
        let limbs = (self.row_limit - 1).checked_ilog2().unwrap_or(0) / 32 + 1;
        self.lazy([BigInt::zero(), (self.row_limit - 1).into()], move |planner, width| {
            let limbs: Vec<Wire> = (0..limbs)
                .map(|limb| planner.cx.graph.load(Kind::W32, Port::Index { limb }, Knowers::ALL))
                .collect();
            let index = planner.cx.graph.join(&limbs, Kind::of(width));
            planner.cx.secret(&[index], width)
        })
    }

    /// The Hamming distance of a `code` of the input from an `other` of the second table. Each code is
    /// lifted to a ring once, and each pair of rows is then a local dot product.
    pub(super) fn distance_by_dot_product(&mut self, code: &[Secret], other: &[Secret]) -> Number {
        let (dot, vectors) =
            (self.aggregates.dot_words.len() as u32, self.cx.distance_vectors(code, other));
        self.aggregates.dot_words.push(vectors[0][0].len());
        self.aggregates
            .results
            .vectors
            .iter_mut()
            .zip(vectors)
            .for_each(|(results, words)| append(results, words));
        let parts = Role::ALL.map(|role| {
            self.cx.graph.load(Kind::W32, Port::Dot { dot, role }, Knowers::only(role))
        });
        let range = [BigInt::zero(), code.len().into()];
        let distance = self.cx.secret(&parts, width_of(&range) + 1);
        Number::whole(self.residue(distance, range))
    }
}

fn append(results: &mut [Vec<Wire>; 3], more: [Vec<Wire>; 3]) {
    results.iter_mut().zip(more).for_each(|(results, more)| results.extend(more));
}
