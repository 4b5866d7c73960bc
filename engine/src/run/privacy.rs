//! The privacy test: what a party receives is uniform noise, given all that it holds.
//!
//! Fix a party's shares and its two streams, and tap its frames. Flip one bit of the third stream,
//! which the party lacks, and see which tapped bits change. A tapped bit is *owned* by a stream bit
//! that flips it in every row that it is tried in, and touches no other tapped bit still unowned. If all tapped bits can be
//! owned in turn, the frames are a one-to-one image of hidden keystream, so they are uniform whatever
//! the secrets are. Where a value is opened, the last bits of it that a party receives follow from that value and
//! the rest; `opening.rs` shows that the value itself tells nothing. A further test shows that the keystream never repeats.

use std::collections::{BTreeSet, HashSet};

use jos_kernels::{BLOCK_ROWS, Kind, Line};

use super::machine::PadHook;
use super::memory::Desk;
use super::{
    Agreement, Chunk, Feed, Inputs, Loader, Machine, Seed, Stream, Table, Tables, Task, chosen_simd,
};
use crate::circuit::{Fault, Instruction};
use crate::job::{Plan, Stage};
use crate::protocol::KEY_HEADROOM;
use crate::share::{Body, Wanted};
use crate::{Column, Favor, Field, Half, Job, Options, Role, Type};

/// Three parties with fixed shares and streams, so that a run can be replayed.
pub(crate) struct World {
    plan: std::sync::Arc<Plan>,
    halves: [Half; 2],
    places: Vec<Vec<super::Place>>,
    /// Its number among the plan's.
    stage: usize,
    seeds: [Seed; 3],
}

/// Arbitrary shares for every port, the same in each run. It stands in for the earlier stages of a job.
struct Noise;

impl Feed for Noise {
    fn open(&self, _: Chunk) -> crate::Result<Loader<'_>> {
        Ok(Box::new(|port, _, out, ahead| {
            Stream::new(&Seed::derived(&[format!("{port:?}").as_bytes()]))
                .fill_pad(0, 0, 0, out, ahead)
        }))
    }
}

/// In every kind of column, each 64-bit lane of a line has the same 64 rows. So one run tries eight bits.
const LANES: usize = 8;

/// The lines of a block that hold `bit` of every row, and the mask of that bit in each 64-bit lane.
fn bit_positions(kind: Kind, bit: u32) -> (std::iter::StepBy<std::ops::Range<usize>>, u64) {
    match kind {
        Kind::Plane => ((0..1).step_by(1), u64::MAX),
        Kind::W32 => ((0..32).step_by(1), (1 << 32 | 1) << bit),
        Kind::W64 => ((0..64).step_by(1), 1 << bit),
        Kind::W128 => ((bit as usize / 64..128).step_by(2), 1 << (bit % 64)),
    }
}

impl World {
    /// Every secret is `fill` repeated, cut to its type.
    pub fn new(job: &Job, fresh: bool, rows: usize, fill: u8) -> World {
        let column = |field: &Field| match field.ty() {
            Type::Bits(bits) => {
                Column::new(field.clone(), vec![fill & 1; rows * bits.div_ceil(8) as usize])
            }
            Type::Words(size) => Column::new(field.clone(), vec![fill; rows * size as usize]),
            Type::Vector(vector) => {
                Column::new(field.clone(), vec![fill & 1; rows * vector.length() as usize])
            }
            Type::Float => Column::new(field.clone(), vec![f64::from(fill); rows]),
            ty => Column::new(
                field.clone(),
                vec![
                    u128::from_le_bytes([fill; 16]) % ty.range().map_or(7, |range| range.1 + 1);
                    rows
                ],
            ),
        };
        let mut halves: [Half; 2] =
            crate::encrypt(&job.inputs().iter().map(column).collect::<Vec<_>>()).unwrap().into();
        if !fresh {
            halves.iter_mut().for_each(Half::forget_seed);
        }
        let Agreement { plan, places, .. } =
            job.agree(Inputs::of_one(&halves[0].header), None).unwrap();
        let stage = plan.stages().position(|stage| std::ptr::eq(stage, plan.per_row())).unwrap();
        World { plan, halves, places, stage, seeds: [1, 2, 3].map(|byte| Seed([byte; 16].into())) }
    }

    fn stage(&self) -> &Stage {
        self.plan.stages().nth(self.stage).unwrap()
    }

