//! The flags that settle what a file leaves open.

use clap::Args;
use encoding_rs::Encoding;

use crate::table::number::Mark;

#[derive(Args, Clone)]
#[command(next_help_heading = "Reading CSV (rarely needed)")]
pub struct CsvOptions {
    /// What separates cells, such as `;` or `tab` [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    pub(super) delimiter: Option<u8>,

    /// The decimal mark: is 1,234 a thousand (point) or near one (comma)? [default: detected]
    #[arg(long, value_name = "MARK")]
    pub(super) decimal: Option<Mark>,

    /// The text encoding, such as windows-1252 or shift_jis [default: detected]
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    pub(super) encoding: Option<&'static Encoding>,

    /// Lines above the header [default: detected]
    #[arg(long, value_name = "LINES")]
    pub(super) skip: Option<usize>,

    /// The names of the columns, for a table that has no header
    #[arg(long, value_name = "A,B")]
    pub(super) names: Option<String>,

    /// One more word that stands for an empty cell, such as `?` or -999
    #[arg(long, value_name = "WORD", allow_hyphen_values = true)]
    pub(super) na: Vec<String>,
}

impl CsvOptions {
    pub fn has_names(&self) -> bool {
        self.names.is_some()
    }

    /// Whether a trimmed cell is empty in a column of any type.
    pub(super) fn is_empty(&self, cell: &[u8]) -> bool {
        cell.is_empty() || self.na.iter().any(|word| word.as_bytes() == cell)
    }
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" | b"\t" => Ok(b'\t'),
        &[sign] if sign.is_ascii_punctuation() && sign != b'"' => Ok(sign),
        _ => Err("give one punctuation mark, or `tab`"),
    }
}

fn encoding(text: &str) -> Result<&'static Encoding, &'static str> {
    let label = match text.to_lowercase().as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "latin-1" => "latin1",
        "utf16" => "utf-16",
        _ => text,
    };
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("give a name such as utf-8, utf-16, windows-1252, gbk or shift_jis")
}
