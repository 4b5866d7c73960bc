//! Numbers as counts of a type's unit.

use arrow_buffer::i256;
use jos::Type;

use super::cells::{Cell, NANOS_A_DAY};

/// Up to here a power of ten is an exact `f64`, and so is a count below `10^15`.
const EXACT_POWERS: u32 = 22;
const EXACT_COUNTS: f64 = 1e15;

impl Cell<'_> {
    #[inline(always)]
    pub fn as_float(self) -> Option<f64> {
        match self {
            Cell::Double(x) => Some(x),
            Cell::Single(x) => Some(x.into()),
            _ => None,
        }
    }

    /// Its value, if that is plainly whole and fits.
    #[inline(always)]
    pub fn as_small_integer(self) -> Option<i64> {
        match self {
            Cell::Exact { count, scale: 0 } => count.try_into().ok(),
            _ => self
                .as_float()
                .filter(|&x| x.abs() < EXACT_COUNTS && x as i64 as f64 == x)
                .map(|x| x as i64),
        }
    }

    pub fn nearest_double(self) -> Option<f64> {
        match self {
            Cell::Exact { count, scale } => format!("{count}e{}", -scale).parse().ok(),
            _ => self.as_float(),
        }
    }

    /// The decimal with `scale` places that a float stands for: `0.1` is one tenth, as it was typed.
    pub fn float_as_decimal(self, scale: u32) -> Option<i128> {
        let (x, one) = (self.as_float()?, 10u128.checked_pow(scale)? as f64);
        // A whole float is that integer, whatever shorter digits would also lead to it.
        if x.fract() == 0.0 && x.abs() < i128::MAX as f64 {
            return rescaled(x as i128, 0, scale);
        }
        let count = (x * one).round();
        if scale <= EXACT_POWERS && count.abs() < EXACT_COUNTS && matches!(self, Cell::Double(_)) {
            return (count / one == x).then_some(count as i128);
        }
        // No other decimal of so few digits leads to the same float.
        let is_short = scale <= EXACT_POWERS && count.abs() < 10u32.pow(f32::DIGITS).into();
        if is_short && matches!(self, Cell::Single(x) if (count / one) as f32 == x) {
            return Some((count as i32).into());
        }
        let shortest = if let Cell::Single(x) = self { format!("{x:e}") } else { format!("{x:e}") };
        let (digits, exponent) = shortest.split_once('e')?;
        let places = digits.split_once('.').map_or(0, |(_, places)| places.len() as i32);
        rescaled(
            digits.replace('.', "").parse().ok()?,
            places - exponent.parse::<i32>().ok()?,
            scale,
        )
    }

    /// [`Cell::count`], if it is in the range of `ty`.
    #[inline]
    pub fn count_within(self, ty: Type, (least, greatest): (i128, u128)) -> Option<i128> {
        self.count(ty).filter(|&count| count >= least && (count < 0 || count as u128 <= greatest))
    }

    /// The count of `ty`'s unit. Only `fix` rounds; other types take exact values alone.
    #[inline]
    pub fn count(self, ty: Type) -> Option<i128> {
        match (self, ty) {
            (Cell::Moment(nanos), Type::Timestamp) => Some(nanos.div_euclid(1000)),
            (Cell::Moment(nanos), Type::Date) => {
                (nanos % NANOS_A_DAY == 0).then_some(nanos / NANOS_A_DAY)
            }
            _ if !ty.is_number() => None,
            (Cell::Exact { count, scale }, Type::Fixed { fraction, .. }) => {
                let (count, one) = (
                    i256::from_i128(rescaled(count, scale, scale.max(0) as u32)?),
                    i256::from_i128(10).checked_pow(scale.max(0) as u32)?,
                );
                let (half, scaled) =
                    (one >> 1u8, count.checked_mul(i256::from_i128(1 << fraction))?);
                (if scaled.is_negative() { scaled - half } else { scaled + half } / one).to_i128()
            }
            (_, Type::Fixed { fraction, .. }) => {
                let count = (self.as_float()? * (1u128 << fraction) as f64).round();
                if count.abs() < i64::MAX as f64 {
                    return Some((count as i64).into());
                }
                (i128::MIN as f64..-(i128::MIN as f64)).contains(&count).then_some(count as i128)
            }
            (Cell::Exact { count, scale }, _) => rescaled(count, scale, places(ty)),
            _ => self.float_as_decimal(places(ty)),
        }
    }
}

pub fn places(ty: Type) -> u32 {
    if let Type::Decimal { scale, .. } = ty { scale } else { 0 }
}

/// `count / 10^from` in units of `10^-to`, if that is whole and fits.
fn rescaled(count: i128, from: i32, to: u32) -> Option<i128> {
    if count == 0 || from == to as i32 {
        return Some(count);
    }
    let factor = 10i128.checked_pow((to as i32).abs_diff(from))?;
    if from < to as i32 {
        count.checked_mul(factor)
    } else {
        (count % factor == 0).then(|| count / factor)
    }
}
