//! Adding rows to a folder in place of those that have the same series and time.
//!
//! The new rows are sorted by that key and taken a slab at a time, so neither they nor the table need
//! fit in memory. Only chunks whose statistics allow a slab's keys are read.

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{DataType, Schema, SchemaRef};
use futures::channel::mpsc;
use futures::{SinkExt, StreamExt, TryStreamExt, stream};

use super::chunks::Losses;
use super::keys::{NewRows, Tolerance};
use super::rewrite::commit;
use crate::array::options::finds_series;
use crate::array::plain::dictionaries::join;
use crate::array::plain::key_width::{narrow, wide_schema};
use crate::array::plain::leaves::recast;
use crate::array::plain::slices::bytes_of;
use crate::file::index::root::Root;
use crate::folder::commit::held::Held;
use crate::folder::listing::opening::Files;
use crate::folder::location::Location;
use crate::folder::series::inherited::inherit;
use crate::folder::sort::stream::{Rows, Sort};
use crate::folder::write::layout::{Destination, Layout};
use crate::folder::write::table_writer::{Stored, TableWriter};
use crate::{Error, Result, WriteOptions};

const SLAB_ROWS: usize = 1 << 20;
const SLAB_BYTES: usize = 64 << 20;

pub(crate) struct Upsert {
    schema: SchemaRef,
    layout: Layout,
    key: Vec<usize>,
    /// The time column, if there are no series.
    lone_time: Option<String>,
    tolerances: Vec<Tolerance>,
}

/// Refuses a table with no series in which some column besides the `time` could tell series apart.
fn check_one_series(schema: &Schema, time: &str) -> Result<()> {
    let is_measure = |own: &DataType| own.is_floating() || own.is_null();
    match schema.fields().iter().all(|field| field.name() == time || is_measure(field.data_type()))
    {
        true => Ok(()),
        false => Err(Error::invalid(
            "an upsert needs the series columns; name them, or name the time column as the series if there is only one",
        )),
    }
}

fn rounded_key(name: &str) -> Error {
    Error::invalid(format_args!(
        "an upsert finds rows by {name:?}, so that cannot have a maximum error"
    ))
}

impl Upsert {
    /// Where `options` name no series, they are the folder's, within each partition. They are never
    /// guessed, since a wrong guess would lose rows.
    pub async fn plan(
        files: &Files,
        folder: &Location,
        schema: SchemaRef,
        destination: Destination,
        options: &WriteOptions,
    ) -> Result<Self> {
        let are_named = !options.series.is_empty() && !finds_series(options, schema.fields());
        let options = if are_named { options.clone() } else { options.without_series() };
        let options = inherit(files, folder, &schema, options).await?;
        let (layout, plan) =
            (Layout::new(&schema, destination, &options)?, options.plan(schema.fields())?);
        let Some(time) = plan.time else {
            return Err(Error::invalid(
                "an upsert needs a time column, and none is a timestamp; name it",
            ));
        };
        let lone_time = plan.series.is_empty().then(|| schema.field(time).name().clone());
        lone_time.iter().try_for_each(|time| check_one_series(&layout.file_schema, time))?;
        let own = plan.order();
        let in_folders =
            layout.partition_columns.iter().filter(|column| !are_named || own.contains(column));
        let mut key = Vec::from_iter(in_folders.copied());
        key.extend(Vec::from_iter(own.iter().filter(|column| !key.contains(column))));
        let mut tolerances = vec![None; plan.columns.len()];
        for &(column, bound) in &plan.max_errors {
            if key.contains(&column) {
                return Err(rounded_key(schema.field(column).name()));
            }
            tolerances[column] =
                plan.columns[column].numbers.max_error.map(|stored| (bound, stored));
        }
        Ok(Self { schema, layout, key, lone_time, tolerances })
    }

    /// A column of plain text in `rows` may come as a dictionary.
    pub async fn run(
        &self,
        files: &Files,
        folder: &Location,
        rows: Rows,
        sort: Sort<'_>,
    ) -> Result<Stored> {
        let mut sorted = sort(self.schema.clone(), rows, &self.key)?;
        // By now the input has ended, so a slow one keeps nobody waiting for the claim.
        let first = sorted.try_next().await?;
        let sorted = stream::iter(first.map(Ok)).chain(sorted).boxed();
        let work = |held: Held| async move { self.run_held(&held, folder, sorted, sort).await };
        Held::during(files, folder.key(), work).await
    }

