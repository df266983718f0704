//! NeaTS (Guerra, Vinciguerra, Boffa and Ferragina, ICDE 2025): a page is cut into *fragments*, each
//! a function of the row plus a fixed-width residual, so any value is one evaluation and one read.
//!
//! For each pair of function [`Kind`] and residual width, the encoder covers the page with longest
//! pieces (Theorem 1). A shortest path then stitches parts of those into fragments (Algorithm 1).
//! NeaTS-L is the same layout with every width zero.
//!
//! ```text
//! varint × 4  fragments, least code, greatest code less the least, bits in all fragments
//! u16         bits of a kind (3), of a width (3) and of a size (3); whether codes ascend (1)
//! Elias-Fano  the first row of each fragment, then the length of the page
//! Elias-Fano  the first bit of each fragment
//! fragments   unpadded: kind, width, level, then unless constant a phase (2 bits) and the kind's
//!             parameters, each a size and that many bits; then a residual for each row
//!
//! code = least + (level - (2^(width - s) - 1) + (phase + round(f(row) - f(first row))) / 4) * 2^s
//!        + residual,  where s = max(width - 6, 0) and f counts quarters
//! ```
//!
//! Departures from the paper:
//!
//! - Parameters are integers with just the precision that the fragment needs, and the level is never
//!   a float. That shrinks a fragment's description to a few bytes and keeps 64-bit codes exact.
//! - Parameters lie in front of their residuals, so the offsets find both: no wavelet tree is needed.
//! - A width of `w` bits allows all `2^w` residuals, not `2ε + 1` for a power of two `ε`.
//! - Constants are a kind of their own, being the cheapest to fit, store and decode.
//! - The path may use any part of a piece, not only a prefix or a suffix; it is charged a little for
//!   the time a fragment takes to decode; and pairs that cannot pay are not fitted.

mod curve;
mod encode;
mod kind;
mod layout;
mod parabola;
mod real;
mod select;

use alloc::boxed::Box;

pub(crate) use encode::approximate;
pub(crate) use kind::Kind;

use crate::base::workspace::Scratch;
use crate::base::{KeySet, Mask};
use crate::scheme::{Chunk, PageReader, Pages, Scheme};
use crate::simd::dispatch;
use crate::{Result, SimdPath};
use layout::Page;

/// A member of the family. They differ only in how hard they search, and share one reader.
pub(crate) struct Neats {
    pub kinds: &'static [Kind],
    /// Whether pairs of kind and width are chosen once, on a sample of the chunk.
    sampled: bool,
}

pub(crate) const NEATS: Neats = Neats { kinds: Kind::WORKING_SET, sampled: false };
pub(crate) const LEATS: Neats = Neats { kinds: Kind::STRAIGHT, sampled: false };
pub(crate) const SNEATS: Neats = Neats { kinds: Kind::WORKING_SET, sampled: true };
pub(crate) const NEATS_ALL: Neats = Neats { kinds: Kind::ALL, sampled: false };

impl Scheme for Neats {
    fn encode(&self, chunk: Chunk, scratch: &mut Scratch) -> Result<Pages> {
        Ok(encode::exactly(chunk.pages, self.kinds, self.sampled, scratch.simd))
    }

    fn open(&self, _model: &[u8]) -> Result<Box<dyn PageReader>> {
        Ok(Box::new(Reader))
    }
}

/// LeaTS with long fragments that are found without a search, for the default level.
pub(crate) struct Halving;

impl Scheme for Halving {
    fn encode(&self, chunk: Chunk, scratch: &mut Scratch) -> Result<Pages> {
        encode::by_halving(chunk.pages, scratch.simd)
    }

    fn open(&self, model: &[u8]) -> Result<Box<dyn PageReader>> {
        LEATS.open(model)
    }
}

struct Reader;

impl PageReader for Reader {
    fn decode(&self, page: &[u8], out: &mut [u64], scratch: &mut Scratch) -> Result<()> {
        self.decode_range(page, out.len(), 0, out, scratch).map(drop)
    }

    fn get(&self, page: &[u8], len: usize, index: usize, simd: SimdPath) -> Result<Option<u64>> {
        dispatch!(simd, |simd| Page::read(page, len)?.get(simd, index).map(Some))
    }

    fn decode_range(
        &self,
        page: &[u8],
        len: usize,
        start: usize,
        out: &mut [u64],
        scratch: &mut Scratch,
    ) -> Result<bool> {
        dispatch!(scratch.simd, |simd| Page::read(page, len)?.decode(simd, start, out))?;
        Ok(true)
    }

    fn select(
        &self,
        page: &[u8],
        len: usize,
        wanted: &KeySet,
        scratch: &mut Scratch,
    ) -> Result<Option<Mask>> {
        select::select(&Page::read(page, len)?, wanted, scratch).map(Some)
    }
}
