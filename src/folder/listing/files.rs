//! Finding the files of a table. DataFusion caches listings for ever, so every query lists afresh.

use std::fmt::Display;
use std::time::{SystemTime, UNIX_EPOCH};

use datafusion::common::exec_err;
use datafusion::datasource::listing::ListingTableUrl;
use datafusion::error::{DataFusionError, Result};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, future};
use hashbrown::HashSet;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};

use super::hive;
use crate::container::is_parquet_name;
use crate::file::open_file::OpenFile;
use crate::{Container, Error, ErrorKind};

/// In the name of each file that a compaction writes.
pub(super) const MERGED_MARK: &str = "-merged";

const MOST_LISTINGS: usize = 100;

/// A file of a table, and the names and values of the partition folders that it is in.
pub(super) struct Listed {
    pub object: ObjectMeta,
    pub partition: Vec<(String, Option<String>)>,
}

/// The place of `path` on this machine, if `store` is its whole file system.
pub(super) fn local_path(store: &dyn ObjectStore, path: &Path) -> Option<std::path::PathBuf> {
    let local = LocalFileSystem::new();
    (store.to_string() == local.to_string()).then(|| local.path_to_filesystem(path).ok()).flatten()
}

/// What to call a file in messages.
pub(super) fn display_name(store: &dyn ObjectStore, path: &Path) -> String {
    local_path(store, path).map_or_else(|| path.to_string(), |local| local.display().to_string())
}

pub(super) fn has_extension(name: &str) -> bool {
    Container::of_path(name).is_some()
}

/// Files that are still being written are hidden.
fn is_hidden(name: &str) -> bool {
    name.starts_with('.')
}

pub(super) fn is_table_file(name: &str) -> bool {
    has_extension(name) && !is_hidden(name)
}

pub(super) fn names_one_file(location: &ListingTableUrl) -> bool {
    !location.is_collection() && has_extension(location.prefix().as_ref())
}

pub(super) fn not_found(location: impl Display) -> DataFusionError {
    let kind = ErrorKind::Io(std::io::ErrorKind::NotFound);
    Error::new(kind, format_args!("no timepack file is at {location}")).into()
}

/// The start of a new file's name. Names sort by age, and concurrent writers never pick the same one.
pub(super) fn new_stem() -> String {
    let millis = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis();
    format!("{millis:013}-{}", uuid::Uuid::new_v4().simple())
}

/// For each file, whether another in its folder replaces it.
pub(super) fn find_replaced(objects: &[ObjectMeta], files: &[OpenFile]) -> Vec<bool> {
    let mut replaced = HashSet::new();
    for (object, file) in objects.iter().zip(files) {
        let named = file.root().replaces.iter();
        replaced
            .extend(named.map(|old| (object.location.parent(), Some(old.name.as_str()), old.id)));
    }
    let is_replaced = |(object, file): (&ObjectMeta, &OpenFile)| {
        !replaced.is_empty()
            && replaced.contains(&(
                object.location.parent(),
                object.location.filename(),
                file.root().id,
            ))
    };
    objects.iter().zip(files).map(is_replaced).collect()
}

/// The file at `location`; or the timepack files that its glob matches; or those in its folder and
/// its partition folders. They come in name order.
pub(super) async fn list(
    store: &dyn ObjectStore,
    location: &ListingTableUrl,
) -> Result<Vec<Listed>> {
    if !location.is_collection() {
        match store.head(location.prefix()).await {
            Ok(object) => return Ok(vec![Listed { object, partition: Vec::new() }]),
            Err(object_store::Error::NotFound { .. }) => {}
            Err(error) => return Err(error.into()),
        }
    }
    // A listing is not a snapshot. Beside a compaction it could miss both a file and the one that
    // replaces it, and then the next listing has a merged file more, or some file less.
    let mut files = list_folder(store, location).await?;
    for _ in 0..MOST_LISTINGS {
        let next = list_folder(store, location).await?;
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
    exec_err!("files keep leaving {location}; if it is being compacted, try again")
}

/// The files of a folder or glob, as the store comes to them.
pub(super) fn walk<'a>(
    store: &dyn ObjectStore,
    location: &'a ListingTableUrl,
) -> BoxStream<'a, object_store::Result<Listed>> {
    // Plain files that `*.parquet` matches beside packed ones must be refused, not left out.
    let asks_for_parquet = location.get_glob().iter().any(|glob| is_parquet_name(glob.as_str()));
    let admit = move |object: ObjectMeta| {
        let segments: Vec<&str> = location.strip_prefix(&object.location)?.collect();
        let (name, folders) = segments.split_last()?;
        let partition: Vec<_> =
            folders.iter().filter_map(|folder| hive::parse_folder(folder)).collect();
        let belongs = match location.get_glob() {
            Some(glob) if glob.as_str().contains('/') => glob.matches(&segments.join("/")),
            Some(glob) => partition.len() == folders.len() && glob.matches(name),
            None => partition.len() == folders.len(),
        };
        let is_wanted = is_table_file(name) || asks_for_parquet && !is_hidden(name);
        (belongs && is_wanted).then(|| Listed { partition, object: object.clone() })
    };
    store
        .list(Some(location.prefix()))
        .try_filter_map(move |object| future::ok(admit(object)))
        .boxed()
}

async fn list_folder(store: &dyn ObjectStore, location: &ListingTableUrl) -> Result<Vec<Listed>> {
    let mut files: Vec<Listed> = walk(store, location).try_collect().await?;
    if !files.iter().any(|file| has_extension(file.object.location.as_ref())) {
        files.clear();
    }
    files.sort_unstable_by(|a, b| a.object.location.cmp(&b.object.location));
    Ok(files)
}
