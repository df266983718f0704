//! Choosing a chunk's codec when the user names none.

use alloc::vec::Vec;

use crate::codec::{Chunk, Pages};
use crate::workspace::Scratch;
use crate::{Codec, EncodeOptions, Error, Result};

/// The pages on which candidates are tried, except at [`Level::Smallest`].
const TRIAL_PAGES: usize = 3;

/// What to favour when a codec is chosen automatically.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Level {
    /// Encoding speed: no search.
    Fast,
    /// The best size for its decoding cost.
    #[default]
    Balanced,
    /// Size above all.
    Smallest,
    /// Only codecs with direct access to one value.
    Seek,
}

impl Level {
    /// Every level.
    pub const ALL: &[Self] = &[Self::Fast, Self::Balanced, Self::Smallest, Self::Seek];

    /// The name that users know.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fast => "fast",
            Self::Balanced => "balanced",
            Self::Smallest => "smallest",
            Self::Seek => "seek",
        }
    }

    /// The level that users call `name`.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|level| level.name() == name)
    }
}

/// Codecs with the weight of their bytes, in hundredths: slower decoding must earn its place.
fn candidates(options: &EncodeOptions) -> Vec<(Codec, usize)> {
    let packed = [
        (Codec::BIT_PACK, 100),
        (Codec::RUN_LENGTH, 101),
        (Codec::SPRINTZ_DELTA, 101),
        (Codec::SPRINTZ_FIRE, 104),
    ];
    match options.level {
        Level::Fast => [(Codec::SPRINTZ_DELTA, 100)].into(),
        Level::Balanced if options.searchable => [&[(Codec::ELIAS_FANO, 85)], &packed[..]].concat(),
        Level::Balanced => packed.into(),
        Level::Smallest => packed
            .iter()
            .map(|entry| entry.0)
            .chain([Codec::ELIAS_FANO, Codec::SPRINTZ_FIRE_HUF])
            .map(|codec| (codec, 100))
            .collect(),
        Level::Seek => {
            [(Codec::BIT_PACK, 100), (Codec::ELIAS_FANO, 110), (Codec::SNEATS, 115)].into()
        }
    }
}

/// Encodes `chunk` with the candidate that does best on a few of its pages.
pub(crate) fn encode_with_best(chunk: Chunk, scratch: &mut Scratch) -> Result<(Codec, Pages)> {
    let Chunk { pages, options, .. } = chunk;
    let candidates = candidates(options);
    let tries_all =
        pages.len() <= TRIAL_PAGES || candidates.len() == 1 || options.level == Level::Smallest;
    let sample: Vec<&[u64]> = match tries_all {
        true => pages.into(),
        false => (0..TRIAL_PAGES)
            .map(|trial| pages[(2 * trial + 1) * pages.len() / (2 * TRIAL_PAGES)])
            .collect(),
    };
    let mut trials: Vec<(usize, Codec, Pages)> = Vec::new();
    for (codec, weight) in candidates {
        if let Some(encoded) =
            unless_declined(codec.scheme.encode(Chunk { pages: &sample, ..chunk }, scratch))?
        {
            trials.push((encoded.size() * weight, codec, encoded));
        }
    }
    trials.sort_by_key(|trial| trial.0);
    for (_, codec, trial) in trials {
        let encoded = if tries_all {
            Some(trial)
        } else {
            unless_declined(codec.scheme.encode(chunk, scratch))?
        };
        if let Some(encoded) = encoded {
            return Ok((codec, encoded));
        }
    }
    Err(Error::Declined("no codec of this level holds these values"))
}

fn unless_declined(encoded: Result<Pages>) -> Result<Option<Pages>> {
    match encoded {
        Err(Error::Declined(_)) => Ok(None),
        other => other.map(Some),
    }
}
