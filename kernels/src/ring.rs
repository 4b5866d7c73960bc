//! Arithmetic on the elements of each [`Kind`] of word.

use crate::Kind;
use crate::backend::Lanes;
use crate::memory::{Source, Target};

/// A ring, on a vector of its elements.
pub(crate) trait Ring {
    const KIND: Kind;
    /// Lines in one vector of elements.
    const LINES: usize = 1;
    type Vector<V: Lanes>: Copy;

    fn splat<V: Lanes>(value: u128) -> Self::Vector<V>;
    fn load<V: Lanes, const N: usize>(column: Source, line: usize) -> [Self::Vector<V>; N];
    fn store<V: Lanes, const N: usize>(column: Target, line: usize, x: [Self::Vector<V>; N]);
    fn add<V: Lanes>(a: Self::Vector<V>, b: Self::Vector<V>) -> Self::Vector<V>;
    fn sub<V: Lanes>(a: Self::Vector<V>, b: Self::Vector<V>) -> Self::Vector<V>;
    fn mul<V: Lanes>(a: Self::Vector<V>, b: Self::Vector<V>) -> Self::Vector<V>;
}

macro_rules! one_line_ring {
    ($name:ident, $kind:ident, $spread:expr, $add:ident, $sub:ident, $mul:ident) => {
        pub(crate) struct $name;

        impl Ring for $name {
            const KIND: Kind = Kind::$kind;
            type Vector<V: Lanes> = V;

            #[inline(always)]
            fn splat<V: Lanes>(value: u128) -> V {
                V::splat64((value & Self::KIND.ones()) as u64 * $spread)
            }
            #[inline(always)]
            fn load<V: Lanes, const N: usize>(column: Source, line: usize) -> [V; N] {
                column.load_many(line)
            }
            #[inline(always)]
            fn store<V: Lanes, const N: usize>(column: Target, line: usize, x: [V; N]) {
                column.store_many(line, x);
            }
            #[inline(always)]
            fn add<V: Lanes>(a: V, b: V) -> V {
                a.$add(b)
            }
            #[inline(always)]
            fn sub<V: Lanes>(a: V, b: V) -> V {
                a.$sub(b)
            }
            #[inline(always)]
            fn mul<V: Lanes>(a: V, b: V) -> V {
                a.$mul(b)
            }
        }
    };
}

one_line_ring!(Ring32, W32, (1 << 32 | 1), add32, sub32, mul32);
one_line_ring!(Ring64, W64, 1, add64, sub64, mul64);

pub(crate) struct Ring128;

impl Ring for Ring128 {
    const KIND: Kind = Kind::W128;
    const LINES: usize = 2;
    type Vector<V: Lanes> = [V; 2];

    #[inline(always)]
    fn splat<V: Lanes>(value: u128) -> [V; 2] {
        [V::splat64(value as u64), V::splat64((value >> 64) as u64)]
    }
    #[inline(always)]
    fn load<V: Lanes, const N: usize>(column: Source, line: usize) -> [[V; 2]; N] {
        let mut vectors = [[V::splat64(0); 2]; N];
        for (i, vector) in vectors.iter_mut().enumerate() {
            *vector = column.load_many(line + 2 * i);
        }
        vectors
    }
    #[inline(always)]
    fn store<V: Lanes, const N: usize>(column: Target, line: usize, x: [[V; 2]; N]) {
        for (i, vector) in x.iter().enumerate() {
            column.store_many(line + 2 * i, *vector);
        }
    }
    #[inline(always)]
    fn add<V: Lanes>(a: [V; 2], b: [V; 2]) -> [V; 2] {
        let low = a[0].add64(b[0]);
        [low, a[1].add64(b[1]).sub64(low.below64(a[0]))]
    }
    #[inline(always)]
    fn sub<V: Lanes>(a: [V; 2], b: [V; 2]) -> [V; 2] {
        [a[0].sub64(b[0]), a[1].sub64(b[1]).add64(a[0].below64(b[0]))]
    }
    #[inline(always)]
    fn mul<V: Lanes>(a: [V; 2], b: [V; 2]) -> [V; 2] {
        let [low, high] = full_product(a[0], b[0]);
        [low, high.add64(a[0].mul64(b[1])).add64(a[1].mul64(b[0]))]
    }
}

/// The lower and upper halves of 64 by 64-bit products.
#[inline(always)]
pub(crate) fn full_product<V: Lanes>(a: V, b: V) -> [V; 2] {
    let low_half = V::splat64(u32::MAX.into());
    let (a_high, b_high) = (a.shr64(32), b.shr64(32));
    let lowest = a.mul_low_halves(b);
    let first = a_high.mul_low_halves(b).add64(lowest.shr64(32));
    let second = a.mul_low_halves(b_high).add64(first.and(low_half));
    let high = a_high.mul_low_halves(b_high).add64(first.shr64(32)).add64(second.shr64(32));
    [second.shl64(32).or(lowest.and(low_half)), high]
}
