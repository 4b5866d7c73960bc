//! Finds the table in a file: its delimiter, its header, and where its rows begin and end.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::ops::{ControlFlow, Range};

use super::blocks::{OR_NO_QUOTES, Quotes, after_line, end_last_line, follow_quotes, line_at};
use super::split::parse;
use super::{Dialect, header};
use crate::file::Options;
use crate::file::names::folded;
use crate::file::source::{MAX_LINE_BYTES, Source, line_too_long};
use crate::message::quoted;
use crate::text::word::trim;
use crate::text::{Number, Span, slice};
use crate::{Mark, Result, refuse};

pub const MAX_COLUMNS: usize = 100_000;
/// Lines that may hold the header, and lines that are looked at in all.
const HEADER_LINES: usize = 100;
const SAMPLE_LINES: usize = 150;
const SAMPLE_BYTES: u64 = 256 << 10;

pub struct Layout {
    pub dialect: Dialect,
    /// TSV has no quoting by its definition, though many programs write some.
    pub may_lack_quoting: bool,
    pub header: Vec<String>,
    /// The cells of the header that look like values.
    pub data_in_header: Vec<String>,
    /// The bytes of the rows.
    pub body: Range<u64>,
    /// The cells of a row, where only the header or only the rows end in delimiters.
    padded_width: Option<usize>,
}

