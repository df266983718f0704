//! A file a chunk at a time, which is the least that can be copied, dropped or encoded again.

use std::collections::BTreeMap;
use std::ops::Range;

use arrow::array::RecordBatch;
use arrow::buffer::BooleanBuffer;
use futures::TryStreamExt;

use crate::array::filter::condition::Condition;
use crate::file::index::open_file::OpenFile;
use crate::folder::listing::snapshot::Known;
use crate::{AsyncReader, ReadOptions, Result, ScanCounts};

/// The rows of a chunk that statistics do not rule out, and whether they prove that all of them pass.
pub(super) async fn candidates(
    file: &OpenFile,
    condition: &Condition,
) -> Result<Vec<(Range<u64>, bool)>> {
    let (index, mut found) = (&file.index, Vec::new());
    for (number, stripe) in file.root().stripes.iter().enumerate() {
        let rest = index.settle(condition, |column| Some(&stripe.columns[column].stats));
        if rest == Condition::Always(false) {
            continue;
        }
        let entries = file.entries(&[number], &rest.columns(), &mut ScanCounts::default()).await?;
        for (chunk, rows) in stripe.chunks().enumerate() {
            match index.settle(&rest, |column| Some(&entries.get(&(number, column))?[chunk].stats))
            {
                Condition::Always(false) => {}
                left => found.push((rows, left == Condition::Always(true))),
            }
        }
    }
    Ok(found)
}

/// The same `rows` are cut into the same batches only for the same `columns`.
pub(super) async fn read(
    file: &OpenFile,
    rows: Range<u64>,
    columns: &[usize],
) -> Result<Vec<RecordBatch>> {
    // A local read never waits, and the statement must be able to be cancelled.
    tokio::task::yield_now().await;
    let options = ReadOptions::new().with_rows(rows).with_columns(columns.iter().copied());
    AsyncReader(file.clone()).read(&options)?.try_collect().await
}

pub(super) enum Loss {
    Whole,
    Rows(BooleanBuffer),
}

/// The rows that one file loses.
pub(super) struct Losses {
    pub file: Known,
    pub rows: u64,
    /// By the first row of each chunk. It is empty if the whole file goes unread.
    pub chunks: BTreeMap<u64, Loss>,
}

impl Losses {
    pub fn none(file: &Known) -> Self {
        Self { file: file.clone(), rows: 0, chunks: BTreeMap::new() }
    }

    pub fn all(file: &Known) -> Self {
        Self { rows: file.sketch.rows, ..Self::none(file) }
    }

    pub fn is_all(&self) -> bool {
        self.rows == self.file.sketch.rows
    }

    pub fn add_chunk(&mut self, chunk: &Range<u64>) {
        self.rows += chunk.end - chunk.start;
        self.chunks.insert(chunk.start, Loss::Whole);
    }

    /// None of the `lost` rows of `chunk` may have been added before.
    pub fn add_rows(&mut self, chunk: &Range<u64>, mut lost: BooleanBuffer) {
        let count = lost.count_set_bits();
        if count == 0 {
            return;
        }
        self.rows += count as u64;
        if let Some(Loss::Rows(earlier)) = self.chunks.get(&chunk.start) {
            lost = &lost | earlier;
        }
        let is_whole = lost.count_set_bits() == lost.len();
        self.chunks.insert(chunk.start, if is_whole { Loss::Whole } else { Loss::Rows(lost) });
    }
}
