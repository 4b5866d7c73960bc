//! Every kernel, on every back end of this CPU, against scalar arithmetic.

use jos_kernels::*;
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

const WORDS: [Kind; 3] = [Kind::W32, Kind::W64, Kind::W128];
const OUT: Place = Place { bank: 0, offset: 0 };

fn input(index: u32) -> Place {
    Place { bank: 1 + index, offset: 0 }
}

/// Where the 64-bit halves of a row lie, by the documented layout.
fn half_index(kind: Kind, row: usize, half: usize) -> usize {
    let halves = kind.bits() as usize / 64;
    ((row / 16 * 2 + row % 2) * halves + half) * 8 + row % 16 / 2
}

fn pack(kind: Kind, values: &[u128]) -> Buffer {
    let mut lines = Buffer::zeroed(values.len() / BLOCK_ROWS * kind.bits() as usize);
    for (row, &value) in values.iter().enumerate() {
        match kind {
            Kind::Plane => set_plane_bit(&mut lines, row, value == 1),
            Kind::W32 => bytemuck::cast_slice_mut(&mut lines)[row] = value as u32,
            _ => (0..kind.bits() as usize / 64).for_each(|half| {
                bytemuck::cast_slice_mut(&mut lines)[half_index(kind, row, half)] =
                    (value >> (64 * half)) as u64;
            }),
        }
    }
    lines
}

/// Random values, a quarter of them at the edges where carries happen.
fn values(kind: Kind, blocks: usize, seed: u64) -> Vec<u128> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut half = || match rng.next_u32() % 16 {
        edge @ 0..4 => [0, u64::MAX, 1 << 63, u32::MAX.into()][edge as usize],
        _ => rng.next_u64(),
    };
    (0..blocks * BLOCK_ROWS)
        .map(|_| (u128::from(half()) << 64 | u128::from(half())) & kind.ones())
        .collect()
}

fn run(simd: Simd, op: &Op, blocks: usize, inputs: [&[Line]; 2], lines: usize) -> Buffer {
    let mut out = Buffer::zeroed(lines);
    simd.run(op, &mut Memory::new(blocks, [&mut out[..]], inputs));
    out
}

fn check(op: &Op, blocks: usize, inputs: [&[Line]; 2], expected: &[Line]) {
    for simd in Simd::available() {
        assert!(
            *run(simd, op, blocks, inputs, expected.len()) == *expected,
            "{simd:?}, {blocks} blocks: {op:?}"
        );
    }
}

#[test]
fn weights_of_the_set_bits() {
    let (words, all) = (values(Kind::W32, 3, 1), values(Kind::W64, 1, 2));
    for weights in (1..=32).map(|count| &all[..count]) {
        let sum = |&word: &u128| {
            (0..weights.len()).map(|bit| (word >> bit & 1) * weights[bit]).sum::<u128>()
                & Kind::W64.ones()
        };
        let op = Op::Weigh {
            weights: weights.iter().map(|&weight| weight as u64).collect(),
            words: input(0),
            out: OUT,
        };
        check(
            &op,
            3,
            [&pack(Kind::W32, &words), &[]],
            &pack(Kind::W64, &Vec::from_iter(words.iter().map(sum))),
        );
    }
}

#[test]
fn sums_of_products() {
    for kind in WORDS {
        for blocks in [0, 1, 3, 4, 16, 21] {
            let (a, b) = (values(kind, blocks, 1), values(kind, blocks, 2));
            let big = 0x9E37_79B9_7F4A_7C15_F39C_C060_5CED_C835 & kind.ones();
            for coefficient in [1, kind.ones(), big] {
                let terms = [
                    Term { coefficient, a: input(0), b: Some(input(1)) },
                    Term { coefficient, a: input(1), b: None },
                ];
                let sum = |(&a, &b): (&u128, &u128)| {
                    a.wrapping_mul(b).wrapping_add(b).wrapping_mul(coefficient).wrapping_add(big)
                        & kind.ones()
                };
                let expected: Vec<u128> = a.iter().zip(&b).map(sum).collect();
                let op = Op::Sum { kind, constant: big, terms: terms.into(), out: OUT };
                check(&op, blocks, [&pack(kind, &a), &pack(kind, &b)], &pack(kind, &expected));
            }
        }
    }
}

