//! Quicksort on shuffled rows, a level at a time. All three parties learn each comparison, and move their parts
//! of the keys alike.

mod level;
mod operands;
mod partition;

use jos_kernels::{BLOCK_ROWS, Simd};

use super::Shares;
use crate::Result;
use crate::job::{Pacing, Stage, expected_comparisons};
use crate::plan::{Sorting, Table};
use crate::progress::Meter;
use crate::run::held::Held;
use crate::run::words::Words;
use crate::run::{Chore, Runner};
use level::Level;
use operands::Operands;

/// One party's side of a sort.
struct Sorter<'a> {
    share: &'a mut Held,
    /// The pieces that move on each level, by their numbers: the keys, and then `order` or the only other one.
    moving: Vec<Words>,
    simd: Simd,
    level: Level,
    outcomes: Held,
}

impl<'a> Sorter<'a> {
    fn new(
        (share, simd): (&'a mut Held, Simd),
        sorting: &Sorting<Stage>,
        free: usize,
    ) -> Sorter<'a> {
        let others = (0..share.pieces.len())
            .filter(|&piece| piece >= sorting.key_pieces && !share.pieces[piece].is_empty())
            .count();
        let pieces = share.pieces.iter_mut().enumerate();
        let mut moving = Vec::from_iter(pieces.map(|(at, piece)| {
            if at < sorting.key_pieces || others == 1 {
                std::mem::take(piece)
            } else {
                Words::default()
            }
        }));
        moving.push(Words::counting(if others > 1 { share.rows } else { 0 }));
        let level = Level::first(share.rows as u32, &sorting.wanted, free);
        Sorter { share, moving, simd, level, outcomes: Held::default() }
    }
}

pub fn sort(
    shares: Shares,
    backends: Vec<Simd>,
    runner: &mut dyn Runner,
    table: &Table<Stage>,
    sorting: &Sorting<Stage>,
    pacing: Pacing,
    meter: &Meter,
) -> Result<()> {
    let (rows, free) = (shares[0].1.rows, pacing.free_comparisons(sorting));
    let expected = rows as f64 * expected_comparisons(table.rows, sorting);
    let mut sorters = Vec::from_iter(
        shares
            .into_iter()
            .zip(backends)
            .map(|((_, share), simd)| Sorter::new((share, simd), sorting, free)),
    );
    while let comparisons @ 1.. = sorters[0].level.comparisons {
        let (mut feeds, mut sinks) = (Vec::new(), Vec::new());
        for Sorter { moving, simd, level, outcomes, .. } in &mut sorters {
            if outcomes.pieces.first().is_none_or(|room| room.len() < comparisons) {
                *outcomes = Held::zeroed(comparisons.max(rows), 1, &[0]);
            }
            outcomes.rows = comparisons;
            feeds.push(Operands { keys: moving, level, simd: *simd });
            sinks.push(outcomes.filling());
        }
        runner.lap(
            pacing.comparison(sorting, comparisons),
            comparisons.div_ceil(BLOCK_ROWS) as u64,
            &[],
            &feeds,
            &sinks,
        )?;
        let chores =
            sorters.iter_mut().map(|Sorter { moving, simd, level, outcomes, .. }| -> Chore {
                Box::new(move |shop| {
                    let segments = partition::apply(
                        level,
                        &outcomes.pieces[0],
                        moving,
                        &sorting.wanted,
                        *simd,
                        shop,
                    )?;
                    level.advance(segments, free);
                    Ok(())
                })
            });
        runner.apart(comparisons, chores.collect())?;
        meter.advance(comparisons as f64 / expected);
    }
    let kept_rows = sorting.kept_rows as usize;
    let chores = sorters.into_iter().map(|Sorter { share, mut moving, .. }| -> Chore {
        let mut order = moving.pop().expect("it comes last");
        for (at, mut piece) in moving
            .into_iter()
            .enumerate()
            .filter(|(at, piece)| *at >= sorting.key_pieces && !piece.is_empty())
        {
            piece.truncate(kept_rows);
            share.pieces[at] = piece;
        }
        share.rows = kept_rows;
        order.truncate(kept_rows);
        Box::new(move |shop| if order.is_empty() { Ok(()) } else { share.gather(&order, shop) })
    });
    runner.apart(kept_rows, chores.collect())
}
