//! The operator that runs a scan and the stages above it on runs.

use std::fmt;
use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::compute::concat_batches;
use arrow::datatypes::SchemaRef;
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

use super::chain::{Plan, Stage};
use super::lookup::Matcher;
use super::source::Source;
use crate::array::plain::runs::Runs;
use crate::table::aggregate::runs::Aggregation;
use crate::table::pushdown::translate::Expression;
use crate::table::scan::formula::project;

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
        use datafusion::physical_optimizer::PhysicalOptimizerRule;
        use datafusion::physical_optimizer::ensure_requirements::EnsureRequirements;
        use datafusion::physical_plan::sorts::sort::SortExec;

        let mut config = datafusion::common::config::ConfigOptions::new();
        config.execution.target_partitions = self.pipeline.source.partitions();
        let plan = EnsureRequirements::new().optimize(self.replaced.clone(), &config)?;
        Ok(match self.properties.output_ordering() {
            Some(order) => {
                Arc::new(SortExec::new(order.clone(), plan).with_preserve_partitioning(true))
            }
            None => plan,
        })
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
        let lookups = stages.iter().filter_map(|stage| {
            if let Stage::Lookup(lookup) = stage { Some(lookup) } else { None }
        });
        let matchers =
            lookups.zip(tables).map(|(lookup, table)| Matcher::new(lookup.clone(), table.clone()));
        let matchers: Vec<Matcher> = matchers.collect::<Result<_>>()?;
        let hints = matchers
            .iter()
            .flat_map(|matcher| matcher.hints(source.scan.schema.table_schema()))
            .collect();

        let (mut rows, mut matchers) = (source.read(partition, hints).await?, matchers.into_iter());
        for (index, stage) in stages.iter().enumerate() {
            let pipeline = self.pipeline.clone();
            rows = match stage {
                Stage::Window(window) => window.clone().run(rows),
                Stage::Lookup(_) => {
                    let Some(mut matcher) = matchers.next() else { break };
                    rows.map(move |runs| matcher.join(runs?).map(stream::iter))
                        .try_flatten()
                        .boxed()
                }
                _ => rows
                    .try_filter_map(move |runs| future::ready(pipeline.stages[index].apply(runs)))
                    .boxed(),
            };
        }
        let (schema, batch_rows) = (self.schema(), context.session_config().batch_size());
        let batches = match aggregation {
            Some(aggregation) => aggregation.clone().run(rows)?,
            None => rows.map(move |runs| to_batch(&runs?, &schema)).boxed(),
        };
        let cut = move |batch: RecordBatch| {
            let (len, starts) = (batch.num_rows(), (0..batch.num_rows()).step_by(batch_rows));
            stream::iter(
                starts.map(move |start| Ok(batch.slice(start, batch_rows.min(len - start)))),
            )
        };
        Ok(batches.map_ok(cut).try_flatten().boxed())
    }
}

impl Stage {
    /// For a stage that keeps nothing from one batch to the next.
    fn apply(&self, runs: Runs) -> Result<Option<Runs>> {
        match self {
            Self::Project(formulas) => project(formulas, runs).map(Some),
            Self::Filter(formula) => formula.keep(runs),
            Self::Window(_) | Self::Lookup(_) => Ok(Some(runs)),
        }
    }
}

fn to_batch(runs: &Runs, schema: &SchemaRef) -> Result<RecordBatch> {
    let columns =
        (0..runs.columns.len()).map(|column| runs.rows_of(column)).collect::<Result<_, _>>()?;
    let options = RecordBatchOptions::new().with_row_count(Some(runs.len()));
    Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?)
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
        apply_expression_roots(&self.pipeline.source.scan.filters.exact, visit)
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.pipeline.source.scan.metrics.clone_inner())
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
