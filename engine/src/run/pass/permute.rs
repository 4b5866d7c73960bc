//! Two parties put the rows of a table in one uniformly random order, from the keystream that they share.

use std::ops::Range;

use jos_kernels::{Ahead, Line};

use super::Shares;
use crate::run::held::{Held, gather};
use crate::run::words::Words;
use crate::run::{Chore, Runner, Stream, Workshop};
use crate::{Result, Role};

/// A pile of about this many rows stays in cache while it is shuffled.
const PILE_ROWS: usize = 1 << 15;
const MAX_PILES: usize = 256;
/// Rows that one thread deals at a time: whole lines of keystream.
const HAND_ROWS: usize = 1 << 15;
const DRAWN_LINES: usize = 64;
/// The labels of the keystream that picks each row's pile, and of that which shuffles the piles.
const DEAL: u32 = 0;
const SHUFFLE: u32 = 1;

pub fn permute(shares: Shares, runner: &mut dyn Runner, hidden_from: Role) -> Result<()> {
    let rows = shares[0].1.rows;
    let chores = shares.into_iter().map(|(role, share)| -> Chore {
        Box::new(move |shop| match role == hidden_from {
            true => Ok(()),
            false => {
                let piles = (rows / PILE_ROWS).next_power_of_two().min(MAX_PILES);
                in_piles(share, piles, &shop.streams[1 - role.side_of(hidden_from)], shop)
            }
        })
    });
    runner.apart(rows, chores.collect())
}

/// Deals each row to a random pile, and shuffles each pile. All orders are equally likely (Rao 1961,
/// Sandelius 1962), the threads that a party has make no difference, and rows move at random only in cache.
fn in_piles(share: &mut Held, piles: usize, stream: &Stream, shop: &Workshop) -> Result<()> {
    let rows = share.rows;
    let mut pieces = Vec::from_iter(share.own().map(|piece| piece.chunks_mut(HAND_ROWS)));
    let hands = (0..rows).step_by(HAND_ROWS).map(|first| {
        (first..rows.min(first + HAND_ROWS), pieces.iter_mut().flat_map(Iterator::next).collect())
    });
    let hands = shop.each(hands, |(rows, pieces)| deal(rows, pieces, piles, stream))?;
    let parts = |pile: usize| hands.iter().map(move |bounds| bounds[pile]..bounds[pile + 1]);

    let before = Vec::from_iter(share.own().map(|piece| &piece[..]));
    let mut after = Vec::from_iter(before.iter().map(|_| Words::zeroed(rows)));
    let mut rests = Vec::from_iter(after.iter_mut().map(|piece| &mut piece[..]));
    let places = (0..piles).map(|pile| {
        let size = parts(pile).map(|part| part.len()).sum();
        let of_piece =
            rests.iter_mut().map(|rest| rest.split_off_mut(..size).expect("it was dealt"));
        (pile, size, Vec::from_iter(of_piece))
    });
    shop.each(places, |(pile, size, places)| {
        let (mut order, mut dealt) = (Vec::from_iter(0..size as u32), Vec::with_capacity(size));
        shuffle(&mut order, stream, pile as u64);
        for (piece, out) in before.iter().zip(places) {
            dealt.clear();
            parts(pile).for_each(|part| dealt.extend_from_slice(&piece[part]));
            gather(&dealt, &order, out);
        }
    })?;
    share.own().zip(after).for_each(|(piece, shuffled)| *piece = shuffled);
    Ok(())
}

/// Puts these `rows`, which `pieces` have, in the order of their piles. Gives where each starts, and the end.
fn deal(rows: Range<usize>, pieces: Vec<&mut [u32]>, piles: usize, stream: &Stream) -> Vec<usize> {
    let mut lines = vec![Line([0; 16]); rows.len().div_ceil(64)];
    stream.fill_pad(DEAL, 0, rows.start / 64, &mut lines, &mut Ahead::default());
    let choices = bytemuck::cast_slice::<_, u8>(&lines)[..rows.len()].iter();
    let choices = choices.map(|&choice| usize::from(choice & (piles - 1) as u8));
    let (mut places, mut bounds) = ([0u32; MAX_PILES], vec![rows.start]);
    choices.clone().for_each(|pile| places[pile] += 1);
    for (pile, place) in places[..piles].iter_mut().enumerate() {
        let size = std::mem::replace(place, (bounds[pile] - rows.start) as u32);
        bounds.push(bounds[pile] + size as usize);
    }
    let (mut sources, mut before) = (vec![0; rows.len()], vec![0; rows.len()]);
    for (pile, row) in choices.zip(0..) {
        sources[places[pile] as usize] = row;
        places[pile] += 1;
    }
    for piece in pieces {
        before.copy_from_slice(piece);
        gather(&before, &sources, piece);
    }
    bounds
}

