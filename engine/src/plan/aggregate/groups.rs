//! Which rows go into which total. Every aggregate is made of sums and tournaments, so each works on groups too.

use num_bigint::BigInt;

use super::fold::Entry;
use crate::plan::Planner;
use crate::plan::integer::Int;
use crate::plan::table::{Route, compaction, row_number, segmented, spread, stored};
use crate::plan::value::{Presence, Value};
use crate::protocol::Secret;

#[derive(Default)]
pub struct Grouping {
    /// The other rows are skipped.
    pub counted: Presence,
    pub split: Split,
}

#[derive(Default)]
pub enum Split {
    #[default]
    None,
    /// For each group, the rows that belong to it, and the row of the result that is its own.
    Few {
        members: Vec<Secret>,
        places: Vec<Secret>,
    },
    Runs(Box<Runs>),
}

/// Groups of neighbours. Their totals are the rows of another table, in the same order.
pub struct Runs {
    rows: u64,
    /// The most that there are, and whether each of so many is.
    groups: u64,
    pub there: Secret,
    starts: Secret,
    /// The first and the last row of each run that is a group.
    bounds: [Secret; 2],
    /// For each pass, the way from the last rows to the groups, and that of sums. A later pass needs tables of
    /// its own, since it reads the totals of the one before.
    passes: Vec<[Route; 2]>,
    first_pass: usize,
    /// The number of each group's first row, and the way back to all its rows.
    back: Option<(Int, Route)>,
}

impl Runs {
    /// A row `continues` the run of the one before it. The runs that are `live` are groups.
    pub fn new(
        p: &mut Planner,
        [rows, groups]: [u64; 2],
        continues: Secret,
        live: Presence,
    ) -> Runs {
        let goes_on = Route::up(p, rows).secret(p, continues);
        let [starts, ends] = [continues, goes_on].map(|flag| p.ints.cx.not(flag));
        let bounds = [starts, ends].map(|flag| {
            let flag = p.ints.cx.and_if(flag, live);
            stored(p, rows, flag)
        });
        let mut runs = Runs {
            rows,
            groups,
            there: starts,
            starts,
            bounds,
            passes: Vec::new(),
            first_pass: p.folds.current,
            back: None,
        };
        runs.there = runs.routes(p)[0].secret(p, bounds[1]);
        runs
    }

    fn routes(&mut self, p: &mut Planner) -> &mut [Route; 2] {
        let pass = p.folds.current - self.first_pass;
        while self.passes.len() <= pass {
            let (so_far, ends) =
                (Route::summed(p, self.rows), compaction(p, self.rows, self.bounds[1]).0);
            let sums = so_far.then(&ends).then(&Route::differences(p, self.groups));
            self.passes.push([ends, sums]);
        }
        &mut self.passes[pass]
    }

    pub fn of_last_row(&mut self, p: &mut Planner, value: &Value) -> Value {
        self.routes(p)[0].value(p, value)
    }

    /// It is the difference of two prefix sums, so its ring need hold only one group's.
    pub(super) fn sum(&mut self, p: &mut Planner, x: Int, range: [BigInt; 2]) -> Int {
        self.routes(p)[1].sum(p, x, range)
    }

    pub(super) fn tournament(
        &mut self,
        p: &mut Planner,
        entries: &[Entry],
        play: impl FnOnce(&mut Planner, &[Int], &[Int]) -> Vec<Int>,
    ) -> Vec<Int> {
        let values = Vec::from_iter(entries.iter().map(|entry| (entry.value, entry.range.clone())));
        let so_far = segmented(p, self.rows, self.starts, &values, play);
        so_far.into_iter().map(|best| self.routes(p)[0].int(p, best)).collect()
    }

    fn back(&mut self, p: &mut Planner) -> &mut (Int, Route) {
        self.back.get_or_insert_with(|| {
            let row = row_number(p, self.rows);
            let first_row = compaction(p, self.rows, self.bounds[0]).0.int(p, row);
            (first_row, spread(p, [self.rows, self.groups], first_row, Some(self.there)))
        })
    }
}

/// Lends `work` the current split.
pub(super) fn with_split<T>(
    p: &mut Planner,
    work: impl FnOnce(&mut Planner, &mut Split) -> T,
) -> T {
    let mut split = std::mem::take(&mut p.grouping.split);
    let result = work(p, &mut split);
    p.grouping.split = split;
    result
}

/// A group's `total` as each of its rows has it.
pub(super) fn in_rows(p: &mut Planner, total: Value) -> Value {
    with_split(p, |p, split| match split {
        Split::None => total,
        Split::Few { .. } => unreachable!("few groups are folded in one pass"),
        Split::Runs(runs) => runs.back(p).1.value(p, &total),
    })
}

/// In each row, the number of the row that has this `place` in its group.
pub(super) fn row_at(p: &mut Planner, place: Int) -> Int {
    with_split(p, |p, split| {
        let Split::Runs(runs) = split else { return place };
        let (first_row, route) = runs.back(p);
        let row = p.ints.plus(*first_row, place);
        route.int(p, row)
    })
}
