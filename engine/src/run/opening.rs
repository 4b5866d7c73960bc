//! The privacy of what is opened: given all that one party has, it is distributed alike for all inputs.
//!
//! A party's two keystreams are fixed, and the third is drawn again and again. Each run's opened values are
//! recorded where they leave their stage, and the samples of different inputs are compared.

use std::collections::BTreeMap;
use std::sync::Mutex;

use super::{
    Chore, Chunk, Ends, InMemory, Inputs, Lap, Results, Runner, Seat, Seed, Sink, chosen_simd,
};
use crate::circuit::Fault;
use crate::job::{Plan, Stage};
use crate::plan::Change;
use crate::share::Destination;
use crate::{Cancel, Column, Field, Half, Job, Options, Query, Result, Role, Schema, Stats, Type};

const TRIALS: usize = 240;

/// All words that were opened in one run, those that only fill a block included.
type Opened = Vec<u32>;

/// The stages that open a value to `role`, with the place of that among the EVH's results.
fn opening(plan: &Plan, role: Role) -> Vec<(&Stage, usize)> {
    let of_table = plan.tables.iter().flatten().flat_map(|table| match &table.change {
        Change::Sort(sorting) => Vec::from_iter(sorting.comparisons.iter().map(|stage| (stage, 0))),
        Change::Place { destinations } if role != Role::Helper => vec![(
            &table.fill,
            table.pieces[0].iter().position(|piece| piece == destinations).unwrap(),
        )],
        _ => Vec::new(),
    });
    of_table.collect()
}

struct Recorder<'a> {
    link: InMemory<'a>,
    opening: Vec<(&'a Stage, usize)>,
    opened: Mutex<Opened>,
}

struct Tap<'a>(&'a dyn Sink, usize, &'a Mutex<Opened>);

impl Sink for Tap<'_> {
    fn store(&self, chunk: Chunk, results: &Results) -> Result<()> {
        self.2.lock().unwrap().extend(results.words().nth(self.1).unwrap());
        self.0.store(chunk, results)
    }
}

impl Runner for Recorder<'_> {
    fn run(&mut self, lap: &Lap, ends: &[Ends]) -> Result<()> {
        let Some(&(_, result)) =
            self.opening.iter().find(|(stage, _)| std::ptr::eq(*stage, lap.stage))
        else {
            return self.link.run(lap, ends);
        };
        let tap = Tap(ends[0].1.unwrap(), result, &self.opened);
        self.link.run(lap, &[(ends[0].0, Some(&tap)), ends[1], ends[2]])
    }

    fn apart(&mut self, rows: usize, chores: Vec<Chore>) -> Result<()> {
        self.link.apart(rows, chores)
    }
}

/// What is opened in each of many runs on `values`, in which `role` has the same keystreams.
fn sample(job: &Job, role: Role, values: &[i64]) -> Vec<Opened> {
    let (evh, kh) = crate::encrypt(&[Column::new(job.inputs()[0].clone(), values)]).unwrap();
    sample_tables(job, role, [vec![evh], vec![kh]], &[], values)
}

/// The same for the `halves` of tables that have these `names`, and these `values`.
fn sample_tables(
    job: &Job,
    role: Role,
    halves: [Vec<Half>; 2],
    names: &[String],
    values: &[i64],
) -> Vec<Opened> {
    let tables = halves[0].iter().map(|half| &half.header).collect();
    let agreement =
        job.agree(Inputs { tables, names, ..Inputs::of_one(&halves[0][0].header) }, None).unwrap();
    let (simd, cancel, mut desks) = (chosen_simd().unwrap(), Cancel::default(), Vec::new());
    let trial = |trial: usize| {
        let mut laps = 0;
        let mut draw = || {
            laps += 1;
            let seed = |hidden_from| {
                format!(
                    "{laps} {hidden_from} {:?}",
                    (hidden_from == role).then_some((trial, values))
                )
            };
            Ok(Role::ALL.map(|hidden_from| Seed::derived(&[seed(hidden_from).as_bytes()])))
        };
        let link = InMemory {
            backends: [simd; 3],
            timed: false,
            cancel: &cancel,
            desks: &mut desks,
            stats: Stats::default(),
            draw: &mut draw,
        };
        let seat = |role: Role| {
            let (tables, destination) = match halves.get(role as usize) {
                Some(half) => {
                    (agreement.tables_of(role, half, None), Destination::new(None, None, None).ok())
                }
                None => (agreement.tables_of_helper(&agreement.seeds_for_helper(&halves[1])), None),
            };
            Seat { role, simd, tables, parts: &[], destination, shelf: None }
        };
        let mut recorder =
            Recorder { link, opening: opening(&agreement.plan, role), opened: Mutex::default() };
        agreement.execute(&mut recorder, Role::ALL.map(seat).into(), None).unwrap();
        recorder.opened.into_inner().unwrap()
    };
    (0..TRIALS).map(trial).collect()
}

/// Whether two samples differ by more than chance explains, in what `feature` sees of a run. It has a few values.
fn differ<K: Ord>([first, second]: [&[Opened]; 2], feature: impl Fn(&Opened) -> K) -> bool {
    let mut counts: BTreeMap<K, [f64; 2]> = BTreeMap::new();
    for (side, sample) in [first, second].into_iter().enumerate() {
        sample.iter().for_each(|opened| counts.entry(feature(opened)).or_default()[side] += 1.0);
    }
    let chi_square: f64 = counts.values().map(|[a, b]| (a - b).powi(2) / (a + b)).sum();
    chi_square > counts.len() as f64 + 6.0 * (2.0 * counts.len() as f64).sqrt()
}

