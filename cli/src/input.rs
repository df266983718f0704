//! The command's inputs: URLs too, with their notes and progress on standard error.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::error::DataFusionError;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use timepack_intake::internal::{Batches, CsvOptions, Inputs, Listener, Meter, Seekable, Text};

use crate::messages::tell;
use crate::place::Object;
use crate::progress;

struct Terminal;

impl Listener for Terminal {
    fn note(&self, note: std::fmt::Arguments) {
        tell(note);
    }

    fn start_pass(&self, action: &'static str, bytes: u64) -> Option<Meter> {
        let bar = progress::bytes(action, bytes);
        Some(Arc::new(move |read| bar.inc(read)))
    }
}

/// A local path, `-` for standard input, or a URL.
pub fn open_file(path: &Path) -> Result<Seekable> {
    let name = path.display().to_string();
    match Object::at(path).with_context(|| name.clone())? {
        Some(object) => Seekable::copied(name, |out| object.download(out)),
        None => Seekable::open(path),
    }
}

pub fn open(paths: &[PathBuf], options: &CsvOptions) -> Result<Inputs> {
    let files = paths.iter().map(|path| open_file(path)).collect::<Result<_>>()?;
    Inputs::open(files, options, &Terminal)
}

/// Every row, under a progress bar.
pub fn read_with_progress(inputs: &Inputs, action: &'static str, text: Text) -> Batches {
    let bar = progress::rows(action, inputs.rows());
    let count = move |batch: &Result<RecordBatch>| {
        bar.inc(batch.as_ref().map_or(0, |batch| batch.num_rows() as u64));
    };
    Box::new(inputs.read_with(text).inspect(count))
}

/// Reads `batches` on a thread that may block, for DataFusion. Call it inside the runtime.
pub fn into_stream(schema: SchemaRef, mut batches: Batches) -> SendableRecordBatchStream {
    let mut stream = RecordBatchReceiverStreamBuilder::new(schema, 2);
    let sender = stream.tx();
    stream.spawn_blocking(move || {
        // Sending fails once the query has all the rows that it wants.
        _ = batches.try_for_each(|batch| sender.blocking_send(batch.map_err(external)));
        Ok(())
    });
    stream.build()
}

/// DataFusion shows only the outermost message of a chain of causes.
pub fn external(error: anyhow::Error) -> DataFusionError {
    DataFusionError::External(format!("{error:#}").into())
}
