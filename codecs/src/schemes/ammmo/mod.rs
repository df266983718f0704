//! AMMMO (Yu et al., ICDE 2020): choose four schemes for a timeline, then the best of the four for
//! each point.
//!
//! A scheme is one of six transforms and one of three [codings](coding). A [setting] of
//! nine parameters names the four. The codecs differ only in how they [select] it, and
//! share one decoder, which needs no network. A page is its [coder](crate::pack::coder) and then
//!
//! ```text
//! timestamps  16 bytes  the first two
//!             header    a bit for each other: whether its delta of deltas is not zero
//!             data      1 + 3 bits, 01 + 6 bits, 001 + bitmask, or 000 + trailing-zero
//! values      3 bytes   the setting, in 20 bits
//!             8 bytes   the first
//!             header    a bit for each other: whether it differs from the one before
//!             data      for each that does: control bits and a field in one byte, then whole bytes
//! ```
//!
//! Departures and choices:
//!
//! - A timeline is a page. The paper's experiments use whole series, but it recommends splitting.
//! - One header serves the page, as in Algorithms 2 and 3. Blocks of 32 matter only to selection.
//! - The transforms wrap on the values' bits, and the step before the first value is zero.
//! - A 2-value bitmask joins two changes that are next to each other in the data, whatever repeats
//!   lie between. The pairs are chosen to make the page smallest.
//! - An offset shift that would be negative is zero.
//! - A wide delta of deltas is zigzagged; the paper does not say how its sign is kept.
//!
//! [`select`] and [`network`] list their own.

mod coding;
pub(crate) mod network;
mod select;
pub(crate) mod setting;
pub(crate) mod timeline;
mod timestamps;
mod values;
pub(crate) mod yardsticks;

use alloc::boxed::Box;

use crate::Result;
use crate::base::workspace::Scratch;
use crate::pack::coder::Coder;
use crate::scheme::{Chunk, PageReader, Pages, Scheme};
use setting::Setting;
use timeline::Timeline;

/// The ways to select a setting, each a codec.
pub(crate) enum Ammmo {
    Search,
    Lazy,
    Rules,
    Network,
}

impl Scheme for Ammmo {
    fn takes_raw_bits(&self) -> bool {
        true
    }

    fn encode(&self, chunk: Chunk, scratch: &mut Scratch) -> Result<Pages> {
        Ok(Pages::separately(chunk.pages, |words, page| {
            *page = Coder::best_page(chunk.number_type, |coder, out| match coder {
                Coder::Timestamps => timestamps::encode(words, out),
                Coder::Values => {
                    let mut timeline = Timeline::new(words, scratch.simd);
                    let setting = match self {
                        Self::Search => select::by_search(&timeline),
                        Self::Lazy => Setting::LAZY,
                        Self::Rules => select::by_rules(&mut timeline),
                        Self::Network => select::by_network(&timeline, chunk.tuning.weights),
                    };
                    values::encode(words, &mut timeline, setting, out)
                }
            });
        }))
    }

    fn open(&self, _model: &[u8]) -> Result<Box<dyn PageReader>> {
        Ok(Box::new(Reader))
    }
}

struct Reader;

impl PageReader for Reader {
    fn decode(&self, page: &[u8], out: &mut [u64], _scratch: &mut Scratch) -> Result<()> {
        match Coder::split(page)? {
            (Coder::Timestamps, input) => timestamps::decode(input, out),
            (Coder::Values, input) => values::decode(input, out),
        }
    }
}
