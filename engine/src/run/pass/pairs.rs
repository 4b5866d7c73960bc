//! All pairs of two tables, in tiles: a group of input rows against a stretch of the second table.

use std::collections::BTreeMap;
use std::ops::Range;

use jos_kernels::{BLOCK_ROWS, STRIPE_ROWS};

use super::carry::carried;
use super::side::{Side, sides};
use super::sweep::lifted_words;
use super::tile::Tile;
use super::{spans, whole_blocks};
use crate::Result;
use crate::plan::{INPUT, OTHER};
use crate::run::driver::Scene;
use crate::run::totals::{CANDIDATES, Totals};
use crate::run::{Agreement, Extent, Runner};

/// What a party keeps of each side of a tile.
const SIDE_BYTES: usize = 16 << 20;
/// Input rows in a group: enough to spread the cost of lifting the second table.
const MAX_GROUP_ROWS: usize = 4096;
const MAX_STRETCH_ROWS: usize = 1 << 16;
/// What the second-level cache of one thread holds of candidates.
const CACHED_CANDIDATES: usize = 1 << 15;

/// The stretches of the input for which the job's passes run in turn. Only pairs need more than one.
pub fn groups(job: &Agreement) -> Vec<Range<u64>> {
    let (rows, has_pairs) = (
        job.inputs.rows(),
        job.inputs.has_other && !matches!(job.inputs.extent, Extent::Merge { .. }),
    );
    if has_pairs && rows > 0 {
        spans(rows, side_rows(job, INPUT, true).min(MAX_GROUP_ROWS)).collect()
    } else {
        vec![Range { start: 0, end: rows }]
    }
}

/// The most rows that one `side` may have, if it must be lifted or not.
fn side_rows(job: &Agreement, side: usize, with_lifts: bool) -> usize {
    let (plan, is_own) = (&job.plan, |input: u32| job.plan.side_of(input) == side);
    let pieces = plan
        .loaded_pieces(crate::Role::Evh, |_| false)
        .into_iter()
        .filter(|piece| is_own(piece.0))
        .count();
    let lifts =
        plan.sweeps.lifts.iter().enumerate().filter(|(_, sweep)| with_lifts && is_own(sweep.input));
    let words = pieces
        + plan.sweeps.sums.len()
        + lifts.map(|(lift, _)| lifted_words(plan, lift)).sum::<usize>();
    whole_blocks(SIDE_BYTES / 4 / words.max(1))
}

/// The totals of `fold` over the whole second table, for each row of the group.
pub fn pairs(scene: &mut Scene, runner: &mut dyn Runner, fold: usize) -> Result<()> {
    let (job, others) = (scene.job, scene.job.inputs.folded_rows());
    let (folding, stage) = (&job.plan.folds[fold], &job.plan.folds[fold].stages.terms);
    if scene.group.is_empty() {
        return Ok(());
    }
    let mut inputs = sides(scene, runner, stage, INPUT, scene.group.clone())?;
    let carried = carried(scene, runner, stage)?;
    inputs.iter_mut().zip(carried).for_each(|(side, carried)| side.pieces.0.extend(carried.0));
    let products = BTreeMap::from_iter(
        stage.products.iter().map(|&number| (number, &job.plan.sweeps.products[number])),
    );
    // A rotation is an offset into a vector of the short side.
    let has_turns = products
        .values()
        .any(|product| product.turns != [0] || product.shape.stride != product.shape.run_words);
    let by_row = |sides: &[Side]| Vec::from_iter(sides.iter().map(Side::vectors_by_row));
    let mut input_vectors = None;

    let (count, other_rows) = (inputs[0].rows, others.end - others.start);
    let mut parties = Totals::of_each(&scene.states, folding, count);
    let has_candidates = folding.terms.iter().any(|term| term.neutral.is_some());
    let candidates = if job.pacing.round_trip.is_none() { CANDIDATES / 4 } else { CANDIDATES };
    let most_rows = if has_candidates { whole_blocks(candidates / count) } else { usize::MAX };
    let lifted_rows = side_rows(job, OTHER, true).min(MAX_STRETCH_ROWS);
    let step = match scene.states[0].seat.shelf {
        Some(_) => side_rows(job, OTHER, false),
        None => lifted_rows,
    };
    for stretch in spans(other_rows, step.min(most_rows)) {
        let first_index = others.start + stretch.start;
        let stretch = sides(scene, runner, stage, OTHER, stretch)?;
        let rows = [count, stretch[0].rows];
        let blocks = |long: usize| rows[long].div_ceil(BLOCK_ROWS) * rows[1 - long];
        let (long, other_vectors);
        // Candidates are stored along the input, so that side wins a near tie.
        let is_input_long = 8 * blocks(INPUT) < if has_candidates { 9 } else { 8 } * blocks(OTHER);
        let short_vectors = if has_turns || !is_input_long || rows[OTHER] > lifted_rows {
            long = OTHER;
            input_vectors.get_or_insert_with(|| by_row(&inputs))
        } else {
            (long, other_vectors) = (INPUT, by_row(&stretch));
            &other_vectors
        };
        // Where rounds are free, candidates are played off while they are in cache.
        let is_cut = long == INPUT && has_candidates && job.pacing.round_trip.is_none();
        let cached = CACHED_CANDIDATES * rayon::current_num_threads();
        let short_step =
            if is_cut { (cached / count).next_power_of_two().max(STRIPE_ROWS) } else { usize::MAX };
        for short in spans(rows[1 - long] as u64, short_step) {
            let short = short.start as usize..short.end as usize;
            parties.iter_mut().for_each(|totals| {
                totals.expect(if long == INPUT { short.len() } else { rows[OTHER] })
            });
            let tile = |party: usize| Tile {
                sides: [&inputs[party], &stretch[party]],
                long,
                short: short.clone(),
                products: &products,
                short_vectors: &short_vectors[party],
                first_index,
                totals: &parties[party],
                simd: scene.states[party].seat.simd,
            };
            let tiles = Vec::from_iter((0..parties.len()).map(tile));
            runner.lap(
                stage,
                (rows[long].div_ceil(BLOCK_ROWS) * short.len()) as u64,
                &[],
                &tiles,
                &tiles,
            )?;
            Totals::play_off(
                &mut parties,
                runner,
                folding,
                if is_cut { cached / 2 } else { CANDIDATES / 4 },
            )?;
        }
        scene.meter.advance(rows[OTHER] as f64 / other_rows as f64);
    }
    Totals::play_off(&mut parties, runner, folding, 1)?;
    scene.keep_totals(fold, parties);
    Ok(())
}
