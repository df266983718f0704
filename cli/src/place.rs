//! Files that are named by a local path or by a URL.

use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use futures::TryStreamExt;
use object_store::buffered::BufWriter;
use object_store::{ObjectStore, ObjectStoreExt};
use timepack::AsyncReader;
use timepack::internal::AtomicFile;
use tokio::io::AsyncWriteExt;
use url::Url;

use crate::progress;
use crate::stores::{runtime, store_of};

const UPLOAD_BYTES: u64 = 8 << 20;

/// An object in a store.
pub struct Object {
    pub store: Arc<dyn ObjectStore>,
    pub path: object_store::path::Path,
}

pub fn is_url(path: &Path) -> bool {
    url_of(path).is_some()
}

fn url_of(path: &Path) -> Option<Url> {
    path.to_str().filter(|text| text.contains("://")).and_then(|text| Url::parse(text).ok())
}

pub fn names_folder(path: &Path) -> bool {
    path.as_os_str().as_encoded_bytes().ends_with(b"/")
}

impl Object {
    /// `None` for a local path.
    pub fn at(path: &Path) -> Result<Option<Self>> {
        let Some(url) = url_of(path) else { return Ok(None) };
        ensure!(url.query().is_none(), "a URL with a `?` part cannot be used");
        let path = object_store::path::Path::from_url_path(url.path())?;
        Ok(Some(Self { store: store_of(&url)?, path }))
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

    fn upload(self, local: &Path) -> Result<()> {
        let file = std::fs::File::open(local)?;
        let mut file = progress::bytes("uploading", file.metadata()?.len()).wrap_read(file);
        runtime()?.block_on(async {
            let mut upload = BufWriter::new(self.store, self.path);
            let send = async {
                let mut part = Vec::new();
                while (&mut file).take(UPLOAD_BYTES).read_to_end(&mut part)? > 0 {
                    upload.put(std::mem::take(&mut part).into()).await?;
                }
                anyhow::Ok(())
            };
            if let Err(error) = send.await {
                // The first error is the one to report.
                _ = upload.abort().await;
                return Err(error);
            }
            Ok(upload.shutdown().await?)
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

/// Fails before any work is done. Publishing a local file checks again, in case one appears meanwhile.
pub fn check_may_write(output: &Path, force: bool) -> Result<()> {
    let exists = || match Object::at(output)? {
        None => anyhow::Ok(output.symlink_metadata().is_ok()),
        Some(Object { store, path }) => match runtime()?.block_on(store.head(&path)) {
            Err(object_store::Error::NotFound { .. }) => Ok(false),
            found => Ok(found.map(|_| true)?),
        },
    };
    ensure!(
        force || !exists().with_context(|| output.display().to_string())?,
        "{} already exists; add --force to replace it",
        output.display()
    );
    Ok(())
}

/// A file that appears at its path or URL only once it is complete.
pub struct NewFile {
    file: AtomicFile,
    /// Where the local file waits to be uploaded to.
    remote: Option<(Object, tempfile::TempDir)>,
}

impl NewFile {
    pub fn create(path: &Path) -> Result<Self> {
        let Some(object) = Object::at(path)? else {
            return Ok(Self { file: AtomicFile::create(path)?, remote: None });
        };
        let folder = tempfile::tempdir()?;
        let file = AtomicFile::create(&folder.path().join("upload"))?;
        Ok(Self { file, remote: Some((object, folder)) })
    }

    pub fn publish(self, replace: bool) -> Result<()> {
        self.file.close()?.publish(replace)?;
        self.remote.map_or(Ok(()), |(object, folder)| object.upload(&folder.path().join("upload")))
    }
}

impl Write for NewFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
