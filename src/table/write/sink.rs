//! Writing the rows of a query to a file, or to new files in a folder.

use std::fmt;
use std::sync::{Arc, OnceLock};

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::datasource::sink::{DataSink, DataSinkExec};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{LexOrdering, LexRequirement};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties,
};
use futures::{StreamExt, TryStreamExt, stream};
use object_store::ObjectStore;

use super::sort::{sort_in, sort_rows};
use super::spill::own_error;
use crate::WriteOptions;
use crate::array::options::finds_series;
use crate::file::pandas::without_range_index;
use crate::folder::change::upsert::Upsert;
use crate::folder::commit::journal::commit_parts;
use crate::folder::commit::publish::Change;
use crate::folder::commit::summarise::keep_up;
use crate::folder::listing::names::new_stem;
use crate::folder::listing::opening::Files;
use crate::folder::location::Location;
use crate::folder::series::head::Head;
use crate::folder::series::inherited::inherited_series;
use crate::folder::series::search::find_series;
use crate::folder::write::layout::{Destination, Layout};
use crate::folder::write::table_writer::{Stored, TableWriter};
use crate::table::scan::files::cached_files;
use crate::table::scan::statistics::ascending;
use crate::table::scan::stores::store_of;

#[derive(Debug)]
pub(crate) struct Sink {
    input_schema: SchemaRef,
    pub location: Location,
    pub layout: Layout,
    /// As the statement gave them.
    pub given_options: WriteOptions,
    /// A cluster runs a write again if its executor dies. Of the attempts at one `stem`, the first to
    /// end counts.
    pub may_be_retried: bool,
    pub stem: String,
    /// What the rows must still be sorted by.
    pub sort_columns: Vec<usize>,
    /// For `EXPLAIN ANALYZE` to show.
    found_series: OnceLock<Vec<String>>,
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
        if !sink.sort_columns.is_empty() && !sink.given_options.upserts {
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
        let layout = match finds_series(&given_options, input_schema.fields()) {
            true => Layout::new(&input_schema, destination, &given_options.without_series()),
            false => Layout::new(&input_schema, destination, &given_options),
        }?;
        Ok(Self {
            input_schema,
            location,
            sort_columns: layout.order.clone(),
            layout,
            given_options,
            may_be_retried: false,
            stem: new_stem(),
            found_series: OnceLock::new(),
        })
    }

    fn files(&self, context: &TaskContext) -> Result<Files> {
        let runtime = context.runtime_env();
        Ok(cached_files(store_of(&runtime, &self.location)?, &runtime))
    }

    /// Nothing becomes visible until every row is written, so a failed query leaves no file.
    async fn write(
        &self,
        rows: SendableRecordBatchStream,
        context: &TaskContext,
    ) -> Result<Stored> {
        let (files, destination) = (self.files(context)?, self.layout.destination.clone());
        let is_one_file = matches!(destination, Destination::File);
        if self.given_options.upserts && !is_one_file {
            let (schema, options) = (self.input_schema.clone(), &self.given_options);
            let upsert = Upsert::plan(&files, &self.location, schema, destination, options).await?;
            let rows = rows.map_err(own_error).boxed();
            return Ok(upsert.run(&files, &self.location, rows, &sort_in(context)).await?);
        }
        let (mut change, stored) = self.stage(rows, context, true).await?;
        if let Some(file) = change.added.pop_if(|_| is_one_file) {
            file.publish(true).await.map_err(|error| error.within(&self.location))?;
        } else if self.may_be_retried {
            self.commit_parts(change.publish_part(&self.stem).await?, context).await?;
        } else {
            change.publish().await?;
            keep_up(&files, self.location.key(), stored.folders.len()).await;
        }
        Ok(stored)
    }

    /// Commits the files that hide behind `records`, unless an earlier attempt has committed its own.
    pub async fn commit_parts(&self, records: Vec<String>, context: &TaskContext) -> Result<()> {
        let (files, table, count) = (self.files(context)?, self.location.key(), records.len());
        if count > 0 {
            commit_parts(&files.store, table, &self.stem, records).await?;
            keep_up(&files, table, count).await;
        }
        Ok(())
    }

    /// Writes `rows` to files that nobody sees yet.
    pub async fn stage(
        &self,
        mut rows: SendableRecordBatchStream,
        context: &TaskContext,
        may_be_empty: bool,
    ) -> Result<(Change, Stored)> {
        let store = store_of(&context.runtime_env(), &self.location)?;
        let (mut found_series, mut found_layout) = (None, None);
        if finds_series(&self.given_options, self.input_schema.fields()) {
            let names;
            (names, rows) = self.find_series(&store, rows).await?;
            let (destination, options) =
                (self.layout.destination.clone(), self.given_options.clone().with_series(&names));
            found_layout = Some(Layout::new(&self.input_schema, destination, &options)?);
            found_series = Some(names);
        }
        let (layout, order) = match &found_layout {
            Some(layout) => (layout, &layout.order),
            None => (&self.layout, &self.sort_columns),
        };
        let mut writer = TableWriter::start(store, &self.location, layout).await?;
        let mut rows = sort_rows(rows, order, context)?;
        while let Some(batch) = rows.try_next().await? {
            writer = writer.write(&batch).await?;
        }
        let (change, stored) = writer.finish(may_be_empty).await?;
        Ok((change, Stored { found_series, ..stored }))
    }

    /// The series columns, and `rows` from their start.
    async fn find_series(
        &self,
        store: &Arc<dyn ObjectStore>,
        rows: SendableRecordBatchStream,
    ) -> Result<(Vec<String>, SendableRecordBatchStream)> {
        if let Destination::Folder { .. } = self.layout.destination
            && let Some(names) = inherited_series(store, &self.location, &self.input_schema).await
        {
            return Ok((names, rows));
        }
        let (schema, mut rows) = (rows.schema(), rows.fuse());
        let (mut head, mut seen) = (Head::new(self.input_schema.clone()), Vec::new());
        while !head.is_complete() {
            let batch = rows.try_next().await?;
            head.push(batch.as_ref());
            seen.extend(batch.map(Ok));
        }
        let names = find_series(&head, &self.given_options)?.names;
        Ok((names, Box::pin(RecordBatchStreamAdapter::new(schema, stream::iter(seen).chain(rows)))))
    }
}

impl DisplayAs for Sink {
    fn fmt_as(&self, _format: DisplayFormatType, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "TimepackSink(location={}, ", self.location)?;
        match self.found_series.get() {
            Some(names) => write!(formatter, "series=[{}])", names.join(", ")),
            None if finds_series(&self.given_options, self.input_schema.fields()) => {
                write!(formatter, "series=auto)")
            }
            None => write!(formatter, "sorts={})", !self.sort_columns.is_empty()),
        }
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
        let stored = self.write(rows, context).await?;
        if let Some(names) = stored.found_series {
            _ = self.found_series.set(names);
        }
        Ok(stored.rows)
    }
}

/// Writes `rows` to the file at `location`, or to new files there if it is a folder. No letter of the
/// name is a wildcard. A column of plain text may come as a dictionary.
pub async fn write_table(
    context: &TaskContext,
    location: &str,
    partition_columns: &[String],
    options: WriteOptions,
    rows: SendableRecordBatchStream,
) -> Result<Stored> {
    let location = Location::literal(location.as_ref()).map_err(|error| error.within(location))?;
    let destination = match location.is_folder() {
        true => Destination::folder(partition_columns.to_vec()),
        false => Destination::File,
    };
    Sink::new(rows.schema(), location, destination, options)?.write(rows, context).await
}