impl Layout {
    /// `wanted` are names that the header should hold.
    pub fn detect(
        source: &Source,
        wanted: &[&str],
        options: &Options,
        warnings: &mut Vec<String>,
    ) -> Result<Layout> {
        let name = &source.name;
        let mut start = if source.read(0..3)? == "\u{feff}".as_bytes() { 3 } else { 0 };
        for _ in 0..options.skip.unwrap_or(0) {
            let text = sample(source, start, 1)?;
            start += after_line(&text, 0).unwrap_or(text.len()) as u64;
            if start >= source.len {
                refuse!("{name} has no header below the skipped lines: lower --skip");
            }
        }
        let mut text = sample(source, start, 3)?;
        let mut delimiters = match source.extension.as_str() {
            "tsv" | "tab" => vec![b'\t', b',', b';', b'|'],
            _ => vec![b',', b';', b'\t', b'|'],
        };
        if options.names.is_some() {
            // No header shows the right one, and cells hold commas more often than the others.
            delimiters = vec![b'\t', b';', b'|', b','];
        }
        // Excel's way to name the delimiter.
        if let [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', sign, b'\r' | b'\n', ..] = text[..] {
            delimiters = vec![sign];
            start += after_line(&text, 5).unwrap_or(0) as u64;
            text = sample(source, start, 3)?;
        }
        let wanted: HashSet<String> = wanted.iter().map(|name| folded(name)).collect();
        let with = |delimiter| Dialect { delimiter, has_quotes: !options.no_quotes };
        let best = (options.delimiter.map_or(delimiters, |sign| vec![sign]).into_iter())
            .filter_map(|sign| {
                Candidate::new(
                    &text,
                    with(sign),
                    &wanted,
                    options.skip.is_some() || options.names.is_some(),
                )
            })
            .min_by_key(|candidate| Reverse(candidate.merit(&wanted)));
        // An open quote hides the header from the right delimiter, and leaves only wrong ones.
        let is_poor =
            best.as_ref().is_none_or(|best| matches!(best.merit(&wanted), (0, false, ..)));
        let is_open =
            |sign| matches!(follow_quotes(&mut text.clone(), with(sign)), (0, Quotes::Open(_)));
        if is_poor && b",;\t".iter().copied().any(is_open) {
            refuse!("{name}: a quote in the header is never closed: close it{OR_NO_QUOTES}");
        }
        let Some(Candidate { dialect, records, header }) = best else {
            refuse!("{name} is empty: a table needs a header line");
        };

        let first = &records[header];
        let given =
            options.names.clone().map(|names| Record { end: first.start, cells: names, ..*first });
        if let Some(given) = given
            .as_ref()
            .filter(|given| !(first.filled()..=first.cells.len()).contains(&given.cells.len()))
        {
            refuse!(
                "{name} has {} columns, and --names gives {}: give a name for each, with commas between them",
                first.cells.len(),
                given.cells.len()
            );
        }
        let (above, below) =
            (&records[..header], &records[header + usize::from(given.is_none())..]);
        let rows: Vec<&[String]> = below.iter().map(|row| &row.cells[..]).collect();
        let data_in_header =
            if given.is_none() { header::data(&first.cells, &rows) } else { Vec::new() };
        let header = given.as_ref().unwrap_or(first);
        let width = header.cells.len();
        if width > MAX_COLUMNS {
            refuse!("{name} has more than the limit of {MAX_COLUMNS} columns: keep those you need");
        }
        if let (_, Quotes::TextAfter(_)) =
            follow_quotes(&mut text[header.start..header.end], dialect)
        {
            refuse!(
                "{name}: a quote in the header is not closed where its cell ends: close it{OR_NO_QUOTES}"
            );
        }
        if above.iter().any(|record| record.filled() > 0) {
            let line = line_at(source, start + header.start as u64)?;
            warnings.push(format!(
                "{name}: took line {line} as the header, and skipped what is above it; --skip {} confirms that",
                line - 1
            ));
        }
        if width == 1 && options.delimiter.is_none() && dialect.delimiter != b',' {
            let split = below.iter().find(|record| record.cells[0].contains(','));
            warnings.extend(split.map(|record| format!(
                "{name} has one column, so {} is read as one cell; --delimiter ';' confirms that",
                quoted(&record.cells[0])
            )));
        }
        let named = header.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |at| at + 1);
        let mut widths = below.iter().filter(|row| row.filled() > 0).map(|row| row.cells.len());
        let padded_width = widths.next().filter(|&first| {
            (named..=MAX_COLUMNS).contains(&first) && widths.all(|width| width == first)
        });
        let body = source.len.min(start + header.end as u64)..source.len;
        let may_lack_quoting = dialect.has_quotes
            && dialect.delimiter == b'\t'
            && !text[header.start..header.end].contains(&b'"');
        let mut layout = Layout {
            dialect,
            may_lack_quoting,
            header: header.cells.clone(),
            data_in_header,
            body,
            padded_width,
        };
        layout.drop_blank_end(source, warnings)?;
        Ok(layout)
    }

    /// Whether a row differs from the header only by the empty cells that all rows end in.
    pub fn is_padded(&self, text: &[u8], cells: &[Span]) -> bool {
        let mut extra = cells.iter().skip(self.header.len());
        self.padded_width == Some(cells.len())
            && extra.all(|&span| trim(slice(text, span)).is_empty())
    }

    /// Spreadsheets leave rows of bare delimiters below a table, and editors leave empty lines.
    fn drop_blank_end(&mut self, source: &Source, warnings: &mut Vec<String>) -> Result<()> {
        let is_blank = |byte: u8| byte == self.dialect.delimiter || b" \t\r\n\x1a".contains(&byte);
        let (mut unseen, mut could_be_rows) = (self.body.clone(), false);
        while !unseen.is_empty() {
            let start = unseen.start.max(unseen.end.saturating_sub(SAMPLE_BYTES));
            // One byte more, in case a line end of two bytes straddles the edge.
            let text = source.read(start..self.body.end.min(unseen.end + 1))?;
            let content = text.iter().rposition(|&byte| !is_blank(byte));
            let cut = match content {
                None if start == unseen.start => Some(0),
                _ => after_line(&text, content.unwrap_or(0)),
            };
            if let Some(cut) = cut {
                could_be_rows |= text[cut..]
                    .iter()
                    .any(|&byte| byte == self.dialect.delimiter || self.header.len() == 1);
                self.body.end = start + cut as u64;
            }
            unseen.end = if content.is_some() { unseen.start } else { start };
        }
        if could_be_rows {
            warnings.push(format!(
                "{}: skipped the blank rows at its end; write \"\" in a cell to keep such a row",
                source.name
            ));
        }
        Ok(())
    }
}

