//! Writing the rows of a query to a file, or to new files in a folder.

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::datasource::sink::{DataSink, DataSinkExec};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{LexOrdering, LexRequirement};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties,
};
use futures::TryStreamExt;

use super::sort::sort_rows;
use crate::WriteOptions;
use crate::file::pandas::without_range_index;
use crate::folder::location::Location;
use crate::folder::write::file_names::new_stem;
use crate::folder::write::layout::{Destination, Layout};
use crate::folder::write::table_writer::TableWriter;
use crate::table::scan::statistics::ascending;
use crate::table::scan::stores::store_of;

#[derive(Debug)]
pub(crate) struct Sink {
    input_schema: SchemaRef,
    pub location: Location,
    pub layout: Layout,
    /// As the statement gave them, to send to a cluster.
    #[cfg_attr(not(feature = "cluster"), expect(dead_code))]
    pub given_options: WriteOptions,
    /// A cluster runs a write again if its executor dies. Every attempt then names its files after
    /// `stem`, and so replaces those of the one before.
    pub may_be_retried: bool,
    pub stem: String,
    /// What the rows must still be sorted by.
    pub sort_columns: Vec<usize>,
}

impl Sink {
    /// The plan that writes `input`: in series order if `options` name series, and else in `order`.
    pub fn plan(
        input: Arc<dyn ExecutionPlan>,
        input_schema: SchemaRef,
        location: Location,
        destination: Destination,
        options: WriteOptions,
        mut order: Option<LexRequirement>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        // A query may have put its rows in any order.
        let input_schema = without_range_index(input_schema);
        let mut sink = Self::new(input_schema, location, destination, options)?;
        if !sink.sort_columns.is_empty() {
            let wanted = ascending(&input.schema(), &sink.sort_columns);
            order = None;
            if input.equivalence_properties().ordering_satisfy(wanted.clone())? {
                (order, sink.sort_columns) = (LexOrdering::new(wanted).map(Into::into), Vec::new());
            }
        }
        Ok(Arc::new(DataSinkExec::new(input, Arc::new(sink), order)))
    }

    pub fn new(
        input_schema: SchemaRef,
        location: Location,
        destination: Destination,
        given_options: WriteOptions,
    ) -> Result<Self> {
        let layout = Layout::new(&input_schema, destination, &given_options)?;
        Ok(Self {
            input_schema,
            location,
            sort_columns: layout.order.clone(),
            layout,
            given_options,
            may_be_retried: false,
            stem: new_stem(),
        })
    }

    /// Returns the rows and the bytes. Nothing becomes visible until every row is written, so a
    /// failed query leaves no file.
    async fn write(
        &self,
        rows: SendableRecordBatchStream,
        context: &TaskContext,
    ) -> Result<(u64, u64)> {
        let store = store_of(&context.runtime_env(), &self.location)?;
        let stem = self.may_be_retried.then(|| self.stem.clone());
        let mut writer = TableWriter::start(store, &self.location, &self.layout, stem).await?;
        let mut rows = sort_rows(rows, &self.sort_columns, context)?;
        while let Some(batch) = rows.try_next().await? {
            writer = writer.write(&batch).await?;
        }
        Ok(writer.commit().await?)
    }
}

impl DisplayAs for Sink {
    fn fmt_as(&self, _format: DisplayFormatType, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(
            formatter,
            "TimepackSink(location={}, sorts={})",
            self.location,
            !self.sort_columns.is_empty()
        )
    }
}

#[async_trait]
impl DataSink for Sink {
    fn schema(&self) -> &SchemaRef {
        &self.input_schema
    }

    async fn write_all(
        &self,
        rows: SendableRecordBatchStream,
        context: &Arc<TaskContext>,
    ) -> Result<u64> {
        Ok(self.write(rows, context).await?.0)
    }
}

/// Writes `rows` to the file at `location`, or to new files there if it is a folder. No letter of the
/// name is a wildcard. Returns the rows and the bytes written.
pub async fn write_table(
    context: &TaskContext,
    location: &str,
    partition_columns: &[String],
    options: WriteOptions,
    rows: SendableRecordBatchStream,
) -> Result<(u64, u64)> {
    let location = Location::literal(location.as_ref()).map_err(|error| error.within(location))?;
    let destination = match location.is_folder() {
        true => Destination::Folder {
            partition_columns: partition_columns.to_vec(),
            keeps_partition_columns: false,
            writes_empty_file: false,
        },
        false => Destination::File,
    };
    Sink::new(rows.schema(), location, destination, options)?.write(rows, context).await
}
