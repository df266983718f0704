//! A linear predictor of each delta from up to 32 before it, with one set of taps for a chunk.
//!
//! ```text
//! sum      = 512 + tap[j] * (the delta j + 1 rows before >> shift), over all j     in 32 bits
//! residual = delta - (sum >> 10 << shift)                                          in 64 bits
//! ```
//!
//! Both wrap. Deltas before the start of a page count as zero.

use alloc::vec;
use alloc::vec::Vec;

use fearless_simd::i32x16;
use fearless_simd::prelude::*;

use crate::Result;
use crate::base::wire::{Cursor, put_signed};

pub(super) const MOST_TAPS: usize = 32;
pub(super) const FRACTION_BITS: u32 = 10;

/// Up to this, no shifted delta depends on what wraps past 64 bits.
pub(super) const MOST_SHIFT: u32 = 32;
const HALF: i32 = 1 << (FRACTION_BITS - 1);

/// Deltas restored together. Their effect on rows two blocks on is computed in vectors, which the
/// block between gives time to finish.
const BLOCK: usize = 4;

#[derive(Clone, PartialEq)]
pub(crate) struct Linear {
    pub(super) taps: Vec<i16>,
    pub(super) shift: u32,
}

impl Linear {
    pub(super) fn write(&self, out: &mut Vec<u8>) {
        out.extend([self.shift as u8, self.taps.len() as u8]);
        self.taps.iter().for_each(|&tap| put_signed(out, tap.into()));
    }

    pub(super) fn read(input: &mut Cursor) -> Result<Self> {
        let (shift, taps) = (input.count(MOST_SHIFT as usize)? as u32, 0..input.count(MOST_TAPS)?);
        Ok(Self { shift, taps: taps.map(|_| Ok(input.signed()? as i16)).collect::<Result<_>>()? })
    }

    /// Replaces the `deltas` of a page with their residuals.
    #[inline(always)]
    pub(super) fn to_residuals(&self, deltas: &mut [i64]) {
        let mut shifted = vec![0; deltas.len()];
        shifted
            .iter_mut()
            .zip(&*deltas)
            .for_each(|(short, delta)| *short = (delta >> self.shift) as i32);
        let mut sums = vec![HALF; deltas.len()];
        for (back, &tap) in self.taps.iter().enumerate() {
            for (sum, delta) in
                sums.get_mut(back + 1..).unwrap_or_default().iter_mut().zip(&shifted)
            {
                *sum = sum.wrapping_add(delta.wrapping_mul(tap.into()));
            }
        }
        for (delta, sum) in deltas.iter_mut().zip(sums) {
            *delta = delta.wrapping_sub(i64::from(sum >> FRACTION_BITS) << self.shift);
        }
    }

    /// Replaces `residuals` with the codes that follow `code`.
    #[inline(always)]
    pub(super) fn to_codes<S: Simd>(&self, simd: S, mut code: u64, residuals: &mut [u64]) {
        let tap = |rows_back: usize| i32::from(self.taps.get(rows_back - 1).copied().unwrap_or(0));
        let near: [i32; 2 * BLOCK - 1] = core::array::from_fn(|back| tap(back + 1));
        // What a delta in each place of a block adds to the sums of 32 rows from two blocks on.
        let far: [[[i32; 16]; 2]; BLOCK] = core::array::from_fn(|place| {
            [0, 16].map(|first| core::array::from_fn(|row| tap(2 * BLOCK - place + first + row)))
        });
        let zero = i32x16::splat(simd, 0);
        let (mut sooner, mut later, mut ready, mut before) =
            (zero, zero, [0i32; BLOCK], [0i32; BLOCK]);

        let mut last = [0; BLOCK];
        let (blocks, rest) = residuals.as_chunks_mut();
        last[..rest.len()].copy_from_slice(rest);
        for block in blocks.iter_mut().chain([&mut last]) {
            let mut shifted = [0i32; BLOCK];
            for place in 0..BLOCK {
                let mut sum = ready[place].wrapping_add(HALF);
                for earlier in 0..BLOCK {
                    sum = sum.wrapping_add(
                        before[earlier].wrapping_mul(near[BLOCK + place - earlier - 1]),
                    );
                }
                for earlier in 0..place {
                    sum =
                        sum.wrapping_add(shifted[earlier].wrapping_mul(near[place - earlier - 1]));
                }
                let (residual, predicted) = (block[place] as i64, sum >> FRACTION_BITS);
                shifted[place] = ((residual >> self.shift) as i32).wrapping_add(predicted);
                code = code
                    .wrapping_add_signed(residual.wrapping_add(i64::from(predicted) << self.shift));
                block[place] = code;
            }
            ready.copy_from_slice(&sooner.as_slice()[..BLOCK]);
            (sooner, later) = (sooner.slide::<BLOCK>(later), later.slide::<BLOCK>(zero));
            for place in 0..BLOCK {
                sooner += i32x16::load_array_ref(simd, &far[place][0]) * shifted[place];
                later += i32x16::load_array_ref(simd, &far[place][1]) * shifted[place];
            }
            before = shifted;
        }
        rest.copy_from_slice(&last[..rest.len()]);
    }
}
