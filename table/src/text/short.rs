//! Plain numbers of up to 16 characters, read as one word instead of digit by digit.
//!
//! The word is the 16 bytes that end with the cell, so the first cells of a text are declined.

use super::Span;
use super::number::{Mark, Number};

const ONES: u128 = u128::MAX / 255;

struct Word {
    negative: bool,
    /// A digit's value in each byte, the last digit in the top one, and zeros before the cell.
    digits: u128,
    /// The top bit of each byte that is no digit.
    others: u128,
}

impl Word {
    #[inline(always)]
    fn load(text: &[u8], (start, end): Span) -> Option<Word> {
        let negative = *text.get(start as usize)? == b'-';
        let len = (end - start).wrapping_sub(negative.into());
        if !(1..=16).contains(&len) {
            return None;
        }
        let bytes = u128::from_le_bytes(*text.get(..end as usize)?.last_chunk()?);
        let digits = (bytes ^ (ONES * 0x30)) & (u128::MAX << (8 * (16 - len)));
        let others = (digits | digits.wrapping_add(ONES * 0x76)) & (ONES * 0x80);
        Some(Word { negative, digits, others })
    }
}

#[inline(always)]
fn value(digits: u128) -> u64 {
    let eight = |digits: u64| {
        let pairs = (digits.wrapping_mul(1 + (10 << 8)) >> 8) & 0x00ff_00ff_00ff_00ff;
        let fours = (pairs.wrapping_mul(1 + (100 << 16)) >> 16) & 0x0000_ffff_0000_ffff;
        fours.wrapping_mul(1 + (10_000 << 32)) >> 32
    };
    eight(digits as u64) * 100_000_000 + eight((digits >> 64) as u64)
}

/// A cell like `-123`.
#[inline(always)]
pub fn integer(text: &[u8], span: Span) -> Option<i64> {
    let word = Word::load(text, span).filter(|word| word.others == 0)?;
    let magnitude = value(word.digits) as i64;
    Some(if word.negative { -magnitude } else { magnitude })
}

/// A cell like `-1.25`.
#[inline(always)]
pub fn decimal(text: &[u8], span: Span, mark: Mark) -> Option<Number> {
    let Word { negative, digits, others } = Word::load(text, span)?;
    let places = others.leading_zeros() / 8;
    if !others.is_power_of_two()
        || places == 0
        || text[(span.1 - places - 1) as usize] != mark.sign()
    {
        return None;
    }
    let (whole, fraction) = (digits & ((others >> 7) - 1), digits & !((others << 1) - 1));
    let zeros = (fraction.leading_zeros() / 8).min(places);
    Some(Number::new(negative, value((whole << 8 | fraction) << (8 * zeros)), places - zeros))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn placed(cell: &str) -> (Vec<u8>, Span) {
        (format!("999999999999999,{cell}\n").into(), (16, 16 + cell.len() as u32))
    }

    proptest! {
        #[test]
        fn integers_match_the_standard_parser(cell in "-?[0-9]{0,16}|[-0-9/:.é]{0,6}") {
            let (text, span) = placed(&cell);
            prop_assert_eq!(integer(&text, span), cell.parse().ok());
        }

        #[test]
        fn decimals_match_the_general_parser(cell in "-?[0-9]{0,7}[.,/][0-9.]{0,4}[09]0{0,3}|\\.[0-9]{15}") {
            let (text, span) = placed(&cell);
            let expected = Number::parse(cell.as_bytes(), Mark::Point).filter(|_| !cell.contains(','));
            prop_assert_eq!(decimal(&text, span, Mark::Point), expected);
        }
    }
}
