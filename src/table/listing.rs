//! Finding the files of a table. DataFusion caches listings for ever, so every query lists afresh.

use datafusion::datasource::listing::ListingTableUrl;
use datafusion::error::Result;
use futures::{TryStreamExt, future};
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};

use super::hive;
use crate::Container;
use crate::container::is_parquet_name;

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
    // Plain files that `*.parquet` matches beside packed ones must be refused, not left out.
    let asks_for_parquet = location.get_glob().iter().any(|glob| is_parquet_name(glob.as_str()));
    let admit = |object: ObjectMeta| {
        let segments: Vec<&str> = location.strip_prefix(&object.location)?.collect();
        let (name, folders) = segments.split_last()?;
        let partition: Vec<_> =
            folders.iter().filter_map(|folder| hive::parse_folder(folder)).collect();
        let belongs = match location.get_glob() {
            Some(glob) if glob.as_str().contains('/') => glob.matches(&segments.join("/")),
            Some(glob) => partition.len() == folders.len() && glob.matches(name),
            None => partition.len() == folders.len(),
        };
        let is_table_file = (asks_for_parquet || has_extension(name)) && !name.starts_with('.');
        (belongs && is_table_file).then(|| Listed { partition, object: object.clone() })
    };
    let mut files: Vec<Listed> = store
        .list(Some(location.prefix()))
        .try_filter_map(|object| future::ok(admit(object)))
        .try_collect()
        .await?;
    if !files.iter().any(|file| has_extension(file.object.location.as_ref())) {
        files.clear();
    }
    files.sort_unstable_by(|a, b| a.object.location.cmp(&b.object.location));
    Ok(files)
}
