//! The public list of a category.

use std::collections::HashSet;
use std::fmt;
use std::ops::Deref;
use std::sync::{LazyLock, Mutex, PoisonError};

use unicode_normalization::UnicodeNormalization;

use crate::Result;
use crate::error::refuse;

const MAX_LABELS: usize = 1024;

/// The labels of a [`Type::Category`](crate::Type), in their order. So that a type can be copied, each distinct
/// list stays in memory for as long as the process runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Labels(&'static [String]);

impl Labels {
    /// From 1 to 1,024 distinct `labels`.
    pub fn new(labels: &[impl AsRef<str>]) -> Result<Labels> {
        static KNOWN: LazyLock<Mutex<HashSet<&[String]>>> = LazyLock::new(Mutex::default);
        if !(1..=MAX_LABELS).contains(&labels.len()) {
            refuse!("a category has 1 to {MAX_LABELS} labels, not {}: use text(N)", labels.len());
        }
        let labels: Vec<String> =
            labels.iter().map(|label| label.as_ref().nfc().collect()).collect();
        let mut seen = HashSet::new();
        if let Some(twice) = labels.iter().find(|label| !seen.insert(*label)) {
            refuse!("a category has the label `{twice}` twice: list it once");
        }
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = known.get(&labels[..]).copied().unwrap_or_else(|| labels.leak());
        known.insert(kept);
        Ok(Labels(kept))
    }

    /// What stands between the brackets of `category(...)`.
    pub(super) fn parse(list: &str) -> Result<Labels> {
        let mut is_quoted = false;
        let ends_label = |character| {
            is_quoted ^= character == '"';
            character == ',' && !is_quoted
        };
        let label = |text: &str| match text
            .strip_prefix('"')
            .and_then(|rest| rest.strip_suffix('"'))
        {
            Some(quoted) => Ok(quoted.replace("\"\"", "\"")),
            None if text.is_empty() || text.contains('"') => refuse!(
                "`category({list})` has an empty label or a stray quote: write it as category(low,high,\"a, b\")"
            ),
            None => Ok(text.to_owned()),
        };
        Labels::new(
            &list.split(ends_label).map(|text| label(text.trim())).collect::<Result<Vec<_>>>()?,
        )
    }
}

impl Deref for Labels {
    type Target = [String];

    fn deref(&self) -> &[String] {
        self.0
    }
}

impl fmt::Display for Labels {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let written = |label: &String| match label.is_empty()
            || label.trim() != label
            || label.contains([',', '"'])
        {
            true => format!("\"{}\"", label.replace('"', "\"\"")),
            false => label.clone(),
        };
        f.write_str(&self.iter().map(written).collect::<Vec<_>>().join(","))
    }
}
