//! Writing: Python pushes batches to a task that runs the same sink as SQL's `COPY`.

use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use arrow_pyarrow::PyArrowType;
use datafusion::common::exec_err;
use datafusion::error::Result;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::future::BoxFuture;
use futures::{FutureExt, stream};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use timepack::internal::{Stored, sort_columns, write_table};
use tokio::sync::mpsc::{Sender, channel};

use crate::engine::{Engine, spawn};
use crate::errors::raise;
use crate::options::Options;

/// `None` ends the rows. A channel that closes without it was abandoned, and nothing is kept.
type Message = Option<RecordBatch>;

struct Running {
    batches: Sender<Message>,
    task: BoxFuture<'static, Result<Stored>>,
}

/// Empty once it is closed or has failed, and during a call.
#[pyclass(frozen)]
pub struct Writer(Mutex<Option<Running>>);

impl Writer {
    fn slot(&self) -> std::sync::MutexGuard<'_, Option<Running>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take(&self) -> PyResult<Running> {
        let gone = "the writer is closed, has failed, or is in use by another thread";
        self.slot().take().ok_or_else(|| PyValueError::new_err(gone))
    }
}

#[pymethods]
impl Writer {
    #[new]
    fn new(
        location: String,
        schema: PyArrowType<Schema>,
        partition_by: Vec<String>,
        options: Options,
    ) -> PyResult<Self> {
        let (engine, schema, options) = (Engine::get()?, Arc::new(schema.0), options.parse()?);
        // Bad options are refused now, rather than at some later batch.
        sort_columns(&options, schema.fields()).map_err(raise)?;
        partition_by.iter().try_for_each(|name| schema.index_of(name).map(drop)).map_err(raise)?;
        let (batches, receiver) = channel::<Message>(1);
        let rows = stream::try_unfold(receiver, async |mut receiver| match receiver.recv().await {
            Some(message) => Ok(message.map(|batch| (batch, receiver))),
            None => exec_err!("the write was abandoned"),
        });
        let rows = Box::pin(RecordBatchStreamAdapter::new(schema, rows));
        let task = spawn(&engine.write_runtime, async move {
            write_table(&engine.scans.task_ctx(), &location, &partition_by, options, rows).await
        });
        Ok(Self(Mutex::new(Some(Running { batches, task: task.boxed() }))))
    }

    fn write(&self, py: Python, batch: PyArrowType<RecordBatch>) -> PyResult<()> {
        let mut running = self.take()?;
        Engine::get()?.wait(py, async {
            match running.batches.send(Some(batch.0)).await {
                Ok(()) => Ok(()),
                Err(_) => (&mut running.task).await.and(exec_err!("the write ended early")),
            }
        })?;
        *self.slot() = Some(running);
        Ok(())
    }

    /// Returns the series columns, if they were left to be found.
    fn close(&self, py: Python) -> PyResult<Option<Vec<String>>> {
        let Running { batches, task } = self.take()?;
        Engine::get()?.wait(py, async {
            // If the task has ended, it says why.
            _ = batches.send(None).await;
            task.await.map(|stored| stored.found_series)
        })
    }

    /// Returns once the unfinished files are gone.
    fn abort(&self, py: Python) -> PyResult<()> {
        let Ok(Running { batches, task }) = self.take() else { return Ok(()) };
        drop(batches);
        Engine::get()?.wait(py, task.map(|_| Ok(())))
    }
}
