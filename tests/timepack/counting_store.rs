//! An object store in memory that records what is read from it, and fails on demand.

use std::fmt;
use std::ops::Range;
use std::sync::Mutex;

use async_trait::async_trait;
use bytes::Bytes;
use futures::stream::BoxStream;
use object_store::memory::InMemory;
use object_store::path::Path;
use object_store::*;

/// One round trip.
#[derive(Debug)]
pub struct Read {
    pub path: String,
    pub bytes: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    FailRead,
    ShortRead,
    FailPut,
}

#[derive(Debug, Default)]
pub struct CountingStore {
    /// With how many chances it lets pass first.
    fault: Mutex<Option<(Fault, usize)>>,
    inner: InMemory,
    reads: Mutex<Vec<Read>>,
}

impl CountingStore {
    /// The reads since the last call.
    pub fn take_reads(&self) -> Vec<Read> {
        std::mem::take(&mut self.reads.lock().unwrap())
    }

    pub fn take_bytes_read(&self) -> u64 {
        self.take_reads().iter().map(|read| read.bytes).sum()
    }

    /// Has `fault` strike once, after it has let so many `chances` pass.
    pub fn inject(&self, fault: Fault, chances: usize) {
        *self.fault.lock().unwrap() = Some((fault, chances));
    }

    fn chance_of(&self, fault: Fault) -> Result<()> {
        let mut pending = self.fault.lock().unwrap();
        match *pending {
            Some((kind, chances)) if kind == fault => {
                *pending = chances.checked_sub(1).map(|fewer| (kind, fewer));
                pending.map(drop).ok_or(Error::Generic { store: "test", source: "injected".into() })
            }
            _ => Ok(()),
        }
    }

    fn record(&self, path: &Path, ranges: &[Range<u64>]) {
        let bytes = ranges.iter().map(|range| range.end - range.start).sum();
        self.reads.lock().unwrap().push(Read { path: path.to_string(), bytes });
    }
}

impl fmt::Display for CountingStore {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("CountingStore")
    }
}

#[async_trait]
impl ObjectStore for CountingStore {
    async fn get_opts(&self, path: &Path, options: GetOptions) -> Result<GetResult> {
        let is_head = options.head;
        let result = self.inner.get_opts(path, options).await?;
        if !is_head {
            self.record(path, std::slice::from_ref(&result.range));
        }
        Ok(result)
    }

    async fn get_ranges(&self, path: &Path, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        self.record(path, ranges);
        self.chance_of(Fault::FailRead)?;
        let mut parts = self.inner.get_ranges(path, ranges).await?;
        if self.chance_of(Fault::ShortRead).is_err() {
            parts[0] = parts[0].slice(1..);
        }
        Ok(parts)
    }

    async fn put_opts(
        &self,
        path: &Path,
        payload: PutPayload,
        options: PutOptions,
    ) -> Result<PutResult> {
        self.chance_of(Fault::FailPut)?;
        self.inner.put_opts(path, payload, options).await
    }

    async fn put_multipart_opts(
        &self,
        path: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        self.inner.put_multipart_opts(path, options).await
    }

    fn delete_stream(
        &self,
        paths: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.inner.delete_stream(paths)
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.inner.list(prefix)
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.inner.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.inner.copy_opts(from, to, options).await
    }
}