    /// Checks each stage of `plan` on arbitrary shares, and counts those that send anything.
    fn private_stages(plan: &std::sync::Arc<Plan>) -> usize {
        let mut world = World {
            plan: plan.clone(),
            ..World::new(&job("a", "bool", Favor::Rounds), true, 1, 0)
        };
        let sending =
            plan.stages().enumerate().filter(|(_, stage)| stage.programs[0].steps.len() > 1);
        let check = |(stage, _): &(usize, &Stage)| {
            world.stage = *stage;
            assert!(!world.leaks(), "stage {stage}");
        };
        sending.inspect(check).count()
    }

    /// Runs block number `block`, and returns what each party received from each peer.
    fn tap(&self, block: u64, hooks: [Option<PadHook>; 3]) -> [[Vec<Line>; 2]; 3] {
        let [evh, kh] = &self.halves;
        let holder = |half| Table::of_holder(half, 0..kh.header.columns.len(), || Wanted::All);
        let tables =
            [holder(evh), holder(kh), Table::of_seeds(&kh.header, kh.seeds().iter().enumerate())];
        let feeds = tables.each_ref().map(|table| Tables {
            tables: std::slice::from_ref(table),
            opened: 0..1,
            places: &self.places,
            first_block: 0,
        });
        let tasks = Role::ALL.map(|role| {
            let streams =
                role.peers().map(|peer| Stream::new(&self.seeds[role.third(peer) as usize]));
            let mut machine = Machine::new(
                &self.stage().programs[role as usize],
                streams,
                chosen_simd().unwrap(),
            );
            machine.pad_hook = hooks[role as usize];
            let has_one_stage = self.plan.folds.is_empty()
                && self.plan.tables.is_empty()
                && self.plan.sweeps.stages.is_empty();
            let feed: &dyn Feed = if has_one_stage { &feeds[role as usize] } else { &Noise };
            Task { machine, feed, sink: None }
        });
        let mut desk = Desk::default();
        desk.tap = Some(Default::default());
        desk.run(&tasks, Chunk { first_block: block, blocks: 1 }, false).unwrap();
        desk.tap.unwrap()
    }

    /// What `role` receives when, in the stream that it lacks, a bit of a draw is flipped in each lane.
    fn tap_with_flips(&self, role: Role, labels_and_bits: &[(u32, u32)]) -> [Vec<Line>; 2] {
        let flips = Role::ALL.map(|party| {
            move |side: usize, drawn: u32, kind: Kind, pad: &mut [Line]| {
                for (lane, &(label, bit)) in labels_and_bits.iter().enumerate() {
                    if drawn == label && party != role && party.peers()[side] != role {
                        let (lines, mask) = bit_positions(kind, bit % kind.bits());
                        let first = (bit / kind.bits() * kind.bits()) as usize;
                        lines.for_each(|line| {
                            bytemuck::cast_mut::<_, [u64; LANES]>(&mut pad[first + line])[lane] ^=
                                mask
                        });
                    }
                }
            }
        });
        self.tap(0, flips.each_ref().map(|flip| Some(flip as PadHook)))[role as usize].clone()
    }

    /// For each lane, the bits that `role` receives and that differ between two taps, and in how many rows.
    fn differences(
        &self,
        role: Role,
        a: &[Vec<Line>; 2],
        b: &[Vec<Line>; 2],
    ) -> [Vec<(usize, usize)>; LANES] {
        let (mut differences, mut first) = (<[Vec<_>; LANES]>::default(), 0);
        for (side, kinds) in self.stage().programs[role as usize].received.iter().enumerate() {
            let [mut a, mut b] =
                [a, b].map(|tap| bytemuck::cast_slice::<_, [u64; LANES]>(&tap[side]));
            for &(kind, _) in kinds {
                let [a, b] =
                    [&mut a, &mut b].map(|lines| lines.split_off(..kind.bits() as usize).unwrap());
                for bit in if a == b { 0..0 } else { 0..kind.bits() } {
                    for (lane, differences) in differences.iter_mut().enumerate() {
                        let (lines, mask) = bit_positions(kind, bit);
                        let rows = lines
                            .map(|line| {
                                ((a[line][lane] ^ b[line][lane]) & mask).count_ones() as usize
                            })
                            .sum();
                        differences.extend((rows > 0).then_some((first + bit as usize, rows)));
                    }
                }
                first += kind.bits() as usize;
            }
        }
        differences
    }

