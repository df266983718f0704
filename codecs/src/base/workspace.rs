//! Memory and counters that one thread reuses from page to page.

use alloc::vec;
use alloc::vec::Vec;

use crate::simd::Lane;
use crate::{PAGE_LEN, SimdPath};

const CACHE_LINE: usize = 64;

/// Counts of what a [`Decoder`](crate::Decoder) did, by which pushdown is proved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// Pages decoded in full.
    pub pages_decoded: u64,
    /// Pages on which a filter was answered without decoding them.
    pub pages_searched: u64,
    /// Values read by direct access.
    pub values_accessed: u64,
    /// Fragments that a filter accepted or rejected whole.
    pub fragments_skipped: u64,
}

/// Scratch memory for coding. Keep one for each thread: making one allocates.
#[derive(Debug, Default)]
pub struct Workspace {
    pub(crate) codes: PageBuffer,
    pub(crate) scratch: Scratch,
}

impl Workspace {
    /// A workspace on the [default](SimdPath::default) SIMD path.
    pub fn new() -> Self {
        Self::default()
    }

    /// A workspace on the given SIMD path.
    pub fn with_simd(simd: SimdPath) -> Self {
        let mut workspace = Self::default();
        workspace.scratch.simd = simd;
        workspace
    }

    /// The work done since the last call.
    #[doc(hidden)]
    pub fn take_work(&mut self) -> Work {
        core::mem::take(&mut self.scratch.work)
    }
}

/// The part of a [`Workspace`] that a codec may use. No contents survive a call.
#[derive(Debug, Default)]
pub(crate) struct Scratch {
    pub simd: SimdPath,
    pub work: Work,
    pub lanes: PageBuffer,
    pub rows: PageBuffer,
    /// Packed bits with room behind them for whole-vector loads and stores.
    pub padded: Vec<u8>,
    /// A page after its entropy stage is undone.
    pub inflated: Vec<u8>,
}

/// Room for a page of any lane type, aligned so that no vector straddles cache lines.
#[derive(Debug, Default)]
pub(crate) struct PageBuffer(Vec<u64>);

impl PageBuffer {
    #[inline]
    pub fn get<L: Lane>(&mut self) -> &mut [L] {
        if self.0.is_empty() {
            self.0 = vec![0; PAGE_LEN + CACHE_LINE / 8];
        }
        let skip = self.0.as_ptr().addr().wrapping_neg() % CACHE_LINE / 8;
        &mut bytemuck::cast_slice_mut(&mut self.0[skip..])[..PAGE_LEN]
    }

    /// The same, for a loop that must know its length.
    #[inline]
    pub fn page<L: Lane>(&mut self) -> &mut [L; PAGE_LEN] {
        &mut self.get().as_chunks_mut().0[0]
    }
}
