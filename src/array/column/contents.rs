//! What a column hands over to be framed as a chunk.

use timepack_codecs::Codec;
use timepack_codecs::internal::NumberType;

use super::codec::ColumnCodec;
use super::kind::Kind;
use super::stats::Stats;
use crate::{Error, Result};

/// Text is stored as ranks of this type in the chunk's dictionary.
pub(crate) const RANK_TYPE: NumberType = NumberType::U32;

/// What the header and pages of a chunk hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layout {
    Numbers(NumberType, Codec),
    /// A sorted dictionary, and ranks in it stored with this codec.
    Text(Codec),
    /// Arrow IPC compressed with zstd.
    Fallback,
}

impl Layout {
    pub fn codec(self) -> ColumnCodec {
        match self {
            Self::Numbers(_, codec) => ColumnCodec::Numbers(codec),
            Self::Text(_) => ColumnCodec::Dictionary,
            Self::Fallback => ColumnCodec::Zstd,
        }
    }

    /// The type of the numbers that the pages and their statistics hold.
    pub fn page_number_type(self) -> Option<NumberType> {
        match self {
            Self::Numbers(number_type, _) => Some(number_type),
            Self::Text(_) => Some(RANK_TYPE),
            Self::Fallback => None,
        }
    }

    pub fn to_bytes(self) -> [u8; 3] {
        match self {
            Self::Numbers(number_type, codec) => [1, number_type as u8, codec.id()],
            Self::Text(codec) => [2, RANK_TYPE as u8, codec.id()],
            Self::Fallback => [3, 0, 0],
        }
    }

    /// The kind of column that the layout at the front of `bytes` is for.
    pub fn stated_kind(bytes: &[u8]) -> Kind {
        use NumberType::*;
        match *bytes {
            [1, tag, ..] => [I8, I16, I32, I64, U8, U16, U32, U64, F16, F32, F64]
                .into_iter()
                .find(|&number_type| number_type as u8 == tag)
                .map_or(Kind::Other, Kind::Numbers),
            [2, ..] => Kind::Text,
            _ => Kind::Other,
        }
    }

    pub fn from_bytes([layout, number_tag, codec]: [u8; 3], kind: Kind) -> Result<Self> {
        match (layout, kind) {
            (1, Kind::Numbers(number_type)) if number_type as u8 == number_tag => {
                Ok(Self::Numbers(number_type, Codec::from_id(codec)?))
            }
            (2, Kind::Text) => Ok(Self::Text(Codec::from_id(codec)?)),
            (3, _) => Ok(Self::Fallback),
            (1 | 2, _) => Err(Error::invalid("the chunk holds values of another type")),
            _ => Err(Error::unknown(format_args!("chunk layout {layout}"))),
        }
    }
}

/// The pieces of a chunk before they are framed.
pub(crate) struct Contents {
    pub layout: Layout,
    pub header: Vec<u8>,
    pub pages: Vec<Vec<u8>>,
    pub stats: Vec<Stats>,
    pub decimal_places: Option<u8>,
}
