//! Results as Parquet or Arrow IPC, in types that every library reads.

use std::fs::File;
use std::io::{BufWriter, Seek};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Decimal256Type;
use arrow_array::{ArrayRef, RecordBatch, StringArray};
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::{FileWriter, StreamWriter};
use arrow_schema::{DataType, Schema, SchemaRef};
use jos::Field;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

use super::Format;
use crate::array::export::{self, MAX_DIGITS};
use crate::file::output::Output;
use crate::file::source::no_room;
use crate::file::{Batch, Strings};
use crate::{Error, Result};

/// A row group is held in memory until it is this large.
const ROW_GROUP_BYTES: usize = 32 << 20;

fn unencodable(cause: impl std::fmt::Display) -> Error {
    Error::Run(format!("cannot encode the results: {cause}. Write them as .csv"))
}

fn unheld(cause: impl std::fmt::Display) -> Error {
    no_room("the results", cause)
}

/// Each encodes into a buffer, which is then emptied into the output.
enum Encoder {
    Parquet(Box<ArrowWriter<Vec<u8>>>),
    File(Box<FileWriter<Vec<u8>>>),
    Stream(Box<StreamWriter<Vec<u8>>>),
}

impl Encoder {
    fn new(format: Format, schema: &SchemaRef) -> Result<Encoder> {
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        Ok(match format {
            Format::Parquet => Encoder::Parquet(
                ArrowWriter::try_new(Vec::new(), schema.clone(), Some(properties))
                    .map_err(unencodable)?
                    .into(),
            ),
            Format::ArrowFile => {
                Encoder::File(FileWriter::try_new(Vec::new(), schema).map_err(unencodable)?.into())
            }
            Format::ArrowStream => Encoder::Stream(
                StreamWriter::try_new(Vec::new(), schema).map_err(unencodable)?.into(),
            ),
        })
    }

    fn write(&mut self, batch: &RecordBatch, output: &mut Output) -> Result<()> {
        let ready = match self {
            Encoder::Parquet(writer) => {
                writer.write(batch).map_err(unencodable)?;
                if writer.memory_size() > ROW_GROUP_BYTES {
                    writer.flush().map_err(unencodable)?;
                }
                writer.inner_mut()
            }
            Encoder::File(writer) => {
                writer.write(batch).map(|()| writer.get_mut()).map_err(unencodable)?
            }
            Encoder::Stream(writer) => {
                writer.write(batch).map(|()| writer.get_mut()).map_err(unencodable)?
            }
        };
        output.write(&std::mem::take(ready))
    }

    fn finish(self, output: &mut Output) -> Result<()> {
        output.write(&match self {
            Encoder::Parquet(writer) => writer.into_inner().map_err(unencodable)?,
            Encoder::File(writer) => writer.into_inner().map_err(unencodable)?,
            Encoder::Stream(writer) => writer.into_inner().map_err(unencodable)?,
        })
    }
}

enum Stage {
    Direct(Encoder),
    /// Decimals whose type has one digit too many wait until it is known whether a value needs it.
    Held {
        file: Box<StreamWriter<BufWriter<File>>>,
        is_too_wide: Vec<bool>,
    },
}

pub struct ColumnarWriter {
    format: Format,
    schema: SchemaRef,
    stage: Stage,
    warnings: Vec<String>,
}

impl ColumnarWriter {
    pub fn new(format: Format, kept: &[String], fields: &[Field]) -> Result<ColumnarWriter> {
        let kept = kept.iter().map(|name| arrow_schema::Field::new(name, DataType::Utf8, true));
        let typed = fields.iter().map(|field| {
            let data_type = export::data_type(field);
            let may_be_null = field.is_nullable() || data_type == DataType::Utf8;
            arrow_schema::Field::new(field.name(), data_type, may_be_null)
        });
        let schema = Arc::new(Schema::new(kept.chain(typed).collect::<Vec<_>>()));
        let stage = if schema
            .fields()
            .iter()
            .any(|field| matches!(field.data_type(), DataType::Decimal256(..)))
        {
            let file =
                StreamWriter::try_new_buffered(tempfile::tempfile().map_err(unheld)?, &schema)
                    .map_err(unheld)?;
            Stage::Held { file: file.into(), is_too_wide: vec![false; schema.fields().len()] }
        } else {
            Stage::Direct(Encoder::new(format, &schema)?)
        };
        let warnings = fields.iter().filter(|field| export::is_rounded(field)).map(|field| {
            format!("column `{}` is written as doubles, as its exact digits are more than {MAX_DIGITS}: a .csv file holds them all", field.name())
        });
        Ok(ColumnarWriter { format, schema, stage, warnings: warnings.collect() })
    }

    pub fn write(
        &mut self,
        Batch { rows, columns, kept }: Batch<'static>,
        output: &mut Output,
    ) -> Result<()> {
        let texts = |kept: &Strings| {
            (0..rows)
                .map(|row| Some(kept.get(row)).filter(|cell| !cell.is_empty()))
                .collect::<StringArray>()
        };
        let arrays = kept
            .iter()
            .map(|kept| Arc::new(texts(kept)) as ArrayRef)
            .chain(columns.into_iter().map(export::to_array));
        let batch =
            RecordBatch::try_new(self.schema.clone(), arrays.collect()).map_err(unencodable)?;
        match &mut self.stage {
            Stage::Direct(encoder) => encoder.write(&batch, output),
            Stage::Held { file, is_too_wide } => {
                for (array, is_too_wide) in batch.columns().iter().zip(is_too_wide) {
                    let decimals = array.as_primitive_opt::<Decimal256Type>();
                    *is_too_wide |= decimals
                        .is_some_and(|array| array.validate_decimal_precision(MAX_DIGITS).is_err());
                }
                file.write(&batch).map_err(unheld)
            }
        }
    }

    /// Gives the warnings.
    pub fn finish(mut self, output: &mut Output) -> Result<Vec<String>> {
        let (file, is_too_wide) = match self.stage {
            Stage::Direct(encoder) => return encoder.finish(output).map(|()| self.warnings),
            Stage::Held { file, is_too_wide } => (file, is_too_wide),
        };
        let fields = self.schema.fields().iter().zip(is_too_wide).map(|(field, is_too_wide)| {
            field.as_ref().clone().with_data_type(match field.data_type() {
                _ if is_too_wide => {
                    self.warnings.push(format!(
                        "column `{}` is written as strings, as it has a number of more than {MAX_DIGITS} digits, which few programs read",
                        field.name()
                    ));
                    DataType::Utf8
                }
                &DataType::Decimal256(_, scale) => DataType::Decimal128(MAX_DIGITS, scale),
                other => other.clone(),
            })
        });
        let schema = Arc::new(Schema::new(Vec::from_iter(fields)));
        let mut encoder = Encoder::new(self.format, &schema)?;
        let mut file = file.into_inner().map_err(unheld)?.into_inner().map_err(unheld)?;
        file.rewind().map_err(unheld)?;
        for batch in StreamReader::try_new_buffered(file, None).map_err(unheld)? {
            let batch = batch.map_err(unheld)?;
            let arrays = batch
                .columns()
                .iter()
                .zip(schema.fields())
                .map(|(array, field)| arrow_cast::cast(array, field.data_type()));
            let batch = arrays
                .collect::<std::result::Result<_, _>>()
                .and_then(|arrays| RecordBatch::try_new(schema.clone(), arrays));
            encoder.write(&batch.map_err(unencodable)?, output)?;
        }
        encoder.finish(output).map(|()| self.warnings)
    }
}
