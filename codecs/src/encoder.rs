//! Encoding a chunk: the mapping, then the codec.
//!
//! The header is a `u8` [`NumberType`], the [mapping](crate::mapping), and the codec's model. A page
//! is its patches, if the mapping has any, and the codec's bytes. A page of no values has no bytes.

use alloc::vec;
use alloc::vec::Vec;

use crate::choice::encode_with_best;
use crate::codec::Chunk;
use crate::mapping::{Mapped, map, map_plainly, map_to_bits};
use crate::{
    CHUNK_LEN, Codec, Error, Level, Number, NumberType, PAGE_LEN, PageStats, Result, Sum, Workspace,
};

/// The most that bit packing adds to a page, and a plain mapping to a chunk.
const PLAIN_OVERHEAD: usize = 32;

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
    /// How many earlier values [`Codec::TSXOR`] searches: from 1 to 127, which is the default.
    pub tsxor_window: Option<u8>,
    /// Weights for [`Codec::AMMMO_ML`] in place of those it ships with.
    pub ammmo_model: Option<crate::AmmmoModel>,
}

/// An encoded chunk. A [`Decoder`](crate::Decoder) needs the codec, the header and any one page.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Encoded {
    /// The codec of every page.
    pub codec: Codec,
    /// What the pages share.
    pub header: Vec<u8>,
    /// The bytes of each page.
    pub pages: Vec<Vec<u8>>,
    /// The statistics of each page.
    pub stats: Vec<PageStats>,
    /// For doubles that all have at most so many decimal places, that number.
    pub decimal_places: Option<u8>,
}

impl Encoded {
    /// The bytes in the header and the pages.
    pub fn size(&self) -> usize {
        self.header.len() + self.pages.iter().map(Vec::len).sum::<usize>()
    }
}

/// Encodes up to [`CHUNK_LEN`] `values` in pages of `page_lens` values, each up to [`PAGE_LEN`].
pub fn encode<T: Number>(
    values: &[T],
    page_lens: &[usize],
    options: &EncodeOptions,
    workspace: &mut Workspace,
) -> Result<Encoded> {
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
    encode_keys(&keys, page_lens, T::TYPE, options, workspace)
}

fn encode_keys(
    keys: &[u64],
    page_lens: &[usize],
    number_type: NumberType,
    options: &EncodeOptions,
    workspace: &mut Workspace,
) -> Result<Encoded> {
    let pages = split(keys, page_lens);
    let mapped = match options.codec {
        Some(codec) if codec.scheme.takes_raw_bits() => map_to_bits(keys, number_type, workspace)?,
        // A dictionary would have to be loaded before every search.
        _ => map(keys, &pages, number_type, !options.searchable, workspace)?,
    };
    let decimal = mapped.decimal;
    let mut encoded = pack(mapped, page_lens, number_type, options, workspace)?;

    if options.codec.is_none()
        && encoded.size() > keys.len() * number_type.size() + (pages.len() + 1) * PLAIN_OVERHEAD
    {
        let plain = EncodeOptions { codec: Some(Codec::BIT_PACK), ..EncodeOptions::default() };
        encoded = pack(
            map_plainly(keys, number_type, workspace)?,
            page_lens,
            number_type,
            &plain,
            workspace,
        )?;
    }

    encoded.decimal_places = decimal.map(|decimal| decimal.exponent);
    for keys in pages {
        let mut stats = PageStats::of(keys, number_type, workspace.scratch.simd);
        if let (Sum::Float(sum), Some(decimal)) = (&mut stats.sum, decimal) {
            // The true sum is a whole number of units, so this only takes rounding error away.
            *sum = decimal.round(*sum);
        }
        encoded.stats.push(stats);
    }
    Ok(encoded)
}

/// Encodes the ascending keys of a dictionary, in full pages and without statistics.
pub(crate) fn encode_dictionary(
    keys: &[u64],
    number_type: NumberType,
    workspace: &mut Workspace,
) -> Result<Encoded> {
    let pages: Vec<&[u64]> = keys.chunks(PAGE_LEN).collect();
    let page_lens: Vec<usize> = pages.iter().map(|page| page.len()).collect();
    let options = EncodeOptions { codec: Some(Codec::SPRINTZ_DELTA), ..EncodeOptions::default() };
    pack(
        map(keys, &pages, number_type, false, workspace)?,
        &page_lens,
        number_type,
        &options,
        workspace,
    )
}

fn pack(
    mapped: Mapped,
    page_lens: &[usize],
    number_type: NumberType,
    options: &EncodeOptions,
    workspace: &mut Workspace,
) -> Result<Encoded> {
    let mut filled = split(&mapped.codes, page_lens);
    filled.retain(|page| !page.is_empty());
    let chunk = Chunk { pages: &filled, number_type, options };
    let (codec, packed) = match options.codec {
        Some(codec) => (codec, codec.scheme.encode(chunk, &mut workspace.scratch)?),
        None => encode_with_best(chunk, &mut workspace.scratch)?,
    };

    let (mut bodies, mut patches) = (packed.pages.into_iter(), mapped.patches.into_iter());
    let assemble = |&len: &usize| match (len, patches.next()) {
        (0, _) => Vec::new(),
        (_, None) => bodies.next().unwrap_or_default(),
        (_, Some(patches)) => [patches, bodies.next().unwrap_or_default()].concat(),
    };
    let pages = page_lens.iter().map(assemble).collect();
    let header = [vec![number_type as u8], mapped.header, packed.model].concat();
    Ok(Encoded { codec, header, pages, stats: Vec::new(), decimal_places: None })
}

fn split<'a>(mut values: &'a [u64], lens: &[usize]) -> Vec<&'a [u64]> {
    lens.iter().map(|&len| values.split_off(..len).unwrap_or_default()).collect()
}
