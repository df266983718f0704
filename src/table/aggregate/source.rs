//! The aggregating scan as DataFusion's planner sees it. As a `FileSource` it is split by file range.

use std::fmt;
use std::sync::Arc;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::physical_plan::{FileOpener, FileScanConfig, FileSource};
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::Result;
use datafusion::physical_expr::LexOrdering;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use datafusion::physical_plan::{DisplayFormatType, ExecutionPlan, apply_expression_roots};
use object_store::ObjectStore;

use super::first_buckets::FirstBuckets;
use super::opener::AggregateOpener;
use super::query::Query;
use crate::table::pushdown::translate::Expression;
use crate::table::scan::opener::Opener;
use crate::table::scan::request::TimepackSource;

#[derive(Clone, Debug)]
pub(in crate::table) struct AggregateSource {
    pub scan: TimepackSource,
    pub query: Arc<Query>,
    pub first_buckets: Option<FirstBuckets>,
    /// The groups, then the states.
    pub output: TableSchema,
    /// The partial aggregation that this stands in for. An executor derives its own copy from that.
    #[cfg_attr(not(feature = "cluster"), expect(dead_code))]
    pub replaced: Arc<dyn ExecutionPlan>,
}

impl FileSource for AggregateSource {
    fn create_file_opener(
        &self,
        store: Arc<dyn ObjectStore>,
        config: &FileScanConfig,
        partition: usize,
    ) -> Result<Arc<dyn FileOpener>> {
        Ok(Arc::new(AggregateOpener {
            scan: Opener::new(self.scan.clone(), store, config, partition)?,
            query: self.query.clone(),
            first_buckets: self.first_buckets,
        }))
    }

    fn table_schema(&self) -> &TableSchema {
        &self.output
    }

    fn with_batch_size(&self, batch_rows: usize) -> Arc<dyn FileSource> {
        Arc::new(Self { scan: TimepackSource { batch_rows, ..self.scan.clone() }, ..self.clone() })
    }

    fn metrics(&self) -> &ExecutionPlanMetricsSet {
        self.scan.metrics()
    }

    fn file_type(&self) -> &str {
        self.scan.file_type()
    }

    fn fmt_extra(&self, format: DisplayFormatType, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.scan.fmt_extra(format, formatter)?;
        match format {
            DisplayFormatType::TreeRender => {
                writeln!(formatter, "rollup={}", self.query.description)
            }
            _ => write!(formatter, ", rollup: {}", self.query.description),
        }?;
        let Some(FirstBuckets { count, descends, .. }) = self.first_buckets else { return Ok(()) };
        write!(formatter, ", buckets: {} {count}", if descends { "last" } else { "first" })
    }

    fn repartitioned(
        &self,
        partitions: usize,
        least_bytes: usize,
        order: Option<LexOrdering>,
        config: &FileScanConfig,
    ) -> Result<Option<FileScanConfig>> {
        self.scan.repartitioned(partitions, least_bytes, order, config)
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Expression) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        apply_expression_roots(self.scan.filters.exact.iter().chain(&self.query.groups), visit)
    }
}
