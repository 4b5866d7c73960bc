//! The type of a vector's elements. They are multiplied, so it is narrower than a column of them would get.

use jos::Type;

use crate::array::{Cell, binary_places};

/// Types are public, so their sizes come in steps that say little about the values.
const INTEGER_BITS: [u32; 7] = [8, 12, 16, 24, 32, 48, 64];
/// The steps for fractions, as bits and as the digits that those hold.
const SIZES: [(u32, u32); 7] = [(8, 2), (12, 3), (16, 4), (24, 6), (32, 9), (48, 14), (56, 16)];
const MAX_BITS: u32 = SIZES[SIZES.len() - 1].0;
const MAX_DIGITS: u32 = SIZES[SIZES.len() - 1].1;
/// Embeddings of unit length in 32-bit floats lose next to nothing in so many bits.
const UNIT_BITS: u32 = 25;
const UNIT_MAGNITUDES: std::ops::RangeInclusive<f64> = 1.0 / 64.0..=1.0;
/// Rounding must leave the largest element the digits of a 32-bit float.
const LEAST_ROUNDED: f64 = 1.0 / (1u64 << (MAX_BITS - f32::MANTISSA_DIGITS)) as f64;
/// More places than any type has.
const ENDLESS: u32 = 1 << 16;

#[derive(Default)]
pub struct Spread {
    /// The range of the whole numbers, and zero.
    least: i128,
    greatest: i128,
    /// The greatest magnitude of the others, nearly.
    largest: f64,
    /// The most that one has after the point.
    places: u32,
    binary_places: u32,
    /// Whether a fraction is anything but a float of up to 32 bits.
    has_fine_fractions: bool,
}

impl Spread {
    /// `cell` is finite.
    #[inline(always)]
    pub fn add(&mut self, cell: Cell) {
        match cell.as_small_integer() {
            Some(whole) => self.add_whole(whole.into()),
            None => self.add_other(cell),
        }
    }

    #[inline(always)]
    pub fn add_whole(&mut self, whole: i128) {
        if !(self.least..=self.greatest).contains(&whole) {
            (self.least, self.greatest) = (self.least.min(whole), self.greatest.max(whole));
        }
    }

    fn add_other(&mut self, cell: Cell) {
        let magnitude = match (cell, cell.as_float()) {
            (_, Some(x)) if binary_places(x) <= 0 => return self.add_whole(x as i128),
            (_, Some(x)) => {
                self.binary_places = self.binary_places.max(binary_places(x) as u32);
                x.abs()
            }
            (Cell::Exact { count, scale }, _) => {
                if let Some(whole) = cell.count(Type::Signed(128)) {
                    return self.add_whole(whole);
                }
                if self.binary_places < ENDLESS {
                    self.binary_places = self.binary_places.max(exact_binary_places(count, scale));
                }
                count.unsigned_abs() as f64 / 10f64.powi(scale)
            }
            _ => return self.add_whole(i128::MAX),
        };
        let is_single = matches!(cell, Cell::Single(_));
        self.largest = self.largest.max(magnitude);
        self.has_fine_fractions |= !is_single;
        // A 32-bit float with more digits than it is sure to keep was not typed as a decimal.
        let digits = if is_single { f32::DIGITS } else { MAX_DIGITS };
        while self.places < ENDLESS {
            if self.places > MAX_DIGITS
                || magnitude * 10u64.pow(self.places) as f64 >= 10u64.pow(digits) as f64
            {
                self.places = ENDLESS;
            } else if cell.count(Type::Decimal { digits, scale: self.places }).is_none() {
                self.places += 1;
            } else {
                break;
            }
        }
    }

    pub fn merge(&mut self, other: &Spread) {
        self.add_whole(other.least);
        self.add_whole(other.greatest);
        self.largest = self.largest.max(other.largest);
        self.places = self.places.max(other.places);
        self.binary_places = self.binary_places.max(other.binary_places);
        self.has_fine_fractions |= other.has_fine_fractions;
    }

    /// The type, and whether it rounds. Or what the elements are too much of for any.
    pub fn ty(&self) -> Result<(Type, bool), &'static str> {
        if self.binary_places == 0 {
            let of = if self.least < 0 { Type::Signed } else { Type::Unsigned };
            let holds = |ty: &Type| {
                ty.range()
                    .is_some_and(|(low, high)| low <= self.least && self.greatest as u128 <= high)
            };
            return INTEGER_BITS
                .map(of)
                .into_iter()
                .find(holds)
                .map(|ty| (ty, false))
                .ok_or("large");
        }
        let largest = self.largest.max(self.greatest as f64).max(-(self.least as f64));
        // The margin is for a magnitude that is not exact, or that rounds up.
        let whole = |base: f64| {
            (0..=MAX_BITS).find(|&power| largest * (1.0 + 1e-12) < base.powi(power as i32))
        };
        let (integer, whole_digits) = (whole(2.0).ok_or("large")? + 1, whole(10.0).ok_or("large")?);
        let is_unit = !self.has_fine_fractions && UNIT_MAGNITUDES.contains(&largest);
        let most_bits = if is_unit { UNIT_BITS } else { MAX_BITS };
        let mut sizes = SIZES.into_iter().filter(|&(bits, _)| bits <= most_bits);
        let exact = sizes.find_map(|(bits, digits)| {
            let (scale, fraction) = (self.places, self.binary_places);
            let decimal =
                (whole_digits + scale <= digits).then_some(Type::Decimal { digits, scale });
            decimal.or((integer + fraction <= bits)
                .then(|| Type::Fixed { integer: bits - fraction, fraction }))
        });
        match (exact, most_bits.checked_sub(integer)) {
            (Some(ty), _) => Ok((ty, false)),
            (None, None) => Err("large"),
            (None, _) if largest < LEAST_ROUNDED => Err("small"),
            (None, Some(fraction)) => {
                Ok((Type::Fixed { integer, fraction }, self.binary_places > fraction))
            }
        }
    }
}

/// Of the fraction `count / 10^scale`.
fn exact_binary_places(count: i128, scale: i32) -> u32 {
    let fives = u32::try_from(scale).ok().and_then(|scale| 5i128.checked_pow(scale));
    match fives.filter(|fives| count % fives == 0) {
        Some(_) => (scale as u32).saturating_sub(count.trailing_zeros()),
        None => ENDLESS,
    }
}
