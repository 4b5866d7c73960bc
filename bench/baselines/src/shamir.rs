//! The paper's baseline for equality: a Hamming distance and a polynomial over Shamir shares, with
//! the multiplication of Gennaro, Rabin and Rabin, modulo a 33-bit prime.
//!
//! To test `x == 0`: open `x + r` for a random `r` whose bits are shared; count the bits in which the
//! opened value and `r` differ; and evaluate the polynomial that is 1 at a count of 0 and 0 at 1 to 33.
//! With a random `R`, its inverse and its powers at hand, the powers of the count take one product.
//!
//! This only measures costs. Its randomness is predictable, and one thread plays all parties.

use std::time::{Duration, Instant};

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

const BITS: usize = 33;
/// The largest prime below `2^33`. So close to it, a product reduces without a division.
const PRIME: u64 = (1 << BITS) - 9;

fn reduce(x: u128) -> u64 {
    let fold = |x: u128| (x >> BITS) * 9 + (x & ((1 << BITS) - 1));
    let folded = fold(fold(x)) as u64;
    folded.min(folded.wrapping_sub(PRIME))
}

fn times(a: u64, b: u64) -> u64 {
    reduce(u128::from(a) * u128::from(b))
}

fn power(base: u64, exponent: u64) -> u64 {
    (0..BITS).rev().fold(1, |result, bit| {
        times(times(result, result), if exponent >> bit & 1 == 1 { base } else { 1 })
    })
}

/// A batch of secrets: for each party, the value at its point 1, 2 or 3 of a line through each secret.
type Shared = [Vec<u64>; 3];

/// What one phase cost.
#[derive(Clone, Copy, Default)]
pub struct Cost {
    /// Of all three parties, who all do the same work.
    pub time: Duration,
    /// Per operation, from all parties.
    pub bits: usize,
    pub rounds: usize,
}

pub struct Parties {
    rng: Xoshiro256PlusPlus,
    rows: usize,
    bits_sent: usize,
    /// Of the polynomial in the count plus one, lowest first.
    coefficients: Vec<u64>,
}

/// What can be made before the input is known.
pub struct Preprocessed {
    bits: Vec<Shared>,
    inverse: Shared,
    powers: Vec<Shared>,
}

impl Parties {
    pub fn new(rows: usize) -> Parties {
        let mut coefficients = vec![1];
        for root in 2..=BITS as u64 + 1 {
            // Times (h - root) / (1 - root).
            let scale = power(PRIME + 1 - root, PRIME - 2);
            let (shifted, same) =
                ([0].iter().chain(&coefficients), coefficients.iter().chain(&[0]));
            coefficients = shifted
                .zip(same)
                .map(|(&high, &low)| times(high + times(low, PRIME - root), scale))
                .collect();
        }
        Parties { rng: Xoshiro256PlusPlus::seed_from_u64(1), rows, bits_sent: 0, coefficients }
    }

    fn each(&self, value: impl Fn(usize, usize) -> u128) -> Shared {
        [0, 1, 2].map(|party| (0..self.rows).map(|row| reduce(value(party, row))).collect())
    }

    pub fn share(&mut self, secrets: &[u64]) -> Shared {
        let slopes: Vec<u64> = secrets.iter().map(|_| reduce(self.rng.next_u64().into())).collect();
        self.bits_sent += 2 * BITS;
        self.each(|party, row| (secrets[row] + (party as u64 + 1) * slopes[row]).into())
    }

    /// Each party sends its share to one other.
    pub fn open(&mut self, x: &Shared) -> [Vec<u64>; 3] {
        self.bits_sent += 3 * BITS;
        let weights = [(2, PRIME - 1), (3, PRIME - 2), (PRIME / 2, PRIME / 2 + 2)];
        self.each(|party, row| {
            u128::from(weights[party].0) * u128::from(x[party][row])
                + u128::from(weights[party].1) * u128::from(x[(party + 1) % 3][row])
        })
    }

    /// Each party shares its product anew, and combines the three shares that it gets.
    fn multiply(&mut self, x: &Shared, y: &Shared) -> Shared {
        let products =
            self.each(|party, row| u128::from(x[party][row]) * u128::from(y[party][row]));
        let [a, b, c] = products.map(|own| self.share(&own));
        self.each(|party, row| (3 * (a[party][row] + PRIME - b[party][row]) + c[party][row]).into())
    }