    /// Refuses a stored file in which the key could find rows that are not meant, or miss those that are.
    fn check_key(&self, stored: &Root) -> Result<()> {
        let name = |column: usize| stored.schema.field(column).name();
        self.lone_time.iter().try_for_each(|time| check_one_series(&stored.schema, time))?;
        let mut series = stored.series.iter().copied().map(name);
        if let Some(lacking) = series.find(|name| self.schema.index_of(name).is_err()) {
            return Err(Error::invalid(format_args!(
                "its series need the column {lacking:?}, which the new rows lack"
            )));
        }
        let is_key =
            |name: &&String| self.key.iter().any(|&key| self.schema.field(key).name() == *name);
        let rounded = stored.max_errors.iter().map(|lossy| name(lossy.0)).find(is_key);
        rounded.map_or(Ok(()), |name| Err(rounded_key(name)))
    }

    async fn run_held(
        &self,
        held: &Held,
        folder: &Location,
        sorted: Rows,
        sort: Sort<'_>,
    ) -> Result<Stored> {
        for file in &held.live {
            self.check_key(&file.sketch.form).map_err(|error| error.within(&file.sketch.name))?;
        }
        let (sender, wanted) = mpsc::channel(0);
        let order = if self.layout.order == self.key { &[][..] } else { &self.layout.order };
        let wanted = sort(self.schema.clone(), wanted.map(Ok).boxed(), order)?;
        let write = async {
            let writer = TableWriter::start(held.files.store.clone(), folder, &self.layout).await?;
            // An unchanged table gains no empty file.
            writer.write_all(wanted).await?.finish(held.live.is_empty()).await
        };
        let (mut losses, (change, stored)) =
            futures::try_join!(self.sift(held, sorted, sender), write)?;
        losses.retain(|lost| lost.rows > 0);
        let replaced = losses.iter().map(|lost| lost.rows).sum();
        commit(held, change.stem, change.added, losses).await?;
        Ok(Stored { replaced, ..stored })
    }

    /// Passes on the `sorted` rows that are not stored yet, and returns those that they replace.
    async fn sift(
        &self,
        held: &Held,
        sorted: Rows,
        mut out: mpsc::Sender<RecordBatch>,
    ) -> Result<Vec<Losses>> {
        let mut losses = Vec::from_iter(held.live.iter().map(Losses::none));
        let (wide, mut sorted, mut waiting) =
            (wide_schema(&self.schema), sorted.fuse(), Vec::new());
        while !sorted.is_done() {
            let (mut rows, mut bytes) = (0, 0);
            while rows < SLAB_ROWS
                && bytes < SLAB_BYTES
                && let Some(batch) = sorted.try_next().await?
            {
                rows += batch.num_rows();
                bytes += batch
                    .columns()
                    .iter()
                    .map(|array| bytes_of(array, 0, array.len()))
                    .sum::<usize>();
                waiting.extend((batch.num_rows() > 0).then_some(batch));
            }
            if waiting.is_empty() {
                break;
            }
            let slab = join_batches(&wide, &waiting)?;
            waiting = vec![slab.slice(slab.num_rows() - 1, 1)];
            let mut new = NewRows::new(slab, &self.key, &self.tolerances, !sorted.is_done())?;
            for lost in &mut losses {
                new.meet(&held.files, lost).await?;
            }
            for batch in narrow(&new.into_wanted()?, &self.schema)? {
                out.send(batch).await.map_err(Error::invalid)?;
            }
        }
        Ok(losses)
    }
}

fn join_batches(schema: &SchemaRef, batches: &[RecordBatch]) -> Result<RecordBatch> {
    let column = |column: usize| -> Result<ArrayRef> {
        let target = schema.field(column).data_type();
        let pieces = batches.iter().map(|batch| recast(batch.column(column), target));
        join(&pieces.collect::<Result<Vec<_>>>()?)
    };
    let columns = (0..schema.fields().len()).map(column).collect::<Result<_>>()?;
    Ok(RecordBatch::try_new(schema.clone(), columns)?)
}
