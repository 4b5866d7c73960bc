//! Wide codes and vectors as single nodes. A *sweep* is a small program for one group of elements, which runs
//! over all groups of all rows. It gives a sum for each row, or *lifts* the row for dot products with another table's.

use std::fmt;

use jos_kernels::{DotShape, Kind};

use super::Planner;
use crate::circuit::{Port, Wire};
use crate::protocol::Secret;
use crate::share::Stored;

/// The two tables of a pair.
pub const INPUT: usize = 0;
pub const OTHER: usize = 1;

/// The bits under `mask` of a `word` are those of a stored `piece`, turned to the right by `rotation`.
#[derive(Clone, Copy, PartialEq)]
pub struct Patch {
    pub word: u32,
    pub piece: u32,
    pub rotation: u32,
    pub mask: u32,
}

/// Words that each party gathers from its own share of an input. What no patch covers is zero.
#[derive(Clone, PartialEq)]
pub struct Strand {
    /// A public one has none, and its pieces are all ones.
    pub input: Option<u32>,
    /// In the order of their words.
    pub patches: Vec<Patch>,
    pub group_words: u32,
}

impl Strand {
    pub fn patches_of(&self, word: u32) -> &[Patch] {
        let later = &self.patches[self.patches.partition_point(|patch| patch.word < word)..];
        &later[..later.iter().take_while(|patch| patch.word == word).count()]
    }

    fn digest(&self) -> blake3::Hash {
        let words = self.patches.iter().map(|it| [it.word, it.piece, it.rotation, it.mask]);
        blake3::hash(bytemuck::cast_slice(&Vec::from_iter(words)))
    }
}

impl fmt::Debug for Strand {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        (self.input, self.digest(), self.group_words).fmt(f)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Sweep {
    /// Its number among [`Sweeps::stages`].
    pub stage: usize,
    pub strands: Vec<Strand>,
    pub groups: usize,
    /// One of the table that it runs over.
    pub input: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Product {
    /// That of the input, and that of the second table.
    pub lifts: [usize; 2],
    pub shape: DotShape,
    /// For each rotation, the word at which the input's vector starts.
    pub turns: Vec<usize>,
}

#[derive(Debug, Default)]
pub struct Sweeps<S> {
    /// Each with words for what it computes, which are the same in every job.
    pub stages: Vec<(String, S)>,
    pub sums: Vec<Sweep>,
    pub lifts: Vec<Sweep>,
    pub products: Vec<Product>,
}

impl<S> Sweeps<S> {
    pub fn map<T>(self, f: impl Fn(&S) -> T) -> Sweeps<T> {
        let Sweeps { stages, sums, lifts, products } = self;
        let stages = stages.into_iter().map(|(meaning, stage)| (meaning, f(&stage))).collect();
        Sweeps { stages, sums, lifts, products }
    }

    pub fn stage(&self, sweep: &Sweep) -> &S {
        &self.stages[sweep.stage].1
    }

    /// The same for sweeps of any two jobs that make the same of the same table.
    pub fn meaning(&self, sweep: &Sweep, inputs: &[Stored]) -> String {
        let strands = sweep.strands.iter().map(|strand| {
            (strand.input.map(|input| inputs[input as usize].field.name()), strand.digest())
        });
        format!("{:?}", (&self.stages[sweep.stage].0, sweep.groups, Vec::from_iter(strands)))
    }
}

/// A sweep before its program is recorded. That is done only once for each `meaning`.
pub(super) struct Draft {
    pub meaning: String,
    pub strands: Vec<Strand>,
    pub groups: usize,
    pub input: u32,
}

fn place_of<T: PartialEq>(all: &mut Vec<T>, item: T) -> usize {
    all.iter().position(|known| *known == item).unwrap_or_else(|| {
        all.push(item);
        all.len() - 1
    })
}

impl Draft {
    fn finished(
        self,
        p: &mut Planner,
        program: impl FnOnce(&mut Planner) -> [Vec<Wire>; 3],
    ) -> Sweep {
        let Draft { meaning, strands, groups, input } = self;
        let stage =
            p.sweeps.stages.iter().position(|known| known.0 == meaning).unwrap_or_else(|| {
                let results = program(p);
                p.sweeps.stages.push((meaning, results));
                p.sweeps.stages.len() - 1
            });
        Sweep { stage, strands, groups, input }
    }

    /// For each row, the sum modulo `2^width` of the `term` of each group. Each party adds up its own parts.
    pub fn sum(
        mut self,
        p: &mut Planner,
        width: u32,
        term: impl FnOnce(&mut Planner) -> Secret,
    ) -> Secret {
        self.meaning += &format!(", summed in {width} bits");
        let sweep = self.finished(p, |p| {
            let (term, cx) = (term(p), &mut p.ints.cx);
            cx.parts_by_role(term, true).map(|part| {
                (0..width)
                    .step_by(32)
                    .map(|shift| cx.graph.field(part, shift, 32, Kind::W32))
                    .collect()
            })
        });
        let (input, sum) = (sweep.input, place_of(&mut p.sweeps.sums, sweep) as u32);
        p.ints.cx.of_parts(width, |role, limb| Port::Summed { sum, limb, role, input })
    }

    /// The number of the lift, for one `side` of a product, that has these `elements` in each group.
    pub fn lift(
        mut self,
        p: &mut Planner,
        side: usize,
        elements: impl FnOnce(&mut Planner) -> Vec<Secret>,
    ) -> usize {
        self.meaning += &format!(", lifted for side {side}");
        let sweep = self.finished(p, |p| {
            let elements = elements(p);
            p.ints.cx.points(&elements, side == OTHER)
        });
        place_of(&mut p.sweeps.lifts, sweep)
    }
}

impl Product {
    /// Its value for each pair of rows, at each rotation.
    pub(super) fn values(self, p: &mut Planner) -> Vec<Secret> {
        let (turns, width) = (self.turns.len() as u32, self.shape.ring_bits);
        let product = place_of(&mut p.sweeps.products, self) as u32;
        let value =
            |turn| p.ints.cx.of_parts(width, |role, limb| Port::Dot { product, turn, limb, role });
        (0..turns).map(value).collect()
    }
}
