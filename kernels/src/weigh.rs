//! A public weight for each bit of a word, and the sum of those whose bits are set.

use crate::backend::Lanes;
use crate::memory::{Source, Target};

/// From 32-bit `words` to 64-bit sums. A few bits at a time pick their sum from a table in a register.
#[inline(always)]
pub(crate) fn weigh<V: Lanes>(weights: &[u64], words: Source, out: Target) {
    assert!((1..=32).contains(&weights.len()));
    let mut tables = [[0u64; 8]; 32];
    for (table, weights) in tables.iter_mut().zip(weights.chunks(V::INDEX_BITS)) {
        for index in 1..1usize << V::INDEX_BITS {
            let lowest = weights.get(index.trailing_zeros() as usize).copied().unwrap_or(0);
            table[index] = table[index & (index - 1)].wrapping_add(lowest);
        }
    }
    let tables = &tables[..weights.len().div_ceil(V::INDEX_BITS)];
    for line in 0..out.len() / 2 {
        let both: V = words.load(line);
        // The even and the odd rows.
        let (mut rows, mut sums) = ([both, both.shr64(32)], [V::splat64(0); 2]);
        for table in tables {
            for i in 0..2 {
                sums[i] = sums[i].add64(rows[i].look_up(table));
                rows[i] = rows[i].shr64(V::INDEX_BITS as u32);
            }
        }
        out.store_many(2 * line, sums);
    }
}
