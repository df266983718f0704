//! Which columns of a write name its folders, and which go into its files.

use std::io::ErrorKind::{PermissionDenied, Unsupported};
use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Schema, SchemaRef};
use object_store::ObjectStore;

use crate::array::plain::leaves::recast;
use crate::folder::listing::files::walk;
use crate::folder::listing::scope::Scope;
use crate::folder::location::Location;
use crate::folder::partitions::columns::record;
use crate::folder::store::access::has_status;
use crate::{Error, ErrorKind, Result, WriteOptions};

#[derive(Clone, Debug)]
pub(crate) enum Destination {
    File,
    Folder {
        partition_columns: Vec<String>,
        keeps_partition_columns: bool,
        writes_empty_file: bool,
    },
}

impl Destination {
    /// A folder that gains no file unless there are rows.
    pub fn folder(partition_columns: Vec<String>) -> Self {
        Self::Folder { partition_columns, keeps_partition_columns: false, writes_empty_file: false }
    }
}

#[derive(Debug)]
pub(crate) struct Layout {
    pub destination: Destination,
    pub partition_columns: Vec<usize>,
    stored_columns: Vec<usize>,
    pub file_schema: SchemaRef,
    /// The given options, less any series column that names folders.
    pub(super) options: WriteOptions,
    /// What the rows must be sorted by: nothing, unless the options name series.
    pub order: Vec<usize>,
}

impl Layout {
    pub fn new(input: &Schema, destination: Destination, options: &WriteOptions) -> Result<Self> {
        let (names, keeps_all) = match &destination {
            Destination::Folder { partition_columns, keeps_partition_columns, .. } => {
                (partition_columns.as_slice(), *keeps_partition_columns)
            }
            Destination::File => (&[][..], true),
        };
        let partition_columns: Vec<usize> =
            names.iter().map(|name| input.index_of(name)).collect::<Result<_, _>>()?;
        let stored_columns: Vec<usize> = (0..input.fields().len())
            .filter(|column| keeps_all || !partition_columns.contains(column))
            .collect();
        let mut file_schema = input.project(&stored_columns)?;
        record(&mut file_schema, partition_columns.iter().map(|&column| input.field(column)));
        let file_schema = Arc::new(file_schema);

        let series = options.plan(input.fields())?.series;
        // A series column that names the folders is the same throughout each file.
        let stored_series = series.iter().filter(|column| stored_columns.contains(column));
        let mut options =
            options.clone().with_series(stored_series.map(|&column| input.field(column).name()));
        // A single file's writer refuses it.
        options.upserts &= matches!(destination, Destination::File);
        let file_order = options.plan(file_schema.fields())?.order();
        let mut order = Vec::new();
        if !series.is_empty() {
            let in_input = file_order.into_iter().map(|column| stored_columns[column]);
            order = partition_columns.iter().copied().chain(in_input).collect();
        }
        Ok(Self { destination, partition_columns, stored_columns, file_schema, options, order })
    }

    /// The columns of `rows` that go into a file, where plain text may have come as a dictionary.
    pub(super) fn stored(&self, rows: &RecordBatch) -> Result<RecordBatch> {
        let columns = self.stored_columns.iter().zip(self.file_schema.fields());
        let columns =
            columns.map(|(&column, field)| recast(rows.column(column), field.data_type()));
        let options = RecordBatchOptions::new().with_row_count(Some(rows.num_rows()));
        let schema = self.file_schema.clone();
        Ok(RecordBatch::try_new_with_options(schema, columns.collect::<Result<_>>()?, &options)?)
    }

    /// Refuses to add files to a `folder` that is partitioned by other columns.
    pub(super) async fn check(&self, store: &dyn ObjectStore, folder: &Location) -> Result<()> {
        let Destination::Folder { partition_columns: names, .. } = &self.destination else {
            return Ok(());
        };
        let is_forbidden = |error: &Error| {
            matches!(error.kind(), ErrorKind::Io(PermissionDenied | Unsupported))
                || has_status(error, "403")
        };
        let first = match walk(store, folder.key(), &Scope::table(), 1).await {
            // Whoever may write but not list is left to the readers' checks.
            Err(error) if is_forbidden(&error) => None,
            listed => listed?.pop(),
        };
        let Some(first) = first else { return Ok(()) };
        let found: Vec<String> = first.partition.into_iter().map(|(name, _)| name).collect();
        let describe = |names: &[String]| match names {
            [] => "not partitioned".to_owned(),
            _ => format!("partitioned by {}", names.join(", ")),
        };
        if found.len() != names.len() || !found.iter().all(|name| names.contains(name)) {
            return Err(Error::invalid(format_args!(
                "{folder} is {}, but these rows are {}",
                describe(&found),
                describe(names)
            )));
        }
        Ok(())
    }
}
