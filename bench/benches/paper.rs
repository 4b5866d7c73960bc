//! Tables 1 and 2 of Schneider and Lu's paper, measured here beside the printed figures.

use std::hint::black_box;
use std::time::{Duration, Instant};

use jos::{Column, Job, Link, Local, Options, lab};
use jos_baselines::shamir::Parties;

/// As in the paper.
const ROWS: usize = 10_000_000;
/// The baselines are slow, and their time a row does not depend on the rows.
const BASELINE_ROWS: usize = 1 << 20;
const SHAMIR_BATCH: usize = 512;

fn micros(time: Duration, rows: usize) -> f64 {
    time.as_secs_f64() * 1e6 / rows as f64
}

fn median(mut pass: impl FnMut() -> Duration) -> Duration {
    let mut times = [(); 5].map(|()| pass());
    times.sort();
    times[2]
}

fn row(what: &str, micros: f64, cost: Option<(f64, usize)>, printed: [&str; 2]) {
    let cost = cost.map_or("-".to_owned(), |(bits, rounds)| format!("{bits:.0} ({rounds})"));
    println!("| {what} | {micros:.5} | {} | {cost} | {} |", printed[0], printed[1]);
}

fn plain<T>(what: &str, values: &[T], operation: impl Fn(&T) -> f64, printed: &str) {
    let time = median(|| {
        let started = Instant::now();
        values.iter().for_each(|value| _ = black_box(operation(value)));
        started.elapsed()
    });
    row(what, micros(time, values.len()), None, [printed, "-"]);
}

fn secure(
    what: &str,
    job: &Job,
    rows: usize,
    expected: impl Fn(f64) -> f64,
    printed: [&str; 2],
) -> jos::Result<Column<'static>> {
    let (mut inputs, mut local) =
        (jos_baselines::random_inputs(job, rows), Local::new(Link::Memory)?);
    let (evh, kh) = jos::encrypt(&inputs)?;
    let results = local.run(job, &evh, &kh)?;
    let answers = jos::decrypt(&results.0, &results.1)?;
    let error = |row| Some((answers[0].to_f64(row)? - expected(inputs[0].to_f64(row)?)).abs());
    assert!(
        (0..rows).all(|row| error(row) <= Some(job.outputs()[0].max_error() * 1.01)),
        "{what} is wrong"
    );

    lab::recycle(&mut local, results);
    lab::time_parties(&mut local, true);
    let time = median(|| {
        let results = local.run(job, &evh, &kh).expect("it ran before");
        lab::recycle(&mut local, results);
        lab::slowest_party(&local)
    });
    row(
        what,
        micros(time, rows),
        Some((8.0 * local.stats().wire_bytes as f64 / rows as f64, local.stats().rounds as usize)),
        printed,
    );
    Ok(inputs.remove(0))
}

fn shamir() {
    let (mut parties, mut times) = (Parties::new(SHAMIR_BATCH), [Duration::ZERO; 2]);
    let secrets: Vec<u64> = (0..SHAMIR_BATCH as u64).map(|row| row % 8 * 0x1234_5678).collect();
    let batch = |_| {
        let (shared, (preprocessed, offline)) = (parties.share(&secrets), parties.preprocess());
        let (answers, online) = parties.is_zero(&shared, &preprocessed);
        assert!(
            parties.open(&answers)[0]
                .iter()
                .zip(&secrets)
                .all(|(&answer, &secret)| answer == u64::from(secret == 0))
        );
        times = [times[0] + offline.time, times[1] + online.time];
        [offline, online]
    };
    let [offline, online] = (0..BASELINE_ROWS / SHAMIR_BATCH)
        .map(batch)
        .reduce(|_, latest| latest)
        .expect("a batch ran");
    let each = |time| micros(time, 3 * BASELINE_ROWS);
    row(
        "Equality, Shamir and GRR, online",
        each(times[1]),
        Some((online.bits as f64, online.rounds)),
        ["254.44", "-"],
    );
    let total = ((offline.bits + online.bits) as f64, offline.rounds + online.rounds);
    row(
        "Equality, Shamir and GRR, in all",
        each(times[0] + times[1]),
        Some(total),
        ["-", "over 10000 (6 or more)"],
    );
}

fn main() -> jos::Result<()> {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().expect("the first pool");
    let protocol = |op, variant| Job::protocol(op, Some(variant), 32, &Options::default());
    let is_zero = |x: f64| f64::from(x == 0.0);
    println!(
        "| Operation | Slowest party, microseconds | In the paper | Bits (rounds) | In the paper |\n|---|---|---|---|---|"
    );
    let inputs =
        secure("Equality, default", &protocol("eqz", "default")?, ROWS, is_zero, ["-", "-"])?;
    secure(
        "Equality, EqualZeroFan",
        &protocol("eqz", "equal-zero-fan")?,
        ROWS,
        is_zero,
        ["0.8955", "under 500 (25)"],
    )?;
    shamir();
    let integers: Vec<i32> =
        (0..ROWS).flat_map(|row| inputs.to_f64(row)).map(|value| value as i32).collect();
    plain("Equality, plaintext", &integers, |&x| f64::from(x == 0), "0.0046");

    let inputs = secure("Sine, default", &protocol("sin", "default")?, ROWS, f64::sin, ["-", "-"])?;
    secure(
        "Sine, Algorithm 16",
        &protocol("sin", "with-helper")?,
        ROWS,
        f64::sin,
        ["0.0718", "under 400 (5)"],
    )?;
    secure(
        "Sine, series",
        &jos_baselines::series::sine_by_series()?,
        BASELINE_ROWS,
        f64::sin,
        ["-", "over 4500 (5)"],
    )?;
    plain(
        "Sine, plaintext",
        &(0..ROWS).flat_map(|row| inputs.to_f64(row)).collect::<Vec<_>>(),
        |x| x.sin(),
        "0.0515",
    );
    Ok(())
}
