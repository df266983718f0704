//! What a codec implements. It names no codec, and imports only from `base` and `simd`.

use alloc::boxed::Box;
use alloc::vec::Vec;

use crate::base::workspace::Scratch;
use crate::base::{KeySet, Mask, NumberType};
use crate::{Result, SimdPath};

/// What a codec made of a chunk.
#[derive(Default)]
pub(crate) struct Pages {
    /// Whatever all pages share, such as an entropy table.
    pub model: Vec<u8>,
    pub pages: Vec<Vec<u8>>,
}

impl Pages {
    /// For codecs whose pages share nothing.
    pub fn separately(pages: &[&[u64]], mut encode: impl FnMut(&[u64], &mut Vec<u8>)) -> Self {
        let encode = |codes: &&[u64]| {
            let mut page = Vec::new();
            encode(codes, &mut page);
            page
        };
        Self { model: Vec::new(), pages: pages.iter().map(encode).collect() }
    }

    pub fn size(&self) -> usize {
        self.model.len() + self.pages.iter().map(Vec::len).sum::<usize>()
    }
}

/// What a codec is asked to encode.
#[derive(Clone, Copy)]
pub(crate) struct Chunk<'a> {
    /// Each holds from 1 to [`PAGE_LEN`](crate::PAGE_LEN) codes.
    pub pages: &'a [&'a [u64]],
    pub number_type: NumberType,
    pub tuning: Tuning<'a>,
}

/// What the user asks of the encoder of a codec that can be tuned. No reader needs it.
#[derive(Clone, Copy)]
pub(crate) struct Tuning<'a> {
    /// How many earlier values to search.
    pub window: Option<u8>,
    /// A network's file, already checked, in place of the one that ships.
    pub weights: Option<&'a [u8]>,
}

/// The two ends of a codec.
pub(crate) trait Scheme: Sync {
    /// Whether its codes are the values' own bits, with signed integers sign-extended.
    fn takes_raw_bits(&self) -> bool {
        false
    }

    /// Encodes the pages of a chunk, or returns [`Error::Declined`].
    fn encode(&self, chunk: Chunk, scratch: &mut Scratch) -> Result<Pages>;

    /// Prepares to read pages that share `model`.
    fn open(&self, model: &[u8]) -> Result<Box<dyn PageReader>>;
}

/// Reads pages of `len` codes from bytes that may be damaged.
///
/// Only `decode` is required. The shortcuts may decline, and the caller then decodes the page.
pub(crate) trait PageReader: Send + Sync {
    fn decode(&self, page: &[u8], out: &mut [u64], scratch: &mut Scratch) -> Result<()>;

    /// Decodes each code plus `origin`, cut to 16 bits, without widening it. Returns whether it did.
    fn decode_short(
        &self,
        _page: &[u8],
        _origin: u64,
        _out: &mut [u16],
        _scratch: &mut Scratch,
    ) -> Result<bool> {
        Ok(false)
    }

    /// The code at `index`, which is below `len`.
    fn get(
        &self,
        _page: &[u8],
        _len: usize,
        _index: usize,
        _simd: SimdPath,
    ) -> Result<Option<u64>> {
        Ok(None)
    }

    /// Decodes `out.len()` codes from `start`, all below `len`. Returns whether it did.
    fn decode_range(
        &self,
        _page: &[u8],
        _len: usize,
        _start: usize,
        _out: &mut [u64],
        _scratch: &mut Scratch,
    ) -> Result<bool> {
        Ok(false)
    }

    /// The same for a codec that must pass through the codes before `start`, which is less work than
    /// the whole page, but more than direct access.
    fn decode_through(
        &self,
        _page: &[u8],
        _len: usize,
        _start: usize,
        _out: &mut [u64],
        _scratch: &mut Scratch,
    ) -> Result<bool> {
        Ok(false)
    }

    /// The positions whose codes are in `wanted`.
    fn select(
        &self,
        _page: &[u8],
        _len: usize,
        _wanted: &KeySet,
        _scratch: &mut Scratch,
    ) -> Result<Option<Mask>> {
        Ok(None)
    }

    /// Whether it decodes all its pages at once, counts them itself, and keeps them for later calls.
    fn unpacks_whole_chunk(&self) -> bool {
        false
    }

    /// Frees what it keeps between calls.
    fn release(&self) {}
}
