//! Scans and sinks on their way from the scheduler to the executors.

use std::sync::Arc;

use arrow::datatypes::Schema;
use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::datasource::sink::{DataSink, DataSinkExec};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{AggregateUDF, HigherOrderUDF, ScalarUDF, WindowUDF};
use datafusion::physical_expr::{LexOrdering, PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_expr_common::physical_expr::proto_decode::PhysicalExprDecodeCtx;
use datafusion::physical_expr_common::physical_expr::proto_encode::PhysicalExprEncodeCtx;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::from_proto::parse_physical_sort_exprs;
use datafusion_proto::physical_plan::to_proto::serialize_physical_sort_exprs;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};

use super::messages::{Folder, Location, Node, Options, Plan, required};
use super::parts::{CommitParts, WritePartsExec};
use super::union::TaskUnionExec;
use super::{join, messages, scan};
use crate::folder::write::layout::Destination;
use crate::table::aggregate::FloatExtreme;
use crate::table::aggregate::runs::Statistic;
use crate::table::series::exec::RunsExec;
use crate::table::series::join::TimeJoinExec;
use crate::table::series::time_order::TimeOrderExec;
use crate::table::statement::retry::RetryExec;
use crate::table::write::sink::Sink;

/// Encodes timepack's scans, with their filters and aggregates, and its sinks. It hands everything
/// else to another codec: by default Ballista's.
#[derive(Debug)]
pub struct PhysicalCodec(Arc<dyn PhysicalExtensionCodec>);

impl PhysicalCodec {
    /// A codec that hands what is not timepack's to `other`.
    pub fn new(other: Arc<dyn PhysicalExtensionCodec>) -> Self {
        Self(other)
    }

