//! Files that are named by a local path or by a URL.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use futures::TryStreamExt;
use object_store::{ObjectStore, ObjectStoreExt};
use timepack::AsyncReader;
use timepack::internal::{self, Location, find_file};

use crate::progress;
use crate::stores::{runtime, store_of};

/// An object in a store.
pub struct Object {
    pub store: Arc<dyn ObjectStore>,
    pub path: object_store::path::Path,
}

pub fn names_folder(path: &Path) -> bool {
    path.as_os_str().as_encoded_bytes().ends_with(b"/")
}

impl Object {
    /// `None` for a local path.
    pub fn at(path: &Path) -> Result<Option<Self>> {
        Location::is_url(path).then(|| Self::anywhere(path)).transpose()
    }

    fn anywhere(path: &Path) -> Result<Self> {
        let location = Location::literal(path)?;
        Ok(Self { store: store_of(&location)?, path: location.key().clone() })
    }

    pub fn download(&self, out: &mut impl Write) -> Result<()> {
        runtime()?.block_on(async {
            let object = self.store.get(&self.path).await?;
            let bar = progress::bytes("downloading", object.meta.size);
            let mut parts = object.into_stream();
            while let Some(part) = parts.try_next().await? {
                out.write_all(&part)?;
                bar.inc(part.len() as u64);
            }
            Ok(())
        })
    }
}

/// Opens a timepack file for reads by range.
pub async fn open_reader(path: &Path) -> Result<AsyncReader> {
    let Some(Object { store, path: location }) = Object::at(path)? else {
        ensure!(!path.is_dir(), "{} is a folder; name one of its files", path.display());
        return Ok(timepack::Reader::open(path)?.into());
    };
    let object = store.head(&location).await.with_context(|| path.display().to_string())?;
    Ok(AsyncReader::open(store, &object).await?)
}

/// Fails before any work is done. Publishing checks again, in case a file appears meanwhile.
pub fn check_may_write(output: &Path, force: bool) -> Result<()> {
    let exists = || match Object::at(output)? {
        None => anyhow::Ok(output.symlink_metadata().is_ok()),
        Some(Object { store, path }) => {
            Ok(runtime()?.block_on(find_file(store.as_ref(), &path))?.is_some())
        }
    };
    ensure!(
        force || !exists().with_context(|| output.display().to_string())?,
        "{} already exists; add --force to replace it",
        output.display()
    );
    Ok(())
}

/// A file that appears at its path or URL only once it is complete.
pub struct NewFile(internal::NewFile);

impl NewFile {
    pub fn create(path: &Path) -> Result<Self> {
        let Object { store, path } = Object::anywhere(path)?;
        Ok(Self(internal::NewFile::create(store, path)?))
    }

    pub fn publish(self, replace: bool) -> Result<()> {
        let mut file = self.0.close()?;
        let unsent = file.unsent_bytes()?;
        let bar = (unsent > 0).then(|| progress::bytes("uploading", unsent));
        runtime()?.block_on(async {
            file.prepare(&|sent| bar.iter().for_each(|bar| bar.inc(sent))).await?;
            Ok(file.publish(replace).await?)
        })
    }
}

impl Write for NewFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
