//! Moves the rows of each segment as its comparisons say.

use std::ops::Range;

use jos_kernels::{Pick, Simd};

use super::level::{Level, Move, Segment, pivot};
use crate::Result;
use crate::run::Workshop;
use crate::run::words::Words;

/// A thread takes segments of about this many rows at a time, which stay in cache for all pieces.
const BATCH_ROWS: u32 = 1 << 13;

/// Some segments, and what becomes of them.
struct Batch<'a> {
    /// The rows of the places so far. Both count from the first segment's first.
    picks: Vec<Pick>,
    placed: u32,
    first_row: u32,
    /// The rows of a segment's first places, before they become picks.
    sources: Vec<u32>,
    /// For each 16 rows of a segment, those that go before its pivot.
    masks: Vec<u16>,
    wanted: &'a [Range<u64>],
    children: Vec<Segment>,
}

/// An outcome is 1 where the row is below its pivot. Gives the segments that are left, in order.
pub fn apply(
    level: &Level,
    outcomes: &[u32],
    pieces: &mut [Words],
    wanted: &[Range<u64>],
    simd: Simd,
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
            picks: Vec::new(),
            placed: 0,
            sources: Vec::new(),
            masks: Vec::new(),
            first_row: rows.start,
            wanted,
            children: Vec::new(),
        };
        for &(segment, at) in segments {
            batch.leave_up_to(segment.start);
            match Move::of(segment, level.allowance) {
                Move::Rank(count) => batch.rank(segment, count, &outcomes[at as usize..]),
                Move::Split(1) => batch.halve(segment, &outcomes[at as usize..]),
                Move::Split(count) => batch.split(segment, count, &outcomes[at as usize..]),
            }
        }
        batch.leave_up_to(rows.end);
        let mut before = Words::zeroed(rows.len());
        for piece in pieces {
            before.copy_from_slice(piece);
            simd.pick(&before, &batch.picks, piece);
        }
        batch.children
    })
}

impl Batch<'_> {
    /// The rows from the last that has its place up to `row` stay where they are.
    fn leave_up_to(&mut self, row: u32) {
        while let left @ 1.. = row - self.first_row - self.placed {
            self.picks.push(Pick::run(self.placed, left.min(Pick::SPAN)));
            self.placed += left.min(Pick::SPAN);
        }
    }

    /// Gives the next places the rows of `sources`, which count from the first of them.
    fn place_sources(&mut self) {
        for &source in &self.sources {
            if !self.picks.last_mut().is_some_and(|last| last.extend(self.placed + source)) {
                self.picks.push(Pick::run(self.placed + source, 1));
            }
        }
        self.placed += self.sources.len() as u32;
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
        self.sources.resize(count, 0);
        ranks.iter().zip(0..).for_each(|(&rank, row)| self.sources[rank as usize] = row);
        self.place_sources();
        self.add_child(segment.start, segment.len, count as u32);
    }

    /// [`Batch::split`] by one pivot, as nearly all are.
    fn halve(&mut self, segment: Segment, outcomes: &[u32]) {
        let Segment { len, ranked, .. } = segment;
        let (pivot, rest, first) = (pivot(0, 1, ranked), len - ranked, self.placed + ranked);
        let spans = || (0..rest).step_by(Pick::SPAN as usize);
        let all = |at: u32| u16::MAX >> Pick::SPAN.saturating_sub(rest - at);
        if len <= Pick::SPAN {
            let unranked = (packed(outcomes) & all(0)) << ranked;
            let (mask, below) = (unranked | !(u16::MAX << pivot), unranked.count_ones());
            let above = u16::MAX >> (Pick::SPAN - len) ^ mask;
            self.picks.extend([mask, above].map(|mask| Pick::new(self.placed, mask)));
            return self.add_halves(segment, pivot, below);
        }
        self.masks.clear();
        self.masks.extend(spans().map(|at| packed(&outcomes[at as usize..]) & all(at)));
        let below = self.masks.iter().map(|mask| mask.count_ones()).sum::<u32>();
        for (ranked, is_above) in [(0..pivot, false), (pivot..ranked, true)] {
            let run = |at: u32| Pick::run(self.placed + at, (ranked.end - at).min(Pick::SPAN));
            self.picks.extend(ranked.clone().step_by(Pick::SPAN as usize).map(run));
            self.picks.extend(spans().zip(&self.masks).map(|(at, &mask)| {
                Pick::new(first + at, if is_above { all(at) ^ mask } else { mask })
            }));
        }
        self.add_halves(segment, pivot, below);
    }

    /// So many rows that were not ranked are `below` the `pivot`.
    fn add_halves(&mut self, Segment { start, len, ranked }: Segment, pivot: u32, below: u32) {
        self.placed += len;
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
        self.sources.resize(segment.len as usize, 0);
        for (child, size) in (0..).zip(sizes) {
            let to = if child < count { pivot(child, count, ranked) } else { ranked };
            let places = &mut self.sources;
            places[at as usize..].iter_mut().zip(from..to).for_each(|(place, row)| *place = row);
            let len = to - from + size;
            places.get_mut((at + len) as usize).into_iter().for_each(|place| *place = to);
            next_places.push((at + to - from) as usize);
            self.add_child(segment.start + at, len, to - from);
            (at, from) = (at + len + 1, to + 1);
        }
        for (child, row) in children.into_iter().zip(ranked..) {
            self.sources[next_places[child as usize]] = row;
            next_places[child as usize] += 1;
        }
        self.place_sources();
    }
}

/// The first 16 `outcomes` as bits.
#[inline]
fn packed(outcomes: &[u32]) -> u16 {
    let bit = |(bit, outcome): (usize, &u32)| outcome.wrapping_neg() & 1 << bit;
    match outcomes.first_chunk::<16>() {
        // A fixed length makes it vector code.
        Some(all) => all.iter().enumerate().map(bit).fold(0, |mask, bit| mask | bit) as u16,
        None => outcomes.iter().enumerate().map(bit).sum::<u32>() as u16,
    }
}
