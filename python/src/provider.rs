//! A table for the DataFusion of the `datafusion` package, which is another copy of the library.
//!
//! Plans that cross between the copies get no pushdown, object stores or runtime. So the scan is
//! planned and run here, and crosses as plain streams. The host has none of our guards, so they
//! come with no order and no statistics.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::TreeNode;
use datafusion::datasource::{TableType, provider_as_source};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{
    Expr, LogicalPlanBuilder, TableProviderFilterPushDown, UNNAMED_TABLE,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use datafusion_ffi::proto::logical_extension_codec::FFI_LogicalExtensionCodec;
use datafusion_ffi::table_provider::FFI_TableProvider;
use futures::{TryStreamExt, stream};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use timepack::TimepackTable;

use crate::engine::{Engine, spawn};

pub fn export<'py>(
    table: Arc<TimepackTable>,
    session: &Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyCapsule>> {
    let (py, engine) = (session.py(), Engine::get()?);
    let host: String = py.import("datafusion")?.getattr("__version__")?.extract()?;
    let major = datafusion_ffi::version();
    if !host.starts_with(&format!("{major}.")) {
        let message = format!("this timepack needs datafusion {major}, not {host}");
        return Err(pyo3::exceptions::PyImportError::new_err(message));
    }
    let capsule = match session.cast::<PyCapsule>() {
        Ok(capsule) => capsule.clone(),
        Err(_) => session.call_method0("__datafusion_logical_extension_codec__")?.cast_into()?,
    };
    let pointer = capsule.pointer_checked(Some(c"datafusion_logical_extension_codec"))?;
    // SAFETY: a capsule of that name holds this type, whose layout is fixed within a major release,
    // and `capsule` keeps it alive until it has been cloned.
    #[allow(unsafe_code)]
    let codec = unsafe { pointer.cast::<FFI_LogicalExtensionCodec>().as_ref() }.clone();
    let provider = FFI_TableProvider::new_with_ffi_codec(
        Arc::new(Exported(table)),
        true,
        Some(engine.runtime.handle().clone()),
        codec,
    );
    PyCapsule::new_with_value(py, provider, c"datafusion_table_provider")
}

#[derive(Debug)]
struct Exported(Arc<TimepackTable>);

fn engine() -> Result<&'static Engine> {
    Engine::get().map_err(|error| datafusion::error::DataFusionError::External(error.into()))
}

#[async_trait]
impl TableProvider for Exported {
    fn schema(&self) -> SchemaRef {
        self.0.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    /// A filter that the host checked again would draw in others, which it can put on the wrong
    /// column. Its functions stay with it, for they may not be ours.
    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        let support = |filter: &&Expr| {
            Ok(match filter.exists(|node| Ok(matches!(node, Expr::ScalarFunction(_))))? {
                true => TableProviderFilterPushDown::Unsupported,
                false => TableProviderFilterPushDown::Exact,
            })
        };
        filters.iter().map(support).collect()
    }

    async fn scan(
        &self,
        _host: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let engine = engine()?;
        let mut rows =
            LogicalPlanBuilder::scan(UNNAMED_TABLE, provider_as_source(self.0.clone()), None)?;
        for filter in filters {
            rows = rows
                .filter(datafusion::logical_expr::expr_rewriter::unnormalize_col(filter.clone()))?;
        }
        if let Some(projection) = projection {
            rows = rows.select(projection.iter().copied())?;
        }
        let rows = rows.build()?;
        let plan = spawn(&engine.runtime, async move {
            engine.parallel_scans.state().create_physical_plan(&rows).await
        })
        .await?;
        let schema = plan.schema();
        let partitions = (0..plan.output_partitioning().partition_count())
            .map(|number| {
                Arc::new(Partition { plan: plan.clone(), number, schema: schema.clone() }) as _
            })
            .collect();
        Ok(Arc::new(StreamingTableExec::try_new(schema, partitions, None, [], false, limit)?))
    }
}

#[derive(Debug)]
struct Partition {
    plan: Arc<dyn ExecutionPlan>,
    number: usize,
    schema: SchemaRef,
}

impl PartitionStream for Partition {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _host: Arc<TaskContext>) -> SendableRecordBatchStream {
        let rows = engine()
            .and_then(|engine| self.plan.execute(self.number, engine.parallel_scans.task_ctx()));
        Box::pin(RecordBatchStreamAdapter::new(
            self.schema.clone(),
            stream::iter([rows]).try_flatten(),
        ))
    }
}
