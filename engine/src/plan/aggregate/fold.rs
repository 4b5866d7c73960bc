//! Folding a value of each row into one total. The stages are planned together, and run one by one.

use jos_kernels::Kind;
use num_bigint::BigInt;
use num_traits::Zero;

use super::groups::{Split, with_split};
use crate::Role;
use crate::circuit::{Port, Wire};
use crate::plan::Planner;
use crate::plan::integer::{Int, Integers, RING_BITS, hull, width_of, wrapped};
use crate::plan::outputs::limbs;
use crate::protocol::Secret;
use crate::role::Knowers;

/// Rows in a group whose bits are counted together: the most that six bits can count.
pub const TALLY_ROWS: u32 = 63;

/// A column that is folded. The parties' parts of it add up to its value, modulo `2^width`.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    pub width: u32,
    /// `None` for a sum, which each party takes of its own parts. In a tournament, the value of no rows;
    /// there the helper has no part.
    pub neutral: Option<u128>,
    /// Each row gives a bit, and the sum is taken of their tallies.
    pub is_tallied: bool,
}

impl Term {
    pub fn limbs(self) -> usize {
        self.width.div_ceil(32) as usize
    }

    pub fn has_part_for(self, role: Role) -> bool {
        role != Role::Helper || self.neutral.is_none()
    }
}

#[derive(Debug, Default)]
pub struct Stages<T> {
    /// From a row or a pair of rows to the limbs of each term, and then the plane of each tallied one.
    pub terms: T,
    /// From the bits of a group of rows to the limbs of their count, for each term that is tallied.
    pub tallies: T,
    /// From two candidates to one, for each term of a tournament.
    pub matches: T,
    /// From the totals of some rows to halves that can be stored and merged later.
    pub subtotals: T,
}

impl<T> Stages<T> {
    pub fn all(&self) -> [&T; 4] {
        [&self.terms, &self.tallies, &self.matches, &self.subtotals]
    }

    pub fn map<U>(&self, f: impl Fn(&T) -> U) -> Stages<U> {
        Stages {
            terms: f(&self.terms),
            tallies: f(&self.tallies),
            matches: f(&self.matches),
            subtotals: f(&self.subtotals),
        }
    }
}

/// The totals that one pass over the rows gives.
#[derive(Default)]
pub struct Pass {
    pub terms: Vec<Term>,
    pub results: Stages<[Vec<Wire>; 3]>,
    /// The rows that it runs over, unless those are the input's.
    pub over: Option<u64>,
    /// The number of rows, once something has asked for it.
    pub(super) rows: Option<Int>,
    tallied_bits: [Vec<Wire>; 3],
}

#[derive(Default)]
pub struct Folds {
    /// Each may use the totals of those before it.
    pub passes: Vec<Pass>,
    /// How many of them the outputs need.
    pub needed: usize,
    /// Whether a last pass follows, with an output for each of the rows that were folded.
    pub ends_in_rows: bool,
    /// With a second table, aggregates run over its rows, once for each row of the input.
    pub has_other: bool,
    /// The pass that new terms belong to.
    pub(in crate::plan) current: usize,
    /// That of new passes.
    pub(in crate::plan) over: Option<u64>,
    /// The totals fill more than a block, so their steps cost as those of rows do.
    pub(in crate::plan) are_many: bool,
}

impl Folds {
    pub(in crate::plan) fn new(has_other: bool) -> Folds {
        Folds { has_other, ..Folds::default() }
    }

    pub(in crate::plan) fn has_totals_in_rows(&self) -> bool {
        self.needed + usize::from(self.ends_in_rows) > 1
    }

    pub(super) fn pass(&mut self) -> &mut Pass {
        self.passes.resize_with(self.passes.len().max(self.current + 1), || Pass {
            over: self.over,
            ..Pass::default()
        });
        &mut self.passes[self.current]
    }

