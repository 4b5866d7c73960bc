//! Dates and times as people write them.

use chrono::NaiveDate;

use super::amount::in_half_width;
use super::{Order, Spelling};

pub const MICROS_A_DAY: i64 = 86_400_000_000;
/// As in POSIX.
pub const USUAL_YEARS_FROM: i32 = 1969;
const LONGEST: usize = 64;

/// English, German, French, Spanish, Italian, Portuguese and Dutch. Three letters or more of a name will do.
const MONTHS: [&[&str]; 12] = [
    &["january", "januar", "jänner", "janvier", "enero", "gennaio", "janeiro", "januari"],
    &["february", "februar", "février", "febrero", "febbraio", "fevereiro", "februari"],
    &["march", "märz", "mrz", "mars", "marzo", "março", "maart", "mrt"],
    &["april", "avril", "abril", "aprile"],
    &["may", "mai", "mayo", "maggio", "maio", "mei"],
    &["june", "juni", "juin", "junio", "giugno", "junho"],
    &["july", "juli", "juillet", "julio", "luglio", "julho"],
    &["august", "août", "agosto", "augustus"],
    &["september", "septembre", "septiembre", "settembre", "setembro"],
    &["october", "oktober", "octobre", "octubre", "ottobre", "outubro"],
    &["november", "novembre", "noviembre", "novembro"],
    &["december", "dezember", "décembre", "diciembre", "dicembre", "dezembro"],
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
/// Words that may stand between the parts of a date.
const FILLERS: [&str; 15] =
    ["st", "nd", "rd", "th", "of", "at", "de", "er", "t", "年", "月", "日", "년", "월", "일"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    /// Since the start of 1970 in UTC: if the day comes first, and if the month does.
    pub micros: [Option<i64>; 2],
    pub has_time: bool,
    pub has_short_year: bool,
    pub is_off_utc: bool,
    /// It has digits below a microsecond, which are dropped.
    pub is_finer: bool,
    /// One bit, for the sign between its parts. Those who write `/` and `.` may order them differently.
    pub sign: u8,
}

/// A value and its digits. The name of a month has none.
type Part = (u32, usize);

#[derive(Default)]
struct Time {
    micros: i64,
    is_off_utc: bool,
    is_finer: bool,
}

impl Moment {
    /// A cell such as `20240315` is a date only if one `is_expected`.
    pub fn parse(cell: &[u8], is_expected: bool, spelling: &Spelling) -> Option<Moment> {
        if !(6..=LONGEST).contains(&cell.len()) {
            return None;
        }
        let text = in_half_width(str::from_utf8(cell).ok()?);
        Moment::of_usual_form(&text, is_expected, spelling)
            .or_else(|| Moment::of_usual_form(&respelled(&text, is_expected)?, true, spelling))
    }

    /// A date, and then perhaps a time with a colon.
    fn of_usual_form(text: &str, is_expected: bool, spelling: &Spelling) -> Option<Moment> {
        let (date, time) = match text.find(':') {
            Some(colon) => {
                let (date, time) = text
                    .split_at(text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len());
                (date, Some(Time::parse(time)?))
            }
            None => (text, None),
        };
        let parts = parts(date, is_expected)?;
        let (has_time, time) = (time.is_some(), time.unwrap_or_default());
        let has_short_year = parts.iter().all(|&(_, digits)| digits < 4);
        let micros = arrangements(parts, spelling.dates).map(|[year, month, day]| {
            let micros = days(year, month, day, spelling)? * MICROS_A_DAY + time.micros;
            let (least, greatest) = jos::Type::Timestamp.range()?;
            (least as i64..=greatest as i64).contains(&micros).then_some(micros)
        });
        let Time { is_off_utc, is_finer, .. } = time;
        (micros != [None; 2]).then_some(Moment {
            micros,
            has_time,
            has_short_year,
            is_off_utc,
            is_finer,
            sign: 1 << ['/', '-', '.'].iter().position(|&sign| date.contains(sign)).unwrap_or(3),
        })
    }
}

/// The rarer forms, in the usual one. A month stands for its first day only where a date `is_expected`.
fn respelled(text: &str, is_expected: bool) -> Option<String> {
    let is_number =
        |text: &str, lengths: &[usize]| digits(text).1.is_empty() && lengths.contains(&text.len());
    let last_word = text.rsplit_once(' ');
    match text.split_once(':') {
        // `15/Mar/2024:10:00:00`
        Some((date, time))
            if date.len() > 4
                && date.get(date.len() - 4..).is_some_and(|year| is_number(year, &[4])) =>
        {
            Some(format!("{date} {time}"))
        }
        Some((before, _)) => match last_word? {
            // `Fri Mar 15 10:00:00 2024`
            (rest, year) if is_number(year, &[4]) => {
                let (date, time) = rest.split_at_checked(before.rfind(' ')?)?;
                Some(format!("{date} {year}{time}"))
            }
            // `10:00:00 +0100 CET`, where the offset says it all.
            (rest, _) => rest
                .rsplit_once(['+', '-'])
                .filter(|(time, _)| time.contains(':'))
                .map(|_| rest.to_owned()),
        },
        None => match (text.split_once('T'), last_word) {
            // `20240315T100000Z`
            (Some((date, time)), _)
                if is_number(date, &[8]) && is_number(digits(time).0, &[4, 6]) =>
            {
                let (clock, rest) = digits(time);
                Some(format!("{date} {}:{}:{:0>2}{rest}", &clock[..2], &clock[2..4], &clock[4..]))
            }
            // `2024-03-15 3pm`
            (_, Some(_))
                if ["am", "pm"].iter().any(|half| text.to_ascii_lowercase().ends_with(half)) =>
            {
                let (hour, half) = text.split_at(text.len() - 2);
                Some(format!("{}:00 {half}", hour.trim_end()))
            }
            // `2024-03` and `March 2024`
            _ if !is_expected => None,
            _ if text.contains('.') && !text.contains(' ') => None,
            _ if is_number(digits(text).0, &[4]) => Some(format!("{text}-01")),
            _ => text
                .rsplit_once([' ', '/', '-'])
                .filter(|(_, year)| is_number(year, &[4]))
                .map(|(month, year)| format!("{year}-{month}-01")),
        },
    }
}

/// Splits off the run of characters at the start that pass `test`.
fn run(text: &str, test: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !test(c)).unwrap_or(text.len()))
}

