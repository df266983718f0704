//! Reading: the whole chunk is unpacked once, in the narrowest lanes that hold its codes, and kept
//! until its last page has been decoded.

use alloc::vec;
use alloc::vec::Vec;

use super::series::{Inner, Series};
use super::span::{self, Span};
use crate::base::error::ensure;
use crate::base::wire::Cursor;
use crate::base::workspace::Scratch;
use crate::scheme::PageReader;
use crate::simd::{Lane, dispatch, with_lane};
use crate::{CHUNK_LEN, PAGE_LEN, Result};

/// The codes of a chunk.
struct Unpacked {
    rows: usize,
    bits: usize,
    lanes: Vec<u64>,
}

impl Unpacked {
    fn new(model: &[u8], inner: Inner, scratch: &mut Scratch) -> Result<Self> {
        let input = &mut Cursor::new(model);
        let (rows, bits, order) = (input.count(CHUNK_LEN)?, input.count(64)?, input.count(2)?);
        ensure(order > 0, "a stride takes no difference")?;
        let spans = &read_spans(input, rows, inner, scratch)?;
        let fresh_rows = spans.iter().filter(|span| span.lag == 0).map(|span| span.len).sum();
        let fresh = &mut Series::open(input, fresh_rows, inner)?;
        let differences = &mut Series::open(input, rows - fresh_rows, inner)?;
        scratch.work.pages_decoded += rows.div_ceil(PAGE_LEN) as u64;
        with_lane!(bits, |L| {
            let mut lanes = vec![0u64; (rows * size_of::<L>()).div_ceil(size_of::<u64>())];
            let codes: &mut [L] = bytemuck::cast_slice_mut(&mut lanes);
            dispatch!(scratch.simd, |_simd| {
                scatter(differences, spans, false, codes, scratch)?;
                if order == 2 {
                    span::accumulate(codes, spans);
                }
                scatter(fresh, spans, true, codes, scratch)?;
                span::accumulate(codes, spans);
                Ok(())
            })?;
            Ok(Self { rows, bits, lanes })
        })
    }

    fn copy(&self, start: usize, out: &mut [u64], scratch: &Scratch) -> Result<()> {
        ensure(start + out.len() <= self.rows, "a page passes the end of its chunk")?;
        with_lane!(self.bits, |L| dispatch!(scratch.simd, |_simd| {
            let codes: &[L] = bytemuck::cast_slice(&self.lanes);
            out.iter_mut().zip(&codes[start..]).for_each(|(code, lane)| *code = lane.widen());
        }));
        Ok(())
    }
}

/// The spans, which are checked to fill `rows` and to look back no further than the first.
fn read_spans(
    input: &mut Cursor,
    rows: usize,
    inner: Inner,
    scratch: &mut Scratch,
) -> Result<Vec<Span>> {
    let count = input.count(rows)?;
    let (mut lens, mut lags) = (vec![0; count], vec![0; count]);
    for numbers in [&mut lens, &mut lags] {
        let bounded = |number: u64| number.min(CHUNK_LEN as u64) as usize;
        Series::open(input, count, inner)?.fill(numbers, bounded, scratch)?;
    }
    let mut end = 0;
    let span = |(len, lag): (usize, usize)| {
        ensure(lag <= end && len < rows - end, "a span reaches outside its chunk")?;
        end += len + 1;
        Ok(Span { len: len + 1, lag })
    };
    let spans = lens.into_iter().zip(lags).map(span).collect::<Result<_>>()?;
    ensure(end == rows, "the spans do not fill their chunk")?;
    Ok(spans)
}

/// Puts the numbers of `series` in the fresh rows, or in the others.
#[inline(always)]
fn scatter<L: Lane>(
    series: &mut Series,
    spans: &[Span],
    are_fresh: bool,
    codes: &mut [L],
    scratch: &mut Scratch,
) -> Result<()> {
    let mut start = 0;
    for alike in spans.chunk_by(|a, b| (a.lag == 0) == (b.lag == 0)) {
        let end = start + alike.iter().map(|span| span.len).sum::<usize>();
        if (alike[0].lag == 0) == are_fresh {
            series.fill(&mut codes[start..end], L::truncate, scratch)?;
        }
        start = end;
    }
    Ok(())
}

pub(super) struct Opened {
    model: Vec<u8>,
    inner: Inner,
    /// Without `std` there is no lock to keep them behind, and each page unpacks the chunk.
    #[cfg(feature = "std")]
    kept: std::sync::Mutex<Option<alloc::sync::Arc<Unpacked>>>,
}

impl Opened {
    pub fn new(model: &[u8], inner: Inner) -> Self {
        Self {
            model: model.into(),
            inner,
            #[cfg(feature = "std")]
            kept: Default::default(),
        }
    }

    #[cfg(feature = "std")]
    fn unpacked(&self, scratch: &mut Scratch) -> Result<alloc::sync::Arc<Unpacked>> {
        let mut kept = self.kept.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        Ok(match &*kept {
            Some(unpacked) => unpacked.clone(),
            None => kept.insert(Unpacked::new(&self.model, self.inner, scratch)?.into()).clone(),
        })
    }

    #[cfg(not(feature = "std"))]
    fn unpacked(&self, scratch: &mut Scratch) -> Result<Unpacked> {
        Unpacked::new(&self.model, self.inner, scratch)
    }

    /// Copies codes from `start` in `page`. Returns whether they reach the end of the chunk.
    fn copy(
        &self,
        page: &[u8],
        start: usize,
        out: &mut [u64],
        scratch: &mut Scratch,
    ) -> Result<bool> {
        let start = Cursor::new(page).count(CHUNK_LEN)? + start;
        let unpacked = self.unpacked(scratch)?;
        unpacked.copy(start, out, scratch)?;
        Ok(start + out.len() == unpacked.rows)
    }
}

impl PageReader for Opened {
    fn decode(&self, page: &[u8], out: &mut [u64], scratch: &mut Scratch) -> Result<()> {
        if self.copy(page, 0, out, scratch)? {
            self.release();
        }
        Ok(())
    }

    fn decode_range(
        &self,
        page: &[u8],
        _len: usize,
        start: usize,
        out: &mut [u64],
        scratch: &mut Scratch,
    ) -> Result<bool> {
        self.copy(page, start, out, scratch).map(|_| true)
    }

    fn unpacks_whole_chunk(&self) -> bool {
        true
    }

    fn release(&self) {
        #[cfg(feature = "std")]
        drop(self.kept.lock().map(|mut kept| kept.take()));
    }
}
