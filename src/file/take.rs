//! Reading rows by index.

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, new_empty_array};

use super::open_file::OpenFile;
use crate::array::dictionaries::join;
use crate::array::selection::take_in_order;
use crate::{ReadOptions, Result, ScanCounts};

/// The `columns` of the rows at `indexes`, which may repeat and be in any order.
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
        let distinct = if parts.is_empty() {
            new_empty_array(scan.schema.field(column).data_type())
        } else {
            join(&parts)?
        };
        Ok(arrow::compute::take(&distinct, &order, None)?)
    };
    let arrays = (0..columns.len()).map(gather).collect::<Result<_>>()?;
    Ok(RecordBatch::try_new_with_options(
        scan.schema.clone(),
        arrays,
        &RecordBatchOptions::new().with_row_count(Some(indexes.len())),
    )?)
}
