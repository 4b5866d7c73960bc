//! Seeded test data.

use num_bigint::{BigInt, Sign};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use crate::table::{Series, floats};
use crate::types::{Type, two_to};

pub struct Random(Xoshiro256PlusPlus);

impl Random {
    pub fn new(seed: u64) -> Random {
        Random(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    pub fn below(&mut self, limit: usize) -> usize {
        (self.0.next_u64() % limit as u64) as usize
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    fn big_below(&mut self, limit: &BigInt) -> BigInt {
        let mut bytes = vec![0; limit.bits() as usize / 8 + 9];
        self.0.fill_bytes(&mut bytes);
        BigInt::from_bytes_le(Sign::Plus, &bytes) % limit
    }

    /// Cells where every value of the type is as likely.
    pub fn uniform(&mut self, ty: &str, rows: usize) -> Series {
        let (least, greatest) = Type::parse(ty).range();
        let size = greatest - &least + 1;
        Series::of_counts(ty, (0..rows).map(|_| self.big_below(&size) + &least))
    }

    /// Cells where every bit length and both signs are as likely.
    pub fn log_uniform(&mut self, ty: &str, rows: usize) -> Series {
        let (least, greatest) = Type::parse(ty).range();
        let counts = std::iter::repeat_with(|| {
            let top = two_to(self.below(greatest.bits() as usize + 1) as u32);
            (self.big_below(&top) + top) / self.pick(&[2, -2])
        });
        Series::of_counts(ty, counts.filter(|n| (&least..=&greatest).contains(&n)).take(rows))
    }

    /// Doubles of either sign with all their bits, whose exponents are up to `reach` from zero.
    pub fn floats(&mut self, reach: usize, rows: usize) -> Series {
        floats((0..rows).map(|_| {
            let exponent = (1023 - reach + self.below(2 * reach + 1)) as u64;
            f64::from_bits(self.0.next_u64() & !(0x7ff << 52) | exponent << 52)
        }))
    }

    /// Empties about one cell in `period`.
    pub fn punch(&mut self, mut series: Series, period: usize) -> Series {
        series.cells.iter_mut().filter(|_| self.below(period) == 0).for_each(|cell| *cell = None);
        series
    }
}
