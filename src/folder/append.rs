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

use super::compact::compactor::Compactor;
use super::location::Location;
use super::sort::stream::sort_alone;
use super::target::{Plan, Target, runtime};
use super::write::layout::Layout;
use crate::array::encoded::check_batch;
use crate::array::plain::slices::bytes_of;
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
/// Series and time columns that the options do not name are those of the folder's newest file
/// that has series. With the option `upsert`, rows replace those that have their series and time.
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

impl fmt::Debug for Appender {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("Appender")
            .field("folder", &self.target.location)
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
    Ok(Appender {
        target: Target::new(store, folder.into_folder(), schema, options)?,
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
            let work = store(self.target.clone(), self.plan.clone(), self.waiting.clone());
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
        let work =
            async move { merge(&target, &folders).await.unwrap_or_else(|error| report(error)) };
        self.merging = Some(runtime()?.spawn(work));
        Ok(())
    }

    async fn end_merge(&mut self) {
        if let Some(task) = &mut self.merging {
            task.await.unwrap_or_else(|panic| (self.report)(io::Error::other(panic).into()));
            self.merging = None;
        }
    }
}

async fn store(
    target: Target,
    plan: Option<Arc<Plan>>,
    batches: Vec<RecordBatch>,
) -> Result<Flushed> {
    let plan = match plan {
        Some(plan) => plan,
        None => Arc::new(target.plan(&batches).await?),
    };
    let stored = target.store(&plan, stream::iter(batches.into_iter().map(Ok)).boxed()).await?;
    Ok((plan, stored.folders))
}

async fn merge(target: &Target, folders: &BTreeSet<Path>) -> Result<()> {
    let (files, level) = (target.files.clone(), Some(target.options.level));
    let compactor = Compactor { files, level, sort: &sort_alone, progress: &|_, _| {} };
    compactor.merge_tiers(target.location.key(), folders).await
}
