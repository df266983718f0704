//! One fragment: its fields, and the codes they stand for.

use core::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, u64x8};

use crate::pack::bits::{BitWriter, bit_width, low_bits};
use crate::schemes::neats::curve::{Function, Trend};
use crate::schemes::neats::kind::Kind;
use crate::schemes::neats::real::{LANES, counting_from};

/// A function predicts only the top bits of a wide residual: more would gain next to nothing, and
/// would lengthen every parameter.
const PREDICTED_BITS: u32 = 6;
pub(super) const PHASE_BITS: u32 = 2;

/// The low bits of a code that a fragment of this width does not predict. Its *step* is two to this.
#[inline(always)]
pub(in crate::schemes::neats) fn coarseness(width: u32) -> u32 {
    width.saturating_sub(PREDICTED_BITS)
}

/// The most whole steps in a residual of this width.
#[inline(always)]
pub(in crate::schemes::neats) fn band(width: u32) -> u64 {
    low_bits(width.min(PREDICTED_BITS))
}

/// Bounds on the codes of a page.
#[derive(Clone, Copy)]
pub(in crate::schemes::neats) struct Frame {
    pub least: u64,
    pub span: u64,
}

impl Frame {
    #[inline(always)]
    pub fn level_bits(self, width: u32) -> u32 {
        bit_width((self.span >> coarseness(width)).saturating_add(band(width)))
    }
}

/// The widths of the fields that every fragment of a page shares.
#[derive(Clone, Copy)]
pub(super) struct Fields {
    pub kind: u32,
    pub width: u32,
    pub size: u32,
}

#[derive(Clone, Debug)]
pub(in crate::schemes::neats) struct Fragment {
    pub rows: Range<usize>,
    /// The bits of each residual.
    pub width: u32,
    /// The steps from the page's least code to the top of the band at the first row.
    pub level: u64,
    /// Quarters added to the trend before it is rounded down to steps.
    pub phase: u64,
    pub function: Function,
}

impl Fragment {
    /// Calls `put` with the value and width of each field before the residuals.
    #[inline(always)]
    pub(super) fn describe(&self, frame: Frame, fields: Fields, mut put: impl FnMut(u64, u32)) {
        put(self.function.kind as u64, fields.kind);
        put(self.width.into(), fields.width);
        put(self.level, frame.level_bits(self.width));
        if self.function.kind != Kind::Constant {
            put(self.phase, PHASE_BITS);
        }
        { self.function }.for_each_parameter(|&mut parameter| {
            put(bit_width(parameter).into(), fields.size);
            put(parameter, bit_width(parameter));
        });
    }

    #[inline(always)]
    pub fn predictor<S: Simd>(&self, simd: S, frame: Frame) -> Predictor {
        self.following(self.function.trend(simd, self.rows.len()), frame)
    }

    /// `trend` is its function's.
    #[inline(always)]
    pub(super) fn following(&self, trend: Trend, frame: Frame) -> Predictor {
        let coarseness = coarseness(self.width);
        let steps =
            self.level.wrapping_sub(band(self.width)).wrapping_sub(Trend::BIAS >> PHASE_BITS);
        Predictor {
            trend,
            phase: self.phase,
            coarseness,
            offset: frame.least.wrapping_add(steps << coarseness),
        }
    }

    /// Appends the residuals of its rows of the page's `codes`.
    #[inline(always)]
    pub(super) fn write_residuals<S: Simd>(
        &self,
        simd: S,
        frame: Frame,
        codes: &[u64],
        out: &mut BitWriter,
    ) {
        let predictor = self.predictor(simd, frame);
        for (group, codes) in codes[self.rows.clone()].chunks(LANES).enumerate() {
            let predicted = predictor.at(counting_from(simd, group * LANES)).to_array();
            for (code, predicted) in codes.iter().zip(predicted) {
                out.put(code.wrapping_sub(predicted), self.width);
            }
        }
    }
}

/// The code that each row of a fragment would have with a residual of zero.
#[derive(Clone, Copy)]
pub(in crate::schemes::neats) struct Predictor {
    trend: Trend,
    phase: u64,
    coarseness: u32,
    offset: u64,
}

impl Predictor {
    /// At rows counted from the fragment's first.
    #[inline(always)]
    pub fn at<S: Simd>(&self, x: f64x8<S>) -> u64x8<S> {
        ((self.trend.at(x) + self.phase) >> PHASE_BITS << self.coarseness) + self.offset
    }
}
