//! Packing and unpacking a row of blocks, each at its own width.

use alloc::vec::Vec;

use fearless_simd::prelude::*;
use fearless_simd::{u8x16, u8x32, u32x8};

use super::bits::{low_bits, read_bits};
use super::{BLOCK, Widths};
use crate::simd::{Lane, is_modern};

/// Bytes behind the payload that a whole-vector load or store may touch.
const PADDING: usize = 64;

/// The widest value that lies within four bytes at every bit offset.
const WIDEST_SHUFFLED: usize = 25;

/// The bytes that blocks of these widths fill.
#[inline(always)]
pub(super) fn payload_len(widths: &Widths) -> usize {
    widths.iter().fold(0u16, |sum, &width| sum.wrapping_add(width.into())).into()
}

/// Appends the first `blocks` blocks of `values`, which it overwrites.
#[inline(always)]
pub(super) fn pack<L: Lane>(values: &mut [L], widths: &Widths, blocks: usize, out: &mut Vec<u8>) {
    let words_per_block = size_of::<L>();
    let words: &mut [u64] = bytemuck::cast_slice_mut(&mut values[..blocks * BLOCK]);

    // Close the gaps inside every word first: that part has no serial dependency and vectorises.
    for (block, &width) in words.chunks_exact_mut(words_per_block).zip(widths) {
        let width = u32::from(width);
        for word in block {
            if L::WIDTH == 16 {
                const EVEN: u64 = 0x0000_ffff_0000_ffff;
                *word = *word & EVEN | (*word >> 16 & EVEN).wrapping_shl(width);
            }
            if L::WIDTH <= 32 {
                *word = *word & 0xffff_ffff | (*word >> 32).wrapping_shl(width * 32 / L::WIDTH);
            }
        }
    }

    let (start, len) = (out.len(), payload_len(widths));
    out.resize(start + len + PADDING, 0);
    let mut offset = start;
    for (block, &width) in words.chunks_exact(words_per_block).zip(widths) {
        let word_bits = u32::from(width) * 64 / L::WIDTH;
        let window = &mut out[offset..offset + PADDING];
        let (mut pending, mut position) = (0u64, 0u32);
        for &word in block {
            let (index, shift) = (position as usize / 64 % 8, position % 64);
            pending |= word << shift;
            window[index * 8..][..8].copy_from_slice(&pending.to_le_bytes());
            position = position.wrapping_add(word_bits);
            pending = if shift + word_bits >= 64 { word >> 1 >> (63 - shift) } else { pending };
        }
        if let Some(last) =
            window.get_mut(position as usize / 64 * 8..).and_then(|w| w.first_chunk_mut())
        {
            *last = pending.to_le_bytes();
        }
        offset += usize::from(width);
    }
    out.truncate(start + len);
}

/// Unpacks `blocks` blocks into the page-sized `out`. No width may exceed the lane's.
#[inline(always)]
pub(super) fn unpack<S: Simd, L: Lane>(
    simd: S,
    payload: &[u8],
    widths: &Widths,
    blocks: usize,
    padded: &mut Vec<u8>,
    out: &mut [L],
) {
    // Copying the packed bytes costs far less than a scalar loop over the last blocks.
    padded.resize(padded.len().max(payload.len() + 2 * PADDING), 0);
    padded[..payload.len()].copy_from_slice(payload);
    let padded = padded.as_slice();

    #[cfg(target_arch = "x86_64")]
    if let Some(avx512) = simd.level().as_avx512() {
        return super::avx512::unpack(avx512, padded, widths, blocks, out);
    }
    let mut offset = 0;
    for (block, &width) in out.as_chunks_mut().0.iter_mut().zip(&widths[..blocks]) {
        let width = usize::from(width);
        let window = &padded[offset..offset + 2 * PADDING];
        if is_modern(simd) && width <= WIDEST_SHUFFLED {
            L::store_block(shuffle_block(simd, window, width), block);
        } else {
            shift_block(window, width.min(L::WIDTH as usize), block);
        }
        offset += width;
    }
}

#[inline(always)]
fn shift_block<L: Lane>(window: &[u8], width: usize, block: &mut [L; BLOCK]) {
    for (index, value) in block.iter_mut().enumerate() {
        *value = L::truncate(read_bits(window, index * width, width as u32));
    }
}

/// Where each value of a block lies. The two halves of the block are loaded separately, because
/// AVX2 and NEON shuffle only within 16 bytes.
#[repr(align(32))]
struct Layout {
    bytes: [u8; 32],
    shifts: [u32; BLOCK],
    masks: [u32; BLOCK],
}

static LAYOUTS: [Layout; WIDEST_SHUFFLED + 1] = {
    let mut layouts =
        [const { Layout { bytes: [0; 32], shifts: [0; BLOCK], masks: [0; BLOCK] } }; _];
    let mut width = 0;
    while width <= WIDEST_SHUFFLED {
        let mut byte = 0;
        while byte < 32 {
            let value = byte / 4;
            let position = value * width - if value < 4 { 0 } else { width / 2 * 8 };
            layouts[width].bytes[byte] = (position / 8 + byte % 4) as u8;
            layouts[width].shifts[value] = position as u32 % 8;
            layouts[width].masks[value] = low_bits(width as u32) as u32;
            byte += 1;
        }
        width += 1;
    }
    layouts
};

#[inline(always)]
fn shuffle_block<S: Simd>(simd: S, window: &[u8], width: usize) -> u32x8<S> {
    let layout = &LAYOUTS[width];
    let halves = u8x16::from_slice(simd, &window[..16])
        .combine(u8x16::from_slice(simd, &window[width / 2..][..16]));
    let words: u32x8<S> =
        halves.swizzle_dyn_within_blocks(u8x32::load_array_ref(simd, &layout.bytes)).bitcast();
    (words >> u32x8::load_array_ref(simd, &layout.shifts))
        & u32x8::load_array_ref(simd, &layout.masks)
}
