//! Whole tables: rows that move, and sums along them.
//!
//! One stage fills an intermediate table, a pass changes it, and later stages load it. Which columns it has
//! is found last, from what the results need.

mod catalog;
mod key;
mod route;
mod scan;
mod sort;

use std::ops::Range;

use jos_kernels::Kind;

pub(super) use catalog::ENTRIES;
pub use key::{Direction, exact_key, order_bits};
pub use route::{Route, agrees_with_previous, stored};
pub use scan::{carried_down, compaction, prefix_sum, segmented, spread};
pub use sort::{Sorted, Ties, shuffle, sorted};

use super::Planner;
use super::integer::Int;
use crate::Role;
use crate::circuit::{Graph, Port, Wire};
use crate::role::Knowers;

/// The wires that each party is left with.
pub type Results = [Vec<Wire>; 3];

/// The pass that changes a table once it is filled. `S` is a stage.
#[derive(Debug)]
pub enum Change<S> {
    None,
    /// The two other parties put its rows in a random order.
    Permute {
        hidden_from: Role,
    },
    Sort(Sorting<S>),
    /// The holders move each row to the place that this piece names.
    Place {
        destinations: u32,
    },
    /// Each row gets the sum of the rows up to it.
    PrefixSum,
    /// Each row gets what `join` makes of the rows up to it.
    Scan {
        join: S,
    },
}

#[derive(Debug)]
pub struct Sorting<S> {
    /// They open whether the left row's key is below the right one's: with few rounds, and with few bits.
    pub comparisons: [S; 2],
    /// So many of the first pieces hold the keys, which are gone after the sort.
    pub key_pieces: usize,
    /// The places that must get their rows. The others get the remaining rows in any order.
    pub wanted: Vec<Range<u64>>,
    /// The table is then cut to this many.
    pub kept_rows: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    Planes,
    LowestLimb,
    NextLimb,
}

/// An intermediate table.
#[derive(Debug)]
pub struct Table<S> {
    pub rows: u64,
    pub fill: S,
    /// For each party, the piece that each of its results goes to.
    pub pieces: [Vec<u32>; 3],
    /// For each piece, what it holds.
    pub layout: Vec<Content>,
    pub change: Change<S>,
}

impl<S> Table<S> {
    pub fn map<T>(self, stage: impl Fn(&S) -> T) -> Table<T> {
        let change = match self.change {
            Change::None => Change::None,
            Change::Permute { hidden_from } => Change::Permute { hidden_from },
            Change::Sort(Sorting { comparisons, key_pieces, wanted, kept_rows }) => {
                Change::Sort(Sorting {
                    comparisons: comparisons.each_ref().map(&stage),
                    key_pieces,
                    wanted,
                    kept_rows,
                })
            }
            Change::Place { destinations } => Change::Place { destinations },
            Change::PrefixSum => Change::PrefixSum,
            Change::Scan { join } => Change::Scan { join: stage(&join) },
        };
        Table {
            rows: self.rows,
            fill: stage(&self.fill),
            pieces: self.pieces,
            layout: self.layout,
            change,
        }
    }

    pub fn stages(&self) -> impl Iterator<Item = &S> {
        let own = match &self.change {
            Change::Sort(sorting) => &sorting.comparisons[..],
            Change::Scan { join } => std::slice::from_ref(join),
            _ => &[],
        };
        [&self.fill].into_iter().chain(own)
    }
}

/// The rows and the change of each table so far.
#[derive(Default)]
pub struct Tables(Vec<(u64, Change<Results>)>);

impl Tables {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Those that the `roots` depend on, with the pieces that they depend on.
    pub(super) fn finished(
        self,
        graph: &mut Graph,
        roots: Vec<Wire>,
    ) -> Vec<Option<Table<Results>>> {
        graph.find_live(roots);
        let updates = Vec::from_iter(graph.held.iter().filter_map(|table| table.update));
        let finished = |(id, (rows, mut change)): (u32, (u64, Change<Results>))| {
            let (pieces, fill) = graph.live_pieces(id);
            if let (Change::Scan { join }, Some(update)) =
                (&mut change, graph.held[id as usize].update)
            {
                *join = graph.live_pieces(update).1;
            }
            let layout = graph.held[id as usize]
                .pieces
                .iter()
                .map(|piece| match (piece.has_planes, piece.is_upper_limb) {
                    (true, _) => Content::Planes,
                    (_, false) => Content::LowestLimb,
                    (_, true) => Content::NextLimb,
                })
                .collect();
            let is_live = pieces.iter().any(|pieces| !pieces.is_empty()) && !updates.contains(&id);
            is_live.then_some(Table { rows, fill, pieces, layout, change })
        };
        (0..).zip(self.0).map(finished).collect()
    }
}

/// Rows of intermediate tables, and the comparisons of a level of a sort, are numbered in 32 bits.
pub const MAX_HELD_ROWS: u64 = 1 << 31;

impl Planner {
    pub(super) fn check_held_rows(&self, rows: u64) -> crate::Result<()> {
        if rows >= MAX_HELD_ROWS {
            crate::error::refuse!(
                "the query moves {rows} rows at once, and the limit for that is below {MAX_HELD_ROWS}: use fewer"
            );
        }
        Ok(())
    }
}

fn new_table(p: &mut Planner, rows: u64, change: Change<Results>) -> u32 {
    p.tables.0.push((rows, change));
    p.ints.cx.graph.new_table()
}

/// The place of each of so many `rows`, from 0. It is public.
pub fn row_number(p: &mut Planner, rows: u64) -> Int {
    p.ints.lazy([0.into(), (rows.max(2) - 1).into()], |ints, width| {
        let row = ints.cx.graph.load(Kind::W32, Port::Row, Knowers::ALL);
        let row = ints.cx.graph.resize(row, Kind::of(width));
        ints.cx.secret(&[row], width)
    })
}
