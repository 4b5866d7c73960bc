//! Opens Arrow IPC files and streams. It follows the headers of their messages first, as the library passes
//! over a missing end, a second stream and the byte order.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::RecordBatchReader;
use arrow_ipc::reader::{FileReader, StreamReader, read_footer_length};
use arrow_ipc::{root_as_footer, root_as_message};
use arrow_schema::SchemaRef;

use super::{Contents, Readers, SUSPICIOUS_GAP, joined_files};
use crate::Error;
use crate::file::decoder::Failure;
use crate::file::source::Source;

const CUT_SHORT: &str = "it ends inside a batch";
/// Zeros that may follow the end of a stream.
const MAX_PADDING: u64 = 4096;

type Opened = Result<(Arc<dyn Contents>, Option<String>), Failure>;

struct Ipc {
    source: Source,
    /// `None` for the file format.
    streams: Option<Vec<Range<u64>>>,
    schema: SchemaRef,
    rows: u64,
}

enum Message {
    Schema,
    /// Of rows, or of a dictionary, which has none.
    Batch(u64),
    End,
}

fn exactly(source: &Source, start: u64, count: u64) -> Result<Vec<u8>, Failure> {
    let end = start.checked_add(count).filter(|&end| end <= source.len).ok_or(CUT_SHORT)?;
    Ok(source.read(start..end)?)
}

fn check_byte_order(source: &Source, schema: Option<arrow_ipc::Schema>) -> Result<(), Failure> {
    if schema.is_some_and(|schema| !schema.endianness().equals_to_target_endianness()) {
        let message = format!(
            "{} is big-endian Arrow, which jos does not read: read it with pyarrow, and write it again",
            source.name
        );
        return Err(Error::Input(message).into());
    }
    Ok(())
}

/// The message at `start`, and where it ends.
fn message(source: &Source, start: u64) -> Result<(Message, u64), Failure> {
    let word = |at| {
        exactly(source, at, 4)
            .map(|bytes| u32::from_le_bytes(*bytes.first_chunk().expect("four bytes")))
    };
    // Old writers put no mark before the length.
    let at = start + if word(start)? == u32::MAX { 4 } else { 0 };
    let length = u64::from(word(at)?);
    if length == 0 {
        return Ok((Message::End, at + 4));
    }
    let bytes = exactly(source, at + 4, length)?;
    let header = root_as_message(&bytes).map_err(|_| "the header of a batch makes no sense")?;
    check_byte_order(source, header.header_as_schema())?;
    let end = (at + 4 + length)
        .checked_add(header.bodyLength() as u64)
        .filter(|&end| end <= source.len)
        .ok_or(CUT_SHORT)?;
    let rows = u32::try_from(header.header_as_record_batch().map_or(0, |batch| batch.length()))
        .map_err(|_| "a row count is impossible")?;
    Ok((
        if header.header_as_schema().is_some() {
            Message::Schema
        } else {
            Message::Batch(rows.into())
        },
        end,
    ))
}

pub fn open_file(source: Source) -> Opened {
    let tail_start = source.len.checked_sub(10).ok_or("it is too short")?;
    let length =
        read_footer_length(*exactly(&source, tail_start, 10)?.first_chunk().expect("ten bytes"))?
            as u64;
    let footer_start = tail_start.checked_sub(length).ok_or("its footer makes no sense")?;
    let bytes = exactly(&source, footer_start, length)?;
    let footer = root_as_footer(&bytes).map_err(|_| "its footer makes no sense")?;
    check_byte_order(&source, footer.schema())?;
    let blocks = || footer.recordBatches().into_iter().chain(footer.dictionaries()).flatten();
    let end = |block: &arrow_ipc::Block| {
        (block.offset() as u64)
            .saturating_add(block.metaDataLength() as u64)
            .saturating_add(block.bodyLength() as u64)
    };
    let gap = footer_start.checked_sub(blocks().map(end).max().unwrap_or(0)).ok_or(CUT_SHORT)?;
    if gap > SUSPICIOUS_GAP && source.contains(b"ARROW1ARROW1\0\0")? {
        return Err(joined_files(&source.name));
    }
    let mut rows = 0;
    for block in blocks() {
        let (Message::Batch(count), _) = message(&source, block.offset() as u64)? else {
            return Err("its footer points at no batch".into());
        };
        rows += count;
    }
    let schema = FileReader::try_new(source.reader(0..source.len), None)?.schema();
    Ok((Arc::new(Ipc { source, streams: None, schema, rows }), None))
}

/// One stream, or several in a row that have the same columns.
pub fn open_streams(source: Source) -> Opened {
    let (mut streams, mut rows, mut at) = (Vec::<Range<u64>>::new(), 0, 0);
    let (mut is_open, mut lacks_end) = (false, false);
    while at < source.len {
        if !is_open
            && source.len - at <= MAX_PADDING
            && source.read(at..source.len)?.iter().all(|&byte| byte == 0)
        {
            break;
        }
        let (message, end) = message(&source, at)?;
        match (message, streams.last_mut().filter(|_| is_open)) {
            (Message::Schema, _) => {
                streams.push(at..end);
                (lacks_end, is_open) = (lacks_end || is_open, true);
            }
            (Message::Batch(count), Some(stream)) => (stream.end, rows) = (end, rows + count),
            (Message::End, Some(_)) => is_open = false,
            (_, None) => return Err("a part of it belongs to no stream".into()),
        }
        at = end;
    }
    let mut schemas = streams.iter().map(|stream| {
        StreamReader::try_new(source.reader(stream.clone()), None).map(|reader| reader.schema())
    });
    let schema = schemas.next().ok_or("it is empty")??;
    for other in schemas {
        if other?.fields() != schema.fields() {
            return Err(Error::Input(format!("{} holds several Arrow streams with different columns: write each to a file of its own", source.name)).into());
        }
    }
    let warning = (lacks_end || is_open).then(|| {
        format!(
            "lacks the mark that ends an Arrow stream, so it may be cut short: it has {rows} rows"
        )
    });
    Ok((Arc::new(Ipc { source, streams: Some(streams), schema, rows }), warning))
}

impl Contents for Ipc {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn rows(&self) -> u64 {
        self.rows
    }

    fn readers(&self, columns: Vec<usize>, _: usize) -> Readers<'_> {
        let boxed = |reader| Box::new(reader) as Box<dyn RecordBatchReader>;
        let Some(streams) = &self.streams else {
            let reader = FileReader::try_new(self.source.reader(0..self.source.len), Some(columns));
            return Box::new(std::iter::once(reader.map(boxed).map_err(Failure::from)));
        };
        Box::new(streams.iter().map(move |stream| {
            Ok(Box::new(StreamReader::try_new(
                self.source.reader(stream.clone()),
                Some(columns.clone()),
            )?) as _)
        }))
    }
}
