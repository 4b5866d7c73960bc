//! Numbers as spreadsheets show them: `$12.50`, `12,50 €`, `12%`, `(3.00)`, `3.00-`, and a dash for zero.

use std::borrow::Cow;

use super::number::{Mark, Number};

const LONGEST: usize = 96;
const MINUSES: [char; 4] = ['-', '\u{2212}', '\u{2013}', '\u{2014}'];
const PERCENT: &str = "%";
/// These count only with a space beside them, since `CAD001` is more often an identifier.
const CURRENCY_WORDS: &str = "AED ARS AUD BDT BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KES \
    KRW MAD MXN MYR NGN NOK NZD PEN PHP PKR PLN RMB RON RSD RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR \
    Fr. Ft Kč Rp Rs Rs. kr kr. lei zł руб руб. 元 円 원";

pub fn is_currency_sign(sign: char) -> bool {
    matches!(sign, '$' | '¢'..='¥' | '฿' | '\u{20a0}'..='\u{20c0}' | '元' | '円' | '원')
}

/// `$`, `R$`, `$CA` or `EUR`.
fn is_currency(unit: &str, is_spaced: bool) -> bool {
    let sign = unit.trim_matches(|letter: char| letter.is_ascii_uppercase());
    let is_sign = sign.chars().count() == 1 && sign.chars().all(is_currency_sign);
    is_sign && unit.len() <= sign.len() + 3
        || is_spaced && CURRENCY_WORDS.split_whitespace().any(|word| word == unit)
}

pub struct Amount {
    /// What is left of the cell. It is empty for a dash.
    digits: String,
    is_negative: bool,
    /// A currency, percent, or nothing.
    pub unit: String,
}

impl Amount {
    pub fn of(cell: &[u8]) -> Option<Amount> {
        if cell.len() > LONGEST || cell.iter().all(u8::is_ascii_alphanumeric) {
            return None;
        }
        let cell = in_half_width(str::from_utf8(cell).ok()?);
        let (start, end) = match (
            cell.find(|c: char| c.is_ascii_digit()),
            cell.rfind(|c: char| c.is_ascii_digit()),
        ) {
            (Some(first), Some(last)) => {
                (first - usize::from(ends_in_mark(&cell[..first])), last + 1)
            }
            _ => return Amount::of_dash(&cell),
        };
        let (before, after) = (&cell[..start], &cell[end..]);
        let count = |side: &str, signs: &[char]| side.matches(signs).count();
        let minuses = count(before, &MINUSES) + count(after, &MINUSES);
        let brackets = [count(before, &['(']), count(after, &[')'])];
        if brackets[0] != brackets[1] || minuses + brackets[0] + count(before, &['+']) > 1 {
            return None;
        }
        let bare = |side, signs: &'static [char]| {
            str::trim_matches(side, |c: char| {
                c.is_whitespace() || MINUSES.contains(&c) || signs.contains(&c)
            })
        };
        let unit = match (bare(before, &['(', '+']), bare(after, &[')'])) {
            ("", "") => "",
            (unit, "") | ("", unit) => {
                let is_spaced =
                    [before, after].iter().any(|side| side.contains(char::is_whitespace));
                Some(unit).filter(|&unit| unit == PERCENT || is_currency(unit, is_spaced))?
            }
            _ => return None,
        };
        let (digits, is_negative) = (cell[start..end].to_owned(), minuses + brackets[0] > 0);
        Some(Amount { digits, is_negative, unit: usual_name(unit) })
    }

    /// `-` or `$ -`.
    fn of_dash(cell: &str) -> Option<Amount> {
        let (before, after) = cell.split_once(MINUSES)?;
        let unit = match (before.trim(), after.trim()) {
            ("", "") => "",
            (unit, "") | ("", unit) => Some(unit).filter(|unit| is_currency(unit, true))?,
            _ => return None,
        };
        Some(Amount { digits: String::new(), is_negative: false, unit: usual_name(unit) })
    }

    pub fn is_lone_dash(&self) -> bool {
        self.digits.is_empty() && self.unit.is_empty()
    }

    pub fn is_percent(&self) -> bool {
        self.unit == PERCENT
    }

    /// Whether those who use its currency never write a decimal comma before three digits.
    pub fn groups_by_commas(&self) -> bool {
        self.unit.ends_with(['$', '£', '¥', '₹'])
    }

    pub fn number(&self, mark: Mark) -> Option<Number> {
        if self.digits.is_empty() {
            return Some(0.into());
        }
        let places = if self.is_percent() { 2 } else { 0 };
        Some(Number::parse(self.digits.as_bytes(), mark)?.adjusted(self.is_negative, places))
    }
}

/// A cell that is a number in any form.
#[inline]
pub fn number(cell: &[u8], mark: Mark) -> Option<Number> {
    Number::parse(cell, mark).or_else(|| Amount::of(cell)?.number(mark))
}

/// As in `$.50`, and unlike `Rs.50`.
fn ends_in_mark(text: &str) -> bool {
    text.strip_suffix(['.', ',']).is_some_and(|rest| !rest.ends_with(char::is_alphabetic))
}

fn usual_name(unit: &str) -> String {
    let signs = [("EUR", "€"), ("GBP", "£"), ("USD", "US$"), ("kr.", "kr"), ("Rs.", "Rs")];
    signs.iter().find(|(word, _)| *word == unit).map_or(unit, |(_, sign)| sign).to_owned()
}

/// East Asian keyboards type digits and signs in wide forms.
pub fn in_half_width(text: &str) -> Cow<'_, str> {
    let narrow = |c: char| match c {
        '\u{ff01}'..='\u{ff5e}' => char::from((c as u32 - 0xfee0) as u8),
        '\u{ffe5}' => '¥',
        _ => c,
    };
    if text.is_ascii() { text.into() } else { text.chars().map(narrow).collect() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cents(cell: &str, mark: Mark) -> Option<i128> {
        number(cell.as_bytes(), mark)?.to_decimal(2)
    }

    #[test]
    fn signs_may_stand_on_either_side_of_a_unit() {
        for cell in [
            "-$1,234.50",
            "$-1,234.50",
            "($1,234.50)",
            "$ (1,234.50)",
            "(1234.5)",
            "1234.50-",
            "-1234.5 USD",
            "−123450%",
            "－１２３４．５",
        ] {
            assert_eq!(cents(cell, Mark::Point), Some(-123_450), "{cell}");
        }
        for cell in ["0,50 €", "€0,50", "EUR 0,5", "R$ ,50", "+50 %", "0,50\u{a0}zł"] {
            assert_eq!(cents(cell, Mark::Comma), Some(50), "{cell}");
        }
        for cell in ["-", "—", "$ -", "-   €"] {
            assert_eq!(cents(cell, Mark::Point), Some(0), "{cell}");
        }
    }

    #[test]
    fn other_text_is_no_amount() {
        for cell in [
            "$",
            "--",
            "(3",
            "3)",
            ")3(",
            "(-3)",
            "-3-",
            "$3%",
            "3 kg",
            "CAD001",
            "A-1",
            "$3k",
            "3 CR",
            "1-2",
            "(555) 123",
        ] {
            assert_eq!(cents(cell, Mark::Point), None, "{cell}");
        }
    }
}
