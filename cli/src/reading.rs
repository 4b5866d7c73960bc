//! The flags that settle what a file leaves open.

use clap::{Args, ValueEnum};
use encoding_rs::Encoding;
use jos_table::file::{self, Files, Options, Request, Table};
use jos_table::{Caller, Mark, Order, Result, Spelling};

use crate::arguments::column_names;
use crate::terminal;

#[derive(Clone, Copy, ValueEnum)]
enum MarkName {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

#[derive(Clone, Copy, ValueEnum)]
enum OrderName {
    /// 31/12/2024
    Dmy,
    /// 12/31/2024
    Mdy,
    /// 24/12/31
    Ymd,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Reading tables (rarely needed)")]
pub struct ReadingArguments {
    /// The sheet of a workbook, by name or by number from 1 [default: the first that has the columns]
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,

    /// The order of day, month and year: is 01/02/2024 in February (dmy) or January (mdy)? [default: detected]
    #[arg(long, value_name = "ORDER", ignore_case = true)]
    dates: Option<OrderName>,

    /// The first of the hundred years in which years of two digits lie [default: 1969]
    #[arg(long, value_name = "YEAR", value_parser = clap::value_parser!(i32).range(1..=9900))]
    years_from: Option<i32>,

    /// What separates cells, such as `;` or `tab` [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<u8>,

    /// Quotes are part of the text, and enclose nothing
    #[arg(long)]
    no_quotes: bool,

    /// The decimal mark: is 1,234 a thousand (point) or near one (comma)? [default: detected]
    #[arg(long, value_name = "MARK")]
    decimal: Option<MarkName>,

    /// The text encoding, such as windows-1252 or shift_jis [default: detected]
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,

    /// Lines above the header [default: detected]
    #[arg(long, value_name = "LINES")]
    skip: Option<usize>,

    /// The names of the columns, for a table that has no header
    #[arg(long, value_name = "A,B")]
    names: Option<String>,

    /// One more word that stands for an empty cell, such as `?` or -999
    #[arg(long, value_name = "WORD", allow_hyphen_values = true)]
    na: Vec<String>,

    #[arg(skip)]
    keeps_spaces: bool,
}

impl ReadingArguments {
    /// A query means what it does in a database, unless that would give one text two meanings.
    pub fn for_query<'a>(&self, mut tables: impl Iterator<Item = &'a Files>) -> ReadingArguments {
        ReadingArguments { keeps_spaces: tables.all(Files::are_typed), ..self.clone() }
    }

    fn options(&self) -> Options {
        let spelling = Spelling {
            decimal: self.decimal.map(|mark| Mark::BOTH[mark as usize]),
            dates: self.dates.map(|order| {
                [Order::DayFirst, Order::MonthFirst, Order::YearFirst][order as usize]
            }),
            years_from: self.years_from,
            na: self.na.clone(),
            caller: Caller::Command,
            keeps_spaces: self.keeps_spaces,
        };
        let names = self.names.as_deref().map(|names| column_names(names).collect());
        Options {
            spelling,
            delimiter: self.delimiter,
            no_quotes: self.no_quotes,
            encoding: self.encoding,
            skip: self.skip,
            names,
        }
    }

    pub fn header(&self, files: &Files) -> Result<Vec<String>> {
        file::header(files, self.sheet.clone(), &self.options())
    }

    /// Opens the tables of one job, and prints their warnings.
    pub fn open(&self, inputs: &[(&Files, &Request)]) -> Result<Vec<Table>> {
        const STEPS: f64 = 1000.0;
        let progress = terminal::progress("reading", STEPS as u64);
        let tables = file::open(inputs, &self.options(), &|part| {
            progress.set_position((part * STEPS) as u64)
        })?;
        progress.finish_and_clear();
        tables.iter().for_each(|table| terminal::warn(table.warnings()));
        Ok(tables)
    }
}

fn delimiter(text: &str) -> std::result::Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" | b"\t" => Ok(b'\t'),
        &[sign] if sign.is_ascii_punctuation() && sign != b'"' => Ok(sign),
        _ => Err("give one punctuation mark, or `tab`"),
    }
}

fn encoding(text: &str) -> std::result::Result<&'static Encoding, &'static str> {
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
