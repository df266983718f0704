//! The operator that runs a scan and the stages above it on runs.

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use datafusion::common::internal_datafusion_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::physical_plan::FileSource;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{Distribution, EquivalenceProperties, Partitioning};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, InputDistributionRequirements, PlanProperties,
    apply_expression_roots,
};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt, future};
use tokio::sync::OnceCell;

use super::join::{Scanned, TimeJoin, join_in_memory};
use super::lookup::{Lookup, Matcher};
use super::source::{Source, in_batches_of, to_batch};
use super::step::Step;
use super::usual::Plan;
use super::window::Window;
use crate::table::aggregate::runs::Aggregation;
use crate::table::pushdown::translate::Expression;
use crate::table::scan::request::TimepackSource;

#[derive(Debug)]
pub(super) enum Stage {
    Step(Arc<Step>),
    Window(Arc<Window>),
    /// In the next of the small tables.
    Lookup(Arc<Lookup>),
    /// To a table in series order, or else to the next of the small tables.
    Join(Arc<TimeJoin>, Option<Arc<Scanned>>),
}

impl Stage {
    pub fn is_projection(&self) -> bool {
        matches!(self, Self::Step(step) if matches!(**step, Step::Project(_)))
    }
}

#[derive(Debug)]
pub(super) struct Pipeline {
    pub source: Source,
    pub stages: Vec<Stage>,
    /// Without one, the rows are the result.
    pub aggregation: Option<Arc<Aggregation>>,
    pub descriptions: Vec<String>,
}

/// The rows of the small tables, read by whichever partition asks first.
type SmallRows = OnceCell<Result<(Vec<RecordBatch>, MemoryReservation), Arc<DataFusionError>>>;

#[derive(Clone, Debug)]
pub(in crate::table) struct RunsExec {
    pipeline: Arc<Pipeline>,
    small_tables: Vec<Plan>,
    small_rows: Arc<SmallRows>,
    properties: Arc<PlanProperties>,
    /// The operators that this stands in for, as they were before partitioning.
    #[cfg_attr(not(feature = "cluster"), expect(dead_code))]
    replaced: Plan,
}

impl RunsExec {
    pub(super) fn new(
        pipeline: Pipeline,
        small_tables: Vec<Plan>,
        known: EquivalenceProperties,
        replaced: Plan,
    ) -> Self {
        let partitioning = Partitioning::UnknownPartitioning(pipeline.source.partitions());
        let properties = PlanProperties::new(
            known,
            partitioning,
            EmissionType::Incremental,
            Boundedness::Bounded,
        );
        Self {
            pipeline: Arc::new(pipeline),
            small_tables,
            small_rows: Arc::default(),
            properties: Arc::new(properties),
            replaced,
        }
    }

    /// DataFusion's own operators for the same rows in the same order, which can go to another machine.
    #[cfg(feature = "cluster")]
    pub fn usual_plan(&self) -> Result<Plan> {
        super::usual::usual_plan(&self.replaced, &self.properties)
    }

    async fn read_small_tables(
        &self,
        context: &Arc<TaskContext>,
    ) -> Result<(Vec<RecordBatch>, MemoryReservation)> {
        let (memory, mut tables) =
            (MemoryConsumer::new(self.name()).register(context.memory_pool()), Vec::new());
        for table in &self.small_tables {
            let rows = table.execute(0, context.clone())?;
            let reserve = |batch: RecordBatch| {
                future::ready(memory.try_grow(batch.get_array_memory_size()).map(|()| batch))
            };
            let batches: Vec<RecordBatch> = rows.and_then(reserve).try_collect().await?;
            tables.push(concat_batches(&table.schema(), &batches)?);
        }
        Ok((tables, memory))
    }

