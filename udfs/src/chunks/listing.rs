//! `timepack_chunks`. DataFusion has no place for the documentation of a table function.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::common::plan_err;
use datafusion::datasource::TableType;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::error::Result;
use datafusion::logical_expr::Expr;
use datafusion::physical_plan::ExecutionPlan;
use timepack::internal::{chunk_list_schema, list_chunks};

#[derive(Debug)]
pub(crate) struct ListChunks;

impl ListChunks {
    pub const NAME: &str = "timepack_chunks";
}

impl TableFunctionImpl for ListChunks {
    fn call_with_args(&self, arguments: TableFunctionArgs) -> Result<Arc<dyn TableProvider>> {
        if let [Expr::Literal(location, _)] = arguments.exprs()
            && let Some(Some(location)) = location.try_as_str()
        {
            return Ok(Arc::new(ChunkTable { location: location.to_owned() }));
        }
        plan_err!("{} takes one path in single quotes: a file, a folder or a glob", Self::NAME)
    }
}

/// The files are read when it is scanned, because a table function cannot wait.
#[derive(Debug)]
struct ChunkTable {
    location: String,
}

#[async_trait]
impl TableProvider for ChunkTable {
    fn schema(&self) -> SchemaRef {
        chunk_list_schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        _filters: &[Expr],
        _limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let batches = list_chunks(session, &self.location).await?;
        Ok(MemorySourceConfig::try_new_exec(&[batches], self.schema(), projection.cloned())?)
    }
}
