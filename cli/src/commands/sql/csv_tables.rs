//! Quoted CSV and JSON Lines paths in SQL, read as `pack` reads them.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::catalog::{DynamicFileCatalog, TableProvider, UrlTableFactory};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::streaming::PartitionStream;
use datafusion::prelude::SessionContext;

use crate::input::{self, external, into_stream};
use crate::place::names_one_object;
use timepack_intake::internal::{CsvOptions, Inputs};

pub fn install(session: &SessionContext, options: &CsvOptions) {
    let catalogs = session.state().catalog_list().clone();
    let tables = Arc::new(CsvTables(options.clone()));
    session.register_catalog_list(Arc::new(DynamicFileCatalog::new(catalogs, tables)));
}

#[derive(Debug)]
struct CsvTables(CsvOptions);

#[async_trait]
impl UrlTableFactory for CsvTables {
    async fn try_new(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        let (path, name) = (PathBuf::from(name), name.to_lowercase());
        let plain = name.trim_end_matches(".gz").trim_end_matches(".zst");
        if !([".csv", ".tsv", ".jsonl", ".ndjson"].iter().any(|ending| plain.ends_with(ending))
            && (path.is_file() || names_one_object(&path).await))
        {
            return Ok(None);
        }
        let options = self.0.clone();
        let opened = tokio::task::spawn_blocking(move || input::open(&[path], &options)).await;
        let inputs =
            opened.map_err(|error| DataFusionError::External(error.into()))?.map_err(external)?;
        Ok(Some(Arc::new(StreamingTable::try_new(
            inputs.schema.clone(),
            vec![Arc::new(CsvRows(inputs))],
        )?)))
    }
}

struct CsvRows(Inputs);

impl fmt::Debug for CsvRows {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("CsvRows")
    }
}

impl PartitionStream for CsvRows {
    fn schema(&self) -> &SchemaRef {
        &self.0.schema
    }

    fn execute(&self, _context: Arc<TaskContext>) -> SendableRecordBatchStream {
        into_stream(self.0.schema.clone(), self.0.read())
    }
}
