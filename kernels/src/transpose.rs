//! Between 32-bit words and bit planes: sixteen 32 by 32 bit matrices at once, one in each lane.

use crate::backend::Lanes;
use crate::memory::{Source, Target};
use crate::{Kind, Memory, Place};

#[inline(always)]
pub(crate) fn to_planes<V: Lanes>(words: Source, out: Target) {
    let blocks = out.len() / 32;
    for block in 0..blocks {
        let mut matrix: [V; 32] = words.load_many(32 * block);
        transpose(&mut matrix);
        for (bit, plane) in matrix.iter().enumerate() {
            out.store(bit * blocks + block, *plane);
        }
    }
}

#[inline(always)]
pub(crate) fn from_planes<V: Lanes>(planes: &[Option<Place>], out: Place, memory: &mut Memory) {
    let out = memory.target(out, 32);
    for block in 0..memory.blocks() {
        let mut matrix = [V::splat64(0); 32];
        if let [Some(only)] = *planes {
            let (plane, lowest) =
                (memory.source(only, Kind::Plane).load::<V>(block), V::splat64(1 << 32 | 1));
            for (row, words) in matrix.iter_mut().enumerate() {
                *words = plane.shr64(row as u32).and(lowest);
            }
        } else {
            for (row, plane) in matrix.iter_mut().zip(planes) {
                if let Some(place) = *plane {
                    *row = memory.source(place, Kind::Plane).load(block);
                }
            }
            transpose(&mut matrix);
        }
        out.store_many(32 * block, matrix);
    }
}

/// Each stage swaps one bit of the row index with the same bit of the column index. The stages are
/// grouped so that the rows they touch fit in registers.
#[inline(always)]
fn transpose<V: Lanes>(matrix: &mut [V; 32]) {
    for first in 0..8 {
        let mut rows = [matrix[first], matrix[first + 8], matrix[first + 16], matrix[first + 24]];
        swap::<V, 4, 2, 16>(&mut rows);
        swap::<V, 4, 1, 8>(&mut rows);
        [matrix[first], matrix[first + 8], matrix[first + 16], matrix[first + 24]] = rows;
    }
    for rows in matrix.as_chunks_mut::<8>().0 {
        swap::<V, 8, 4, 4>(rows);
        swap::<V, 8, 2, 2>(rows);
        swap::<V, 8, 1, 1>(rows);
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
        rows[i] = low_fields.select(a, b.shl64(BITS));
        rows[i + APART] = low_fields.select(a.shr64(BITS), b);
    }
}
