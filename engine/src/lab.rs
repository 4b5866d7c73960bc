//! Controls for this project's own tests and benchmarks. They are no part of the stable interface.

use std::time::Duration;

use jos_kernels::{BLOCK_ROWS, Simd};

use crate::run::Inputs;
use crate::share::{Header, Stored};
use crate::{Field, Half, Job, Local, Options, Result, Role};

/// The SIMD back ends that this CPU has.
pub fn backends() -> Vec<&'static str> {
    Simd::available().into_iter().map(Simd::name).collect()
}

/// Gives the EVH, the KH and the helper one of [`backends`] each.
pub fn set_backends(local: &mut Local, names: [&str; 3]) {
    local.backends = names.map(|name| {
        Simd::available()
            .into_iter()
            .find(|simd| simd.name() == name)
            .expect("a back end of this CPU")
    });
}

/// Rows in a chunk, when `job` runs in memory on a few chunks of fresh inputs.
pub fn chunk_rows(job: &Job) -> usize {
    let inputs =
        Header::new(Role::Evh, [0; 16], 0, job.inputs().iter().map(Stored::fresh).collect());
    let plan = job.agree(Inputs::of_one(&inputs), None).expect("the job compiled").plan;
    BLOCK_ROWS * plan.per_row().chunk_range()[0]
}

/// Turns fresh halves into computed ones, whose keys the helper does not know.
pub fn forget_seed(evh: &mut Half, kh: &mut Half) {
    evh.forget_seed();
    kh.forget_seed();
}

/// Lets the next run write its results into the memory of these old ones.
pub fn recycle(local: &mut Local, (evh, kh): (Half, Half)) {
    local.spare = [Some(evh), Some(kh), None];
}

/// Turns the measuring of [`slowest_party`] on or off.
pub fn time_parties(local: &mut Local, timed: bool) {
    local.timed = timed;
}

/// The most time that one party spent computing in the latest run.
pub fn slowest_party(local: &Local) -> Duration {
    local.stats().busy.into_iter().max().unwrap_or_default()
}

/// On a network, the most CPU time that one party's threads took in the latest run, in the kernel too.
pub fn busiest_party_cpu(local: &Local) -> Duration {
    local.stats().cpu.into_iter().max().unwrap_or_default()
}

/// The bytes of the latest run without the headers of its frames.
pub fn payload_bytes(local: &Local) -> u64 {
    local.stats().wire_bytes - local.stats().frames * crate::run::FRAME_HEADER as u64
}

/// The most bytes that one party sent to one other in the latest run.
pub fn busiest_link_bytes(local: &Local) -> u64 {
    local.stats().sent_bytes.into_iter().flatten().max().unwrap_or(0)
}

/// Adds a round trip to the tcp or tls link, and limits each direction of each connection.
pub fn shape(local: &mut Local, round_trip: Duration, bits_per_second: Option<f64>) {
    local.disconnect();
    local.shape = crate::net::Shape { round_trip, bits_per_second };
}

/// The time that the tcp or tls link takes to move the bytes of the latest run, with no computation.
pub fn floor(local: &mut Local) -> Result<Duration> {
    local.floor()
}

/// The first `limit` rows of a table, sorted by `keys`: the number of a column, and whether it descends.
pub fn sorting(
    schema: &[Field],
    keys: &[(usize, bool)],
    limit: u64,
    options: &Options,
) -> Result<Job> {
    Job::sorting(schema, keys, limit, options)
}

/// One holder's results on consecutive slices, as one table.
pub fn concat(parts: &[Half]) -> Result<Half> {
    Half::concat(parts)
}
