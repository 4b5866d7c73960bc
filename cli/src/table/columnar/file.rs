//! Decoding a Parquet or Arrow IPC file, on a thread of its own.

use std::fs::File;
use std::io::Seek;
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread::JoinHandle;

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::{DataType, SchemaRef};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder};

use crate::error::{Error, Result};
use crate::table::source::Source;

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// The libraries panic on some damaged files. On this thread that is an error of the input.
const DECODER: &str = "decoder";

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Parquet,
    ArrowFile,
    ArrowStream,
}

impl Format {
    pub fn of_extension(extension: &str) -> Option<Format> {
        match extension {
            "parquet" | "pq" => Some(Format::Parquet),
            "arrow" | "feather" | "ipc" => Some(Format::ArrowFile),
            "arrows" => Some(Format::ArrowStream),
            _ => None,
        }
    }

    /// By the first bytes, which also serves standard input and files with the wrong extension.
    pub fn of_start(bytes: &[u8]) -> Option<Format> {
        match bytes {
            // A page header follows, or the footer of an empty file. A CSV header could start with the letters.
            [b'P', b'A', b'R', b'1', 0x15, ..] => Some(Format::Parquet),
            [b'A', b'R', b'R', b'O', b'W', b'1', 0, 0, ..] => Some(Format::ArrowFile),
            [0xFF, 0xFF, 0xFF, 0xFF, ..] => Some(Format::ArrowStream),
            _ => None,
        }
    }
}

pub struct ColumnarFile {
    pub name: String,
    pub schema: SchemaRef,
    /// If the file says so.
    pub rows: Option<u64>,
    format: Format,
    file: File,
    parquet: Option<ArrowReaderMetadata>,
}

fn damaged(name: &str, format: Format, cause: impl std::fmt::Display) -> Error {
    let format = if format == Format::Parquet { "Parquet" } else { "Arrow IPC" };
    Error::Input(format!(
        "cannot read {name} as {format}: {cause}. If it is cut short or damaged, get a new copy"
    ))
}

fn decoder<T: Send + 'static>(
    work: impl FnOnce() -> std::result::Result<T, Failure> + Send + 'static,
) -> JoinHandle<std::result::Result<T, Failure>> {
    static QUIET: std::sync::Once = std::sync::Once::new();
    QUIET.call_once(|| {
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if std::thread::current().name() != Some(DECODER) {
                report(panic);
            }
        }));
    });
    std::thread::Builder::new().name(DECODER.to_owned()).spawn(work).expect("a thread can start")
}

fn outcome<T>(
    decoder: JoinHandle<std::result::Result<T, Failure>>,
) -> std::result::Result<T, Failure> {
    decoder.join().unwrap_or_else(|_| Err("its structure makes no sense".into()))
}

fn ipc_reader(
    mut file: File,
    format: Format,
    columns: Option<Vec<usize>>,
) -> std::result::Result<Box<dyn RecordBatchReader>, Failure> {
    file.rewind()?;
    Ok(match format {
        Format::ArrowFile => Box::new(FileReader::try_new_buffered(file, columns)?),
        _ => Box::new(StreamReader::try_new_buffered(file, columns)?),
    })
}

impl ColumnarFile {
    pub fn open(source: Source, format: Format) -> Result<ColumnarFile> {
        let (name, file) = source.into_file();
        let opened = outcome(decoder(move || match format {
            Format::Parquet => {
                let metadata = ArrowReaderMetadata::load(&file, Default::default())?;
                Ok((metadata.schema().clone(), Some(metadata), file))
            }
            _ => Ok((ipc_reader(file.try_clone()?, format, None)?.schema(), None, file)),
        }));
        let (schema, parquet, file) = opened.map_err(|cause| damaged(&name, format, cause))?;
        let rows = parquet
            .as_ref()
            .and_then(|parquet| parquet.metadata().file_metadata().num_rows().try_into().ok());
        Ok(ColumnarFile { name, schema, rows, format, file, parquet })
    }

    pub fn blame(&self, message: String) -> Error {
        Error::Input(format!("{}: {message}", self.name))
    }

    /// Whether a column has nulls, if the file says so.
    pub fn has_nulls(&self, column: usize) -> Option<bool> {
        let field = self.schema.field(column);
        if !field.is_nullable()
            && !matches!(field.data_type(), DataType::Dictionary(..) | DataType::Null)
        {
            return Some(false);
        }
        let parquet = self.parquet.as_ref()?;
        let leaf = (0..parquet.parquet_schema().num_columns())
            .find(|&leaf| parquet.parquet_schema().get_column_root_idx(leaf) == column)?;
        let mut counts = parquet
            .metadata()
            .row_groups()
            .iter()
            .map(|group| group.columns().get(leaf)?.statistics()?.null_count_opt());
        counts.try_fold(false, |any, count| Some(any | (count? > 0)))
    }

    /// These `columns`, in this order. Only one pass can be under way at a time.
    pub fn batches(&self, columns: Vec<usize>, batch_rows: usize) -> Batches {
        let (format, parquet, file) = (self.format, self.parquet.clone(), self.file.try_clone());
        let mut in_file_order = columns.clone();
        in_file_order.sort();
        in_file_order.dedup();
        let order: Vec<usize> = columns
            .iter()
            .map(|column| in_file_order.partition_point(|other| other < column))
            .collect();
        let (sender, receiver) = sync_channel(1);
        let decoder = decoder(move || {
            let reader: Box<dyn RecordBatchReader> = match parquet {
                Some(metadata) => {
                    let mask = ProjectionMask::roots(metadata.parquet_schema(), in_file_order);
                    Box::new(
                        ParquetRecordBatchReaderBuilder::new_with_metadata(file?, metadata)
                            .with_projection(mask)
                            .with_batch_size(batch_rows)
                            .build()?,
                    )
                }
                None => ipc_reader(file?, format, Some(in_file_order))?,
            };
            for batch in reader {
                sender.send(batch?.project(&order)?)?;
            }
            Ok(())
        });
        Batches { name: self.name.clone(), format, receiver, decoder: Some(decoder) }
    }
}

pub struct Batches {
    name: String,
    format: Format,
    receiver: Receiver<RecordBatch>,
    decoder: Option<JoinHandle<std::result::Result<(), Failure>>>,
}

impl Batches {
    pub fn next(&mut self) -> Result<Option<RecordBatch>> {
        let batch = self.receiver.recv().ok();
        if let Some(decoder) = self.decoder.take_if(|_| batch.is_none()) {
            outcome(decoder).map_err(|cause| damaged(&self.name, self.format, cause))?;
        }
        Ok(batch)
    }
}
