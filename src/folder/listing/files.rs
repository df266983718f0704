//! Finding the files at a location. Nothing is cached: every query lists afresh.

use std::fmt::Display;
use std::path::PathBuf;

use futures::{StreamExt, TryStreamExt, future};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore};

use super::local;
use super::scope::{Scope, has_extension};
use crate::folder::location::Location;
use crate::folder::partitions::names::{Partition, parse_folder};
use crate::folder::store::access::{blocking, find_file, local_path};
use crate::folder::store::local_names::unescape;
use crate::{Error, ErrorKind, Result};

/// In the name of each file that replaces others.
pub(crate) const MERGED_MARK: &str = "-merged";

const MOST_LISTINGS: usize = 100;

/// A file of a table, and the partition folders that it is in.
pub(crate) struct Listed {
    pub object: ObjectMeta,
    pub partition: Partition,
}

pub(crate) fn not_found(location: impl Display) -> Error {
    let kind = ErrorKind::Io(std::io::ErrorKind::NotFound);
    Error::new(kind, format_args!("no timepack file is at {location}"))
}

/// `location`, but no longer a glob if something has that very name.
pub async fn settle_glob(store: &dyn ObjectStore, location: Location) -> Result<Location> {
    let key = location.key();
    let exists = match local_path(store, key) {
        _ if !location.is_glob() => return Ok(location),
        Some(local) => local.exists(),
        None => {
            !location.is_folder() && find_file(store, key).await?.is_some()
                || store.list(Some(key)).try_next().await?.is_some()
        }
    };
    Ok(if exists { location.with_glob_parts(0) } else { location })
}

/// The file at `location`, if it names one that exists.
pub(crate) async fn single_file(
    store: &dyn ObjectStore,
    location: &Location,
) -> Result<Option<Listed>> {
    if location.is_folder() || location.is_glob() {
        return Ok(None);
    }
    let found = find_file(store, location.key()).await?;
    Ok(found.map(|object| Listed { object, partition: Vec::new() }))
}

/// The file at `location`; or the timepack files that its glob matches; or those in its folder and
/// its partition folders. They come in name order.
pub(crate) async fn list(store: &dyn ObjectStore, location: &Location) -> Result<Vec<Listed>> {
    if let Some(file) = single_file(store, location).await? {
        return Ok(vec![file]);
    }
    let (base, scope) = Scope::of(location)?;
    let list_once = async || {
        let mut files = walk(store, base.key(), &scope, usize::MAX).await?;
        if !files.iter().any(|file| has_extension(file.object.location.as_ref())) {
            files.clear();
        }
        Ok::<_, Error>(files)
    };
    // A listing is not a snapshot. Beside a compaction it could miss both a file and the one that
    // replaces it, and then the next listing has a merged file more, or some file less.
    let mut files = list_once().await?;
    for _ in 0..MOST_LISTINGS {
        let next = list_once().await?;
        let has = |files: &[Listed], file: &Listed| {
            files.binary_search_by(|other| other.object.location.cmp(&file.object.location)).is_ok()
        };
        let is_merged = |file: &&Listed| file.object.location.as_ref().contains(MERGED_MARK);
        if files.iter().all(|file| has(&next, file))
            && next.iter().filter(is_merged).all(|file| has(&files, file))
        {
            return Ok(files);
        }
        files = next;
    }
    Err(Error::invalid(format_args!(
        "files keep leaving {location}; if it is being compacted, try again"
    )))
}

/// The timepack files at any depth under a `folder`, except hidden ones, each with its path from there.
pub async fn files_under(
    store: &dyn ObjectStore,
    folder: &Path,
) -> Result<Vec<(PathBuf, ObjectMeta)>> {
    let files = walk(store, folder, &Scope::everywhere(), usize::MAX).await?;
    let name = |object: &ObjectMeta| {
        let path = unescape(path_from(folder, &object.location).unwrap_or_default());
        String::from_utf8_lossy(&path).into_owned().into()
    };
    Ok(files.into_iter().map(|file| (name(&file.object), file.object)).collect())
}

fn path_from<'a>(folder: &Path, key: &'a Path) -> Option<&'a str> {
    let rest = key.as_ref().strip_prefix(folder.as_ref())?;
    if folder.is_root() { Some(rest) } else { rest.strip_prefix('/') }
}

/// Up to `most` of the files of `scope` under `folder`, in name order.
pub(crate) async fn walk(
    store: &dyn ObjectStore,
    folder: &Path,
    scope: &Scope,
    most: usize,
) -> Result<Vec<Listed>> {
    let mut objects = match local_path(store, folder) {
        Some(path) => {
            let (key, scope) = (folder.clone(), scope.clone());
            blocking(move || local::walk(path, key, &scope, most)).await?
        }
        None => {
            let is_wanted = |object: &ObjectMeta| {
                future::ready(path_from(folder, &object.location).is_some_and(|at| scope.takes(at)))
            };
            store.list(Some(folder)).try_filter(is_wanted).take(most).try_collect().await?
        }
    };
    objects.sort_unstable_by(|a, b| a.location.cmp(&b.location));
    let describe = |object: ObjectMeta| {
        let mut parts = path_from(folder, &object.location).unwrap_or_default().split('/');
        parts.next_back();
        Listed { partition: parts.filter_map(parse_folder).collect(), object }
    };
    Ok(objects.into_iter().map(describe).collect())
}
