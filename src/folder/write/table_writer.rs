//! Writing rows to a file, or to a file in each partition that they fall into.

use std::collections::VecDeque;
use std::sync::Arc;

use arrow::array::RecordBatch;
use futures::TryStreamExt;
use object_store::ObjectStore;
use object_store::path::Path;

use super::file_names::FileNames;
use super::layout::{Destination, Layout};
use super::output::Output;
use crate::Result;
use crate::array::plain::slices::bytes_of;
use crate::folder::commit::publish::Change;
use crate::folder::listing::names::new_stem;
use crate::folder::location::Location;
use crate::folder::partitions::split::split;
use crate::folder::sort::stream::Rows;
use crate::folder::store::new_file::StagedFile;

/// An unfinished file holds its last rows in memory. So one is finished when there are more than this
/// many, or when that many Arrow bytes have gone to others. A partition that recurs gets another file.
const MOST_UNFINISHED: usize = 256;
const MOST_IDLE_BYTES: u64 = 128 << 20;

/// What a write stored.
pub struct Stored {
    /// Its rows.
    pub rows: u64,
    /// The size of its files.
    pub bytes: u64,
    /// The rows that an upsert took out.
    pub replaced: u64,
    /// The series columns, if they were left to be found.
    pub found_series: Option<Vec<String>>,
    /// Where its files are.
    pub(crate) folders: Vec<Path>,
}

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
    names: FileNames,
    /// The one used longest ago comes first.
    unfinished: VecDeque<Unfinished>,
    finished: Vec<StagedFile>,
    rows: u64,
    bytes_in: u64,
    bytes_out: u64,
}

impl<'a> TableWriter<'a> {
    pub async fn start(
        store: Arc<dyn ObjectStore>,
        location: &'a Location,
        layout: &'a Layout,
    ) -> Result<Self> {
        layout.check(store.as_ref(), location).await?;
        let (key, stem) = (location.key().clone(), new_stem());
        let mut writer = Self {
            names: FileNames::new(store.as_ref(), key, stem, layout.options.container),
            store,
            location,
            layout,
            unfinished: VecDeque::new(),
            finished: Vec::new(),
            rows: 0,
            bytes_in: 0,
            bytes_out: 0,
        };
        // A name that cannot be written is refused before any row is read.
        if let Destination::File = layout.destination {
            writer.start_unpartitioned().await?;
        }
        Ok(writer)
    }

    async fn start_unpartitioned(&mut self) -> Result<()> {
        let output = self.output_for("").await?;
        self.unfinished.push_back(Unfinished { folder: String::new(), output, last_used: 0 });
        Ok(())
    }

    /// Takes the unfinished file of a partition `folder`, or starts one.
    async fn output_for(&mut self, folder: &str) -> Result<Output> {
        let index = self.unfinished.iter().rposition(|file| file.folder == folder);
        if let Some(file) = index.and_then(|index| self.unfinished.remove(index)) {
            return Ok(file.output);
        }
        let key = match self.layout.destination {
            Destination::File => self.location.key().clone(),
            Destination::Folder { .. } => self.names.next(folder).await?,
        };
        let (schema, options) = (self.layout.file_schema.clone(), self.layout.options.clone());
        Output::start(self.store.clone(), key, None, schema, options).await
    }

    pub async fn write_all(mut self, mut rows: Rows) -> Result<Self> {
        while let Some(batch) = rows.try_next().await? {
            self = self.write(&batch).await?;
        }
        Ok(self)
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

    /// The complete files, which nobody sees yet. With no rows there is an empty one if the destination
    /// asks for that and it `may_be_empty`.
    pub async fn finish(mut self, may_be_empty: bool) -> Result<(Change, Stored)> {
        if let Destination::Folder { writes_empty_file: true, .. } = self.layout.destination
            && may_be_empty
            && self.rows == 0
        {
            self.start_unpartitioned().await?;
        }
        while !self.unfinished.is_empty() {
            self.finish_oldest().await?;
        }
        let folders = self.finished.iter().filter_map(|file| file.key.parent()).collect();
        let stored = Stored {
            rows: self.rows,
            bytes: self.bytes_out,
            replaced: 0,
            found_series: None,
            folders,
        };
        let (store, table, stem) = (self.store, self.location.key().clone(), self.names.stem);
        Ok((Change { store, table, stem, added: self.finished, removal: None }, stored))
    }
}
