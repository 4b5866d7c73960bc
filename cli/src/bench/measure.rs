//! Timing one operation.

use std::time::{Duration, Instant};

use jos::{Column, Half, Job, Local, lab};

use super::Bench;
use super::workload::Workload;
use crate::arguments::LinkName;
use jos_table::{Error, Result, refuse};

const MIN_PASSES: usize = 3;
const MAX_PASSES: usize = 1001;
/// Passes go on for this long, so that short ones are many.
const MEASURING: Duration = Duration::from_millis(400);
/// A default pass moves about this many bits, which takes a few tenths of a second at most.
const BITS_PER_PASS: f64 = 4e9;
/// For operations on whole tables, whose cost a row depends on it.
const TABLE_ROWS: u64 = 1 << 20;
/// Bytes of plaintext and of shares for each bit of a row, generously.
const BYTES_PER_BIT: f64 = 0.75;

pub struct Measurement<'a> {
    pub op: &'a str,
    pub bits: u32,
    pub rows: u64,
    /// In one pass: the rows, or for `match` its comparisons.
    pub operations: u64,
    pub ns_per_op: f64,
    pub party_ns: f64,
    /// CPU time of the busiest party, in the kernel too.
    pub cpu_ns: f64,
    pub wire_bits: f64,
    /// Bits a row on the busiest link, in its busier direction.
    pub busiest_link_bits: f64,
    pub rounds: u32,
    pub plain_ns: f64,
    pub floor_ns: Option<f64>,
    /// For the variants that can err.
    pub error_rate: Option<f64>,
}

/// The median of the times that `pass` reports.
fn median(mut pass: impl FnMut() -> Result<Duration>, least_passes: usize) -> Result<Duration> {
    let (started, mut times) = (Instant::now(), Vec::new());
    while times.len() < least_passes || started.elapsed() < MEASURING && times.len() < MAX_PASSES {
        times.push(pass()?);
    }
    Ok(middle(times).expect("a pass ran"))
}

fn middle(mut times: Vec<Duration>) -> Option<Duration> {
    times.sort();
    times.get(times.len() / 2).copied()
}

fn row_bytes(job: &Job) -> f64 {
    let bits = |field: &jos::Field| match field.ty() {
        jos::Type::Bool => 3.0,
        jos::Type::Bits(bits) => f64::from(bits.max(32)),
        _ => 40.0,
    };
    BYTES_PER_BIT * job.inputs().iter().chain(job.outputs()).map(bits).sum::<f64>()
}

/// Refuses a size that would only end in the operating system killing the process.
pub fn check_memory(rows: u64, row_bytes: f64) -> Result<()> {
    let needed = rows as f64 * row_bytes;
    let info = std::fs::read_to_string("/proc/meminfo").unwrap_or_default();
    let available = info.lines().find_map(|line| {
        line.strip_prefix("MemAvailable:")?.trim().strip_suffix(" kB")?.parse::<f64>().ok()
    });
    if available.is_some_and(|kilobytes| needed > 1024.0 * kilobytes) {
        refuse!(
            "{rows} rows need about {:.0} GB of memory, more than is free: lower --rows",
            needed / 1e9
        );
    }
    Ok(())
}

impl<'a> Measurement<'a> {
    pub fn take(
        bench: &Bench,
        local: &mut Local,
        op: &'a str,
        job: &Job,
    ) -> Result<Measurement<'a>> {
        let most_rows = if op == "and" { 1 << 27 } else { 1 << 24 };
        let affordable = BITS_PER_PASS / job.cost().wire_bits.max(1.0);
        let usual_rows = (1 << (affordable as u64).max(1024).ilog2()).min(most_rows);
        let rows = bench.rows.unwrap_or(if job.can_be_sharded() { usual_rows } else { TABLE_ROWS });
        check_memory(rows, row_bytes(job))?;
        let workload = Workload::new(
            op,
            bench.variant.as_deref().unwrap_or_default(),
            job,
            bench.bits(),
            bench.parameter(op),
            rows as usize,
        );
        let (mut evh, mut kh) = jos::encrypt(&workload.columns())?;
        if bench.computed {
            lab::forget_seed(&mut evh, &mut kh);
        }

        let (measured, results) =
            Measurement::of(bench, local, op, rows, |local| local.run(job, &evh, &kh))?;
        let wrong = workload.wrong_rows(op, &results[0]);
        let can_err = !job.warnings().is_empty();
        if wrong > 0 && !can_err {
            return Err(Error::Run(format!(
                "`{op}` gave {wrong} wrong results in {rows} rows: please report this"
            )));
        }
        let error_rate = can_err.then(|| wrong as f64 / rows as f64);
        Ok(Measurement { plain_ns: workload.plain_ns, error_rate, ..measured })
    }

    /// Times `run`, which does so many `operations`, and decrypts its last result.
    pub fn of(
        bench: &Bench,
        local: &mut Local,
        op: &'a str,
        operations: u64,
        run: impl Fn(&mut Local) -> jos::Result<(Half, Half)>,
    ) -> Result<(Measurement<'a>, Vec<Column<'static>>)> {
        // The first run plans the job, prepares any gallery, and touches the memory of the results, which later ones reuse.
        let mut results = Some(run(local)?);
        let mut pass = |local: &mut Local| {
            results.take().into_iter().for_each(|old| lab::recycle(local, old));
            let started = Instant::now();
            results = Some(run(local)?);
            Ok(started.elapsed())
        };
        lab::time_parties(local, true);
        let party = median(|| pass(local).map(|_| lab::slowest_party(local)), 1)?;
        lab::time_parties(local, false);
        let (mut floors, mut cpu_times) = (Vec::new(), Vec::new());
        let wall = median(
            || {
                if bench.link == LinkName::Memory {
                    return pass(local);
                }
                floors.push(lab::floor(local)?);
                pass(local).inspect(|_| cpu_times.push(lab::busiest_party_cpu(local)))
            },
            MIN_PASSES,
        )?;

        let (stats, (evh, kh)) = (local.stats(), results.expect("a pass ran"));
        let per_row = |time: Duration| time.as_nanos() as f64 / operations as f64;
        let measured = Measurement {
            op,
            bits: bench.bits(),
            rows: operations,
            operations,
            ns_per_op: per_row(wall),
            party_ns: per_row(party),
            // In memory the kernel has no part, and a party does nothing but compute.
            cpu_ns: per_row(middle(cpu_times).unwrap_or(party)),
            wire_bits: 8.0 * stats.wire_bytes as f64 / operations as f64,
            busiest_link_bits: 8.0 * lab::busiest_link_bytes(local) as f64 / operations as f64,
            rounds: stats.rounds,
            plain_ns: 0.0,
            floor_ns: middle(floors).map(per_row),
            error_rate: None,
        };
        Ok((measured, jos::decrypt(&evh, &kh)?))
    }
}

impl Bench {
    /// The first number after the colon of the variant, or else of its listed default.
    fn parameter(&self, op: &str) -> i32 {
        let listed =
            Job::protocols().into_iter().filter(|entry| entry.0 == op).map(|entry| entry.1);
        self.variant
            .as_deref()
            .into_iter()
            .chain(listed)
            .find_map(|variant| variant.split_once(':')?.1.trim().parse().ok())
            .unwrap_or(0)
    }
}
