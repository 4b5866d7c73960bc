//! Opens a Parquet file, and holds its footer against the rest of it.

use std::io::BufReader;
use std::sync::Arc;

use arrow_array::RecordBatchReader;
use arrow_schema::{DataType, FieldRef, Schema, SchemaRef, TimeUnit};
use bytes::Bytes;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Type as Physical;
use parquet::errors::ParquetError;
use parquet::file::metadata::{
    ColumnChunkMetaData, FileMetaData, ParquetMetaData, ParquetMetaDataReader,
};
use parquet::file::reader::{ChunkReader, Length};

use super::{Contents, Readers, SUSPICIOUS_GAP, joined_files};
use crate::Error;
use crate::array::unpacked;
use crate::file::decoder::Failure;
use crate::file::source::{Reader, Source};

impl Length for Source {
    fn len(&self) -> u64 {
        self.len
    }
}

impl ChunkReader for Source {
    type T = BufReader<Reader>;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        Ok(self.reader(start..self.len))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        match start.checked_add(length as u64).filter(|&end| end <= self.len) {
            Some(end) => Ok(self
                .read(start..end)
                .map_err(|error| ParquetError::External(error.into()))?
                .into()),
            None => Err(ParquetError::EOF("a part lies beyond the end of the file".into())),
        }
    }
}

struct Parquet {
    source: Source,
    metadata: ArrowReaderMetadata,
}

/// The file, and perhaps the rest of a warning about it.
pub fn open(source: Source) -> Result<(Arc<dyn Contents>, Option<String>), Failure> {
    let tail = source.read(source.len.saturating_sub(8)..source.len)?;
    if tail.ends_with(b"PARE") {
        return Err(encrypted(&source));
    }
    let mut footer = ParquetMetaDataReader::new().parse_and_finish(&source).map_err(|cause| {
        match tail.ends_with(b"PAR1") {
            true => format!("its footer does not follow the standard ({cause})"),
            false => "it ends without a footer".into(),
        }
    })?;
    let footer_bytes =
        8 + u64::from(u32::from_le_bytes(*tail.first_chunk().expect("it has a footer")));
    let used = chunks(&footer).map(end_of).max().unwrap_or(0);
    if source.len.saturating_sub(footer_bytes).saturating_sub(used) > SUSPICIOUS_GAP
        && source.contains(b"PAR1PAR1")?
    {
        return Err(joined_files(&source.name));
    }
    if chunks(&footer).any(|chunk| chunk.file_path().is_some_and(|path| !path.is_empty()))
        && used > source.len
    {
        return Err(Error::Input(format!(
            "{} only lists other files: name their folder",
            source.name
        ))
        .into());
    }

    let mut groups = footer.row_groups().iter().map(|group| group.num_rows());
    let rows = groups
        .try_fold(0i64, |sum, rows| sum.checked_add(rows).filter(|_| rows >= 0))
        .ok_or("a row count is impossible")?;
    let (file, mut warning) = (footer.file_metadata(), None);
    if file.num_rows() != rows {
        warning = Some(format!(
            "says that it has {} rows, while its row groups hold {rows}, which are all read",
            file.num_rows()
        ));
        let (writer, notes) =
            (file.created_by().map(String::from), file.key_value_metadata().cloned());
        let file = FileMetaData::new(
            file.version(),
            rows,
            writer,
            notes,
            file.schema_descr_ptr(),
            file.column_orders().cloned(),
        );
        footer = ParquetMetaData::new(file, footer.row_groups().to_vec());
    }
    Ok((Arc::new(Parquet { metadata: with_arrow_types(Arc::new(footer))?, source }), warning))
}

fn encrypted(source: &Source) -> Failure {
    Error::Input(format!(
        "{} is encrypted Parquet, which jos does not read: write a copy without encryption",
        source.name
    ))
    .into()
}

fn chunks(footer: &ParquetMetaData) -> impl Iterator<Item = &ColumnChunkMetaData> {
    footer.row_groups().iter().flat_map(|group| group.columns())
}

