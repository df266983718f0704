//! Single columns in memory. Each crosses as a batch of one column, which keeps its extension type.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{FieldRef, Schema};
use arrow_pyarrow::PyArrowType;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use timepack::EncodedArray;

use crate::errors::raise;
use crate::options::Options;

type Batch = PyArrowType<RecordBatch>;

fn only_column(batch: &Batch) -> PyResult<(&FieldRef, &ArrayRef)> {
    let columns = batch.0.schema_ref().fields().first().zip(batch.0.columns().first());
    columns.ok_or_else(|| PyValueError::new_err("a column is needed"))
}

fn to_batch(field: FieldRef, column: ArrayRef) -> PyResult<Batch> {
    RecordBatch::try_new(Arc::new(Schema::new([field])), vec![column])
        .map(PyArrowType)
        .map_err(raise)
}

#[pyfunction]
pub fn encode(py: Python, values: Batch, options: Options) -> PyResult<Batch> {
    let ((field, values), options) = (only_column(&values)?, options.parse()?);
    let encoded = py.detach(|| EncodedArray::encode(field.clone(), values, &options));
    let (field, chunks) = encoded.map_err(raise)?.to_arrow();
    to_batch(field, Arc::new(chunks))
}

/// Chunks whose checksums have been verified.
#[pyclass(frozen)]
pub struct Column(EncodedArray);

#[pymethods]
impl Column {
    #[new]
    fn new(py: Python, chunks: Batch) -> PyResult<Self> {
        let (field, chunks) = only_column(&chunks)?;
        py.detach(|| EncodedArray::from_arrow(field, chunks)).map(Self).map_err(raise)
    }

    fn __len__(&self) -> usize {
        self.0.len()
    }

    fn decode(&self, py: Python) -> PyResult<Batch> {
        to_batch(self.0.field().clone(), py.detach(|| self.0.decode()).map_err(raise)?)
    }

    fn take(&self, py: Python, rows: Vec<u64>) -> PyResult<Batch> {
        to_batch(self.0.field().clone(), py.detach(|| self.0.take(&rows)).map_err(raise)?)
    }
}

/// The nodes of a pickled `pyarrow` expression. It lists them as the metadata of an IPC file, under
/// keys that repeat, which pyarrow itself shows only as a dictionary.
#[pyfunction]
pub fn expression_tokens(file: &[u8]) -> Option<Vec<(String, String)>> {
    let (rest, len) = file.strip_suffix(b"ARROW1")?.split_last_chunk()?;
    let footer = &rest[rest.len().checked_sub(u32::from_le_bytes(*len) as usize)?..];
    let pairs = arrow::ipc::root_as_footer(footer).ok()?.schema()?.custom_metadata()?;
    pairs.iter().map(|pair| Some((pair.key()?.into(), pair.value()?.into()))).collect()
}