fn digits(text: &str) -> (&str, &str) {
    run(text, |c| c.is_ascii_digit())
}

fn month(word: &str) -> Option<u32> {
    let mut months =
        (1..).zip(MONTHS).filter(|(_, names)| names.iter().any(|name| name.starts_with(word)));
    let (month, _) = months.next().filter(|_| word.chars().count() >= 3)?;
    months.next().is_none().then_some(month)
}

fn parts(mut date: &str, may_be_compact: bool) -> Option<[Part; 3]> {
    let (mut parts, mut count, mut has_words) = ([(0, 0); 3], 0, false);
    let mut push = |part| parts.get_mut(count).map(|place| (*place, count) = (part, count + 1));
    let has_other_signs =
        date.contains(['-', '/']) || date.matches('.').count() > 1 && !date.contains(',');
    while !date.is_empty() {
        let ((number, after_number), (word, after_word)) =
            (digits(date), run(date, char::is_alphabetic));
        if number.len() == 8 && may_be_compact {
            let value: u32 = number.parse().ok()?;
            [(value / 10_000, 4), (value / 100 % 100, 2), (value % 100, 2)]
                .into_iter()
                .try_for_each(&mut push)?;
            (date, has_words) = (after_number, true);
        } else if !number.is_empty() {
            push((number.parse().ok()?, number.len()))?;
            date = after_number;
        } else if !word.is_empty() {
            let word = word.to_lowercase();
            let is_weekday = word.len() >= 3 && WEEKDAYS.iter().any(|day| day.starts_with(&word));
            if !is_weekday && !FILLERS.contains(&&*word) {
                push((month(&word)?, 0))?;
            }
            (date, has_words) = (after_word, true);
        } else {
            date = date.strip_prefix(|c: char| c.is_whitespace() || "-/.,".contains(c))?;
        }
    }
    (count == 3 && (has_words || has_other_signs)).then_some(parts)
}

