//! A write to a folder that every executor takes part in.
//!
//! Each task leaves its files hidden behind records, and passes on their names. One last task puts a
//! verdict that names them. The files of a task that ran twice, or was taken for dead, are in none.

use std::fmt;
use std::sync::{Arc, LazyLock};

use arrow::array::{AsArray, RecordBatch, StringArray, UInt64Array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt64Type};
use async_trait::async_trait;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::sink::{DataSink, DataSinkExec};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, EmptyRecordBatchStream, ExecutionPlan, ExecutionPlanProperties,
    Partitioning, PlanProperties,
};
use futures::{TryStreamExt, stream};

use super::messages::required;
use crate::array::options::finds_series;
use crate::folder::write::layout::Destination;
use crate::table::pushdown::translate::Expression;
use crate::table::write::sink::Sink;

type Plan = Arc<dyn ExecutionPlan>;

/// A row for each record. The first of a task has all its rows.
static RECORDS: LazyLock<SchemaRef> = LazyLock::new(|| {
    let fields = [("record", DataType::Utf8), ("rows", DataType::UInt64)];
    Arc::new(Schema::new(fields.map(|(name, of)| Field::new(name, of, false)).to_vec()))
});

/// `plan` with its write shared among the partitions, if it is one that needs no single writer.
pub(super) fn share_write(plan: Plan) -> Result<Plan> {
    let Some(write) = plan.downcast_ref::<DataSinkExec>() else { return Ok(plan) };
    let Some(sink) = write.sink().downcast_ref::<Sink>() else { return Ok(plan) };
    let options = &sink.given_options;
    let keeps_query_order = write.sort_order().is_some() && sink.layout.order.is_empty();
    if matches!(sink.layout.destination, Destination::File)
        || keeps_query_order
        || options.upserts
        || finds_series(options, sink.schema().fields())
    {
        return Ok(plan);
    }
    let mut input = write.input();
    if let Some(gather) =
        input.downcast_ref::<CoalescePartitionsExec>().filter(|node| node.fetch().is_none())
    {
        input = gather.input();
    }
    let sink = || {
        let (schema, destination) = (sink.schema().clone(), sink.layout.destination.clone());
        let mut sorting = Sink::new(schema, sink.location.clone(), destination, options.clone())?;
        sorting.stem.clone_from(&sink.stem);
        Result::<_>::Ok(sorting)
    };
    let parts = Arc::new(WritePartsExec::new(input.clone(), Arc::new(sink()?)));
    Ok(CommitParts(sink()?).above(Arc::new(CoalescePartitionsExec::new(parts))))
}

#[derive(Debug)]
pub(super) struct WritePartsExec {
    input: Plan,
    pub sink: Arc<Sink>,
    properties: Arc<PlanProperties>,
}

impl WritePartsExec {
    pub fn new(input: Plan, sink: Arc<Sink>) -> Self {
        let partitions =
            Partitioning::UnknownPartitioning(input.output_partitioning().partition_count());
        let columns = EquivalenceProperties::new(RECORDS.clone());
        let properties =
            PlanProperties::new(columns, partitions, EmissionType::Final, Boundedness::Bounded);
        Self { input, sink, properties: Arc::new(properties) }
    }
}

impl DisplayAs for WritePartsExec {
    fn fmt_as(&self, format: DisplayFormatType, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}: sink=", self.name())?;
        self.sink.fmt_as(format, formatter)
    }
}

impl ExecutionPlan for WritePartsExec {
    fn name(&self) -> &str {
        "TimepackWritePartsExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> Result<Plan> {
        Ok(Arc::new(Self::new(required(children.pop())?, self.sink.clone())))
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
        let (rows, sink) = (self.input.execute(partition, context.clone())?, self.sink.clone());
        let write = async move {
            let (change, stored) = sink.stage(rows, &context, false).await?;
            let records = change.publish_part(&sink.stem).await?;
            let rows = (0..records.len()).map(|record| if record == 0 { stored.rows } else { 0 });
            let rows = Arc::new(UInt64Array::from_iter_values(rows));
            Ok(RecordBatch::try_new(
                RECORDS.clone(),
                vec![Arc::new(StringArray::from(records)), rows],
            )?)
        };
        Ok(Box::pin(RecordBatchStreamAdapter::new(RECORDS.clone(), stream::once(write))))
    }
}

#[derive(Debug)]
pub(super) struct CommitParts(pub Sink);

impl CommitParts {
    pub fn above(self, records: Plan) -> Plan {
        Arc::new(DataSinkExec::new(records, Arc::new(self), None))
    }
}

impl DisplayAs for CommitParts {
    fn fmt_as(&self, _format: DisplayFormatType, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "TimepackCommit(location={})", self.0.location)
    }
}

#[async_trait]
impl DataSink for CommitParts {
    fn schema(&self) -> &SchemaRef {
        &RECORDS
    }

    async fn write_all(
        &self,
        mut parts: SendableRecordBatchStream,
        context: &Arc<TaskContext>,
    ) -> Result<u64> {
        let (mut records, mut rows) = (Vec::new(), 0);
        while let Some(batch) = parts.try_next().await? {
            records.extend(
                required(batch.column(0).as_string_opt::<i32>())?
                    .iter()
                    .flatten()
                    .map(str::to_owned),
            );
            rows += required(batch.column(1).as_primitive_opt::<UInt64Type>())?
                .values()
                .iter()
                .sum::<u64>();
        }
        if records.is_empty() {
            let nothing = Box::pin(EmptyRecordBatchStream::new(self.0.schema().clone()));
            records =
                self.0.stage(nothing, context, true).await?.0.publish_part(&self.0.stem).await?;
        }
        self.0.commit_parts(records, context).await.map(|()| rows)
    }
}