    /// Two parties each share a random value below `limit`, so neither knows their sum or XOR.
    fn contributions(&mut self, limit: u64) -> [Shared; 2] {
        [(); 2].map(|()| {
            let values: Vec<u64> = (0..self.rows).map(|_| self.rng.next_u64() % limit).collect();
            self.share(&values)
        })
    }

    fn phase<T>(&mut self, rounds: usize, work: impl FnOnce(&mut Parties) -> T) -> (T, Cost) {
        let (started, sent) = (Instant::now(), self.bits_sent);
        (work(self), Cost { time: started.elapsed(), bits: self.bits_sent - sent, rounds })
    }

    /// One round to contribute, then six in which the powers of `R` double.
    pub fn preprocess(&mut self) -> (Preprocessed, Cost) {
        self.phase(1 + BITS.next_power_of_two().ilog2() as usize, |parties| {
            let bit = |_| {
                let [a, b] = parties.contributions(2);
                let both = parties.multiply(&a, &b);
                parties.each(|party, row| {
                    (a[party][row] + b[party][row] + 2 * (PRIME - both[party][row])).into()
                })
            };
            let bits = (0..BITS).map(bit).collect();
            let [base, blind] = [(); 2].map(|()| {
                let [a, b] = parties.contributions(PRIME);
                parties.each(|party, row| (a[party][row] + b[party][row]).into())
            });
            let blinded = parties.multiply(&base, &blind);
            let blinded = parties.open(&blinded);
            let inverse = parties.each(|party, row| {
                times(blind[party][row], power(blinded[party][row], PRIME - 2)).into()
            });
            let mut powers = vec![base];
            for exponent in 2..=BITS {
                let larger = 1 << (exponent - 1).ilog2();
                powers.push(parties.multiply(&powers[larger - 1], &powers[exponent - larger - 1]));
            }
            Preprocessed { bits, inverse, powers }
        })
    }

    /// Three rounds: open, multiply, open. It errs if `r` is 2^33 - 9 or more: once in a billion rows.
    pub fn is_zero(
        &mut self,
        x: &Shared,
        Preprocessed { bits, inverse, powers }: &Preprocessed,
    ) -> (Shared, Cost) {
        self.phase(3, |parties| {
            let masked = parties.each(|party, row| {
                u128::from(x[party][row])
                    + (0..BITS).map(|i| u128::from(bits[i][party][row]) << i).sum::<u128>()
            });
            let masked = parties.open(&masked);
            let differs = |party: usize, row: usize, i: usize| {
                let share = bits[i][party][row];
                share + (masked[party][row] >> i & 1) * (2 * (PRIME - share) + 1)
            };
            let count = parties.each(|party, row| {
                (1 + (0..BITS).map(|i| differs(party, row, i)).sum::<u64>()).into()
            });
            let ratio = parties.multiply(&count, inverse);
            let ratio = parties.open(&ratio);
            // Horner's rule, for all rows at once so that the steps of different rows overlap.
            let mut sum = parties.each(|_, _| 0);
            for (coefficient, power) in parties.coefficients[1..].iter().zip(powers).rev() {
                sum = parties.each(|party, row| {
                    u128::from(sum[party][row] + times(*coefficient, power[party][row]))
                        * u128::from(ratio[party][row])
                });
            }
            parties.each(|party, row| (sum[party][row] + parties.coefficients[0]).into())
        })
    }
}

#[test]
fn the_baseline_finds_the_zeros() {
    let secrets: Vec<u64> =
        (0..32).flat_map(|bit| [0, 1 << bit, u64::from(u32::MAX) >> bit]).collect();
    let mut parties = Parties::new(secrets.len());
    let (shared, (preprocessed, _)) = (parties.share(&secrets), parties.preprocess());
    let (answers, _) = parties.is_zero(&shared, &preprocessed);
    let expected: Vec<u64> = secrets.iter().map(|&secret| (secret == 0).into()).collect();
    assert_eq!(parties.open(&answers), [(); 3].map(|()| expected.clone()));
}
