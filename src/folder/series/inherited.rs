//! The series columns that a folder's files have already.

use std::sync::Arc;

use arrow::datatypes::Schema;
use object_store::ObjectStore;

use crate::folder::listing::files::walk;
use crate::folder::listing::scope::Scope;
use crate::folder::location::Location;
use crate::folder::store::access::open_object;

/// Those of a file in `folder`, if it has any and `schema` has them all. A day's rows may show other
/// series than the last day's did, and queries are fast only where files agree.
pub(crate) async fn inherited_series(
    store: &Arc<dyn ObjectStore>,
    folder: &Location,
    schema: &Schema,
) -> Option<Vec<String>> {
    // Whoever may write need not be allowed to list or read.
    let first = walk(store.as_ref(), folder.key(), &Scope::table(), 1).await.ok()?.pop()?;
    let file = open_object(store, &first.object).await.ok()?.0;
    let root = file.root();
    let names =
        Vec::from_iter(root.series.iter().map(|&column| root.schema.field(column).name().clone()));
    (!names.is_empty() && names.iter().all(|name| schema.index_of(name).is_ok())).then_some(names)
}