/// Where the last of its pages, indexes and filters ends.
fn end_of(chunk: &ColumnChunkMetaData) -> u64 {
    let pages = (
        chunk.dictionary_page_offset().filter(|&at| at > 0).unwrap_or(chunk.data_page_offset()),
        chunk.compressed_size(),
    );
    let others = [
        chunk.column_index_offset().zip(chunk.column_index_length()),
        chunk.offset_index_offset().zip(chunk.offset_index_length()),
        chunk.bloom_filter_offset().zip(chunk.bloom_filter_length()),
    ];
    let parts =
        others.into_iter().flatten().map(|(start, length)| (start, length.into())).chain([pages]);
    parts.map(|(start, length)| start.saturating_add(length).max(0) as u64).max().unwrap_or(0)
}

fn leaf(metadata: &ArrowReaderMetadata, column: usize) -> Option<usize> {
    let schema = metadata.parquet_schema();
    (column..schema.num_columns()).find(|&leaf| schema.get_column_root_idx(leaf) == column)
}

/// Asks for types that hold every value: a dictionary's keys may be too narrow for several row groups, and
/// nanoseconds end in the year 2262.
fn with_arrow_types(footer: Arc<ParquetMetaData>) -> Result<ArrowReaderMetadata, ParquetError> {
    let widened = |options: ArrowReaderOptions| {
        let own = ArrowReaderMetadata::try_new(footer.clone(), options)?;
        let is_int96 = |column| {
            leaf(&own, column).is_some_and(|leaf| {
                own.parquet_schema().column(leaf).physical_type() == Physical::INT96
            })
        };
        let field = |(column, field): (usize, &FieldRef)| {
            field.as_ref().clone().with_data_type(match unpacked(field.data_type()) {
                DataType::Timestamp(_, zone) if is_int96(column) => {
                    DataType::Timestamp(TimeUnit::Microsecond, zone.clone())
                }
                other => other.clone(),
            })
        };
        let schema =
            Schema::new(Vec::from_iter(own.schema().fields().iter().enumerate().map(field)));
        match schema.fields() == own.schema().fields() {
            true => Ok(own),
            false => ArrowReaderMetadata::try_new(
                footer.clone(),
                ArrowReaderOptions::new().with_schema(schema.into()),
            ),
        }
    };
    widened(ArrowReaderOptions::new())
        .or_else(|_| widened(ArrowReaderOptions::new().with_skip_arrow_metadata(true)))
}

impl Parquet {
    fn reader(
        &self,
        columns: Vec<usize>,
        batch_rows: usize,
    ) -> Result<Box<dyn RecordBatchReader>, Failure> {
        let mask = ProjectionMask::roots(self.metadata.parquet_schema(), columns);
        let first_chunks =
            self.metadata.metadata().row_groups().iter().take(1).flat_map(|group| group.columns());
        for (_, chunk) in first_chunks.enumerate().filter(|(leaf, _)| mask.leaf_included(*leaf)) {
            if self.is_encrypted(chunk)? {
                return Err(encrypted(&self.source));
            }
        }
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(
            self.source.clone(),
            self.metadata.clone(),
        );
        Ok(Box::new(builder.with_projection(mask).with_batch_size(batch_rows).build()?))
    }

    /// A plain page starts with the field of its type, and an encrypted one with the length of its short header.
    fn is_encrypted(&self, chunk: &ColumnChunkMetaData) -> crate::Result<bool> {
        let start = chunk.data_page_offset().max(0) as u64;
        Ok(
            matches!(self.source.read(start..start + 4)?[..], [length, 0..=1, 0, 0] if length != 0 && length != 0x15),
        )
    }
}

impl Contents for Parquet {
    fn schema(&self) -> SchemaRef {
        self.metadata.schema().clone()
    }

    fn rows(&self) -> u64 {
        self.metadata.metadata().file_metadata().num_rows() as u64
    }

    fn has_nulls(&self, column: usize) -> Option<bool> {
        let (leaf, groups) = (leaf(&self.metadata, column)?, self.metadata.metadata().row_groups());
        let mut counts =
            groups.iter().map(|group| group.columns().get(leaf)?.statistics()?.null_count_opt());
        counts.try_fold(false, |any, count| Some(any | (count? > 0)))
    }

    fn is_ordered(&self, column: usize) -> bool {
        let as_written = ArrowReaderMetadata::try_new(
            self.metadata.metadata().clone(),
            ArrowReaderOptions::new(),
        );
        as_written.is_ok_and(|file| file.schema().field(column).dict_is_ordered() == Some(true))
    }

    fn readers(&self, columns: Vec<usize>, batch_rows: usize) -> Readers<'_> {
        Box::new(std::iter::once(self.reader(columns, batch_rows)))
    }
}
