//! The spellings of cells that are not numbers.

/// Drops spaces of any kind, and the NULs that pad fixed-width exports.
#[inline]
pub fn trim(cell: &[u8]) -> &[u8] {
    match cell {
        [] | [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => cell,
        _ => str::from_utf8(cell).map_or(cell.trim_ascii(), |text| {
            text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\0' | '\u{feff}'))
                .as_bytes()
        }),
    }
}

fn is_one_of(cell: &[u8], words: &[&str]) -> bool {
    words.iter().any(|word| cell.eq_ignore_ascii_case(word.as_bytes()))
}

/// Words for "no value". In a text column they may be values: NA is also Namibia.
pub fn is_null_word(cell: &[u8]) -> bool {
    !cell.first().is_some_and(u8::is_ascii_digit)
        && (is_one_of(cell, &["na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n"])
            || cell == b"NaT")
}

/// The spellings that make a column `bool` without a declaration.
pub fn is_true_or_false(cell: &[u8]) -> bool {
    is_one_of(cell, &["true", "false"])
}

pub fn boolean(cell: &[u8]) -> Option<bool> {
    let is_true = is_one_of(cell, &["true", "1", "yes", "t", "y"]);
    (is_true || is_one_of(cell, &["false", "0", "no", "f", "n"])).then_some(is_true)
}

/// The digits of a code in hex, without any `0x`.
pub fn hex_digits(cell: &[u8]) -> Option<&[u8]> {
    let digits = cell.strip_prefix(b"0x").or(cell.strip_prefix(b"0X")).unwrap_or(cell);
    // Without an early exit, the check of a long code is vectorised.
    let is_hex =
        digits.iter().fold(!digits.is_empty(), |all, digit| all & digit.is_ascii_hexdigit());
    is_hex.then_some(digits)
}

/// The digits of a code without the zeros in front, if it fits in `bits`.
pub fn code(cell: &[u8], bits: u32) -> Option<&[u8]> {
    let digits = hex_digits(cell)?;
    let digits = &digits[digits.iter().take_while(|&&digit| digit == b'0').count()..];
    let needed = digits
        .first()
        .map_or(0, |&top| 4 * digits.len() + 4 - nibble(top).leading_zeros() as usize);
    (needed <= bits as usize).then_some(digits)
}

/// Puts hex digits at the end of `bytes`.
pub fn pack(digits: &[u8], bytes: &mut [u8]) {
    let (odd, pairs) = digits.as_rchunks::<2>();
    let (front, back) = bytes.split_at_mut(bytes.len() - pairs.len());
    for (byte, &[high, low]) in back.iter_mut().zip(pairs) {
        *byte = nibble(high) << 4 | nibble(low);
    }
    if let (&[digit], Some(byte)) = (odd, front.last_mut()) {
        *byte = nibble(digit);
    }
}

fn nibble(digit: u8) -> u8 {
    (digit & 15) + 9 * (digit >> 6)
}
