//! Appending to a folder.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, TryLockError};

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use arrow_pyarrow::PyArrowType;
use datafusion::execution::object_store::ObjectStoreUrl;
use futures::TryFutureExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use timepack::internal::{Location, append_to};

use crate::engine::{Engine, spawn};
use crate::errors::raise;
use crate::options::Options;

#[pyclass(frozen)]
pub struct Appender {
    /// `None` once it is closed.
    open: Mutex<Option<timepack::Appender>>,
    merge_error: Arc<Mutex<Option<String>>>,
}

impl Appender {
    /// Waiting for the lock while holding the GIL could deadlock.
    fn lock(&self) -> PyResult<MutexGuard<'_, Option<timepack::Appender>>> {
        match self.open.try_lock() {
            Ok(open) => Ok(open),
            Err(TryLockError::Poisoned(open)) => Ok(open.into_inner()),
            Err(TryLockError::WouldBlock) => Err(PyValueError::new_err("the appender is in use")),
        }
    }
}

fn closed() -> PyErr {
    PyValueError::new_err("the appender is closed")
}

#[pymethods]
impl Appender {
    #[new]
    fn new(
        location: String,
        schema: PyArrowType<Schema>,
        partition_by: Vec<String>,
        options: Options,
    ) -> PyResult<Self> {
        let folder = Location::literal(location.as_ref()).map_err(raise)?;
        let environment = Engine::get()?.scans.runtime_env();
        let store =
            ObjectStoreUrl::parse(folder.store()).and_then(|url| environment.object_store(url));
        let appender =
            append_to(store.map_err(raise)?, folder, Arc::new(schema.0), &options.parse()?);
        let appender = appender
            .and_then(|appender| appender.with_partition_by(partition_by))
            .map_err(raise)?;
        let merge_error = Arc::new(Mutex::new(None));
        let latest = merge_error.clone();
        let report = move |error: timepack::Error| {
            *latest.lock().unwrap_or_else(PoisonError::into_inner) = Some(error.to_string());
        };
        Ok(Self { open: Mutex::new(Some(appender.with_merge_errors(report))), merge_error })
    }

    fn write(&self, py: Python, batch: PyArrowType<RecordBatch>) -> PyResult<()> {
        Engine::get()?
            .wait(py, self.lock()?.as_mut().ok_or_else(closed)?.write(&batch.0).err_into())
    }

    fn flush(&self, py: Python) -> PyResult<()> {
        Engine::get()?.wait(py, self.lock()?.as_mut().ok_or_else(closed)?.flush().err_into())
    }

    /// If the last flush fails, it stays open with its rows.
    fn close(&self, py: Python) -> PyResult<()> {
        let (engine, mut open) = (Engine::get()?, self.lock()?);
        let Some(appender) = open.as_mut() else { return Ok(()) };
        engine.wait(py, appender.flush().err_into())?;
        let appender = open.take().ok_or_else(closed)?;
        engine.wait(py, spawn(&engine.runtime, appender.close().err_into()))
    }

    /// Why a merge has failed since the last call, if one has.
    fn take_merge_error(&self) -> Option<String> {
        self.merge_error.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}
