//! Compaction, within a session's limits on memory and disk.

use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{StreamExt, TryStreamExt};

use super::sort::sort_rows;
use super::spill::own_error;
use crate::Level;
use crate::folder::compact::compactor::{Compacted, Compactor, Progress, Rows};
use crate::folder::location::Location;
use crate::table::scan::stores::store_of;

/// Compacts the folder at `location` and its partition folders. With a `level`, every file is
/// rewritten at it.
pub async fn compact(
    context: &TaskContext,
    location: &str,
    level: Option<Level>,
    progress: Progress<'_>,
) -> Result<Compacted> {
    let location = Location::parse(location)?;
    let sort = |schema, rows: Rows, columns: &[usize]| {
        let rows = Box::pin(RecordBatchStreamAdapter::new(schema, rows.err_into()));
        let sorted = sort_rows(rows, columns, context).map_err(own_error)?;
        Ok(sorted.map_err(own_error).boxed())
    };
    let store = store_of(&context.runtime_env(), &location)?;
    Ok(Compactor { store, level, sort: &sort, progress }.run(location).await?)
}
