//! Whether a header is in truth the first record.

use crate::table::number::{Mark, Number};

/// Runs of letters and of digits, as `a` and `9`: `P-0017` is `a-9`.
fn shape(cell: &str) -> Vec<char> {
    let class = |c: char| {
        if c.is_numeric() {
            '9'
        } else if c.is_alphabetic() {
            'a'
        } else {
            c
        }
    };
    let mut shape: Vec<char> = cell.chars().map(class).collect();
    shape.dedup();
    shape
}

fn is_number(cell: &str) -> bool {
    [Mark::Point, Mark::Comma]
        .into_iter()
        .any(|mark| Number::parse(cell.as_bytes(), mark).is_some())
}

/// Wide tables have a column for each year.
fn are_years(numbers: &[&String]) -> bool {
    let year = |cell: &&String| cell.parse().ok().filter(|year| (1800..2200).contains(year));
    let years: Option<Vec<u32>> = numbers.iter().map(year).collect();
    years.is_some_and(|years| years.len() > 1 && years.is_sorted_by(|a, b| a < b))
}

/// A cell of `header` that looks like a value, given the first `rows` below it.
pub fn datum<'a>(header: &'a [String], rows: &[&[String]]) -> Option<&'a String> {
    let has_years = are_years(&Vec::from_iter(header.iter().filter(|cell| is_number(cell))));
    let is_datum = |&(at, cell): &(usize, &String)| {
        let own = shape(cell);
        if is_number(cell) {
            return !has_years;
        }
        let below: Vec<&String> =
            rows.iter().filter_map(|row| row.get(at)).filter(|cell| !cell.is_empty()).collect();
        let is_address = cell.split_once('@').is_some_and(|(_, host)| host.contains('.'));
        let has_their_shape = !below.is_empty() && below.iter().all(|other| shape(other) == own);
        // A header that is repeated whole is that of joined files.
        let is_among_them = rows.iter().any(|row| row.get(at) == Some(cell) && **row != *header);
        is_address
            || is_among_them
            || ["true", "false"].contains(&cell.to_lowercase().as_str())
            || own.contains(&'9') && (has_their_shape || !own.contains(&'a'))
    };
    header
        .iter()
        .enumerate()
        .filter(|(_, cell)| !cell.is_empty())
        .find(is_datum)
        .map(|(_, cell)| cell)
}
