//! The scan as DataFusion's planner sees it: what can be pushed into it.

use std::fmt;
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{
    FileGroupPartitioner, FileOpener, FileScanConfig, FileScanConfigBuilder, FileSource,
};
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::Result;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_expr::{
    EquivalenceProperties, LexOrdering, PhysicalSortExpr, conjunction,
};
use datafusion::physical_expr_adapter::DefaultPhysicalExprAdapterFactory;
use datafusion::physical_plan::filter_pushdown::FilterPushdownPropagation;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use datafusion::physical_plan::{
    DisplayFormatType, SortOrderPushdownResult, apply_expression_roots,
};
use object_store::ObjectStore;

use super::file_plan::{FilePlan, owned_rows};
use super::opener::Opener;
use super::request::{Filters, TimepackSource};
use super::shares::split;
use crate::FILE_EXTENSION;
use crate::array::column::kind::Kind;
use crate::file::index::open_file::OpenFile;
use crate::file::read::lead::Lead;
use crate::table::pushdown::translate::Expression;

impl FileSource for TimepackSource {
    fn create_file_opener(
        &self,
        store: Arc<dyn ObjectStore>,
        config: &FileScanConfig,
        partition: usize,
    ) -> Result<Arc<dyn FileOpener>> {
        Ok(Arc::new(Opener::new(self.clone(), store, config, partition)?))
    }

    fn table_schema(&self) -> &TableSchema {
        &self.schema
    }

    fn with_batch_size(&self, batch_rows: usize) -> Arc<dyn FileSource> {
        Arc::new(Self { batch_rows, ..self.clone() })
    }

    /// Any filter here marks the statistics as inexact. Its equalities are taken for granted, so
    /// hints show only as `true`.
    fn filter(&self) -> Option<Expression> {
        (!self.filters.is_empty()).then(|| conjunction(self.filters.exact.iter().cloned()))
    }

    fn projection(&self) -> Option<&ProjectionExprs> {
        Some(&self.projection)
    }

    fn metrics(&self) -> &ExecutionPlanMetricsSet {
        &self.metrics
    }

    fn file_type(&self) -> &str {
        FILE_EXTENSION
    }

    fn fmt_extra(&self, format: DisplayFormatType, formatter: &mut fmt::Formatter) -> fmt::Result {
        let hints = [&self.filters.hints[..], &self.filters.dynamic].concat();
        for (label, filters) in [("predicate", &self.filters.exact), ("pruning", &hints)] {
            match format {
                _ if filters.is_empty() => {}
                DisplayFormatType::TreeRender => {
                    writeln!(formatter, "{label}={}", conjunction(filters.clone()))?
                }
                _ => write!(formatter, ", {label}={}", conjunction(filters.clone()))?,
            }
        }
        Ok(())
    }

    fn try_pushdown_filters(
        &self,
        filters: Vec<Expression>,
        config: &ConfigOptions,
    ) -> Result<FilterPushdownPropagation<Arc<dyn FileSource>>> {
        // A new source would have every operator above it built again.
        if filters.is_empty() {
            return Ok(FilterPushdownPropagation::with_parent_pushdown_result(Vec::new()));
        }
        let mut source = self.clone();
        let pushed = filters.iter().map(|filter| source.accept(filter, config)).collect();
        Ok(FilterPushdownPropagation::with_parent_pushdown_result(pushed)
            .with_updated_node(Arc::new(source) as _))
    }

    fn try_pushdown_sort(
        &self,
        order: &[PhysicalSortExpr],
        _known: &EquivalenceProperties,
    ) -> Result<SortOrderPushdownResult<Arc<dyn FileSource>>> {
        let lead = order.first().and_then(|key| {
            let column =
                self.projection.unproject_expr(&key.expr).ok()?.downcast_ref::<Column>()?.index();
            Kind::of(self.schema.table_schema().fields().get(column)?.data_type()).number_type()?;
            Some(Lead { column, descending: key.options.descending })
        });
        Ok(match lead {
            Some(_) => {
                SortOrderPushdownResult::Inexact { inner: Arc::new(Self { lead, ..self.clone() }) }
            }
            None => SortOrderPushdownResult::Unsupported,
        })
    }

    fn reorder_files(&self, mut files: Vec<PartitionedFile>) -> Vec<PartitionedFile> {
        let rank = |part: &PartitionedFile| {
            let file = part.extension::<OpenFile>()?;
            let (lead, rows) = (self.lead_in(file)?, owned_rows(file, part));
            let owned = file
                .root()
                .stripes
                .iter()
                .filter(|stripe| stripe.rows.start < rows.end && rows.start < stripe.rows.end);
            owned.map(|stripe| lead.rank(&stripe.columns[lead.column].stats)).min()
        };
        files.sort_by_cached_key(rank);
        files
    }

    fn repartitioned(
        &self,
        partitions: usize,
        least_bytes: usize,
        order: Option<LexOrdering>,
        config: &FileScanConfig,
    ) -> Result<Option<FileScanConfig>> {
        let mut parts = config.file_groups.iter().flat_map(|group| group.iter());
        // Ballista optimises a plan again after each stage, and counts on its partitions staying put.
        if config.file_groups.iter().flat_map(|group| group.iter()).any(|part| part.range.is_some())
        {
            return Ok(None);
        }
        let groups =
            match (parts.next().map(|part| (part, part.extension::<OpenFile>())), parts.next()) {
                (Some((part, Some(file))), None) if part.object_meta.size >= least_bytes as u64 => {
                    let plan =
                        FilePlan::new(self, &DefaultPhysicalExprAdapterFactory, part, file.clone());
                    plan.ok()
                        .map(|plan| split(&plan, part, partitions))
                        .filter(|groups| groups.len() > 1)
                }
                _ => FileGroupPartitioner::new()
                    .with_target_partitions(partitions)
                    .with_repartition_file_min_size(least_bytes)
                    .with_preserve_order_within_groups(order.is_some())
                    .repartition_file_groups(&config.file_groups),
            };
        Ok(groups.map(|groups| {
            FileScanConfigBuilder::from(config.clone()).with_file_groups(groups).build()
        }))
    }

    fn try_pushdown_projection(
        &self,
        projection: &ProjectionExprs,
    ) -> Result<Option<Arc<dyn FileSource>>> {
        Ok(Some(Arc::new(Self {
            projection: self.projection.try_merge(projection)?,
            ..self.clone()
        })))
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Expression) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        let Filters { exact, hints, dynamic } = &self.filters;
        let projected = self.projection.iter().map(|projected| &projected.expr);
        apply_expression_roots(exact.iter().chain(hints).chain(dynamic).chain(projected), visit)
    }
}
