//! Planning a query again when a file is replaced under it, as long as it has returned nothing.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow::array::RecordBatch;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::listing::ListingTable;
use datafusion::datasource::{MemTable, source_as_provider};
use datafusion::error::Result;
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::{SendableRecordBatchStream, SessionState, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning,
    PlanProperties, execute_stream,
};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};

use crate::file::container::source::Attempts;
use crate::table::catalog::provider::TimepackTable;
use crate::table::pushdown::translate::Expression;

type Plan = Arc<dyn ExecutionPlan>;
type Batches = BoxStream<'static, Result<RecordBatch>>;

/// `None` if `plan` reads a table that may give its rows only once. Else whether it reads a folder or a glob.
pub(super) fn check_repeatable(plan: &LogicalPlan) -> Option<bool> {
    let (mut is_repeatable, mut reads_folder) = (true, false);
    let visit = |node: &LogicalPlan| {
        if let LogicalPlan::TableScan(scan) = node {
            let table = source_as_provider(&scan.source)?;
            match table.downcast_ref::<TimepackTable>() {
                Some(own) => reads_folder |= !own.locations.iter().all(|at| at.names_one_file()),
                None => is_repeatable &= table.is::<MemTable>() || table.is::<ListingTable>(),
            }
        }
        Ok(TreeNodeRecursion::Continue)
    };
    plan.apply_with_subqueries(visit).ok()?;
    is_repeatable.then_some(reads_folder)
}

#[derive(Debug)]
pub(super) struct Replan {
    pub planner: Arc<dyn QueryPlanner + Send + Sync>,
    pub plan: LogicalPlan,
    pub state: SessionState,
}

impl Replan {
    /// All the rows, from a new listing.
    async fn start(&self, context: Arc<TaskContext>) -> Result<Batches> {
        let plan = self.planner.create_physical_plan(&self.plan, &self.state).await?;
        if self.state.config().target_partitions() > 1 {
            return Ok(execute_stream(plan, context)?.boxed());
        }
        // Whoever asks for one partition takes the files in their order.
        let partitions = stream::iter(0..plan.output_partitioning().partition_count());
        Ok(partitions
            .map(move |partition| plan.execute(partition, context.clone()))
            .try_flatten()
            .boxed())
    }
}

/// One execution of all the partitions.
#[derive(Debug, Default)]
struct Run {
    started: Vec<usize>,
    has_returned: bool,
    /// One partition has started the whole query again, so the others give nothing.
    is_taken_over: bool,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The root of a plan.
#[derive(Debug)]
pub(in crate::table) struct RetryExec {
    pub input: Plan,
    /// `None` once another has changed the input, which planning again would undo.
    replan: Option<Arc<Replan>>,
    run: Mutex<Arc<Mutex<Run>>>,
    properties: Arc<PlanProperties>,
}

impl RetryExec {
    pub(super) fn new(input: Plan, replan: Option<Arc<Replan>>) -> Self {
        let properties = match input.output_partitioning().partition_count() {
            1 => input.properties().clone(),
            partitions => Arc::new(PlanProperties::new(
                EquivalenceProperties::new(input.schema()),
                Partitioning::UnknownPartitioning(partitions),
                input.pipeline_behavior(),
                input.boundedness(),
            )),
        };
        Self { input, replan, run: Mutex::default(), properties }
    }

    fn run_of(&self, partition: usize) -> Arc<Mutex<Run>> {
        let mut run = lock(&self.run);
        if lock(&run).started.contains(&partition) {
            *run = Arc::default();
        }
        lock(&run).started.push(partition);
        run.clone()
    }
}

async fn first_rows(
    mut rows: Batches,
    run: Arc<Mutex<Run>>,
    replan: Arc<Replan>,
    context: Arc<TaskContext>,
) -> Result<Batches> {
    let (mut first, mut attempts) = (rows.try_next().await, Attempts::default());
    let mut starts_again = {
        let mut run = lock(&run);
        if run.is_taken_over {
            return Ok(stream::empty().boxed());
        }
        run.has_returned |= matches!(first, Ok(Some(_)));
        run.is_taken_over =
            !run.has_returned && first.as_ref().is_err_and(|error| attempts.allow_another(error));
        run.is_taken_over
    };
    while starts_again {
        rows = replan.start(context.clone()).await?;
        first = rows.try_next().await;
        starts_again = first.as_ref().is_err_and(|error| attempts.allow_another(error));
    }
    Ok(first?
        .map_or(stream::empty().boxed(), |first| stream::iter([Ok(first)]).chain(rows).boxed()))
}

impl DisplayAs for RetryExec {
    fn fmt_as(&self, _format: DisplayFormatType, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

impl ExecutionPlan for RetryExec {
    fn name(&self) -> &str {
        "TimepackRetryExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> Result<Plan> {
        Ok(children.pop().map_or(self, |input| Arc::new(Self::new(input, None))))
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
        let rows = self.input.execute(partition, context.clone())?;
        let Some(replan) = self.replan.clone() else { return Ok(rows) };
        let rows = first_rows(rows.boxed(), self.run_of(partition), replan, context);
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), stream::once(rows).try_flatten())))
    }
}
