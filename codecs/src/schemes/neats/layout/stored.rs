//! Reading one fragment: a value, a range, or bounds that leave the residuals untouched.

use core::ops::Range;

use fearless_simd::prelude::*;

use super::fragment::{Fields, Fragment, Frame, PHASE_BITS, Predictor, band, coarseness};
use super::residuals::Residuals;
use crate::base::error::ensure;
use crate::pack::bits::{low_bits, read_bits, read_word};
use crate::schemes::neats::curve::Function;
use crate::schemes::neats::kind::Kind;
use crate::schemes::neats::parabola::{LONGEST_COEFFICIENT, Parabola};
use crate::schemes::neats::real::{LANES, counting_from};
use crate::simd::out_of_line;
use crate::{Error, Result};

/// The bits that an unaligned 64-bit load is sure to hold.
const WINDOW: u32 = 57;

/// With no wider a residual, and a level that fits the window, codes are bounded in 64 bits.
const WIDEST_USUAL: u32 = 32;

/// A fragment in a page that may be damaged.
#[derive(Clone)]
pub(in crate::schemes::neats) struct Stored<'a> {
    pub fragment: Fragment,
    frame: Frame,
    bytes: &'a [u8],
    /// The bit at which the residuals start.
    residuals: usize,
    /// Its function, if that is one and no bound on its codes can overflow.
    parabola: Option<Parabola>,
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
        if id <= Kind::Quadratic as u64 && width <= WIDEST_USUAL && frame.span >> WINDOW == 0 {
            // Kinds alternate unpredictably, so a field that this one lacks is read with no bits.
            let (mut rest, mut used) =
                (head >> (fields.kind + fields.width), fields.kind + fields.width);
            let mut take = |width: u32| {
                let field = rest & !u64::MAX.wrapping_shl(width);
                (rest, used) = (rest.wrapping_shr(width), used + width);
                field
            };
            let [has_first, has_second] = [id > 0, id > 1].map(|has| u32::from(has).wrapping_neg());
            let (level, phase) = (take(frame.level_bits(width)), take(PHASE_BITS & has_first));
            let first_size = take(fields.size & has_first) as u32;
            let first = take(first_size);
            let second_size = take(fields.size & has_second) as u32;
            let second = take(second_size);
            if used <= WINDOW && first_size.max(second_size) <= LONGEST_COEFFICIENT {
                let function =
                    Function { kind: Kind::ALL[id as usize], first, second, ..Function::FLAT };
                let parabola = Some(Parabola::new(&function, rows.len()));
                let fragment = Fragment { rows, width, level, phase, function };
                return Ok(Self {
                    fragment,
                    frame,
                    bytes,
                    residuals: position + used as usize,
                    parabola,
                });
            }
        }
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
        Ok(Self { fragment, frame, bytes, residuals: position, parabola: None })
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
        let predicted = match self.parabola {
            Some(parabola) => self.frame.least.wrapping_add_signed(self.height(parabola.at(index))),
            None => {
                let (fragment, frame) = (self.fragment.clone(), self.frame);
                out_of_line(
                    simd,
                    #[inline(always)]
                    move || fragment.predictor(simd, frame).at(counting_from(simd, index))[0],
                )
            }
        };
        predicted.wrapping_add(read_bits(self.bytes, self.bit_of(index), self.fragment.width))
    }

    /// How far above the page's least code a residual of zero lies, where a parabola is at `quarters`.
    #[inline(always)]
    fn height(&self, quarters: i64) -> i64 {
        let Fragment { width, level, phase, .. } = self.fragment;
        (level as i64 - band(width) as i64 + ((quarters + phase as i64) >> PHASE_BITS))
            << coarseness(width)
    }

    /// Bounds on the codes of `rows`, from the function and the width alone.
    #[inline(always)]
    pub fn bounds<S: Simd>(&self, simd: S, rows: &Range<usize>) -> (u64, u64) {
        let (first, last) =
            (rows.start - self.fragment.rows.start, rows.end - 1 - self.fragment.rows.start);
        let Some(parabola) = self.parabola else {
            let this = self.clone();
            return out_of_line(
                simd,
                #[inline(always)]
                move || this.bounds_of_any_kind(simd, first, last),
            );
        };
        let (low, high) = parabola.bounds(first, last);
        let code = |height: i64| {
            self.frame.least.saturating_add((height.max(0) as u64).min(self.frame.span))
        };
        (code(self.height(low)), code(self.height(high) + low_bits(self.fragment.width) as i64))
    }

    #[inline(always)]
    fn bounds_of_any_kind<S: Simd>(&self, simd: S, first: usize, last: usize) -> (u64, u64) {
        let Fragment { rows, width, level, phase, function } = &self.fragment;
        let (low, high) = function.trend(simd, rows.len()).bounds(simd, first, last);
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
        // The usual kinds share one loop without branches.
        match self.parabola {
            Some(parabola) => self.decode_with(
                simd,
                self.fragment.following(parabola.trend(), self.frame),
                rows,
                out,
            ),
            None => {
                let this = self.clone();
                out_of_line(
                    simd,
                    #[inline(always)]
                    move || {
                        this.decode_with(simd, this.fragment.predictor(simd, this.frame), rows, out)
                    },
                )
            }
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
