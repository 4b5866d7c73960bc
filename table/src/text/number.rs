//! Numbers as people write them, read exactly: no float is on the way.

use jos::Type;
use num_bigint::BigUint;

/// Significant digits that tell any two doubles apart.
pub const DOUBLE_DIGITS: i64 = 17;

/// What stands before the fraction. The other sign may group thousands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

impl Mark {
    pub const BOTH: [Mark; 2] = [Mark::Point, Mark::Comma];

    pub fn sign(self) -> u8 {
        if self == Mark::Point { b'.' } else { b',' }
    }
}

/// `digits * 10^exponent`. A fraction has no zeros at its end.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Number {
    negative: bool,
    digits: u128,
    exponent: i64,
    /// Digits other than zero were dropped, after the first 38.
    cut: bool,
}

impl From<i64> for Number {
    fn from(value: i64) -> Number {
        Number::new(value < 0, value.unsigned_abs(), 0)
    }
}

impl Number {
    /// `digits * 10^-scale`, where `digits` ends in no zero unless `scale` is zero.
    #[inline(always)]
    pub fn new(negative: bool, digits: u64, scale: u32) -> Number {
        Number { negative, digits: digits.into(), exponent: -i64::from(scale), cut: false }
    }

    #[inline]
    pub fn parse(cell: &[u8], mark: Mark) -> Option<Number> {
        Number::plain(cell, mark).or_else(|| Number::spelled(str::from_utf8(cell).ok()?, mark))
    }

    /// The usual form, in 64 bits: a minus, digits and a mark.
    #[inline]
    fn plain(cell: &[u8], mark: Mark) -> Option<Number> {
        let negative = cell.first() == Some(&b'-');
        let body = &cell[usize::from(negative)..];
        let (mut digits, mut scale) = (0u64, None);
        if body.len() > 19 || !body.last()?.is_ascii_digit() {
            return None;
        }
        for (at, &byte) in body.iter().enumerate() {
            if byte.is_ascii_digit() {
                digits = digits * 10 + u64::from(byte - b'0');
            } else if byte != mark.sign() || scale.replace(body.len() - at - 1).is_some() {
                return None;
            }
        }
        let mut exponent = -(scale.unwrap_or(0) as i64);
        while exponent < 0 && digits.is_multiple_of(10) {
            (digits, exponent) = (digits / 10, exponent + 1);
        }
        Some(Number { negative, digits: digits.into(), exponent, cut: false })
    }

    /// Every other form: a plus, grouped thousands, an exponent, many digits.
    fn spelled(cell: &str, mark: Mark) -> Option<Number> {
        let after_minus = cell.strip_prefix(['-', '\u{2212}']);
        let body = after_minus.or(cell.strip_prefix('+')).unwrap_or(cell);
        let (body, exponent) = match body.split_once(['e', 'E']) {
            Some((body, exponent)) => (body, exponent.parse::<i32>().ok()?.into()),
            None => (body, 0),
        };
        let (whole, fraction) = body.split_once(char::from(mark.sign())).unwrap_or((body, ""));
        if whole.len() + fraction.len() == 0
            || !all_digits(fraction)
            || !(all_digits(whole) || is_grouped(whole))
        {
            return None;
        }
        let mut number = Number { negative: after_minus.is_some(), exponent, ..Number::default() };
        number.exponent -= fraction.len() as i64;
        for digit in whole.bytes().filter(u8::is_ascii_digit).chain(fraction.bytes()) {
            if number.digits < 10u128.pow(37) * 3 {
                number.digits = number.digits * 10 + u128::from(digit - b'0');
            } else {
                number.exponent += 1;
                number.cut |= digit != b'0';
            }
        }
        Some(number.without_end_zeros())
    }

    fn without_end_zeros(mut self) -> Number {
        if self.digits == 0 {
            self.exponent = 0;
        }
        while self.exponent < 0 && !self.cut && self.digits.is_multiple_of(10) {
            (self.digits, self.exponent) = (self.digits / 10, self.exponent + 1);
        }
        self
    }

