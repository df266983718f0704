//! Adding rows to a folder as they come.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::{fmt, io};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use futures::{StreamExt, stream};
use object_store::ObjectStore;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use tokio::task::JoinHandle;

use super::change::upsert::Upsert;
use super::compact::compactor::Compactor;
use super::listing::opening::Files;
use super::location::Location;
use super::series::head::Head;
use super::series::inherited::inherit;
use super::series::search::find_series;
use super::sort::stream::sort_alone;
use super::write::layout::{Destination, Layout};
use super::write::table_writer::TableWriter;
use crate::array::encoded::check_batch;
use crate::array::options::{finds_series, sort_columns};
use crate::array::plain::slices::bytes_of;
use crate::file::pandas::without_range_index;
use crate::{Error, Result, WriteOptions};

/// With this many Arrow bytes waiting, a write flushes first.
const MOST_WAITING_BYTES: usize = 64 << 20;

/// About what an array holds besides its values, which counts where rows come one by one.
const ARRAY_BYTES: usize = 256;

/// A merge starts after so many flushes. After twice as many more, they wait for it.
const FLUSHES_PER_MERGE: usize = 8;

/// The plan, and the folders that have gained a file.
type Flushed = (Arc<Plan>, Vec<Path>);

type Report = Arc<dyn Fn(Error) + Send + Sync>;

/// Adds rows to a folder as they come, and merges its small files as it goes. It needs a Tokio runtime.
///
/// Each flush is durable, and all or nothing to any reader. Any number of appenders and other writers
/// may share a folder. Rows that are not flushed when it is dropped are lost.
///
/// Series and time columns that the options do not name are those of the folder's newest file. With
/// the option `upsert`, rows replace those that have their series and time.
///
/// ```
/// # use std::sync::Arc;
/// # use arrow::array::{ArrayRef, Float64Array, RecordBatch};
/// # #[tokio::main]
/// # async fn main() -> timepack::Result<()> {
/// # let folder = tempfile::tempdir()?;
/// # let kw: ArrayRef = Arc::new(Float64Array::from(vec![1.5, 1.6]));
/// # let batch = RecordBatch::try_from_iter([("kw", kw)])?;
/// let options = timepack::WriteOptions::new();
/// let mut meters = timepack::Appender::local(&folder, batch.schema(), &options)?;
/// meters.write(&batch).await?;
/// meters.flush().await?;
/// meters.close().await
/// # }
/// ```
pub struct Appender {
    target: Target,
    plan: Option<Arc<Plan>>,
    waiting: Vec<RecordBatch>,
    waiting_bytes: usize,
    /// The flush of all that is `waiting`. As a task, it ends even if its caller is cancelled.
    flushing: Option<JoinHandle<Result<Flushed>>>,
    merging: Option<JoinHandle<()>>,
    /// The folders that have gained files since a merge last started, and the flushes.
    unmerged: (BTreeSet<Path>, usize),
    report: Report,
}

#[derive(Clone)]
struct Target {
    files: Files,
    folder: Location,
    schema: SchemaRef,
    options: WriteOptions,
    partition_columns: Vec<String>,
}

/// The first flush settles it.
enum Plan {
    Append(Layout),
    Upsert(Upsert),
}

impl fmt::Debug for Appender {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("Appender")
            .field("folder", &self.target.folder)
            .finish_non_exhaustive()
    }
}

/// An [`Appender`] to a path or URL in `store`.
pub fn append_to(
    store: Arc<dyn ObjectStore>,
    folder: Location,
    schema: SchemaRef,
    options: &WriteOptions,
) -> Result<Appender> {
    if folder.names_one_file() {
        return Err(Error::invalid(format_args!(
            "rows are appended to a folder, and {folder} names a file"
        )));
    }
    sort_columns(options, schema.fields())?;
    let target = Target {
        files: Files::uncached(store),
        folder: folder.into_folder(),
        schema: without_range_index(schema),
        options: options.clone(),
        partition_columns: Vec::new(),
    };
    Ok(Appender {
        target,
        plan: None,
        waiting: Vec::new(),
        waiting_bytes: 0,
        flushing: None,
        merging: None,
        unmerged: Default::default(),
        report: Arc::new(drop),
    })
}

impl Appender {
    /// Appends rows of `schema` to a `folder` in `store`.
    pub fn new(
        store: Arc<dyn ObjectStore>,
        folder: &Path,
        schema: SchemaRef,
        options: &WriteOptions,
    ) -> Result<Self> {
        append_to(store, Location::in_any_store(folder.clone())?, schema, options)
    }

    /// Appends rows of `schema` to a `folder` on this machine, which the first flush makes if need be.
    pub fn local(
        folder: impl AsRef<std::path::Path>,
        schema: SchemaRef,
        options: &WriteOptions,
    ) -> Result<Self> {
        append_to(
            Arc::new(LocalFileSystem::new()),
            Location::local(folder.as_ref())?,
            schema,
            options,
        )
    }

