//! Each kernel on each back end, on columns that stay in cache. Throughput is in rows.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use jos_kernels::{BLOCK_ROWS, Buffer, Kind, Literal, Memory, Op, Place, Simd, SinCos, Term, Wave};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

const BLOCKS: usize = 8;
const OUT: Place = Place { bank: 0, offset: 0 };

fn input(index: u32) -> Place {
    Place { bank: 1, offset: 128 * index }
}

/// Two products and a pad: what a holder computes for one secure product.
fn holders_sum(kind: Kind) -> Op {
    let terms = [(0, Some(1)), (2, Some(3)), (4, None)].map(|(a, b)| Term {
        coefficient: 1,
        a: input(a),
        b: b.map(input),
    });
    Op::Sum { kind, constant: 0, terms: terms.into(), out: OUT }
}

fn kernels(criterion: &mut Criterion) {
    let sin_cos = |bits| Op::SinCos {
        series: SinCos::new(Wave::SinCos, bits).into(),
        phase: input(0),
        out: OUT,
    };
    let products =
        [[0, 1], [2, 3]].map(|pair| pair.map(|i| Literal { place: input(i), inverted: false }));
    let ops = [
        (
            "gates",
            Op::Gates {
                inverted: false,
                products: products.into(),
                addends: [input(4)].into(),
                out: OUT,
            },
        ),
        ("ring32", holders_sum(Kind::W32)),
        ("ring64", holders_sum(Kind::W64)),
        ("ring128", holders_sum(Kind::W128)),
        ("to_planes", Op::ToPlanes { words: input(0), count: 32, out: OUT }),
        (
            "from_planes",
            Op::FromPlanes {
                planes: (0..32).map(|bit| Some(input(0).after(bit))).collect(),
                out: OUT,
            },
        ),
        (
            "field",
            Op::Field {
                from: Kind::W64,
                to: Kind::W32,
                shift: 17,
                width: 32,
                words: input(0),
                out: OUT,
            },
        ),
        ("sincos27", sin_cos(27)),
        ("sincos55", sin_cos(55)),
    ];
    let (mut inputs, mut rng) =
        (Buffer::zeroed(5 * 128 * BLOCKS), Xoshiro256PlusPlus::seed_from_u64(1));
    inputs.iter_mut().for_each(|line| line.0.fill_with(|| rng.next_u32()));
    for (name, op) in ops {
        let mut group = criterion.benchmark_group(name);
        group.throughput(Throughput::Elements((BLOCKS * BLOCK_ROWS) as u64));
        let mut answers = Vec::new();
        for simd in Simd::available() {
            let mut out = Buffer::zeroed(128 * BLOCKS);
            let mut run = || simd.run(&op, &mut Memory::new(BLOCKS, [&mut out[..]], [&inputs[..]]));
            run();
            group.bench_function(simd.name(), |bencher| bencher.iter(&mut run));
            answers.push(out.to_vec());
        }
        assert!(
            answers.iter().all(|answer| *answer == answers[0]),
            "the back ends disagree on {name}"
        );
    }

    let planes: Vec<u64> = (0..256).map(|_| rng.next_u64()).collect();
    let adder =
        |a: u64, b: u64, c: Option<u64>| (a ^ b ^ c.unwrap_or(0), a & b | c.unwrap_or(0) & (a ^ b));
    criterion.bench_function("carry_save/256", |bencher| {
        bencher.iter(|| jos_kernels::carry_save(planes.clone(), adder))
    });
}

criterion_group!(benches, kernels);
criterion_main!(benches);
