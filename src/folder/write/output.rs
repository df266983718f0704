//! One file on its way to an object store. Dropped at any stage, it leaves nothing visible.

use std::io::{self, Write};
use std::pin::Pin;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::error::{DataFusionError, Result};
use object_store::ObjectStore;
use object_store::buffered::BufWriter;
use object_store::path::Path;
use tokio::io::AsyncWrite;

use super::listing::{display_name, local_path};
use crate::file::atomic::{AtomicFile, ClosedFile};
use crate::{Error, WriteOptions, Writer};

/// `object_store` never syncs a local file, so those are written directly.
pub(super) enum Target {
    Local(AtomicFile),
    /// Bytes that wait for the upload.
    Remote(Vec<u8>),
}

impl Write for Target {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Local(file) => file.write(bytes),
            Self::Remote(waiting) => waiting.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// An upload that is aborted, so that the store frees its parts, unless it is completed.
struct Upload(Option<BufWriter>);

impl Upload {
    async fn send(&mut self, target: &mut Target) -> crate::Result<()> {
        match (&mut self.0, target) {
            (Some(upload), Target::Remote(waiting)) if !waiting.is_empty() => {
                Ok(upload.put(std::mem::take(waiting).into()).await?)
            }
            _ => Ok(()),
        }
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        if let (Some(mut upload), Ok(runtime)) =
            (self.0.take(), tokio::runtime::Handle::try_current())
        {
            runtime.spawn(async move { upload.abort().await });
        }
    }
}

/// Runs encoding or disk work off the async threads.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> crate::Result<T> + Send + 'static,
) -> crate::Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(io::Error::other)?
}

fn naming(name: &str) -> impl Fn(Error) -> DataFusionError {
    move |error| error.within(name).into()
}

pub(super) struct Output {
    name: String,
    path: Path,
    pub writer: Box<Writer<Target>>,
    upload: Upload,
}

impl Output {
    pub async fn start(
        store: &Arc<dyn ObjectStore>,
        path: Path,
        schema: SchemaRef,
        options: WriteOptions,
    ) -> Result<Self> {
        let (name, local) =
            (display_name(store.as_ref(), &path), local_path(store.as_ref(), &path));
        let container = options.container.at(path.as_ref()).map_err(naming(&name))?;
        let options = options.with_container(container);
        let upload = Upload(local.is_none().then(|| BufWriter::new(store.clone(), path.clone())));
        let writer = blocking(move || {
            let target = local
                .map(|local| AtomicFile::create(&local))
                .transpose()?
                .map_or(Target::Remote(Vec::new()), Target::Local);
            Writer::new(target, schema, &options).map(Box::new)
        });
        Ok(Self { writer: writer.await.map_err(naming(&name))?, name, path, upload })
    }

    pub async fn write(self, batch: RecordBatch) -> Result<Self> {
        let Self { name, path, mut writer, mut upload } = self;
        let mut writer =
            blocking(move || writer.write(&batch).map(|()| writer)).await.map_err(naming(&name))?;
        upload.send(writer.get_mut()).await.map_err(naming(&name))?;
        Ok(Self { name, path, writer, upload })
    }

    pub async fn finish(self) -> Result<Finished> {
        let Self { name, path, writer, mut upload } = self;
        let finish = async {
            let (mut target, written) = blocking(move || writer.finish()).await?;
            upload.send(&mut target).await?;
            blocking(move || {
                let local =
                    if let Target::Local(file) = target { Some(file.close()?) } else { None };
                Ok((local, written.bytes))
            })
            .await
        };
        let (local, bytes) = finish.await.map_err(naming(&name))?;
        Ok(Finished { local, bytes, name, path, upload })
    }
}

pub(super) struct Finished {
    name: String,
    pub path: Path,
    pub bytes: u64,
    local: Option<ClosedFile>,
    upload: Upload,
}

impl Finished {
    pub async fn publish(mut self) -> Result<()> {
        let publish = async {
            if let Some(mut upload) = self.upload.0.take() {
                std::future::poll_fn(|context| Pin::new(&mut upload).poll_shutdown(context))
                    .await?;
            }
            blocking(move || Ok(self.local.map_or(Ok(()), |file| file.publish(true))?)).await
        };
        publish.await.map_err(naming(&self.name))
    }
}