    /// Writes into `COLUMN=VALUE` folders.
    pub fn with_partition_by(
        mut self,
        columns: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self> {
        (self.target.partition_columns, self.plan) =
            (columns.into_iter().map(Into::into).collect(), None);
        Layout::new(&self.target.schema, self.target.destination(), &WriteOptions::new())?;
        Ok(self)
    }

    /// Has `report` told why a merge failed. That loses no row, so it does not fail a flush.
    #[must_use]
    pub fn with_merge_errors(mut self, report: impl Fn(Error) + Send + Sync + 'static) -> Self {
        self.report = Arc::new(report);
        self
    }

    /// Keeps the rows of `batch` for the next flush. If 64 MiB wait already, it flushes those first.
    /// After an error it has kept none of these.
    pub async fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        check_batch(self.target.schema.fields(), batch)?;
        self.end_flush().await?;
        if self.waiting_bytes >= MOST_WAITING_BYTES {
            self.flush().await?;
        }
        if batch.num_rows() > 0 {
            let sizes = batch.columns().iter().map(|array| bytes_of(array, 0, batch.num_rows()));
            self.waiting_bytes += sizes.sum::<usize>() + batch.num_columns() * ARRAY_BYTES;
            self.waiting.push(batch.clone());
        }
        Ok(())
    }

    /// Returns once the rows so far are durable and visible. After an error they wait for the next flush.
    pub async fn flush(&mut self) -> Result<()> {
        if self.flushing.is_none() && !self.waiting.is_empty() {
            let work = self.target.clone().store(self.plan.clone(), self.waiting.clone());
            self.flushing = Some(runtime()?.spawn(work));
        }
        self.end_flush().await?;
        let is_idle = self.merging.as_ref().is_none_or(JoinHandle::is_finished);
        if self.unmerged.1 >= FLUSHES_PER_MERGE * if is_idle { 1 } else { 2 } {
            self.start_merge().await?;
        }
        Ok(())
    }

    /// Flushes, and waits for a last merge.
    pub async fn close(mut self) -> Result<()> {
        self.flush().await?;
        if !self.unmerged.0.is_empty() {
            self.start_merge().await?;
        }
        self.end_merge().await;
        Ok(())
    }

    async fn end_flush(&mut self) -> Result<()> {
        let Some(task) = &mut self.flushing else { return Ok(()) };
        let outcome = task.await;
        self.flushing = None;
        let (plan, folders) = outcome.map_err(io::Error::other)??;
        (self.plan, self.waiting, self.waiting_bytes) = (Some(plan), Vec::new(), 0);
        self.unmerged.0.extend(folders);
        self.unmerged.1 += 1;
        Ok(())
    }

    async fn start_merge(&mut self) -> Result<()> {
        self.end_merge().await;
        let (folders, _) = std::mem::take(&mut self.unmerged);
        let (target, report) = (self.target.clone(), self.report.clone());
        let merge =
            async move { target.merge(&folders).await.unwrap_or_else(|error| report(error)) };
        self.merging = Some(runtime()?.spawn(merge));
        Ok(())
    }

    async fn end_merge(&mut self) {
        if let Some(task) = &mut self.merging {
            task.await.unwrap_or_else(|panic| (self.report)(io::Error::other(panic).into()));
            self.merging = None;
        }
    }
}

fn runtime() -> Result<tokio::runtime::Handle> {
    tokio::runtime::Handle::try_current().map_err(Error::invalid)
}

impl Target {
    fn destination(&self) -> Destination {
        Destination::folder(self.partition_columns.clone())
    }

    async fn plan(&self, first_rows: &[RecordBatch]) -> Result<Plan> {
        let Self { files, folder, schema, options, .. } = self;
        if options.upserts {
            let upsert = Upsert::plan(files, folder, schema.clone(), self.destination(), options);
            return upsert.await.map(Plan::Upsert);
        }
        let finds_series = finds_series(options, schema.fields());
        let given = if finds_series { options.without_series() } else { options.clone() };
        // Whoever may write need not be allowed to list or read.
        let mut options = inherit(files, folder, schema, given.clone()).await.unwrap_or(given);
        if finds_series && options.series.is_empty() {
            let mut head = Head::new(schema.clone());
            for batch in first_rows.iter().map(Some).chain([None]) {
                if !head.is_complete() {
                    head.push(batch);
                }
            }
            options = options.with_series(find_series(&head, &self.options)?.names);
        }
        Layout::new(schema, self.destination(), &options).map(Plan::Append)
    }

    async fn store(self, plan: Option<Arc<Plan>>, batches: Vec<RecordBatch>) -> Result<Flushed> {
        let plan = match plan {
            Some(plan) => plan,
            None => Arc::new(self.plan(&batches).await?),
        };
        let rows = stream::iter(batches.into_iter().map(Ok)).boxed();
        let stored = match plan.as_ref() {
            Plan::Upsert(upsert) => {
                upsert.run(&self.files, &self.folder, rows, &sort_alone).await?
            }
            Plan::Append(layout) => {
                let writer =
                    TableWriter::start(self.files.store.clone(), &self.folder, layout).await?;
                let rows = sort_alone(self.schema.clone(), rows, &layout.order)?;
                let (change, stored) = writer.write_all(rows).await?.finish(false).await?;
                change.publish().await.map(|()| stored)?
            }
        };
        Ok((plan, stored.folders))
    }

    async fn merge(&self, folders: &BTreeSet<Path>) -> Result<()> {
        let (files, level) = (self.files.clone(), Some(self.options.level));
        let compactor = Compactor { files, level, sort: &sort_alone, progress: &|_, _| {} };
        compactor.merge_tiers(self.folder.key(), folders).await
    }
}
