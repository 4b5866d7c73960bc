//! One type for a column whose files give it several.

use jos::Type;

const MAX_DIGITS: u32 = 38;

/// Digits before and after the point.
fn digits(ty: Type) -> Option<(u32, u32)> {
    match ty {
        Type::Decimal { digits, scale } => Some((digits - scale, scale)),
        Type::Signed(_) | Type::Unsigned(_) => Some((ty.range()?.1.ilog10() + 1, 0)),
        _ => None,
    }
}

/// A type that holds the values of both.
pub fn widen(a: Type, b: Type) -> Option<Type> {
    use Type::{Bool, Date, Fixed, Float, Signed, Timestamp, Unsigned};
    Some(match (a, b) {
        _ if a == b => a,
        (Date, Timestamp) | (Timestamp, Date) => Timestamp,
        _ if [a, b].iter().any(|&ty| !ty.is_number() || ty == Bool) => return None,
        (Signed(a), Signed(b)) => Signed(a.max(b)),
        (Unsigned(a), Unsigned(b)) => Unsigned(a.max(b)),
        (Signed(signed), Unsigned(unsigned @ ..64))
        | (Unsigned(unsigned @ ..64), Signed(signed)) => {
            Signed(signed.max(unsigned + 1).next_power_of_two())
        }
        (Fixed { integer, fraction }, Signed(bits) | Unsigned(bits))
        | (Signed(bits) | Unsigned(bits), Fixed { integer, fraction }) => {
            Fixed { integer: integer.max(bits + 1), fraction }
        }
        (Float | Fixed { .. }, _) | (_, Float | Fixed { .. }) => Float,
        _ => {
            let (a, b) = (digits(a)?, digits(b)?);
            let scale = a.1.max(b.1);
            // A value that does not fit after all is refused with its row.
            Type::Decimal { digits: (a.0.max(b.0) + scale).min(MAX_DIGITS), scale }
        }
    })
}
