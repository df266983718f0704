//! The rows of one chunk that a scan may return, and loading the parts of columns that they need.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use hashbrown::HashMap;

use crate::array::chunk::open::Chunk;
use crate::array::column::selection::{PageRows, PageSet, all_pages};
use crate::array::filter::evaluation::Chunks;
use crate::error::ensure;
use crate::file::index::entry::Entry;
use crate::file::index::open_file::{Entries, OpenFile};
use crate::{Error, Result, ScanCounts};

/// Read along with a directory, because the header that follows it is seldom longer.
const READ_AHEAD: usize = 64;

pub(crate) struct Candidate {
    pub file: OpenFile,
    pub stripe: usize,
    /// The chunk's position in its stripe.
    pub chunk: usize,
    /// The chunk's rows in the file.
    pub rows: Range<u64>,
    pub entries: Arc<Entries>,
    /// The rows that are wanted; `None` for all of them.
    pub selection: Option<Vec<PageRows>>,
    pub opened: HashMap<usize, Chunk>,
}

impl Candidate {
    pub fn len(&self) -> usize {
        (self.rows.end - self.rows.start) as usize
    }

    /// The entry of one of the columns that the scan was set up with.
    pub fn entry(&self, column: usize) -> &Entry {
        &self.entries[&(self.stripe, column)][self.chunk]
    }

    /// The pages that hold wanted rows.
    pub fn pages(&self) -> PageSet {
        self.selection.as_deref().map_or(all_pages(self.len()), PageRows::pages)
    }

    /// Takes the wanted rows, page by page.
    pub fn take_selection(&mut self) -> Vec<PageRows> {
        self.selection.take().unwrap_or_else(|| PageRows::of_ranges(std::iter::once(0..self.len())))
    }

    /// The parts of a chunk that are still needed to read `pages`.
    fn missing(&self, column: usize, pages: PageSet) -> Vec<Range<usize>> {
        if let Some(chunk) = self.opened.get(&column) {
            return chunk.missing(pages);
        }
        let entry = self.entry(column);
        let end = if pages == all_pages(self.len()) {
            entry.len()
        } else {
            entry.len().min(entry.directory_len + READ_AHEAD)
        };
        std::iter::once(0..end).collect()
    }

    fn absorb(&mut self, column: usize, offset: usize, bytes: &Bytes) -> Result<()> {
        if let Some(chunk) = self.opened.get_mut(&column) {
            return chunk.load(offset, bytes);
        }
        let chunk = Chunk::open(bytes, self.file.root().schema.field(column).data_type())?;
        let (entry, directory) = (self.entry(column), &chunk.directory);
        let belongs = (directory.checksum, directory.rows, directory.chunk_len())
            == (entry.checksum, self.len(), entry.len());
        ensure(belongs, "the chunk is not the one that the index describes")?;
        self.opened.insert(column, chunk);
        Ok(())
    }
}

impl Chunks for Candidate {
    fn chunk(&self, column: usize) -> Result<&Chunk> {
        self.opened
            .get(&column)
            .ok_or_else(|| Error::invalid("a column was read before it was loaded"))
    }

    fn locate(&self, column: usize, error: Error) -> Error {
        let number = self.file.root().stripes[self.stripe].first_chunk + self.chunk;
        self.file.locate(error, column, format_args!("chunk {number}"))
    }
}

/// The directory of one column's chunk, and some of its pages.
#[derive(Clone, Copy)]
pub(crate) struct Want {
    /// An index into the candidates given to [`load`].
    pub candidate: usize,
    pub column: usize,
    pub pages: PageSet,
}

/// Loads what is wanted of `candidates`, which are of one file, in at most two round trips.
pub(crate) async fn load(
    candidates: &mut [Candidate],
    wants: &[Want],
    counts: &mut ScanCounts,
) -> Result<()> {
    for _directories_then_pages in 0..2 {
        let (mut ranges, mut places) = (Vec::new(), Vec::new());
        for want in wants {
            let candidate = &candidates[want.candidate];
            for part in candidate.missing(want.column, want.pages) {
                let start = candidate.entry(want.column).bytes.start;
                ranges.push(start + part.start as u64..start + part.end as u64);
                places.push((want, part.start));
            }
        }
        if ranges.is_empty() {
            break;
        }
        let fetched = candidates[0].file.fetch(&ranges, counts).await?;
        for (bytes, (want, offset)) in fetched.iter().zip(places) {
            let candidate = &mut candidates[want.candidate];
            candidate
                .absorb(want.column, offset, bytes)
                .map_err(|error| candidate.locate(want.column, error))?;
        }
    }
    Ok(())
}
