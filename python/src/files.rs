//! Reading other people's files.

use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow_pyarrow::PyArrowType;
use futures::TryStreamExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use timepack_intake::internal::CsvOptions;
use timepack_udfs::internal::{FileReader, into_stream};

use crate::engine::Engine;
use crate::notes::Logger;

/// `settings` are the names and values of `pack`'s flags.
#[pyfunction]
pub fn read_file(
    py: Python,
    path: String,
    settings: Vec<(String, String)>,
) -> PyResult<PyArrowType<Box<dyn RecordBatchReader + Send>>> {
    let mut options = CsvOptions::default();
    for (name, value) in &settings {
        let set = options.set(name, value);
        set.map_err(|error| PyValueError::new_err(format!("{name}={value:?}: {error}")))?;
    }
    let engine = Engine::get()?;
    let reader = FileReader::new(engine.sql.runtime_env(), options, Arc::new(Logger));
    let (schema, batches) = engine.wait(py, async {
        let inputs = reader.open(&path).await?;
        let rows = into_stream(inputs.schema.clone(), inputs.read());
        Ok((inputs.schema.clone(), rows.try_collect::<Vec<RecordBatch>>().await?))
    })?;
    Ok(PyArrowType(Box::new(RecordBatchIterator::new(batches.into_iter().map(Ok), schema))))
}
