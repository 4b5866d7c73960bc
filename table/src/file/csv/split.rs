//! Finds the cells of the wanted columns in a block.

use std::ops::ControlFlow;

use csv_core::{ReadRecordResult, ReaderBuilder};
use wide::u8x16;

use super::blocks::{Block, after_line};
use super::layout::{Layout, MAX_COLUMNS};
use super::{Dialect, Fault};
use crate::message::{counted, quoted};
use crate::text::word::trim;
use crate::text::{Cells, Span, slice};

pub struct Rows {
    text: Vec<u8>,
    columns: Vec<Vec<Span>>,
    /// Where each row starts in the block.
    pub starts: Vec<u32>,
    /// The first row of a TSV file with a cell that holds both a tab and a line end, as if it were several rows.
    pub swallowing: Option<u64>,
}

impl Rows {
    /// Splits a block, and keeps the columns at the positions `wanted`.
    pub fn split(block: Block, layout: &Layout, wanted: &[usize]) -> Result<Rows, Fault> {
        let guess = block.text.len() / (8 * layout.header.len());
        let mut columns: Vec<_> = wanted.iter().map(|_| Vec::with_capacity(guess)).collect();
        let (mut starts, mut fault) = (Vec::with_capacity(guess), None);
        let mut visit = |start: usize, text: &[u8], cells: &[Span]| {
            if cells.len() != layout.header.len() && !layout.is_padded(text, cells) {
                if cells.len() == 1 && trim(slice(text, cells[0])).is_empty() {
                    return ControlFlow::Continue(());
                }
                fault = Some(ragged(&block, start, starts.len(), cells.len(), layout));
                return ControlFlow::Break(());
            }
            for (column, &position) in columns.iter_mut().zip(wanted) {
                column.push(cells.get(position).copied().unwrap_or_default());
            }
            starts.push(start as u32);
            ControlFlow::Continue(())
        };
        let (dialect, mut swallowing) = (layout.dialect, None);
        let text = if dialect.has_quotes && memchr::memchr(b'"', &block.text).is_some() {
            parse(&block.text, dialect, |start, _, text, cells| {
                let swallows = |&span: &Span| {
                    [b'\t', b'\n'].iter().all(|sign| slice(text, span).contains(sign))
                };
                if dialect.delimiter == b'\t' && swallowing.is_none() && cells.iter().any(swallows)
                {
                    swallowing = Some(start as u32);
                }
                visit(start, text, cells)
            })
        } else {
            split_unquoted(&block.text, dialect.delimiter, visit);
            block.text
        };
        let swallowing =
            swallowing.map(|start| starts.partition_point(|&other| other < start) as u64);
        fault.map_or(Ok(Rows { text, columns, starts, swallowing }), Err)
    }

    /// The column at `wanted[index]`.
    pub fn column(&self, index: usize) -> Cells<'_> {
        Cells { text: &self.text, spans: &self.columns[index], are_strings: &[] }
    }
}

#[cold]
fn ragged(block: &Block, start: usize, row: usize, cells: usize, layout: &Layout) -> Fault {
    let line = &block.text[start..after_line(&block.text, start).unwrap_or(block.text.len())];
    let way_out = match cells > layout.header.len() {
        true => "put quotes around any cell that holds the delimiter",
        false => "add the missing cells, or remove the line",
    };
    let message = format!(
        "{} has {}{} but the header has {}: {way_out}",
        quoted(line.trim_ascii_end()),
        if cells > MAX_COLUMNS { "at least " } else { "" },
        counted(cells, "cell"),
        layout.header.len()
    );
    Fault::Text { offset: block.bytes.start + start as u64, row: row as u64, message }
}

/// Calls `visit` with the start, the end and the cells of each whole record, and returns the text
/// that the cells lie in. An empty line has one empty cell. Stops after a record that is too wide.
pub fn parse(
    input: &[u8],
    dialect: Dialect,
    mut visit: impl FnMut(usize, usize, &[u8], &[Span]) -> ControlFlow<()>,
) -> Vec<u8> {
    let mut reader =
        ReaderBuilder::new().delimiter(dialect.delimiter).quoting(dialect.has_quotes).build();
    let (mut text, mut ends) = (vec![0; input.len() + 1], vec![0; MAX_COLUMNS + 1]);
    let (mut start, mut filled, mut cells) = (0, 0, Vec::new());
    while start < input.len() {
        // The library would pass over an empty line.
        let (outcome, read, written, count) = if matches!(input[start], b'\n' | b'\r') {
            ends[0] = 0;
            (ReadRecordResult::Record, 1, 0, 1)
        } else {
            reader.read_record(&input[start..], &mut text[filled..], &mut ends)
        };
        if outcome == ReadRecordResult::InputEmpty {
            break;
        }
        let end = start + read + usize::from(input[start + read - 1..].starts_with(b"\r\n"));
        cells.clear();
        cells.extend(ends[..count].iter().scan(filled as u32, |from, end| {
            let to = (filled + end) as u32;
            Some((std::mem::replace(from, to), to))
        }));
        if visit(start, end, &text, &cells).is_break() || count > MAX_COLUMNS {
            break;
        }
        (start, filled) = (end, filled + written);
    }
    text
}

/// [`parse`] for text without quotes, where every delimiter and line end counts. It finds those
/// 64 bytes at a time, and copies nothing.
fn split_unquoted(
    text: &[u8],
    delimiter: u8,
    mut visit: impl FnMut(usize, &[u8], &[Span]) -> ControlFlow<()>,
) {
    let (chunks, rest) = text.as_chunks::<64>();
    let mut last = [0; 64];
    last[..rest.len()].copy_from_slice(rest);
    let (mut row_start, mut cell_start, mut cells) = (0, 0, Vec::new());
    for (index, chunk) in chunks.iter().chain([&last]).enumerate() {
        let mut separators = 0;
        for (part, &bytes) in chunk.as_chunks::<16>().0.iter().enumerate() {
            let equals = |byte| u8x16::from_array(bytes).simd_eq(u8x16::splat(byte));
            let found = equals(delimiter) | equals(b'\n') | equals(b'\r');
            separators |= u64::from(found.to_bitmask()) << (16 * part);
        }
        while separators != 0 {
            let at = 64 * index + separators.trailing_zeros() as usize;
            separators &= separators - 1;
            // The second byte of a line end.
            if at < cell_start {
                continue;
            }
            cells.push((cell_start as u32, at as u32));
            cell_start = at + 1;
            if text[at] != delimiter || cells.len() > MAX_COLUMNS {
                if visit(row_start, text, &cells).is_break() {
                    return;
                }
                cell_start += usize::from(text[at] == b'\r' && text.get(at + 1) == Some(&b'\n'));
                row_start = cell_start;
                cells.clear();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn unquoted_text_splits_as_the_library_splits_it(input in "[a1 ,\r\n]{0,200}[\r\n]") {
            let record = |into: &mut Vec<_>, start: usize, text: &[u8], cells: &[Span]| {
                let cells: Vec<_> = cells.iter().map(|&span| slice(text, span).to_vec()).collect();
                into.push((start, cells));
                ControlFlow::Continue(())
            };
            let (mut fast, mut slow) = (Vec::new(), Vec::new());
            split_unquoted(input.as_bytes(), b',', |at, text, cells| record(&mut fast, at, text, cells));
            parse(input.as_bytes(), Dialect { delimiter: b',', has_quotes: true }, |at, _, text, cells| record(&mut slow, at, text, cells));
            prop_assert_eq!(fast, slow);
        }
    }
}
