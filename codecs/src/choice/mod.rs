//! Choosing a chunk's codec when the user names none.
//!
//! Cheap statistics first rule out the codecs that cannot win. The rest are tried on a sample, and
//! the one whose size plus its price for decoding is least encodes the chunk.
//!
//! It may import from `input`, `registry` and all below them.

mod profile;

use alloc::vec;
use alloc::vec::Vec;

use crate::base::workspace::Scratch;
use crate::scheme::{Chunk, Pages};
use crate::schemes::{entropy, stride};
use crate::{Codec, EncodeOptions, Error, Level, Result, SimdPath};
use profile::Profile;

/// The pages on which candidates are tried, except at [`Level::Smallest`].
const TRIAL_PAGES: usize = 3;

/// What a codec's speed is worth. Its cost is `percent` of its size plus `toll` for each value.
#[derive(Clone, Copy)]
struct Price {
    percent: usize,
    /// In hundredths of a bit.
    toll: usize,
}

impl Price {
    const fn new(percent: usize, toll: usize) -> Self {
        Self { percent, toll }
    }

    fn of(self, size: usize, len: usize) -> usize {
        8 * size * self.percent + len * self.toll
    }
}

/// Entropy coding takes about three times as long to decode as bit packing.
const BALANCED_ENTROPY: Price = Price::new(108, 80);
const BALANCED_ENTROPY_OF_TEXT: Price = Price::new(108, 25);
const SMALLEST_ENTROPY: Price = Price::new(100, 1);

/// A stride makes a point query decode its whole chunk, so it must beat every other codec's size
/// by this much. Times give up their search too.
const BALANCED_STRIDE: Price = Price::new(110, 30);
const BALANCED_STRIDE_OF_TIMES: Price = Price::new(110, 75);
const SMALLEST_STRIDE: Price = Price::new(103, 2);

/// The series within a stride are read whole, and are there for their size.
const ENTROPY_IN_STRIDE: Price = Price::new(103, 5);

/// The codecs, other than the entropy coders, that may win.
fn candidates(options: &EncodeOptions, profile: &Profile) -> Vec<(Codec, Price)> {
    let (level, searchable) = (options.level, options.searchable);
    if level == Level::Fast {
        return vec![(profile.best_packing(), Price::new(100, 0))];
    }
    let mut candidates = Vec::new();
    let mut offer = |codec: Codec, may_win: bool, percent: usize, toll: usize| {
        candidates.extend(may_win.then_some((codec, Price::new(percent, toll))));
    };
    let (ascends, ticks) = (profile.mostly_ascends(), profile.keeps_a_tick());
    match level {
        Level::Seek => {
            offer(Codec::BIT_PACK, true, 100, 0);
            offer(Codec::CLOCK, ticks, 100, 0);
            offer(Codec::ELIAS_FANO, ascends, 110, 0);
            offer(Codec::SNEATS, true, 115, 0);
        }
        Level::Smallest => {
            offer(Codec::BIT_PACK, true, 100, 0);
            offer(Codec::RUN_LENGTH, profile.has_runs(), 100, 0);
            offer(Codec::CLOCK, ticks, 100, 0);
            offer(Codec::SPRINTZ_DELTA, true, 100, 0);
            offer(Codec::ELIAS_FANO, ascends, 100, 0);
        }
        _ => {
            // Where a search is likely, as of times or of tags in runs, having to decode costs more.
            let unsearchable = if searchable { 25 } else { 5 * usize::from(profile.has_runs()) };
            offer(Codec::RUN_LENGTH, profile.has_runs(), 101, 0);
            offer(Codec::CLOCK, ticks, if searchable { 80 } else { 100 }, usize::from(!searchable));
            offer(Codec::ELIAS_FANO, searchable && ascends, 85, 2);
            offer(Codec::BIT_PACK, true, 100, unsearchable);
            offer(Codec::SPRINTZ_DELTA, true, 101, unsearchable + 2);
            offer(Codec::SPRINTZ_FIRE, !profile.has_runs(), 101, unsearchable + 50);
            // Its fragments let a filter skip most of a page, which is worth 3% of its size.
            let is_reading = !searchable && !options.are_ranks_of_text;
            offer(Codec::QUICK_LEATS, is_reading && profile.is_noise_on_a_trend(), 98, 2);
        }
    }
    candidates
}

/// A chunk as one codec stores it.
struct Packed {
    codec: Codec,
    pages: Pages,
    cost: usize,
}