#[test]
fn sums_of_more_terms_than_a_pass_takes() {
    for (kind, count) in WORDS.into_iter().flat_map(|kind| (0..20).map(move |count| (kind, count)))
    {
        let (a, b) = (values(kind, 2, 1), values(kind, 2, 2));
        let term = |i: usize| Term {
            coefficient: [1, kind.ones(), 77][i % 3],
            a: input(0),
            b: (i % 4 < 2).then_some(input(1)),
        };
        let terms: Box<[Term]> = (0..count).map(term).collect();
        let sum = |(&a, &b): (&u128, &u128)| {
            let value = |term: &Term| {
                term.coefficient.wrapping_mul(a).wrapping_mul(term.b.map_or(1, |_| b))
            };
            terms.iter().map(value).fold(5, u128::wrapping_add) & kind.ones()
        };
        let expected: Vec<u128> = a.iter().zip(&b).map(sum).collect();
        let op = Op::Sum { kind, constant: 5, terms, out: OUT };
        check(&op, 2, [&pack(kind, &a), &pack(kind, &b)], &pack(kind, &expected));
    }
}

#[test]
fn gates_of_every_shape() {
    for (blocks, products, addends) in (0..3 * 8 * 10).map(|i| (i % 3, i / 3 % 8, i / 24)) {
        let bits: Vec<Vec<u128>> = (0..16).map(|seed| values(Kind::Plane, blocks, seed)).collect();
        let planes: Vec<Line> =
            bits.iter().flat_map(|bits| pack(Kind::Plane, bits).to_vec()).collect();
        let literal = |i: u32| Literal { place: input(0).after(i), inverted: i.is_multiple_of(3) };
        let (products, addends): (Box<[_]>, Box<[_]>) = (
            (0..products as u32).map(|i| [2 * i, 2 * i + 1].map(literal)).collect(),
            (0..addends).map(|i| input(0).after(15 - i as u32)).collect(),
        );
        let inverted = addends.len() % 2 == 1;
        let gate = |row: usize| {
            let of = |place: Place| bits[place.offset as usize][row];
            let factor = |literal: Literal| of(literal.place) ^ u128::from(literal.inverted);
            let ands = products.iter().map(|&[a, b]| factor(a) & factor(b));
            ands.chain(addends.iter().copied().map(of)).fold(inverted.into(), |all, bit| all ^ bit)
        };
        let expected: Vec<u128> = (0..blocks * BLOCK_ROWS).map(gate).collect();
        let op = Op::Gates { inverted, products, addends, out: OUT };
        check(&op, blocks, [&planes, &[]], &pack(Kind::Plane, &expected));
    }
}

#[test]
fn sums_and_differences_in_limbs() {
    let (a, b) = (values(Kind::W128, 3, 12), values(Kind::W128, 3, 13));
    let in_limbs = |numbers: &[u128], count: u32| -> Vec<Line> {
        let limb =
            |limb| Vec::from_iter(numbers.iter().map(|x| x >> (32 * limb) & Kind::W32.ones()));
        (0..count).flat_map(|at| pack(Kind::W32, &limb(at)).to_vec()).collect()
    };
    for (count, subtract) in (2..=4).flat_map(|count| [(count, false), (count, true)]) {
        let combine = if subtract { u128::wrapping_sub } else { u128::wrapping_add };
        let expected: Vec<u128> = a.iter().zip(&b).map(|(&a, &b)| combine(a, b)).collect();
        let limbs =
            (0..count).map(|limb| [0, 1].map(|side| input(side).after(32 * limb))).collect();
        let op = Op::AddLimbs { limbs, subtract, out: OUT };
        check(&op, 3, [&in_limbs(&a, count), &in_limbs(&b, count)], &in_limbs(&expected, count));
    }
}

