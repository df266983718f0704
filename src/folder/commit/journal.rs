//! The steps of a change that writers and those who clear up after them share. Each may be repeated.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore};

use crate::file::container::source::Attempts;
use crate::folder::listing::files::walk;
use crate::folder::listing::names::stem_of;
use crate::folder::listing::record::{Removed, Verdict};
use crate::folder::listing::scope::Scope;
use crate::folder::store::access::{delete, find_file, open_object, sync_names};
use crate::folder::store::new_file::put_small;
use crate::{Error, Result};

pub(super) const CONCURRENT_FILES: usize = 8;

/// How long a record waits for its verdict: on a local disk, in a store, and for a cluster's other tasks.
pub(super) const LOCAL_PATIENCE: Duration = Duration::from_secs(120);
pub(super) const REMOTE_PATIENCE: Duration = Duration::from_secs(1200);
pub(super) const CLUSTER_PATIENCE: Duration = Duration::from_secs(24 * 3600);

pub(super) fn is_older(object: &ObjectMeta, age: Duration) -> bool {
    SystemTime::from(object.last_modified).elapsed().is_ok_and(|elapsed| elapsed > age)
}

pub(super) fn beside(key: &Path, name: &str) -> Result<Path> {
    within(&key.parent().unwrap_or_default(), name)
}

/// `path` is spelled as a key already.
pub(crate) fn within(folder: &Path, path: &str) -> Result<Path> {
    Path::parse(format!("{folder}/{path}")).map_err(Error::invalid)
}

/// Puts `wanted` at `key` unless a verdict is there, and gives the one that stands. So a writer that
/// has stalled and whoever gives up on it cannot both have their way. An error leaves it in doubt.
pub(super) async fn decide(
    store: &Arc<dyn ObjectStore>,
    key: &Path,
    wanted: Verdict,
) -> Result<Verdict> {
    match put_small(store, key, wanted.to_bytes(), false).await {
        Ok(()) => Ok(wanted),
        Err(error) => Verdict::read(store.as_ref(), key).await?.ok_or(error),
    }
}

/// Once it returns, they stay deleted through a loss of power.
pub(super) async fn delete_all(store: &dyn ObjectStore, keys: &[Path]) -> Result<()> {
    let deletes = Vec::from_iter(keys.iter().map(|key| delete(store, key)));
    stream::iter(deletes).buffer_unordered(CONCURRENT_FILES).try_collect::<()>().await?;
    for folder in BTreeSet::from_iter(keys.iter().filter_map(Path::parent)) {
        sync_names(store, &folder).await?;
    }
    Ok(())
}

/// Whether the file at `key` is still `removed`. One that someone has since written anew must stay.
pub(super) async fn is_still(
    store: &Arc<dyn ObjectStore>,
    key: &Path,
    removed: &Removed,
) -> Result<bool> {
    match find_file(store.as_ref(), key).await? {
        Some(object) if object.size == removed.size => match open_object(store, &object).await {
            Err(error) if Attempts::default().allow_another(&error) => Ok(false),
            opened => Ok(opened?.0.root().id == removed.id),
        },
        _ => Ok(false),
    }
}

/// Deletes the files that the `record` of a failed statement hides, and then the record.
pub(super) async fn undo(store: &dyn ObjectStore, record: &Path) -> Result<()> {
    let (folder, stem) = (record.parent().unwrap_or_default(), record.filename().and_then(stem_of));
    let mut files = walk(store, &folder, &Scope::one_folder(), usize::MAX).await?;
    files.retain(|file| stem.is_some() && stem_of(file.name()) == stem);
    delete_all(store, &Vec::from_iter(files.into_iter().map(|file| file.object.location))).await?;
    delete(store, record).await
}

/// Commits the `records` that a cluster's tasks have left, by their paths from `table`.
///
/// A cluster may run all of a statement again, not knowing that it has ended. So the verdict stays
/// behind, and the files of the second run are dropped.
pub(crate) async fn commit_parts(
    store: &Arc<dyn ObjectStore>,
    table: &Path,
    statement: &str,
    records: Vec<String>,
) -> Result<()> {
    let verdict = decide(store, &Verdict::key(table, statement), Verdict(records.clone())).await?;
    let upheld = hashbrown::HashSet::<&String>::from_iter(&verdict.0);
    // What cannot be cleared now does no harm, and a compaction will.
    for lost in records.iter().filter(|record| !upheld.contains(record)) {
        _ = undo(store.as_ref(), &within(table, lost)?).await;
    }
    if verdict.0.is_empty() {
        return Err(given_up());
    }
    let keys = verdict.0.iter().map(|record| within(table, record)).collect::<Result<Vec<_>>>()?;
    _ = delete_all(store.as_ref(), &keys).await;
    Ok(())
}

pub(super) fn given_up() -> Error {
    Error::invalid("the write stalled for so long that it was given up; nothing is changed")
}
