//! Reading one fragment: a value, a range, or bounds that leave the residuals untouched.

use core::ops::Range;

use fearless_simd::prelude::*;

use super::fragment::{Fields, Fragment, Frame, PHASE_BITS, Predictor, band, coarseness};
use super::residuals::Residuals;
use crate::base::error::ensure;
use crate::pack::bits::{low_bits, read_bits, read_word};
use crate::schemes::neats::curve::Function;
use crate::schemes::neats::kind::Kind;
use crate::schemes::neats::real::{LANES, counting_from};
use crate::{Error, Result};

/// A fragment in a page that may be damaged.
pub(in crate::schemes::neats) struct Stored<'a> {
    pub fragment: Fragment,
    frame: Frame,
    bytes: &'a [u8],
    /// The bit at which the residuals start.
    residuals: usize,
}

impl<'a> Stored<'a> {
    /// Reads the fragment of `rows`, which may not be empty, at bit `position`.
    #[inline(always)]
    pub(super) fn read(
        bytes: &'a [u8],
        mut position: usize,
        rows: Range<usize>,
        frame: Frame,
        fields: Fields,
    ) -> Result<Self> {
        let head = read_word(bytes, position / 8) >> (position % 8);
        let id = head & low_bits(fields.kind);
        let width = (head >> fields.kind & low_bits(fields.width)) as u32;
        let Some(&kind) = Kind::ALL.get(id as usize) else {
            return Err(Error::Unknown { what: "NeaTS function", id });
        };
        ensure(width <= 64, "a NeaTS residual is wider than 64 bits")?;
        position += (fields.kind + fields.width) as usize;

        let level = take(bytes, &mut position, frame.level_bits(width));
        let phase = take(bytes, &mut position, if kind == Kind::Constant { 0 } else { PHASE_BITS });
        let mut function = Function { kind, ..Function::FLAT };
        function.for_each_parameter(
            #[inline(always)]
            |parameter| {
                let size = take(bytes, &mut position, fields.size).min(64);
                *parameter = take(bytes, &mut position, size as u32);
            },
        );
        let fragment = Fragment { rows, width, level, phase, function };
        Ok(Self { fragment, frame, bytes, residuals: position })
    }

    #[inline(always)]
    fn bit_of(&self, index: usize) -> usize {
        self.residuals + index * self.fragment.width as usize
    }

    /// The bit at which the next fragment starts.
    #[inline(always)]
    pub(super) fn end_bit(&self) -> usize {
        self.bit_of(self.fragment.rows.len())
    }

    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S, row: usize) -> u64 {
        let index = row - self.fragment.rows.start;
        let predicted = self.fragment.predictor(simd, self.frame).at(counting_from(simd, index))[0];
        predicted.wrapping_add(read_bits(self.bytes, self.bit_of(index), self.fragment.width))
    }

    /// Bounds on the codes of `rows`, from the function and the width alone.
    #[inline(always)]
    pub fn bounds<S: Simd>(&self, simd: S, rows: &Range<usize>) -> (u64, u64) {
        let Fragment { rows: all, width, level, phase, function } = &self.fragment;
        let (low, high) = match function.kind {
            Kind::Constant => (0, 0),
            _ => function.trend(simd, all.len()).bounds(
                simd,
                rows.start - all.start,
                rows.end - 1 - all.start,
            ),
        };
        let code = |quarters: i64, residual: u64| {
            let moved = (quarters + *phase as i64) >> PHASE_BITS;
            let steps = i128::from(*level) + i128::from(moved - band(*width) as i64);
            let offset = (steps << coarseness(*width)) + i128::from(residual);
            self.frame.least.saturating_add(offset.clamp(0, self.frame.span.into()) as u64)
        };
        (code(low, 0), code(high, low_bits(*width)))
    }

    /// Writes the codes of `rows` to the front of `out`, and may overwrite what follows them.
    #[inline(always)]
    pub fn decode<S: Simd>(&self, simd: S, rows: Range<usize>, out: &mut [u64]) {
        let predictor = self.fragment.predictor(simd, self.frame);
        // The usual kinds share one loop without branches.
        match self.fragment.function.kind.is_polynomial() {
            true => self.decode_with(simd, predictor.as_quadratic(), rows, out),
            false => self.decode_with(simd, predictor, rows, out),
        }
    }

    #[inline(always)]
    fn decode_with<S: Simd>(
        &self,
        simd: S,
        predictor: Predictor,
        rows: Range<usize>,
        out: &mut [u64],
    ) {
        let first = rows.start - self.fragment.rows.start;
        let mut residuals =
            Residuals::new(simd, self.bytes, self.bit_of(first), self.fragment.width);
        let mut x = counting_from(simd, first);
        let reach = rows.len().next_multiple_of(LANES).min(out.len());
        let (groups, rest) = out[..reach].as_chunks_mut();
        for group in groups {
            (predictor.at(x) + residuals.next_group()).store_array(group);
            x += LANES as f64;
        }
        if !rest.is_empty() {
            let codes = predictor.at(x) + residuals.next_group();
            rest.copy_from_slice(&codes.to_array()[..rest.len()]);
        }
    }
}

#[inline(always)]
fn take(bytes: &[u8], position: &mut usize, width: u32) -> u64 {
    let field = read_bits(bytes, *position, width);
    *position += width as usize;
    field
}