/// The text from `start` on: `lines` lines or more, as far as the file and the limit allow.
fn sample(source: &Source, start: u64, lines: usize) -> Result<Vec<u8>> {
    let mut size = SAMPLE_BYTES;
    loop {
        let mut text = source.read(start..start + size)?;
        let is_whole = start + size >= source.len;
        if after_line(&text, 0).unwrap_or(text.len()) > MAX_LINE_BYTES + 2 {
            refuse!("{}: {}", source.name, line_too_long());
        } else if is_whole {
            end_last_line(&mut text);
            return Ok(text);
        }
        text.pop_if(|last| *last == b'\r');
        let has_enough = (0..lines).try_fold(0, |from, _| after_line(&text, from)).is_some();
        if has_enough || size > MAX_LINE_BYTES as u64 {
            return Ok(text);
        }
        size = (4 * size).min(MAX_LINE_BYTES as u64 + 4);
    }
}

struct Record {
    start: usize,
    end: usize,
    cells: Vec<String>,
}

impl Record {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    fn names_among(&self, wanted: &HashSet<String>) -> usize {
        let names = self.cells.iter().map(|cell| folded(cell));
        names.filter(|name| wanted.contains(name)).collect::<HashSet<_>>().len()
    }

    fn has_numbers(&self) -> bool {
        self.cells.iter().any(|cell| Number::parse(cell.as_bytes(), Mark::Point).is_some())
    }
}

/// The top of a file as one delimiter splits it.
struct Candidate {
    dialect: Dialect,
    records: Vec<Record>,
    header: usize,
}

impl Candidate {
    fn new(text: &[u8], dialect: Dialect, wanted: &HashSet<String>, at_top: bool) -> Option<Self> {
        let (mut text, mut records, mut cell_count) = (text.to_vec(), Vec::new(), 0);
        follow_quotes(&mut text, dialect);
        parse(&text, dialect, |start, end, text, cells| {
            let cell = |&span| String::from_utf8_lossy(trim(slice(text, span))).into_owned();
            records.push(Record { start, end, cells: cells.iter().map(cell).collect() });
            cell_count += cells.len();
            match records.len() < SAMPLE_LINES && cell_count < 3 * MAX_COLUMNS {
                true => ControlFlow::Continue(()),
                false => ControlFlow::Break(()),
            }
        });
        let is_content = |record: &Record| record.filled() > 0 || record.cells.len() > MAX_COLUMNS;
        let first = records.iter().position(is_content)?;
        // Titles are comments, fill fewer cells than a header does, or have a blank line below them.
        let could_be_header = |&at: &usize| {
            let mut titles = records[..at].iter().rev().take_while(|title| title.filled() > 0);
            records[at].filled() > 0
                && titles.all(|title| {
                    title.cells[0].starts_with('#') || title.filled() < records[at].filled()
                })
        };
        let widest = records.iter().map(Record::filled).max().unwrap_or(0);
        let header = (first..records.len().min(if at_top { first + 1 } else { HEADER_LINES }))
            .filter(could_be_header)
            .min_by_key(|&at| {
                let record = &records[at];
                let is_full =
                    2 * record.filled() > widest && (at == first || !record.has_numbers());
                Reverse((record.names_among(wanted), is_full))
            });
        Some(Candidate { dialect, header: header.unwrap_or(first), records })
    }

    /// The right delimiter shows the wanted names, and gives rows as wide as the header.
    fn merit(&self, wanted: &HashSet<String>) -> (usize, bool, usize, usize) {
        let (header, below) = (&self.records[self.header], &self.records[self.header + 1..]);
        let width = header.cells.len();
        let fitting = below.iter().filter(|row| row.cells.len() == width).count();
        (header.names_among(wanted), width > 1, fitting, width)
    }
}
