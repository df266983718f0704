//! Sending a complete local file to an object store.

use std::fs::File;
use std::io::{self, Read};
use std::sync::Arc;

use bytes::Bytes;
use futures::stream::FuturesUnordered;
use futures::{TryFutureExt, TryStreamExt};
use object_store::path::Path;
use object_store::{MultipartUpload, ObjectStore, ObjectStoreExt, PutMode};

use super::access::{blocking, find_file, has_status};
use crate::{Error, Result};

/// A file up to this size goes up in one request.
pub(super) const LEAST_PART_BYTES: u64 = 10 << 20;

/// S3 and Google Cloud take no more.
const MOST_PARTS: u64 = 10_000;

const BYTES_IN_FLIGHT: u64 = 8 * LEAST_PART_BYTES;

/// Told of each further so many bytes that have gone up.
pub(super) type Progress<'a> = &'a (dyn Fn(u64) + Sync);

/// Some stores want all parts but the last to be of one size.
fn part_bytes(file_bytes: u64) -> u64 {
    file_bytes.div_ceil(MOST_PARTS).max(LEAST_PART_BYTES)
}

/// Fails if there is a file at `key`.
pub(super) async fn check_vacant(store: &dyn ObjectStore, key: &Path) -> Result<()> {
    find_file(store, key).await?.map_or(Ok(()), |_| Err(taken()))
}

fn taken() -> Error {
    io::Error::new(io::ErrorKind::AlreadyExists, "it already exists").into()
}

/// Puts a small file at `key`. Unless `replace`, another file there is an error, on a store that
/// honours the condition.
pub(super) async fn put_whole(
    store: &dyn ObjectStore,
    key: &Path,
    bytes: Bytes,
    replace: bool,
) -> Result<()> {
    use object_store::Error::{AlreadyExists, NotImplemented, NotSupported};
    if !replace {
        match store.put_opts(key, bytes.clone().into(), PutMode::Create.into()).await {
            // A request that is sent again, because its answer was lost, meets its own file.
            Err(AlreadyExists { .. }) => {
                let found = store.get(key).await?;
                let is_ours =
                    found.meta.size == bytes.len() as u64 && found.bytes().await? == bytes;
                return if is_ours { Ok(()) } else { Err(taken()) };
            }
            Err(NotImplemented { .. } | NotSupported { .. }) => {}
            Err(error) if has_status(&error, "501") => {}
            put => return Ok(put.map(drop)?),
        }
    }
    Ok(store.put(key, bytes.into()).await.map(drop)?)
}

/// The parts of a file that nobody can see yet. The store keeps them until it is told otherwise.
#[derive(Debug)]
pub(super) struct Parts(Option<Box<dyn MultipartUpload>>);

impl Parts {
    pub async fn send(
        store: &Arc<dyn ObjectStore>,
        key: &Path,
        file: File,
        progress: Progress<'_>,
    ) -> Result<Self> {
        let mut parts = Self(None);
        let upload = parts.0.insert(store.put_multipart(key).await?);
        match send_parts(upload.as_mut(), file, progress).await {
            Ok(()) => Ok(parts),
            Err(error) => {
                parts.abort().await;
                Err(error)
            }
        }
    }

    /// Makes the file appear.
    pub async fn complete(mut self) -> Result<()> {
        if let Some(upload) = &mut self.0
            && let Err(error) = upload.complete().await
        {
            self.abort().await;
            return Err(error.into());
        }
        self.0 = None;
        Ok(())
    }

    /// Whatever led here is the error to report, so this has none.
    pub async fn abort(mut self) {
        if let Some(mut upload) = self.0.take() {
            _ = upload.abort().await;
        }
    }
}

/// Only for work that is cancelled: a process that is about to exit would not wait for this.
impl Drop for Parts {
    fn drop(&mut self) {
        if let (Some(mut upload), Ok(runtime)) =
            (self.0.take(), tokio::runtime::Handle::try_current())
        {
            runtime.spawn(async move { upload.abort().await });
        }
    }
}

async fn send_parts(
    upload: &mut dyn MultipartUpload,
    file: File,
    progress: Progress<'_>,
) -> Result<()> {
    let (mut left, file) = (file.metadata()?.len(), Arc::new(file));
    let (part_bytes, mut in_flight) = (part_bytes(left), FuturesUnordered::new());
    while left > 0 {
        if in_flight.len() as u64 * part_bytes >= BYTES_IN_FLIGHT {
            progress(in_flight.try_next().await?.unwrap_or(0));
        }
        let (len, file) = (left.min(part_bytes), file.clone());
        let read = move || {
            let mut part = vec![0; len as usize];
            file.as_ref().read_exact(&mut part)?;
            Ok(part)
        };
        let part = blocking(read).await?;
        in_flight.push(upload.put_part(part.into()).map_ok(move |()| len));
        left -= len;
    }
    while let Some(len) = in_flight.try_next().await? {
        progress(len);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_object_fits_in_the_parts_that_s3_allows() {
        for bytes in [11u64 << 20, 98 << 30, (98 << 30) + 1, 5 << 40] {
            let part = part_bytes(bytes);
            assert!((5 << 20..=5 << 30).contains(&part) && bytes.div_ceil(part) <= 10_000);
        }
    }
}
