//! The blocking reader and the async one.

use std::fmt;
use std::path::Path;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use arrow::array::{RecordBatch, RecordBatchReader};
use arrow::datatypes::SchemaRef;
use arrow::error::ArrowError;
use bytes::Bytes;
use futures::future::BoxFuture;
use futures::{FutureExt, Stream, StreamExt};
use object_store::{ObjectMeta, ObjectStore};

use super::all_cores::read_all;
use super::scan::Scan;
use super::take::take_rows;
use super::verify::verify;
use crate::file::container::source::{Source, at_once};
use crate::file::index::info::{FileInfo, describe};
use crate::file::index::open_file::OpenFile;
use crate::{ReadOptions, Result, ScanCounts};

/// Reads a file in an object store, by byte range. Clones share the index.
///
/// If another file takes its place, reads fail with [`ErrorKind::Io`](crate::ErrorKind::Io).
#[derive(Clone, Debug)]
pub struct AsyncReader(pub(crate) OpenFile);

impl AsyncReader {
    /// Opens `object`, in one read or two.
    pub async fn open(store: Arc<dyn ObjectStore>, object: &ObjectMeta) -> Result<Self> {
        let source = Source::in_store(store, object);
        OpenFile::open(object.location.to_string(), source, object.size).await.map(Self)
    }

    /// The schema of the rows.
    pub fn schema(&self) -> &SchemaRef {
        &self.0.root().schema
    }

    /// The number of rows.
    pub fn num_rows(&self) -> u64 {
        self.0.root().rows()
    }

    /// Describes the file. This reads the whole index, but no chunk.
    pub async fn info(&self) -> Result<FileInfo> {
        describe(&self.0).await
    }

    /// Checks every checksum, decodes every value, and compares the statistics with them.
    pub async fn verify(&self) -> Result<()> {
        verify(&self.0, &|_| {}).await
    }

    /// Streams the rows and columns that `options` ask for.
    pub fn read(&self, options: &ReadOptions) -> Result<BatchStream> {
        let scan = options.scan(&self.0)?;
        Ok(BatchStream {
            schema: scan.schema.clone(),
            counts: ScanCounts::default(),
            step: Some(step(scan)),
        })
    }

    /// The `columns`, by position, of the rows at `indexes`, which may repeat and be in any order.
    pub async fn take(&self, indexes: &[u64], columns: &[usize]) -> Result<RecordBatch> {
        take_rows(&self.0, indexes, columns, &mut ScanCounts::default()).await
    }
}

type Step = BoxFuture<'static, (Scan, Result<Option<RecordBatch>>)>;

fn step(mut scan: Scan) -> Step {
    Box::pin(async move {
        let batch = scan.next_batch().await;
        (scan, batch)
    })
}

/// The batches of an [`AsyncReader`]. It ends after an error.
pub struct BatchStream {
    schema: SchemaRef,
    counts: ScanCounts,
    step: Option<Step>,
}

impl BatchStream {
    /// The schema of the batches.
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// The work done so far.
    pub fn counts(&self) -> ScanCounts {
        self.counts
    }
}

impl fmt::Debug for BatchStream {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("BatchStream").field("counts", &self.counts).finish_non_exhaustive()
    }
}

impl Stream for BatchStream {
    type Item = Result<RecordBatch>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Option<Self::Item>> {
        let Some(current) = &mut self.step else { return Poll::Ready(None) };
        let (scan, batch) = ready!(current.poll_unpin(context));
        self.counts = scan.selector.counts;
        self.step = matches!(batch, Ok(Some(_))).then(|| step(scan));
        Poll::Ready(batch.transpose())
    }
}

/// Reads a local file or bytes in memory, by byte range. Clones share the index.
///
/// It keeps to the file that it opened when another is renamed over it. If that file itself is
/// written to, reads fail with [`ErrorKind::Io`](crate::ErrorKind::Io).
#[derive(Clone, Debug)]
pub struct Reader(AsyncReader);

impl From<Reader> for AsyncReader {
    fn from(reader: Reader) -> Self {
        reader.0
    }
}

/// [`AsyncReader::verify`], which tells `progress` the rows of each step.
pub async fn verify_with_progress(
    reader: &AsyncReader,
    progress: &(dyn Fn(u64) + Sync),
) -> Result<()> {
    verify(&reader.0, progress).await
}

impl Reader {
    /// Opens the file at `path`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        let (source, size) = Source::open(path.as_ref()).map_err(|error| error.within(&name))?;
        at_once(OpenFile::open(name, source, size)).map(AsyncReader).map(Self)
    }

    /// Opens a file that is already in memory.
    pub fn from_bytes(bytes: impl Into<Bytes>) -> Result<Self> {
        let bytes = bytes.into();
        let size = bytes.len() as u64;
        at_once(OpenFile::open("the file in memory".into(), Source::Memory(bytes), size))
            .map(AsyncReader)
            .map(Self)
    }

    /// The schema of the rows.
    pub fn schema(&self) -> &SchemaRef {
        self.0.schema()
    }

    /// The number of rows.
    pub fn num_rows(&self) -> u64 {
        self.0.num_rows()
    }

    /// Describes the file. This reads the whole index, but no chunk.
    pub fn info(&self) -> Result<FileInfo> {
        at_once(self.0.info())
    }

    /// Checks every checksum, decodes every value, and compares the statistics with them.
    pub fn verify(&self) -> Result<()> {
        at_once(self.0.verify())
    }

    /// Iterates over the rows and columns that `options` ask for.
    pub fn read(&self, options: &ReadOptions) -> Result<Batches> {
        self.0.read(options).map(Batches)
    }

    /// The batches of [`Reader::read`] all at once, decoded on every core.
    pub fn read_all(&self, options: &ReadOptions) -> Result<Vec<RecordBatch>> {
        read_all(&self.0.0, options)
    }

    /// The `columns`, by position, of the rows at `indexes`, which may repeat and be in any order.
    pub fn take(&self, indexes: &[u64], columns: &[usize]) -> Result<RecordBatch> {
        at_once(self.0.take(indexes, columns))
    }
}

/// The batches of a [`Reader`]. Its errors convert back to [`Error`](crate::Error) with their kind intact.
#[derive(Debug)]
pub struct Batches(BatchStream);

impl Batches {
    /// The work done so far.
    pub fn counts(&self) -> ScanCounts {
        self.0.counts()
    }
}

impl Iterator for Batches {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        at_once(self.0.next().map(Option::transpose)).map_err(Into::into).transpose()
    }
}

impl RecordBatchReader for Batches {
    fn schema(&self) -> SchemaRef {
        self.0.schema()
    }
}
