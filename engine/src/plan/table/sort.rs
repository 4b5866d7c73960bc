//! Shuffle and sort.
//!
//! A sort shuffles the rows, and then opens comparisons of their keys. With the row's number below each key,
//! all keys differ, so to each party their order is a uniform permutation whatever the inputs are. That number
//! also makes the sort stable.

use std::ops::Range;

use jos_kernels::Kind;

use super::{Change, Route, Sorting, new_table, row_number};
use crate::circuit::View;
use crate::plan::Planner;
use crate::plan::value::Value;
use crate::protocol::Secret;
use crate::{Favor, Role};

/// A table that two parties permute.
pub(super) fn permuted(p: &mut Planner, rows: u64, hidden_from: Role) -> (u32, Role) {
    let change = Change::Permute { hidden_from };
    #[cfg(test)]
    let change = match p.ints.cx.graph.sabotage.fault {
        Some(crate::circuit::Fault::NoPermutation(role)) if role == hidden_from => Change::None,
        _ => change,
    };
    (new_table(p, rows, change), hidden_from)
}

/// Each pair of parties permutes the rows in turn, so no party knows the order. A cell costs 3 elements, or 2
/// where it is fresh: the first pair then has both its parts already.
pub fn shuffle(p: &mut Planner, rows: u64) -> Route {
    let tables =
        [Role::Kh, Role::Evh, Role::Helper].map(|hidden_from| permuted(p, rows, hidden_from));
    Route::through(tables.into(), View::Same)
}

/// The order of rows with equal keys.
#[derive(Clone, Copy, PartialEq)]
pub enum Ties {
    Stable,
    /// Their numbers are shuffled first, so the result has no trace of their order.
    Random,
}

/// The way to the first `kept` of so many `rows`, in the order of these `bits`, of which the lowest is first.
pub fn sorted(p: &mut Planner, rows: u64, bits: &[Secret], ties: Ties, kept: u64) -> Route {
    let sorted = Sorted::new(p, rows, ties, |p, shuffle| {
        bits.iter().map(|&bit| shuffle.secret(p, bit)).collect()
    });
    sorted.keep_first(p, kept);
    sorted.shuffle.then(&sorted.into_order)
}

/// A sort of some rows. Other columns move twice, and are compared never.
pub struct Sorted {
    table: u32,
    shuffle: Route,
    into_order: Route,
}

impl Sorted {
    /// `key` takes the shuffle, and gives the bits to sort by, lowest first. No place is wanted yet.
    pub fn new(
        p: &mut Planner,
        rows: u64,
        ties: Ties,
        key: impl FnOnce(&mut Planner, &mut Route) -> Vec<Secret>,
    ) -> Sorted {
        let (row, mut route) = (row_number(p, rows), Route::same());
        if ties == Ties::Random {
            route = shuffle(p, rows);
        }
        let number =
            Vec::from_iter(p.ints.ordered_bits(row).into_iter().map(|bit| route.secret(p, bit)));
        let mut shuffle = shuffle(p, rows);
        #[cfg(test)]
        let number = if p.ints.cx.graph.sabotage.fault == Some(crate::circuit::Fault::NoTieBreaker)
        {
            Vec::new()
        } else {
            number
        };
        let mut bits = Vec::from_iter(number.into_iter().map(|bit| shuffle.secret(p, bit)));
        bits.extend(key(p, &mut shuffle));

        let (table, cx) = (new_table(p, rows, Change::None), &mut p.ints.cx);
        let key = Vec::from_iter(bits.into_iter().map(|bit| cx.keep_key_bit(table, bit)));
        let key_pieces = cx.graph.close_pieces(table);
        let comparisons = [Favor::Rounds, Favor::Bits].map(|favor| {
            let is_below = cx.key_is_below(&key, favor);
            cx.open_bit(is_below).map(|copy| vec![cx.graph.resize(copy, Kind::W32)])
        });
        cx.graph.held[table as usize].essentials = comparisons.as_flattened().concat();
        p.tables.0[table as usize].1 =
            Change::Sort(Sorting { comparisons, key_pieces, wanted: Vec::new(), kept_rows: rows });
        Sorted {
            table,
            shuffle,
            into_order: Route::through(vec![(table, Role::Helper)], View::Same),
        }
    }

    fn sorting<'p>(&self, p: &'p mut Planner) -> &'p mut Sorting<super::Results> {
        let Change::Sort(sorting) = &mut p.tables.0[self.table as usize].1 else {
            unreachable!("`new` made it")
        };
        sorting
    }

    /// These `places` must get their rows.
    pub fn want(&self, p: &mut Planner, places: Range<u64>) {
        self.sorting(p).wanted.push(places);
    }

    /// Leaves only the first `rows`, in order. The others are not sorted.
    pub fn keep_first(&self, p: &mut Planner, rows: u64) {
        let sorting = self.sorting(p);
        sorting.kept_rows = sorting.kept_rows.min(rows);
        sorting.wanted.push(0..rows);
    }

    /// A value of the rows before the sort, in those after it.
    pub fn value(&mut self, p: &mut Planner, value: &Value) -> Value {
        let shuffled = self.shuffle.value(p, value);
        self.into_order.value(p, &shuffled)
    }
}
