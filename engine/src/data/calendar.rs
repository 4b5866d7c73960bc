//! Dates as days, and timestamps as microseconds, since the start of 1970 in UTC; and their ISO text.

use std::fmt;

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime};

/// The years 1 to 9999.
pub(crate) const DAYS: [i64; 2] = [-719_162, 2_932_896];
pub(crate) const MICROS_A_DAY: i64 = 86_400_000_000;
pub(crate) const MICROS: [i64; 2] = [DAYS[0] * MICROS_A_DAY, (DAYS[1] + 1) * MICROS_A_DAY - 1];

/// The microseconds of `2024-03-15`, or of that with a time and perhaps a zone; and whether it has a time.
pub(crate) fn from_iso(text: &str) -> Option<(i64, bool)> {
    let (date, rest) = NaiveDate::parse_and_remainder(text, "%Y-%m-%d").ok()?;
    let moment = match rest.strip_prefix(['T', ' ']) {
        _ if text.find('-') != Some(4) => return None,
        None if rest.is_empty() => date.and_time(NaiveTime::MIN),
        None => return None,
        Some(time) => {
            let text = format!("{date} {time}");
            ["%F %T%.f", "%F %R"].into_iter().find_map(|format| {
                let zoned = DateTime::parse_from_str(&text, &format!("{format}%#z"));
                zoned
                    .map(|zoned| zoned.naive_utc())
                    .or(NaiveDateTime::parse_from_str(&text, format))
                    .ok()
            })?
        }
    };
    let (moment, has_time) = (moment.and_utc(), !rest.is_empty());
    let micros =
        Some(moment.timestamp_micros()).filter(|_| moment.timestamp_subsec_nanos() % 1000 == 0)?;
    (MICROS[0]..=MICROS[1]).contains(&micros).then_some((micros, has_time))
}

/// A count that no calendar has is written as a number.
pub(super) fn write_iso(f: &mut fmt::Formatter, count: i128, has_time: bool) -> fmt::Result {
    let micros = count.checked_mul(if has_time { 1 } else { MICROS_A_DAY.into() });
    match micros.and_then(|micros| DateTime::from_timestamp_micros(micros.try_into().ok()?)) {
        Some(moment) => write!(f, "{}", moment.format(if has_time { "%F %T%.f" } else { "%F" })),
        None => write!(f, "{count}"),
    }
}
