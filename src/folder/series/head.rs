//! The first rows of a table.

use std::ops::Range;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::SchemaRef;

use crate::array::plain::slices::bytes_of;

/// Each of half a million series can appear twice.
const MOST_ROWS: usize = 1 << 20;
const MOST_BYTES: usize = 128 << 20;

/// The first rows of a table. A column of plain text may come as a dictionary.
pub struct Head {
    pub(super) schema: SchemaRef,
    batches: Vec<RecordBatch>,
    rows: usize,
    bytes: usize,
    /// Whether the table has no more rows.
    pub(super) is_whole: bool,
}

impl Head {
    /// No rows yet.
    pub fn new(schema: SchemaRef) -> Self {
        Self { schema, batches: Vec::new(), rows: 0, bytes: 0, is_whole: false }
    }

    /// How many rows it has.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Whether it takes no more rows.
    pub fn is_complete(&self) -> bool {
        self.is_whole || self.rows >= MOST_ROWS || self.bytes >= MOST_BYTES
    }

    /// Adds what it has room for of the table's next rows, or notes that there are none.
    pub fn push(&mut self, batch: Option<&RecordBatch>) {
        let Some(batch) = batch else { return self.is_whole = true };
        let rows = batch.num_rows().min(MOST_ROWS - self.rows);
        if rows > 0 {
            self.bytes +=
                batch.columns().iter().map(|array| bytes_of(array, 0, rows)).sum::<usize>();
            self.rows += rows;
            self.batches.push(batch.slice(0, rows));
        }
    }

    pub(super) fn pieces(&self, column: usize) -> Vec<ArrayRef> {
        self.batches.iter().map(|batch| batch.column(column).clone()).collect()
    }

    /// The batches that hold `rows`, cut to them, each with the numbers of its rows.
    pub(super) fn slices(
        &self,
        rows: Range<usize>,
    ) -> impl Iterator<Item = (RecordBatch, Range<usize>)> {
        let mut end = 0;
        self.batches.iter().filter_map(move |batch| {
            let start = end;
            end += batch.num_rows();
            let wanted = start.max(rows.start)..end.min(rows.end);
            (!wanted.is_empty()).then(|| (batch.slice(wanted.start - start, wanted.len()), wanted))
        })
    }
}
