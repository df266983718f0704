//! Where a file's bytes come from. A source gives the bytes of one version of a file, or says that
//! the file has changed.

mod change;
mod local;
mod remote;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use object_store::{ObjectMeta, ObjectStore};

pub use self::change::Attempts;
pub(crate) use self::change::{is_settled, replaced};
use self::local::LocalFile;
use self::remote::RemoteFile;
use crate::Result;

/// Ranges closer than this are fetched as one: the bytes between cost less than another read.
const WIDEST_GAP: u64 = 256;

/// Only [`Source::Store`] ever has to wait, so the blocking reader can share the async code.
#[derive(Debug)]
pub(crate) enum Source {
    Memory(Bytes),
    Local(LocalFile),
    Store(RemoteFile),
}

impl Source {
    /// A local file that is held open, and its size.
    pub fn open(path: &Path) -> Result<(Self, u64)> {
        LocalFile::hold(path).map(|(file, size)| (Self::Local(file), size))
    }

    /// The local file that was listed as `object`. It is opened for each fetch, so that a table of
    /// many files holds no descriptors.
    pub fn at_path(path: PathBuf, object: &ObjectMeta) -> Result<Self> {
        LocalFile::visit(path, object.size).map(Self::Local)
    }

    pub fn in_store(store: Arc<dyn ObjectStore>, object: &ObjectMeta) -> Self {
        Self::Store(RemoteFile::new(store, object))
    }

    /// Says that all fetches so far were of the footer, which tells this file from any other.
    pub fn end_footer(&self) {
        if let Self::Store(file) = self {
            file.end_footer();
        }
    }

    /// Whether a later query may use this, if the file is listed as it was before.
    pub fn is_reusable(&self) -> bool {
        match self {
            Self::Memory(_) => true,
            Self::Local(file) => file.is_reusable(),
            Self::Store(file) => file.is_reusable(),
        }
    }

    /// The bytes of `ranges`, which lie within the file, and how many bytes were read for them.
    pub async fn fetch(&self, ranges: &[Range<u64>]) -> Result<(Vec<Bytes>, u64)> {
        let mut merged = ranges.to_vec();
        merged.retain(|range| !range.is_empty());
        merged.sort_unstable_by_key(|range| range.start);
        merged.dedup_by(|next, kept| {
            let is_near = next.start <= kept.end + WIDEST_GAP;
            if is_near {
                kept.end = kept.end.max(next.end);
            }
            is_near
        });
        let fetched = self.read(&merged).await?;
        let cut = |range: &Range<u64>| {
            if range.is_empty() {
                return Bytes::new();
            }
            let index = merged.partition_point(|merged| merged.start <= range.start) - 1;
            fetched[index].slice(
                (range.start - merged[index].start) as usize
                    ..(range.end - merged[index].start) as usize,
            )
        };
        Ok((ranges.iter().map(cut).collect(), fetched.iter().map(|bytes| bytes.len() as u64).sum()))
    }

    async fn read(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        match self {
            _ if ranges.is_empty() => Ok(Vec::new()),
            Self::Memory(bytes) => Ok(ranges
                .iter()
                .map(|range| bytes.slice(range.start as usize..range.end as usize))
                .collect()),
            Self::Local(file) => file.read(ranges),
            Self::Store(file) => file.read(ranges).await,
        }
    }
}

/// Runs a read of a local or in-memory source, which never has to wait.
pub(crate) fn at_once<T>(read: impl Future<Output = Result<T>>) -> Result<T> {
    futures::FutureExt::now_or_never(read)
        .unwrap_or_else(|| Err(std::io::Error::from(std::io::ErrorKind::WouldBlock).into()))
}