#[test]
fn tile_by_tile_is_as_all_at_once() {
    let (blocks, whole) = (11, |offset| Place { bank: 2, offset });
    let (words, phases) = (Place { bank: 3, offset: 0 }, Place { bank: 4, offset: 0 });
    let inputs = [Kind::W32, Kind::W64].map(|kind| pack(kind, &values(kind, blocks, 14)));
    let (in_tile, in_slab) = (Place { bank: 0, offset: 1 }, Place { bank: 1, offset: 1 });
    let ops = [
        Op::ToPlanes { words, count: 9, out: in_slab },
        Op::FromPlanes {
            planes: (0..9).map(|bit| Some(in_slab.after(bit))).collect(),
            out: in_tile,
        },
        Op::ToPlanes { words: in_tile, count: 32, out: whole(0) },
        Op::AddLimbs { limbs: [[words, in_tile]; 2].into(), subtract: true, out: whole(32) },
        Op::SinCos { series: SinCos::new(Wave::SinCos, 20).into(), phase: phases, out: whole(96) },
    ];
    for simd in Simd::available() {
        let [at_once, tiled] = [(blocks, blocks), (4, 2)].map(|(slab, tile)| {
            let mut banks = [33 * tile, 10 * slab, 224 * blocks].map(Buffer::zeroed);
            let writable = banks.each_mut().map(|bank| &mut bank[..]);
            let mut memory = Memory::new(blocks, writable, [&inputs[0], &inputs[1]]);
            for first in (0..blocks).step_by(tile) {
                let slab = first / slab * slab..blocks.min((first / slab + 1) * slab);
                memory.focus(&slab, first..slab.end.min(first + tile));
                ops.iter().for_each(|op| simd.run(op, &mut memory));
            }
            banks[2].to_vec()
        });
        assert!(at_once == tiled, "{simd:?}");
    }
}

#[test]
fn fields_at_every_shift() {
    for (from, to) in WORDS.into_iter().flat_map(|from| WORDS.map(|to| (from, to))) {
        let words = values(from, 1, 3);
        for (shift, width) in
            (0..from.bits()).flat_map(|shift| [1, 17, to.bits()].map(|width| (shift, width)))
        {
            let expected: Vec<u128> =
                words.iter().map(|x| x >> shift & u128::MAX >> (128 - width)).collect();
            let op = Op::Field { from, to, shift, width, words: input(0), out: OUT };
            check(&op, 1, [&pack(from, &words), &[]], &pack(to, &expected));
        }
    }
}

#[test]
fn joins() {
    for (half, to) in [(Kind::W32, Kind::W64), (Kind::W64, Kind::W128)] {
        let (low, high) = (values(half, 2, 4), values(half, 2, 5));
        let expected: Vec<u128> =
            low.iter().zip(&high).map(|(l, h)| l | h << half.bits()).collect();
        let op = Op::Join { to, low: input(0), high: input(1), out: OUT };
        check(&op, 2, [&pack(half, &low), &pack(half, &high)], &pack(to, &expected));
    }
}

#[test]
fn transposes_at_every_width() {
    let words = values(Kind::W32, 3, 6);
    let plane = |bit: u32| {
        pack(Kind::Plane, &words.iter().map(|x| x >> bit & 1).collect::<Vec<_>>()).to_vec()
    };
    let planes: Vec<Line> = (0..32).flat_map(plane).collect();
    for count in 1..=32 {
        let op = Op::ToPlanes { words: input(0), count, out: OUT };
        check(&op, 3, [&pack(Kind::W32, &words), &[]], &planes[..3 * count as usize]);
    }
    for width in 0..=32 {
        let op = Op::FromPlanes {
            planes: (0..width).map(|bit| Some(input(0).after(bit))).collect(),
            out: OUT,
        };
        let expected: Vec<u128> = words.iter().map(|x| x % (1 << width)).collect();
        check(&op, 3, [&planes, &[]], &pack(Kind::W32, &expected));
    }
}

