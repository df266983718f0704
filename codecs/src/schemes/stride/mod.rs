//! Each code against one far back in the chunk: the same series in the round before, the same
//! moment of the last season, or an earlier copy of a long stretch.
//!
//! The chunk is cut into [spans](span). In each, codes are either *fresh* or differences from the
//! codes a fixed *lag* before. Series that take turns make one span whose lag is their number. Each
//! series that drops out or appears starts a new span, with a lag that differs by one. Counters take
//! the difference twice, which removes each series' own rate.
//!
//! ```text
//! model   varint  rows, of all the pages
//!         u8      the bits of the greatest code
//!         u8      how many times the difference is taken: 1 or 2
//!         varint  spans
//!         series  their lengths less one
//!         series  their lags; 0 for fresh codes
//!         series  the fresh codes
//!         series  the differences of the other rows
//! page    varint  its first row
//! ```
//!
//! Each [series] is stored by another codec. They all lie in the model, so a page still needs no
//! other page. The first page that is read [unpacks](unpack) the chunk, and the others are copies.

mod path;
mod probe;
mod series;
mod span;
mod track;
mod unpack;

use alloc::boxed::Box;
use alloc::vec;
use alloc::vec::Vec;

use crate::base::wire::put_varint;
use crate::base::workspace::Scratch;
use crate::pack::bits::bit_width;
use crate::scheme::{Chunk, PageReader, Pages, Scheme};
use crate::simd::{dispatch, extremes};
use crate::{Result, SimdPath};
pub(crate) use series::{Inner, Pack};
use span::Span;
use track::Tracker;

const ORDER_SAMPLES: usize = 1024;

pub(crate) struct Stride {
    /// Finds the codec of a series by its number.
    pub inner: Inner,
    /// The codecs that are tried on each series when the user names this one.
    pub tried: &'static [u8],
}

/// The spans of a chunk, before anything is encoded.
pub(crate) struct Draft<'a> {
    codes: &'a [u64],
    spans: Vec<Span>,
    /// A rough forecast, in bytes.
    pub expected_saving: usize,
}

impl<'a> Draft<'a> {
    /// The spans of `codes`, if some look much like earlier ones. Saying that none do costs little.
    pub fn find(codes: &'a [u64], is_thorough: bool, simd: SimdPath) -> Option<Self> {
        let (spans, bits) = Tracker::start(codes, is_thorough, simd)?.follow();
        spans.iter().any(|span| span.lag > 0).then_some(Self {
            codes,
            spans,
            expected_saving: bits / 8,
        })
    }

    /// Encodes the codes, which make up `pages`.
    pub fn encode(&self, pages: &[&[u64]], pack: Pack, scratch: &mut Scratch) -> Result<Pages> {
        let (Self { codes, spans, .. }, simd) = (self, scratch.simd);
        let once = dispatch!(simd, |_simd| span::differences(codes, spans));
        let twice = dispatch!(simd, |_simd| span::differences(&once, spans));
        let is_twice = 20 * sampled_bits(&twice) < 19 * sampled_bits(&once);
        let differences = if is_twice { twice } else { once };

        let mut model = Vec::new();
        put_varint(&mut model, codes.len() as u64);
        model.push(bit_width(dispatch!(simd, |_simd| extremes(codes).1)) as u8);
        model.push(1 + u8::from(is_twice));
        put_varint(&mut model, spans.len() as u64);
        let gather = |values: &[u64], are_fresh: bool| {
            let rows = span::rows(spans).filter(|(_, lag)| (*lag == 0) == are_fresh);
            rows.map(|(rows, _)| &values[rows]).collect::<Vec<_>>().concat()
        };
        let lens = spans.iter().map(|span| span.len as u64 - 1).collect();
        let lags = spans.iter().map(|span| span.lag as u64).collect();
        for numbers in [lens, lags, gather(codes, true), gather(&differences, false)] {
            series::write(numbers, pack, scratch, &mut model)?;
        }
        let mut first_row = 0;
        let Pages { pages, .. } = Pages::separately(pages, |codes, page| {
            put_varint(page, first_row);
            first_row += codes.len() as u64;
        });
        Ok(Pages { model, pages })
    }
}

/// What a sample of `differences` takes as they are, or by their steps if that is less.
fn sampled_bits(differences: &[u64]) -> u32 {
    let pairs = differences.windows(2).step_by((differences.len() / ORDER_SAMPLES) | 1);
    // A bit more for each, so that a few outliers do not decide among zeros.
    let bits = |difference: u64| 1 + bit_width((difference as i64).unsigned_abs());
    let by_steps = pairs.clone().map(|pair| bits(pair[1].wrapping_sub(pair[0]))).sum();
    pairs.map(|pair| bits(pair[1])).sum::<u32>().min(by_steps)
}

impl Scheme for Stride {
    fn encode(&self, chunk: Chunk, scratch: &mut Scratch) -> Result<Pages> {
        let codes = &chunk.pages.concat();
        let draft = Draft::find(codes, true, scratch.simd).unwrap_or_else(|| {
            let spans = vec![Span { len: codes.len(), lag: 0 }; usize::from(!codes.is_empty())];
            Draft { codes, spans, expected_saving: 0 }
        });
        let pack = |pages: &[&[u64]], scratch: &mut Scratch| {
            let mut attempt =
                |id: u8| Ok((id, (self.inner)(id)?.encode(Chunk { pages, ..chunk }, scratch)?));
            self.tried[1..].iter().fold(attempt(self.tried[0]), |best: Result<(u8, Pages)>, &id| {
                Ok(core::cmp::min_by_key(best?, attempt(id)?, |(_, packed)| packed.size()))
            })
        };
        draft.encode(chunk.pages, &pack, scratch)
    }

    fn open(&self, model: &[u8]) -> Result<Box<dyn PageReader>> {
        Ok(Box::new(unpack::Opened::new(model, self.inner)))
    }
}
