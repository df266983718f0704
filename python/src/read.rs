//! Reading files and tables.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use arrow::array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow::datatypes::{Schema, SchemaRef};
use arrow_pyarrow::PyArrowType;
use datafusion::catalog::TableProvider;
use datafusion::common::Column;
use datafusion::error::Result;
use datafusion::logical_expr::Expr;
use datafusion::physical_plan::ExecutionPlanProperties;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use timepack::internal::{Attempts, stored_schema, without_range_index};
use timepack::{ReadOptions, Reader, TimepackTable};

use crate::engine::Engine;
use crate::errors::raise;
use crate::provider;
use crate::whole_table::settle;

/// Ctrl-C is noticed after each so many, or after a chunk.
const VALUES_BETWEEN_SIGNALS: u64 = 1 << 25;
const CHUNK_ROWS: u64 = 1 << 16;

type Stream = PyArrowType<Box<dyn RecordBatchReader + Send>>;

enum Source {
    File(timepack::Batches),
    Stream(BoxStream<'static, Result<RecordBatch>>),
}

/// An iterator over record batches.
#[pyclass(frozen)]
pub struct Batches {
    schema: SchemaRef,
    /// The schema of the files, which a table's may differ from.
    stored: Option<SchemaRef>,
    source: Mutex<Source>,
}

impl Batches {
    fn new(schema: SchemaRef, stored: Option<SchemaRef>, source: Source) -> Self {
        Self { schema, stored, source: Mutex::new(source) }
    }

    fn next(&self, py: Python) -> PyResult<Option<RecordBatch>> {
        py.check_signals()?;
        // Waiting for the lock while holding the GIL could deadlock.
        let mut source = (self.source.try_lock())
            .map_err(|_| PyValueError::new_err("another thread is reading these batches"))?;
        Ok(match &mut *source {
            Source::File(batches) => py.detach(|| batches.next()).transpose().map_err(raise)?,
            Source::Stream(batches) => Engine::get()?.wait(py, batches.try_next())?,
        })
    }
}

#[pymethods]
impl Batches {
    #[getter]
    fn schema(&self) -> PyArrowType<Schema> {
        PyArrowType(self.schema.as_ref().clone())
    }

    fn __iter__(this: Bound<'_, Self>) -> Bound<'_, Self> {
        this
    }

    fn __next__(&self, py: Python) -> PyResult<Option<PyArrowType<RecordBatch>>> {
        Ok(self.next(py)?.map(PyArrowType))
    }

    /// All the rest as one stream, in which the schema crosses only once.
    fn collect(&self, py: Python) -> PyResult<Stream> {
        let batches: Vec<_> =
            std::iter::from_fn(|| self.next(py).transpose()).collect::<PyResult<_>>()?;
        as_stream(py, &self.schema, self.stored.as_ref().unwrap_or(&self.schema), batches)
    }
}

fn as_stream(
    py: Python,
    scanned: &Schema,
    stored: &Schema,
    batches: Vec<RecordBatch>,
) -> PyResult<Stream> {
    let (schema, batches) = py.detach(|| settle(scanned, stored, batches)).map_err(raise)?;
    Ok(PyArrowType(Box::new(RecordBatchIterator::new(batches.into_iter().map(Ok), schema))))
}

fn positions(schema: &Schema, columns: &[String]) -> PyResult<Vec<usize>> {
    let position = |name: &String| {
        let missing = |_| PyValueError::new_err(format!("no column is called {name:?}"));
        schema.index_of(name).map_err(missing)
    };
    columns.iter().map(position).collect()
}

/// A local file, which is read without the cost of planning a query.
#[pyclass(frozen)]
pub struct File(Reader);

#[pymethods]
impl File {
    #[new]
    fn new(py: Python, path: PathBuf) -> PyResult<Self> {
        py.detach(|| Reader::open(path)).map(Self).map_err(raise)
    }

    #[getter]
    fn schema(&self) -> PyArrowType<Schema> {
        PyArrowType(self.0.schema().as_ref().clone())
    }

    /// Every row.
    fn read(&self, columns: Option<Vec<String>>) -> PyResult<Batches> {
        let batches = self.0.read(&self.options(columns)?).map_err(raise)?;
        Ok(Batches::new(batches.schema(), None, Source::File(batches)))
    }

