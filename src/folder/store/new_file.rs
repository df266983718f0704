//! The one way to put a file in a store. Dropped at any stage, it leaves nothing visible.
//!
//! A file is always written to a local disk first: beside its place if that is local, and else to the
//! temporary folder. So it takes no memory while it waits, and its size is known before it goes up.

use std::fs::{File, Metadata};
use std::io::{self, Write};
use std::sync::Arc;

use bytes::Bytes;
use object_store::ObjectStore;
use object_store::path::Path;
use tempfile::TempPath;

use super::access::{blocking, display_name, local_path};
use super::upload::{LEAST_PART_BYTES, Parts, Progress, check_vacant, put_whole};
use crate::Result;
use crate::file::write::atomic::hidden::HiddenFile;
use crate::file::write::atomic::{AtomicFile, ClosedFile};

#[derive(Debug)]
enum Target {
    Local(AtomicFile),
    Remote(HiddenFile),
}

/// A file that is being written.
#[derive(Debug)]
pub struct NewFile {
    store: Arc<dyn ObjectStore>,
    key: Path,
    target: Target,
}

impl NewFile {
    /// Starts the file that will be at `key`.
    pub fn create(store: Arc<dyn ObjectStore>, key: Path) -> Result<Self> {
        Self::create_like(store, key, None)
    }

    /// A local file gets the mode and owner of `model`, or else of the file that it replaces.
    pub(crate) fn create_like(
        store: Arc<dyn ObjectStore>,
        key: Path,
        model: Option<Metadata>,
    ) -> Result<Self> {
        let target = match local_path(store.as_ref(), &key) {
            Some(local) => Target::Local(AtomicFile::create_like(&local, model)?),
            None => {
                let folder = std::env::temp_dir();
                let waiting = HiddenFile::create(&folder, true);
                let explain = |error| crate::Error::from(error).within(folder.display());
                Target::Remote(waiting.map_err(explain)?)
            }
        };
        Ok(Self { store, key, target })
    }

    fn hidden(&mut self) -> &mut HiddenFile {
        match &mut self.target {
            Target::Local(file) => file.hidden(),
            Target::Remote(file) => file,
        }
    }

    /// Gives up the file's descriptor until it is next needed.
    pub(crate) fn rest(&mut self) -> Result<()> {
        Ok(self.hidden().rest()?)
    }

    /// Completes the file, which stays out of sight.
    pub fn close(self) -> Result<StagedFile> {
        let stage = match self.target {
            Target::Local(file) => Stage::Local(file.close()?),
            Target::Remote(file) => Stage::Waiting(file.close()?.1),
        };
        Ok(StagedFile { store: self.store, key: self.key, stage })
    }
}

impl Write for NewFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.hidden().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.hidden().flush()
    }
}

#[derive(Debug)]
enum Stage {
    Local(ClosedFile),
    Waiting(TempPath),
    Sent(Parts),
}

/// A complete file that nobody can see yet.
#[derive(Debug)]
pub struct StagedFile {
    pub(crate) store: Arc<dyn ObjectStore>,
    pub(crate) key: Path,
    stage: Stage,
}

impl StagedFile {
    pub(crate) fn is_local(&self) -> bool {
        matches!(self.stage, Stage::Local(_))
    }

    /// The bytes that have yet to go up.
    pub fn unsent_bytes(&self) -> Result<u64> {
        match &self.stage {
            Stage::Waiting(path) => Ok(path.metadata()?.len()),
            _ => Ok(0),
        }
    }

    /// Does ahead whatever would make publishing slow: a large file goes up in parts.
    pub async fn prepare(&mut self, progress: Progress<'_>) -> Result<()> {
        let Stage::Waiting(path) = &self.stage else { return Ok(()) };
        if path.metadata()?.len() > LEAST_PART_BYTES {
            let file = File::open(path)?;
            self.stage = Stage::Sent(Parts::send(&self.store, &self.key, file, progress).await?);
        }
        Ok(())
    }

    /// Makes the file appear. Unless `replace`, an existing file is an error.
    pub async fn publish(mut self, replace: bool) -> Result<()> {
        self.prepare(&|_| {}).await?;
        let store = self.store.as_ref();
        match self.stage {
            Stage::Local(file) => blocking(move || Ok(file.publish(replace)?)).await,
            Stage::Waiting(path) => {
                let bytes = blocking(move || Ok(std::fs::read(path)?)).await?;
                // Some stores ignore the condition.
                if !replace {
                    check_vacant(store, &self.key).await?;
                }
                put_whole(store, &self.key, bytes.into(), replace).await
            }
            Stage::Sent(parts) => {
                if !replace && let Err(error) = check_vacant(store, &self.key).await {
                    parts.abort().await;
                    return Err(error);
                }
                parts.complete().await
            }
        }
    }

    /// As dropping it does, but returns only once the store has been told to free its parts.
    pub(crate) async fn discard(self) {
        if let Stage::Sent(parts) = self.stage {
            parts.abort().await;
        }
    }
}

/// Puts a file that is in memory at `key`. Unless `replace`, an existing file is an error.
pub(crate) async fn put_small(
    store: &Arc<dyn ObjectStore>,
    key: &Path,
    bytes: Bytes,
    replace: bool,
) -> Result<()> {
    put_like(store, key, bytes, None, replace).await
}

/// The same, with the mode and owner of `model`.
pub(crate) async fn put_like(
    store: &Arc<dyn ObjectStore>,
    key: &Path,
    bytes: Bytes,
    model: Option<Metadata>,
    replace: bool,
) -> Result<()> {
    let put = match local_path(store.as_ref(), key) {
        None => put_whole(store.as_ref(), key, bytes, replace).await,
        Some(local) => {
            let write = move || {
                let mut file = AtomicFile::create_like(&local, model)?;
                file.write_all(&bytes)?;
                Ok(file.close()?.publish(replace)?)
            };
            blocking(write).await
        }
    };
    put.map_err(|error| error.within(display_name(store.as_ref(), key)))
}