    fn encode_sink(
        &self,
        plan: &dyn ExecutionPlan,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Option<messages::Sink>> {
        let Some(plan) = plan.downcast_ref::<DataSinkExec>() else { return Ok(None) };
        let Some(sink) = plan.sink().downcast_ref::<Sink>() else { return Ok(None) };
        let order = plan.sort_order().iter().flatten().cloned().map(PhysicalSortExpr::from);
        let input_order = serialize_physical_sort_exprs(order, self, converter)?;
        Ok(Some(messages::Sink { input_order, ..describe_sink(sink)? }))
    }
}

fn describe_sink(sink: &Sink) -> Result<messages::Sink> {
    let folder = match sink.layout.destination.clone() {
        Destination::File => None,
        Destination::Folder { partition_columns, keeps_partition_columns, writes_empty_file } => {
            Some(Folder { partition_columns, keeps_partition_columns, writes_empty_file })
        }
    };
    Ok(messages::Sink {
        schema: Some(sink.schema().as_ref().try_into()?),
        location: Some(Location::of(&sink.location)),
        folder,
        options: Some(Options::of(&sink.given_options)),
        input_order: Vec::new(),
        sorts: !sink.sort_columns.is_empty(),
        stem: sink.stem.clone(),
    })
}

/// What stands in for `plan`, if that works only in the process that planned it.
fn usual_plan(plan: &dyn ExecutionPlan) -> Option<Result<Arc<dyn ExecutionPlan>>> {
    (plan.downcast_ref().map(RunsExec::usual_plan))
        .or_else(|| plan.downcast_ref().map(TimeOrderExec::usual_plan))
        .or_else(|| plan.downcast_ref().and_then(TimeJoinExec::usual_plan))
        .or_else(|| plan.downcast_ref::<RetryExec>().map(|retry| Ok(retry.input.clone())))
}

fn parse_sink(message: messages::Sink) -> Result<Sink> {
    let destination = message.folder.map_or(Destination::File, |folder| Destination::Folder {
        partition_columns: folder.partition_columns,
        keeps_partition_columns: folder.keeps_partition_columns,
        writes_empty_file: folder.writes_empty_file,
    });
    let mut sink = Sink::new(
        Arc::new(Schema::try_from(&required(message.schema)?)?),
        required(message.location)?.parse()?,
        destination,
        required(message.options)?.parse()?,
    )?;
    (sink.stem, sink.may_be_retried) = (message.stem, true);
    sink.sort_columns.retain(|_| message.sorts);
    Ok(sink)
}

fn decode_sink(
    message: messages::Sink,
    input: Arc<dyn ExecutionPlan>,
    context: &PhysicalPlanDecodeContext,
    converter: &dyn PhysicalProtoConverterExtension,
) -> Result<Arc<dyn ExecutionPlan>> {
    let order =
        parse_physical_sort_exprs(&message.input_order, context, &input.schema(), converter)?;
    let sink = parse_sink(message)?;
    Ok(Arc::new(DataSinkExec::new(input, Arc::new(sink), LexOrdering::new(order).map(Into::into))))
}

impl Default for PhysicalCodec {
    fn default() -> Self {
        Self::new(Arc::new(BallistaPhysicalExtensionCodec::default()))
    }
}

impl PhysicalExtensionCodec for PhysicalCodec {
    fn try_encode(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        out: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let node = if let Some(scan) = scan::encode(plan.as_ref(), self, converter)? {
            Node::Scan(scan.into())
        } else if let Some(sink) = self.encode_sink(plan.as_ref(), converter)? {
            Node::Sink(sink.into())
        } else if let Some(parts) = plan.downcast_ref::<WritePartsExec>() {
            Node::WriteParts(describe_sink(&parts.sink)?.into())
        } else if let Some(CommitParts(sink)) =
            plan.downcast_ref::<DataSinkExec>().and_then(|plan| plan.sink().downcast_ref())
        {
            Node::CommitParts(describe_sink(sink)?.into())
        } else if let Some(usual) = usual_plan(plan.as_ref()) {
            Node::Usual(converter.execution_plan_to_proto(&usual?, self)?.into())
        } else if let Some(join) = plan.downcast_ref::<TimeJoinExec>() {
            Node::Join(join::encode(join, self, converter)?.into())
        } else if let Some(union) = plan.downcast_ref::<TaskUnionExec>() {
            Node::Union(messages::Union { share: union.share.clone() })
        } else {
            return self.0.try_encode(plan, out, converter);
        };
        messages::write(&Plan { node: Some(node) }, out);
        Ok(())
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let Some(Plan { node }) = messages::read(bytes)? else {
            return self.0.try_decode(bytes, inputs, context, converter);
        };
        let context = &PhysicalPlanDecodeContext::new(context, self);
        let input = || required(inputs.first().cloned());
        match required(node)? {
            Node::Scan(message) => scan::decode(*message, context, converter),
            Node::Usual(plan) => converter.proto_to_execution_plan(&plan, context),
            Node::Join(message) => join::decode(*message, inputs, context, converter),
            Node::Sink(message) => decode_sink(*message, input()?, context, converter),
            Node::WriteParts(message) => {
                Ok(Arc::new(WritePartsExec::new(input()?, parse_sink(*message)?.into())))
            }
            Node::CommitParts(message) => Ok(CommitParts(parse_sink(*message)?).above(input()?)),
            Node::Union(message) => TaskUnionExec::of(inputs.to_vec(), message.share),
        }
    }

    fn try_decode_udaf(&self, name: &str, bytes: &[u8]) -> Result<Arc<AggregateUDF>> {
        let mut ours = [false, true].map(FloatExtreme::function).into_iter();
        ours.find(|function| function.name() == name)
            .or_else(|| Statistic::named(name))
            .map_or_else(|| self.0.try_decode_udaf(name, bytes), Ok)
    }

    super::hand_on_functions!();

    fn try_encode_expr(
        &self,
        expression: &Arc<dyn PhysicalExpr>,
        out: &mut Vec<u8>,
        context: &PhysicalExprEncodeCtx,
    ) -> Result<()> {
        self.0.try_encode_expr(expression, out, context)
    }

    fn try_decode_expr(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn PhysicalExpr>],
        context: &PhysicalExprDecodeCtx,
    ) -> Result<Arc<dyn PhysicalExpr>> {
        self.0.try_decode_expr(bytes, inputs, context)
    }
}
