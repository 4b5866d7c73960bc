//! What pairs need of the rows of one table: stored pieces, values of each row, and lifted vectors.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use jos_kernels::{Ahead, BLOCK_ROWS, Buffer, Line, STRIPE_ROWS, StripeWord};

use super::Pieces;
use super::carry::gathered;
use super::sweep::{lifted, sums};
use crate::Result;
use crate::circuit::Port;
use crate::job::Stage;
use crate::plan::OTHER;
use crate::run::driver::{Scene, State};
use crate::run::shelf::{Label, Prepared};
use crate::run::{Chunk, Feed, Loader, Runner};

/// One party's share of some rows on one side of the pairs.
pub struct Side {
    pub rows: usize,
    pub pieces: Pieces,
    /// These two may be of the whole table, where the rows start at `first_row`.
    values: Arc<Prepared>,
    lifts: BTreeMap<usize, Arc<Prepared>>,
    first_row: usize,
}

impl Side {
    /// The pieces that have `port`, and the first row there.
    pub fn having(&self, port: Port) -> Option<(&Pieces, usize)> {
        [(&self.pieces, 0), (&self.values.pieces, self.first_row)]
            .into_iter()
            .find(|(pieces, _)| pieces.0.contains_key(&port))
    }

    /// The one that starts at `row`.
    pub fn stripe(&self, lift: usize, row: usize) -> &[StripeWord] {
        self.lifts[&lift].stripes[(self.first_row + row) / STRIPE_ROWS].as_chunks().0
    }

    /// For each lift, the vectors one after another.
    pub fn vectors_by_row(&self) -> BTreeMap<usize, Vec<u32>> {
        let by_row = |&lift: &usize| {
            let words = self.stripe(lift, 0).len();
            let mut vectors = vec![0; self.rows * words];
            for (first, vectors) in
                (0..).step_by(STRIPE_ROWS).zip(vectors.chunks_mut(STRIPE_ROWS * words))
            {
                // A few lines at a time, which stay in the nearest cache for all their rows.
                let stripe =
                    bytemuck::cast_slice::<_, [u32; STRIPE_ROWS]>(self.stripe(lift, first));
                for (at, few) in (0..).step_by(64).zip(stripe.chunks(64)) {
                    for (row, vector) in vectors.chunks_mut(words).enumerate() {
                        vector[at..]
                            .iter_mut()
                            .zip(few)
                            .for_each(|(out, word)| *out = word[row % STRIPE_ROWS]);
                    }
                }
            }
            (lift, vectors)
        };
        self.lifts.keys().map(by_row).collect()
    }
}

/// Each party's share of these `rows` of the input, or of the second table.
pub fn sides(
    scene: &Scene,
    runner: &mut dyn Runner,
    stage: &Stage,
    side: usize,
    rows: Range<u64>,
) -> Result<Vec<Side>> {
    let (job, is_kept) = (scene.job, side == OTHER && scene.states[0].seat.shelf.is_some());
    let prepared_rows =
        if is_kept { 0..job.inputs.other().map_or(0, |other| other.rows) } else { rows.clone() };
    let label = is_kept.then(|| job.label_of_values(stage)).flatten();
    let values = once(scene, label, || {
        let pieces = values(scene, runner, stage, side, prepared_rows.clone())?;
        Ok(pieces.into_iter().map(|pieces| Prepared { pieces, ..Prepared::default() }).collect())
    })?;
    let (count, first_row) =
        ((rows.end - rows.start) as usize, (rows.start - prepared_rows.start) as usize);
    let of_party = |(state, values): (&State, Arc<Prepared>)| {
        let pieces = read_pieces(scene, state, stage, side, &rows)?;
        Ok(Side { rows: count, pieces, values, lifts: BTreeMap::new(), first_row })
    };
    let mut sides = scene.states.iter().zip(values).map(of_party).collect::<Result<Vec<Side>>>()?;
    for lift in job.plan.lifts_of(stage, side) {
        let parties = once(scene, is_kept.then(|| job.label_of_lift(lift)), || {
            let stripes: Vec<Vec<Buffer>> = lifted(scene, runner, lift, prepared_rows.clone())?;
            Ok(stripes
                .into_iter()
                .map(|stripes| Prepared { stripes, ..Prepared::default() })
                .collect())
        })?;
        sides
            .iter_mut()
            .zip(parties)
            .for_each(|(side, prepared)| _ = side.lifts.insert(lift, prepared));
    }
    Ok(sides)
}

/// What the parties have kept under `label`, or else what they `make`.
fn once(
    scene: &Scene,
    label: Option<Label>,
    make: impl FnOnce() -> Result<Vec<Prepared>>,
) -> Result<Vec<Arc<Prepared>>> {
    let shelves = || scene.states.iter().map(|state| state.seat.shelf.zip(label));
    if let Some(kept) =
        shelves().map(|place| place.and_then(|(shelf, label)| shelf.get(&label))).collect()
    {
        return Ok(kept);
    }
    let made = Vec::from_iter(make()?.into_iter().map(Arc::new));
    shelves()
        .flatten()
        .zip(&made)
        .for_each(|((shelf, label), prepared)| shelf.put(&label, prepared));
    Ok(made)
}

impl Feed for Pieces {
    fn open(&self, _: Chunk) -> Result<Loader<'_>> {
        Ok(Box::new(|port, tile, out: &mut [Line], _| self.copy(port, tile.first_row(), out)))
    }
}

/// The sums over elements that `stage` loads of these `rows`, and what is computed from such sums.
fn values(
    scene: &Scene,
    runner: &mut dyn Runner,
    stage: &Stage,
    side: usize,
    rows: Range<u64>,
) -> Result<Vec<Pieces>> {
    let mut parties = sums(scene, runner, stage, side, rows.clone())?;
    if let Some(carry) = &stage.of_rows[side] {
        let feeds = sums(scene, runner, &carry.stage, side, rows.clone())?;
        let more = gathered(scene, runner, carry, rows.end - rows.start, &[], &feeds)?;
        parties.iter_mut().zip(more).for_each(|(pieces, more)| pieces.0.extend(more.0));
    }
    Ok(parties)
}

/// All that a party's program loads of the stored columns of one `side`.
fn read_pieces(
    scene: &Scene,
    state: &State,
    stage: &Stage,
    side: usize,
    rows: &Range<u64>,
) -> Result<Pieces> {
    let input_of = |port| match port {
        Port::Value { input, .. } | Port::Key { input, .. }
            if scene.job.plan.side_of(input) == side =>
        {
            Some(input as usize)
        }
        _ => None,
    };
    let ports = stage.programs[state.seat.role as usize]
        .loads()
        .filter(|(port, _)| input_of(*port).is_some());
    let blocks = (rows.end - rows.start).div_ceil(BLOCK_ROWS as u64);
    let mut pieces = Pieces::zeroed(ports, blocks);
    let Some(input) = pieces.0.keys().next().and_then(|&port| input_of(port)) else {
        return Ok(pieces);
    };
    let feed = scene.feed(state, Some(input), rows.start);
    for first_block in 0..blocks {
        let block = Chunk { first_block, blocks: 1 };
        let load = feed.open(block)?;
        for (&port, (lines, piece)) in &mut pieces.0 {
            load(
                port,
                block,
                &mut piece[first_block as usize * *lines..][..*lines],
                &mut Ahead::default(),
            );
        }
    }
    Ok(pieces)
}
