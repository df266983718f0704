//! Reading rows by index.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::Schema;

use crate::array::column::selection::take_in_order;
use crate::array::plain::key_width::join_widening;
use crate::file::index::open_file::OpenFile;
use crate::file::pandas::without_range_index;
use crate::{ReadOptions, Result, ScanCounts};

/// The `columns` of the rows at `indexes`, which may repeat and be in any order. Dictionary keys
/// that are too narrow for the rows of several chunks are widened.
pub(crate) async fn take_rows(
    file: &OpenFile,
    indexes: &[u64],
    columns: &[usize],
    counts: &mut ScanCounts,
) -> Result<RecordBatch> {
    let (ranges, order) =
        take_in_order(indexes, file.root().rows()).map_err(|error| error.within(&file.name))?;
    let options = ReadOptions::new().with_columns(columns.iter().copied()).with_rows(0..0);
    let mut scan = ranges.into_iter().fold(options, ReadOptions::with_rows).scan(file)?;
    scan.selector.counts = *counts;
    let mut batches = Vec::new();
    while let Some(batch) = scan.next_batch().await? {
        batches.push(batch);
    }
    *counts = scan.selector.counts;

    let gather = |column: usize| {
        let parts: Vec<ArrayRef> =
            batches.iter().map(|batch| batch.column(column).clone()).collect();
        let (field, distinct) = join_widening(&scan.schema.fields()[column], &parts)?;
        Ok((field, arrow::compute::take(&distinct, &order, None)?))
    };
    let (fields, arrays): (Vec<_>, Vec<_>) =
        (0..columns.len()).map(gather).collect::<Result<_>>()?;
    let schema = Arc::new(Schema::new_with_metadata(fields, scan.schema.metadata().clone()));
    Ok(RecordBatch::try_new_with_options(
        without_range_index(schema),
        arrays,
        &RecordBatchOptions::new().with_row_count(Some(indexes.len())),
    )?)
}
