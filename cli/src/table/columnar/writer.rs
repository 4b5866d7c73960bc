//! Results as Parquet or Arrow IPC.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, StringArray};
use arrow_ipc::writer::{FileWriter, StreamWriter};
use arrow_schema::{DataType, Schema, SchemaRef};
use jos::Field;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

use super::Format;
use crate::table::Batch;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// A row group is held in memory until it is this large.
const ROW_GROUP_BYTES: usize = 32 << 20;

/// Each encodes into a buffer, which its caller empties into the output.
enum Encoder {
    Parquet(Box<ArrowWriter<Vec<u8>>>),
    File(Box<FileWriter<Vec<u8>>>),
    Stream(Box<StreamWriter<Vec<u8>>>),
}

pub struct ColumnarWriter {
    schema: SchemaRef,
    encoder: Encoder,
}

impl ColumnarWriter {
    pub fn new(format: Format, kept: &[String], fields: &[Field]) -> Result<ColumnarWriter> {
        let kept = kept.iter().map(|name| arrow_schema::Field::new(name, DataType::Utf8, true));
        let typed = fields.iter().map(|field| {
            arrow_schema::Field::new(field.name(), jos_arrow::data_type(field), field.is_nullable())
        });
        let schema = Arc::new(Schema::new(kept.chain(typed).collect::<Vec<_>>()));
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let encoder = match format {
            Format::Parquet => Encoder::Parquet(
                ArrowWriter::try_new(Vec::new(), schema.clone(), Some(properties))?.into(),
            ),
            Format::ArrowFile => Encoder::File(FileWriter::try_new(Vec::new(), &schema)?.into()),
            Format::ArrowStream => {
                Encoder::Stream(StreamWriter::try_new(Vec::new(), &schema)?.into())
            }
        };
        Ok(ColumnarWriter { schema, encoder })
    }

    /// The bytes that are ready after `batch`.
    pub fn encode(&mut self, Batch { rows, columns, kept }: Batch<'static>) -> Result<Vec<u8>> {
        let texts = |kept: &crate::table::Strings| {
            (0..rows)
                .map(|row| Some(kept.get(row)).filter(|cell| !cell.is_empty()))
                .collect::<StringArray>()
        };
        let arrays = kept
            .iter()
            .map(|kept| Arc::new(texts(kept)) as ArrayRef)
            .chain(columns.into_iter().map(jos_arrow::to_array));
        let batch = RecordBatch::try_new(self.schema.clone(), arrays.collect())?;
        Ok(std::mem::take(match &mut self.encoder {
            Encoder::Parquet(writer) => {
                writer.write(&batch)?;
                if writer.memory_size() > ROW_GROUP_BYTES {
                    writer.flush()?;
                }
                writer.inner_mut()
            }
            Encoder::File(writer) => writer.write(&batch).map(|()| writer.get_mut())?,
            Encoder::Stream(writer) => writer.write(&batch).map(|()| writer.get_mut())?,
        }))
    }

    /// The last bytes.
    pub fn finish(self) -> Result<Vec<u8>> {
        Ok(match self.encoder {
            Encoder::Parquet(writer) => writer.into_inner()?,
            Encoder::File(writer) => writer.into_inner()?,
            Encoder::Stream(writer) => writer.into_inner()?,
        })
    }
}
