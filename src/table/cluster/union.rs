//! A union that gives each row once, however its partitions are shared among tasks.
//!
//! Ballista gives a task its share by cutting the plan's leaves down, but cannot cut a branch that ends
//! in one partition, such as a sort or a total. In DataFusion's union such a branch stays in every
//! task, and is run in place of the others. Here partition `n` is that of each branch in turn.
//! The last child is a *ticket*: a leaf without rows, which once it is cut shows the task's share.

use std::fmt;
use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::common::plan_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning,
    PlanProperties,
};
use futures::{StreamExt, TryStreamExt, stream};

use super::messages::{Share, required};
use crate::table::pushdown::translate::Expression;

type Plan = Arc<dyn ExecutionPlan>;

#[derive(Debug)]
pub(super) struct TaskUnionExec {
    branches: Vec<Plan>,
    ticket: Plan,
    /// `None` until the plan is cut down for a task.
    pub share: Option<Share>,
    properties: Arc<PlanProperties>,
}

fn partitions(plan: &Plan) -> usize {
    plan.output_partitioning().partition_count()
}

fn has_first_partition(ticket: &Plan) -> Result<bool> {
    let source = ticket.downcast_ref::<DataSourceExec>().map(DataSourceExec::data_source);
    let memory = required(source.and_then(|source| source.downcast_ref::<MemorySourceConfig>()))?;
    Ok(memory.partitions().iter().any(|batches| !batches.is_empty()))
}

impl TaskUnionExec {
    /// Planning may yet give a branch up to `target_partitions`.
    pub fn replacing(union: &UnionExec, target_partitions: usize) -> Result<Plan> {
        // The ticket has more partitions than any task, and only the first has a batch.
        let widest = union.inputs().iter().map(partitions).fold(target_partitions, usize::max);
        let mut batches = vec![Vec::new(); widest + 1];
        batches[0].push(RecordBatch::new_empty(union.schema()));
        let ticket = MemorySourceConfig::try_new_exec(&batches, union.schema(), None)?;
        Self::of([union.inputs(), &[ticket as Plan][..]].concat(), None)
    }

    pub fn of(mut children: Vec<Plan>, share: Option<Share>) -> Result<Plan> {
        let (ticket, branches) = (required(children.pop())?, children);
        let count = match &share {
            Some(_) => partitions(&ticket),
            None => branches.iter().map(partitions).fold(1, usize::max),
        };
        if count > partitions(&ticket) {
            return plan_err!("a union has gained more partitions than a cluster can share out");
        }
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(ticket.schema()),
            Partitioning::UnknownPartitioning(count),
            EmissionType::Both,
            Boundedness::Bounded,
        ));
        Ok(Arc::new(Self { branches, ticket, share, properties }))
    }
}

impl DisplayAs for TaskUnionExec {
    fn fmt_as(&self, _format: DisplayFormatType, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

impl ExecutionPlan for TaskUnionExec {
    fn name(&self) -> &str {
        "TimepackUnionExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        self.branches.iter().chain([&self.ticket]).collect()
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false; self.branches.len() + 1]
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        let ticket = required(children.last())?;
        if partitions(ticket) == partitions(&self.ticket) {
            return Self::of(children, self.share.clone());
        }
        let is_first = has_first_partition(ticket)?;
        let others = (0..).zip(&self.branches).filter(|own| !is_first && partitions(own.1) == 1);
        let skipped = others.map(|(place, _)| place).collect();
        Self::of(children, Some(Share { skipped }))
    }

    fn apply_expressions(
        &self,
        _visit: &mut dyn FnMut(&Expression) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let skipped = self.share.as_ref().map_or(&[][..], |share| &share.skipped);
        let branches = (0..)
            .zip(&self.branches)
            .filter(|(place, branch)| !skipped.contains(place) && partition < partitions(branch));
        let branches = Vec::from_iter(branches.map(|(_, branch)| branch.clone()));
        let schema = self.schema();
        // A branch's fields may differ in their names, metadata and whether they can be null.
        let relabel = move |batch: Result<RecordBatch>| {
            let (_, columns, rows) = batch?.into_parts();
            let options = RecordBatchOptions::new().with_row_count(Some(rows));
            Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?)
        };
        let rows = stream::iter(branches)
            .map(move |branch| branch.execute(partition, context.clone()))
            .try_flatten()
            .map(relabel);
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), rows)))
    }
}
