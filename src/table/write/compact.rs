//! Compaction, within a session's limits on memory and disk.

use datafusion::error::Result;
use datafusion::execution::TaskContext;

use super::sort::sort_in;
use crate::Level;
use crate::folder::compact::compactor::{Compacted, Compactor, Progress};
use crate::folder::listing::opening::Files;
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
    let files = Files::uncached(store_of(&context.runtime_env(), &location)?);
    Ok(Compactor { files, level, sort: &sort_in(context), progress }.run(location).await?)
}
