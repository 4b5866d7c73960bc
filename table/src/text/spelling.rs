//! What a user has said about how cells are written, and how a message asks for more.

use super::Mark;
use crate::message::in_single_quotes;

/// The order of the numbers of a date that does not start with a year of four digits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    DayFirst,
    MonthFirst,
    YearFirst,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Caller {
    #[default]
    Command,
    Python,
}

#[derive(Clone, Default)]
pub struct Spelling {
    pub decimal: Option<Mark>,
    pub dates: Option<Order>,
    /// The first of the hundred years in which years of two digits lie.
    pub years_from: Option<i32>,
    /// More words that stand for an empty cell.
    pub na: Vec<String>,
    pub caller: Caller,
    /// Typed strings that stay text keep the spaces around them, and may be `''` without being empty, as in a database.
    pub keeps_spaces: bool,
}

impl Spelling {
    /// Whether a trimmed cell is empty in a column of any type.
    pub(crate) fn is_empty(&self, cell: &[u8]) -> bool {
        cell.is_empty() || self.na.iter().any(|word| word.as_bytes() == cell)
    }
}

impl Caller {
    /// How a column gets a type.
    pub(crate) fn declare(self, name: &str, ty: impl std::fmt::Display) -> String {
        match self {
            Caller::Command => format!("--type {}", in_single_quotes(&format!("{name}={ty}"))),
            Caller::Python => format!("types={{{name:?}: \"{ty}\"}}"),
        }
    }

    pub(crate) fn option(self, name: &str, value: &str) -> String {
        let is_plain = value.bytes().all(|byte| byte.is_ascii_alphanumeric());
        match self {
            Caller::Command if is_plain => format!("--{name} {value}"),
            Caller::Command => format!("--{name} {}", in_single_quotes(value)),
            Caller::Python if name == "years-from" => format!("years_from={value}"),
            Caller::Python => format!("{name}={value:?}"),
        }
    }

    /// How `cell` comes to count as empty.
    pub(crate) fn na(self, cell: &[u8]) -> String {
        let word = str::from_utf8(cell).ok();
        let word = word.filter(|word| word.len() <= 60 && !word.contains(char::is_control));
        self.option("na", word.unwrap_or("WORD"))
    }
}
