//! Writing rows to a file, or to a file in each partition that they fall into.

use std::collections::VecDeque;
use std::sync::Arc;

use arrow::array::RecordBatch;
use object_store::ObjectStore;

use super::file_names::{FileNames, new_stem};
use super::layout::{Destination, Layout};
use super::output::Output;
use crate::Result;
use crate::array::plain::slices::bytes_of;
use crate::folder::commit::{Commit, Naming};
use crate::folder::location::Location;
use crate::folder::partitions::split::split;
use crate::folder::store::new_file::StagedFile;

/// An unfinished file holds its last rows in memory. So one is finished when there are more than this
/// many, or when that many Arrow bytes have gone to others. A partition that recurs gets another file.
const MOST_UNFINISHED: usize = 256;
const MOST_IDLE_BYTES: u64 = 128 << 20;

struct Unfinished {
    folder: String,
    output: Output,
    /// The Arrow bytes of the whole write when this file last got rows.
    last_used: u64,
}

/// Nothing becomes visible until the commit, so a write that fails or is dropped leaves no file.
pub(crate) struct TableWriter<'a> {
    store: Arc<dyn ObjectStore>,
    location: &'a Location,
    layout: &'a Layout,
    naming: Naming,
    names: FileNames,
    /// The one used longest ago comes first.
    unfinished: VecDeque<Unfinished>,
    finished: Vec<StagedFile>,
    rows: u64,
    bytes_in: u64,
    bytes_out: u64,
}

impl<'a> TableWriter<'a> {
    /// Attempts at one write that name their files after one `shared_stem` replace each other's.
    pub async fn start(
        store: Arc<dyn ObjectStore>,
        location: &'a Location,
        layout: &'a Layout,
        shared_stem: Option<String>,
    ) -> Result<Self> {
        layout.check(store.as_ref(), location).await?;
        let naming = match (&layout.destination, &shared_stem) {
            (Destination::File, _) => Naming::Given,
            (_, None) => Naming::New,
            (_, Some(_)) => Naming::Reused,
        };
        let (key, stem) = (location.key().clone(), shared_stem.unwrap_or_else(new_stem));
        let mut writer = Self {
            names: FileNames::new(store.as_ref(), key, stem, layout.options.container),
            store,
            location,
            layout,
            naming,
            unfinished: VecDeque::new(),
            finished: Vec::new(),
            rows: 0,
            bytes_in: 0,
            bytes_out: 0,
        };
        if !matches!(layout.destination, Destination::Folder { writes_empty_file: false, .. }) {
            let output = writer.output_for("").await?;
            writer.unfinished.push_back(Unfinished { folder: String::new(), output, last_used: 0 });
        }
        Ok(writer)
    }

    /// Takes the unfinished file of a partition `folder`, or starts one.
    async fn output_for(&mut self, folder: &str) -> Result<Output> {
        let index = self.unfinished.iter().rposition(|file| file.folder == folder);
        if let Some(file) = index.and_then(|index| self.unfinished.remove(index)) {
            return Ok(file.output);
        }
        let key = match self.naming {
            Naming::Given => self.location.key().clone(),
            Naming::New | Naming::Reused => self.names.next(folder).await?,
        };
        let (schema, options) = (self.layout.file_schema.clone(), self.layout.options.clone());
        Output::start(self.store.clone(), key, None, schema, options).await
    }

    /// After an error rows are missing, so this takes the writer.
    pub async fn write(mut self, batch: &RecordBatch) -> Result<Self> {
        let rows = batch.num_rows();
        if rows == 0 {
            return Ok(self);
        }
        let parts = split(batch, &self.layout.partition_columns)?;
        parts.iter().try_for_each(|(folder, _)| self.names.check_length(folder))?;
        self.rows += rows as u64;
        if !self.layout.partition_columns.is_empty() {
            let sizes = batch.columns().iter().map(|column| bytes_of(column, 0, rows) as u64);
            self.bytes_in += sizes.sum::<u64>();
        }
        for (folder, rows) in parts {
            let stored = self.layout.stored(&rows)?;
            let output = self.output_for(&folder).await?.write(stored).await?;
            self.unfinished.push_back(Unfinished { folder, output, last_used: self.bytes_in });
            if self.unfinished.len() > MOST_UNFINISHED {
                self.finish_oldest().await?;
            }
        }
        while (self.unfinished.front())
            .is_some_and(|oldest| self.bytes_in - oldest.last_used > MOST_IDLE_BYTES)
        {
            self.finish_oldest().await?;
        }
        Ok(self)
    }

    async fn finish_oldest(&mut self) -> Result<()> {
        if let Some(oldest) = self.unfinished.pop_front() {
            let (file, bytes) = oldest.output.finish().await?;
            self.finished.push(file);
            self.bytes_out += bytes;
        }
        Ok(())
    }

    /// Publishes the files, and returns their rows and bytes.
    pub async fn commit(mut self) -> Result<(u64, u64)> {
        while !self.unfinished.is_empty() {
            self.finish_oldest().await?;
        }
        Commit::prepare(self.finished, self.naming).await?.publish().await?;
        if self.naming == Naming::Reused {
            self.names.delete_rest(self.store.as_ref()).await?;
        }
        Ok((self.rows, self.bytes_out))
    }
}
