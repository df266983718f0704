//! Running a scan on one file, or on the part of it that a partition owns.

use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::SchemaRef;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileOpenFuture, FileOpener, FileScanConfig};
use datafusion::error::Result;
use datafusion::physical_expr::conjunction_opt;
use datafusion::physical_expr::projection::Projector;
use datafusion::physical_expr::utils::reassign_expr_columns;
use datafusion::physical_expr_adapter::rewrite::rewrite_input_file_name_in_projection;
use datafusion::physical_expr_adapter::{
    DefaultPhysicalExprAdapterFactory, PhysicalExprAdapterFactory,
};
use datafusion::physical_plan::filter::batch_filter;
use futures::{StreamExt, stream};
use object_store::ObjectStore;

use super::file_plan::{FilePlan, columns_of};
use super::metrics::Metrics;
use super::request::TimepackSource;
use crate::file::container::source::replaced;
use crate::file::index::open_file::OpenFile;
use crate::file::read::scan::Scan;
use crate::file::read::selector::Selector;
use crate::folder::listing::opening::Files;
use crate::table::pushdown::translate::Expression;

/// The ID that a file had when the query was planned on another machine.
#[derive(Debug)]
pub(crate) struct PlannedId(pub [u8; 16]);

#[derive(Clone)]
pub(crate) struct Opener {
    pub source: Arc<TimepackSource>,
    files: Files,
    adapters: Arc<dyn PhysicalExprAdapterFactory>,
    pub output_schema: SchemaRef,
    limit: Option<usize>,
    pub metrics: Metrics,
}

impl Opener {
    pub fn new(
        mut source: TimepackSource,
        store: Arc<dyn ObjectStore>,
        config: &FileScanConfig,
        partition: usize,
    ) -> Result<Self> {
        if config.limit.is_some() {
            // A limit counts the scan's own rows, so nothing above may choose or order them.
            (source.filters.dynamic, source.lead) = (Vec::new(), None);
        }
        Ok(Self {
            metrics: Metrics::new(&source.metrics, partition),
            source: Arc::new(source),
            files: Files::uncached(store),
            adapters: config
                .expr_adapter_factory
                .clone()
                .unwrap_or_else(|| Arc::new(DefaultPhysicalExprAdapterFactory)),
            output_schema: config.projected_schema()?,
            limit: config.limit,
        })
    }

    pub async fn plan(&self, part: &PartitionedFile) -> Result<FilePlan> {
        // Thousands of files may each be ruled out without a wait or a row.
        tokio::task::coop::consume_budget().await;
        // Planning leaves the open file here; a plan that was sent elsewhere has lost it.
        let file = match part.extension::<OpenFile>() {
            Some(file) => file.clone(),
            None => self.files.open(&part.object_meta).await?,
        };
        if part.extension::<PlannedId>().is_some_and(|id| id.0 != file.root().id) {
            let place = format!("{} changed after the query was planned", file.name);
            return Err(replaced().within(place).into());
        }
        FilePlan::new(&self.source, self.adapters.as_ref(), part, file)
    }

    async fn start(self, part: PartitionedFile) -> Result<FileScan> {
        let plan = self.plan(&part).await?;
        let projection = rewrite_input_file_name_in_projection(
            self.source.projection.clone(),
            part.object_meta.location.as_ref(),
        )?;
        let projection = projection.try_map_exprs(|expression| plan.adapt(expression))?;
        let columns =
            columns_of(projection.iter().map(|projected| &projected.expr).chain(&plan.residual));
        let decoded_schema = Arc::new(plan.schema.project(&columns)?);
        let on_decoded =
            |expression: Expression| reassign_expr_columns(expression, &decoded_schema);

        let mut rows = plan.rows.clone();
        if let Some(limit) = self.limit.filter(|_| self.source.filters.is_empty()) {
            rows.end = rows.end.min(rows.start.saturating_add(limit as u64));
        }
        let touched = [&columns[..], &plan.dynamic_columns()].concat();
        let mut selector =
            Selector::new(plan.file.clone(), &touched, plan.condition.clone(), vec![rows])
                .cancellable();
        if let Some(lead) = self
            .source
            .lead_in(&plan.file)
            .filter(|lead| plan.dynamic_columns().contains(&lead.column))
        {
            selector = selector.led_by(lead);
        }
        Ok(FileScan {
            scan: Scan::new(selector, columns, self.source.batch_rows)?,
            residual: conjunction_opt(plan.residual.iter().cloned()).map(on_decoded).transpose()?,
            projector: projection.try_map_exprs(on_decoded)?.make_projector(&decoded_schema)?,
            plan,
            opener: self,
        })
    }
}

impl FileOpener for Opener {
    fn open(&self, part: PartitionedFile) -> Result<FileOpenFuture> {
        let started = self.clone().start(part);
        Ok(Box::pin(async move {
            let step =
                async |mut scan: FileScan| Ok(scan.next_batch().await?.map(|batch| (batch, scan)));
            Ok(stream::try_unfold(started.await?, step).boxed())
        }))
    }
}

struct FileScan {
    opener: Opener,
    plan: FilePlan,
    scan: Scan,
    residual: Option<Expression>,
    projector: Projector,
}

impl FileScan {
    async fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        if self.scan.is_between_windows()
            && let Some(condition) = self.plan.changed_condition()
        {
            self.scan.selector.set_condition(&condition);
        }
        let batch = self.scan.next_batch().await;
        self.opener.metrics.record(&mut self.scan.selector.counts);
        let Some(mut batch) = batch? else { return Ok(None) };
        if let Some(residual) = &self.residual {
            batch = batch_filter(&batch, residual)?;
        }
        let (_, columns, rows) = self.projector.project_batch(&batch)?.into_parts();
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        Ok(Some(RecordBatch::try_new_with_options(
            self.opener.output_schema.clone(),
            columns,
            &options,
        )?))
    }
}
