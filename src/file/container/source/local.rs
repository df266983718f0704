//! Reading a local file, and noticing when it is written to or replaced.

use std::fs::{File, Metadata};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::SystemTime;

use bytes::Bytes;

use super::change::{gone, replaced};
use crate::{Error, Result};

/// What tells one version of a file from the next. The time of its last change of status is left
/// out, since renaming or linking it changes that too.
#[derive(Debug, PartialEq)]
struct Stamp {
    size: u64,
    modified: Option<SystemTime>,
    #[cfg(unix)]
    inode: u64,
}

impl From<Metadata> for Stamp {
    fn from(metadata: Metadata) -> Self {
        Self {
            size: metadata.len(),
            modified: metadata.modified().ok(),
            #[cfg(unix)]
            inode: std::os::unix::fs::MetadataExt::ino(&metadata),
        }
    }
}

#[derive(Debug)]
enum Access {
    Held(File),
    ByPath(PathBuf),
}

#[derive(Debug)]
pub(crate) struct LocalFile {
    access: Access,
    stamp: Stamp,
    has_changed: AtomicBool,
}

impl LocalFile {
    /// The file, held open, and its size.
    pub fn hold(path: &Path) -> Result<(Self, u64)> {
        let file = File::open(path)?;
        let stamp = Stamp::from(file.metadata()?);
        let (access, size) = (Access::Held(file), stamp.size);
        Ok((Self { access, stamp, has_changed: AtomicBool::new(false) }, size))
    }

    /// The file that was listed with `size` bytes, to be opened for each read.
    pub fn visit(path: PathBuf, size: u64) -> Result<Self> {
        let stamp = Stamp::from(path.metadata().map_err(unless_gone)?);
        if stamp.size != size {
            return Err(replaced());
        }
        Ok(Self { access: Access::ByPath(path), stamp, has_changed: AtomicBool::new(false) })
    }

    pub fn is_reusable(&self) -> bool {
        !self.has_changed.load(Ordering::Relaxed)
    }

    pub fn read(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        match &self.access {
            Access::Held(file) => self.read_from(file, ranges),
            Access::ByPath(path) => self.read_from(&File::open(path).map_err(unless_gone)?, ranges),
        }
    }

    fn read_from(&self, file: &File, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        let read: io::Result<_> = ranges.iter().map(|range| read_range(file, range)).collect();
        // Looked at afterwards, so that it shows a write that overlapped the read. A file that is
        // being truncated may end early before its stamp says so.
        let ended = read.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::UnexpectedEof);
        if ended || Stamp::from(file.metadata()?) != self.stamp {
            self.has_changed.store(true, Ordering::Relaxed);
            return Err(replaced());
        }
        Ok(read?)
    }
}

fn unless_gone(error: io::Error) -> Error {
    if error.kind() == io::ErrorKind::NotFound { gone() } else { error.into() }
}

fn read_range(file: &File, range: &Range<u64>) -> io::Result<Bytes> {
    let mut bytes = vec![0; (range.end - range.start) as usize];
    #[cfg(unix)]
    std::os::unix::fs::FileExt::read_exact_at(file, &mut bytes, range.start)?;
    #[cfg(not(unix))]
    {
        use std::io::{Read, Seek, SeekFrom};
        use std::sync::{Mutex, PoisonError};
        // Threads share a file's position.
        static POSITION: Mutex<()> = Mutex::new(());
        let (mut file, _turn) = (file, POSITION.lock().unwrap_or_else(PoisonError::into_inner));
        file.seek(SeekFrom::Start(range.start))?;
        file.read_exact(&mut bytes)?;
    }
    Ok(bytes.into())
}
