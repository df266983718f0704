//! Where a file's bytes come from.

use std::fs::File;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use object_store::ObjectStore;
use object_store::path::Path;

use crate::Result;

/// Ranges closer than this are fetched as one: the bytes between cost less than another read.
const WIDEST_GAP: u64 = 256;

/// Only [`Source::Store`] ever has to wait, so the blocking reader can share the async code.
#[derive(Debug)]
pub(crate) enum Source {
    Memory(Bytes),
    Local(Mutex<File>),
    /// Opened for each fetch, so that a table of many files holds no descriptors.
    #[cfg(feature = "datafusion")]
    LocalPath(std::path::PathBuf),
    Store(Arc<dyn ObjectStore>, Path),
}

impl Source {
    /// A local file, and its size.
    pub fn open(path: &std::path::Path) -> Result<(Self, u64)> {
        let file = File::open(path)?;
        let size = file.metadata()?.len();
        Ok((Self::Local(Mutex::new(file)), size))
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
        if !fetched
            .iter()
            .map(|bytes| bytes.len() as u64)
            .eq(merged.iter().map(|range| range.end - range.start))
        {
            return Err(std::io::Error::new(
                std::io::ErrorKind::UnexpectedEof,
                "a read came back short; the file may have changed",
            )
            .into());
        }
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
            Self::Local(file) => {
                read_ranges(&file.lock().unwrap_or_else(PoisonError::into_inner), ranges)
            }
            #[cfg(feature = "datafusion")]
            Self::LocalPath(path) => match File::open(path) {
                Err(error) if error.kind() == std::io::ErrorKind::NotFound => Err(gone()),
                file => read_ranges(&file?, ranges),
            },
            Self::Store(store, path) => match store.get_ranges(path, ranges).await {
                Err(object_store::Error::NotFound { .. }) => Err(gone()),
                fetched => Ok(fetched?),
            },
        }
    }
}

fn gone() -> crate::Error {
    let message = "the file is gone; if its folder was being compacted, try again";
    std::io::Error::new(std::io::ErrorKind::NotFound, message).into()
}

fn read_ranges(file: &File, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
    let read = |range: &Range<u64>| {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        #[cfg(unix)]
        std::os::unix::fs::FileExt::read_exact_at(file, &mut bytes, range.start)?;
        #[cfg(not(unix))]
        {
            use std::io::{Read, Seek, SeekFrom};
            let mut file = file;
            file.seek(SeekFrom::Start(range.start))?;
            file.read_exact(&mut bytes)?;
        }
        Ok(bytes.into())
    };
    ranges.iter().map(read).collect()
}