    /// All that its stages compute.
    pub(in crate::plan) fn wires(&self) -> impl Iterator<Item = Wire> {
        let stages = self.passes.iter().flat_map(|pass| pass.results.all());
        stages.flatten().flatten().copied()
    }

    pub(in crate::plan) fn finished(mut self, has_shards: bool) -> Folds {
        self.passes.truncate(self.needed);
        for pass in &mut self.passes {
            if !has_shards {
                pass.results.subtotals = Default::default();
            }
            append(&mut pass.results.terms, std::mem::take(&mut pass.tallied_bits));
        }
        self
    }
}

fn append(results: &mut [Vec<Wire>; 3], more: [Vec<Wire>; 3]) {
    results.iter_mut().zip(more).for_each(|(results, more)| results.extend(more));
}

/// Each party's limbs of `x`.
fn limbs_of_parts(p: &mut Planner, x: Secret, term: Term) -> [Vec<Wire>; 3] {
    let cx = &mut p.ints.cx;
    let parts = cx.parts_by_role(x, term.has_part_for(Role::Helper));
    Role::ALL.map(|role| {
        let limbs = (0..term.limbs() as u32).filter(|_| term.has_part_for(role));
        limbs.map(|limb| cx.graph.field(parts[role as usize], 32 * limb, 32, Kind::W32)).collect()
    })
}

/// Term number `index` as a later stage loads it: one of two candidates, or the total.
fn load_term(p: &mut Planner, index: usize, candidate: u32) -> Secret {
    let (term, pass, graph) =
        (p.folds.pass().terms[index], p.folds.current as u32, &mut p.ints.cx.graph);
    let part = |role| {
        let port = |limb| Port::Term { pass, term: index as u32, candidate, limb, role };
        let limbs: Vec<Wire> = (0..term.limbs() as u32)
            .map(|limb| graph.load(Kind::W32, port(limb), Knowers::only(role)))
            .collect();
        graph.join(&limbs, Kind::of(term.width))
    };
    let parts: Vec<Wire> =
        Role::ALL.into_iter().filter(|&role| term.has_part_for(role)).map(part).collect();
    p.ints.cx.secret(&parts, term.width)
}

/// Adds a term with the value `x` in each row, and returns its number.
fn fold(p: &mut Planner, x: Int, mut term: Term) -> usize {
    term.width = term.width.max(2);
    let index = p.folds.pass().terms.len();
    p.folds.pass().terms.push(term);
    if term.is_tallied {
        tally(p, x, index, term);
    } else {
        let x = p.ints.ring(x, term.width);
        let mut limbs = limbs_of_parts(p, x, term);
        limbs.iter_mut().flatten().for_each(|limb| *limb = p.ints.cx.graph.in_rows(*limb));
        append(&mut p.folds.pass().results.terms, limbs);
    }
    let total = load_term(p, index, 0);
    let sides = p.ints.cx.release(total);
    for piece in limbs(&mut p.ints.cx, sides, 0, term.width).1 {
        append(&mut p.folds.pass().results.subtotals, [vec![piece[0]], vec![piece[1]], Vec::new()]);
    }
    index
}

/// A bit costs a whole element to enter a ring. Adding up a group of bits first costs a few bits
/// each, and leaves six that must enter.
fn tally(p: &mut Planner, bit: Int, index: usize, term: Term) {
    let (bit, cx) = (p.ints.bits(bit, 1)[0], &mut p.ints.cx);
    append(
        &mut p.folds.pass().tallied_bits,
        cx.parts_by_role(bit, true).map(|part| vec![cx.graph.in_rows(part)]),
    );
    let of_row = |member| {
        let port = |role| Port::Bit { term: index as u32, member, role };
        let parts =
            Role::ALL.map(|role| cx.graph.load(Kind::Plane, port(role), Knowers::only(role)));
        cx.secret(&parts, 1)
    };
    let bits: Vec<Secret> = (0..TALLY_ROWS).map(of_row).collect();
    let count = cx.popcount(&bits);
    let count = cx.xor_to_add(&count, false, term.width);
    let limbs = limbs_of_parts(p, count, term);
    append(&mut p.folds.pass().results.tallies, limbs);
}