fn job(op: &str, variant: &str) -> Job {
    Job::protocol(op, Some(variant), 8, &Options::default().max_rows(100)).unwrap()
}

/// Three rows have six orders, so whole runs can be compared.
fn tells_small_inputs_apart(job: &Job, role: Role) -> bool {
    let samples =
        [[-1, 2, 3], [3, 2, -1], [-5, -5, -5], [0, -7, 0]].map(|values| sample(job, role, &values));
    assert!(!samples[0][0].is_empty());
    samples[1..].iter().any(|other| differ([&samples[0], other], Opened::clone))
}

/// The helper has no part in a compaction's last step.
const WITNESSES: [(&str, &str, &[Role]); 3] = [
    ("sort", "default", &Role::ALL),
    ("sort", "first:1", &Role::ALL),
    ("compact", "default", &[Role::Evh, Role::Kh]),
];

#[test]
fn what_is_opened_is_distributed_alike_for_all_inputs() {
    for (op, variant, roles) in WITNESSES {
        for &role in roles {
            assert!(
                !tells_small_inputs_apart(&job(op, variant), role),
                "{op} by {variant}, to {role}"
            );
        }
    }
}

#[test]
fn so_is_a_sort_of_several_levels() {
    let job = job("sort", "default");
    for role in Role::ALL {
        let inputs = [Vec::from_iter(0..90), Vec::from_iter((0..90).rev()), vec![7; 90]];
        let [rising, others @ ..] = inputs.map(|values| sample(&job, role, &values));
        assert!(rising.iter().all(|opened| opened.len() > 1000));
        for other in &others {
            assert!(!differ([&rising, other], Vec::len), "{role}");
            for at in (0..1000).step_by(50) {
                assert!(
                    !differ([&rising, other], |opened| opened[at..at + 3].to_vec()),
                    "{role}, at {at}"
                );
            }
        }
    }
}

fn is_noticed(fault: Fault, op: &str, role: Role) -> bool {
    Fault::plant(Some(fault));
    let is_noticed = tells_small_inputs_apart(&job(op, "default"), role);
    Fault::plant(None);
    is_noticed
}

#[test]
fn the_test_fails_without_any_one_permutation() {
    for (op, _, roles) in [WITNESSES[0], WITNESSES[2]] {
        roles.iter().for_each(|&role| {
            assert!(is_noticed(Fault::NoPermutation(role), op, role), "{op}, to {role}")
        });
    }
}

#[test]
fn the_test_fails_without_the_tie_breaker() {
    assert!(Role::ALL.into_iter().all(|role| is_noticed(Fault::NoTieBreaker, "sort", role)));
}

/// A join with a sum for each key, of two rows with two. `keys` are those of both sides.
fn sample_join(role: Role, keys: [i64; 4]) -> Vec<Opened> {
    let table = |keys: &[i64]| {
        let columns = ["k", "v"].map(|name| Column::new(Field::new(name, Type::Unsigned(2)), keys));
        crate::encrypt(&columns).unwrap()
    };
    let (evh, kh): (Vec<Half>, Vec<Half>) = keys.chunks(2).map(table).unzip();
    let query =
        Query::parse("SELECT a.k, sum(a.v + b.v) FROM a JOIN b ON a.k = b.k GROUP BY a.k").unwrap();
    let schemas = [Schema::of("a", &evh[0]).unique(&["k"]), Schema::of("b", &evh[1])];
    let job = Job::sql(&query, &schemas, &Options::default()).unwrap();
    sample_tables(&job, role, [evh, kh], &["a".into(), "b".into()], &keys)
}

/// Whether `role` can tell a join in which every key matches from one in which none does. Its frames have public sizes
/// and are noise, as `privacy.rs` shows, so what is left is each opening, and how any two go together.
fn tells_joins_apart(role: Role) -> bool {
    let [all, none] = [[0, 1, 1, 0], [3, 2, 0, 0]].map(|keys| sample_join(role, keys));
    let laps = Vec::from_iter((0..all[0].len()).step_by(jos_kernels::BLOCK_ROWS));
    assert_eq!(laps.len(), if role == Role::Helper { 1 } else { 4 });
    let tells = |feature: &dyn Fn(&Opened) -> Vec<u32>| differ([&all, &none], feature);
    all.iter().chain(&none).any(|opened| opened.len() != all[0].len())
        || laps.iter().any(|&lap| {
            tells(&|opened| opened[lap..][..jos_kernels::BLOCK_ROWS].to_vec())
                || laps.iter().any(|&other| {
                    tells(&|opened| [&opened[lap..][..2], &opened[other..][..1]].concat())
                })
        })
}

#[test]
fn a_join_looks_the_same_whether_all_keys_match_or_none() {
    for role in Role::ALL {
        assert!(!tells_joins_apart(role), "{role}");
        Fault::plant(Some(Fault::NoPermutation(role)));
        let is_noticed = tells_joins_apart(role);
        Fault::plant(None);
        assert!(is_noticed, "{role}, without the permutation that it lacks");
    }
}
