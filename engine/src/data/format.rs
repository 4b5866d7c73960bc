//! Cells as text.

use std::fmt::{self, Write};

use super::{Bound, calendar};
use crate::{Column, Type, Values};

/// Magnitudes that are written without an exponent, as far as their digits are earned.
const POSITIONAL: std::ops::Range<f64> = 1e-5..1e16;
/// Significant digits that a double always holds.
const DOUBLE_DIGITS: i32 = 15;

impl Column<'_> {
    /// A cell as text: booleans as `true` and `false`, exact numbers exactly, approximate ones with
    /// the digits that their bound earns, codes and hashes in hex, words as they are, dates in ISO form, vectors as `[1, 2, 3]`, and an empty cell as nothing.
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
        if let (Type::Vector(vector), true) = (field.ty(), column.has(self.row)) {
            let (elements, length) = (column.elements(), vector.length() as usize);
            for at in 0..length {
                let before = if at == 0 { "[" } else { ", " };
                write!(f, "{before}{}", Cell { column: &elements, row: self.row * length + at })?;
            }
            return f.write_str("]");
        }
        if let Values::F64(_) = column.values() {
            return column
                .to_f64(self.row)
                .map_or(Ok(()), |value| floating_point(f, value, &field.bound));
        }
        let Some((negative, count)) = column.count(self.row) else { return Ok(()) };
        let sign = if negative { "-" } else { "" };
        match (field.ty(), column.values()) {
            (Type::Bool, _) => f.write_str(if count == 0 { "false" } else { "true" }),
            (Type::Text, _) => write!(f, "{count:032x}"),
            (Type::Words(size), Values::U8(bytes)) => {
                let words =
                    String::from_utf8_lossy(&bytes[self.row * size as usize..][..size as usize]);
                f.write_str(words.trim_end_matches('\0'))
            }
            (Type::Category(labels), _) if !negative && count < labels.len() as u128 => {
                f.write_str(&labels[count as usize])
            }
            (ty @ (Type::Date | Type::Timestamp), _) => {
                let count = if negative { (count as i128).wrapping_neg() } else { count as i128 };
                calendar::write_iso(f, count, ty == Type::Timestamp)
            }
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
                // A relative bound earns zero any number of digits, so it gets those of 1.
                let is_plain_zero = count == 0
                    && field.bound.has_significant_digits
                    && field.bound.at(0.0) < field.bound.at(1.0) / 1e6;
                match earned_places(&field.bound, if is_plain_zero { 1.0 } else { magnitude }, 1.0)
                {
                    Some(places)
                        if field.bound.has_significant_digits
                            && wants_exponent(magnitude, places) =>
                    {
                        with_exponent(f, if negative { -magnitude } else { magnitude }, places)
                    }
                    places => fixed_point(
                        f,
                        negative,
                        count,
                        fraction,
                        places.map(|places| places.max(0) as usize),
                    ),
                }
            }
            _ => write!(f, "{sign}{count}"),
        }
    }
}

/// Digits after the point that keep rounding within its share of the bound, which may be fewer than none.
/// `None` if exact. Where the bound is loose, the precision counts from `magnitude`, or at least from `floor`.
fn earned_places(bound: &Bound, magnitude: f64, floor: f64) -> Option<i32> {
    let mut least_true_value = (magnitude - bound.at((2.0 * magnitude).min(f64::MAX))).max(0.0);
    let [absolute, relative, quadratic] = bound.terms;
    if bound.has_significant_digits && quadratic > 0.0 && absolute / magnitude + relative < 0.25 {
        // Nothing smaller can err its way up to the magnitude.
        least_true_value =
            least_true_value.max(magnitude.min((magnitude / quadratic).sqrt()) / 2.0);
    }
    // Near a pole of the tangent, the digits do go.
    let near_pole = if bound.has_significant_digits {
        quadratic * least_true_value * least_true_value
    } else {
        0.0
    };
    let loosest = |floor: f64| Bound::LOOSEST * bound.asked * magnitude.max(floor) + near_pole;
    let error = Some(bound.at(least_true_value))
        .filter(|&error| error <= loosest(1.0))
        .unwrap_or(loosest(floor));
    (bound.worst > 0.0).then(|| {
        ((0.5 / Bound::PRINTING).log10() - error.max(f64::MIN_POSITIVE).log10()).ceil() as i32
    })
}

/// Digits from the first that is not zero to the last of so many `places`.
fn significant_digits(magnitude: f64, places: i32) -> i32 {
    places.saturating_add(magnitude.log10().floor() as i32).saturating_add(1)
}

/// Whether some whole digits are not earned, or the earned ones follow many zeros.
fn wants_exponent(magnitude: f64, places: i32) -> bool {
    let digits = significant_digits(magnitude, places);
    (places < 0 || magnitude < POSITIONAL.start && digits > 3)
        && (1..=DOUBLE_DIGITS).contains(&digits)
}

fn with_exponent(f: &mut fmt::Formatter, value: f64, places: i32) -> fmt::Result {
    write!(f, "{value:.*e}", significant_digits(value.abs(), places) as usize - 1)
}

fn floating_point(f: &mut fmt::Formatter, value: f64, bound: &Bound) -> fmt::Result {
    let (magnitude, places) = (value.abs(), earned_places(bound, value.abs(), 0.0));
    match places.map(|places| (places, significant_digits(magnitude, places))) {
        _ if value == 0.0 => f.write_str("0"),
        Some((_, ..=0)) => f.write_str("0"),
        Some((places @ 0.., _)) if POSITIONAL.contains(&magnitude) => {
            write!(f, "{value:.*}", places as usize)
        }
        Some((places, _)) => with_exponent(f, value, places),
        // The fewest digits that read back as the same double.
        None if POSITIONAL.contains(&magnitude) => write!(f, "{value}"),
        None => write!(f, "{value:e}"),
    }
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
        field.bound =
            Bound { worst: error, terms: [error, 0.0, 0.0], asked: error, ..Bound::EXACT };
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
    fn a_relative_bound_gives_significant_digits() {
        let shown = |ty, values: Values<'static>| {
            let mut field = Field::new("x", ty);
            let (terms, asked) = ([0.0, 1e-6, 0.0], 1e-6);
            field.bound =
                Bound { worst: f64::INFINITY, terms, asked, has_significant_digits: true };
            Column::new(field, values).cell(0).to_string()
        };
        let floats = [1.23456789e-30, -12.3456789, 1.23456789e12, 0.0]
            .map(|x| shown(Type::Float, vec![x].into()));
        assert_eq!(floats, ["1.2345679e-30", "-12.345679", "1.2345679e12", "0"]);
        assert_eq!(
            shown(Type::Fixed { integer: 50, fraction: 1 }, vec![-2469135780i64].into()),
            "-1.2345679e9"
        );
        assert_eq!(Column::new(Field::new("x", Type::Float), vec![0.1]).cell(0).to_string(), "0.1");
    }

    #[test]
    fn approximate_numbers_round_to_their_bound() {
        assert_eq!(shown("fix(8,20)", 0.004, (10 << 20) - 1), "10.000");
        assert_eq!(shown("fix(8,20)", 0.004, 209_714), "0.200");
        assert_eq!(shown("fix(8,20)", 0.004, -1), "0.000");
    }
}
