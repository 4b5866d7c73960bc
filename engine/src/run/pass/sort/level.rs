//! Which rows a level compares. That follows from the earlier comparisons alone, so the parties agree.
//!
//! The rows are shuffled, so the first of a segment are a random sample of it. A long segment spends one level on
//! ranking such a sample, and then has pivots near the middle for several. Where comparisons are free, as they
//! are while a link waits, a level takes several pivots.

use std::ops::Range;

/// Ranking fewer rows is not worth a level.
const LEAST_SAMPLE: u32 = 5;

/// Rows that belong in these places, in some order.
#[derive(Clone, Copy)]
pub struct Segment {
    pub start: u32,
    pub len: u32,
    /// So many of its first rows are in order: at least one, and not all.
    pub ranked: u32,
}

impl Segment {
    /// `None` if it is in order, or has no place that is wanted.
    pub fn new(start: u32, len: u32, ranked: u32, wanted: &[Range<u64>]) -> Option<Segment> {
        let is_wanted = |places: &Range<u64>| {
            places.start.max(start.into()) < places.end.min((start + len).into())
        };
        (ranked.max(1) < len && wanted.iter().any(is_wanted)).then_some(Segment {
            start,
            len,
            ranked: ranked.max(1),
        })
    }
}

#[derive(Clone, Copy)]
pub enum Move {
    /// Compares all of so many first rows with one another.
    Rank(u32),
    /// Compares each row that is not ranked with so many that are.
    Split(u32),
}

impl Move {
    /// Each row may take part in about `allowance` comparisons.
    pub fn of(Segment { len, ranked, .. }: Segment, allowance: u32) -> Move {
        if len <= 2 * allowance + 1 {
            return Move::Rank(len);
        }
        // Most segments are short, and need no root.
        let square = u64::from(len) * u64::from(allowance) / 2;
        let sample = if ranked <= allowance && square >= u64::from(LEAST_SAMPLE - 1).pow(2) {
            square.isqrt() as u32 | 1
        } else {
            0
        };
        if sample >= LEAST_SAMPLE && 4 * ranked <= sample {
            Move::Rank(sample)
        } else {
            Move::Split(ranked.min(allowance))
        }
    }
}

/// Which of `ranked` rows is pivot number `at` of `count`.
pub fn pivot(at: u32, count: u32, ranked: u32) -> u32 {
    if count == 1 {
        (ranked - 1) / 2
    } else {
        (u64::from(at + 1) * u64::from(ranked + 1) / u64::from(count + 1)) as u32 - 1
    }
}

/// From comparison number `at` on, `len` rows from `first_row` on each meet the row `pivot`.
#[derive(Clone, Copy)]
pub struct Run {
    pub at: u32,
    pub pivot: u32,
    pub first_row: u32,
    pub len: u32,
}

#[derive(Default)]
pub struct Level {
    /// Each with the number of its first comparison.
    pub segments: Vec<(Segment, u32)>,
    pub allowance: u32,
    pub runs: Vec<Run>,
    pub comparisons: usize,
}

impl Level {
    pub fn first(rows: u32, wanted: &[Range<u64>], free: usize) -> Level {
        let mut level = Level::default();
        level.advance(vec![Vec::from_iter(Segment::new(0, rows, 1, wanted))], free);
        level
    }

    /// Becomes the level of these `segments`. So many comparisons are `free`.
    pub fn advance(&mut self, segments: Vec<Vec<Segment>>, free: usize) {
        let rows: usize = segments.iter().flatten().map(|segment| segment.len as usize).sum();
        self.allowance = (free / rows.max(1)).max(1) as u32;
        self.segments.clear();
        self.runs.clear();
        let mut at = 0;
        for segment @ Segment { start, len, ranked } in segments.into_iter().flatten() {
            self.segments.push((segment, at));
            let mut meet = |pivot: u32, rows: Range<u32>| {
                self.runs.push(Run {
                    at,
                    pivot: start + pivot,
                    first_row: start + rows.start,
                    len: rows.end - rows.start,
                });
                at += rows.end - rows.start;
            };
            match Move::of(segment, self.allowance) {
                Move::Rank(count) => {
                    (0..count - 1).for_each(|row| meet(row, ranked.max(row + 1)..count))
                }
                Move::Split(count) => {
                    (0..count).for_each(|number| meet(pivot(number, count, ranked), ranked..len))
                }
            }
        }
        self.comparisons = at as usize;
    }
}
