//! Unpacking with AVX-512, which can permute across a whole vector and shift across two.
//!
//! One load covers every block that fills an output vector. Each element computes its bit
//! position, fetches the two words it may straddle, and funnel-shifts them together.

use core::arch::x86_64::*;

use fearless_simd::prelude::*;
use fearless_simd::u8x64;
use fearless_simd::x86::Avx512;

use super::Widths;
use crate::simd::Lane;

#[inline(always)]
pub(super) fn unpack<L: Lane>(
    simd: Avx512,
    padded: &[u8],
    widths: &Widths,
    blocks: usize,
    out: &mut [L],
) {
    let vectors = blocks.div_ceil(8 / size_of::<L>());
    let out = &mut bytemuck::cast_slice_mut::<L, u8>(out).as_chunks_mut().0[..vectors];
    match L::WIDTH {
        16 => unpack_16(simd, padded, widths, out),
        32 => unpack_32(simd, padded, widths, out),
        _ => unpack_64(simd, padded, widths, out),
    }
}

/// A byte shuffle that gives each element of `size` bytes the header byte of its block.
const fn block_of_element(size: usize) -> [u8; 64] {
    const ZERO: u8 = 0x80;
    let mut shuffle = [ZERO; 64];
    let mut byte = 0;
    while byte < 64 {
        shuffle[byte] = (byte / size / 8) as u8;
        byte += size;
    }
    shuffle
}

/// Each element's index within its block.
const fn index_in_block(size: usize) -> [u8; 64] {
    let mut indexes = [0; 64];
    let mut byte = 0;
    while byte < 64 {
        indexes[byte] = (byte / size % 8) as u8;
        byte += size;
    }
    indexes
}

macro_rules! unpack_kernel {
    ($name:ident, $size:literal, $word_shift:literal, $permute:ident, $funnel:ident, $shift_left:ident) => {
        fearless_simd::kernel!(
            fn $name(simd: Avx512, padded: &[u8], widths: &Widths, out: &mut [[u8; 64]]) {
                const BLOCKS: usize = 8 / $size;
                let constant =
                    |bytes: [u8; 64]| -> __m512i { u8x64::load_array(simd, bytes).into() };
                let block_of = constant(const { block_of_element($size) });
                let index = constant(const { index_in_block($size) });
                let mut offset = 0;
                for (vector, widths) in out.iter_mut().zip(widths.as_chunks::<BLOCKS>().0) {
                    let mut header = [0; 4];
                    header[..BLOCKS].copy_from_slice(widths);
                    let header = u32::from_le_bytes(header);
                    // The multiplication sums the bytes below each byte.
                    let ends = header.wrapping_mul(0x0101_0101);
                    let width = _mm512_shuffle_epi8(_mm512_set1_epi32(header as i32), block_of);
                    let start =
                        _mm512_shuffle_epi8(_mm512_set1_epi32((ends << 8) as i32), block_of);

                    // Positions are below 512, so 16-bit arithmetic serves every element size.
                    let position = _mm512_add_epi16(
                        _mm512_mullo_epi16(width, index),
                        _mm512_slli_epi16::<3>(start),
                    );
                    let word = _mm512_srli_epi16::<$word_shift>(position);
                    let low =
                        $permute(word, u8x64::from_slice(simd, &padded[offset..][..64]).into());
                    let high = $permute(
                        word,
                        u8x64::from_slice(simd, &padded[offset + $size..][..64]).into(),
                    );
                    let excess = $shift_left(_mm512_set1_epi8(-1), width);
                    let values = _mm512_andnot_si512(excess, $funnel(low, high, position));
                    u8x64::simd_from(simd, values).store_array(vector);
                    offset += (ends >> 24) as usize;
                }
            }
        );
    };
}

unpack_kernel!(unpack_16, 2, 4, _mm512_permutexvar_epi16, _mm512_shrdv_epi16, _mm512_sllv_epi16);
unpack_kernel!(unpack_32, 4, 5, _mm512_permutexvar_epi32, _mm512_shrdv_epi32, _mm512_sllv_epi32);
unpack_kernel!(unpack_64, 8, 6, _mm512_permutexvar_epi64, _mm512_shrdv_epi64, _mm512_sllv_epi64);
