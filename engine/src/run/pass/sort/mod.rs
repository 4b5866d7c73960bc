//! Quicksort on shuffled rows, a level at a time. All three parties learn each comparison, and move their parts
//! of the keys alike.

mod level;
mod partition;

use jos_kernels::BLOCK_ROWS;

use super::Shares;
use crate::Result;
use crate::circuit::{Port, View};
use crate::job::{Pacing, Stage, expected_comparisons};
use crate::plan::{Sorting, Table};
use crate::progress::Meter;
use crate::run::held::Held;
use crate::run::{Chore, Chunk, Feed, Loader, Runner};
use level::{Level, Run};

/// Words that are copied at once, whether or not a run has so many.
const STRIDE: usize = 16;

/// One party's side of a sort.
struct Sorter<'a> {
    share: &'a mut Held,
    /// The pieces that move on each level, by their numbers: the keys, and then `order` or the only other one.
    moving: Vec<Vec<u32>>,
    level: Level,
    outcomes: Held,
}

impl<'a> Sorter<'a> {
    fn new(
        share: &'a mut Held,
        table: &Table<Stage>,
        sorting: &Sorting<Stage>,
        free: usize,
    ) -> Sorter<'a> {
        let others = (0..share.pieces.len())
            .filter(|&piece| !table.is_key(piece) && !share.pieces[piece].is_empty())
            .count();
        let pieces = share.pieces.iter_mut().enumerate();
        let mut moving = Vec::from_iter(pieces.map(|(at, piece)| {
            if table.is_key(at) || others == 1 { std::mem::take(piece) } else { Vec::new() }
        }));
        moving.push((0..if others > 1 { share.rows as u32 } else { 0 }).collect());
        let level = Level::first(share.rows as u32, &sorting.wanted, free);
        Sorter { share, moving, level, outcomes: Held::default() }
    }
}

/// The left and the right rows of a level's comparisons.
struct Operands<'a>(&'a [Vec<u32>], &'a Level);

impl Feed for Operands<'_> {
    fn open(&self, _: Chunk) -> Result<Loader<'_>> {
        let &Operands(keys, level) = self;
        Ok(Box::new(move |port, tile, out, _| {
            let Port::Held { piece, view, .. } = port else {
                unreachable!("a comparison reads only keys")
            };
            let (keys, out, first) = (
                &keys[piece as usize][..],
                bytemuck::cast_slice_mut::<_, u32>(out),
                tile.first_row(),
            );
            let end = level.comparisons.min(first + out.len());
            let runs =
                &level.runs[level.runs.partition_point(|run| run.at as usize <= first) - 1..];
            for &Run { at, pivot, first_row, len } in
                runs.iter().take_while(|run| (run.at as usize) < end)
            {
                let (from, to) = (first.max(at as usize), end.min(at as usize + len as usize));
                let (out, row) =
                    (&mut out[from - first..], first_row as usize + from - at as usize);
                // Most runs are short, and what this writes beyond one is overwritten.
                match (
                    view,
                    out.first_chunk_mut::<STRIDE>().filter(|_| to - from <= STRIDE),
                    keys[row..].first_chunk(),
                ) {
                    (View::Left, Some(out), Some(rows)) => *out = *rows,
                    (View::Left, ..) => out[..to - from].copy_from_slice(&keys[row..][..to - from]),
                    (_, Some(out), _) => *out = [keys[pivot as usize]; STRIDE],
                    _ => out[..to - from].fill(keys[pivot as usize]),
                }
            }
            // These are opened too.
            out[end - first..].fill(0);
        }))
    }
}

pub fn sort(
    shares: Shares,
    runner: &mut dyn Runner,
    table: &Table<Stage>,
    sorting: &Sorting<Stage>,
    pacing: Pacing,
    meter: &Meter,
) -> Result<()> {
    let (rows, free) = (shares[0].1.rows, pacing.free_comparisons(sorting));
    let expected = rows as f64 * expected_comparisons(table.rows, sorting);
    let mut sorters = Vec::from_iter(
        shares.into_iter().map(|(_, share)| Sorter::new(share, table, sorting, free)),
    );
    while let comparisons @ 1.. = sorters[0].level.comparisons {
        let (mut feeds, mut sinks) = (Vec::new(), Vec::new());
        for Sorter { moving, level, outcomes, .. } in &mut sorters {
            outcomes.pieces.resize(1, Vec::new());
            outcomes.pieces[0].resize(comparisons, 0);
            outcomes.rows = comparisons;
            feeds.push(Operands(moving, level));
            sinks.push(outcomes.filling());
        }
        runner.lap(
            pacing.comparison(sorting, comparisons),
            comparisons.div_ceil(BLOCK_ROWS) as u64,
            &[],
            &feeds,
            &sinks,
        )?;
        let chores = sorters.iter_mut().map(|Sorter { moving, level, outcomes, .. }| -> Chore {
            Box::new(move |shop| {
                let segments =
                    partition::apply(level, &outcomes.pieces[0], moving, &sorting.wanted, shop)?;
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
            .filter(|(at, piece)| !table.is_key(*at) && !piece.is_empty())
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
