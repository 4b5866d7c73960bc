//! Whether a header is in truth the first record.

use crate::text::word::is_true_or_false;
use crate::text::{Mark, Number};

/// Each letter as `a`, and each run of digits as `9`: `PX-0017` is `aa-9`.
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
    shape.dedup_by(|next, last| (*next, *last) == ('9', '9'));
    shape
}

fn is_number(cell: &str) -> bool {
    [Mark::Point, Mark::Comma]
        .into_iter()
        .any(|mark| Number::parse(cell.as_bytes(), mark).is_some())
}

fn year(cell: &str) -> Option<u32> {
    cell.parse().ok().filter(|year| (1800..2200).contains(year))
}

/// Whether `cell` is like the cells `below` it, in a way that no name is.
fn is_alike(cell: &str, below: &[&String]) -> bool {
    let all = |test: &dyn Fn(&str) -> bool| below.iter().all(|other| test(other));
    let is_code = |other: &str| {
        other.len() == cell.len()
            && other.bytes().all(|byte| byte.is_ascii_hexdigit() || byte == b'-')
    };
    let (own, is_truth) = (shape(cell), |cell: &str| is_true_or_false(cell.as_bytes()));
    let has_their_shape =
        all(&|other| shape(other) == own) && (!below.is_empty() || !own.contains(&'a'));
    cell.len() >= 8 && is_code(cell) && all(&is_code)
        || is_truth(cell) && all(&is_truth)
        || own.contains(&'9') && has_their_shape
}

/// The cells of `header` that look like values, given the first `rows` below it.
pub fn data(header: &[String], rows: &[&[String]]) -> Vec<String> {
    let below = |at: usize| {
        Vec::from_iter(rows.iter().filter_map(|row| row.get(at)).filter(|cell| !cell.is_empty()))
    };
    // Wide tables have a column for each year, with other numbers in it.
    let numbers = header.iter().enumerate().filter(|(_, cell)| is_number(cell));
    let years: Option<Vec<u32>> = numbers
        .map(|(at, cell)| year(cell).filter(|_| below(at).iter().any(|cell| year(cell).is_none())))
        .collect();
    let has_years = years.is_some_and(|years| years.len() > 1 && years.is_sorted_by(|a, b| a < b));
    // Only an index, which comes first, has no name.
    let has_gap = (1..header.len()).any(|at| header[at].is_empty() && !below(at).is_empty());
    let is_datum = |&(at, cell): &(usize, &String)| {
        let is_address = cell.split_once('@').is_some_and(|(_, host)| host.contains('.'));
        // A header that is repeated whole is that of joined files.
        let is_among_them = rows.iter().any(|row| row.get(at) == Some(cell) && **row != *header);
        let is_like_a_value = if is_number(cell) { !has_years } else { is_alike(cell, &below(at)) };
        !cell.is_empty() && (has_gap || is_address || is_among_them || is_like_a_value)
    };
    header.iter().enumerate().filter(is_datum).map(|(_, cell)| cell.clone()).collect()
}
