//! A damaged file, and where its chunks are thought to be.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use crate::Result;
use crate::file::container::footer::fetch;
use crate::file::container::source::{Source, at_once};

/// The rows of one chunk, and where each column's bytes are if that is known.
pub(super) struct Band {
    pub rows: Option<usize>,
    pub places: Vec<Option<Place>>,
}

#[derive(Clone)]
pub(super) struct Place {
    pub bytes: Range<u64>,
    /// The directory's checksum, where the index gives it.
    pub checksum: Option<u32>,
}

/// The damaged file.
pub(super) struct Wreck {
    pub source: Arc<Source>,
    pub size: u64,
}

impl Wreck {
    /// As much of `range` as the file has.
    pub fn read(&self, range: Range<u64>) -> Result<Bytes> {
        at_once(fetch(&self.source, range.start.min(self.size)..range.end.min(self.size)))
    }
}
