//! Entropy-coded residuals: predict each code, and spend on each residual about the bits that its
//! likelihood deserves, given the size of those just before it.
//!
//! The chunk picks a [predictor](predict) and fits one [`coder`] to all its residuals. A
//! residual is a symbol, for its sign, length and top bits, followed by its other bits unchanged.
//! Symbols are coded with one of several tables, so a quiet stretch, a run of repeats and a burst
//! each meet a table that expects them. If the codes have a [`grain`], the predictor sees their
//! coarse parts, and a second coder takes the remainders.
//!
//! ```text
//! model  u8       predictor: 0 none, 1 delta, 2 slope, 3 lag, 4 linear, 5 recent, 6 bend
//!        (linear) u8 shift, u8 taps, then each as a signed varint
//!        section  the coder of residuals
//!        varint   the grain's unit, or 0; then a varint shift and a section for its coder
//! page   varint   first code
//!        varint   a divisor of all the page's differences, by which codes are divided first
//!        (lag)    varint rows
//!        ...      a residual for each later code
//!        (grain)  a remainder for each code
//! ```
//!
//! The two codecs share this layout. They differ in how far they search, and in whether they may
//! use the predictors and the large tables that are slow to decode.

mod coder;
mod grain;
mod plan;
mod predict;
mod shape;

use alloc::boxed::Box;
use alloc::vec::Vec;

use crate::base::wire::{Cursor, put_varint};
use crate::base::workspace::Scratch;
use crate::scheme::{Chunk, PageReader, Pages, Scheme};
use crate::simd::dispatch;
use crate::{Result, SimdPath};
use coder::{Effort, Fit, Reader};
use grain::Grain;
use plan::{Plan, Residuals, Trials};
use predict::Predictor;

/// About what the opening of a page and the states of its lanes take.
pub(crate) const PAGE_OVERHEAD: usize = 16;

pub(crate) struct Entropy {
    is_thorough: bool,
}

pub(crate) const QUICK: Entropy = Entropy { is_thorough: false };
pub(crate) const THOROUGH: Entropy = Entropy { is_thorough: true };

/// A chunk whose plan is chosen, so that its size is roughly known before it is encoded.
pub(crate) struct Draft<'a> {
    pages: &'a [&'a [u64]],
    plan: Plan,
    effort: Effort,
    pub expected_size: usize,
}

impl Entropy {
    pub fn draft<'a>(&self, pages: &'a [&'a [u64]], simd: SimdPath) -> Draft<'a> {
        let (plan, bits) = Trials::new(pages, self.is_thorough, simd).best();
        let effort = if self.is_thorough { Effort::Thorough } else { Effort::Quick };
        Draft {
            pages,
            plan,
            effort,
            expected_size: bits as usize / 8 + PAGE_OVERHEAD * pages.len(),
        }
    }
}

/// About what `pages` would take, with only the simple predictors.
pub(crate) fn rough_size(pages: &[&[u64]], is_thorough: bool, simd: SimdPath) -> usize {
    Trials::new(pages, is_thorough, simd).smoothest().1 as usize / 8
}

/// Whether most steps within `pages` are multiples of one unit.
pub(crate) fn has_grain(pages: &[&[u64]]) -> bool {
    Grain::find(pages).is_some()
}

impl Draft<'_> {
    pub fn encode(&self, simd: SimdPath) -> Pages {
        let Residuals { openings: mut pages, residuals, remainders } =
            self.plan.apply(self.pages, simd);
        let mut model = Vec::new();
        let mut write = |residuals: &[i64], omitted: usize, model: &mut Vec<u8>| {
            let lens: Vec<usize> = self.pages.iter().map(|codes| codes.len() - omitted).collect();
            let fit = Fit::new(residuals, residuals.len(), self.effort, simd);
            fit.write(residuals, &lens, simd, model, &mut pages);
        };
        self.plan.predictor.write(&mut model);
        write(&residuals, 1, &mut model);
        put_varint(&mut model, self.plan.grain.map_or(0, |grain| grain.unit));
        if let Some(grain) = self.plan.grain {
            put_varint(&mut model, grain.shift);
            write(&remainders, 0, &mut model);
        }
        Pages { model, pages }
    }
}

impl Scheme for Entropy {
    fn encode(&self, chunk: Chunk, scratch: &mut Scratch) -> Result<Pages> {
        Ok(self.draft(chunk.pages, scratch.simd).encode(scratch.simd))
    }

    fn open(&self, model: &[u8]) -> Result<Box<dyn PageReader>> {
        let input = &mut Cursor::new(model);
        let (predictor, residuals) = (Predictor::read(input)?, Reader::open(input)?);
        let grain = match input.varint()? {
            0 => None,
            unit => Some(Box::new((Grain { unit, shift: input.varint()? }, Reader::open(input)?))),
        };
        Ok(Box::new(Opened { predictor, residuals, grain }))
    }
}

struct Opened {
    predictor: Predictor,
    residuals: Reader,
    grain: Option<Box<(Grain, Reader)>>,
}

impl PageReader for Opened {
    fn decode(&self, page: &[u8], out: &mut [u64], scratch: &mut Scratch) -> Result<()> {
        let (input, simd) = (&mut Cursor::new(page), scratch.simd);
        self.predictor.decode(input, &self.residuals, out, scratch)?;
        if let Some((grain, reader)) = self.grain.as_deref() {
            let Scratch { rows, lanes, padded, .. } = scratch;
            let remainders = &mut rows.get()[..out.len()];
            reader.read(input, None, remainders, (lanes, padded), simd)?;
            dispatch!(simd, |_simd| grain.join(out, remainders));
        }
        Ok(())
    }
}
