//! Moves the rows of each segment as its comparisons say.

use std::ops::Range;

use super::level::{Level, Move, Segment, pivot};
use crate::Result;
use crate::run::Workshop;
use crate::run::held::gather;

/// A thread takes segments of about this many rows at a time, which stay in cache for all pieces.
const BATCH_ROWS: u32 = 1 << 13;

/// Some segments, and what becomes of them.
struct Batch<'a> {
    /// For each place from the first segment's on, the row that it gets, counted likewise.
    sources: Vec<u32>,
    first_row: u32,
    wanted: &'a [Range<u64>],
    children: Vec<Segment>,
}

/// An outcome is 1 where the row is below its pivot. Gives the segments that are left, in order.
pub fn apply(
    level: &Level,
    outcomes: &[u32],
    pieces: &mut [Vec<u32>],
    wanted: &[Range<u64>],
    shop: &Workshop,
) -> Result<Vec<Vec<Segment>>> {
    let mut rests = Vec::from_iter(
        pieces.iter_mut().filter(|piece| !piece.is_empty()).map(|piece| &mut piece[..]),
    );
    let (mut segments, mut done, mut batches) = (&level.segments[..], 0, Vec::new());
    while let Some(&(Segment { start, .. }, _)) = segments.first() {
        let count = segments.partition_point(|(segment, _)| segment.start - start < BATCH_ROWS);
        let batch = segments.split_off(..count).expect("there are so many");
        let end = batch[count - 1].0.start + batch[count - 1].0.len;
        let rows = rests.iter_mut().map(|rest| {
            &mut rest.split_off_mut(..(end - done) as usize).expect("segments lie in the table")
                [(start - done) as usize..]
        });
        batches.push((batch, start..end, Vec::from_iter(rows)));
        done = end;
    }
    shop.each(batches, |(segments, rows, pieces)| {
        let mut batch = Batch {
            sources: (0..rows.end - rows.start).collect(),
            first_row: rows.start,
            wanted,
            children: Vec::new(),
        };
        for &(segment, at) in segments {
            match Move::of(segment, level.allowance) {
                Move::Rank(count) => batch.rank(segment, count, &outcomes[at as usize..]),
                Move::Split(1) => batch.halve(segment, &outcomes[at as usize..]),
                Move::Split(count) => batch.split(segment, count, &outcomes[at as usize..]),
            }
        }
        let mut before = Vec::new();
        for piece in pieces {
            before.clear();
            before.extend_from_slice(piece);
            gather(&before, &batch.sources, piece);
        }
        batch.children
    })
}

impl Batch<'_> {
    /// The places of `segment`, and the number of its first row.
    fn places(&mut self, segment: Segment) -> (&mut [u32], u32) {
        let first = segment.start - self.first_row;
        (&mut self.sources[first as usize..][..segment.len as usize], first)
    }

    fn add_child(&mut self, start: u32, len: u32, ranked: u32) {
        self.children.extend(Segment::new(start, len, ranked, self.wanted));
    }

    fn rank(&mut self, segment: Segment, count: u32, outcomes: &[u32]) {
        const FEW: usize = 4;
        let (mut few, mut many) = ([0; FEW], Vec::new());
        let (count, ranked, mut outcomes) =
            (count as usize, segment.ranked as usize, outcomes.iter());
        many.resize(if count > FEW { count } else { 0 }, 0);
        let ranks = if count > FEW { &mut many[..] } else { &mut few[..count] };
        ranks.iter_mut().zip(0..segment.ranked).for_each(|(rank, known)| *rank = known);
        for pivot in 0..count - 1 {
            for (row, &is_below) in (ranked.max(pivot + 1)..count).zip(&mut outcomes) {
                ranks[pivot] += is_below;
                ranks[row] += 1 - is_below;
            }
        }
        let (places, first) = self.places(segment);
        ranks.iter().zip(first..).for_each(|(&rank, row)| places[rank as usize] = row);
        self.add_child(segment.start, segment.len, count as u32);
    }

    /// [`Batch::split`] by one pivot, as nearly all are.
    fn halve(&mut self, segment: Segment, outcomes: &[u32]) {
        let Segment { start, len, ranked } = segment;
        let (outcomes, pivot) = (&outcomes[..(len - ranked) as usize], pivot(0, 1, ranked));
        let (below, (places, first)) = (outcomes.iter().sum::<u32>(), self.places(segment));
        places[(pivot + below) as usize..]
            .iter_mut()
            .zip(pivot..ranked)
            .for_each(|(place, row)| *place = first + row);
        let (mut low, mut high) = (pivot, ranked + below);
        for (&is_below, row) in outcomes.iter().zip(first + ranked..) {
            // A branch here would be wrong half the time.
            places[std::hint::select_unpredictable(is_below == 1, low, high) as usize] = row;
            (low, high) = (low + is_below, high + 1 - is_below);
        }
        self.add_child(start, pivot + below, pivot);
        self.add_child(start + pivot + below + 1, len - pivot - below - 1, ranked - pivot - 1);
    }

    /// Each child has its ranked rows first, and a pivot stands between two children.
    fn split(&mut self, segment: Segment, count: u32, outcomes: &[u32]) {
        let (ranked, rest) = (segment.ranked, (segment.len - segment.ranked) as usize);
        let (mut children, mut sizes) = (vec![count; rest], vec![0; count as usize + 1]);
        for outcomes in outcomes.chunks(rest).take(count as usize) {
            children.iter_mut().zip(outcomes).for_each(|(child, is_below)| *child -= is_below);
        }
        children.iter().for_each(|&child| sizes[child as usize] += 1);
        let (mut at, mut from, mut next_places) = (0, 0, Vec::new());
        for (child, size) in (0..).zip(sizes) {
            let to = if child < count { pivot(child, count, ranked) } else { ranked };
            let (places, first) = self.places(segment);
            places[at as usize..]
                .iter_mut()
                .zip(from..to)
                .for_each(|(place, row)| *place = first + row);
            let len = to - from + size;
            places.get_mut((at + len) as usize).into_iter().for_each(|place| *place = first + to);
            next_places.push((at + to - from) as usize);
            self.add_child(segment.start + at, len, to - from);
            (at, from) = (at + len + 1, to + 1);
        }
        let (places, first) = self.places(segment);
        for (child, row) in children.into_iter().zip(first + ranked..) {
            places[next_places[child as usize]] = row;
            next_places[child as usize] += 1;
        }
    }
}
