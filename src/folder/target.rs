//! A file or folder that is given rows without a query, and how they get there.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use object_store::ObjectStore;

use super::change::upsert::Upsert;
use super::commit::held::Held;
use super::commit::publish::Change;
use super::listing::opening::Files;
use super::location::Location;
use super::series::head::Head;
use super::series::inherited::inherit;
use super::series::search::find_series;
use super::sort::stream::{Rows, sort_alone};
use super::write::layout::{Destination, Layout};
use super::write::table_writer::{Stored, TableWriter};
use crate::array::options::{finds_series, sort_columns};
use crate::file::pandas::without_range_index;
use crate::{Error, Result, WriteOptions};

/// What new rows are to the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Its first. A file that exists is not replaced.
    Create,
    /// More for a folder, or the first of a file.
    Append,
    /// All of them, in one step.
    Replace,
}

#[derive(Clone)]
pub(super) struct Target {
    pub files: Files,
    pub location: Location,
    pub schema: SchemaRef,
    pub options: WriteOptions,
    pub partition_columns: Vec<String>,
    pub mode: Mode,
}

/// The first rows settle it.
pub(super) enum Plan {
    Write(Layout),
    Upsert(Upsert),
}

pub(super) fn runtime() -> Result<tokio::runtime::Handle> {
    tokio::runtime::Handle::try_current().map_err(Error::invalid)
}

impl Target {
    pub fn new(
        store: Arc<dyn ObjectStore>,
        location: Location,
        schema: SchemaRef,
        options: &WriteOptions,
    ) -> Result<Self> {
        sort_columns(options, schema.fields())?;
        Ok(Self {
            files: Files::uncached(store),
            location,
            schema: without_range_index(schema),
            options: options.clone(),
            partition_columns: Vec::new(),
            mode: Mode::Append,
        })
    }

    pub fn adds_to_folder(&self) -> bool {
        self.location.is_folder() && self.mode != Mode::Replace
    }

    pub fn destination(&self) -> Destination {
        let partition_columns = self.partition_columns.clone();
        // A new table has its columns even without rows.
        let writes_empty_file = self.mode != Mode::Append && partition_columns.is_empty();
        match self.location.is_folder() {
            true => Destination::Folder {
                partition_columns,
                keeps_partition_columns: false,
                writes_empty_file,
            },
            false => Destination::File,
        }
    }

    pub async fn plan(&self, first_rows: &[RecordBatch]) -> Result<Plan> {
        let Self { files, location, schema, options, .. } = self;
        if options.upserts && self.adds_to_folder() {
            let upsert = Upsert::plan(files, location, schema.clone(), self.destination(), options);
            return upsert.await.map(Plan::Upsert);
        }
        let finds_series = finds_series(options, schema.fields());
        let mut options = if finds_series { options.without_series() } else { options.clone() };
        if self.adds_to_folder() {
            // Whoever may write need not be allowed to list or read.
            options = inherit(files, location, schema, options.clone()).await.unwrap_or(options);
        }
        if finds_series && options.series.is_empty() {
            let mut head = Head::new(schema.clone());
            for batch in first_rows.iter().map(Some).chain([None]) {
                if !head.is_complete() {
                    head.push(batch);
                }
            }
            options = options.with_series(find_series(&head, &self.options)?.names);
        }
        Layout::new(schema, self.destination(), &options).map(Plan::Write)
    }

    pub async fn store(&self, plan: &Plan, rows: Rows) -> Result<Stored> {
        let layout = match plan {
            Plan::Upsert(upsert) => {
                return upsert.run(&self.files, &self.location, rows, &sort_alone).await;
            }
            Plan::Write(layout) => layout,
        };
        let writer = TableWriter::start(self.files.store.clone(), &self.location, layout).await?;
        let rows = sort_alone(self.schema.clone(), rows, &layout.order)?;
        let (change, stored) = writer.write_all(rows).await?.finish(true).await?;
        self.publish(change).await.map(|()| stored)
    }

    async fn publish(&self, mut change: Change) -> Result<()> {
        if let Some(file) = change.added.pop_if(|_| !self.location.is_folder()) {
            let published = file.publish(self.mode == Mode::Replace).await;
            return published.map_err(|error| error.within(&self.location));
        }
        if self.adds_to_folder() {
            return change.publish().await;
        }
        let replace = |held: Held| async move {
            held.commit(change.stem, change.added, held.live.clone(), false).await
        };
        Held::during(&self.files, self.location.key(), replace).await
    }
}
