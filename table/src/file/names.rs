//! Finds the column that a user means.

use unicode_normalization::UnicodeNormalization;

use crate::message::quoted;
use crate::{Result, refuse};

/// A name without differences of letter case, spacing and the spelling of accents.
pub fn folded(name: &str) -> String {
    name.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase().nfc().collect()
}

/// Where `name` is in `names`: spelled exactly so if anywhere, else when folded.
pub fn matches(names: &[String], name: &str) -> Vec<usize> {
    let exact: Vec<usize> = (0..names.len()).filter(|&at| names[at] == name).collect();
    if !exact.is_empty() {
        return exact;
    }
    let name = folded(name);
    (0..names.len()).filter(|&at| folded(&names[at]) == name).collect()
}

pub fn nearest<'a>(names: &'a [String], name: &str) -> Option<&'a str> {
    // Distances cost the product of the lengths, and a header can be megabytes long.
    let start = |name: &str| folded(name).chars().take(100).collect::<String>();
    let name = start(name);
    let named = names.iter().map(String::as_str).filter(|candidate| !candidate.is_empty());
    named.min_by_key(|candidate| strsim::osa_distance(&name, &start(candidate)))
}

/// The one column of `table` that is called `name`.
pub fn find(header: &[String], name: &str, table: &str) -> Result<usize> {
    const LISTED: usize = 12;
    match matches(header, name)[..] {
        [index] => Ok(index),
        [first, second, ..] => refuse!(
            "{table}: columns {} and {} are both named `{name}`: rename one",
            first + 1,
            second + 1
        ),
        [] if name == "e" => refuse!("{table} has no column `e`: Euler's number is `exp(1)`"),
        [] => refuse!(
            "{table} has no column `{name}`: did you mean {}? Its header holds {}{}",
            quoted(nearest(header, name).unwrap_or_default()),
            header.iter().take(LISTED).map(quoted).collect::<Vec<_>>().join(", "),
            if header.len() > LISTED { ", ..." } else { "" }
        ),
    }
}
