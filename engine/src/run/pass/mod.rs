//! A file for each kind of pass.

mod carry;
mod fold;
mod map;
mod merge;
mod pairs;
mod permute;
mod place;
mod scan;
mod side;
mod sort;
mod sweep;
mod tally;
mod tile;

pub(super) use carry::Pieces;
pub(super) use fold::fold;
pub(super) use map::map;
pub(crate) use merge::SUBTOTAL;
pub(super) use merge::{merge_rows, merge_totals};
pub(super) use pairs::{groups, pairs};
pub(super) use sweep::lifted_words;

use std::ops::Range;

use jos_kernels::BLOCK_ROWS;

use super::Runner;
use super::driver::Scene;
use super::held::Held;
use crate::plan::Change;
use crate::{Result, Role};

/// Each party with its share of one table.
type Shares<'a> = Vec<(Role, &'a mut Held)>;

/// The greatest power of two that is at most `rows`, and at least a block.
fn whole_blocks(rows: usize) -> usize {
    1 << rows.max(BLOCK_ROWS).ilog2()
}

/// `0..len` in pieces of `step`.
fn spans(len: u64, step: usize) -> impl Iterator<Item = Range<u64>> {
    (0..len).step_by(step).map(move |start| start..len.min(start.saturating_add(step as u64)))
}

/// The pass that an intermediate table was filled for.
pub(super) fn change(scene: &mut Scene, runner: &mut dyn Runner, table: usize) -> Result<()> {
    let backends = Vec::from_iter(scene.states.iter().map(|state| state.seat.simd));
    let shares: Shares =
        scene.states.iter_mut().map(|state| (state.seat.role, &mut state.tables[table])).collect();
    let table = scene.job.plan.table(table);
    match &table.change {
        Change::None => Ok(()),
        &Change::Permute { hidden_from } => permute::permute(shares, runner, hidden_from),
        Change::Sort(sorting) => {
            sort::sort(shares, backends, runner, table, sorting, scene.job.pacing, &scene.meter)
        }
        &Change::Place { destinations } => place::place(shares, runner, destinations),
        Change::PrefixSum => scan::prefix_sum(shares, runner, table),
        Change::Scan { join } => {
            scan::scan(shares, runner, table, join, scene.job.plan.choices.favor)
        }
    }
}
