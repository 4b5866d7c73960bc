//! Sums and scans along the rows, and the compaction that follows from them.

use num_bigint::BigInt;

use super::sort::permuted;
use super::{Change, Route, new_table, row_number};
use crate::Role;
use crate::circuit::View;
use crate::plan::Planner;
use crate::plan::integer::{Int, Integers, RING_BITS, hull, width_of};
use crate::protocol::{Keepers, Secret};
use crate::role::Knowers;

/// The sum of `x` up to and with each of so many `rows`, and that of all. Each party adds its own parts.
/// The ranges are those for `most_rows`.
pub fn prefix_sum(p: &mut Planner, rows: u64, most_rows: u64, x: Int) -> [Int; 2] {
    let range = hull(p.ints.range(x).map(|end| end * most_rows).into_iter().chain([0.into()]));
    if width_of(&range) > RING_BITS {
        let sums = Vec::from_iter(
            p.ints.digits(x).into_iter().map(|digit| prefix_sum(p, rows, most_rows, digit)),
        );
        return [0, 1].map(|at| {
            p.ints.with_limbs(&Vec::from_iter(sums.iter().map(|sums| sums[at])), range.clone())
        });
    }
    let table = new_table(p, rows, Change::PrefixSum);
    [View::Same, View::Last].map(|view| {
        p.ints.lazy(range.clone(), move |ints, width| {
            let x = ints.ring(x, width);
            let kept = ints.cx.keep(table, x, Keepers::Each);
            ints.cx.fetch(&kept, view)
        })
    })
}

/// Takes the rows that `is_kept` to the front, and the others behind them, each in their order. Also gives
/// how many are kept.
pub fn compaction(p: &mut Planner, rows: u64, is_kept: Secret) -> (Route, Int) {
    let (one, row) = (p.ints.with_bit(is_kept), row_number(p, rows));
    let [so_far, count] = prefix_sum(p, rows, rows.max(1), one);
    let front = p.ints.linear(&[(1.into(), so_far)], -1);
    let back = p.ints.linear(&[(1.into(), count), (1.into(), row), ((-1).into(), so_far)], 0);
    let destination = p.ints.choose(is_kept, front, back);
    (placement(p, rows, destination), count)
}

/// Takes each row to its `destination`, which is a permutation. The rows are shuffled with those, which the holders
/// then open: a uniform permutation to each.
fn placement(p: &mut Planner, rows: u64, destination: Int) -> Route {
    let destination = p.ints.ring(destination, (rows.max(4) - 1).ilog2() + 1);

    // A permutation that both holders know would hide nothing from them.
    let mut tables =
        Vec::from([Role::Kh, Role::Evh].map(|hidden_from| permuted(p, rows, hidden_from)));
    let destination = Route::through(tables.clone(), View::Same).secret(p, destination);
    let (table, cx) = (new_table(p, rows, Change::None), &mut p.ints.cx);
    let opened = cx.open_to_holders(destination);
    let slot = cx.graph.hold(table, opened, Knowers::HOLDERS);
    cx.graph.held[table as usize].essentials = vec![cx.graph.held(slot, View::Same)];
    p.tables.0[table as usize].1 = Change::Place { destinations: slot.piece };
    tables.push((table, Role::Helper));
    Route::through(tables, View::Same)
}

/// From each of the first `sources` of so many `rows`, if it is `there`, to the rows from its `first_row` up to the
/// next one's. Those are a permutation, in rising order for the sources. Differences move, and are added up.
pub fn spread(
    p: &mut Planner,
    [rows, sources]: [u64; 2],
    first_row: Int,
    there: Option<Secret>,
) -> Route {
    let mut steps = Route::differences(p, sources);
    if let Some(there) = there {
        steps = steps.then(&Route::of(move |cx, x| cx.gate(there, x)));
    }
    steps.then(&placement(p, rows, first_row)).then(&Route::summed(p, rows))
}

/// From each of the `sources` rows that `is_source` to itself and the rows up to the next.
pub fn carried_down(p: &mut Planner, rows: u64, is_source: Secret, sources: u64) -> Route {
    let ((mut to_front, _), row) = (compaction(p, rows, is_source), row_number(p, rows));
    let first_row = to_front.int(p, row);
    to_front.then(&spread(p, [rows, sources], first_row, None))
}

/// In each of so many `rows`, what `join` makes of the `values` from the latest row that `starts` a run up to it.
/// `join` takes those of earlier and of later rows. It must be associative, and keep each within its range.
pub fn segmented(
    p: &mut Planner,
    rows: u64,
    starts: Secret,
    values: &[(Int, [BigInt; 2])],
    join: impl FnOnce(&mut Planner, &[Int], &[Int]) -> Vec<Int>,
) -> Vec<Int> {
    let [table, update] = [Change::Scan { join: Default::default() }, Change::None]
        .map(|change| new_table(p, rows, change));
    p.ints.cx.graph.held[table as usize].update = Some(update);
    let ranges = |range: &[BigInt; 2]| {
        if width_of(range) < RING_BITS {
            vec![range.clone()]
        } else {
            Integers::digit_ranges(range)
        }
    };
    let keep = |p: &mut Planner, table, x: Int, range: &[BigInt; 2]| {
        let (ranges, x) = (
            ranges(range),
            if width_of(range) < RING_BITS { x } else { p.ints.with_range(x, range.clone()) },
        );
        let digits = if ranges.len() == 1 { vec![x] } else { p.ints.digits(x) };
        let digit = |(digit, range): (Int, &[BigInt; 2])| {
            // A bit to spare lets it be compared or widened for less.
            let secret = p
                .ints
                .ring(digit, if *range == [0.into(), 1.into()] { 1 } else { width_of(range) + 1 });
            p.ints.cx.keep_anew(table, secret, Keepers::AllBut(Role::Helper))
        };
        Vec::from_iter(digits.into_iter().zip(&ranges).map(digit))
    };
    let kept_starts = p.ints.cx.keep_anew(table, starts, Keepers::AllBut(Role::Helper));
    let kept = Vec::from_iter(values.iter().map(|(x, range)| keep(p, table, *x, range)));
    let [left, right, scanned] = [View::Left, View::Right, View::Same].map(|view| {
        let value = |(kept, (_, range)): (&Vec<_>, &(Int, [BigInt; 2]))| {
            let digit = |(kept, range)| match p.ints.cx.fetch(kept, view) {
                bit if bit.width == 1 => p.ints.with_bit(bit),
                secret => p.ints.residue(secret, range),
            };
            let digits = Vec::from_iter(kept.iter().zip(ranges(range)).map(digit));
            p.ints.with_limbs(&digits, range.clone())
        };
        Vec::from_iter(kept.iter().zip(values).map(value))
    });
    let [left_starts, right_starts] =
        [View::Left, View::Right].map(|view| p.ints.cx.fetch(&kept_starts, view));
    let either_starts = p.ints.cx.or(left_starts, right_starts);
    p.ints.cx.keep_anew(update, either_starts, Keepers::AllBut(Role::Helper));
    for ((joined, right), (_, range)) in join(p, &left, &right).into_iter().zip(right).zip(values) {
        let chosen = p.ints.choose(right_starts, right, joined);
        keep(p, update, chosen, range);
    }
    scanned
}
