//! The table provider.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{FieldRef, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::{not_impl_err, plan_err};
use datafusion::datasource::TableType;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileGroup, FileScanConfigBuilder};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::Result;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::logical_expr::dml::InsertOp;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::empty::EmptyExec;

use super::listings::{Listings, StatementStart};
use crate::file::container::source::Attempts;
use crate::file::index::open_file::OpenFile;
use crate::folder::listing::files::{not_found, single_file};
use crate::folder::listing::snapshot::{Known, Snapshot, open_known, sketches};
use crate::folder::location::Location;
use crate::folder::partitions::columns as partition_columns;
use crate::folder::schema;
use crate::folder::write::layout::Destination;
use crate::table::guards::is_guarded;
use crate::table::pushdown::translate::Expression;
use crate::table::scan::metrics::Metrics;
use crate::table::scan::partition_values::{partition_values, prune_partitions};
use crate::table::scan::pruning::{hints, prune_files};
use crate::table::scan::request::TimepackSource;
use crate::table::scan::statistics;
use crate::table::scan::stores::{locate, store_of, store_url};
use crate::table::write::sink::Sink;
use crate::{ScanCounts, WriteOptions};

/// Up to this many sorted files get a partition each, which lets their order reach the planner.
const MOST_ORDERED_FILES: usize = 16;

/// A timepack file, or a folder or glob of them, as a DataFusion table.
///
/// The schema is fixed when the table is opened. Each query lists the files afresh.
#[derive(Debug)]
pub struct TimepackTable {
    pub(crate) locations: Vec<Location>,
    pub(crate) schema: TableSchema,
    /// Files are cast to declared types as they stand, but to inferred ones only without loss.
    pub(crate) is_declared: bool,
    pub(crate) write_options: WriteOptions,
    pub(crate) definition: Option<String>,
    pub(crate) column_defaults: HashMap<String, Expr>,
    pub(crate) listings: Listings,
}

/// What `CREATE EXTERNAL TABLE` said of a table's columns. What it left out is inferred.
#[derive(Default)]
pub(crate) struct Declared {
    pub schema: Option<SchemaRef>,
    pub partition_fields: Vec<FieldRef>,
}

impl TimepackTable {
    /// Opens the file, folder or glob at `location`, a path or a URL of a registered object store.
    pub async fn open(session: &dyn Session, location: &str) -> Result<Self> {
        let table = Self::find(
            session.runtime_env(),
            vec![locate(session.runtime_env(), location).await?],
            Declared::default(),
        )
        .await?;
        table.ok_or_else(|| not_found(location).into())
    }

    /// `None` if there is neither a file nor a declared schema.
    pub(crate) async fn find(
        runtime: &RuntimeEnv,
        locations: Vec<Location>,
        declared: Declared,
    ) -> Result<Option<Self>> {
        let (listings, mut attempts) = (Listings::default(), Attempts::default());
        let (snapshot, known) = loop {
            let snapshot = listings.since(None, runtime, &locations).await?;
            let slots = &snapshot.slots;
            let first = if declared.schema.is_some() { slots.len().saturating_sub(1) } else { 0 };
            match snapshot.live(&slots[first..]).await {
                Err(error) if attempts.allow_another(&error) => {}
                known => break (snapshot, known?),
            }
        };
        let sketches = sketches(&known);
        let columns = match &declared.schema {
            Some(schema) => schema.clone(),
            None if known.is_empty() => return Ok(None),
            None => schema::merge(&sketches)?,
        };

        let mut partition_fields = declared.partition_fields;
        if partition_fields.is_empty() && declared.schema.is_none() {
            let partitions = Vec::from_iter(known.iter().map(|file| &file.slot.listed.partition));
            partition_fields = partition_columns::infer(&partitions, &sketches);
        }
        let partitions = Vec::from_iter(snapshot.slots.iter().map(|slot| &slot.listed.partition));
        for field in &mut partition_fields {
            *field = partition_columns::settle(field, &partitions, &sketches);
        }
        let stored = partition_columns::stored(&columns, &partition_fields);

        // New files follow the newest one, unless the table's options say otherwise.
        let mut write_options = WriteOptions::new();
        if let Some(root) = sketches.last().map(|file| &file.form) {
            let name = |&column: &usize| {
                Some(root.schema.field(column).name()).filter(|name| stored.index_of(name).is_ok())
            };
            write_options =
                root.time.iter().filter_map(name).fold(write_options, WriteOptions::with_time);
            write_options = write_options.with_series(root.series.iter().filter_map(name));
            write_options = write_options.with_container(root.container);
        }
        let schema =
            TableSchema::builder(stored).with_table_partition_cols(partition_fields).build();
        Ok(Some(Self {
            locations,
            schema,
            is_declared: declared.schema.is_some(),
            write_options,
            definition: None,
            column_defaults: HashMap::new(),
            listings,
        }))
    }

    /// Refuses a file whose values would not come out right in the table's columns.
    pub(in crate::table) fn check(&self, file: &Known) -> Result<()> {
        let stored = self.schema.file_schema();
        partition_columns::check_stored(file.object(), &file.sketch, stored)?;
        Ok(if self.is_declared { Ok(()) } else { schema::check_fits(&file.sketch, stored) }?)
    }