/// Encodes `chunk`, whose pages make up `codes`, with the codec that does best at its level.
pub(crate) fn encode_with_best(
    chunk: Chunk,
    codes: &[u64],
    options: &EncodeOptions,
    scratch: &mut Scratch,
) -> Result<(Codec, Pages)> {
    let packed = pack(chunk, options, scratch)?;
    let (entropy_price, stride_price) = match options.level {
        Level::Balanced if options.are_ranks_of_text => (BALANCED_ENTROPY_OF_TEXT, BALANCED_STRIDE),
        Level::Balanced if options.searchable => (BALANCED_ENTROPY, BALANCED_STRIDE_OF_TIMES),
        Level::Balanced => (BALANCED_ENTROPY, BALANCED_STRIDE),
        Level::Smallest => (SMALLEST_ENTROPY, SMALLEST_STRIDE),
        _ => return Ok((packed.codec, packed.pages)),
    };
    let is_thorough = options.level == Level::Smallest;
    let mut coding = Coding::new(chunk, is_thorough, scratch.simd);
    let beats = |size: usize, other: usize| stride_price.of(size, codes.len()) < 8 * 100 * other;
    let least_size = |coding: &mut Coding| packed.pages.size().min(coding.draft().expected_size);
    let mut strided = None;
    if beats(0, packed.pages.size())
        && let Some(draft) = stride::Draft::find(codes, is_thorough, scratch.simd)
        && beats(
            least_size(&mut coding).saturating_sub(draft.expected_saving * 3 / 2),
            least_size(&mut coding),
        )
    {
        let level = options.level;
        let pack = |pages: &[&[u64]], scratch: &mut Scratch| {
            let chunk = Chunk { pages, ..chunk };
            let packed = pack(chunk, &EncodeOptions { level, ..Default::default() }, scratch)?;
            let price = if is_thorough { entropy_price } else { ENTROPY_IN_STRIDE };
            let best = Coding::new(chunk, is_thorough, scratch.simd).or_cheaper(packed, price);
            Ok((best.codec.id(), best.pages))
        };
        strided = Some(draft.encode(chunk.pages, &pack, scratch)?)
            .filter(|pages| beats(pages.size(), least_size(&mut coding)));
    }
    // At `smallest` the forecast is not trusted.
    let paged = match strided.take_if(|_| !is_thorough) {
        Some(pages) => return Ok((Codec::STRIDE, pages)),
        None => coding.or_cheaper(packed, entropy_price),
    };
    Ok(match strided.filter(|pages| beats(pages.size(), paged.pages.size())) {
        Some(pages) => (Codec::STRIDE, pages),
        None => (paged.codec, paged.pages),
    })
}

/// Encodes `chunk` with the cheapest of the [`candidates`].
fn pack(chunk: Chunk, options: &EncodeOptions, scratch: &mut Scratch) -> Result<Packed> {
    let pages = chunk.pages;
    let count = |pages: &[&[u64]]| pages.iter().map(|codes| codes.len()).sum::<usize>();
    let candidates = candidates(options, &Profile::of(pages));
    let tries_all =
        pages.len() <= TRIAL_PAGES || candidates.len() == 1 || options.level == Level::Smallest;
    let sample: Vec<&[u64]> = match tries_all {
        true => pages.into(),
        false => (0..TRIAL_PAGES)
            .map(|trial| pages[(2 * trial + 1) * pages.len() / (2 * TRIAL_PAGES)])
            .collect(),
    };
    let mut trials: Vec<(usize, Codec, Price, Pages)> = Vec::new();
    for (codec, price) in candidates {
        let trial = codec.scheme.encode(Chunk { pages: &sample, ..chunk }, scratch);
        if let Some(trial) = unless_declined(trial)? {
            trials.push((price.of(trial.size(), count(&sample)), codec, price, trial));
        }
    }
    trials.sort_by_key(|trial| trial.0);
    for (_, codec, price, trial) in trials {
        let packed = match tries_all {
            true => Some(trial),
            false => unless_declined(codec.scheme.encode(chunk, scratch))?,
        };
        if let Some(packed) = packed {
            let cost = price.of(packed.size(), count(pages));
            // `QUICK_LEATS` only writes: callers get the codec that its id stands for.
            return Ok(Packed { codec: Codec::from_id(codec.id())?, pages: packed, cost });
        }
    }
    Err(Error::Declined("no codec of this level holds these values"))
}

/// The entropy coding of a chunk, worked out no further than is asked.
struct Coding<'a> {
    pages: &'a [&'a [u64]],
    is_thorough: bool,
    simd: SimdPath,
    draft: Option<entropy::Draft<'a>>,
}

impl<'a> Coding<'a> {
    fn new(chunk: Chunk<'a>, is_thorough: bool, simd: SimdPath) -> Self {
        Self { pages: chunk.pages, is_thorough, simd, draft: None }
    }

    fn draft(&mut self) -> &entropy::Draft<'a> {
        let scheme = if self.is_thorough { entropy::THOROUGH } else { entropy::QUICK };
        self.draft.get_or_insert_with(|| scheme.draft(self.pages, self.simd))
    }

    /// The chunk entropy-coded at `price`, or `packed` if that costs no more.
    fn or_cheaper(mut self, packed: Packed, price: Price) -> Packed {
        // A quick forecast is trusted. The full search may do better than a thorough one.
        let (codec, hoped_percent) =
            if self.is_thorough { (Codec::ENTROPY_DEEP, 70) } else { (Codec::ENTROPY, 100) };
        let (len, simd) = (self.pages.iter().map(|codes| codes.len()).sum(), self.simd);
        let cost = |size| price.of(size, len);
        if cost(entropy::PAGE_OVERHEAD * self.pages.len()) >= packed.cost
            || cost(self.draft().expected_size * hoped_percent / 100) >= packed.cost
        {
            return packed;
        }
        let pages = self.draft().encode(simd);
        let cost = cost(pages.size());
        if cost < packed.cost { Packed { codec, pages, cost } } else { packed }
    }
}

fn unless_declined(encoded: Result<Pages>) -> Result<Option<Pages>> {
    match encoded {
        Err(Error::Declined(_)) => Ok(None),
        other => other.map(Some),
    }
}
