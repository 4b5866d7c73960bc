//! Cuts a file into blocks of whole rows, which threads can parse apart.

use std::ops::Range;

use memchr::{memchr, memrchr2};

use super::{Dialect, Fault};
use crate::Result;
use crate::file::source::{MAX_LINE_BYTES, Source, line_too_long};

/// Small enough that a block and its cell positions stay in the cache.
const BLOCK_BYTES: usize = 128 << 10;

pub const OR_NO_QUOTES: &str = ". If quotes mean nothing in this file, give --no-quotes";

pub struct Block {
    pub bytes: Range<u64>,
    /// Whole rows, each with its line end.
    pub text: Vec<u8>,
}

impl Block {
    /// Reads again a block that [`Blocks`] gave.
    pub fn reread(source: &Source, bytes: Range<u64>, dialect: Dialect) -> Result<Block> {
        let mut text = source.read(bytes.clone())?;
        end_last_line(&mut text);
        follow_quotes(&mut text, dialect);
        Ok(Block { bytes, text })
    }
}

pub struct Blocks<'a> {
    pub source: &'a Source,
    pub unread: Range<u64>,
    pub dialect: Dialect,
}

impl Blocks<'_> {
    fn cut(&self) -> std::result::Result<Block, Fault> {
        let start = self.unread.start;
        let fault = |at: usize, message: &str| {
            Err(Fault::Text { offset: start + at as u64, row: 0, message: message.into() })
        };
        let mut size = BLOCK_BYTES;
        loop {
            let end = self.unread.end.min(start + size as u64);
            let mut text = self.source.read(start..end)?;
            let is_last = end == self.unread.end;
            if is_last {
                end_last_line(&mut text);
            } else {
                // It may be the first half of a line end.
                text.pop_if(|last| *last == b'\r');
            }
            match follow_quotes(&mut text, self.dialect) {
                (whole @ 1.., _) => {
                    text.truncate(whole);
                    return Ok(Block { bytes: start..end.min(start + whole as u64), text });
                }
                (_, Quotes::TextAfter(at)) => {
                    return fault(
                        at,
                        &format!(
                            "a quoted cell is not closed where it ends: close the quote, and double any quote inside it{OR_NO_QUOTES}"
                        ),
                    );
                }
                (_, Quotes::Open(at)) if is_last || size > MAX_LINE_BYTES => {
                    return fault(
                        at,
                        &format!("a quote is never closed: close it, or remove it{OR_NO_QUOTES}"),
                    );
                }
                _ if size > MAX_LINE_BYTES => return fault(0, &line_too_long()),
                _ => size = (2 * size).min(MAX_LINE_BYTES + 2),
            }
        }
    }
}

impl Iterator for Blocks<'_> {
    type Item = std::result::Result<Block, Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        let block = (!self.unread.is_empty()).then(|| self.cut())?;
        self.unread.start = block.as_ref().map_or(self.unread.end, |block| block.bytes.end);
        Some(block)
    }
}

pub fn end_last_line(text: &mut Vec<u8>) {
    if !matches!(text.last(), Some(b'\n' | b'\r')) {
        text.push(b'\n');
    }
}

pub enum Quotes {
    Closed,
    /// The cell that starts here is still open where the text ends.
    Open(usize),
    /// The cell that starts here goes on after its closing quote: often that of a later row.
    TextAfter(usize),
}

/// The length of the whole, well-quoted rows at the start of `text`, and what comes after them.
///
/// CSV parsers accept any quoting, so the checks are here. They also see an opening quote only as
/// a cell's first byte, so this moves it before any stray spaces.
pub fn follow_quotes(
    text: &mut [u8],
    Dialect { delimiter, has_quotes }: Dialect,
) -> (usize, Quotes) {
    let separates = |byte: u8| byte == delimiter || byte == b'\n' || byte == b'\r';
    let next_quote = |text: &[u8], from: usize| memchr(b'"', &text[from..]).map(|at| from + at);
    let (mut at, mut whole) = (0, 0);
    loop {
        let quote = next_quote(text, at).filter(|_| has_quotes);
        let unquoted = &text[at..quote.unwrap_or(text.len())];
        whole = memrchr2(b'\n', b'\r', unquoted).map_or(whole, |end| at + end + 1);
        let Some(open) = quote else { return (whole, Quotes::Closed) };
        let start = text[..open].iter().rposition(|&byte| byte != b' ').map_or(0, |at| at + 1);
        at = open + 1;
        if start > 0 && !separates(text[start - 1]) {
            continue;
        }
        text.swap(start, open);
        loop {
            let Some(close) = next_quote(text, at) else { return (whole, Quotes::Open(start)) };
            at = close + 1;
            if text.get(at) != Some(&b'"') {
                break;
            }
            at += 1;
        }
        if text[at..].iter().find(|&&byte| byte != b' ').is_some_and(|&byte| !separates(byte)) {
            return (whole, Quotes::TextAfter(start));
        }
    }
}

/// Where the line that holds `text[from]` is over, its line end included.
pub fn after_line(text: &[u8], from: usize) -> Option<usize> {
    let end = from + memchr::memchr2(b'\n', b'\r', &text[from..])?;
    Some(end + 1 + usize::from(text[end..].starts_with(b"\r\n")))
}

/// The line, from 1, that holds the byte at `offset`.
pub fn line_at(source: &Source, offset: u64) -> Result<u64> {
    let (mut line, mut before) = (1, 0);
    for start in (0..offset).step_by(BLOCK_BYTES) {
        for byte in source.read(start..offset.min(start + BLOCK_BYTES as u64))? {
            line += u64::from(byte == b'\r' || byte == b'\n' && before != b'\r');
            before = byte;
        }
    }
    Ok(line)
}
