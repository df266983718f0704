//! The operator that joins by time whatever DataFusion gives it, once that has been sorted.

use std::fmt;
use std::sync::Arc;

use arrow::compute::SortOptions;
use arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::physical_plan::FileSource;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{
    Distribution, EquivalenceProperties, LexOrdering, OrderingRequirements, Partitioning,
    PhysicalSortExpr,
};
use datafusion::physical_plan::execution_plan::EmissionType;
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, PlanProperties, apply_expression_roots,
};
use futures::{StreamExt, TryStreamExt, future};

use super::merge::join_sorted;
use super::scanned::Scanned;
use super::terms::{Terms, TimeJoin};
use crate::array::plain::runs::Runs;
use crate::table::pushdown::translate::Expression;
use crate::table::series::source::{in_batches_of, to_batch};
use crate::table::series::usual::Plan;

/// Its columns are the left side's and then the right's.
#[derive(Clone, Debug)]
pub(in crate::table) struct TimeJoinExec {
    join: Arc<TimeJoin>,
    pub sides: [Plan; 2],
    /// With this, the right side is no child, and is read here.
    scanned: Option<Arc<Scanned>>,
    properties: Arc<PlanProperties>,
}

fn properties(left: &Plan, schema: SchemaRef) -> Arc<PlanProperties> {
    Arc::new(PlanProperties::new(
        EquivalenceProperties::new(schema),
        Partitioning::UnknownPartitioning(left.output_partitioning().partition_count()),
        EmissionType::Incremental,
        left.boundedness(),
    ))
}

impl TimeJoinExec {
    pub fn new(terms: Terms, sides: [Plan; 2], schema: SchemaRef) -> Result<Self> {
        let join = Arc::new(TimeJoin::new(terms, &sides[0].schema(), sides[1].schema())?);
        Ok(Self { join, properties: properties(&sides[0], schema), sides, scanned: None })
    }

    pub(in crate::table::series) fn reading(self, right: Scanned) -> Self {
        Self { scanned: Some(Arc::new(right)), ..self }
    }

    pub fn terms(&self) -> &Terms {
        &self.join.terms
    }

    /// If this reads its right side, a plan in which that is a child, and which can go to another machine.
    #[cfg(feature = "cluster")]
    pub fn usual_plan(&self) -> Option<Result<Plan>> {
        let plain: Plan = Arc::new(Self { scanned: None, ..self.clone() });
        self.scanned
            .as_ref()
            .map(|_| crate::table::series::usual::usual_plan(&plain, &self.properties))
    }
}

impl DisplayAs for TimeJoinExec {
    fn fmt_as(&self, format: DisplayFormatType, formatter: &mut fmt::Formatter) -> fmt::Result {
        let step = if self.scanned.is_some() { "seek" } else { "merge" };
        match format {
            DisplayFormatType::TreeRender => writeln!(formatter, "{step}={}", self.terms())?,
            _ => write!(formatter, "{}, {step}: {}", self.name(), self.terms())?,
        }
        self.scanned.iter().try_for_each(|right| right.scan.fmt_extra(format, formatter))
    }
}

impl ExecutionPlan for TimeJoinExec {
    fn name(&self) -> &str {
        "TimepackJoinExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        self.sides.iter().take(if self.scanned.is_some() { 1 } else { 2 }).collect()
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        let keys = &self.terms().keys;
        if keys.is_empty() || self.scanned.is_some() {
            return InputDistributionRequirements::new(vec![
                Distribution::SinglePartition;
                self.children().len()
            ]);
        }
        let by_keys = |side: usize| {
            Distribution::KeyPartitioned(keys.iter().map(|pair| pair[side].clone()).collect())
        };
        InputDistributionRequirements::co_partitioned(vec![by_keys(0), by_keys(1)])
    }

    fn required_input_ordering(&self) -> Vec<Option<OrderingRequirements>> {
        let options = SortOptions { descending: false, nulls_first: false };
        let ascending = |key: &Expression| PhysicalSortExpr::new(key.clone(), options);
        let of_side =
            |side| LexOrdering::new(self.terms().of_side(side).map(ascending)).map(Into::into);
        (0..self.children().len()).map(of_side).collect()
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        let mut changed = self.as_ref().clone();
        changed.sides.iter_mut().zip(children).for_each(|(side, child)| *side = child);
        changed.properties = properties(&changed.sides[0], self.schema());
        Ok(Arc::new(changed))
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Expression) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        apply_expression_roots(self.terms().of_side(0).chain(self.terms().of_side(1)), visit)
    }

    fn metrics(&self) -> Option<MetricsSet> {
        self.scanned.as_ref().map(|right| right.scan.metrics.clone_inner())
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let read = |side: &Plan| {
            let batches = side.execute(partition, context.clone());
            batches
                .map(|all| all.try_filter_map(|batch| future::ok(Runs::of_batch(&batch))).boxed())
        };
        let (join, left) = (self.join.clone(), read(&self.sides[0])?);
        let rows = match &self.scanned {
            Some(right) => right.clone().join(join, left, partition),
            None => join_sorted(join, left, read(&self.sides[1])?),
        };
        let schema = self.schema();
        let batches = rows.map(move |runs| to_batch(&runs?, &schema)).boxed();
        let batches = in_batches_of(context.session_config().batch_size(), batches);
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}