    /// The bits that `role` receives, other than the last `spared`, and no hidden keystream owns.
    fn unowned_bits(&self, role: Role, spared: usize) -> BTreeSet<usize> {
        let mut hidden_bits = BTreeSet::new();
        for peer in role.peers() {
            for instruction in self.stage().programs[peer as usize]
                .steps
                .iter()
                .flat_map(|step| step.instructions())
            {
                match *instruction {
                    Instruction::Draw { side, label, kind, count, .. }
                        if peer.peers()[side] != role =>
                    {
                        hidden_bits.extend((0..kind.bits() * count).map(|bit| (label, bit)));
                    }
                    _ => {}
                }
            }
        }
        let baseline = self.tap(0, [None; 3])[role as usize].clone();
        let received = self.stage().programs[role as usize].received.iter().flatten();
        let completing = Vec::from_iter(
            received.flat_map(|&(kind, completes)| vec![completes; kind.bits() as usize]),
        );
        let mut unowned =
            BTreeSet::from_iter((0..completing.len() - spared).filter(|&bit| !completing[bit]));
        if unowned.is_empty() {
            return unowned;
        }
        // Later pads and higher bits touch the least, so this order owns most bits in one sweep.
        let hidden_bits = Vec::from_iter(hidden_bits.into_iter().rev());
        let effects = hidden_bits
            .chunks(LANES)
            .flat_map(|bits| self.differences(role, &baseline, &self.tap_with_flips(role, bits)));
        let mut effects: Vec<Vec<(usize, usize)>> = effects.collect();
        loop {
            let before = unowned.len();
            for touched in &mut effects {
                touched.retain(|(bit, _)| unowned.contains(bit));
                if let [(bit, rows)] = touched[..]
                    && rows == BLOCK_ROWS / LANES
                {
                    unowned.remove(&bit);
                }
            }
            if unowned.len() == before {
                return unowned;
            }
        }
    }

    pub fn leaks(&self) -> bool {
        Role::ALL.into_iter().any(|role| !self.unowned_bits(role, 0).is_empty())
    }
}

fn job(expression: &str, ty: &str, favor: Favor) -> Job {
    let schema = ["a", "b"].map(|name| Field::new(name, ty.parse().unwrap()).nullable(name == "b"));
    Job::compile(&[expression], &schema, &Options::default().precision(8).favor(favor)).unwrap()
}

#[test]
fn frames_are_independent_of_the_secrets() {
    let jobs = [
        ("a and b", "bool"),
        ("a * b", "i32"),
        ("a * b * a", "i32"),
        ("a == 0", "i32"),
        ("a < b", "i16"),
        ("a & b", "i8"),
        ("(a ^ b) + 1", "u5"),
        ("a >> 3", "i12"),
        ("hamming(a, b)", "bits(19)"),
        ("sin(a) * cos(b)", "dec(6,3)"),
        ("where(a > 0, abs(b), max(a, 3))", "i8"),
        ("round(a, 1)", "dec(4,3)"),
        ("a == b", "text"),
        ("max(a, b, 'm')", "text(2)"),
        ("where(a < b, a, 'w')", "category(z,x,y)"),
        ("weekday(a) + (a - b)", "date"),
        ("a / b", "i6"),
        ("a % b", "i4"),
        ("log(a) + sqrt(b)", "i6"),
        ("exp(a)", "fix(3,3)"),
        ("tan(a)", "i6"),
        ("msb(a)", "dec(3,1)"),
        ("a / b < 0.3", "i6"),
        ("round(a / b, 1)", "u4"),
        ("a * a * a > b", "u44"),
        ("log(a)", "u50"),
        ("a * b", "float"),
        ("exp(a) + b", "i8"),
        ("a > 0 or b > 0", "i4"),
    ];
    for (expression, ty) in jobs {
        for (favor, fresh, secret) in [
            (Favor::Rounds, true, 0),
            (Favor::Rounds, false, 0xB7),
            (Favor::Bits, true, 0x5A),
            (Favor::Bits, false, 0),
        ] {
            assert!(
                !World::new(&job(expression, ty, favor), fresh, BLOCK_ROWS, secret).leaks(),
                "{expression}, {favor:?}, fresh: {fresh}"
            );
        }
    }
}

