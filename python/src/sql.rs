//! Running SQL.

use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow::datatypes::{Schema, SchemaRef};
use arrow_pyarrow::PyArrowType;
use datafusion::common::internal_err;
use datafusion::error::Result;
use pyo3::prelude::*;
use timepack::internal::{Prepared, Started, parse_sql};

use crate::engine::{Engine, spawn};

type Rows = (SchemaRef, Vec<RecordBatch>);

async fn collect(mut started: Started) -> Result<Rows> {
    let planned = started.rows.schema();
    let batches = started.all_rows().await?;
    let schema = batches.first().map_or(planned, RecordBatch::schema);
    // The stream that carries them to Python states its types only once.
    let types = || schema.fields().iter().map(|field| field.data_type());
    if batches
        .iter()
        .any(|batch| !batch.columns().iter().map(|column| column.data_type()).eq(types()))
    {
        return internal_err!("the batches of one result differ in their types");
    }
    Ok((schema, batches))
}

/// Waking another thread takes as long as a small query does. Anything longer runs on one, so that this
/// thread can notice Ctrl-C.
async fn run(engine: &Engine, statement: Prepared) -> Result<Rows> {
    if !statement.is_plain {
        return spawn(&engine.runtime, async { collect(statement.start().await?).await }).await;
    }
    match statement.start().await? {
        started if started.is_brief => collect(started).await,
        started => spawn(&engine.runtime, collect(started)).await,
    }
}

/// Runs the statements of `script`, and gives the rows of the last.
#[pyfunction(name = "sql")]
pub fn run_sql(
    py: Python,
    script: String,
) -> PyResult<PyArrowType<Box<dyn RecordBatchReader + Send>>> {
    let engine = Engine::get()?;
    let (schema, batches) = engine.wait(py, async {
        let mut result = (Arc::new(Schema::empty()), Vec::new());
        for statement in parse_sql(&script)? {
            result = run(engine, Prepared::new(&engine.sql, statement).await?).await?;
        }
        Ok(result)
    })?;
    Ok(PyArrowType(Box::new(RecordBatchIterator::new(batches.into_iter().map(Ok), schema))))
}
