//! `COPY ... TO`, from its options to its last row.

use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{Decimal128Type, SchemaRef};
use object_store::local::LocalFileSystem;
use timepack::internal::{Load, Location, Mode, sort_columns};
use timepack::{Container, WriteOptions};
use tokio::runtime::{Builder, Runtime};

use crate::scan::{Permit, check_local, check_permitted, lock};

/// One statement, which may write many files.
pub struct Copy {
    pub schema: SchemaRef,
    options: WriteOptions,
    runtime: Arc<Runtime>,
}

impl Copy {
    /// Each of the `given` options has a name, and one value or a list of them.
    pub fn new(path: &str, schema: SchemaRef, given: Vec<(String, Vec<String>)>) -> Result<Self> {
        check_local(path)?;
        let mut options =
            WriteOptions::new().with_container(Container::of_path(path).unwrap_or_default());
        for (name, values) in given {
            options = match name.to_lowercase().as_str() {
                "series" if values.len() > 1 => options.with_series(values),
                name => options.with_option(name, &values.join(","))?,
            };
        }
        sort_columns(&options, schema.fields())?;
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        Ok(Self { schema, options, runtime: Arc::new(runtime) })
    }

    /// A file is replaced, and a folder gains the rows.
    pub fn start(&self, path: &str, permit: Permit) -> Result<Output> {
        let (store, location) =
            (Arc::new(LocalFileSystem::new()), Location::literal(path.as_ref())?);
        check_permitted(&location, permit)?;
        let mode = if location.is_folder() { Mode::Append } else { Mode::Replace };
        let _inside = self.runtime.enter();
        let load =
            Load::start(store, location, self.schema.clone(), &self.options, Vec::new(), mode)?;
        Ok(Output { load: Mutex::new(load), runtime: self.runtime.clone() })
    }
}

/// One file or folder that is being written.
pub struct Output {
    load: Mutex<Load>,
    runtime: Arc<Runtime>,
}

impl Output {
    pub fn write(&self, batch: &RecordBatch) -> Result<()> {
        // DuckDB calls a HUGEINT a decimal of 38 digits, though it may have 39.
        for (field, column) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            if let Some(decimals) = column.as_primitive_opt::<Decimal128Type>() {
                let checked = decimals.validate_decimal_precision(decimals.precision());
                checked.with_context(|| format!("column {:?}", field.name()))?;
            }
        }
        Ok(self.runtime.block_on(lock(&self.load).write(batch.clone()))?)
    }

    pub fn finish(&self) -> Result<()> {
        Ok(self.runtime.block_on(lock(&self.load).finish()).map(drop)?)
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        self.runtime.block_on(lock(&self.load).abandon());
    }
}