    /// With a minus if `is_negative`, and `places` further to the right of the point.
    pub fn adjusted(mut self, is_negative: bool, places: i64) -> Number {
        self.negative |= is_negative;
        self.exponent -= places;
        self.without_end_zeros()
    }

    /// Digits before the point, or minus the zeros that follow it.
    #[inline]
    pub fn whole_digits(&self) -> i64 {
        let log = u64::try_from(self.digits)
            .map_or_else(|_| self.digits.checked_ilog10(), u64::checked_ilog10);
        log.map_or(0, |log| i64::from(log) + 1 + self.exponent)
    }

    /// The nearest double, which may be infinite.
    pub fn to_double(self) -> f64 {
        let sign = if self.negative { "-" } else { "" };
        format!("{sign}{}e{}", self.digits, self.exponent).parse().expect("it is a number")
    }

    /// Whether it has more digits than any double is written with, or is too small for one.
    #[inline]
    pub fn is_finer_than_double(&self) -> bool {
        const LIMIT: u128 = 10u128.pow(DOUBLE_DIGITS as u32);
        let is_long = |digits: u128| {
            self.cut
                || !digits.is_multiple_of(10u128.pow(digits.ilog10() + 1 - DOUBLE_DIGITS as u32))
        };
        self.digits >= LIMIT && is_long(self.digits)
            || self.exponent < f64::MIN_10_EXP.into() && self.to_double() == 0.0
    }

    /// Digits after the point. Too many for any type if some were dropped.
    pub fn scale(&self) -> i64 {
        if self.cut { i32::MAX.into() } else { (-self.exponent).max(0) }
    }

    /// The nearest count of `10^-scale`, if it fits.
    #[inline]
    pub fn to_decimal(self, scale: u32) -> Option<i128> {
        let shift = self.exponent + i64::from(scale);
        self.signed(match power_of_ten(shift.unsigned_abs()) {
            Some(factor) if shift >= 0 => self.digits.checked_mul(factor)?,
            Some(divisor) => divide_to_nearest(self.digits, divisor),
            None if shift >= 0 && self.digits != 0 => return None,
            None => 0,
        })
    }

    /// The nearest count of `2^-fraction`, if it fits.
    fn to_fixed(self, fraction: u32) -> Option<i128> {
        let places = self.exponent.unsigned_abs();
        self.signed(match (self.digits.checked_mul(1 << fraction), power_of_ten(places)) {
            (scaled, factor) if self.exponent >= 0 => scaled?.checked_mul(factor?)?,
            (Some(scaled), Some(divisor)) => divide_to_nearest(scaled, divisor),
            _ if places > 100 => 0,
            _ => {
                let divisor = BigUint::from(10u8).pow(places as u32);
                let scaled = BigUint::from(self.digits) << fraction;
                ((scaled + (&divisor >> 1u8)) / divisor).try_into().ok()?
            }
        })
    }

    fn signed(self, magnitude: u128) -> Option<i128> {
        if self.negative {
            0i128.checked_sub_unsigned(magnitude)
        } else {
            magnitude.try_into().ok()
        }
    }
}

fn power_of_ten(exponent: u64) -> Option<u128> {
    static POWERS: [u128; 39] = {
        let (mut powers, mut at) = ([1; 39], 1);
        while at < powers.len() {
            powers[at] = powers[at - 1] * 10;
            at += 1;
        }
        powers
    };
    POWERS.get(usize::try_from(exponent).ok()?).copied()
}

fn divide_to_nearest(dividend: u128, divisor: u128) -> u128 {
    dividend / divisor + u128::from(dividend % divisor >= divisor.div_ceil(2))
}

fn all_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// `1,234,567`, `1 234 567`, `1'234'567`, or the Indian `12,34,567`.
fn is_grouped(whole: &str) -> bool {
    let signs = [',', '.', ' ', '\'', '\u{a0}', '\u{2009}', '\u{202f}', '\u{2019}'];
    let Some(sign) = whole.chars().find(|sign| signs.contains(sign)) else { return false };
    let mut groups = whole.split(sign);
    let (Some(first), Some(last)) = (groups.next(), groups.next_back()) else { return false };
    let middle_is = |len| groups.clone().all(|group| group.len() == len);
    whole.split(sign).all(all_digits)
        && (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && last.len() == 3
        && (middle_is(3) || sign == ',' && first.len() < 3 && middle_is(2))
}

/// Why a number is not a value of a type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Misfit {
    OutOfRange,
    TooPrecise,
}

