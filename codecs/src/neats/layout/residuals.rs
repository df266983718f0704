//! Unpacking residuals eight at a time, from any bit.
//!
//! Eight fields fill whole bytes, so every group of a fragment is shifted alike. As many fields as
//! one word holds are taken from one broadcast load.

use fearless_simd::prelude::*;
use fearless_simd::{u64x2, u64x4, u64x8};

use crate::neats::real::LANES;
use crate::pack::bits::{low_bits, read_bits, read_word};

/// The widest fields of which an unaligned word is sure to hold four, and two.
const WIDEST_QUAD: usize = 14;
const WIDEST_PAIR: usize = 28;

pub(super) struct Residuals<'a, S: Simd> {
    bytes: &'a [u8],
    start: usize,
    width: usize,
    shifts: u64x8<S>,
    mask: u64x8<S>,
}

impl<'a, S: Simd> Residuals<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, bytes: &'a [u8], start: usize, width: u32) -> Self {
        let index = u64x8::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7]);
        let per_word = if width as usize <= WIDEST_QUAD { 4u64 } else { 2 };
        let within = index & (per_word - 1);
        let word_start = (index - within) * u64::from(width) + start as u64;
        Self {
            bytes,
            start,
            width: width as usize,
            shifts: (word_start & 7) + within * u64::from(width),
            mask: u64x8::splat(simd, low_bits(width)),
        }
    }

    #[inline(always)]
    fn word(&self, group: usize, field: usize) -> u64 {
        read_word(self.bytes, (self.start + field * self.width) / 8 + group * self.width)
    }

    #[inline(always)]
    pub fn group(&self, group: usize) -> u64x8<S> {
        let simd = self.mask.simd;
        let words = if self.width <= WIDEST_QUAD {
            u64x4::splat(simd, self.word(group, 0)).combine(u64x4::splat(simd, self.word(group, 4)))
        } else if self.width <= WIDEST_PAIR {
            let low = u64x2::splat(simd, self.word(group, 0));
            let high = u64x2::splat(simd, self.word(group, 4));
            low.combine(u64x2::splat(simd, self.word(group, 2)))
                .combine(high.combine(u64x2::splat(simd, self.word(group, 6))))
        } else {
            let mut fields = [0; LANES];
            for (index, field) in fields.iter_mut().enumerate() {
                let position = self.start + (group * LANES + index) * self.width;
                *field = read_bits(self.bytes, position, self.width as u32);
            }
            return u64x8::load_array(simd, fields);
        };
        (words >> self.shifts) & self.mask
    }
}
