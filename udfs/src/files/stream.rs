//! Batches and errors of the readers, for DataFusion.

use std::error::Error;
use std::{fmt, io};

use arrow::datatypes::SchemaRef;
use datafusion::error::DataFusionError;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use timepack_intake::internal::Batches;

/// Reads `batches` on a thread that may block. Call it inside the runtime.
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
    DataFusionError::External(Box::new(Causes(error)))
}

#[derive(Debug)]
struct Causes(anyhow::Error);

impl fmt::Display for Causes {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{:#}", self.0)
    }
}

impl Error for Causes {
    /// Only a failure to reach a file, which Python raises as such. Decoders call bad bytes I/O too.
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        let is_of_system = |error: &io::Error| error.raw_os_error().is_some();
        self.0.chain().find(|cause| {
            cause.is::<object_store::Error>() || cause.downcast_ref().is_some_and(is_of_system)
        })
    }
}
