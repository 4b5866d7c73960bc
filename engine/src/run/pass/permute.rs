//! Two parties put the rows of a table in one uniformly random order, from the keystream that they share.

use jos_kernels::{Ahead, Line};

use super::Shares;
use crate::run::{Chore, Runner, Stream, Workshop};
use crate::{Result, Role};

/// A pile of about this many rows stays in cache while it is shuffled.
const PILE_ROWS: usize = 1 << 15;
const MAX_PILES: usize = 256;
/// Rows that one thread deals at a time: whole lines of keystream.
const HAND_ROWS: usize = 1 << 18;
const DRAWN_LINES: usize = 64;
/// The labels of the keystream that picks each row's pile, and of that which shuffles the piles.
const DEAL: u32 = 0;
const SHUFFLE: u32 = 1;

pub fn permute(shares: Shares, runner: &mut dyn Runner, hidden_from: Role) -> Result<()> {
    let rows = shares[0].1.rows;
    let chores = shares.into_iter().map(|(role, share)| -> Chore {
        Box::new(move |shop| match role == hidden_from {
            true => Ok(()),
            false => share.gather(
                &permutation(rows, &shop.streams[1 - role.side_of(hidden_from)], shop)?,
                shop,
            ),
        })
    });
    runner.apart(rows, chores.collect())
}

/// Deals each row to a random pile, and shuffles each pile. All orders are equally likely (Rao 1961,
/// Sandelius 1962), and the threads that a party has make no difference.
fn permutation(rows: usize, stream: &Stream, shop: &Workshop) -> Result<Vec<u32>> {
    in_piles(rows, (rows / PILE_ROWS).next_power_of_two().min(MAX_PILES), stream, shop)
}

fn in_piles(rows: usize, piles: usize, stream: &Stream, shop: &Workshop) -> Result<Vec<u32>> {
    let hands = shop.each((0..rows).step_by(HAND_ROWS), |first| {
        let (count, mut sizes) = (HAND_ROWS.min(rows - first), [0; MAX_PILES]);
        let mut choices = vec![Line([0; 16]); count.div_ceil(64)];
        stream.fill_pad(DEAL, 0, first / 64, &mut choices, &mut Ahead::default());
        for choice in &mut bytemuck::cast_slice_mut::<_, u8>(&mut choices)[..count] {
            *choice &= (piles - 1) as u8;
            sizes[usize::from(*choice)] += 1;
        }
        (first..first + count, choices, sizes)
    })?;

    let mut order = vec![0; rows];
    let (mut rest, mut places) = (&mut order[..], Vec::from_iter(hands.iter().map(|_| Vec::new())));
    for pile in 0..piles {
        for ((.., sizes), places) in hands.iter().zip(&mut places) {
            places.push(
                rest.split_off_mut(..sizes[pile]).expect("the piles hold all rows").iter_mut(),
            );
        }
    }
    shop.each(hands.iter().zip(places), |((rows, choices, _), mut places)| {
        for (row, &choice) in rows.clone().zip(bytemuck::cast_slice::<_, u8>(choices)) {
            *places[usize::from(choice)].next().expect("it was counted") = row as u32;
        }
    })?;

    let mut rest = &mut order[..];
    let pile = |pile: usize| {
        (
            pile,
            rest.split_off_mut(..hands.iter().map(|(.., sizes)| sizes[pile]).sum())
                .expect("as above"),
        )
    };
    shop.each((0..piles).map(pile), |(pile, rows)| {
        let mut dice = Dice::new(stream, pile as u64);
        (1..rows.len())
            .rev()
            .for_each(|last| rows.swap(last, dice.below(last as u32 + 1) as usize));
    })?;
    Ok(order)
}

struct Dice<'a> {
    stream: &'a Stream,
    pile: u64,
    lines: [Line; DRAWN_LINES],
    used_words: usize,
}

impl Dice<'_> {
    fn new(stream: &Stream, pile: u64) -> Dice<'_> {
        Dice { stream, pile, lines: [Line([0; 16]); DRAWN_LINES], used_words: 0 }
    }

    fn word(&mut self) -> u32 {
        let at = self.used_words % (16 * DRAWN_LINES);
        if at == 0 {
            self.stream.fill_pad(
                SHUFFLE,
                self.pile,
                self.used_words / 16,
                &mut self.lines,
                &mut Ahead::default(),
            );
        }
        self.used_words += 1;
        self.lines[at / 16].0[at % 16]
    }

    fn below(&mut self, bound: u32) -> u32 {
        loop {
            if let Some(number) = unbiased(self.word(), bound) {
                return number;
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
        in_piles(rows, piles, &shop.streams[0], &shop).unwrap()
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
        let rows = 2 * HAND_ROWS + 77;
        let first = order(1, rows, 16, 1);
        assert!(first == order(1, rows, 16, 3) && first != order(2, rows, 16, 1));
        let ascents = first.windows(2).filter(|pair| pair[0] < pair[1]).count();
        assert!(ascents.abs_diff(rows / 2) < 1000);
        let mut sorted = first;
        sorted.sort();
        assert!(sorted.into_iter().eq(0..rows as u32));
    }
}
