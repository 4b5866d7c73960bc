//! `--op match`: some probes against a prepared gallery.

use std::hint::black_box;
use std::time::Instant;

use jos::{Column, Field, Job, Local, Options, Type, Vector, lab};
use jos_table::{Error, Result, refuse};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use super::Bench;
use super::measure::{Measurement, check_memory};

pub const OP: &str = "match";
pub const VARIANTS: [&str; 3] = ["masked", "hamming", "nearest"];
const GALLERY_ROWS: u64 = 2048;
/// As in iris codes: 16 runs, each tried at 15 steps of 4 bits to either side.
const RUNS: usize = 16;
const SHIFTS: usize = 15;
const STEP: usize = 4;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Masked,
    Hamming,
    Nearest,
}

pub struct Matching {
    kind: Kind,
    /// Of a code, or the elements of a vector.
    bits: usize,
    job: Job,
    fields: Vec<Field>,
    rows: u64,
}

/// One byte for each bit or element of each column.
type Row = Vec<Vec<u8>>;

fn packed(bits: &[u8]) -> Vec<u8> {
    bits.rchunks(8).rev().map(|byte| byte.iter().fold(0, |high, bit| high << 1 | bit)).collect()
}

fn words(bits: &[u8]) -> Vec<u64> {
    bits.chunks(64)
        .map(|word| word.iter().fold(0, |high, &bit| high << 1 | u64::from(bit)))
        .collect()
}

impl Matching {
    pub fn new(bench: &Bench, options: &Options) -> Result<Matching> {
        let (kind, usual_bits) = match bench.variant.as_deref().unwrap_or("default") {
            "default" | "masked" => (Kind::Masked, 12_800),
            "hamming" => (Kind::Hamming, 12_800),
            "nearest" => (Kind::Nearest, 512),
            other => {
                refuse!("`{OP}` has no variant `{other}`: its variants are {}", VARIANTS.join(", "))
            }
        };
        let (bits, rows) = (bench.bits.unwrap_or(usual_bits), bench.rows.unwrap_or(GALLERY_ROWS));
        let ty = if kind == Kind::Nearest {
            Type::Vector(Vector::new(bits, Type::Signed(8))?)
        } else {
            Type::Bits(bits)
        };
        let names = &["a", "mask"][..1 + usize::from(kind == Kind::Masked)];
        let fields = Vec::from_iter(names.iter().map(|&name| Field::new(name, ty)));
        let run = run_of(bits as usize);
        let expression = match kind {
            Kind::Masked => format!(
                "count(masked_distance(a, mask, other.a, other.mask, {SHIFTS}, {STEP}, {run}) < 0.345)"
            ),
            Kind::Hamming => format!("count(hamming(a, other.a) < 0.345 * {bits})"),
            Kind::Nearest => "argmin(squared_distance(a, other.a))".to_owned(),
        };
        let schema = Vec::from_iter(
            fields.iter().flat_map(|field| [field.clone(), field.clone().of_other()]),
        );
        let job = Job::compile(&[expression], &schema, &options.clone().max_rows(rows))?;
        Ok(Matching { kind, bits: bits as usize, job, fields, rows })
    }

    /// The different rotations, in bits.
    fn turns(&self) -> Vec<usize> {
        let (run, shifts) = (run_of(self.bits), if self.kind == Kind::Masked { SHIFTS } else { 0 });
        let turns = (0..=2 * shifts).map(|shift| (shift + shifts * (run - 1)) * STEP % run);
        std::collections::BTreeSet::from_iter(turns).into_iter().collect()
    }

    /// Every other probe is a row of the gallery with a little noise, and rotated.
    fn tables(&self, probes: usize) -> [Vec<Row>; 2] {
        let (mut rng, turns) = (Xoshiro256PlusPlus::seed_from_u64(1), self.turns());
        let mut random = |column: usize| {
            let mut bytes = vec![0; self.bits];
            rng.fill_bytes(&mut bytes);
            let least_set = [128, 32][column];
            bytes
                .iter_mut()
                .filter(|_| self.kind != Kind::Nearest)
                .for_each(|byte| *byte = (*byte >= least_set).into());
            bytes
        };
        let mut table = |rows| {
            Vec::from_iter(
                (0..rows).map(|_| Row::from_iter((0..self.fields.len()).map(&mut random))),
            )
        };
        let (mut probes, gallery) = (table(probes), table(self.rows as usize));
        for (at, probe) in probes.iter_mut().enumerate().step_by(2) {
            let (like, kept) = (&gallery[at * 61 % gallery.len()], self.bits * 3 / 4);
            probe[0][..kept].copy_from_slice(&like[0][..kept]);
            probe[0]
                .chunks_mut(run_of(self.bits))
                .for_each(|run| run.rotate_left(turns[at % turns.len()]));
        }
        [probes, gallery]
    }

