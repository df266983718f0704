//! Running SQL.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use arrow::array::{ArrayData, RecordBatch, RecordBatchIterator, RecordBatchReader, make_array};
use arrow::datatypes::{Schema, SchemaRef};
use arrow::ffi_stream::ArrowArrayStreamReader;
use arrow_pyarrow::PyArrowType;
use datafusion::common::{ScalarValue, internal_err};
use datafusion::datasource::MemTable;
use datafusion::error::Result;
use datafusion::sql::parser::Statement;
use pyo3::prelude::*;
use timepack::internal::{Given, Prepared, Script, Started, parse_sql};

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

/// Each value is an array of one.
#[derive(FromPyObject)]
pub enum Values {
    Named(HashMap<String, PyArrowType<ArrayData>>),
    InOrder(Vec<PyArrowType<ArrayData>>),
}

fn scalar(value: PyArrowType<ArrayData>) -> Result<ScalarValue> {
    ScalarValue::try_from_array(&make_array(value.0), 0)
}

fn bind(script: &str, values: Option<Values>, given: &mut Given) -> Result<VecDeque<Statement>> {
    let Some(values) = values else { return parse_sql(script) };
    let Script { statements, parameters } = Script::parse(script)?;
    match values {
        Values::Named(values) => {
            let named = values.into_iter().map(|(name, value)| Ok((name, scalar(value)?)));
            given.values = named.collect::<Result<_>>()?;
        }
        Values::InOrder(values) => given
            .bind_in_order(&parameters, values.into_iter().map(scalar).collect::<Result<_>>()?)?,
    }
    given.check(&parameters).map(|()| statements)
}

/// Runs the statements of `script`, and gives the rows of the last.
#[pyfunction(name = "sql")]
pub fn run_sql(
    py: Python,
    script: String,
    values: Option<Values>,
    tables: HashMap<String, PyArrowType<ArrowArrayStreamReader>>,
) -> PyResult<PyArrowType<Box<dyn RecordBatchReader + Send>>> {
    let engine = Engine::get()?;
    let (schema, batches) = engine.wait(py, async {
        let (mut given, mut result) = (Given::default(), (Arc::new(Schema::empty()), Vec::new()));
        for (name, PyArrowType(rows)) in tables {
            let (schema, batches) = (rows.schema(), rows.collect::<Result<_, _>>()?);
            given.tables.insert(name, Arc::new(MemTable::try_new(schema, vec![batches])?));
        }
        for statement in bind(&script, values, &mut given)? {
            result = run(engine, Prepared::with(&engine.sql, statement, &given).await?).await?;
        }
        Ok(result)
    })?;
    Ok(PyArrowType(Box::new(RecordBatchIterator::new(batches.into_iter().map(Ok), schema))))
}