    /// The files that `filters` leave, opened; and how many their statistics ruled out.
    async fn open_needed(
        &self,
        snapshot: &Snapshot,
        session: &dyn Session,
        filters: &[Expr],
        exact: &[Expression],
    ) -> Result<(Vec<Known>, Vec<OpenFile>, usize)> {
        if snapshot.slots.is_empty() && self.locations.iter().any(Location::names_one_file) {
            return Err(not_found(&self.locations[0]).into());
        }
        let slots = prune_partitions(
            self.schema.table_partition_cols(),
            session,
            &snapshot.slots,
            filters,
        )?;
        let mut known = snapshot.live(&slots).await?;
        let (live, schema) = (known.len(), self.schema.table_schema());
        if live > 1 && !filters.is_empty() {
            let filters = if exact.is_empty() { &hints(session, schema, filters) } else { exact };
            prune_files(schema, self.schema.file_schema().fields().len(), filters, &mut known);
        }
        known.iter().try_for_each(|file| self.check(file))?;
        let (opened, skipped) = (open_known(&snapshot.files, &known).await?, live - known.len());
        Ok((known, opened, skipped))
    }

    /// The scan of the rows that pass the `exact` filters, which are on all of the table's columns.
    pub(in crate::table) async fn plan_scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        exact: Vec<Expression>,
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let (mut start, mut attempts) = (StatementStart::of(session), Attempts::default());
        let (known, opened, skipped) = loop {
            let snapshot =
                self.listings.since(start.take(), session.runtime_env(), &self.locations).await?;
            match self.open_needed(&snapshot, session, filters, &exact).await {
                Err(error) if attempts.allow_another(&error) => {}
                needed => break needed?,
            }
        };
        let schema = self.schema.table_schema();
        let projection =
            projection.cloned().unwrap_or_else(|| (0..schema.fields().len()).collect());
        if known.is_empty() {
            return Ok(Arc::new(EmptyExec::new(Arc::new(schema.project(&projection)?))));
        }

        let stored = self.schema.file_schema();
        let statistics = statistics::statistics(
            &opened,
            schema,
            projection.iter().copied().filter(|&column| column < stored.fields().len()),
        );
        let partitions = session.config().target_partitions();
        let order = statistics::shared_order(&opened, stored)
            .filter(|_| is_guarded(session) && known.len() <= partitions.max(MOST_ORDERED_FILES));
        let part = |(known, file): (&Known, OpenFile)| {
            let values = partition_values(self.schema.table_partition_cols(), &known.slot.listed)?;
            let part = PartitionedFile::new_from_meta(known.object().clone());
            Ok(part.with_partition_values(values).with_extension(file))
        };
        let parts: Vec<_> = known.iter().zip(opened).map(part).collect::<Result<_>>()?;
        let source = self.source(session, filters, exact);
        if skipped > 0 {
            let mut counts = ScanCounts { files_skipped: skipped as u64, ..ScanCounts::default() };
            Metrics::new(&source.metrics, 0).record(&mut counts);
        }
        let groups = if order.is_some() { parts.len() } else { partitions };

        let config = FileScanConfigBuilder::new(store_url(&self.locations[0])?, Arc::new(source))
            .with_file_groups(FileGroup::new(parts).split_files(groups))
            .with_statistics(statistics)
            .with_output_ordering(order.into_iter().collect())
            .with_projection_indices(Some(projection))?
            .with_limit(limit.filter(|_| filters.is_empty()));
        Ok(DataSourceExec::from_data_source(config.build()))
    }

    /// A session without guards gets only the pruning that `filters` allow.
    fn source(
        &self,
        session: &dyn Session,
        filters: &[Expr],
        exact: Vec<Expression>,
    ) -> TimepackSource {
        let mut source = TimepackSource::new(self.schema.clone());
        (source.takes_filters, source.filters.exact) = (is_guarded(session), exact);
        if !source.takes_filters {
            source.filters.hints = hints(session, &self.schema(), filters);
        }
        source
    }
}

#[async_trait]
impl TableProvider for TimepackTable {
    fn schema(&self) -> SchemaRef {
        self.schema.table_schema().clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn get_table_definition(&self) -> Option<&str> {
        self.definition.as_deref()
    }

    fn get_column_default(&self, column: &str) -> Option<&Expr> {
        self.column_defaults.get(column)
    }

    /// Filters become exact later, when the physical plan offers them to the scan.
    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        Ok(vec![TableProviderFilterPushDown::Inexact; filters.len()])
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.plan_scan(session, projection, filters, Vec::new(), limit).await
    }

    async fn insert_into(
        &self,
        session: &dyn Session,
        input: Arc<dyn ExecutionPlan>,
        operation: InsertOp,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        if operation != InsertOp::Append {
            return not_impl_err!(
                "by INSERT, timepack tables only grow; to replace rows, use the option upsert, DELETE, or COPY to a file"
            );
        }
        let folder = &self.locations[0];
        let store = store_of(session.runtime_env(), folder)?;
        let is_file = matches!(single_file(store.as_ref(), folder).await, Ok(Some(_)));
        if is_file || folder.names_one_file() || folder.is_glob() {
            return plan_err!(
                "INSERT adds a file, so the table's location must be a folder, not {folder}"
            );
        }
        let partition_columns =
            self.schema.table_partition_cols().iter().map(|field| field.name().clone()).collect();
        let destination = Destination::folder(partition_columns);
        Sink::plan(
            input,
            self.schema(),
            folder.clone(),
            destination,
            self.write_options.clone(),
            None,
        )
    }
}