/// Sine of a phase with 100 fraction bits, by a Taylor series over a quarter turn.
fn reference_sine(phase: u64) -> i128 {
    let times = |a: u128, b: u128| {
        let ([a1, a0], [b1, b0]) = ([a >> 50, a % (1 << 50)], [b >> 50, b % (1 << 50)]);
        a1 * b1 + ((a1 * b0 + a0 * b1) >> 50)
    };
    const HALF_PI: u128 = 0x19_21FB_5444_2D18_4698_98CC_5170;
    let within = u128::from(phase % (1 << 62));
    let x = times(if phase >> 62 & 1 == 0 { within } else { (1 << 62) - within } << 38, HALF_PI);
    let (mut term, mut sum) = (x, 0);
    for k in 1..20 {
        sum += if k % 2 == 1 { term as i128 } else { -(term as i128) };
        term = times(term, times(x, x)) / (2 * k * (2 * k + 1));
    }
    if phase >> 63 == 0 { sum } else { -sum }
}

#[test]
fn sine_and_cosine_are_within_one_unit_and_equal_on_all_back_ends() {
    let mut phases = values(Kind::W64, 8, 7);
    for (i, phase) in phases[..48].iter_mut().enumerate() {
        *phase = ((i as u64 / 3) << 60).wrapping_add(i as u64 % 3).wrapping_sub(1).into();
    }
    let packed = pack(Kind::W64, &phases);
    for bits in 1..=SinCos::MAX_BITS {
        let op = Op::SinCos {
            series: SinCos::new(Wave::SinCos, bits).into(),
            phase: input(0),
            out: OUT,
        };
        let out = run(Simd::available()[0], &op, 8, [&packed, &[]], 2 * packed.len());
        check(&op, 8, [&packed, &[]], &out);
        for (column, ahead) in out.chunks(packed.len()).zip([0, 1 << 62]) {
            for (row, &phase) in phases.iter().enumerate() {
                let got: i64 = bytemuck::cast_slice(column)[half_index(Kind::W64, row, 0)];
                let error = (i128::from(got) << (100 - bits))
                    - reference_sine((phase as u64).wrapping_add(ahead));
                assert!(error.abs() <= 1 << (100 - bits), "{bits} bits, phase {phase:#x}");
            }
        }
    }
}

#[test]
fn tangents_are_within_one_unit_or_marked_unusable() {
    let (phases, bits) = (values(Kind::W64, 16, 9), Wave::MAX_TANGENT_BITS);
    let packed = pack(Kind::W64, &phases);
    let op =
        Op::SinCos { series: SinCos::new(Wave::Tangent, bits).into(), phase: input(0), out: OUT };
    let out = run(Simd::available()[0], &op, 16, [&packed, &[]], 2 * packed.len());
    check(&op, 16, [&packed, &[]], &out);
    let (tangents, usable) = bytemuck::cast_slice::<_, i64>(&out).split_at(phases.len());
    for (row, &phase) in phases.iter().enumerate() {
        let [sin, cos] =
            [0, 1 << 62].map(|ahead| reference_sine((phase as u64).wrapping_add(ahead)) as f64);
        let (at, is_usable) =
            (half_index(Kind::W64, row, 0), (sin / cos).abs() < Wave::MAX_TANGENT.into());
        let expected = if is_usable { sin / cos * (1u64 << bits) as f64 } else { 0.0 };
        assert!(
            usable[at] == is_usable.into() && (tangents[at] as f64 - expected).abs() <= 1.0,
            "phase {phase:#x}"
        );
    }
}

