//! Counting the work of a read.

use timepack_codecs::Workspace;

use crate::array::column::workspace::with_workspace;

/// What a scan read and what it avoided. Pushdown shows here, not in timings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ScanCounts {
    /// Bytes fetched, not counting the footer.
    pub bytes_read: u64,
    /// Files that statistics ruled out whole.
    pub files_skipped: u64,
    /// Chunks of rows that statistics ruled out.
    pub chunks_skipped: u64,
    /// Pages of rows, in the other chunks, that statistics ruled out.
    pub pages_skipped: u64,
    /// Pages of one column that were decoded in full.
    pub pages_decoded: u64,
    /// Pages of one column on which a predicate was answered without decoding them.
    pub pages_searched: u64,
    /// NeaTS fragments that a predicate accepted or rejected without reading their residuals.
    pub fragments_skipped: u64,
    /// Values read by direct access.
    pub values_accessed: u64,
}

impl ScanCounts {
    /// Runs `decode` and adds the work that it does.
    pub(crate) fn counting<R>(&mut self, decode: impl FnOnce(&mut Workspace) -> R) -> R {
        with_workspace(|workspace| {
            workspace.take_work();
            let result = decode(workspace);
            let work = workspace.take_work();
            self.pages_decoded += work.pages_decoded;
            self.pages_searched += work.pages_searched;
            self.fragments_skipped += work.fragments_skipped;
            self.values_accessed += work.values_accessed;
            result
        })
    }
}