/// The values of a numeric type, as counts of its unit.
#[derive(Clone, Copy)]
pub struct Grid {
    ty: Type,
    pub least: i128,
    pub greatest: i128,
}

impl Grid {
    pub fn of(ty: Type) -> Option<Grid> {
        let (least, greatest) = ty.range().filter(|_| ty.is_number() && ty != Type::Bool)?;
        Some(Grid { ty, least, greatest: greatest.try_into().unwrap_or(i128::MAX) })
    }

    /// The count nearest to `number`.
    #[inline]
    pub fn nearest(&self, number: Number) -> Option<i128> {
        let count = match self.ty {
            Type::Fixed { fraction, .. } => number.to_fixed(fraction),
            Type::Decimal { scale, .. } => number.to_decimal(scale),
            _ => number.to_decimal(0),
        };
        count.filter(|count| (self.least..=self.greatest).contains(count))
    }

    /// [`Grid::nearest`], with less work for integer types.
    #[inline(always)]
    pub fn of_integer(&self, value: i64) -> Option<i128> {
        match self.ty {
            Type::Signed(_) | Type::Unsigned(_) => {
                Some(value.into()).filter(|count| (self.least..=self.greatest).contains(count))
            }
            _ => self.nearest(value.into()),
        }
    }

    /// Only binary fixed point may round a declared column: it holds few decimals exactly.
    pub fn check(&self, number: Number) -> Result<(), Misfit> {
        self.nearest(number).ok_or(Misfit::OutOfRange)?;
        let places = match self.ty {
            Type::Fixed { .. } => i64::MAX,
            Type::Decimal { scale, .. } => scale.into(),
            _ => 0,
        };
        if number.scale() > places { Err(Misfit::TooPrecise) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn count(cell: &str, mark: Mark, ty: &str) -> Option<i128> {
        Grid::of(ty.parse().unwrap())?.nearest(Number::parse(cell.as_bytes(), mark)?)
    }

    #[test]
    fn every_spelling_gives_the_same_number() {
        for cell in ["1234.5", "+1234.50", "1,234.5", "1 234.5", "1'234.5", ".12345E4", "123450e-2"]
        {
            assert_eq!(count(cell, Mark::Point, "dec(9,2)"), Some(123_450), "{cell}");
        }
        assert_eq!(count("\u{2212}1.234,5", Mark::Comma, "dec(9,2)"), Some(-123_450));
        assert_eq!(count("12,34,567.", Mark::Point, "i32"), Some(1_234_567));
        assert_eq!(count("0e999999", Mark::Point, "i32"), Some(0));
    }

    #[test]
    fn other_text_is_no_number() {
        for cell in ["", "-", ".", "e5", "1e", "1,23", "0,123", "1.2.3", "--1", "1 2", "1,234 567"]
        {
            assert_eq!(Number::parse(cell.as_bytes(), Mark::Point), None, "{cell}");
        }
    }

    #[test]
    fn the_widest_types_are_exact_at_their_ends() {
        assert_eq!(count(&i128::MIN.to_string(), Mark::Point, "fix(128,0)"), Some(i128::MIN));
        assert_eq!(count(&"9".repeat(38), Mark::Point, "dec(38,0)"), Some(10i128.pow(38) - 1));
        assert_eq!(count("1e38", Mark::Point, "dec(38,0)"), None);
        assert_eq!(count("-100.625", Mark::Point, "fix(8,120)"), Some(-805 << 117));
        assert_eq!(count("0.1", Mark::Point, "fix(4,8)"), Some(26));
    }

    proptest! {
        #[test]
        fn the_plain_path_matches_the_general_one(cell in "-?[0-9]{0,9}\\.?[0-9]{1,9}") {
            let plain = Number::plain(cell.as_bytes(), Mark::Point);
            prop_assert_eq!(plain, Number::spelled(&cell, Mark::Point));
        }
    }
}