#[test]
fn every_stage_of_aggregates_and_matching_is_private() {
    let schema =
        [Field::new("a", Type::Bits(5)), Field::new("b", Type::Bits(5)).nullable(true).of_other()];
    let expressions = [
        "_d = hamming(a, other.b)",
        "count(_d < 2)",
        "sum(_d * _d)",
        "argmin(_d)",
        "any(a == other.b)",
    ];
    let matching = Job::compile(&expressions, &schema, &Options::default().max_rows(100)).unwrap();
    assert_eq!(World::private_stages(&matching.on_fresh_inputs()), 6);
}

#[test]
fn every_stage_of_wide_codes_and_vectors_is_private() {
    let jobs = [
        ("any(masked_distance(a, b, other.a, other.b, 1, 1, 3) < 0.4)", "bits(6)", 5),
        ("min(masked_distance(a, b, other.a, other.b, 1, 2))", "bits(6)", 7),
        ("sum(popcount((a | ~other.a) ^ b & 0x15))", "bits(5)", 3),
        ("popcount(a & ~b)", "bits(1025)", 2),
        ("argmin(squared_distance(a, other.b))", "vec(3,i3)", 6),
        ("sum(dot(a, other.a) + dot(a, b))", "vec(2,i20)", 3),
        ("sum(dot(a, other.a))", "vec(2,i40)", 2),
        ("max(cosine(a, other.a))", "vec(2,u2)", 8),
        ("squared_distance(a, b)", "vec(9,u4)", 2),
    ];
    for ((expression, ty, stages), (favor, fresh)) in jobs
        .into_iter()
        .flat_map(|job| [(Favor::Rounds, true), (Favor::Bits, false)].map(|way| (job, way)))
    {
        let fields = ["a", "b"].map(|name| Field::parse(name, ty).unwrap());
        let schema = [fields.clone(), fields.map(Field::of_other)].concat();
        let job = Job::compile(
            &[expression],
            &schema,
            &Options::default().precision(8).favor(favor).max_rows(9),
        )
        .unwrap();
        assert!(World::private_stages(&job.on_inputs(fresh)) >= stages, "{expression}");
    }
}

/// Each stage is private on any shares, kept ones too, if its pads are new. So no probe may see a frame of an earlier one.
#[test]
fn probes_against_a_kept_gallery_are_each_under_new_pads() {
    let codes = |rows| {
        ["code", "mask"]
            .map(|name| Column::new(Field::new(name, Type::Bits(64)), vec![0x5Au8; 8 * rows]))
    };
    let (probe, gallery) =
        (crate::encrypt(&codes(1)).unwrap(), crate::encrypt(&codes(BLOCK_ROWS)).unwrap());
    let schema = Vec::from_iter(
        probe.0.fields().into_iter().flat_map(|field| [field.clone(), field.of_other()]),
    );
    let expression = "any(masked_distance(code, mask, other.code, other.mask, 8, 1) < 0.3)";
    let job = Job::compile(&[expression], &schema, &Options::default().max_rows(600)).unwrap();
    let mut local = crate::Local::new(crate::Link::Memory).unwrap().keep_galleries(1 << 20);
    local.desks.push(Desk::default());
    let mut received = || {
        local.desks[0].tap = Some(Default::default());
        local.run_against(&job, (&probe.0, &probe.1), (&gallery.0, &gallery.1)).unwrap();
        local.desks[0]
            .tap
            .take()
            .unwrap()
            .map(|peers| bytemuck::cast_slice::<_, u128>(&peers.concat()).to_vec())
    };
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let [first, second, third] = one_thread.install(|| [(); 3].map(|()| received()));
    for holder in 0..2 {
        let views = [&first[holder], &second[holder], &third[holder]];
        assert!(
            2 * views[1].len() < views[0].len() && views[1].len() == views[2].len(),
            "the gallery is lifted once"
        );
        let all = Vec::from_iter(views.into_iter().flatten());
        assert_eq!(all.iter().collect::<HashSet<_>>().len(), all.len());
        let flips: u32 = views[1].iter().zip(views[2]).map(|(a, b)| (a ^ b).count_ones()).sum();
        assert!((f64::from(flips) / views[1].len() as f64 - 64.0).abs() < 1.0);
    }
    assert!(
        [first, second, third].iter().all(|views| views[2].is_empty()),
        "the helper receives nothing"
    );
}

