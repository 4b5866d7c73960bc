//! Sweeps: a small program over each group of elements of each row. Its own rows are those groups, so even one row
//! of a table fills its lanes.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard};

use jos_kernels::{Ahead, BLOCK_ROWS, Buffer, STRIPE_ROWS};

use super::{Pieces, spans};
use crate::circuit::Port;
use crate::job::{Plan, Stage};
use crate::plan::{Patch, Sweep};
use crate::run::driver::{Scene, State};
use crate::run::{Chore, Chunk, Feed, Loader, Results, Runner, Sink};
use crate::{Result, Role};

/// What a party reads of its shares at a time.
const STRETCH_BYTES: usize = 16 << 20;
/// The most rows for which it keeps sums.
pub const SUMMED_ROWS: usize = 1 << 16;

fn lock<T>(value: &Mutex<T>) -> MutexGuard<'_, T> {
    value.lock().expect("no store panicked")
}

/// Some sweeps of one program over a stretch of rows. The lap has all rows of the first group, then all of the second, and so on.
struct Order<'a> {
    sweeps: &'a [&'a Sweep],
    /// For each group, its sweep and its number there.
    groups: Vec<(usize, usize)>,
    rows: usize,
}

/// Consecutive `rows` of one group, in one block of the table. They start `at` a row of a tile.
struct Run {
    sweep: usize,
    group: usize,
    rows: Range<usize>,
    at: usize,
}

impl Order<'_> {
    fn runs(&self, tile: Chunk) -> impl Iterator<Item = Run> {
        let (mut at, len) = (0, tile.blocks * BLOCK_ROWS);
        std::iter::from_fn(move || {
            let place = tile.first_row() + at;
            let (&(sweep, group), row) =
                (self.groups.get(place / self.rows).filter(|_| at < len)?, place % self.rows);
            let rows =
                row..self.rows.min(row + len - at).min((row + 1).next_multiple_of(BLOCK_ROWS));
            at += rows.len();
            Some(Run { sweep, group, at: at - rows.len(), rows })
        })
    }
}

/// One party's shares of a stretch: for each block, the limbs of each input that it needs.
struct Shares<'a> {
    order: &'a Order<'a>,
    blocks: &'a [BTreeMap<u32, Buffer>],
}

impl Feed for Shares<'_> {
    fn open(&self, _: Chunk) -> Result<Loader<'_>> {
        Ok(Box::new(|port, tile, out, _| {
            let Port::Word { strand, word, .. } = port else {
                unreachable!("a sweep loads only words")
            };
            let out: &mut [u32] = bytemuck::cast_slice_mut(out);
            let mut filled = 0;
            for Run { sweep, group, rows, at } in self.order.runs(tile) {
                let (strand, out) = (
                    &self.order.sweeps[sweep].strands[strand as usize],
                    &mut out[at..][..rows.len()],
                );
                let limbs = strand.input.map(|input| &self.blocks[rows.start / BLOCK_ROWS][&input]);
                let words = |patch: &Patch| {
                    let first = patch.piece as usize * BLOCK_ROWS + rows.start % BLOCK_ROWS;
                    limbs.map_or(&[u32::MAX; BLOCK_ROWS][..], |limbs| {
                        &bytemuck::cast_slice(limbs)[first..]
                    })
                };
                match strand.patches_of(group as u32 * strand.group_words + word) {
                    [whole @ Patch { rotation: 0, mask: u32::MAX, .. }] => {
                        out.copy_from_slice(&words(whole)[..rows.len()])
                    }
                    patches => {
                        out.fill(0);
                        for patch in patches {
                            out.iter_mut().zip(words(patch)).for_each(|(out, word)| {
                                *out |= word.rotate_right(patch.rotation) & patch.mask
                            });
                        }
                    }
                }
                filled = at + rows.len();
            }
            out[filled..].fill(0);
        }))
    }
}

/// Takes the results of each run: its rows count from the first that was swept.
trait Store: Sync {
    fn store(&self, sweep: usize, group: usize, rows: Range<usize>, results: &[&[u32]], at: usize);
}

struct Stored<'a, S> {
    order: &'a Order<'a>,
    first_row: usize,
    store: &'a S,
}

