//! Sorting a query's rows into series order on their way to a file.

use std::future::ready;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{StreamExt, TryStreamExt, stream};

use super::spill::{SessionScratch, own_error};
use crate::folder::sort::sorter::Sorter;
use crate::folder::sort::stream::Rows;

/// Sorts `rows` by `columns`, spilling to disk. Equal rows keep their order, as ticks must.
///
/// If there are any `columns`, a column of plain text may come as a dictionary, which is faster.
pub fn sort_rows(
    mut rows: SendableRecordBatchStream,
    columns: &[usize],
    context: &TaskContext,
) -> Result<SendableRecordBatchStream> {
    if columns.is_empty() {
        return Ok(rows);
    }
    let (schema, columns) = (rows.schema(), columns.to_vec());
    let scratch = SessionScratch::new(&context.runtime_env())?;
    let sort = async move {
        // By its first row, the query has taken the memory that its joins and sorts need.
        let Some(first) = rows.try_next().await? else { return Ok(stream::empty().boxed()) };
        let (memory, most_merged) = (scratch.working_memory, scratch.most_merged());
        let mut sorter = Sorter::new(rows.schema(), &columns, Arc::new(scratch), memory)?;
        sorter.merge_at_most(most_merged);
        let mut rows = stream::once(ready(Ok(first))).chain(rows);
        while let Some(batch) = rows.try_next().await? {
            sorter.push(&batch).await?;
        }
        drop(rows);
        Result::<_>::Ok(sorter.finish().await?.err_into().boxed())
    };
    Ok(Box::pin(RecordBatchStreamAdapter::new(schema, stream::once(sort).try_flatten())))
}

/// [`sort_rows`], for the work on a folder that knows no session.
pub(super) fn sort_in(
    context: &TaskContext,
) -> impl Fn(SchemaRef, Rows, &[usize]) -> crate::Result<Rows> + Sync {
    move |schema, rows, columns| {
        let rows = Box::pin(RecordBatchStreamAdapter::new(schema, rows.err_into()));
        let sorted = sort_rows(rows, columns, context).map_err(own_error)?;
        Ok(sorted.map_err(own_error).boxed())
    }
}