/// Fisher and Yates's.
fn shuffle(rows: &mut [u32], stream: &Stream, pile: u64) {
    let (mut lines, mut left, mut drawn) = ([Line([0; 16]); DRAWN_LINES], rows.len(), 0);
    while left > 1 {
        let count = (left - 1).min(16 * DRAWN_LINES);
        let lines = &mut lines[..count.div_ceil(16)];
        stream.fill_pad(SHUFFLE, pile, drawn, lines, &mut Ahead::default());
        drawn += lines.len();
        for &word in &bytemuck::cast_slice(lines)[..count] {
            if let Some(row) = unbiased(word, left as u32) {
                left -= 1;
                rows.swap(left, row as usize);
            }
        }
    }
}

/// A number below `bound`, or `None` for the few words that would favour some (Lemire 2019).
#[inline]
fn unbiased(word: u32, bound: u32) -> Option<u32> {
    let product = u64::from(word) * u64::from(bound);
    (product as u32 >= bound || product as u32 >= bound.wrapping_neg() % bound)
        .then_some((product >> 32) as u32)
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;
    use crate::Cancel;
    use crate::run::Seed;

    fn order(seed: u32, rows: usize, piles: usize, threads: usize) -> Vec<u32> {
        let streams = [(); 2].map(|()| Stream::new(&Seed::derived(&[&seed.to_le_bytes()])));
        let shop = Workshop::new(streams, rows, threads, &Cancel::default());
        let mut share = Held { rows, pieces: vec![Words::counting(rows)] };
        in_piles(&mut share, piles, &shop.streams[0], &shop).unwrap();
        share.pieces[0].to_vec()
    }

    #[test]
    fn all_orders_are_equally_likely() {
        const TRIALS: u32 = 12_000;
        for piles in [1, 2, 8] {
            let mut counts: HashMap<Vec<u32>, f64> = HashMap::new();
            (0..TRIALS)
                .for_each(|seed| *counts.entry(order(seed, 4, piles, 1)).or_default() += 1.0);
            let expected = f64::from(TRIALS) / 24.0;
            let chi_square: f64 =
                counts.values().map(|count| (count - expected).powi(2) / expected).sum();
            // One sample in a thousand is beyond this, at 23 degrees of freedom.
            assert!(counts.len() == 24 && chi_square < 49.7, "{piles} piles: {chi_square}");
        }
    }

    #[test]
    fn each_number_has_as_many_words_as_any_other() {
        for bound in [1000, (1 << 31) + 1, u32::MAX] {
            let first_word = |number: u64| (number << 32).div_ceil(bound.into());
            for number in [0, 1, u64::from(bound) / 2, u64::from(bound) - 1] {
                let words = first_word(number)..first_word(number + 1);
                let taken = words
                    .filter(|&word| unbiased(word as u32, bound) == Some(number as u32))
                    .count();
                assert_eq!(taken as u64, (1 << 32) / u64::from(bound), "{number} of {bound}");
            }
        }
    }

    #[test]
    fn a_long_order_is_the_keystreams_alone() {
        let rows = 16 * HAND_ROWS + 77;
        let first = order(1, rows, 16, 1);
        assert!(first == order(1, rows, 16, 3) && first != order(2, rows, 16, 1));
        let ascents = first.windows(2).filter(|pair| pair[0] < pair[1]).count();
        assert!(ascents.abs_diff(rows / 2) < 1000);
        let mut sorted = first;
        sorted.sort();
        assert!(sorted.into_iter().eq(0..rows as u32));
    }
}
