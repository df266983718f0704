//! A folder's table as it was at one moment.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{FieldRef, Fields, Schema, SchemaRef};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use object_store::ObjectStore;

use crate::array::plain::repeat::repeat;
use crate::folder::listing::opening::Files;
use crate::folder::listing::snapshot::{Known, Snapshot, sketches};
use crate::folder::location::Location;
use crate::folder::partitions::columns::{check_stored, infer, settle, stored, value_of};
use crate::folder::schema::shape::Shape;
use crate::folder::schema::{merge, sql_schema};
use crate::folder::store::access::display_name;
use crate::{AsyncReader, Error, ReadOptions, Result};

/// The files that a path or a glob had when it was opened. A read fails if one has since been replaced.
pub struct FolderReader {
    pub(super) files: Files,
    pub(super) live: Vec<Known>,
    /// The columns that are in the files.
    pub(super) stored: SchemaRef,
    /// Those, and then the ones that name folders.
    pub schema: SchemaRef,
}

impl FolderReader {
    /// `None` if it has no timepack file.
    pub async fn open(store: Arc<dyn ObjectStore>, folder: &Location) -> Result<Option<Self>> {
        let files = Files::uncached(store);
        let live = Snapshot::live_files(&files, folder).await?;
        if live.is_empty() {
            return Ok(None);
        }
        let (sketches, partitions) =
            (sketches(&live), Vec::from_iter(live.iter().map(|file| &file.slot.listed.partition)));
        let in_folders = infer(&partitions, &sketches);
        let in_folders =
            Vec::from_iter(in_folders.iter().map(|field| settle(field, &partitions, &sketches)));
        let stored = stored(merge(&sketches)?.as_ref(), &in_folders);
        live.iter().try_for_each(|file| check_stored(file.object(), &file.sketch, &stored))?;
        let fields: Vec<FieldRef> = stored.fields().iter().cloned().chain(in_folders).collect();
        let schema = Arc::new(Schema::new_with_metadata(fields, stored.metadata().clone()));
        Ok(Some(Self { files, live, stored, schema }))
    }

    /// How many files it has.
    pub fn file_count(&self) -> usize {
        self.live.len()
    }

    /// How many rows they have.
    pub fn num_rows(&self) -> u64 {
        self.live.iter().map(|file| file.sketch.rows).sum()
    }

    /// The columns that name folders.
    pub fn partition_fields(&self) -> &[FieldRef] {
        &self.schema.fields()[self.stored.fields().len()..]
    }

    /// The columns whose type is settled: one of nothing but nulls may yet take any.
    pub fn settled_fields(&self) -> Fields {
        let has_values = |field: &&FieldRef| {
            self.live.iter().map(|file| &file.sketch).any(|file| {
                file.form.schema.index_of(field.name()).is_ok_and(|at| file.stats[at].values() > 0)
            })
        };
        let typed = self.stored.fields().iter().filter(|field| !field.data_type().is_null());
        typed.filter(has_values).chain(self.partition_fields()).cloned().collect()
    }

    /// Every row, a file after another.
    pub fn rows(&self) -> BoxStream<'_, Result<RecordBatch>> {
        stream::iter(&self.live).then(|file| self.rows_of(file)).try_flatten().boxed()
    }

    async fn rows_of(&self, file: &Known) -> Result<BoxStream<'static, Result<RecordBatch>>> {
        let value = |field: &FieldRef| value_of(field, file.object(), &file.slot.listed.partition);
        let values: Vec<ArrayRef> =
            self.partition_fields().iter().map(value).collect::<Result<_>>()?;
        let shape = Shape::new(&sql_schema(&file.sketch.form.schema), self.stored.clone());
        let (file, schema) = (file.open(&self.files).await?, self.schema.clone());
        let name = file.name.clone();
        let complete = move |batch: Result<RecordBatch>| {
            let (_, mut columns, rows) =
                shape.apply(&batch?).map_err(|error| error.within(&name))?.into_parts();
            for value in &values {
                columns.push(repeat(value, &[rows])?);
            }
            let options = RecordBatchOptions::new().with_row_count(Some(rows));
            RecordBatch::try_new_with_options(schema.clone(), columns, &options)
                .map_err(Error::from)
        };
        Ok(AsyncReader(file).read(&ReadOptions::new())?.map(complete).boxed())
    }

    /// The time column and the series columns of the newest file.
    pub fn time_and_series(&self) -> (Option<usize>, Vec<usize>) {
        let newest = &self.live[self.live.len() - 1].sketch.form;
        let moved = |&column: &usize| self.stored.index_of(newest.schema.field(column).name()).ok();
        (newest.time.as_ref().and_then(moved), newest.series.iter().filter_map(moved).collect())
    }

    /// What each file is called in messages: for a local one, its path.
    pub fn file_names(&self) -> impl Iterator<Item = String> {
        self.live
            .iter()
            .map(|file| display_name(self.files.store.as_ref(), &file.object().location))
    }
}
