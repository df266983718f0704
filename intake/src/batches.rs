//! Rows as every reader gives them.

use std::panic;

use anyhow::{Result, anyhow};
use arrow::array::RecordBatch;

/// Bounds the memory of one batch of a wide table. A fuzzer's short inputs need several batches too.
pub const BATCH_ROWS: usize = if cfg!(fuzzing) { 16 } else { 8192 };

/// The rows of some input.
pub type Batches = Box<dyn Iterator<Item = Result<RecordBatch>> + Send>;

/// How a column of plain text is given.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Text {
    /// In the type that the schema says.
    Plain,
    /// As a dictionary where the file has one, which is far less work.
    AsStored,
}

/// An error in opening batches as the first of them.
pub fn or_error(opened: Result<Batches>) -> Batches {
    opened.unwrap_or_else(|error| Box::new(std::iter::once(Err(error))))
}

/// Runs `work`, and gives any panic as an error. Arrow and Parquet panic on some bad input.
pub fn contain_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    panic::catch_unwind(panic::AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic
            .downcast_ref::<&str>()
            .copied()
            .or(panic.downcast_ref::<String>().map(String::as_str));
        Err(anyhow!("the data cannot be handled: {}", text.unwrap_or("no reason given")))
    })
}
