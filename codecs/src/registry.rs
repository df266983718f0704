//! The registry of codecs: each one's number, name and scheme.

use core::fmt;

use crate::base::error::ensure;
use crate::scheme::Scheme;
use crate::{Error, Result, schemes};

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
    BIT_PACK = 1, "bit-pack", schemes::bit_pack::BitPack, "One width for a page, with direct access.";
    RUN_LENGTH = 2, "run-length", schemes::run_length::RunLength, "Each run of equal values once.";
    SPRINTZ_DELTA = 3, "sprintz-delta", schemes::sprintz::DELTA, "Sprintz with the delta forecaster.";
    SPRINTZ_FIRE = 4, "sprintz-fire", schemes::sprintz::FIRE, "Sprintz with the FIRE forecaster.";
    SPRINTZ_FIRE_HUF = 5, "sprintz-fire-huf", schemes::sprintz::FireHuffman, "Sprintz with FIRE and Huffman coding.";
    ELIAS_FANO = 6, "elias-fano", schemes::elias_fano::EliasFano, "Ascending runs, with direct access and search.";
    NEATS = 7, "neats", schemes::neats::NEATS, "Linear, quadratic, radical and exponential fragments, with direct access and search.";
    LEATS = 8, "leats", schemes::neats::LEATS, "NeaTS with linear fragments only.";
    SNEATS = 9, "sneats", schemes::neats::SNEATS, "NeaTS with its functions and widths chosen on a sample.";
    NEATS_ALL = 10, "neats-all", schemes::neats::NEATS_ALL, "NeaTS with every kind of function.";
    ENTROPY = 12, "entropy", schemes::entropy::QUICK, "Entropy-coded residuals of a simple predictor.";
    ENTROPY_DEEP = 13, "entropy-deep", schemes::entropy::THOROUGH, "Entropy-coded residuals, with every predictor and larger tables.";
    CLOCK = 14, "clock", schemes::clock::Clock, "A steady tick with gaps and jitter, with direct access and search.";
    STRIDE = 15, "stride", STRIDE_SCHEME, "Each value against the same series' last, an earlier season or a far repeat, anywhere in the chunk.";
    TSXOR = 20, "tsxor", schemes::tsxor::TsXor, "Each value against the most alike in a window.";
    AKUMULI = 21, "akumuli", schemes::akumuli::Akumuli, "Frames of 16 deltas, or of DFCM residuals.";
    GORILLA = 22, "gorilla", schemes::gorilla::Gorilla, "Deltas of deltas, or XORs with the previous value.";
    FPC = 23, "fpc", schemes::fpc::Fpc, "XORs with the better of two hash-table predictions.";
    AMMMO = 24, "ammmo", schemes::ammmo::Ammmo::Search, "AMMMO with settings found by searching a sample.";
    AMMMO_LAZY = 25, "ammmo-lazy", schemes::ammmo::Ammmo::Lazy, "AMMMO with one fixed setting.";
    AMMMO_RULES = 26, "ammmo-rules", schemes::ammmo::Ammmo::Rules, "AMMMO with settings chosen by rule.";
    AMMMO_ML = 27, "ammmo-ml", schemes::ammmo::Ammmo::Network, "AMMMO with settings chosen by a neural network.";
}

/// It stores its series with the codecs that are numbered below it.
const STRIDE_SCHEME: schemes::stride::Stride = schemes::stride::Stride {
    inner: |id| {
        let codec = Codec::from_id(id)?;
        ensure(id < Codec::STRIDE.id, "a stride's series has a codec that cannot hold one")?;
        Ok(codec.scheme)
    },
    tried: &[Codec::BIT_PACK.id, Codec::RUN_LENGTH.id, Codec::SPRINTZ_DELTA.id, Codec::ENTROPY.id],
};

impl Codec {
    /// Writes the pages of [`Codec::LEATS`], sooner and less well.
    pub(crate) const QUICK_LEATS: Self = Self { scheme: &schemes::neats::Halving, ..Self::LEATS };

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
