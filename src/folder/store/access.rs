//! Finding, opening and deleting one file. Local files are reached directly: `object_store` never
//! syncs them, and refuses some of their names.

use std::fs::Metadata;
use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};
use std::time::UNIX_EPOCH;

use bytes::Bytes;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};
use tokio::sync::mpsc::Sender;

use super::local_names::path_of;
use crate::file::container::source::Source;
use crate::file::index::open_file::OpenFile;
use crate::file::write::atomic::sync_folder;
use crate::{AsyncReader, Error, Result};

/// The place of `key` on this machine, if `store` is its whole file system.
pub(crate) fn local_path(store: &dyn ObjectStore, key: &Path) -> Option<PathBuf> {
    static LOCAL: LazyLock<String> = LazyLock::new(|| LocalFileSystem::new().to_string());
    (store.to_string() == *LOCAL).then(|| path_of(key)).flatten()
}

/// What to call a file in messages.
pub(crate) fn display_name(store: &dyn ObjectStore, key: &Path) -> String {
    local_path(store, key).map_or_else(|| key.to_string(), |local| local.display().to_string())
}

tokio::task_local! {
    /// A task's `blocking` work goes on if the task is aborted. This channel stays open until then.
    pub(crate) static BUSY: Sender<()>;
}

/// Runs encoding or disk work off the async threads, if there are any.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let Ok(runtime) = tokio::runtime::Handle::try_current() else { return work() };
    let busy = BUSY.try_with(Sender::clone).ok();
    // An outcome that nobody takes may hold a file, and is dropped before `busy`.
    runtime.spawn_blocking(move || (work(), busy)).await.map_err(io::Error::other)?.0
}

/// Whether `error` says that nothing is at a local path.
pub(crate) fn is_absent(error: &io::Error) -> bool {
    use ErrorKind::{InvalidFilename, NotADirectory, NotFound};
    matches!(error.kind(), NotFound | NotADirectory | InvalidFilename)
}

/// A local file as `object_store` describes it.
pub(crate) fn describe(location: Path, metadata: &Metadata) -> io::Result<ObjectMeta> {
    #[cfg(unix)]
    let inode = std::os::unix::fs::MetadataExt::ino(metadata);
    #[cfg(not(unix))]
    let inode = 0;
    let (modified, size) = (metadata.modified()?, metadata.len());
    let micros = modified.duration_since(UNIX_EPOCH).unwrap_or_default().as_micros();
    let e_tag = Some(format!("{inode:x}-{micros:x}-{size:x}"));
    Ok(ObjectMeta { location, last_modified: modified.into(), size, e_tag, version: None })
}

/// The file at `key`, if there is one.
pub async fn find_file(store: &dyn ObjectStore, key: &Path) -> Result<Option<ObjectMeta>> {
    let Some(local) = local_path(store, key) else {
        return match store.head(key).await {
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            found => Ok(Some(found?)),
        };
    };
    match local.metadata() {
        Ok(metadata) if metadata.is_dir() => Ok(None),
        Ok(metadata) => Ok(Some(describe(key.clone(), &metadata)?)),
        Err(error) if is_absent(&error) => Ok(None),
        Err(error) => Err(Error::from(error).within(local.display())),
    }
}

/// Opens a timepack file. A local one holds no descriptor between reads.
pub async fn open_object(store: &Arc<dyn ObjectStore>, object: &ObjectMeta) -> Result<AsyncReader> {
    let Some(local) = local_path(store.as_ref(), &object.location) else {
        return AsyncReader::open(store.clone(), object).await;
    };
    let name = local.display().to_string();
    let source = Source::at_path(local, object).map_err(|error| error.within(&name))?;
    OpenFile::open(name, source, object.size).await.map(AsyncReader)
}

/// Deletes the file at `key`, if there is one.
pub(crate) async fn delete(store: &dyn ObjectStore, key: &Path) -> Result<()> {
    let deleted = match local_path(store, key) {
        Some(local) => blocking(move || Ok(std::fs::remove_file(local)?)).await,
        None => store.delete(key).await.map_err(Error::from),
    };
    match deleted {
        Err(error) if error.kind() == crate::ErrorKind::Io(ErrorKind::NotFound) => Ok(()),
        deleted => deleted.map_err(|error| error.within(display_name(store, key))),
    }
}

/// Makes the coming and going of the names in a local `folder` durable.
pub(crate) async fn sync_names(store: &dyn ObjectStore, folder: &Path) -> Result<()> {
    let Some(local) = local_path(store, folder) else { return Ok(()) };
    let unless_absent =
        |error: io::Error| if is_absent(&error) { Ok(()) } else { Err(error.into()) };
    blocking(move || sync_folder(&local).or_else(unless_absent)).await
}

/// All of the file at `key`, if there is one.
pub(crate) async fn read_small(store: &dyn ObjectStore, key: &Path) -> Result<Option<Bytes>> {
    let read: Result<Bytes> = match local_path(store, key) {
        Some(local) => std::fs::read(local).map(Bytes::from).map_err(Error::from),
        None => async { Ok(store.get(key).await?.bytes().await?) }.await,
    };
    match read {
        Err(error) if error.kind() == crate::ErrorKind::Io(ErrorKind::NotFound) => Ok(None),
        read => read.map(Some).map_err(|error| error.within(display_name(store, key))),
    }
}

/// The local file among `keys` that the fewest may read, for one that is made of them to take its mode.
pub(crate) fn most_private<'a>(
    store: &dyn ObjectStore,
    keys: impl Iterator<Item = &'a Path>,
) -> Option<Metadata> {
    #[cfg(unix)]
    let openness = |file: &Metadata| std::os::unix::fs::MetadataExt::mode(file) & 0o044;
    #[cfg(not(unix))]
    let openness = |_: &Metadata| 0u32;
    let files =
        keys.map_while(|key| local_path(store, key)).filter_map(|path| path.metadata().ok());
    files.min_by_key(|file| openness(file).count_ones())
}

/// Whether a store answered with an HTTP `status`. For most, `object_store` says so only in words.
pub(crate) fn has_status(error: &impl ToString, status: &str) -> bool {
    error.to_string().contains(&format!("status code: {status}"))
}
