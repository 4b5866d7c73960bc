//! Scans along the rows: sums, which each party takes of its own parts, and any other by a tree of joins.

use jos_kernels::BLOCK_ROWS;

use super::Shares;
use crate::circuit::{Port, View};
use crate::job::Stage;
use crate::plan::{Content, Table};
use crate::run::held::Held;
use crate::run::words::Words;
use crate::run::{Chore, Chunk, Feed, Loader, Runner};
use crate::{Favor, Result};

pub fn prefix_sum(shares: Shares, runner: &mut dyn Runner, table: &Table<Stage>) -> Result<()> {
    let rows = shares[0].1.rows;
    let chores = shares.into_iter().map(|(_, share)| -> Chore {
        let mut columns: Vec<(Content, Vec<&mut [u32]>)> = Vec::new();
        for (piece, &content) in
            share.pieces.iter_mut().zip(&table.layout).filter(|(piece, _)| !piece.is_empty())
        {
            match columns.last_mut().filter(|_| content == Content::NextLimb) {
                Some((_, limbs)) => limbs.push(piece),
                None => columns.push((content, vec![piece])),
            }
        }
        Box::new(move |shop| {
            shop.each(columns, |(content, mut limbs)| add_up(content, &mut limbs)).map(drop)
        })
    });
    runner.apart(rows, chores.collect())
}

fn add_up(content: Content, limbs: &mut [&mut [u32]]) {
    if content == Content::Planes {
        return (1..limbs[0].len()).for_each(|row| limbs[0][row] ^= limbs[0][row - 1]);
    }
    // Fewer than 2^32 words add up within 64 bits, with any carry.
    let mut sums = [0u64; 4];
    for row in 0..limbs[0].len() {
        let mut carry = 0;
        for (limb, sum) in limbs.iter_mut().zip(&mut sums) {
            *sum += u64::from(limb[row]);
            (limb[row], carry) = ((*sum + carry) as u32, (*sum + carry) >> 32);
        }
    }
}

/// Joins that are independent of one another. The right row of each takes its outcome.
#[derive(Clone, Copy)]
enum Level {
    /// From row `first` on, every `2 * apart`th joins the one `apart` before it (Brent and Kung).
    Sparse { first: usize, apart: usize },
    /// In each `2 * half` rows, all of the second half join the last of the first (Sklansky).
    Dense { half: usize },
}

impl Level {
    /// With few bits there are two joins a row in all. With few rounds there are half the levels.
    fn all(rows: usize, favor: Favor) -> Vec<Level> {
        let steps = (0..rows.next_power_of_two().ilog2()).map(|level| 1 << level);
        if favor == Favor::Rounds {
            return steps.map(|half| Level::Dense { half }).collect();
        }
        let up = steps.clone().map(|apart| Level::Sparse { first: 2 * apart - 1, apart });
        up.chain(steps.rev().map(|apart| Level::Sparse { first: 3 * apart - 1, apart })).collect()
    }

    fn joins(self, rows: usize) -> usize {
        match self {
            Level::Sparse { first, apart } => rows.saturating_sub(first).div_ceil(2 * apart),
            Level::Dense { half } => {
                rows / (2 * half) * half + (rows % (2 * half)).saturating_sub(half)
            }
        }
    }

    /// The left and the right row of a join.
    #[inline]
    fn rows_of(self, join: usize) -> [usize; 2] {
        match self {
            Level::Sparse { first, apart } => {
                [first + 2 * apart * join - apart, first + 2 * apart * join]
            }
            Level::Dense { half } => {
                let start = 2 * (join & !(half - 1)) + half;
                [start - 1, start + (join & (half - 1))]
            }
        }
    }
}

struct Joins<'a>(&'a Held, Level);

impl Feed for Joins<'_> {
    fn open(&self, _: Chunk) -> Result<Loader<'_>> {
        let &Joins(share, level) = self;
        Ok(Box::new(move |port, tile, out, _| {
            let Port::Held { piece, view, .. } = port else {
                unreachable!("a join reads only its table")
            };
            let (piece, side, out) = (
                &share.pieces[piece as usize][..],
                usize::from(view == View::Right),
                bytemuck::cast_slice_mut::<_, u32>(out),
            );
            let (out, beyond) =
                out.split_at_mut((level.joins(share.rows) - tile.first_row()).min(out.len()));
            out.iter_mut()
                .zip(tile.first_row()..)
                .for_each(|(word, join)| *word = piece[level.rows_of(join)[side]]);
            beyond.fill(0);
        }))
    }
}

pub fn scan(
    mut shares: Shares,
    runner: &mut dyn Runner,
    table: &Table<Stage>,
    join: &Stage,
    favor: Favor,
) -> Result<()> {
    let rows = shares[0].1.rows;
    for level in Level::all(rows, favor).into_iter().filter(|level| level.joins(rows) > 0) {
        let joins = level.joins(rows);
        let zeroed = |(role, _): &(crate::Role, _)| {
            Held::zeroed(joins, table.layout.len(), &table.pieces[*role as usize])
        };
        let mut outcomes = Vec::from_iter(shares.iter().map(zeroed));
        let feeds = Vec::from_iter(shares.iter().map(|(_, share)| Joins(share, level)));
        runner.lap(
            join,
            joins.div_ceil(BLOCK_ROWS) as u64,
            &[],
            &feeds,
            &Vec::from_iter(outcomes.iter_mut().map(Held::filling)),
        )?;
        let chores = shares.iter_mut().zip(&outcomes).map(|((_, share), outcomes)| -> Chore {
            let put_back = move |(piece, outcomes): (&mut Words, &Words)| {
                let piece = &mut piece[..];
                outcomes
                    .iter()
                    .enumerate()
                    .for_each(|(join, &word)| piece[level.rows_of(join)[1]] = word)
            };
            Box::new(move |shop| {
                shop.each(share.pieces.iter_mut().zip(&outcomes.pieces), put_back).map(drop)
            })
        });
        runner.apart(joins, chores.collect())?;
    }
    Ok(())
}
