//! The table provider.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{FieldRef, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::{DFSchema, not_impl_err, plan_err};
use datafusion::datasource::TableType;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileGroup, FileScanConfigBuilder};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::Result;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::logical_expr::dml::InsertOp;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::empty::EmptyExec;

use crate::WriteOptions;
use crate::folder::listing::files::{Listed, list, not_found, single_file};
use crate::folder::location::Location;
use crate::folder::partitions::columns as partition_columns;
use crate::folder::replaced::find_replaced;
use crate::folder::schema;
use crate::folder::write::layout::Destination;
use crate::table::guards::is_guarded;
use crate::table::pushdown::translate::Expression;
use crate::table::scan::files::Files;
use crate::table::scan::partition_values::{partitioned_file, prune_partitions};
use crate::table::scan::request::TimepackSource;
use crate::table::scan::statistics;
use crate::table::scan::stores::{locate, store_of, store_url};
use crate::table::write::sink::Sink;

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
        let (files, listed) = list_all(runtime, &locations).await?;
        let (objects, partitions): (Vec<_>, Vec<_>) =
            listed.into_iter().map(|listed| (listed.object, listed.partition)).unzip();
        let needed = if declared.schema.is_some() {
            &objects[objects.len().saturating_sub(1)..]
        } else {
            &objects
        };
        let opened = files.open_all(needed).await?;
        let columns = match &declared.schema {
            Some(schema) => schema.clone(),
            None if opened.is_empty() => return Ok(None),
            None => schema::merge(&opened)?,
        };

        let mut partition_fields = declared.partition_fields;
        if partition_fields.is_empty() && declared.schema.is_none() {
            partition_fields = partition_columns::infer(&partitions, &opened);
        }
        for field in &mut partition_fields {
            *field = partition_columns::settle(field, &partitions, &opened);
        }
        let is_stored = |field: &&FieldRef| {
            partition_fields.iter().all(|partition| partition.name() != field.name())
        };
        let stored: Vec<FieldRef> = columns.fields().iter().filter(is_stored).cloned().collect();
        let mut metadata = columns.metadata().clone();
        metadata.remove(partition_columns::TYPES_KEY);
        let stored = Arc::new(Schema::new_with_metadata(stored, metadata));

        // New files follow the newest one, unless the table's options say otherwise.
        let mut write_options = WriteOptions::new();
        if let Some(root) = opened.last().map(|file| file.root()) {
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
        }))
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
        let (files, listed) = list_all(session.runtime_env(), &self.locations).await?;
        if listed.is_empty() && self.locations.iter().any(Location::names_one_file) {
            return Err(not_found(&self.locations[0]).into());
        }
        let columns = self.schema.table_partition_cols();
        let mut parts: Vec<PartitionedFile> = listed
            .into_iter()
            .map(|listed| partitioned_file(columns, listed))
            .collect::<Result<_>>()?;
        prune_partitions(columns, session, &mut parts, filters)?;
        let schema = self.schema.table_schema();
        let projection =
            projection.cloned().unwrap_or_else(|| (0..schema.fields().len()).collect());
        if parts.is_empty() {
            return Ok(Arc::new(EmptyExec::new(Arc::new(schema.project(&projection)?))));
        }

        let objects: Vec<_> = parts.iter().map(|part| part.object_meta.clone()).collect();
        let opened = files.open_all(&objects).await?;
        let is_replaced = find_replaced(&objects, &opened);
        let live = parts.into_iter().zip(opened).zip(is_replaced).filter(|file| !file.1);
        let (parts, opened): (Vec<_>, Vec<_>) = live.map(|file| file.0).unzip();
        let stored = self.schema.file_schema();
        for (part, file) in parts.iter().zip(&opened) {
            partition_columns::check_stored(&part.object_meta, file, stored)?;
            if !self.is_declared {
                schema::check_fits(file, stored)?;
            }
        }
        let statistics = statistics::statistics(
            &opened,
            schema,
            projection.iter().copied().filter(|&column| column < stored.fields().len()),
        );
        let partitions = session.config().target_partitions();
        let order = statistics::shared_order(&opened, stored)
            .filter(|_| is_guarded(session) && parts.len() <= partitions.max(MOST_ORDERED_FILES));
        let parts: Vec<_> =
            parts.into_iter().zip(opened).map(|(part, file)| part.with_extension(file)).collect();
        let groups = if order.is_some() { parts.len() } else { partitions };

        let config = FileScanConfigBuilder::new(
            store_url(&self.locations[0])?,
            Arc::new(self.source(session, filters, exact)),
        )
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
        if !source.takes_filters
            && let Ok(schema) = DFSchema::try_from(self.schema())
        {
            let hint = |filter: &Expr| {
                session.create_physical_expr(unnormalize_col(filter.clone()), &schema).ok()
            };
            source.filters.hints =
                filters.iter().filter(|filter| !filter.is_volatile()).filter_map(hint).collect();
        }
        source
    }
}

async fn list_all(runtime: &RuntimeEnv, locations: &[Location]) -> Result<(Files, Vec<Listed>)> {
    let Some(first) = locations.first() else {
        return plan_err!("a table needs a location");
    };
    if locations.iter().any(|location| location.store() != first.store()) {
        return plan_err!("the locations of a table must all be in one object store");
    }
    let files = Files::new(store_of(runtime, first)?, Some(runtime));
    let mut listed = Vec::new();
    for location in locations {
        listed.extend(list(files.store.as_ref(), location).await?);
    }
    let mut seen = hashbrown::HashSet::new();
    listed.retain(|file| seen.insert(file.object.location.clone()));
    Ok((files, listed))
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
                "timepack tables only grow; use INSERT INTO, or COPY to replace a file"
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
        let destination = Destination::Folder {
            partition_columns,
            keeps_partition_columns: false,
            writes_empty_file: false,
        };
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
