//! The codecs that a user can name for a column.

use arrow::datatypes::DataType;
use timepack_codecs::Codec;

use super::kind::Kind;
use crate::{Error, Result};

const DICTIONARY_ID: u8 = 254;
const ZSTD_ID: u8 = 255;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ColumnCodec {
    Numbers(Codec),
    Dictionary,
    Zstd,
}

/// Every name that the `codec` options accept.
pub fn codec_names() -> impl Iterator<Item = &'static str> {
    ColumnCodec::all().map(ColumnCodec::name)
}

impl ColumnCodec {
    fn all() -> impl Iterator<Item = Self> {
        Codec::ALL.iter().copied().map(Self::Numbers).chain([Self::Dictionary, Self::Zstd])
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Numbers(codec) => codec.name(),
            Self::Dictionary => "dictionary",
            Self::Zstd => "zstd",
        }
    }

    pub fn from_name(name: &str) -> Result<Self> {
        Self::all().find(|codec| codec.name().eq_ignore_ascii_case(name)).ok_or_else(|| {
            let names: Vec<&str> = codec_names().collect();
            Error::invalid(format_args!(
                "no codec is called {name:?}; choose from {}",
                names.join(", ")
            ))
        })
    }

    /// The number that a file's index stores.
    pub fn id(self) -> u8 {
        match self {
            Self::Numbers(codec) => codec.id(),
            Self::Dictionary => DICTIONARY_ID,
            Self::Zstd => ZSTD_ID,
        }
    }

    pub fn from_id(id: u8) -> Result<Self> {
        match id {
            DICTIONARY_ID => Ok(Self::Dictionary),
            ZSTD_ID => Ok(Self::Zstd),
            _ => Ok(Self::Numbers(Codec::from_id(id)?)),
        }
    }

    /// Whether the codec is meant for `data_type`. It may still decline particular values.
    pub fn suits(self, data_type: &DataType) -> bool {
        match (self, Kind::of(data_type)) {
            (Self::Numbers(codec), _) if *data_type == DataType::Boolean => {
                [Codec::RUN_LENGTH, Codec::BIT_PACK].contains(&codec)
            }
            (Self::Numbers(_), Kind::Numbers(_))
            | (Self::Dictionary, Kind::Text)
            | (Self::Zstd, _) => true,
            _ => false,
        }
    }
}
