//! The pandas `RangeIndex` in a schema's metadata.

use std::sync::Arc;

use arrow::array::ArrayData;
use arrow::datatypes::Schema;
use arrow_pyarrow::PyArrowType;
use pyo3::prelude::*;
use timepack::internal::{RangeIndex, without_range_index};

#[pyfunction]
pub fn forget_range_index(schema: PyArrowType<Schema>) -> PyArrowType<Schema> {
    PyArrowType(Arc::unwrap_or_clone(without_range_index(Arc::new(schema.0))))
}

/// The schema with a last column for the labels of so many `rows`, and those labels.
#[pyfunction]
pub fn range_index_as_column(
    schema: PyArrowType<Schema>,
    rows: u64,
) -> Option<(PyArrowType<Schema>, PyArrowType<ArrayData>)> {
    let index = RangeIndex::of(&schema.0).filter(|index| index.rows() == rows)?;
    let schema = Arc::unwrap_or_clone(index.as_column_of(&schema.0)?);
    Some((PyArrowType(schema), PyArrowType(index.labels(0..rows).to_data())))
}
