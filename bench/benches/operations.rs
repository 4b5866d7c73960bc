//! Each operation and variant on 32 bits in memory, all three parties summed. Throughput is in rows.
//! `jos bench` checks the same jobs against plaintext.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use jos::{Job, Link, Local, Options, lab};

const ROWS: usize = 1 << 16;

fn operations(criterion: &mut Criterion) {
    let mut local = Local::new(Link::Memory).expect("a back end");
    for (op, variant) in Job::protocols() {
        let job =
            Job::protocol(op, Some(variant), 32, &Options::default()).expect("a listed protocol");
        let (evh, kh) = jos::encrypt(&jos_baselines::random_inputs(&job, ROWS))
            .expect("values within their types");
        let mut group = criterion.benchmark_group(op);
        group.throughput(Throughput::Elements(ROWS as u64)).sample_size(20).bench_function(
            variant,
            |bencher| {
                bencher.iter(|| {
                    let results = local.run(&job, &evh, &kh).expect("the job runs");
                    lab::recycle(&mut local, results);
                });
            },
        );
    }
}

criterion_group!(benches, operations);
criterion_main!(benches);
