//! `COPY ... TO`, from its options to its last row.

use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use object_store::local::LocalFileSystem;
use timepack::internal::{
    FolderReader, Load, Location, Mode, conform, conformed_schema, sort_columns,
};
use timepack::{Container, WriteOptions};
use tokio::runtime::{Builder, Runtime};

use crate::scan::{Permit, check_local, check_permitted, lock};
use crate::types::check_exported;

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

    /// A file is replaced, and a folder gains the rows in its own types.
    pub fn start(&self, path: &str, permit: Permit) -> Result<Output> {
        let (store, location) =
            (Arc::new(LocalFileSystem::new()), Location::literal(path.as_ref())?);
        check_permitted(&location, permit)?;
        let (mut mode, mut schema) = (Mode::Replace, self.schema.clone());
        if location.is_folder() {
            mode = Mode::Append;
            if let Some(table) =
                self.runtime.block_on(FolderReader::open(store.clone(), &location))?
            {
                schema = conformed_schema(&schema, &table.settled_fields());
            }
        }
        let _inside = self.runtime.enter();
        let load = Load::start(store, location, schema.clone(), &self.options, Vec::new(), mode)?;
        Ok(Output { schema, load: Mutex::new(load), runtime: self.runtime.clone() })
    }
}

/// One file or folder that is being written.
pub struct Output {
    schema: SchemaRef,
    load: Mutex<Load>,
    runtime: Arc<Runtime>,
}

impl Output {
    pub fn write(&self, batch: &RecordBatch) -> Result<()> {
        for (field, column) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            check_exported(column).with_context(|| format!("column {:?}", field.name()))?;
        }
        Ok(self.runtime.block_on(lock(&self.load).write(conform(batch, &self.schema)?))?)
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