    /// Every row at once, decoded on all cores.
    fn read_all(&self, py: Python, columns: Option<Vec<String>>) -> PyResult<Stream> {
        let (options, rows, mut batches) = (self.options(columns)?, self.0.num_rows(), Vec::new());
        let schema = self.0.read(&options).map_err(raise)?.schema();
        let step = (VALUES_BETWEEN_SIGNALS / schema.fields().len().max(1) as u64)
            .next_power_of_two()
            .max(CHUNK_ROWS);
        for start in (0..rows).step_by(step as usize) {
            py.check_signals()?;
            let options = options.clone().with_rows(start..rows.min(start + step));
            batches.extend(py.detach(|| self.0.read_all(&options)).map_err(raise)?);
        }
        as_stream(py, &schema, &schema, batches)
    }
}

impl File {
    fn options(&self, columns: Option<Vec<String>>) -> PyResult<ReadOptions> {
        let columns = columns.map(|names| positions(self.0.schema(), &names)).transpose()?;
        Ok(columns.into_iter().fold(ReadOptions::new(), ReadOptions::with_columns))
    }
}

/// A file, folder or glob. Its schema is fixed, and each scan lists its files afresh.
#[pyclass(frozen)]
pub struct Table(Arc<TimepackTable>);

#[pymethods]
impl Table {
    #[new]
    fn new(py: Python, location: &str) -> PyResult<Self> {
        let engine = Engine::get()?;
        let state = engine.scans.state();
        Ok(Self(Arc::new(engine.wait(py, TimepackTable::open(&state, location))?)))
    }

    #[getter]
    fn schema(&self) -> PyArrowType<Schema> {
        PyArrowType(self.0.schema().as_ref().clone())
    }

    /// The rows that pass all the SQL `filters`, in the order of the files.
    fn scan(&self, py: Python, columns: Vec<String>, filters: Vec<String>) -> PyResult<Batches> {
        let (engine, schema) = (Engine::get()?, self.0.schema());
        let wanted = positions(&schema, &columns)?;
        let mut distinct = wanted.clone();
        distinct.sort_unstable();
        distinct.dedup();
        let plan = engine.wait(py, async {
            let mut rows = engine.scans.read_table(self.0.clone())?;
            for filter in &filters {
                let filter = rows.parse_sql_expr(filter)?;
                rows = rows.filter(filter)?;
            }
            let named =
                |&column: &usize| Expr::from(Column::from_name(schema.field(column).name()));
            rows.select(distinct.iter().map(named))?.create_physical_plan().await
        })?;
        let order: Vec<usize> =
            wanted.iter().map(|column| distinct.partition_point(|other| other < column)).collect();
        // A partition's rows may have been sorted, with nothing in its file to show that.
        let stored = stored_schema(&plan).map(|stored| match stored.fields().len() {
            columns if columns == schema.fields().len() => stored,
            _ => without_range_index(stored),
        });
        let schema = Arc::new(schema.project(&wanted).map_err(raise)?);
        let target = schema.clone();
        let arrange = move |batch: Result<RecordBatch>| {
            let (_, columns, rows) = batch?.project(&order)?.into_parts();
            let options = arrow::array::RecordBatchOptions::new().with_row_count(Some(rows));
            Ok(RecordBatch::try_new_with_options(target.clone(), columns, &options)?)
        };
        let batches = stream::iter(0..plan.output_partitioning().partition_count())
            .map(move |partition| plan.execute(partition, engine.scans.task_ctx()))
            .try_flatten()
            .map(arrange);
        Ok(Batches::new(schema, stored, Source::Stream(batches.boxed())))
    }

    /// The same rows all at once, from the start again if a file is replaced meanwhile.
    fn collect(&self, py: Python, columns: Vec<String>, filters: Vec<String>) -> PyResult<Stream> {
        let mut attempts = Attempts::default();
        loop {
            match self.scan(py, columns.clone(), filters.clone())?.collect(py) {
                Err(error) if attempts.allow_another(&error) => {}
                rows => return rows,
            }
        }
    }

    fn __datafusion_table_provider__<'py>(
        &self,
        session: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        provider::export(self.0.clone(), session)
    }
}
