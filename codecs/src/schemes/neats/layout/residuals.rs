//! Unpacking residuals eight at a time, from any bit.
//!
//! Eight fields fill whole bytes, so one byte shuffle and one shift serve every group of a fragment.
//! AVX2 and NEON shuffle only within 16 bytes, so a group is loaded in as many parts as that needs.

use fearless_simd::prelude::*;
use fearless_simd::{u8x16, u8x32, u8x64, u64x8};

use crate::pack::bits::{low_bits, read_bits};
use crate::schemes::neats::real::LANES;
use crate::simd::is_modern;

/// The widest fields of which 16 bytes hold eight, and four, from any bit of their first byte.
const WIDEST_WHOLE: usize = 15;
const WIDEST_HALVED: usize = 30;

pub(super) struct Residuals<'a, S: Simd> {
    /// From the first byte of the next group.
    bytes: &'a [u8],
    /// The bit of that byte at which the group starts.
    start: usize,
    width: usize,
    shuffle: u8x64<S>,
    shifts: u64x8<S>,
    mask: u64x8<S>,
}

impl<'a, S: Simd> Residuals<'a, S> {
    #[inline(always)]
    pub fn new(simd: S, bytes: &'a [u8], position: usize, width: u32) -> Self {
        let (start, width) = (position % 8, width as usize);
        let mut bits = [0; LANES];
        for (index, bit) in bits.iter_mut().enumerate() {
            *bit =
                u64::from((start as u32).wrapping_add((index as u32).wrapping_mul(width as u32)));
        }
        let bits = u64x8::load_array(simd, bits);
        let second_load = if width <= WIDEST_WHOLE { 0 } else { (start + 4 * width) as u64 / 8 };
        let loads = u64x8::load_array(simd, [0, 0, 0, 0, !0, !0, !0, !0]) & second_load;
        // A field and its shift take at most five bytes. Those that wrap around are masked off.
        let first = (bits >> 3u32) - loads;
        let first = first | first << 8u32;
        let shuffle = (first | first << 16u32 | first << 32u32) + 0x04_03_02_01_00;
        Self {
            bytes: bytes.get(position / 8..).unwrap_or_default(),
            start,
            width,
            shuffle: (shuffle & 0x0f_0f_0f_0f_0f).bitcast(),
            shifts: bits & 7,
            mask: u64x8::splat(simd, low_bits(width as u32)),
        }
    }

    #[inline(always)]
    pub fn next_group(&mut self) -> u64x8<S> {
        let (simd, bytes) = (self.mask.simd, self.bytes);
        self.bytes = bytes.get(self.width..).unwrap_or_default();
        let loaded = match bytes.first_chunk::<32>() {
            Some(window) if is_modern(simd) && self.width <= WIDEST_WHOLE => {
                u8x64::block_splat(u8x16::from_slice(simd, &window[..16]))
            }
            Some(window) if is_modern(simd) && self.width <= WIDEST_HALVED => {
                let second = &window[(self.start + 4 * self.width) / 8 % 16..][..16];
                u8x32::block_splat(u8x16::from_slice(simd, &window[..16]))
                    .combine(u8x32::block_splat(u8x16::from_slice(simd, second)))
            }
            _ if self.width == 0 => return self.mask,
            _ => return u64x8::load_array(simd, one_by_one(bytes, self.start, self.width)),
        };
        let words: u64x8<S> = loaded.swizzle_dyn_within_blocks(self.shuffle).bitcast();
        (words >> self.shifts) & self.mask
    }
}

/// For wide fields and the end of a page. Inlined, it would crowd the registers of the usual loop.
#[inline(never)]
fn one_by_one(bytes: &[u8], start: usize, width: usize) -> [u64; LANES] {
    core::array::from_fn(|index| read_bits(bytes, start + index * width, width as u32))
}
