//! Encoding a chunk exactly: the mapping, then the codec.
//!
//! The header is a `u8` [`NumberType`], the [mapping](crate::mapping), and the codec's model. A page
//! is its patches, if the mapping has any, and the codec's bytes. A page of no values has no bytes.

use alloc::vec;
use alloc::vec::Vec;

use crate::base::wire::{put_section, put_varint};
use crate::base::{NumberType, PageStats, Sum};
use crate::choice::encode_with_best;
use crate::input::{Input, split};
use crate::mapping::{Decimal, Mapped, StoreDictionary, map, map_plainly, map_to_bits};
use crate::scheme::{Chunk, Pages};
use crate::{Codec, EncodeOptions, Level, PAGE_LEN, Result, Workspace};

/// The most that bit packing adds to a page, and a plain mapping to a chunk.
const PLAIN_OVERHEAD: usize = 32;

/// A shorter dictionary is not worth a search for its codec.
const LEAST_CODED_KEYS: usize = 256;
const LONG_DICTIONARY_KEYS: usize = 8192;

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

/// Encodes losslessly.
pub(crate) fn encode_keys(input: Input, workspace: &mut Workspace) -> Result<Encoded> {
    let Input { keys, page_lens, number_type, options } = input;
    let mapped = match options.codec {
        Some(codec) if codec.scheme.takes_raw_bits() => map_to_bits(keys, number_type),
        // A dictionary would have to be loaded before every search.
        _ => {
            let ranks = (!options.searchable).then_some(store_dictionary as StoreDictionary);
            map(input, ranks, workspace)?
        }
    };
    let decimal = mapped.decimal;
    let mut encoded = pack(mapped, input, workspace)?;

    if options.codec.is_none()
        && encoded.size() > keys.len() * number_type.size() + (page_lens.len() + 1) * PLAIN_OVERHEAD
    {
        let options = &EncodeOptions { codec: Some(Codec::BIT_PACK), ..EncodeOptions::default() };
        let plain = map_plainly(keys, number_type, workspace.scratch.simd);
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
fn store_dictionary(
    keys: &[u64],
    number_type: NumberType,
    level: Level,
    workspace: &mut Workspace,
) -> Result<Vec<u8>> {
    let page_lens = &keys.chunks(PAGE_LEN).map(<[u64]>::len).collect::<Vec<_>>();
    // It is decoded whenever its chunk is opened, so `balanced` entropy-codes only a long one.
    let options = &match (level, keys.len()) {
        (Level::Smallest, LEAST_CODED_KEYS..) | (Level::Balanced, LONG_DICTIONARY_KEYS..) => {
            EncodeOptions { level, ..EncodeOptions::default() }
        }
        _ => EncodeOptions { codec: Some(Codec::SPRINTZ_DELTA), ..EncodeOptions::default() },
    };
    let input = Input { keys, page_lens, number_type, options };
    let encoded = pack(map(input, None, workspace)?, input, workspace)?;
    let mut out = Vec::new();
    put_varint(&mut out, keys.len() as u64);
    out.push(encoded.codec.id());
    put_section(&mut out, &encoded.header);
    encoded.pages.iter().for_each(|page| put_section(&mut out, page));
    Ok(out)
}

fn pack(mapped: Mapped, input: Input, workspace: &mut Workspace) -> Result<Encoded> {
    let Input { number_type, options, .. } = input;
    let filled = mapped.pages(input);
    let chunk = Chunk { pages: &filled, number_type, tuning: options.tuning() };
    let (codec, packed) = match options.codec {
        Some(codec) => (codec, codec.scheme.encode(chunk, &mut workspace.scratch)?),
        None => encode_with_best(chunk, &mapped.codes, options, &mut workspace.scratch)?,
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
