//! Moves between words of 32, 64 and 128 bits.

use crate::Kind;
use crate::backend::Lanes;
use crate::memory::{Source, Target};

/// Sixteen rows as 128-bit numbers: the lower and upper halves of the even rows, then the odd ones.
type Group<V> = [V; 4];

#[inline(always)]
fn load<V: Lanes, const BITS: usize>(words: Source, group: usize) -> Group<V> {
    let zero = V::splat64(0);
    match BITS {
        32 => {
            let both: V = words.load(group);
            [both.and(V::splat64(u32::MAX.into())), zero, both.shr64(32), zero]
        }
        64 => {
            let [even, odd] = words.load_many(2 * group);
            [even, zero, odd, zero]
        }
        _ => words.load_many(4 * group),
    }
}

#[inline(always)]
pub(crate) fn field<V: Lanes>(
    from: Kind,
    to: Kind,
    shift: u32,
    width: u32,
    words: Source,
    out: Target,
) {
    assert!(shift < from.bits() && (1..=to.bits()).contains(&width));
    macro_rules! kinds {
        ($(($from:literal, $to:literal)),*) => {
            match (from.bits(), to.bits()) {
                $(($from, $to) => extract::<V, $from, $to>(shift, width, words, out),)*
                _ => panic!("planes change kind by transposition"),
            }
        };
    }
    kinds!(
        (32, 32),
        (32, 64),
        (32, 128),
        (64, 32),
        (64, 64),
        (64, 128),
        (128, 32),
        (128, 64),
        (128, 128)
    );
}

#[inline(always)]
fn extract<V: Lanes, const FROM: usize, const TO: usize>(
    shift: u32,
    width: u32,
    words: Source,
    out: Target,
) {
    let mask = u128::MAX >> (128 - width);
    let masks = [V::splat64(mask as u64), V::splat64((mask >> 64) as u64)];
    for group in 0..out.len() / (TO / 32) {
        let mut x = load::<V, FROM>(words, group);
        for at in [0, 2] {
            let (low, high) = (x[at], x[at + 1]);
            let shifted = match shift {
                _ if FROM < 128 => [low.shr64(shift), high],
                0 => [low, high],
                1..64 => [low.shr64(shift).or(high.shl64(64 - shift)), high.shr64(shift)],
                _ => [high.shr64(shift - 64), V::splat64(0)],
            };
            (x[at], x[at + 1]) = (shifted[0].and(masks[0]), shifted[1].and(masks[1]));
        }
        match TO {
            32 => out.store(group, x[0].or(x[2].shl64(32))),
            64 => out.store_many(2 * group, [x[0], x[2]]),
            _ => out.store_many(4 * group, x),
        }
    }
}

#[inline(always)]
pub(crate) fn join<V: Lanes>(to: Kind, low: Source, high: Source, out: Target) {
    assert!(to >= Kind::W64);
    let low_half = V::splat64(u32::MAX.into());
    for line in 0..out.len() / 2 {
        let (low, high): (V, V) = (low.load(line), high.load(line));
        let joined = match to {
            Kind::W64 => {
                [low_half.select(low, high.shl64(32)), low_half.select(low.shr64(32), high)]
            }
            _ => [low, high],
        };
        out.store_many(2 * line, joined);
    }
}
