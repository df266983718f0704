//! What the encoder is given: the options, and the numbers as keys in pages.

use alloc::vec;
use alloc::vec::Vec;

use crate::base::NumberType;
use crate::scheme::Tuning;
use crate::{AmmmoModel, CHUNK_LEN, Codec, Error, Level, Number, PAGE_LEN, Result, Workspace};

/// How to encode a chunk.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct EncodeOptions {
    /// Guides the choice of codec.
    pub level: Level,
    /// This codec or [`Error::Declined`], whatever the level.
    pub codec: Option<Codec>,
    /// The values will be looked up by range, as times are, so search is worth some size.
    pub searchable: bool,
    /// Lets each stored value differ from its original by at most this much, which for integers is
    /// rounded down. NaN and infinities are kept. It must be finite and not negative; zero is lossless.
    pub max_error: Option<f64>,
    /// How many earlier values [`Codec::TSXOR`] searches: from 1 to 127, which is the default.
    pub tsxor_window: Option<u8>,
    /// Weights for [`Codec::AMMMO_ML`] in place of those it ships with.
    pub ammmo_model: Option<AmmmoModel>,
    /// The values stand for text, whose reading takes so long that slower decoding matters less.
    #[doc(hidden)]
    pub are_ranks_of_text: bool,
}

impl EncodeOptions {
    pub(crate) fn tuning(&self) -> Tuning<'_> {
        Tuning {
            window: self.tsxor_window,
            weights: self.ammmo_model.as_ref().map(AmmmoModel::file),
        }
    }
}

/// Numbers to encode, as keys.
#[derive(Clone, Copy)]
pub(crate) struct Input<'a> {
    pub keys: &'a [u64],
    pub page_lens: &'a [usize],
    pub number_type: NumberType,
    pub options: &'a EncodeOptions,
}

/// The keys of `values`, if they make a chunk with pages of `page_lens`.
pub(crate) fn to_keys<T: Number>(
    values: &[T],
    page_lens: &[usize],
    workspace: &Workspace,
) -> Result<Vec<u64>> {
    if values.len() > CHUNK_LEN || page_lens.iter().any(|&len| len > PAGE_LEN) {
        return Err(Error::InvalidArgument("a page or a chunk holds too many values"));
    }
    if page_lens.iter().sum::<usize>() != values.len() {
        return Err(Error::InvalidArgument(
            "the page lengths do not add up to the number of values",
        ));
    }
    let mut keys = vec![0; values.len()];
    T::to_keys(values, &mut keys, workspace.scratch.simd);
    Ok(keys)
}

pub(crate) fn split<'a, T>(mut values: &'a [T], lens: &[usize]) -> Vec<&'a [T]> {
    lens.iter().map(|&len| values.split_off(..len).unwrap_or_default()).collect()
}
