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
use crate::schemes::entropy;
use crate::{Codec, EncodeOptions, Error, Level, Result};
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
const SMALLEST_ENTROPY: Price = Price::new(100, 1);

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
        }
    }
    candidates
}

/// Encodes `chunk` with the codec that does best at its level.
pub(crate) fn encode_with_best(
    chunk: Chunk,
    options: &EncodeOptions,
    scratch: &mut Scratch,
) -> Result<(Codec, Pages)> {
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
            let coded = entropy_code_below(cost, chunk, options.level, scratch);
            return Ok(coded.unwrap_or((codec, packed)));
        }
    }
    Err(Error::Declined("no codec of this level holds these values"))
}

/// The chunk entropy-coded, if `level` allows that and it then costs less than `cost`.
fn entropy_code_below(
    cost: usize,
    chunk: Chunk,
    level: Level,
    scratch: &Scratch,
) -> Option<(Codec, Pages)> {
    // A forecast is trusted at `balanced`. At `smallest` the full search may do better than it.
    let (codec, scheme, price, hoped_percent) = match level {
        Level::Balanced => (Codec::ENTROPY, entropy::QUICK, BALANCED_ENTROPY, 100),
        Level::Smallest => (Codec::ENTROPY_DEEP, entropy::THOROUGH, SMALLEST_ENTROPY, 70),
        _ => return None,
    };
    let len = chunk.pages.iter().map(|codes| codes.len()).sum();
    if price.of(entropy::PAGE_OVERHEAD * chunk.pages.len(), len) >= cost {
        return None;
    }
    let draft = scheme.draft(chunk.pages, scratch.simd);
    if price.of(draft.expected_size * hoped_percent / 100, len) >= cost {
        return None;
    }
    let coded = draft.encode(scratch.simd);
    (price.of(coded.size(), len) < cost).then_some((codec, coded))
}

fn unless_declined(encoded: Result<Pages>) -> Result<Option<Pages>> {
    match encoded {
        Err(Error::Declined(_)) => Ok(None),
        other => other.map(Some),
    }
}
