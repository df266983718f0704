//! A folder's table as rows and as a description, without a query.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{FieldRef, Schema, SchemaRef};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use object_store::ObjectStore;

use super::listing::opening::Files;
use super::listing::snapshot::{Known, Snapshot, sketches};
use super::location::Location;
use super::partitions::columns::{check_stored, infer, settle, stored, value_of};
use super::schema::shape::Shape;
use super::schema::{merge, sql_schema};
use crate::array::column::stats::Stats;
use crate::array::plain::repeat::repeat;
use crate::file::read::outline::{Outline, bounds_as_text, outline};
use crate::{AsyncReader, ColumnInfo, Error, FileInfo, ReadOptions, Result};

/// The files that a folder had when it was opened. A read fails if one has since been replaced.
pub struct FolderReader {
    files: Files,
    live: Vec<Known>,
    /// The columns that are in the files.
    stored: SchemaRef,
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

    /// The stored columns of all the files together, each with at most `points` in its course. The time
    /// and the series are the newest file's, and an order is stated only for a single file.
    pub async fn describe(&self, points: usize) -> Result<(FileInfo, Vec<Outline>)> {
        let newest = &self.live[self.live.len() - 1].sketch.form;
        let moved = |&column: &usize| self.stored.index_of(newest.schema.field(column).name()).ok();
        let (rows, fields) = (self.num_rows(), self.stored.fields());
        let column = |field: &FieldRef| ColumnInfo {
            field: field.clone(),
            nulls: rows,
            bytes: 0,
            codecs: Default::default(),
            max_error: None,
        };
        let mut whole = FileInfo {
            rows,
            bytes: 0,
            container: newest.container,
            chunks: 0,
            columns: fields.iter().map(column).collect(),
            time: newest.time.as_ref().and_then(moved),
            series: newest.series.iter().filter_map(moved).collect(),
            order: newest.order.iter().map_while(moved).filter(|_| self.live.len() == 1).collect(),
        };
        let mut courses = vec![Vec::new(); fields.len()];
        for known in &self.live {
            let reader = AsyncReader(known.open(&self.files).await?);
            let share = (points as u64 * known.sketch.rows).div_ceil(rows.max(1)) as usize;
            let (info, outlines) = (reader.info().await?, outline(&reader, share).await?);
            (whole.bytes, whole.chunks) = (whole.bytes + info.bytes, whole.chunks + info.chunks);
            let names = sql_schema(reader.schema());
            for ((own, outline), field) in
                info.columns.into_iter().zip(outlines).zip(names.fields())
            {
                let Ok(column) = self.stored.index_of(field.name()) else { continue };
                courses[column].extend(outline.course);
                add_column(&mut whole.columns[column], own, info.rows);
            }
        }
        let outline = |(field, course): (&FieldRef, Vec<Option<f64>>)| Outline {
            range: self.range_of(field),
            course: course.iter().copied().step_by(course.len().div_ceil(points).max(1)).collect(),
        };
        Ok((whole, fields.iter().zip(courses).map(outline).collect()))
    }

    /// Unknown if the files that have values differ in their types, unless those are all text.
    fn range_of(&self, field: &FieldRef) -> [Option<String>; 2] {
        let found = self.live.iter().filter_map(|file| {
            let (column, own) = file.sketch.form.schema.fields().find(field.name())?;
            Some((own.data_type(), &file.sketch.stats[column])).filter(|found| found.1.values() > 0)
        });
        let (types, stats): (Vec<_>, Vec<_>) = found.unzip();
        match types.iter().all(|own| *own == types[0] || own.is_string() && types[0].is_string()) {
            true if !types.is_empty() => bounds_as_text(&Stats::concat(stats).bounds, types[0]),
            _ => [None, None],
        }
    }
}

fn add_column(whole: &mut ColumnInfo, part: ColumnInfo, rows: u64) {
    whole.nulls -= rows - part.nulls;
    whole.bytes += part.bytes;
    part.codecs
        .into_iter()
        .for_each(|(name, bytes)| *whole.codecs.entry(name).or_default() += bytes);
    whole.max_error = whole.max_error.into_iter().chain(part.max_error).reduce(f64::max);
}