#[test]
fn totals_are_private_on_their_way_into_the_rows() {
    let schema = [Field::new("a", Type::Signed(4))];
    for (expression, stages) in [("a * (sum(a) * min(a)) > 3", 3), ("count(a > mean(a))", 3)] {
        let job = Job::compile(&[expression], &schema, &Options::default().max_rows(10)).unwrap();
        assert!(World::private_stages(&job.on_fresh_inputs()) >= stages, "{expression}");
    }
}

#[test]
fn every_stage_of_order_statistics_is_private() {
    for (expression, ty) in [
        ("median(b)", "i4"),
        ("quantile(a, 0.3) + median(a)", "u3"),
        ("count_distinct(b)", "text(1)"),
    ] {
        for (favor, fresh) in [(Favor::Rounds, true), (Favor::Bits, false)] {
            let schema =
                ["a", "b"].map(|name| Field::new(name, ty.parse().unwrap()).nullable(name == "b"));
            let job =
                Job::compile(&[expression], &schema, &Options::default().favor(favor).max_rows(20))
                    .unwrap();
            assert!(
                World::private_stages(&World::new(&job, fresh, 20, 0x5A).plan) >= 6,
                "{expression}"
            );
        }
    }
}

#[test]
fn every_stage_of_a_query_is_private() {
    let table = |name, ty: &str| {
        let fields = [("k", ty), ("v", "u2?"), ("b", "bool"), ("s", "text(1)")]
            .map(|(name, ty)| Field::parse(name, ty).unwrap());
        crate::Schema::new(name, &fields, 3).unique(&["k"])
    };
    let tables = [table("a", "u2"), table("b", "u2"), table("b", "i3?")];
    for query in [
        "SELECT a.k, sum(b.v), max(a.v) FROM a JOIN b USING (k) GROUP BY 1 ORDER BY 2 LIMIT 2",
        "SELECT b, count(*), min(v) FROM b WHERE s LIKE 'a%' GROUP BY b",
        "SELECT a.b FROM a LEFT JOIN b ON a.k = b.v AND a.v < b.k UNION SELECT b FROM a",
        "SELECT v, median(k) FROM a WHERE k IN (SELECT v FROM b) AND v < (SELECT k FROM b) GROUP BY v",
    ] {
        let options = Options::default().favor(Favor::Bits).precision(8);
        let job = Job::sql(&crate::Query::parse(query).unwrap(), &tables, &options).unwrap();
        assert!(World::private_stages(&job.on_fresh_inputs()) >= 5, "{query}");
    }
}

#[test]
fn both_passes_of_a_tally_are_private() {
    for fresh in [true, false] {
        let world = World::new(&job("count(a < b)", "i4", Favor::Bits), fresh, 1 << 16, 0x5A);
        assert!(world.plan.folds[0].terms[0].is_tallied);
        assert!(World::private_stages(&world.plan) >= 2);
    }
}

#[test]
fn every_named_protocol_is_private() {
    for (op, variant) in Job::protocols() {
        let variant = if variant.starts_with("two-keys") { "two-keys:2" } else { variant };
        let options = Options::default().precision(8).max_rows(BLOCK_ROWS as u64);
        let job = Job::protocol(op, Some(variant), 12, &options).unwrap();
        for (fresh, secret) in [(true, 0xB7), (false, 0)] {
            let world = World::new(&job, fresh, BLOCK_ROWS, secret);
            if !job.can_be_sharded() {
                // A prefix sum is local.
                assert!(
                    World::private_stages(&world.plan) > 0 || variant == "prefix-sum",
                    "{op} by {variant}"
                );
                continue;
            }
            // Without a modulus, the EVH's key is 3 bits short of its ring. What hides the secret then is
            // the length of that key, which the next test checks.
            let spared = if op == "mod2add" { KEY_HEADROOM as usize } else { 0 };
            for (role, spared) in Role::ALL.into_iter().zip([spared, 0, 0]) {
                assert!(
                    world.unowned_bits(role, spared).is_empty(),
                    "{op} by {variant}, to {role}"
                );
            }
        }
    }
}

