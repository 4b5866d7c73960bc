//! The text that stands for a typed cell of a sheet.

use std::fmt::Write;

use calamine::DataRef;
use chrono::{NaiveDate, NaiveTime, TimeDelta};

use crate::Mark;
use crate::text::{Number, is_currency_sign};

const MILLIS_A_DAY: f64 = 86_400_000.0;

pub struct Style {
    pub mark: Mark,
    pub counts_from_1904: bool,
}

impl Style {
    pub fn write(&self, value: &DataRef, text: &mut String) {
        let _ = match value {
            DataRef::Empty => Ok(()),
            DataRef::SharedString(string) => text.write_str(string),
            DataRef::String(string)
            | DataRef::DateTimeIso(string)
            | DataRef::DurationIso(string) => text.write_str(string),
            DataRef::Bool(flag) => write!(text, "{flag}"),
            DataRef::Error(error) => write!(text, "{error}"),
            DataRef::Int(number) => write!(text, "{number}"),
            DataRef::Float(number) => text.write_str(&self.number(*number)),
            DataRef::DateTime(days) if days.is_duration() => {
                text.write_str(&self.number((days.as_f64() * MILLIS_A_DAY).round() / 1000.0))
            }
            DataRef::DateTime(days) => text.write_str(
                &self.moment(days.as_f64()).unwrap_or_else(|| self.number(days.as_f64())),
            ),
        };
    }

    /// In a form that is neither a code, as `1e21` is, nor ambiguous, as `1.234` is.
    fn number(&self, number: f64) -> String {
        let plain = match number.abs() {
            1e21.. => format!("{number:e}").replace('e', "e+"),
            0.0 | 1e-20.. => number.to_string(),
            _ => format!("{number:e}"),
        };
        let text = if self.mark == Mark::Comma { plain.replace('.', ",") } else { plain };
        match Mark::BOTH.map(|mark| Number::parse(text.as_bytes(), mark)) {
            [Some(point), Some(comma)] if point != comma => text + "0",
            _ => text,
        }
    }

    fn moment(&self, days: f64) -> Option<String> {
        let span = TimeDelta::try_milliseconds((days * MILLIS_A_DAY).round() as i64)?;
        let (year, month, day) = match days {
            0.0..1.0 => return Some((NaiveTime::MIN + span).to_string()),
            _ if self.counts_from_1904 => (1904, 1, 1),
            // Spreadsheets count a day that never was.
            60.0..61.0 => return Some("1900-02-29".into()),
            1.0..60.0 => (1899, 12, 31),
            _ => (1899, 12, 30),
        };
        let moment = NaiveDate::from_ymd_opt(year, month, day)?
            .and_time(NaiveTime::MIN)
            .checked_add_signed(span)?;
        Some(if moment.time() == NaiveTime::MIN {
            moment.date().to_string()
        } else {
            moment.to_string()
        })
    }
}

/// The currency that a number format such as `[$€-407] 0.00` or `"$"#,##0` shows.
pub fn currency(format: &str) -> Option<String> {
    let Some((before, rest)) = format.split_once("[$") else {
        return format.chars().find(|&sign| is_currency_sign(sign)).map(String::from);
    };
    // `[$-409]` names only a language.
    let (inside, after) = rest.split_once(']')?;
    let name = inside.split('-').next().unwrap_or_default().trim();
    let sign = [("EUR", "€"), ("GBP", "£"), ("USD", "$")]
        .into_iter()
        .find(|(word, _)| *word == name)
        .map_or(name, |(_, sign)| sign);
    if sign.is_empty() { currency(before).or_else(|| currency(after)) } else { Some(sign.into()) }
}

/// `B7` for row 6 and column 1.
pub fn address((row, column): (u32, u32)) -> String {
    let letters = std::iter::successors(Some(column), |rest| (rest / 26).checked_sub(1));
    let letters = Vec::from_iter(letters.map(|rest| char::from(b'A' + (rest % 26) as u8)));
    format!("{}{}", String::from_iter(letters.iter().rev()), u64::from(row) + 1)
}
