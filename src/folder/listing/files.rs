//! Finding the files at a location. Nothing is cached: every query lists afresh.

use std::fmt::Display;
use std::path::PathBuf;

use futures::{StreamExt, TryStreamExt, future};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore};

use super::local;
use super::scope::Scope;
use crate::folder::location::Location;
use crate::folder::partitions::names::{Partition, parse_folder};
use crate::folder::store::access::{blocking, find_file, local_path};
use crate::folder::store::local_names::unescape;
use crate::{Error, ErrorKind, Result};

/// A file of a table, and the partition folders that it is in.
pub(crate) struct Listed {
    pub object: ObjectMeta,
    pub partition: Partition,
}

impl Listed {
    pub fn name(&self) -> &str {
        let key = self.object.location.as_ref();
        key.rsplit_once('/').map_or(key, |parts| parts.1)
    }

    /// The key of its folder.
    pub fn folder(&self) -> &str {
        self.object.location.as_ref().rsplit_once('/').map_or("", |parts| parts.0)
    }
}

pub(super) struct Walked {
    pub files: Vec<Listed>,
    /// It is known that no file came or left during the walk.
    pub was_still: bool,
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

pub(crate) fn path_from<'a>(folder: &Path, key: &'a Path) -> Option<&'a str> {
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
    Ok(walk_timed(store, folder, scope, most).await?.files)
}

pub(super) async fn walk_timed(
    store: &dyn ObjectStore,
    folder: &Path,
    scope: &Scope,
    most: usize,
) -> Result<Walked> {
    let (mut objects, was_still) = match local_path(store, folder) {
        Some(path) => {
            let (key, scope) = (folder.clone(), scope.clone());
            blocking(move || local::walk(path, key, &scope, most)).await?
        }
        None => {
            let is_wanted = |object: &ObjectMeta| {
                future::ready(path_from(folder, &object.location).is_some_and(|at| scope.takes(at)))
            };
            (store.list(Some(folder)).try_filter(is_wanted).take(most).try_collect().await?, false)
        }
    };
    objects.sort_unstable_by(|a, b| a.location.cmp(&b.location));
    let describe = |object: ObjectMeta| {
        let mut parts = path_from(folder, &object.location).unwrap_or_default().split('/');
        parts.next_back();
        Listed { partition: parts.filter_map(parse_folder).collect(), object }
    };
    Ok(Walked { files: objects.into_iter().map(describe).collect(), was_still })
}
