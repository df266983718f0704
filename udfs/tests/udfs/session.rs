//! A DataFusion session with timepack and its functions, and a scratch folder that SQL calls `$DIR`.

use arrow::array::RecordBatch;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::physical_plan::collect;
use datafusion::prelude::{DataFrame, SessionConfig, SessionContext};
use tempfile::TempDir;

pub struct Session {
    pub context: SessionContext,
    folder: TempDir,
}

fn to_rows(batch: &RecordBatch) -> Vec<String> {
    let options = FormatOptions::new().with_null("NULL");
    let formatter = |column| ArrayFormatter::try_new(column, &options).unwrap();
    let columns: Vec<_> = batch.columns().iter().map(|column| formatter(column.as_ref())).collect();
    let cells = |row| Vec::from_iter(columns.iter().map(|column| column.value(row).to_string()));
    (0..batch.num_rows()).map(|row| cells(row).join(" ")).collect()
}

impl Session {
    pub fn new(partitions: usize) -> Self {
        let config = SessionConfig::new().with_target_partitions(partitions);
        let context = SessionContext::new_with_config(config.with_information_schema(true));
        timepack::install(&context).unwrap();
        timepack_udfs::install(&context).unwrap();
        Self { context, folder: tempfile::tempdir().unwrap() }
    }

    pub async fn plan(&self, sql: &str) -> Result<DataFrame> {
        timepack::sql(&self.context, &sql.replace("$DIR", self.folder.path().to_str().unwrap()))
            .await
    }

    pub async fn pages_decoded(&self, sql: &str) -> usize {
        let plan = self.plan(sql).await.unwrap().create_physical_plan().await.unwrap();
        collect(plan.clone(), self.context.task_ctx()).await.unwrap();
        let mut decoded = 0;
        plan.apply(|node| {
            let pages = node.metrics().and_then(|metrics| metrics.sum_by_name("pages_decoded"));
            decoded += pages.map_or(0, |pages| pages.as_usize());
            Ok(TreeNodeRecursion::Continue)
        })
        .unwrap();
        decoded
    }

    /// Each row's cells, joined by spaces.
    pub async fn try_rows(&self, sql: &str) -> Result<Vec<String>> {
        Ok(self.plan(sql).await?.collect().await?.iter().flat_map(to_rows).collect())
    }

    pub async fn rows(&self, sql: &str) -> Vec<String> {
        self.try_rows(sql).await.unwrap_or_else(|error| panic!("{sql}: {error}"))
    }
}
