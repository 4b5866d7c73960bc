//! What a plan costs in rounds, bits, time and memory, read off its passes.

use std::time::Duration;

use super::{Pass, Plan, Rows, Stage, Target};
use crate::net::Pace;
use crate::plan::{Change, Sorting, TALLY_ROWS, Table};
use crate::run::Extent;
use crate::{Favor, Role};

/// What a pass costs a row besides its traffic, in bits that take as long.
const ROW_WORK: f64 = 32.0;
/// Bytes a row that a pass takes beside its table: for an order and a spare piece, and in a sort also for
/// the outcomes, segments and runs of a level.
const MOVING_BYTES: u64 = 8;
const SORTING_BYTES: u64 = 24;
/// In memory, a level takes as long to start as so many comparisons take.
const FREE_IN_MEMORY: usize = 2048;
const MAX_FREE: usize = 1 << 20;

/// What a job costs for each row, or each pair of rows, on freshly encrypted inputs. What a sort costs depends on chance
/// and on the number of rows: it is estimated for [`Options::max_rows`](crate::Options::max_rows).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Cost {
    /// Exchanges that must follow one another. `min`, `max` and their indexes over rows repeat a part
    /// of these for each halving of the rows.
    pub rounds: u32,
    /// Bits from all parties together, without frame headers.
    pub wire_bits: f64,
    /// The most bytes that one party holds for each row. It is zero for a job that streams its rows.
    pub held_bytes: f64,
}

impl Cost {
    fn then(self, next: Cost) -> Cost {
        Cost {
            rounds: self.rounds + next.rounds,
            wire_bits: self.wire_bits + next.wire_bits,
            ..self
        }
    }

    /// In so many `laps`, in which each row takes part so many `times`.
    fn repeated(self, laps: u32, times: f64) -> Cost {
        Cost { rounds: self.rounds * laps, wire_bits: self.wire_bits * times, ..self }
    }
}

/// About `log2`, and the same on every machine.
fn bits_of(count: u64) -> f64 {
    let whole = count.max(1).ilog2();
    f64::from(whole) + count.max(1) as f64 / (1u64 << whole) as f64 - 1.0
}

/// For each of so many `rows`.
pub(crate) fn expected_comparisons(rows: u64, sorting: &Sorting<Stage>) -> f64 {
    let of_places = |places: &std::ops::Range<u64>| {
        let count = places.end.min(rows).saturating_sub(places.start);
        2.0 + count as f64 / rows.max(1) as f64 * (bits_of(count) - 1.0)
    };
    sorting.wanted.iter().map(of_places).sum::<f64>().min(bits_of(rows) + 1.0)
}

/// What the parties know of their link, for the choices that a sort makes on each level.
#[derive(Clone, Copy)]
pub(crate) struct Pacing {
    pub favor: Favor,
    /// `None` in memory.
    pub round_trip: Option<Duration>,
}

impl Pacing {
    fn seconds(self, stage: &Stage, rows: usize) -> Option<f64> {
        let round_trip = self.round_trip?;
        Some(Pace::new(stage, 0, round_trip, 1).seconds(
            stage,
            stage.cost(),
            rows as f64,
            round_trip,
        ))
    }

    /// The stage for a level of so many `comparisons`.
    pub fn comparison(self, sorting: &Sorting<Stage>, comparisons: usize) -> &Stage {
        let [few_rounds, few_bits] = &sorting.comparisons;
        match self.favor {
            Favor::Rounds => few_rounds,
            Favor::Auto
                if self.seconds(few_rounds, comparisons) < self.seconds(few_bits, comparisons) =>
            {
                few_rounds
            }
            _ => few_bits,
        }
    }

    /// The comparisons that take as long as the rounds of a level do.
    pub fn free_comparisons(self, sorting: &Sorting<Stage>) -> usize {
        let [waiting, full] =
            [0, MAX_FREE].map(|comparisons| self.seconds(&sorting.comparisons[0], comparisons));
        match waiting.zip(full).filter(|_| self.favor != Favor::Bits) {
            Some((waiting, full)) => ((waiting / (full - waiting) * MAX_FREE as f64) as usize)
                .clamp(FREE_IN_MEMORY, MAX_FREE),
            None => FREE_IN_MEMORY,
        }
    }
}

impl Plan {
    /// Of a table's change, for each of its own rows.
    fn cost_of_change(&self, table: &Table<Stage>) -> Cost {
        let (levels, saves_bits) =
            (table.rows.next_power_of_two().ilog2(), self.choices.favor == Favor::Bits);
        match &table.change {
            Change::Sort(sorting) => {
                let comparisons = expected_comparisons(table.rows, sorting);
                sorting.comparisons[usize::from(saves_bits)]
                    .cost()
                    .repeated((1.7 * comparisons) as u32 + 2, comparisons)
            }
            Change::Scan { join } if saves_bits => join.cost().repeated(2 * levels, 2.0),
            Change::Scan { join } => join.cost().repeated(levels, f64::from(levels) / 2.0),
            _ => Cost::default(),
        }
    }

