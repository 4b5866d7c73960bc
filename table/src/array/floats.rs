//! The exact type that holds a column of floats, if there is one.

use jos::Type;

use super::cells::Cell;

/// Floats with up to this many decimal places count as the decimals that they were typed as.
const PLACES: [u32; 6] = [0, 2, 4, 6, 8, 10];
const MAX_DIGITS: u32 = 18;
/// Other floats become binary fixed point if this many bits hold them, so that a product of two is exact.
const FIXED_BITS: u32 = 64;
const MAX_DECIMAL_DIGITS: u32 = 38;
/// Significant digits that tell any two doubles apart.
const DOUBLE_DIGITS: i32 = 17;

/// Of a finite number other than zero. They are negative if it is even.
pub fn binary_places(x: f64) -> i32 {
    let (exponent, zeros) =
        ((x.abs().to_bits() >> 52) as i32, (x.to_bits() | 1 << 52).trailing_zeros() as i32);
    1075 - exponent - zeros
}

pub struct Floats {
    largest: f64,
    /// In magnitude, of those that are not zero.
    smallest: f64,
    /// The index in `PLACES` that holds all floats so far, and the most binary places that one has.
    places: usize,
    binary_places: i32,
    /// Whether some float stands for a short decimal, such as 0.1, which its binary value is not.
    has_typed_fraction: bool,
}

impl Default for Floats {
    fn default() -> Floats {
        Floats {
            largest: 0.0,
            smallest: f64::MAX,
            places: 0,
            binary_places: 0,
            has_typed_fraction: false,
        }
    }
}

impl Floats {
    pub fn add(&mut self, cell: Cell) {
        // An infinity is refused later, with its row.
        let Some(x) = cell.as_float().filter(|x| *x != 0.0 && x.is_finite()) else { return };
        (self.smallest, self.largest) = (self.smallest.min(x.abs()), self.largest.max(x.abs()));
        let (binary_places, most) = (binary_places(x), PLACES[PLACES.len() - 1]);
        self.binary_places = self.binary_places.max(binary_places);
        self.has_typed_fraction = self.has_typed_fraction
            || binary_places > most as i32 && cell.float_as_decimal(most).is_some();
        while PLACES.get(self.places).is_some_and(|&places| cell.float_as_decimal(places).is_none())
        {
            self.places += 1;
        }
    }

    /// Sizes are rounded up, since a type is public.
    pub fn ty(&self) -> Type {
        let decimal = PLACES.get(self.places).and_then(|&scale| {
            let fits = |&digits: &u32| {
                digits >= scale && self.largest < 10f64.powi((digits - scale) as i32)
            };
            Some(Type::Decimal { digits: [9, MAX_DIGITS].into_iter().find(fits)?, scale })
        });
        let integer = (8..=128).step_by(8).find(|&bits| self.largest < 2f64.powi(bits as i32 - 1));
        let binary = integer
            .map(|integer| (integer, FIXED_BITS.saturating_sub(integer)))
            .filter(|&(_, fraction)| {
                self.binary_places <= fraction as i32 && !self.has_typed_fraction
            })
            .map(|(integer, fraction)| Type::Fixed { integer, fraction });
        decimal.or(binary).or_else(|| self.of_all_digits()).unwrap_or(Type::Float)
    }

    /// The decimal that holds each float as it would be written, unless they lie too far apart.
    fn of_all_digits(&self) -> Option<Type> {
        let exponent = |x: f64| format!("{x:e}").split_once('e')?.1.parse::<i32>().ok();
        // The decimal of a short float may lie just beyond a power of ten.
        let whole = ((exponent(self.largest * 1.01)? + 1).max(1) as u32).next_multiple_of(3);
        let scale =
            ((DOUBLE_DIGITS - 1 - exponent(self.smallest)?).max(0) as u32).next_multiple_of(2);
        (whole + scale <= MAX_DECIMAL_DIGITS)
            .then_some(Type::Decimal { digits: whole + scale, scale })
    }
}
