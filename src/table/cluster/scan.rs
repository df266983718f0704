//! A scan as a message. DataFusion's own leaves out the filters, and some of what makes it correct.

use std::any::Any;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Statistics, not_impl_err, plan_err};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{
    FileGroup, FileScanConfig, FileScanConfigBuilder, FileSource,
};
use datafusion::datasource::source::DataSourceExec;
use datafusion::error::Result;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::from_proto::{
    parse_physical_exprs, parse_protobuf_file_scan_config,
};
use datafusion_proto::physical_plan::to_proto::{
    serialize_file_scan_config, serialize_physical_exprs,
};
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};

use super::messages::{Scan, required};
use crate::file::index::open_file::OpenFile;
use crate::table::aggregate::{AggregateSource, roll_up, scan_config};
use crate::table::scan::opener::PlannedId;
use crate::table::scan::request::TimepackSource;

/// `None` unless `plan` is one of timepack's scans.
pub(super) fn encode(
    plan: &dyn ExecutionPlan,
    codec: &dyn PhysicalExtensionCodec,
    converter: &dyn PhysicalProtoConverterExtension,
) -> Result<Option<Scan>> {
    let Some(config) = scan_config(plan) else { return Ok(None) };
    let source: &dyn Any = config.file_source().as_ref();
    let mut message = Scan::default();
    if let Some(rows) = source.downcast_ref::<TimepackSource>() {
        // Dynamic filters stay behind: nothing would update them.
        message.exact_filters = serialize_physical_exprs(&rows.filters.exact, codec, converter)?;
        message.hints = serialize_physical_exprs(&rows.filters.hints, codec, converter)?;
    } else if let Some(rollup) = source.downcast_ref::<AggregateSource>() {
        let aggregation = without_files(rollup.replaced.clone())?;
        message.aggregation = Some(converter.execution_plan_to_proto(&aggregation, codec)?);
    } else {
        return Ok(None);
    }
    if config.expr_adapter_factory.is_some() {
        return not_impl_err!("a scan with its own expression adapter cannot go to a cluster");
    }
    let id_of = |part: &PartitionedFile| {
        let opened = part.extension::<OpenFile>().map(|file| file.root().id);
        opened.or(part.extension::<PlannedId>().map(|id| id.0)).map_or_else(Vec::new, Vec::from)
    };
    message.file_ids = config.file_groups.iter().flat_map(FileGroup::iter).map(id_of).collect();
    message.preserves_order = config.preserve_order;
    // Only planning needs statistics, and not every type of bound can be encoded.
    let unknown = Statistics::new_unknown(config.file_source().table_schema().table_schema());
    let config = FileScanConfigBuilder::from(config.clone()).with_statistics(unknown).build();
    message.config = Some(serialize_file_scan_config(&config, codec, converter)?);
    Ok(Some(message))
}

fn without_files(plan: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
    let empty = |node: Arc<dyn ExecutionPlan>| {
        let Some(config) = scan_config(node.as_ref()) else { return Ok(Transformed::no(node)) };
        let config = FileScanConfigBuilder::from(config.clone())
            .with_file_groups(vec![FileGroup::default()]);
        Ok(Transformed::yes(DataSourceExec::from_data_source(config.build()) as _))
    };
    plan.transform_up(empty).data()
}

pub(super) fn decode(
    message: Scan,
    context: &PhysicalPlanDecodeContext,
    converter: &dyn PhysicalProtoConverterExtension,
) -> Result<Arc<dyn ExecutionPlan>> {
    let stated = required(message.config)?;
    let schema = FileScanConfig::parse_table_schema_from_proto(&stated)?;
    let source: Arc<dyn FileSource> = match &message.aggregation {
        Some(aggregation) => {
            let aggregation = converter.proto_to_execution_plan(aggregation, context)?;
            let types = |schema: &arrow::datatypes::Schema| {
                Vec::from_iter(schema.fields().iter().map(|field| field.data_type().clone()))
            };
            match roll_up(&aggregation) {
                Some((source, _))
                    if types(source.output.table_schema()) == types(schema.table_schema()) =>
                {
                    Arc::new(AggregateSource { output: schema, ..source })
                }
                _ => return plan_err!("an aggregate changed on its way to an executor"),
            }
        }
        None => {
            let parse =
                |filters| parse_physical_exprs(filters, context, schema.table_schema(), converter);
            let (exact, hints) = (parse(&message.exact_filters)?, parse(&message.hints)?);
            let mut source = TimepackSource::new(schema);
            (source.filters.exact, source.filters.hints) = (exact, hints);
            Arc::new(source)
        }
    };
    let mut config = parse_protobuf_file_scan_config(&stated, context, converter, source)?;
    config.preserve_order = message.preserves_order;
    let mut ids = message.file_ids.into_iter();
    let mut identify = |part: PartitionedFile| match ids.next().map(TryInto::try_into) {
        Some(Ok(id)) => part.with_extension(PlannedId(id)),
        _ => part,
    };
    for group in &mut config.file_groups {
        *group = std::mem::take(group).into_inner().into_iter().map(&mut identify).collect();
    }
    Ok(DataSourceExec::from_data_source(config))
}