impl<S: Store> Sink for Stored<'_, S> {
    fn store(&self, chunk: Chunk, results: &Results) -> Result<()> {
        let results = Vec::from_iter(results.words());
        for Run { sweep, group, rows, at } in self.order.runs(chunk) {
            self.store.store(
                sweep,
                group,
                self.first_row + rows.start..self.first_row + rows.end,
                &results,
                at,
            );
        }
        Ok(())
    }
}

/// Runs `sweeps`, which have one program and one table, over its `rows`.
fn run(
    scene: &Scene,
    runner: &mut dyn Runner,
    sweeps: &[&Sweep],
    rows: Range<u64>,
    stores: &[impl Store],
) -> Result<()> {
    let plan = &scene.job.plan;
    let inputs_of = |role| {
        Vec::from_iter(std::collections::BTreeSet::from_iter(
            sweeps.iter().flat_map(|sweep| plan.swept_inputs(sweep, role)),
        ))
    };
    let inputs = Role::ALL.map(inputs_of);
    let limbs_of = |input: u32| plan.inputs[input as usize].limbs() as usize;
    let limbs = inputs
        .iter()
        .map(|inputs| inputs.iter().map(|&input| limbs_of(input)).sum())
        .fold(1, usize::max);
    let groups = || {
        sweeps
            .iter()
            .enumerate()
            .flat_map(|(at, sweep)| (0..sweep.groups).map(move |group| (at, group)))
    };
    let mut shares = vec![Vec::new(); scene.states.len()];
    for stretch in spans(rows.end - rows.start, super::whole_blocks(STRETCH_BYTES / 4 / limbs)) {
        let order = Order {
            sweeps,
            groups: groups().collect(),
            rows: (stretch.end - stretch.start) as usize,
        };
        let blocks = order.rows.div_ceil(BLOCK_ROWS);
        let feeds = Vec::from_iter(scene.states.iter().map(|state| {
            scene.feed(state, Some(sweeps[0].input as usize), rows.start + stretch.start)
        }));
        let chores = scene.states.iter().zip(&feeds).zip(&mut shares).map(
            |((state, feed), shares): ((&State, _), &mut Vec<BTreeMap<u32, Buffer>>)| {
                let (role, inputs) = (state.seat.role, &inputs[state.seat.role as usize]);
                let read = move |(first_block, shares): (u64, &mut BTreeMap<u32, Buffer>)| {
                    let block = Chunk { first_block, blocks: 1 };
                    let load = feed.open(block)?;
                    for &input in inputs {
                        let limbs = shares
                            .entry(input)
                            .or_insert_with(|| Buffer::zeroed(32 * limbs_of(input)));
                        for (piece, out) in (0..).zip(limbs.chunks_mut(32)) {
                            let port = if role == Role::Evh {
                                Port::Value { input, piece }
                            } else {
                                Port::Key { input, piece }
                            };
                            load(port, block, out, &mut Ahead::default());
                        }
                    }
                    Ok(())
                };
                shares.resize_with(blocks, BTreeMap::new);
                Box::new(move |shop: &_| {
                    crate::run::Workshop::each(shop, (0..).zip(shares), read)?.into_iter().collect()
                }) as Chore
            },
        );
        runner.apart(32 * limbs * blocks, chores.collect())?;
        let feeds = Vec::from_iter(shares.iter().map(|blocks| Shares { order: &order, blocks }));
        let sinks = Vec::from_iter(stores.iter().map(|store| Stored {
            order: &order,
            first_row: stretch.start as usize,
            store,
        }));
        let blocks = (order.groups.len() * order.rows).div_ceil(BLOCK_ROWS);
        runner.lap(plan.sweeps.stage(sweeps[0]), blocks as u64, &[], &feeds, &sinks)?;
    }
    Ok(())
}

/// For each sweep and each limb, the sum of that limb in each row.
struct Sums(Vec<Mutex<Vec<Vec<u64>>>>);

impl Store for Sums {
    fn store(&self, sweep: usize, _: usize, rows: Range<usize>, results: &[&[u32]], at: usize) {
        for (sums, words) in lock(&self.0[sweep]).iter_mut().zip(results) {
            sums[rows.clone()]
                .iter_mut()
                .zip(&words[at..])
                .for_each(|(sum, &word)| *sum += u64::from(word));
        }
    }
}