pub fn sum_over_rows(p: &mut Planner, x: Int) -> Int {
    sum_of_at_most(p, x, p.choices.row_limit)
}

/// `x` of the only row that `is_chosen`.
pub fn of_one_row(p: &mut Planner, is_chosen: Secret, x: Int) -> Int {
    let gated = p.ints.gated(Some(is_chosen), x);
    let sum = sum_of_at_most(p, gated, 1);
    p.ints.within(sum, p.ints.range(x))
}

/// The sum over the rows, of which at most `rows` are not zero.
fn sum_of_at_most(p: &mut Planner, x: Int, rows: u64) -> Int {
    let range = hull(p.ints.range(x).map(|end| end * rows).into_iter().chain([BigInt::zero()]));
    if width_of(&range) > RING_BITS {
        let limbs: Vec<Int> =
            p.ints.digits(x).into_iter().map(|digit| sum_of_at_most(p, digit, rows)).collect();
        return p.ints.with_limbs(&limbs, range);
    }
    let x = only_if(p, p.grouping.counted, x);
    let total = |p: &mut Planner, x: Int| {
        let is_tallied = p.choices.tallies && is_bit(p, x);
        let index = fold(p, x, Term { width: width_of(&range), neutral: None, is_tallied });
        load_term(p, index, 0)
    };
    with_split(p, |p, split| {
        let total = match split {
            Split::None => total(p, x),
            Split::Runs(runs) => return runs.sum(p, x, range.clone()),
            Split::Few { members, places } => {
                let of_group = |(&member, &place): (&Secret, &Secret)| {
                    let term = only_if(p, Some(member), x);
                    let total = total(p, term);
                    (1, p.ints.cx.gate(place, total))
                };
                let totals = Vec::from_iter(members.iter().zip(places.iter()).map(of_group));
                p.ints.cx.combine(&totals, totals[0].1.width)
            }
        };
        p.ints.residue(total, range.clone())
    })
}

fn is_bit(p: &Planner, x: Int) -> bool {
    p.ints.born_as_bits(x) && p.ints.range(x) == [0.into(), 1.into()]
}

/// `x` where `flag` is set, and zero elsewhere. A bit stays one.
fn only_if(p: &mut Planner, flag: Option<Secret>, x: Int) -> Int {
    if flag.is_none() || !is_bit(p, x) && p.ints.as_constant(x) != Some(1.into()) {
        return p.ints.gated(flag, x);
    }
    let bit = p.ints.bits(x, 1)[0];
    let bit = p.ints.cx.and_if(bit, flag);
    p.ints.with_bit(bit)
}

/// One of the integers that a row takes into a tournament.
#[derive(Clone)]
pub struct Entry {
    pub value: Int,
    /// What stands for no rows.
    pub neutral: BigInt,
    /// Holds it in every row and after every match.
    pub range: [BigInt; 2],
}

impl Entry {
    fn is_one_term(&self) -> bool {
        width_of(&self.range) < RING_BITS
    }

    fn term_ranges(&self) -> Vec<[BigInt; 2]> {
        if self.is_one_term() {
            vec![self.range.clone()]
        } else {
            Integers::digit_ranges(&self.range)
        }
    }

    /// `x` as the values of this entry's terms.
    fn split(&self, p: &mut Planner, x: Int) -> Vec<Int> {
        if self.is_one_term() {
            return vec![x];
        }
        let x = p.ints.with_range(x, self.range.clone());
        p.ints.digits(x)
    }

    /// The value of no rows, as those of its terms.
    fn neutrals(&self, count: usize) -> impl Iterator<Item = u128> {
        let digit_bits = crate::plan::integer::DIGIT_BITS as usize;
        (0..count).map(move |i| {
            let rest = wrapped(&(&self.neutral >> (digit_bits * i)));
            if i + 1 == count { rest } else { rest & ((1 << digit_bits) - 1) }
        })
    }
}

