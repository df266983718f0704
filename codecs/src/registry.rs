//! The registry of codecs, and what a codec implements.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::fmt;

use crate::mask::Mask;
use crate::workspace::Scratch;
use crate::{
    EncodeOptions, Error, KeySet, NumberType, Result, SimdPath, bit_pack, elias_fano, run_length,
    sprintz,
};

/// A way to store pages of codes.
#[derive(Clone, Copy)]
pub struct Codec {
    id: u8,
    name: &'static str,
    pub(crate) scheme: &'static dyn Scheme,
}

macro_rules! registry {
    ($($constant:ident = $id:literal, $name:literal, $scheme:expr, $doc:literal;)*) => {
        impl Codec {
            $(#[doc = $doc] pub const $constant: Self = Self { id: $id, name: $name, scheme: &$scheme };)*

            /// Every codec.
            pub const ALL: &[Self] = &[$(Self::$constant),*];
        }
    };
}

// The numbers are stored in files: never change or reuse one.
registry! {
    BIT_PACK = 1, "bit-pack", bit_pack::BitPack, "One width for a page, with direct access.";
    RUN_LENGTH = 2, "run-length", run_length::RunLength, "Each run of equal values once.";
    SPRINTZ_DELTA = 3, "sprintz-delta", sprintz::DELTA, "Sprintz with the delta forecaster.";
    SPRINTZ_FIRE = 4, "sprintz-fire", sprintz::FIRE, "Sprintz with the FIRE forecaster.";
    SPRINTZ_FIRE_HUF = 5, "sprintz-fire-huf", sprintz::FireHuffman, "Sprintz with FIRE and Huffman coding.";
    ELIAS_FANO = 6, "elias-fano", elias_fano::EliasFano, "Ascending runs, with direct access and search.";
    NEATS = 7, "neats", crate::neats::NEATS, "Linear, quadratic, radical and exponential fragments, with direct access and search.";
    LEATS = 8, "leats", crate::neats::LEATS, "NeaTS with linear fragments only.";
    SNEATS = 9, "sneats", crate::neats::SNEATS, "NeaTS with its functions and widths chosen on a sample.";
    NEATS_ALL = 10, "neats-all", crate::neats::NEATS_ALL, "NeaTS with every kind of function.";
    ENTROPY = 12, "entropy", crate::entropy::QUICK, "Entropy-coded residuals of a simple predictor.";
    ENTROPY_DEEP = 13, "entropy-deep", crate::entropy::THOROUGH, "Entropy-coded residuals, with every predictor and larger tables.";
    CLOCK = 14, "clock", crate::clock::Clock, "A steady tick with gaps and jitter, with direct access and search.";
    TSXOR = 20, "tsxor", crate::tsxor::TsXor, "Each value against the most alike in a window.";
    AKUMULI = 21, "akumuli", crate::akumuli::Akumuli, "Frames of 16 deltas, or of DFCM residuals.";
    GORILLA = 22, "gorilla", crate::gorilla::Gorilla, "Deltas of deltas, or XORs with the previous value.";
    FPC = 23, "fpc", crate::fpc::Fpc, "XORs with the better of two hash-table predictions.";
    AMMMO = 24, "ammmo", crate::ammmo::Ammmo::Search, "AMMMO with settings found by searching a sample.";
    AMMMO_LAZY = 25, "ammmo-lazy", crate::ammmo::Ammmo::Lazy, "AMMMO with one fixed setting.";
    AMMMO_RULES = 26, "ammmo-rules", crate::ammmo::Ammmo::Rules, "AMMMO with settings chosen by rule.";
    AMMMO_ML = 27, "ammmo-ml", crate::ammmo::Ammmo::Network, "AMMMO with settings chosen by a neural network.";
}

impl Codec {
    /// The codec that users call `name`.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|codec| codec.name == name)
    }

    /// The codec that files call `id`.
    pub fn from_id(id: u8) -> Result<Self> {
        let codec = Self::ALL.iter().copied().find(|codec| codec.id == id);
        codec.ok_or(Error::Unknown { what: "codec", id: id.into() })
    }

    /// The name that users know.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// The number that files store. Never zero.
    pub fn id(self) -> u8 {
        self.id
    }
}

impl PartialEq for Codec {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl Eq for Codec {}

impl fmt::Debug for Codec {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name)
    }
}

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
    pub options: &'a EncodeOptions,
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
}