/// Year, month and day: if the day comes first, and if the month does.
fn arrangements([a, b, c]: [Part; 3], order: Option<Order>) -> [[Part; 3]; 2] {
    match (a.1, b.1, order) {
        (4, ..) => [[a, b, c]; 2],
        (0, ..) => [[c, a, b]; 2],
        (.., Some(Order::YearFirst)) if c.1 != 4 => [[a, b, c]; 2],
        (_, 0, _) | (.., Some(Order::DayFirst)) => [[c, b, a]; 2],
        (.., Some(Order::MonthFirst)) => [[c, a, b]; 2],
        _ => [[c, b, a], [c, a, b]],
    }
}

fn days(year: Part, month: Part, day: Part, spelling: &Spelling) -> Option<i64> {
    let first = spelling.years_from.unwrap_or(USUAL_YEARS_FROM);
    let year = match year {
        (year, 4) => year as i32,
        (year, 2) => first + (year as i32 - first).rem_euclid(100),
        _ => return None,
    };
    let date = NaiveDate::from_ymd_opt(year, month.0, day.0)
        .filter(|_| month.1 <= 2 && (1..=2).contains(&day.1))?;
    Some((date - NaiveDate::default()).num_days())
}

impl Time {
    /// `18:30`, and then perhaps seconds, a fraction, `AM` or `PM`, and a zone.
    fn parse(text: &str) -> Option<Time> {
        fn sixtieths(text: &str) -> Option<(i64, &str)> {
            let (number, rest) = digits(text.strip_prefix(':')?);
            Some((number.parse().ok().filter(|&value| number.len() == 2 && value < 60)?, rest))
        }
        let (hour, rest) = digits(text);
        let mut hour: i64 = hour.parse().ok().filter(|_| hour.len() <= 2)?;
        let (minute, rest) = sixtieths(rest)?;
        let (second, fraction, rest) = match sixtieths(rest) {
            Some((second, rest)) => {
                let (fraction, rest) = rest.strip_prefix(['.', ',']).map_or(("", rest), digits);
                (second, fraction, rest)
            }
            None => (0, "", rest),
        };
        let mut rest = rest.trim_start();
        let (half, after_half) = run(rest, |c| "apmAPM.".contains(c));
        if !half.is_empty() {
            let is_late =
                ["am", "pm"].iter().position(|it| *it == half.replace('.', "").to_lowercase())?;
            hour = Some(hour).filter(|hour| (1..=12).contains(hour))? % 12 + 12 * is_late as i64;
            rest = after_half.trim_start();
        }
        let places = fraction.bytes().chain([b'0'; 6]).take(6);
        let micros = places.fold(0, |micros, digit| 10 * micros + i64::from(digit - b'0'));
        let offset = zone_minutes(rest).filter(|_| hour < 24)?;
        Some(Time {
            micros: ((hour * 60 + minute - offset) * 60 + second) * 1_000_000 + micros,
            is_off_utc: offset != 0,
            is_finer: fraction.bytes().skip(6).any(|digit| digit != b'0'),
        })
    }
}

