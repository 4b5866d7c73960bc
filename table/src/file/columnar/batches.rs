//! One pass over some columns of a file, decoded ahead on a thread of its own.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, sync_channel};

use arrow_array::RecordBatch;

use super::{Contents, Format};
use crate::Result;
use crate::file::decoder::Decoder;

pub struct Batches {
    name: String,
    format: Format,
    receiver: Receiver<RecordBatch>,
    decoder: Option<Decoder<()>>,
    /// The rows of the file's latest batch that are not given out yet.
    rest: Option<RecordBatch>,
    rows_left: u64,
}

impl Batches {
    /// Gives these `columns`, in this order.
    pub fn start(
        name: String,
        format: Format,
        contents: Arc<dyn Contents>,
        columns: Vec<usize>,
        batch_rows: usize,
    ) -> Batches {
        let mut in_file_order = columns.clone();
        in_file_order.sort();
        in_file_order.dedup();
        let order = Vec::from_iter(
            columns.iter().map(|column| in_file_order.partition_point(|other| other < column)),
        );
        let ((sender, receiver), stated) = (sync_channel(1), contents.rows());
        let decoder = Decoder::start(move || {
            let mut found = 0;
            for reader in contents.readers(in_file_order, batch_rows) {
                for batch in reader? {
                    let batch = batch?.project(&order)?;
                    found += batch.num_rows() as u64;
                    if batch.num_rows() > 0 && found <= stated {
                        sender.send(batch)?;
                    }
                }
            }
            if found == stated {
                Ok(())
            } else {
                Err(format!("it says that it has {stated} rows, and has {found}").into())
            }
        });
        Batches { name, format, receiver, decoder: Some(decoder), rest: None, rows_left: stated }
    }

    /// At least one row, of those that the file says are left.
    pub fn next(&mut self, max_rows: usize) -> Result<RecordBatch> {
        let Some(all) = self.rest.take().or_else(|| self.receiver.recv().ok()) else {
            return Err(self.finish().expect_err("rows are missing"));
        };
        let rows = all.num_rows().min(max_rows);
        self.rest = (rows < all.num_rows()).then(|| all.slice(rows, all.num_rows() - rows));
        self.rows_left -= rows as u64;
        if self.rows_left == 0 {
            self.finish()?;
        }
        Ok(all.slice(0, rows))
    }

    fn finish(&mut self) -> Result<()> {
        let decoder = self.decoder.take().expect("a pass ends once");
        decoder.outcome(|cause| self.format.damaged(&self.name, cause))
    }
}