/// What is left of all rows' `entries` when `play` has made one of every two, again and again. Outside groups,
/// the first of the two is from the earlier rows.
pub fn tournament<const N: usize>(
    p: &mut Planner,
    entries: [Entry; N],
    mut play: impl FnMut(&mut Planner, [[Int; N]; 2]) -> [Int; N],
) -> [Int; N] {
    let only_if = |p: &mut Planner, flag: Option<Secret>| {
        entries.clone().map(|entry| {
            let neutral = p.ints.constant(entry.neutral.clone());
            Entry {
                value: flag.map_or(entry.value, |flag| p.ints.choose(flag, entry.value, neutral)),
                ..entry
            }
        })
    };
    let (counted, all) = (p.grouping.counted, |ints: &[Int]| std::array::from_fn(|at| ints[at]));
    with_split(p, |p, split| {
        let entries = only_if(p, counted);
        match split {
            Split::None => of_all_rows(p, entries, &mut play),
            Split::Runs(runs) => {
                all(&runs.tournament(p, &entries, |p, a, b| play(p, [all(a), all(b)]).into()))
            }
            Split::Few { members, places } => {
                let mut winners: Option<[Int; N]> = None;
                for (&member, &place) in members.iter().zip(places.iter()) {
                    let entries = only_if(p, Some(member));
                    let own = of_all_rows(p, entries, &mut play);
                    winners = Some(winners.map_or(own, |others| {
                        std::array::from_fn(|at| p.ints.choose(place, own[at], others[at]))
                    }));
                }
                winners.expect("there is a group")
            }
        }
    })
}

fn of_all_rows<const N: usize>(
    p: &mut Planner,
    entries: [Entry; N],
    play: &mut impl FnMut(&mut Planner, [[Int; N]; 2]) -> [Int; N],
) -> [Int; N] {
    let indexes = entries.each_ref().map(|entry| {
        let (values, ranges) = (entry.split(p, entry.value), entry.term_ranges());
        let terms = ranges.iter().zip(entry.neutrals(ranges.len())).map(|(range, neutral)| Term {
            width: width_of(range) + 1,
            neutral: Some(neutral),
            is_tallied: false,
        });
        values.into_iter().zip(terms).map(|(value, term)| fold(p, value, term)).collect::<Vec<_>>()
    });
    let load = |p: &mut Planner, candidate| -> [Int; N] {
        std::array::from_fn(|at| {
            let limb = |(&index, range)| {
                let secret = load_term(p, index, candidate);
                p.ints.residue(secret, range)
            };
            let limbs: Vec<Int> =
                indexes[at].iter().zip(entries[at].term_ranges()).map(limb).collect();
            p.ints.with_limbs(&limbs, entries[at].range.clone())
        })
    };
    let candidates = [0, 1].map(|candidate| load(p, candidate));
    for (at, winner) in play(p, candidates).into_iter().enumerate() {
        for (value, &index) in entries[at].split(p, winner).into_iter().zip(&indexes[at]) {
            let term = p.folds.pass().terms[index];
            let value = p.ints.ring(value, term.width);
            let limbs = limbs_of_parts(p, value, term);
            append(&mut p.folds.pass().results.matches, limbs);
        }
    }
    load(p, 0)
}

/// The public number of each row that is folded.
pub fn row_index(p: &mut Planner) -> Int {
    let last = p.choices.row_limit - 1;
    let limbs = last.checked_ilog2().unwrap_or(0) / 32 + 1;
    p.ints.lazy([BigInt::zero(), last.into()], move |ints, width| {
        let limbs: Vec<Wire> = (0..limbs)
            .map(|limb| ints.cx.graph.load(Kind::W32, Port::Index { limb }, Knowers::ALL))
            .collect();
        let index = ints.cx.graph.join(&limbs, Kind::of(width));
        ints.cx.secret(&[index], width)
    })
}
