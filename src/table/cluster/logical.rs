//! Tables and formats on their way from the client to the scheduler.

use std::any::Any;
use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{Schema, SchemaRef};
use ballista_core::serde::BallistaLogicalExtensionCodec;
use datafusion::catalog::TableProvider;
use datafusion::common::{TableReference, plan_err};
use datafusion::datasource::file_format::FileFormatFactory;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{
    AggregateUDF, Extension, HigherOrderUDF, LogicalPlan, ScalarUDF, WindowUDF,
};
use datafusion_proto::logical_plan::LogicalExtensionCodec;

use super::copy::Carrier;
use super::messages;
use super::messages::{Format, Location, Options, Table, required};
use crate::TimepackTable;
use crate::table::catalog::format::FormatFactory;

/// Encodes timepack's tables and `COPY` targets, and hands everything else to another codec: by
/// default Ballista's.
#[derive(Debug)]
pub struct LogicalCodec(Arc<dyn LogicalExtensionCodec>);

impl LogicalCodec {
    /// A codec that hands what is not timepack's to `other`.
    pub fn new(other: Arc<dyn LogicalExtensionCodec>) -> Self {
        Self(other)
    }
}

impl Default for LogicalCodec {
    fn default() -> Self {
        Self::new(Arc::new(BallistaLogicalExtensionCodec::default()))
    }
}

impl LogicalExtensionCodec for LogicalCodec {
    fn try_encode_table_provider(
        &self,
        name: &TableReference,
        provider: Arc<dyn TableProvider>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let Some(table) = provider.downcast_ref::<TimepackTable>() else {
            return self.0.try_encode_table_provider(name, provider, out);
        };
        let message = Table {
            locations: table.locations.iter().map(Location::of).collect(),
            stored_columns: table.schema.file_schema().fields().len() as u64,
            is_declared: table.is_declared,
            options: Some(Options::of(&table.write_options)),
        };
        messages::write(&message, out);
        Ok(())
    }

    fn try_decode_table_provider(
        &self,
        bytes: &[u8],
        name: &TableReference,
        schema: SchemaRef,
        context: &TaskContext,
    ) -> Result<Arc<dyn TableProvider>> {
        let Some(table) = messages::read::<Table>(bytes)? else {
            return self.0.try_decode_table_provider(bytes, name, schema, context);
        };
        let (stored, in_folders) =
            required(schema.fields().split_at_checked(table.stored_columns as usize))?;
        let stored =
            Arc::new(Schema::new_with_metadata(stored.to_vec(), schema.metadata().clone()));
        required(table.locations.first())?;
        Ok(Arc::new(TimepackTable {
            locations: table.locations.into_iter().map(Location::parse).collect::<Result<_>>()?,
            schema: TableSchema::builder(stored)
                .with_table_partition_cols(in_folders.to_vec())
                .build(),
            is_declared: table.is_declared,
            write_options: required(table.options)?.parse()?,
            // The client has used these already.
            definition: None,
            column_defaults: HashMap::new(),
            listings: Default::default(),
        }))
    }

    fn try_encode_file_format(
        &self,
        out: &mut Vec<u8>,
        format: Arc<dyn FileFormatFactory>,
    ) -> Result<()> {
        let is_ours = |format: &dyn Any| format.is::<FormatFactory>();
        let Some(carrier) = Carrier::of(&format) else {
            if is_ours(format.as_ref()) {
                return plan_err!("COPY needs timepack::cluster::install in the client's session");
            }
            return self.0.try_encode_file_format(out, format);
        };
        let mut message = Format { options: carrier.options.clone(), other: None };
        if !is_ours(carrier.format.as_ref()) {
            self.0
                .try_encode_file_format(message.other.insert(Vec::new()), carrier.format.clone())?;
        }
        messages::write(&message, out);
        Ok(())
    }

    fn try_decode_file_format(
        &self,
        bytes: &[u8],
        context: &TaskContext,
    ) -> Result<Arc<dyn FileFormatFactory>> {
        let Some(Format { options, other }) = messages::read(bytes)? else {
            return self.0.try_decode_file_format(bytes, context);
        };
        let format = match other {
            Some(other) => self.0.try_decode_file_format(&other, context)?,
            None => Arc::new(FormatFactory),
        };
        Ok(Arc::new(Carrier { format, options, has_arrived: true }))
    }

    fn try_encode(&self, node: &Extension, out: &mut Vec<u8>) -> Result<()> {
        self.0.try_encode(node, out)
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[LogicalPlan],
        context: &TaskContext,
    ) -> Result<Extension> {
        self.0.try_decode(bytes, inputs, context)
    }

    super::hand_on_functions!();

    fn try_decode_udaf(&self, name: &str, bytes: &[u8]) -> Result<Arc<AggregateUDF>> {
        self.0.try_decode_udaf(name, bytes)
    }
}