    async fn start(
        self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<BoxStream<'static, Result<RecordBatch>>> {
        let read = async || self.read_small_tables(&context).await.map_err(Arc::new);
        let (tables, _) = self
            .small_rows
            .get_or_init(read)
            .await
            .as_ref()
            .map_err(|error| DataFusionError::Shared(error.clone()))?;
        let Pipeline { source, stages, aggregation, .. } = self.pipeline.as_ref();
        let in_memory = |stage: &&Stage| matches!(stage, Stage::Lookup(_) | Stage::Join(_, None));
        let mut matchers = Vec::new();
        for (stage, table) in stages.iter().filter(in_memory).zip(tables) {
            if let Stage::Lookup(lookup) = stage {
                matchers.push(Matcher::new(lookup.clone(), table.clone())?);
            }
        }
        let hints = matchers
            .iter()
            .flat_map(|matcher| matcher.hints(source.scan.schema.table_schema()))
            .collect();

        let mut rows = source.read(partition, hints).await?;
        let (mut matchers, mut tables) = (matchers.into_iter(), tables.iter());
        let missing = || internal_datafusion_err!("a join has lost its small table");
        for stage in stages {
            rows = match stage {
                Stage::Step(step) => step.clone().run(rows),
                Stage::Window(window) => window.clone().run(rows),
                Stage::Lookup(_) => {
                    let mut matcher = tables.next().and(matchers.next()).ok_or_else(missing)?;
                    rows.map(move |runs| matcher.join(runs?).map(stream::iter))
                        .try_flatten()
                        .boxed()
                }
                Stage::Join(join, Some(right)) => right.clone().join(join.clone(), rows, partition),
                Stage::Join(join, None) => {
                    join_in_memory(join.clone(), rows, tables.next().ok_or_else(missing)?)?
                }
            };
        }
        let schema = self.schema();
        let batches = match aggregation {
            Some(aggregation) => aggregation.clone().run(rows)?,
            None => rows.map(move |runs| to_batch(&runs?, &schema)).boxed(),
        };
        Ok(in_batches_of(context.session_config().batch_size(), batches))
    }

    /// Its own, and those of the right sides that it reads.
    fn scans(&self) -> impl Iterator<Item = &TimepackSource> {
        let joined = self.pipeline.stages.iter().filter_map(|stage| match stage {
            Stage::Join(_, Some(right)) => Some(&right.scan),
            _ => None,
        });
        [&self.pipeline.source.scan].into_iter().chain(joined)
    }
}

impl DisplayAs for RunsExec {
    fn fmt_as(&self, format: DisplayFormatType, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Pipeline { source, descriptions, .. } = self.pipeline.as_ref();
        if format == DisplayFormatType::TreeRender {
            source.scan.fmt_extra(format, formatter)?;
            return descriptions
                .iter()
                .try_for_each(|step| writeln!(formatter, "{}", step.replacen(": ", "=", 1)));
        }
        write!(formatter, "{}: {} groups of files", self.name(), source.partitions())?;
        source.scan.fmt_extra(format, formatter)?;
        descriptions.iter().try_for_each(|step| write!(formatter, ", {step}"))
    }
}

impl ExecutionPlan for RunsExec {
    fn name(&self) -> &str {
        "TimepackRunsExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        self.small_tables.iter().collect()
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        InputDistributionRequirements::new(vec![
            Distribution::SinglePartition;
            self.small_tables.len()
        ])
    }

    fn with_new_children(self: Arc<Self>, small_tables: Vec<Plan>) -> Result<Plan> {
        Ok(Arc::new(Self { small_tables, small_rows: Arc::default(), ..self.as_ref().clone() }))
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Expression) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        apply_expression_roots(self.scans().flat_map(|scan| &scan.filters.exact), visit)
    }

    fn metrics(&self) -> Option<MetricsSet> {
        let mut all = MetricsSet::new();
        for scan in self.scans() {
            scan.metrics.clone_inner().iter().for_each(|metric| all.push(metric.clone()));
        }
        Some(all)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let batches = stream::once(self.clone().start(partition, context)).try_flatten();
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}
