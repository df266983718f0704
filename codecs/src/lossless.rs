//! Encoding a chunk: the mapping, then the codec.
//!
//! The header is a `u8` [`NumberType`], the [mapping](crate::mapping), and the codec's model. A page
//! is its patches, if the mapping has any, and the codec's bytes. A page of no values has no bytes.

use alloc::vec;
use alloc::vec::Vec;

use crate::choice::encode_with_best;
use crate::codec::{Chunk, Pages};
use crate::lossy::{self, Bound};
use crate::mapping::{Decimal, Mapped, map, map_plainly, map_to_bits};
use crate::{
    CHUNK_LEN, Codec, Error, Level, Number, NumberType, PAGE_LEN, PageStats, Result, Sum, Workspace,
};

/// The most that bit packing adds to a page, and a plain mapping to a chunk.
const PLAIN_OVERHEAD: usize = 32;

/// A shorter dictionary is not worth a search for its codec.
const LEAST_CODED_KEYS: usize = 256;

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
    /// The statistics of the values that each page stores.
    #[doc(hidden)]
    pub stats: Vec<PageStats>,
    /// For doubles that all have at most so many decimal places, that number.
    #[doc(hidden)]
    pub decimal_places: Option<u8>,
}

impl Encoded {
    /// The bytes in the header and the pages.
    pub fn size(&self) -> usize {
        self.header.len() + self.pages.iter().map(Vec::len).sum::<usize>()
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

/// Encodes up to [`CHUNK_LEN`] `values` in pages of `page_lens` values, each up to [`PAGE_LEN`].
pub fn encode<T: Number>(
    values: &[T],
    page_lens: &[usize],
    options: &EncodeOptions,
    workspace: &mut Workspace,
) -> Result<Encoded> {
    let bound = Bound::new(options.max_error.unwrap_or(0.0), T::TYPE)?;
    let keys = &to_keys(values, page_lens, workspace)?;
    let input = Input { keys, page_lens, number_type: T::TYPE, options };
    match bound.is_exact() {
        true => encode_keys(input, workspace),
        false => lossy::encode(input, bound, lossy::read_back::<T>, workspace),
    }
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

/// Encodes losslessly.
pub(crate) fn encode_keys(input: Input, workspace: &mut Workspace) -> Result<Encoded> {
    let Input { keys, page_lens, number_type, options } = input;
    let mapped = match options.codec {
        Some(codec) if codec.scheme.takes_raw_bits() => map_to_bits(keys, number_type, workspace)?,
        // A dictionary would have to be loaded before every search.
        _ => map(input, !options.searchable, workspace)?,
    };
    let decimal = mapped.decimal;
    let mut encoded = pack(mapped, input, workspace)?;

    if options.codec.is_none()
        && encoded.size() > keys.len() * number_type.size() + (page_lens.len() + 1) * PLAIN_OVERHEAD
    {
        let options = &EncodeOptions { codec: Some(Codec::BIT_PACK), ..EncodeOptions::default() };
        let plain = map_plainly(keys, number_type, workspace)?;
        encoded = pack(plain, Input { options, ..input }, workspace)?;
    }
    describe(&mut encoded, input, decimal, workspace);
    Ok(encoded)
}

/// Adds what is known of the `stored` values, all of which are whole units of any `decimal`.
pub(crate) fn describe(
    encoded: &mut Encoded,
    stored: Input,
    decimal: Option<Decimal>,
    workspace: &Workspace,
) {
    encoded.decimal_places = decimal.map(|decimal| decimal.exponent);
    for keys in split(stored.keys, stored.page_lens) {
        let mut stats = PageStats::of(keys, stored.number_type, workspace.scratch.simd);
        if let (Sum::Float(sum), Some(decimal)) = (&mut stats.sum, decimal) {
            // The true sum is a whole number of units, so this only takes rounding error away.
            *sum = decimal.round(*sum);
        }
        encoded.stats.push(stats);
    }
}

/// Encodes the ascending keys of a dictionary, in full pages and without statistics.
pub(crate) fn encode_dictionary(
    keys: &[u64],
    number_type: NumberType,
    level: Level,
    workspace: &mut Workspace,
) -> Result<Encoded> {
    let page_lens = &keys.chunks(PAGE_LEN).map(<[u64]>::len).collect::<Vec<_>>();
    // It is decoded whenever its chunk is opened, so only `smallest` may entropy-code it.
    let options = &match level {
        Level::Smallest if keys.len() >= LEAST_CODED_KEYS => {
            EncodeOptions { level, ..EncodeOptions::default() }
        }
        _ => EncodeOptions { codec: Some(Codec::SPRINTZ_DELTA), ..EncodeOptions::default() },
    };
    let input = Input { keys, page_lens, number_type, options };
    pack(map(input, false, workspace)?, input, workspace)
}

fn pack(mapped: Mapped, input: Input, workspace: &mut Workspace) -> Result<Encoded> {
    let Input { page_lens, number_type, options, .. } = input;
    let mut filled = split(&mapped.codes, page_lens);
    filled.retain(|page| !page.is_empty());
    let chunk = Chunk { pages: &filled, number_type, options };
    let (codec, packed) = match options.codec {
        Some(codec) => (codec, codec.scheme.encode(chunk, &mut workspace.scratch)?),
        None => encode_with_best(chunk, &mut workspace.scratch)?,
    };
    Ok(assemble(mapped, codec, packed, input))
}

/// Joins the two stages, given the `packed` bytes of the pages that are not empty.
pub(crate) fn assemble(mapped: Mapped, codec: Codec, packed: Pages, input: Input) -> Encoded {
    let (mut bodies, mut patches) = (packed.pages.into_iter(), mapped.patches.into_iter());
    let assemble = |&len: &usize| match (len, patches.next()) {
        (0, _) => Vec::new(),
        (_, None) => bodies.next().unwrap_or_default(),
        (_, Some(patches)) => [patches, bodies.next().unwrap_or_default()].concat(),
    };
    let pages = input.page_lens.iter().map(assemble).collect();
    let header = [vec![input.number_type as u8], mapped.header, packed.model].concat();
    Encoded { codec, header, pages, stats: Vec::new(), decimal_places: None }
}

pub(crate) fn split<'a, T>(mut values: &'a [T], lens: &[usize]) -> Vec<&'a [T]> {
    lens.iter().map(|&len| values.split_off(..len).unwrap_or_default()).collect()
}