/// Each party's part of the sums that `stage` loads of one `side`, for these `rows` there.
pub fn sums(
    scene: &Scene,
    runner: &mut dyn Runner,
    stage: &Stage,
    side: usize,
    rows: Range<u64>,
) -> Result<Vec<Pieces>> {
    let (plan, count) = (&scene.job.plan, (rows.end - rows.start) as usize);
    let (mut parties, mut by_program) =
        (Vec::from_iter(scene.states.iter().map(|_| Pieces::default())), BTreeMap::new());
    for &sum in stage.sums.iter().filter(|&&sum| plan.side_of(plan.sweeps.sums[sum].input) == side)
    {
        by_program.entry(plan.sweeps.sums[sum].stage).or_insert_with(Vec::new).push(sum);
    }
    for (program, sums) in by_program {
        let sweeps = Vec::from_iter(sums.iter().map(|&sum| &plan.sweeps.sums[sum]));
        let limbs = plan.sweeps.stages[program].1.programs[0].results.len();
        let zeros =
            |_| Sums(sums.iter().map(|_| Mutex::new(vec![vec![0; count]; limbs])).collect());
        let stores = Vec::from_iter(scene.states.iter().map(zeros));
        run(scene, runner, &sweeps, rows.clone(), &stores)?;
        for ((state, pieces), store) in scene.states.iter().zip(&mut parties).zip(stores) {
            for ((&sum, sweep), limbs) in sums.iter().zip(&sweeps).zip(store.0) {
                let mut carries = vec![0; count];
                for (limb, totals) in (0..).zip(lock(&limbs).iter()) {
                    let mut piece = Buffer::zeroed(32 * count.div_ceil(BLOCK_ROWS));
                    for ((word, total), carry) in bytemuck::cast_slice_mut::<_, u32>(&mut piece)
                        .iter_mut()
                        .zip(totals)
                        .zip(&mut carries)
                    {
                        (*word, *carry) = ((total + *carry) as u32, (total + *carry) >> 32);
                    }
                    let port = Port::Summed {
                        sum: sum as u32,
                        limb,
                        role: state.seat.role,
                        input: sweep.input,
                    };
                    pieces.0.insert(port, (32, piece));
                }
            }
        }
    }
    Ok(parties)
}

/// Of each row, in one party.
pub fn lifted_words(plan: &Plan, lift: usize) -> usize {
    let sweep = &plan.sweeps.lifts[lift];
    sweep.groups * plan.sweeps.stage(sweep).programs[0].results.len()
}

struct Stripes {
    words: usize,
    stripes: Vec<Mutex<Buffer>>,
}

impl Store for Stripes {
    fn store(&self, _: usize, group: usize, rows: Range<usize>, results: &[&[u32]], at: usize) {
        for stripe in rows.start / STRIPE_ROWS..rows.end.div_ceil(STRIPE_ROWS) {
            let own =
                rows.start.max(stripe * STRIPE_ROWS)..rows.end.min((stripe + 1) * STRIPE_ROWS);
            let (first, mut stripe) = (at + own.start - rows.start, lock(&self.stripes[stripe]));
            stripe.grow(self.words * STRIPE_ROWS / 16);
            let words = &mut bytemuck::cast_slice_mut::<_, [u32; STRIPE_ROWS]>(&mut stripe)
                [group * results.len()..];
            for (out, result) in words.iter_mut().zip(results) {
                match result[first..].first_chunk() {
                    Some(whole) if own.len() == STRIPE_ROWS => *out = *whole,
                    _ => out[own.start % STRIPE_ROWS..][..own.len()]
                        .copy_from_slice(&result[first..][..own.len()]),
                }
            }
        }
    }
}

/// Each party's stripes of a `lift` of these `rows`.
pub fn lifted(
    scene: &Scene,
    runner: &mut dyn Runner,
    lift: usize,
    rows: Range<u64>,
) -> Result<Vec<Vec<Buffer>>> {
    let (words, stripes) =
        (lifted_words(&scene.job.plan, lift), (rows.end - rows.start).div_ceil(STRIPE_ROWS as u64));
    let empty = |_| Stripes { words, stripes: (0..stripes).map(|_| Mutex::default()).collect() };
    let stores = Vec::from_iter(scene.states.iter().map(empty));
    run(scene, runner, &[&scene.job.plan.sweeps.lifts[lift]], rows, &stores)?;
    let unlocked = |stripe: Mutex<Buffer>| stripe.into_inner().expect("no store panicked");
    Ok(stores.into_iter().map(|store| store.stripes.into_iter().map(unlocked).collect()).collect())
}
