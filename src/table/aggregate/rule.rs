//! The optimizer rule that puts a rollup in the place of a partial aggregation.

use std::any::Any;
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::datasource::physical_plan::{FileScanConfig, FileScanConfigBuilder};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::Result;
use datafusion::physical_expr::aggregate::{AggregateExprBuilder, AggregateFunctionExpr};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;

use super::first_buckets::FirstBuckets;
use super::float_extreme::FloatExtreme;
use super::measure::Measure;
use super::query::Query;
use super::source::AggregateSource;
use crate::array::reduce::reducer::Reduction;
use crate::file::index::open_file::OpenFile;
use crate::table::pushdown::translate::Expression;
use crate::table::scan::request::TimepackSource;

/// It must run after filters are pushed into scans, and before plans are partitioned.
#[derive(Debug)]
pub(in crate::table) struct PushAggregates;

impl PhysicalOptimizerRule for PushAggregates {
    fn name(&self) -> &str {
        "timepack_push_aggregates"
    }

    fn schema_check(&self) -> bool {
        true
    }

    fn optimize(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        _config: &ConfigOptions,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let push = |node: Arc<dyn ExecutionPlan>| {
            if let Some(sort) = node.downcast_ref::<SortExec>()
                && let (Some(count), key) = (sort.fetch(), sort.expr().first())
                && let Some(input) =
                    limit_buckets(sort.input(), &key.expr, count, key.options.descending)
            {
                return replace_children_if_necessary(node, vec![input]).map(Transformed::yes);
            }
            let is_final = |merge: &&AggregateExec| {
                matches!(merge.mode(), AggregateMode::Final | AggregateMode::FinalPartitioned)
            };
            let Some(merge) = node.downcast_ref::<AggregateExec>().filter(is_final) else {
                return Ok(Transformed::no(node));
            };
            let Some((source, config)) = roll_up(merge.input()) else {
                return Ok(Transformed::no(node));
            };
            let query = source.query.clone();
            let rollup =
                FileScanConfigBuilder::new(config.object_store_url.clone(), Arc::new(source))
                    .with_file_groups(config.file_groups.clone());
            let rollup = DataSourceExec::from_data_source(rollup.build());
            let aggregates = merge
                .aggr_expr()
                .iter()
                .zip(&query.measures)
                .map(|(aggregate, measure)| merging(aggregate, measure, merge));
            let (groups, filters) = (merge.group_expr().clone(), merge.filter_expr().to_vec());
            let aggregates = aggregates.collect::<Result<_>>()?;
            let merge = AggregateExec::try_new(
                *merge.mode(),
                groups,
                aggregates,
                filters,
                rollup,
                merge.input_schema(),
            )?
            .with_limit_options(merge.limit_options());
            Ok(if merge.schema() == node.schema() {
                Transformed::yes(Arc::new(merge) as _)
            } else {
                Transformed::no(node)
            })
        };
        plan.transform_up(push).data()
    }
}

/// `plan` with its rollup told that only `count` of the first values of `key` are wanted, if those
/// are buckets of time.
fn limit_buckets(
    plan: &Arc<dyn ExecutionPlan>,
    key: &Expression,
    count: usize,
    descends: bool,
) -> Option<Arc<dyn ExecutionPlan>> {
    let group = key.downcast_ref::<Column>()?.index();
    let input = if let Some(projection) = plan.downcast_ref::<ProjectionExec>() {
        limit_buckets(projection.input(), &projection.expr()[group].expr, count, descends)?
    } else {
        let config = scan_config(plan.downcast_ref::<AggregateExec>()?.input().as_ref())?;
        let source =
            (config.file_source().as_ref() as &dyn Any).downcast_ref::<AggregateSource>()?;
        let is_merge = *plan.downcast_ref::<AggregateExec>()?.mode() != AggregateMode::Partial;
        source.query.ascends_with.get(group)?.filter(|_| is_merge)?;
        let first_buckets = Some(FirstBuckets { group, count, descends });
        let source = Arc::new(AggregateSource { first_buckets, ..source.clone() });
        DataSourceExec::from_data_source(
            FileScanConfigBuilder::from(config.clone()).with_source(source).build(),
        )
    };
    replace_children_if_necessary(plan.clone(), vec![input]).ok()
}

pub(in crate::table) fn scan_config(plan: &dyn ExecutionPlan) -> Option<&FileScanConfig> {
    plan.downcast_ref::<DataSourceExec>()?.data_source().downcast_ref()
}

/// The source that yields what the partial aggregation `node` does, if there is one, and its files.
pub(in crate::table) fn roll_up(
    node: &Arc<dyn ExecutionPlan>,
) -> Option<(AggregateSource, &FileScanConfig)> {
    let partial = node
        .downcast_ref::<AggregateExec>()
        .filter(|partial| *partial.mode() == AggregateMode::Partial)?;
    let (mut input, mut projections) = (partial.input(), Vec::new());
    while let Some(projection) = input.downcast_ref::<ProjectionExec>() {
        projections.push(projection.projection_expr());
        input = projection.input();
    }
    let config = scan_config(input.as_ref())?;
    let scan = (config.file_source().as_ref() as &dyn Any).downcast_ref::<TimepackSource>()?;
    if config.limit.is_some() || config.expr_adapter_factory.is_some() {
        return None;
    }
    projections.push(&scan.projection);
    let unproject = |expression: &Expression| {
        projections.iter().try_fold(expression.clone(), |expression, projection| {
            projection.unproject_expr(&expression)
        })
    };
    let query = Arc::new(Query::of(partial, scan, &unproject)?);
    let mut files = config.file_groups.iter().flat_map(|group| group.iter());
    files
        .all(|part| part.extension::<OpenFile>().is_some_and(|file| query.suits(scan, file)))
        .then_some(())?;

    let output = TableSchema::builder(partial.schema()).build();
    Some((
        AggregateSource {
            scan: scan.clone(),
            query,
            first_buckets: None,
            output,
            replaced: node.clone(),
        },
        config,
    ))
}

/// The function with which `merge` is to merge the states of `aggregate`.
fn merging(
    aggregate: &Arc<AggregateFunctionExpr>,
    measure: &Measure,
    merge: &AggregateExec,
) -> Result<Arc<AggregateFunctionExpr>> {
    match measure.reduction {
        Reduction::Extreme { greatest }
            if aggregate.field().data_type().is_floating() && !merge.group_expr().is_empty() =>
        {
            let builder = AggregateExprBuilder::new(
                FloatExtreme::function(greatest),
                aggregate.expressions(),
            );
            Ok(Arc::new(builder.schema(merge.input_schema()).alias(aggregate.name()).build()?))
        }
        _ => Ok(aggregate.clone()),
    }
}
