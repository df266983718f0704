//! Times that keep to a tick: straight lines, with jitter as exceptions.
//!
//! A page is cut into ascending *runs* wherever the clock skips or starts again. Row `i` of a run is
//!
//! ```text
//! origin + i * whole + ((phase + i * fraction) >> 32) + jitter
//! ```
//!
//! These are NeaTS's linear fragments with one slope for the page, which a single pass can fit, and
//! with no residual for the rows that are on the beat. Jitter is under half a tick, so a division
//! finds the row of any time to within one, and neither access nor search decodes anything.
//!
//! ```text
//! varint × 3  whole, fraction, runs
//! fixed × 3   for each run: the row after it, its origin, its phase
//! varint      jittered rows; the page ends here if there are none
//! fixed       for each 256 rows, the jittered rows up to their end
//! bytes       the low byte of each jittered row
//! signed      the least jitter
//! fixed       each jitter less the least
//! ```

mod fit;
mod page;
mod tick;

use alloc::boxed::Box;
use alloc::vec::Vec;

use crate::base::wire::{put_signed, put_varint};
use crate::base::workspace::Scratch;
use crate::base::{KeySet, Mask};
use crate::pack::fixed;
use crate::scheme::{Chunk, PageReader, Pages, Scheme};
use crate::simd::dispatch;
use crate::{Result, SimdPath};
use page::{GROUP, Page};

/// With more pairs of run and range than this, decoding a page is quicker than searching it.
const MOST_SEARCHES: usize = 256;

pub(crate) struct Clock;

impl Scheme for Clock {
    fn encode(&self, chunk: Chunk, scratch: &mut Scratch) -> Result<Pages> {
        Ok(Pages::separately(chunk.pages, |codes, out| encode_page(codes, scratch, out)))
    }

    fn open(&self, _model: &[u8]) -> Result<Box<dyn PageReader>> {
        Ok(Box::new(Self))
    }
}

fn encode_page(codes: &[u64], scratch: &mut Scratch, out: &mut Vec<u8>) {
    let (tick, period) = fit::tick(codes);
    let fit::Fitted { ends, origins, phases, jittered_rows, jitters } =
        fit::runs(codes, tick, period);
    for field in [tick.whole, tick.fraction, ends.len() as u64] {
        put_varint(out, field);
    }
    for column in [ends, origins, phases] {
        fixed::write(&column, scratch, out);
    }
    put_varint(out, jitters.len() as u64);
    let Some(&least) = jitters.iter().min() else { return };
    let up_to = |group: usize| jittered_rows.partition_point(|row| row / GROUP <= group) as u64;
    fixed::write(&(0..codes.len().div_ceil(GROUP)).map(up_to).collect::<Vec<_>>(), scratch, out);
    out.extend(jittered_rows.iter().map(|&row| row as u8));
    put_signed(out, least);
    let excesses: Vec<u64> = jitters.iter().map(|jitter| jitter.abs_diff(least)).collect();
    fixed::write(&excesses, scratch, out);
}

impl PageReader for Clock {
    fn decode(&self, page: &[u8], out: &mut [u64], scratch: &mut Scratch) -> Result<()> {
        let page = Page::read(page, out.len())?;
        dispatch!(scratch.simd, |_simd| page.decode(out))
    }

    fn get(&self, page: &[u8], len: usize, index: usize, _simd: SimdPath) -> Result<Option<u64>> {
        Page::read(page, len)?.get(index).map(Some)
    }

    fn select(
        &self,
        page: &[u8],
        len: usize,
        wanted: &KeySet,
        _scratch: &mut Scratch,
    ) -> Result<Option<Mask>> {
        let page = Page::read(page, len)?;
        if page.runs * wanted.ranges().len() > MOST_SEARCHES {
            return Ok(None);
        }
        page.select(wanted).map(Some)
    }
}