    /// With its sums over elements. Those of one program share their rounds.
    fn cost_with_sums(&self, stage: &Stage) -> Cost {
        let mut groups = std::collections::BTreeMap::new();
        for sweep in stage.sums.iter().map(|&sum| &self.sweeps.sums[sum]) {
            *groups.entry(sweep.stage).or_insert(0.0) += sweep.groups as f64;
        }
        let sums = groups
            .into_iter()
            .map(|(stage, groups)| self.sweeps.stages[stage].1.cost().repeated(1, groups));
        // Pairs have them of their two rows.
        sums.filter(|_| !self.has_pairs).fold(stage.cost(), Cost::then)
    }

    /// For each row of the input. Each also takes part in one match of each tournament.
    pub(super) fn cost_of(&self, pass: &Pass) -> Cost {
        let share = |rows: u64| rows as f64 / self.choices.rows.max(1) as f64;
        match *pass {
            Pass::Map { stage, rows: Rows::Input, .. } => {
                self.cost_with_sums(stage).repeated(1, (!self.has_pairs).into())
            }
            Pass::Map { stage, rows: Rows::Count(rows), .. } => {
                self.cost_with_sums(stage).repeated(1, if rows > 1 { share(rows) } else { 0.0 })
            }
            Pass::Fold(fold) | Pass::Pairs(fold) => {
                let stages = &self.folds[fold].stages;
                self.cost_with_sums(&stages.terms)
                    .then(stages.tallies.cost().repeated(1, 1.0 / f64::from(TALLY_ROWS)))
                    .then(stages.matches.cost())
                    .repeated(
                        1,
                        if let Rows::Count(rows) = self.folds[fold].rows {
                            share(rows)
                        } else {
                            1.0
                        },
                    )
            }
            Pass::Change(table) => {
                self.cost_of_change(self.table(table)).repeated(1, share(self.table(table).rows))
            }
            Pass::MergeTotals(_) | Pass::MergeRows | Pass::Drop(_) => Cost::default(),
        }
    }

    pub(super) fn cost(&self) -> Cost {
        let held_bytes = self.held_bytes().into_iter().max().unwrap_or(0) as f64
            / self.choices.rows.max(1) as f64;
        self.passes(Extent::Whole)
            .iter()
            .fold(Cost { held_bytes, ..Cost::default() }, |cost, pass| {
                cost.then(self.cost_of(pass))
            })
    }

    /// A number that grows with the time that `pass` takes.
    pub fn work(&self, pass: &Pass) -> f64 {
        match pass {
            Pass::Drop(_) => 0.0,
            Pass::Map { rows: Rows::Count(..=1), .. } => 1.0,
            _ => self.cost_of(pass).wire_bits + ROW_WORK,
        }
    }

    /// Seconds for `rows` on a link with this `round_trip`, roughly. It leaves out sorts, which choose for themselves.
    pub(super) fn duration(&self, rows: f64, round_trip: Duration) -> f64 {
        let is_sort = |pass: &&Pass| matches!(**pass, Pass::Change(table) if matches!(self.table(table).change, Change::Sort(_)));
        let passes = self.passes(Extent::Whole);
        let cost = passes
            .iter()
            .filter(|pass| !is_sort(pass))
            .fold(Cost::default(), |cost, pass| cost.then(self.cost_of(pass)));
        Pace::new(self.per_row(), 0, round_trip, 1).seconds(self.per_row(), cost, rows, round_trip)
    }

    /// The most that each party holds in intermediate tables at one time.
    pub fn held_bytes(&self) -> [u64; 3] {
        let passes = if self.tables.is_empty() { Vec::new() } else { self.passes(Extent::Whole) };
        let during = self.held_during(&passes);
        [0, 1, 2].map(|role| during.iter().map(|held| held[role]).max().unwrap_or(0))
    }

    /// What each party holds in each of `passes`, which are all in order.
    pub(super) fn held_during(&self, passes: &[Pass]) -> Vec<[u64; 3]> {
        let mut during = vec![[0; 3]; passes.len()];
        for role in Role::ALL {
            let bytes =
                |table: &Table<Stage>| 4 * table.pieces[role as usize].len() as u64 * table.rows;
            let mut held = vec![0; self.tables.len()];
            for (pass, most) in passes.iter().zip(&mut during) {
                let mut extra = 0;
                match *pass {
                    Pass::Map { into: Target::Table(id), .. } => held[id] = bytes(self.table(id)),
                    Pass::Drop(id) => held[id] = 0,
                    Pass::Change(id) => {
                        let table = self.table(id);
                        extra = match &table.change {
                            Change::Sort(sorting) => {
                                let others = table.pieces[role as usize]
                                    .iter()
                                    .filter(|&&piece| piece as usize >= sorting.key_pieces);
                                held[id] = 4 * others.count() as u64 * sorting.kept_rows;
                                bytes(table) - held[id] + SORTING_BYTES * table.rows
                            }
                            _ if held[id] == 0 => 0,
                            Change::Scan { .. } => held[id] / 2,
                            Change::Permute { .. } => held[id],
                            Change::Place { .. } => MOVING_BYTES * table.rows,
                            Change::None | Change::PrefixSum => 0,
                        }
                    }
                    _ => {}
                }
                most[role as usize] = held.iter().sum::<u64>() + extra;
            }
        }
        during
    }
}
