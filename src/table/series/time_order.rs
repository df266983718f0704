//! `ORDER BY` the time and then the series. Rows in series order need only a stable merge by one number.

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::compute::interleave_record_batch;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, LexOrdering, Partitioning};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PlanProperties,
};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use timepack_codecs::internal::NumberType;

use super::usual::{Plan, usual_plan};
use crate::array::column::kind::to_keys;
use crate::table::pushdown::translate::Expression;

/// A row's time as a key, its batch, and its place there.
type Entry = (u64, u32, u32);

#[derive(Clone, Debug)]
pub(in crate::table) struct TimeOrderExec {
    /// Its partitions, end to end, are in series order. It is no child, so that no rule shuffles it.
    series: Plan,
    order: LexOrdering,
    time_type: NumberType,
    properties: Arc<PlanProperties>,
    /// The input of the sort that this stands in for.
    replaced: Plan,
}

struct Sorted {
    batches: Vec<RecordBatch>,
    entries: Vec<Entry>,
    nulls: Vec<Entry>,
    memory: Vec<MemoryReservation>,
}

impl Sorted {
    fn append(mut self, later: Self) -> Self {
        let earlier = self.batches.len() as u32;
        let renumber = |(key, batch, row): Entry| (key, batch + earlier, row);
        self.entries.extend(later.entries.into_iter().map(renumber));
        self.nulls.extend(later.nulls.into_iter().map(renumber));
        self.batches.extend(later.batches);
        self.memory.extend(later.memory);
        self
    }

    fn rows(&self, entries: &[Entry]) -> Result<RecordBatch> {
        // The cost of interleaving grows with the batches that it is given.
        let (mut used, mut numbers) = (Vec::new(), vec![usize::MAX; self.batches.len()]);
        let place = |&(_, batch, row): &Entry| {
            let number = &mut numbers[batch as usize];
            if *number == usize::MAX {
                *number = used.len();
                used.push(&self.batches[batch as usize]);
            }
            (*number, row as usize)
        };
        let places = Vec::from_iter(entries.iter().map(place));
        Ok(interleave_record_batch(&used, &places)?)
    }
}

impl TimeOrderExec {
    pub(super) fn new(
        series: Plan,
        order: LexOrdering,
        time_type: NumberType,
        replaced: Plan,
    ) -> Self {
        let properties = PlanProperties::new(
            EquivalenceProperties::new_with_orderings(series.schema(), [order.clone()]),
            Partitioning::UnknownPartitioning(1),
            EmissionType::Final,
            Boundedness::Bounded,
        );
        Self { series, order, time_type, properties: Arc::new(properties), replaced }
    }

    /// DataFusion's sort, which can spill, and can go to another machine.
    pub fn usual_plan(&self) -> Result<Plan> {
        usual_plan(&self.replaced, &self.properties)
    }

    async fn sort_partition(self, partition: usize, context: Arc<TaskContext>) -> Result<Sorted> {
        let memory = MemoryConsumer::new(self.name()).register(context.memory_pool());
        let (mut rows, time) = (self.series.execute(partition, context)?, self.order.first());
        let (mut batches, mut entries, mut nulls) = (Vec::new(), Vec::new(), Vec::new());
        let flip = if time.options.descending { u64::MAX } else { 0 };
        while let Some(batch) = rows.try_next().await? {
            let sizes =
                batch.columns().iter().map(|column| column.to_data().get_slice_memory_size());
            let scratch = 2 * size_of::<Entry>() * batch.num_rows();
            memory.try_grow(sizes.sum::<Result<usize, _>>()? + scratch)?;
            let times = time.expr.evaluate(&batch)?.into_array(batch.num_rows())?;
            let keys = to_keys(&times, self.time_type).into_iter().zip(0..);
            let all = keys.map(|(key, row)| (key ^ flip, batches.len() as u32, row));
            match times.nulls() {
                None => entries.extend(all),
                Some(valid) => all.zip(valid).for_each(|(entry, is_valid)| {
                    if is_valid { &mut entries } else { &mut nulls }.push(entry)
                }),
            }
            batches.push(batch);
        }
        // This sort finds the series, which already ascend or descend, and merges them.
        entries.sort_by_key(|entry| entry.0);
        Ok(Sorted { batches, entries, nulls, memory: vec![memory] })
    }

    async fn sort(&self, context: &Arc<TaskContext>) -> Result<Option<Sorted>> {
        let start =
            |partition| SpawnedTask::spawn(self.clone().sort_partition(partition, context.clone()));
        let tasks =
            Vec::from_iter((0..self.series.output_partitioning().partition_count()).map(start));
        let mut parts = Vec::new();
        for task in tasks {
            let joined = task.join_unwind().await;
            parts.push(joined.map_err(|error| DataFusionError::ExecutionJoin(error.into()))??);
        }
        Ok(parts.into_iter().reduce(Sorted::append).map(|mut all| {
            all.entries.sort_by_key(|entry| entry.0);
            let place = if self.order.first().options.nulls_first { 0 } else { all.entries.len() };
            all.entries.splice(place..place, std::mem::take(&mut all.nulls));
            all
        }))
    }

    async fn start(
        self,
        context: Arc<TaskContext>,
    ) -> Result<BoxStream<'static, Result<RecordBatch>>> {
        let sorted = match self.sort(&context).await {
            Err(error) if matches!(error.find_root(), DataFusionError::ResourcesExhausted(_)) => {
                return Ok(self.usual_plan()?.execute(0, context)?.boxed());
            }
            sorted => sorted?,
        };
        let Some(sorted) = sorted else { return Ok(stream::empty().boxed()) };
        let (len, step) = (sorted.entries.len(), context.session_config().batch_size());
        let batch = move |start: usize| sorted.rows(&sorted.entries[start..len.min(start + step)]);
        Ok(stream::iter((0..len).step_by(step)).map(batch).boxed())
    }
}

impl DisplayAs for TimeOrderExec {
    fn fmt_as(&self, format: DisplayFormatType, formatter: &mut fmt::Formatter) -> fmt::Result {
        match format {
            DisplayFormatType::TreeRender => writeln!(formatter, "by time={}", self.order)?,
            _ => write!(formatter, "{}, by time: [{}], of ", self.name(), self.order)?,
        }
        self.series.fmt_as(format, formatter)
    }
}

impl ExecutionPlan for TimeOrderExec {
    fn name(&self) -> &str {
        "TimepackTimeOrderExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        Vec::new()
    }

    fn with_new_children(self: Arc<Self>, _none: Vec<Plan>) -> Result<Plan> {
        Ok(self)
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Expression) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.series.apply_expressions(visit)
    }

    fn metrics(&self) -> Option<MetricsSet> {
        self.series.metrics()
    }

    fn execute(
        &self,
        _only: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let batches = stream::once(self.clone().start(context)).try_flatten();
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}
