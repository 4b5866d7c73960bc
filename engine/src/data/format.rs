//! Cells as text.

use std::fmt::{self, Write};

use super::Bound;
use crate::{Column, Type, Values};

/// A bound that holds for the worst row can be far too loose for most. Cells always get the digits
/// of the precision that was asked for, less this factor.
const LOOSEST: f64 = 16.0;

impl Column<'_> {
    /// A cell as text: booleans as `true` and `false`, exact numbers exactly, approximate ones with
    /// the digits that their bound earns, codes and hashes in hex, and an empty cell as nothing.
    pub fn cell(&self, row: usize) -> impl fmt::Display {
        Cell { column: self, row }
    }
}

struct Cell<'a> {
    column: &'a Column<'a>,
    row: usize,
}

impl fmt::Display for Cell<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (column, field) = (self.column, self.column.field());
        let Some((negative, count)) = column.count(self.row) else { return Ok(()) };
        let sign = if negative { "-" } else { "" };
        match (field.ty(), column.values()) {
            (Type::Bool, _) => f.write_str(if count == 0 { "false" } else { "true" }),
            (Type::Text, _) => write!(f, "{count:032x}"),
            (Type::Bits(bits), Values::U8(bytes)) => {
                let code =
                    &bytes[self.row * column.elements_per_row()..][..column.elements_per_row()];
                let digits = code.iter().flat_map(|byte| [byte >> 4, byte & 15]);
                digits
                    .skip(2 * code.len() - bits.div_ceil(4) as usize)
                    .try_for_each(|digit| write!(f, "{digit:x}"))
            }
            (Type::Decimal { scale: scale @ 1.., .. }, _) => {
                let (whole, part) =
                    10u128.checked_pow(scale).map_or((0, count), |one| (count / one, count % one));
                write!(f, "{sign}{whole}.{part:0width$}", width = scale as usize)
            }
            (Type::Fixed { fraction: fraction @ ..=Type::MAX_FRACTION, .. }, _) => {
                let magnitude = count as f64 / (1u128 << fraction) as f64;
                fixed_point(f, negative, count, fraction, earned_digits(&field.bound, magnitude))
            }
            _ => write!(f, "{sign}{count}"),
        }
    }
}

/// Digits after the point that keep rounding within its share of the bound. `None` if exact.
fn earned_digits(bound: &Bound, magnitude: f64) -> Option<usize> {
    let least_true_value = (magnitude - bound.at(2.0 * magnitude)).max(0.0);
    let error = bound.at(least_true_value).min(LOOSEST * bound.asked * magnitude.max(1.0));
    (error > 0.0).then(|| (0.5 / (error * Bound::PRINTING)).log10().ceil() as usize)
}

fn fixed_point(
    f: &mut fmt::Formatter,
    negative: bool,
    count: u128,
    fraction: u32,
    digits: Option<usize>,
) -> fmt::Result {
    let below_one = (1 << fraction) - 1;
    let (mut whole, mut rest) = (count >> fraction, count & below_one);
    // A binary fraction ends after as many decimal digits as it has bits.
    let mut decimals = [0u8; Type::MAX_FRACTION as usize];
    let mut len = 0;
    while len < fraction as usize && digits.map_or(rest != 0, |digits| len < digits) {
        rest *= 10;
        (decimals[len], rest, len) = ((rest >> fraction) as u8, rest & below_one, len + 1);
    }
    let decimals = &mut decimals[..len];
    if rest > below_one / 2 {
        let kept = decimals.iter().rposition(|&digit| digit < 9);
        decimals[kept.map_or(0, |at| at + 1)..].fill(0);
        match kept {
            Some(at) => decimals[at] += 1,
            None => whole += 1,
        }
    }
    let is_zero = whole == 0 && decimals.iter().all(|&digit| digit == 0);
    write!(
        f,
        "{}{whole}{}",
        if negative && !is_zero { "-" } else { "" },
        if len > 0 { "." } else { "" }
    )?;
    decimals.iter().try_for_each(|digit| f.write_char((b'0' + digit).into()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Field;

    fn shown(ty: &str, error: f64, count: i128) -> String {
        let mut field = Field::new("x", ty.parse().unwrap());
        field.bound = Bound { worst: error, terms: [error, 0.0, 0.0], asked: error };
        Column::new(field, vec![count]).cell(0).to_string()
    }

    #[test]
    fn exact_numbers_print_exactly() {
        assert_eq!(shown("dec(5,2)", 0.0, -5), "-0.05");
        assert_eq!(shown("dec(38,38)", 0.0, 1), format!("0.{}1", "0".repeat(37)));
        assert_eq!(shown("fix(18,4)", 0.0, 80), "5");
        assert_eq!(shown("fix(8,10)", 0.0, -1025), "-1.0009765625");
        assert_eq!(shown("fix(128,0)", 0.0, i128::MIN), i128::MIN.to_string());
    }

    #[test]
    fn approximate_numbers_round_to_their_bound() {
        assert_eq!(shown("fix(8,20)", 0.004, (10 << 20) - 1), "10.000");
        assert_eq!(shown("fix(8,20)", 0.004, 209_714), "0.200");
        assert_eq!(shown("fix(8,20)", 0.004, -1), "0.000");
    }
}
