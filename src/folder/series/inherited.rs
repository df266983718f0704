//! The series columns that a folder's files have already.

use std::sync::Arc;

use arrow::datatypes::Schema;
use object_store::ObjectStore;

use crate::file::index::root::Root;
use crate::folder::listing::files::walk;
use crate::folder::listing::opening::Files;
use crate::folder::listing::scope::Scope;
use crate::folder::listing::snapshot::Snapshot;
use crate::folder::location::Location;
use crate::folder::store::access::open_object;
use crate::{Result, WriteOptions};

/// Those of a file in `folder`, if it has any and `schema` has them all. A day's rows may show other
/// series than the last day's did, and queries are fast only where files agree.
pub(crate) async fn inherited_series(
    store: &Arc<dyn ObjectStore>,
    folder: &Location,
    schema: &Schema,
) -> Option<Vec<String>> {
    // Whoever may write need not be allowed to list or read.
    let first = walk(store.as_ref(), folder.key(), &Scope::table(), 1).await.ok()?.pop()?;
    series_of(open_object(store, &first.object).await.ok()?.0.root(), schema)
}

fn series_of(root: &Root, schema: &Schema) -> Option<Vec<String>> {
    let names =
        Vec::from_iter(root.series.iter().map(|&column| root.schema.field(column).name().clone()));
    (!names.is_empty() && names.iter().all(|name| schema.index_of(name).is_ok())).then_some(names)
}

/// `options`, with the folder's series and time where they name none: those of its newest file that has series.
pub(crate) async fn inherit(
    files: &Files,
    folder: &Location,
    schema: &Schema,
    mut options: WriteOptions,
) -> Result<WriteOptions> {
    if options.series.is_empty() || options.time.is_none() {
        let live = Snapshot::live_files(files, folder).await?;
        let newest = live.iter().rfind(|file| !file.sketch.form.series.is_empty()).or(live.last());
        let Some(newest) = newest.map(|file| &file.sketch.form) else { return Ok(options) };
        if options.series.is_empty() {
            options.series = series_of(newest, schema).unwrap_or_default();
        }
        let time = newest.time.map(|column| newest.schema.field(column).name());
        options.time = options.time.or(time.filter(|name| schema.index_of(name).is_ok()).cloned());
    }
    Ok(options)
}