#[test]
fn dot_products_in_every_ring_of_any_length_and_count() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(10);
    let shapes = [(1, 1, 1), (1, 3, 7), (1, 700, 3), (5, 130, 19), (300, 2, 2)];
    for ((runs, elements, count), ring_bits) in
        shapes.into_iter().flat_map(|shape| [16, 32, 64, 128].map(|bits| (shape, bits)))
    {
        let limbs = (ring_bits as usize).div_ceil(32);
        let run_words = elements * limbs;
        let shape = DotShape { ring_bits, runs, run_words, stride: run_words + 3 };
        let mut word = |_| rng.next_u32() | (rng.next_u32() & 1).wrapping_neg();
        let stripe = Vec::from_iter(
            (0..runs * run_words).map(|_| [(); 2].map(|()| Line(std::array::from_fn(&mut word)))),
        );
        let words = Vec::from_iter((0..runs * shape.stride + count).map(word));
        let starts = Vec::from_iter((0..count).rev());
        let number = |limb: &dyn Fn(usize) -> u32| {
            (0..limbs).map(|at| u128::from(limb(at)) << (32 * at)).sum::<u128>()
        };
        let of_row =
            |words: &[StripeWord], row: usize| number(&|at| words[at][row / 16].0[row % 16]);
        let ones = u128::MAX >> (128 - ring_bits);
        let expected = |start: usize, row: usize| {
            let places =
                (0..runs).flat_map(|run| (0..run_words).step_by(limbs).map(move |at| (run, at)));
            places.fold(0u128, |sum, (run, at)| {
                let a = of_row(&stripe[run * run_words + at..], row);
                let b = number(&|limb| words[start + run * shape.stride + at + limb]);
                let upper = if ring_bits == 16 { (a >> 16) * (b >> 16) } else { 0 };
                sum.wrapping_add(a.wrapping_mul(b)).wrapping_add(upper) & ones
            })
        };
        for simd in Simd::available() {
            let mut out = vec![[Line([7; 16]); 2]; count * limbs];
            simd.dot(shape, &stripe, &words, &starts, &mut out);
            for (&start, out) in starts.iter().zip(out.chunks(limbs)) {
                for row in 0..32 {
                    assert_eq!(
                        of_row(out, row) & ones,
                        expected(start, row),
                        "{simd:?}, {shape:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn carry_save_counts() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(8);
    for n in 0..70usize {
        let planes: Vec<u64> = (0..n).map(|_| rng.next_u64() | 1).collect();
        let count = carry_save(planes.clone(), |a, b, c| {
            let c = c.unwrap_or(0);
            (a ^ b ^ c, a & b | c & (a ^ b))
        });
        assert_eq!(count.len() as u32, usize::BITS - n.leading_zeros());
        for row in 0..64 {
            let got: u64 = count.iter().enumerate().map(|(i, plane)| (plane >> row & 1) << i).sum();
            assert_eq!(got, planes.iter().map(|plane| plane >> row & 1).sum::<u64>());
        }
    }
}

#[test]
#[should_panic(expected = "outside its buffer")]
fn a_column_outside_its_buffer_is_refused() {
    run(
        Simd::available()[0],
        &Op::ToPlanes { words: input(0), count: 32, out: OUT },
        1,
        [&Buffer::zeroed(31), &[]],
        32,
    );
}

#[test]
fn picks_choose_their_words() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(14);
    let words = Vec::from_iter((0..100).map(|_| random.next_u32()));
    let spans = Vec::from_iter((0..500).map(|_| {
        let first = random.next_u32() % 100;
        (first, random.next_u32() as u16 >> (first + 16).saturating_sub(100))
    }));
    let picks = Vec::from_iter(spans.iter().map(|&(first, mask)| Pick::new(first, mask)));
    let chosen = spans.iter().flat_map(|&(first, mask)| {
        (0..16).filter(move |bit| mask >> bit & 1 == 1).map(move |bit| first + bit)
    });
    let chosen = Vec::from_iter(chosen.map(|at| words[at as usize]));
    let meetings = Vec::from_iter(spans.iter().map(|&(first_row, mask)| Meeting {
        first_row,
        pivot: u32::from(mask) % 100,
        count: mask.count_ones(),
    }));
    for simd in Simd::available() {
        let mut out = vec![0; chosen.len()];
        simd.pick(&words, &picks, &mut out);
        assert_eq!(out, chosen, "{simd:?}");
        for with_rows in [false, true] {
            simd.pivots(&words, &meetings, with_rows, &mut out);
            let expected = meetings.iter().flat_map(|meeting| {
                let rows = &words[meeting.first_row as usize..][..meeting.count as usize];
                rows.iter().map(|row| words[meeting.pivot as usize] ^ (row * u32::from(with_rows)))
            });
            assert_eq!(out, Vec::from_iter(expected), "{simd:?}");
        }
    }
}