/// Names other than those of UTC are ambiguous, and so no zone.
fn zone_minutes(zone: &str) -> Option<i64> {
    let offset =
        ["Z", "z", "UTC", "GMT"].iter().find_map(|name| zone.strip_prefix(name)).unwrap_or(zone);
    if offset.is_empty() {
        return Some(0);
    }
    let number = offset.strip_prefix(['+', '-'])?.replacen(':', "", 1);
    let value: i64 = digits(&number)
        .0
        .parse()
        .ok()
        .filter(|_| digits(&number).1.is_empty() && number.len() <= 4)?;
    let (hours, minutes) = if number.len() <= 2 { (value, 0) } else { (value / 100, value % 100) };
    (hours < 24 && minutes < 60)
        .then_some((60 * hours + minutes) * if offset.starts_with('-') { -1 } else { 1 })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn micros(cell: &str) -> Option<[Option<i64>; 2]> {
        Moment::parse(cell.as_bytes(), true, &Spelling::default()).map(|moment| moment.micros)
    }

    #[test]
    fn other_text_is_no_date() {
        let cells = "2023-02-29|2024-13-01|0000-01-01|13/13/2024|2024-13|1 234 56|1,234.56|15 Foo 2024|15 jui 2024|Mar Apr 2024|1/2/345|\
            2024-03-15 24:00|2024-03-15 10:60|2024-03-15 13:00 PM|2024-03-15 10:00 EST|2024-03-15 10|10:30:00|1.2.3.4|9999-12-31 23:00-02";
        cells.split('|').for_each(|cell| assert_eq!(micros(cell), None, "{cell}"));
    }

    #[test]
    fn rarer_forms_are_the_usual_ones() {
        let forms = "15MAR2024:15:00:00|15/Mar/2024:16:00:00 +0100|Fri Mar 15 15:00:00 2024|Fri Mar 15 15:00:00 UTC 2024|\
            2024-03-15 16:00:00 +0100 CET|20240315T150000Z|20240315T1600+01|2024-03-15 3pm|March 15, 2024 3 PM";
        forms.split('|').for_each(|cell| {
            assert_eq!(micros(cell), Some([Some(1_710_514_800_000_000); 2]), "{cell}")
        });
        for cell in ["2024-03", "2024/3", "March 2024", "03/2024", "Mar-2024"] {
            assert_eq!(micros(cell), micros("2024-03-01"), "{cell}");
            assert_eq!(Moment::parse(cell.as_bytes(), false, &Spelling::default()), None);
        }
    }

    proptest! {
        #[test]
        fn every_form_gives_the_moment_that_was_written(seconds in -62_135_596_800i64..253_402_200_000) {
            let moment = chrono::DateTime::from_timestamp(seconds, 0).unwrap();
            let dates = ["%F", "%Y/%-m/%-d", "%Y%m%d", "%d %b %Y", "%-d-%b-%Y", "%A, %B %-d, %Y", "%d%b%Y", "%Y年%-m月%-d日"];
            for date in dates {
                let written = |time: &str| micros(&moment.format(&format!("{date}{time}")).to_string());
                prop_assert_eq!(written(""), Some([Some(seconds.div_euclid(86_400) * MICROS_A_DAY); 2]), "{}", date);
                for time in [" %T", " %-I:%M:%S %p", " %T.000000000Z", ", %T UTC"] {
                    prop_assert_eq!(written(time), Some([Some(seconds * 1_000_000); 2]), "{}{}", date, time);
                }
            }
            for (order, form) in ["%d.%m.%Y %T", "%-m/%-d/%Y %T"].into_iter().enumerate() {
                prop_assert_eq!(micros(&moment.format(form).to_string()).unwrap()[order], Some(seconds * 1_000_000));
            }
            let zoned = moment.with_timezone(&chrono::FixedOffset::east_opt(19_800).unwrap());
            prop_assert_eq!(micros(&zoned.to_rfc3339()), Some([Some(seconds * 1_000_000); 2]));
        }

        #[test]
        fn any_text_is_read_without_a_panic(cell in "[0-9]{1,9}[-/. ][0-9a-zé]{1,3}[-/. ][0-9T :.+Zé]{0,30}") {
            let range = -62_135_596_800_000_000..253_402_300_800_000_000;
            prop_assert!(micros(&cell).into_iter().flatten().flatten().all(|micros| range.contains(&micros)));
        }
    }
}
