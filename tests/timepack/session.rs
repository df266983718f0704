//! A DataFusion session with timepack installed and a counting store at `mem://test/`.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use bytes::Bytes;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::physical_plan::{ExecutionPlan, collect, displayable};
use datafusion::prelude::{SessionConfig, SessionContext};
use object_store::ObjectStoreExt;

use crate::counting_store::CountingStore;
use crate::tables::packed;

pub struct Session {
    pub context: SessionContext,
    pub store: Arc<CountingStore>,
}

/// A query that has run.
pub struct Ran {
    /// Each row's cells, joined by commas.
    pub rows: Vec<String>,
    pub batches: Vec<RecordBatch>,
    pub plan: Arc<dyn ExecutionPlan>,
}

impl Ran {
    /// The sum of a metric over the whole plan.
    pub fn metric(&self, name: &str) -> usize {
        let mut sum = 0;
        let add = |node: &Arc<dyn ExecutionPlan>| {
            sum += node
                .metrics()
                .and_then(|metrics| metrics.sum_by_name(name))
                .map_or(0, |value| value.as_usize());
            Ok(TreeNodeRecursion::Continue)
        };
        self.plan.apply(add).unwrap();
        sum
    }

    pub fn plan_text(&self) -> String {
        displayable(self.plan.as_ref()).indent(true).to_string()
    }
}

pub fn to_rows(batch: &RecordBatch) -> Vec<String> {
    let options = FormatOptions::new().with_null("NULL");
    let columns: Vec<_> = batch
        .columns()
        .iter()
        .map(|column| ArrayFormatter::try_new(column, &options).unwrap())
        .collect();
    (0..batch.num_rows())
        .map(|row| {
            columns.iter().map(|column| column.value(row).to_string()).collect::<Vec<_>>().join(",")
        })
        .collect()
}

impl Session {
    pub fn new(partitions: usize) -> Self {
        let config = SessionConfig::new()
            .with_target_partitions(partitions)
            .with_repartition_file_min_size(1);
        let (context, store) =
            (SessionContext::new_with_config(config), Arc::new(CountingStore::default()));
        context.register_object_store(
            ObjectStoreUrl::parse("mem://test").unwrap().as_ref(),
            store.clone(),
        );
        timepack::install(&context).unwrap();
        Self { context, store }
    }

    /// A session whose table `t` is a folder with a file for each batch.
    pub async fn with_files(batches: &[RecordBatch]) -> Self {
        let session = Self::new(2);
        session.create("t", batches.iter().map(packed)).await;
        session
    }

    pub async fn create(&self, table: &str, files: impl IntoIterator<Item = Bytes>) {
        for (index, file) in files.into_iter().enumerate() {
            self.put(&format!("{table}/{index:03}.timepack"), file).await;
        }
        self.rows(&format!("CREATE OR REPLACE EXTERNAL TABLE {table} STORED AS TIMEPACK LOCATION 'mem://test/{table}/'")).await;
    }

    pub async fn put(&self, path: &str, file: Bytes) {
        self.store.put(&path.into(), file.into()).await.unwrap();
    }

    pub async fn try_run(&self, sql: &str) -> Result<Ran> {
        let rows = match ["ASOF", "USING", "NATURAL"].iter().any(|word| sql.contains(word)) {
            true => timepack::sql(&self.context, sql).await?,
            false => self.context.sql(sql).await?,
        };
        let plan = rows.create_physical_plan().await?;
        let batches = collect(plan.clone(), self.context.task_ctx()).await?;
        Ok(Ran { rows: batches.iter().flat_map(to_rows).collect(), batches, plan })
    }

    pub async fn run(&self, sql: &str) -> Ran {
        self.try_run(sql).await.unwrap_or_else(|error| panic!("{sql}: {error}"))
    }

    pub async fn rows(&self, sql: &str) -> Vec<String> {
        self.run(sql).await.rows
    }

    pub async fn error(&self, sql: &str) -> String {
        self.try_run(sql).await.err().unwrap_or_else(|| panic!("{sql} succeeded")).to_string()
    }

    /// The rows of `t` that pass `filter`, counted both by reading them and by `count(*)`.
    pub async fn count(&self, filter: &str) -> usize {
        let count = self.rows(&format!("SELECT * FROM t WHERE {filter}")).await.len();
        assert_eq!(
            self.rows(&format!("SELECT count(*) FROM t WHERE {filter}")).await,
            [count.to_string()],
            "{filter}"
        );
        count
    }
}