    fn columns(&self, table: &[Row]) -> Vec<Column<'static>> {
        let column = |(at, field): (usize, &Field)| match self.kind {
            Kind::Nearest => Column::new(
                field.clone(),
                Vec::from_iter(table.iter().flat_map(|row| &row[at]).map(|&byte| byte as i8)),
            ),
            _ => Column::new(
                field.clone(),
                Vec::from_iter(table.iter().flat_map(|row| packed(&row[at]))),
            ),
        };
        self.fields.iter().enumerate().map(column).collect()
    }

    /// The result of each probe in plain Rust, and the nanoseconds that all took.
    fn plain(&self, [probes, gallery]: &[Vec<Row>; 2]) -> (Vec<f64>, f64) {
        let ones = words(&vec![1; self.bits]);
        let in_words =
            |row: &Row| [words(&row[0]), row.get(1).map_or(ones.clone(), |mask| words(mask))];
        let codes =
            Vec::from_iter(gallery.iter().filter(|_| self.kind != Kind::Nearest).map(in_words));
        let nearest = |probe: &Row| {
            let distance = |row: &Row| {
                probe[0]
                    .iter()
                    .zip(&row[0])
                    .map(|(&a, &b)| (i32::from(a as i8) - i32::from(b as i8)).pow(2))
                    .sum::<i32>()
            };
            (0..gallery.len()).min_by_key(|&row| distance(&gallery[row])).unwrap_or(0)
        };
        let matches = |probe: &Row| {
            let turned = |turn| {
                let mut probe = probe.clone();
                probe
                    .iter_mut()
                    .flat_map(|bits| bits.chunks_mut(run_of(self.bits)))
                    .for_each(|run| run.rotate_left(turn));
                in_words(&probe)
            };
            let turned = Vec::from_iter(self.turns().into_iter().map(turned));
            let is_close = |[a, m]: &[Vec<u64>; 2], [b, n]: &[Vec<u64>; 2]| {
                let counts = a
                    .iter()
                    .zip(m)
                    .zip(b.iter().zip(n))
                    .map(|((a, m), (b, n))| [(a ^ b) & m & n, m & n].map(u64::count_ones));
                let [differing, common] =
                    counts.fold([0, 0], |sums, counts| [sums[0] + counts[0], sums[1] + counts[1]]);
                1000 * differing < 345 * common
            };
            codes
                .iter()
                .filter(|row| turned.iter().filter(|probe| is_close(probe, row)).count() > 0)
                .count()
        };
        let started = Instant::now();
        let results = probes.iter().map(|probe| {
            black_box(if self.kind == Kind::Nearest { nearest(probe) } else { matches(probe) })
                as f64
        });
        (results.collect(), started.elapsed().as_nanos() as f64)
    }

    pub fn measure(&self, bench: &Bench, local: &mut Local) -> Result<Measurement<'static>> {
        // A party keeps 2 bytes for each bit, and 4 for each element.
        let row_bytes = (self.bits * self.fields.len()) as f64
            * if self.kind == Kind::Nearest { 20.0 } else { 8.0 };
        check_memory(self.rows + u64::from(bench.probes), row_bytes)?;
        let tables = self.tables(bench.probes as usize);
        let (expected, plain_ns) = self.plain(&tables);
        let [probes, gallery] = tables.map(|table| {
            let (mut evh, mut kh) = jos::encrypt(&self.columns(&table))?;
            if bench.computed {
                lab::forget_seed(&mut evh, &mut kh);
            }
            jos::Result::Ok((evh, kh))
        });
        let (probes, gallery, comparisons) =
            (probes?, gallery?, self.rows * u64::from(bench.probes) * self.turns().len() as u64);
        let run = |local: &mut Local| {
            local.run_against(&self.job, (&probes.0, &probes.1), (&gallery.0, &gallery.1))
        };
        let (measured, results) = Measurement::of(bench, local, OP, comparisons, run)?;
        if !(0..).zip(expected).all(|(probe, expected)| results[0].to_f64(probe) == Some(expected))
        {
            return Err(Error::Run(format!("`{OP}` gave wrong results: please report this")));
        }
        Ok(Measurement {
            bits: self.bits as u32,
            rows: self.rows,
            plain_ns: plain_ns / comparisons as f64,
            ..measured
        })
    }
}

fn run_of(bits: usize) -> usize {
    if bits.is_multiple_of(RUNS) { (bits / RUNS).max(1) } else { bits }
}
