//! Where a prediction may fall at each row of a page.

use alloc::vec::Vec;
use core::ops::Range;

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use crate::SimdPath;
use crate::schemes::neats::layout::{Frame, band, coarseness};
use crate::schemes::neats::real::{LANES, log2};
use crate::simd::dispatch;

/// A prediction is rounded down, so a curve has a whole step above the top of a corridor. A quarter
/// at either side is kept back for rounding the curve's parameters and values.
pub(super) const ABOVE_TOP: f64 = 0.75;
pub(super) const ABOVE_BOTTOM: f64 = 0.25;

/// Stands for the bounds at or below zero, which no exponential crosses.
const NEARLY_ZERO: f64 = 1e-9;

/// In steps above the page's least code.
#[derive(Default)]
pub(super) struct Corridor {
    pub tops: Vec<u64>,
    /// How far below its top each row may be predicted.
    pub depths: Vec<u32>,
    /// The logarithms of the bounds on a curve, after [`Corridor::take_logs`].
    pub log_lows: Vec<f64>,
    pub log_highs: Vec<f64>,
}

impl Corridor {
    /// Becomes the corridor that leaves `codes` residuals of `width` bits.
    pub fn fit_residuals(&mut self, codes: &[u64], frame: Frame, width: u32, simd: SimdPath) {
        self.tops.resize(codes.len(), 0);
        self.depths.resize(codes.len(), 0);
        dispatch!(simd, |_simd| {
            self.depths.fill(band(width) as u32);
            for (top, code) in self.tops.iter_mut().zip(codes) {
                *top = code.wrapping_sub(frame.least) >> coarseness(width);
            }
        });
    }

    /// The corridor of the predictions that lie within `ranges` of codes.
    pub fn within(ranges: &[(u64, u64)], frame: Frame) -> Self {
        let depth = |&(low, high): &(u64, u64)| u32::try_from(high - low).unwrap_or(u32::MAX);
        Self {
            tops: ranges.iter().map(|range| range.1 - frame.least).collect(),
            depths: ranges.iter().map(depth).collect(),
            ..Self::default()
        }
    }

    #[inline(always)]
    pub fn rows(&self, rows: Range<usize>) -> impl Iterator<Item = (u64, u32)> {
        self.tops[rows.clone()].iter().copied().zip(self.depths[rows].iter().copied())
    }

    pub fn take_logs(&mut self, simd: SimdPath) {
        let Self { tops, depths, log_lows, log_highs } = self;
        log_lows.resize(tops.len().next_multiple_of(LANES), 1.0);
        log_highs.resize(log_lows.len(), 1.0);
        dispatch!(simd, |simd| {
            let bounds = log_lows.iter_mut().zip(log_highs.iter_mut());
            for ((low, high), (&top, &depth)) in bounds.zip(tops.iter().zip(depths.iter())) {
                *low = top as f64 - f64::from(depth) + ABOVE_BOTTOM;
                *high = top as f64 + ABOVE_TOP;
            }
            for logs in [log_lows, log_highs] {
                for group in logs.as_chunks_mut().0 {
                    log2(f64x8::load_array(simd, *group).max(NEARLY_ZERO)).store_array(group);
                }
            }
        });
    }
}