#[test]
fn purely_additive_keys_are_40_bits_longer_than_the_secret_and_never_wrap() {
    for (variant, key_bits) in [
        ("add-mod-to-add-fast:75", 72),
        ("add-mod-to-add-fast:128", 125),
        ("add-mod-to-add-slow", 73),
    ] {
        let job = Job::protocol("mod2add", Some(variant), 32, &Options::default()).unwrap();
        let secrets: Vec<u32> = (0..BLOCK_ROWS as u32).map(|row| u32::MAX / 511 * row).collect();
        let (evh, kh) =
            crate::encrypt(&[Column::new(job.inputs()[0].clone(), &secrets[..])]).unwrap();
        let halves: [Half; 2] =
            crate::Local::new(crate::Link::Memory).unwrap().run(&job, &evh, &kh).unwrap().into();
        let [e, k] = halves.map(|half| {
            let Body::Segments(segments) = half.body else { panic!("results have no seed") };
            let limbs = bytemuck::cast_slice::<_, u32>(&segments[0].load().unwrap()).to_vec();
            (0..BLOCK_ROWS)
                .map(|row| {
                    limbs[row..]
                        .iter()
                        .step_by(BLOCK_ROWS)
                        .rev()
                        .fold(0, |high, &limb| high << 32 | u128::from(limb))
                })
                .collect::<Vec<u128>>()
        });
        assert!(
            (0..BLOCK_ROWS).all(|row| k[row].checked_add(secrets[row].into()) == Some(e[row])),
            "{variant}"
        );
        // The key is the KH's and the holders' pad, of `key_bits` each.
        assert_eq!(k.iter().max().unwrap().ilog2(), key_bits, "{variant}");
    }
    assert!(
        Job::protocol("mod2add", Some("add-mod-to-add-fast:74"), 32, &Options::default()).is_err()
    );
}

/// Breaks each pad in turn, and counts the faults that could be planted.
fn faults_noticed(fault: fn(usize) -> Fault) -> usize {
    let mut noticed = 0;
    for (expression, ty) in [("a == 0", "u4"), ("a * a + a * (a >> 1)", "i6"), ("sin(a)", "i8")] {
        for n in 0..16 {
            Fault::plant(Some(fault(n)));
            let world = World::new(&job(expression, ty, Favor::Rounds), false, BLOCK_ROWS, 1);
            Fault::plant(None);
            if world.plan.fault_is_live {
                assert!(world.leaks(), "{expression}: {:?} went unnoticed", fault(n));
                noticed += 1;
            }
        }
    }
    noticed
}

#[test]
fn the_test_fails_for_every_pad_that_is_zeroed() {
    assert!(faults_noticed(Fault::ZeroPad) >= 25);
}

#[test]
fn the_test_fails_for_every_pad_that_is_reused() {
    assert!(faults_noticed(Fault::ReusePad) >= 20);
}

#[test]
fn no_keystream_repeats_across_pads_chunks_or_pairs() {
    let world = World::new(
        &job("where(a < b, sin(a), a * b)", "i16", Favor::Rounds),
        true,
        4 * BLOCK_ROWS,
        0,
    );
    let drawn = std::sync::Mutex::new(Vec::new());
    let record = |pad: &[Line]| {
        drawn.lock().unwrap().extend_from_slice(bytemuck::cast_slice::<_, u128>(pad))
    };
    // Each stream is recorded once, at the party for which it is the first.
    let hook = |side: usize, _: u32, _: Kind, pad: &mut [Line]| {
        if side == 0 {
            record(pad);
        }
    };
    (0..4).for_each(|block| drop(world.tap(block, [Some(&hook); 3])));
    let drawn = drawn.into_inner().unwrap();
    assert!(drawn.len() > 10_000);
    assert_eq!(drawn.iter().collect::<HashSet<_>>().len(), drawn.len());
}

#[test]
fn results_leave_under_a_fresh_pad_and_tell_nothing_more() {
    let rows = 100;
    let column = Column::new(Field::new("a", Type::Signed(17)), vec![0; rows]);
    let (evh, kh) = crate::encrypt(std::slice::from_ref(&column)).unwrap();
    let job = Job::compile(&["b = a + 1"], &evh.fields(), &Options::default()).unwrap();
    let mut local = crate::Local::new(crate::Link::Memory).unwrap();
    let [first, second] = [(); 2].map(|()| {
        let Body::Segments(segments) = local.run(&job, &evh, &kh).unwrap().1.body else {
            panic!("results have no seed")
        };
        bytemuck::cast_slice::<_, u32>(&segments[0].load().unwrap()).to_vec()
    });
    assert!(first.iter().zip(&second).take(rows).filter(|(a, b)| a == b).count() < 5);
    assert!(first.iter().all(|key| key >> 18 == 0), "no bits above the type");
    assert!(first[rows..].iter().all(|&key| key == 0), "no rows past the end");
}
