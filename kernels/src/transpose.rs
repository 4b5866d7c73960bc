//! Between 32-bit words and bit planes: sixteen 32 by 32 bit matrices at once, one in each lane.

use crate::backend::Lanes;
use crate::memory::Source;
use crate::{Kind, Memory, Place};

/// Up to this many planes are cheaper to pick out one by one than to transpose.
const FEW_PLANES: u32 = 3;
const MAX_PARTS: usize = 2;

/// The lanes are independent, so a line goes through in parts of one register, of which eight fit at once.
const fn parts<V: Lanes>() -> usize {
    size_of::<V>() / size_of::<V::Register>()
}

#[inline(always)]
pub(crate) fn to_planes<V: Lanes>(words: Place, count: u32, out: Place, memory: &mut Memory) {
    let (words, (out, stride)) =
        (memory.source(words, Kind::W32), memory.plane_targets(out, count));
    // Both parts of a line are stored together, since the planes may compete for one set of the cache.
    let mut matrices = [[V::Register::splat64(0); 32]; MAX_PARTS];
    for block in 0..memory.blocks() {
        let words = words.lines(32 * block, 32);
        if count <= FEW_PLANES {
            for bit in 0..count {
                out.store(bit as usize * stride + block, pick::<V>(words, bit));
            }
            continue;
        }
        for (part, matrix) in matrices[..parts::<V>()].iter_mut().enumerate() {
            transpose(words, part, matrix);
        }
        for bit in 0..(count as usize).min(32) {
            for (part, matrix) in matrices[..parts::<V>()].iter().enumerate() {
                out.store_part(bit * stride + block, part, matrix[bit]);
            }
        }
    }
}

/// The plane of one `bit` of a block of `words`.
#[inline(always)]
fn pick<V: Lanes>(words: Source, bit: u32) -> V {
    let (mut plane, mask) = (V::splat64(0), V::splat32(1));
    for row in (0..32).rev() {
        plane = plane.add32(plane).or(words.load::<V>(row).shr64(bit).and(mask));
    }
    plane
}

#[inline(always)]
pub(crate) fn from_planes<V: Lanes>(planes: &[Option<Place>], out: Place, memory: &mut Memory) {
    let (out, mut matrix) = (memory.target(out, 32), [V::Register::splat64(0); 32]);
    for block in 0..memory.blocks() {
        if let [Some(only)] = *planes {
            let plane = memory.source(only, Kind::Plane).load::<V>(block);
            for row in 0..32 {
                out.store(32 * block + row, plane.shr64(row as u32).and(V::splat32(1)));
            }
            continue;
        }
        // The planes are gathered where their words will be.
        for row in 0..32 {
            let plane = match planes.get(row) {
                Some(&Some(place)) => memory.source(place, Kind::Plane).load(block),
                _ => V::splat64(0),
            };
            out.store(32 * block + row, plane);
        }
        for part in 0..parts::<V>() {
            transpose(out.written().lines(32 * block, 32), part, &mut matrix);
            for (row, &words) in matrix.iter().enumerate() {
                out.store_part(32 * block + row, part, words);
            }
        }
    }
}

/// Transposes one `part` of 32 `lines` into `matrix`. Each stage swaps one bit of the row index with the
/// same bit of the column index. The stages are grouped so that the rows they touch fit in registers.
#[inline(always)]
fn transpose<R: Lanes>(lines: Source, part: usize, matrix: &mut [R; 32]) {
    for first in 0..8 {
        let mut rows = [R::splat64(0); 4];
        for (i, row) in rows.iter_mut().enumerate() {
            *row = lines.load_part(first + 8 * i, part);
        }
        swap::<R, 4, 2, 16>(&mut rows);
        swap::<R, 4, 1, 8>(&mut rows);
        [matrix[first], matrix[first + 8], matrix[first + 16], matrix[first + 24]] = rows;
    }
    for rows in matrix.as_chunks_mut::<8>().0 {
        swap::<R, 8, 4, 4>(rows);
        swap::<R, 8, 2, 2>(rows);
        swap::<R, 8, 1, 1>(rows);
    }
}

/// Exchanges `BITS`-wide fields between rows that lie `APART` apart. The mask discards whatever a
/// 64-bit shift carries between neighbouring lanes.
#[inline(always)]
fn swap<V: Lanes, const N: usize, const APART: usize, const BITS: u32>(rows: &mut [V; N]) {
    let low_fields = V::splat64(u64::MAX / ((1 << BITS) + 1));
    for pair in 0..N / 2 {
        let i = pair / APART * 2 * APART + pair % APART;
        let (a, b) = (rows[i], rows[i + APART]);
        (rows[i], rows[i + APART]) = if V::REGISTERS >= 32 {
            // There a selection is one instruction.
            (low_fields.select(a, b.shl64(BITS)), low_fields.select(a.shr64(BITS), b))
        } else {
            let differences = a.shr64(BITS).xor(b).and(low_fields);
            (a.xor(differences.shl64(BITS)), b.xor(differences))
        };
    }
}
