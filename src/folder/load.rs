//! One write of any size, for a caller that pushes its rows and has no session.

use std::io;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::ObjectStore;
use tokio::sync::mpsc::{Receiver, Sender, channel};
use tokio::task::JoinHandle;

use super::commit::summarise::keep_up;
use super::listing::files::walk;
use super::listing::scope::Scope;
use super::location::Location;
use super::series::head::Head;
use super::sort::stream::Rows;
use super::store::access::BUSY;
use super::target::{Mode, Target, runtime};
use super::write::table_writer::Stored;
use crate::array::encoded::check_batch;
use crate::array::options::finds_series;
use crate::{Error, Result, WriteOptions};

/// Rows on their way to a file or folder, where they all appear at once. If it is dropped, none does.
pub struct Load {
    schema: SchemaRef,
    /// `None` ends the rows.
    batches: Sender<Option<RecordBatch>>,
    task: Option<JoinHandle<Result<Stored>>>,
    /// Closes when the task and its blocking work have ended.
    idle: Receiver<()>,
}

fn ended() -> Error {
    Error::invalid("the write has ended early")
}

impl Load {
    /// Call it in a Tokio runtime. Without `partition_columns`, a folder keeps its own.
    pub fn start(
        store: Arc<dyn ObjectStore>,
        location: Location,
        schema: SchemaRef,
        options: &WriteOptions,
        partition_columns: Vec<String>,
        mode: Mode,
    ) -> Result<Self> {
        if !location.is_folder() && !partition_columns.is_empty() {
            return Err(Error::invalid(format_args!(
                "partitions go in a folder, and {location} names a file"
            )));
        }
        let target = Target {
            partition_columns,
            mode,
            ..Target::new(store, location, schema.clone(), options)?
        };
        let (batches, receiver) = channel(1);
        let rows = stream::try_unfold(receiver, |mut receiver| async move {
            let next: Option<RecordBatch> = receiver.recv().await.ok_or_else(ended)?;
            Ok(next.map(|batch| (batch, receiver)))
        });
        let (busy, idle) = channel(1);
        let task = runtime()?.spawn(BUSY.scope(busy, run(target, rows.fuse().boxed())));
        Ok(Self { schema, batches, task: Some(task), idle })
    }

    /// Waits only until there is room for `batch`.
    pub async fn write(&mut self, batch: RecordBatch) -> Result<()> {
        check_batch(self.schema.fields(), &batch)?;
        match self.batches.send(Some(batch)).await {
            Ok(()) => Ok(()),
            Err(_) => self.outcome().await.and(Err(ended())),
        }
    }

    /// Makes the rows appear.
    pub async fn finish(&mut self) -> Result<Stored> {
        // If the task has ended, it says why.
        _ = self.batches.send(None).await;
        self.outcome().await
    }

    /// As dropping it, but returns only once the task has let go of its unfinished files.
    pub async fn abandon(&mut self) {
        self.task.iter().for_each(JoinHandle::abort);
        _ = self.outcome().await;
        self.idle.recv().await;
    }

    async fn outcome(&mut self) -> Result<Stored> {
        let outcome = self.task.as_mut().ok_or_else(ended)?.await;
        self.task = None;
        outcome.map_err(io::Error::other)?
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.task.iter().for_each(JoinHandle::abort);
    }
}

async fn run(mut target: Target, mut rows: Rows) -> Result<Stored> {
    let (files, key, is_folder) =
        (target.files.clone(), target.location.key().clone(), target.location.is_folder());
    if is_folder && target.partition_columns.is_empty() {
        // Whoever may write need not be allowed to list.
        let first = walk(files.store.as_ref(), &key, &Scope::table(), 1).await.unwrap_or_default();
        let names = first.into_iter().flat_map(|file| file.partition).map(|folder| folder.0);
        target.partition_columns.extend(names.filter(|name| target.schema.index_of(name).is_ok()));
    }
    let (mut head, mut first_rows) = (Head::new(target.schema.clone()), Vec::new());
    while finds_series(&target.options, target.schema.fields()) && !head.is_complete() {
        let batch = rows.try_next().await?;
        head.push(batch.as_ref());
        first_rows.extend(batch);
    }
    drop(head);
    let plan = target.plan(&first_rows).await?;
    let stored = target.store(&plan, stream::iter(first_rows).map(Ok).chain(rows).boxed()).await?;
    if is_folder {
        keep_up(&files, &key, stored.folders.len()).await;
    }
    Ok(stored)
}
