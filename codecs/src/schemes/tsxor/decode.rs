//! Decoding with no branch on a tag: payloads are spread into words, then the window is XORed in.

use alloc::vec::Vec;

use fearless_simd::prelude::*;
use fearless_simd::{mask8x64, u8x64};

use super::tag::{EXCEPTION, XOR};
use crate::base::error::ensure;
use crate::pack::bits::{low_bits, read_word};
use crate::simd::is_modern;
use crate::{Error, Result};

/// The values decoded together: a vector of tags.
const GROUP: usize = 64;

/// The most that a group's vectors read of the payloads.
const REACH: usize = 8 * GROUP;

/// The slots before a group: its window, after one that stays zero for Exceptions.
const HISTORY: usize = 128;

/// A byte with each number of its low bits set.
const LOW_BITS: [u8; 16] = [0, 1, 3, 7, 15, 31, 63, 127, 255, 255, 255, 255, 255, 255, 255, 255];

#[inline(always)]
pub(super) fn page<S: Simd>(
    simd: S,
    page: &[u8],
    padded: &mut Vec<u8>,
    out: &mut [u64],
) -> Result<()> {
    let tags = page.get(..out.len()).ok_or(Error::Truncated)?;
    let xors: u16 = tags.iter().map(|tag| u16::from((XOR..EXCEPTION).contains(tag))).sum();
    padded.clear();
    padded.extend_from_slice(page);
    padded.resize(page.len() + REACH, 0);

    let (mut shape_at, mut payload_at) = (tags.len(), tags.len() + usize::from(xors));
    // Any byte is an index, so look-ups need no check.
    let mut slots = [0; 256];
    for (tags, out) in tags.chunks(GROUP).zip(out.chunks_mut(GROUP)) {
        let payloads = padded.get(payload_at..).and_then(<[u8]>::first_chunk);
        let payloads = payloads.ok_or(Error::Truncated)?;
        let tags = u8x64::load_array(simd, tags.try_into().unwrap_or_else(|_| pad(tags)));
        let is_exception = tags.simd_eq(EXCEPTION);
        let is_xor = tags.simd_ge(XOR) & !is_exception;
        let shapes = u8x64::from_slice(simd, &padded[shape_at..][..GROUP]).expand(is_xor);
        let shapes = is_exception.select(u8x64::splat(simd, 8), shapes);
        shape_at += is_xor.to_bitmask().count_ones() as usize;
        payload_at += spread(simd, shapes, payloads, &mut slots[HISTORY..][..GROUP]);

        let previous = u8x64::from_fn(simd, |index| (HISTORY - 1 + index) as u8);
        let sources = is_exception.select(u8x64::splat(simd, 0), previous - (tags & (XOR - 1)));
        for (index, &source) in sources.as_slice().iter().enumerate() {
            slots[HISTORY + index] ^= slots[usize::from(source)];
        }
        out.copy_from_slice(&slots[HISTORY..][..out.len()]);
        slots.copy_within(GROUP..HISTORY + GROUP, 0);
        slots[0] = 0;
    }
    ensure(payload_at == page.len(), "a page's length does not match its tags")
}

#[cold]
fn pad(tags: &[u8]) -> [u8; GROUP] {
    core::array::from_fn(|index| tags.get(index).copied().unwrap_or(0))
}

/// Puts each payload where its shape says, in a word of zeros. Returns the bytes it used.
#[inline(always)]
fn spread<S: Simd>(simd: S, shapes: u8x64<S>, payloads: &[u8; REACH], words: &mut [u64]) -> usize {
    let (starts, lens) = (shapes >> 4u32 & 7, (shapes & 15).min(8));
    let mut used = 0;
    if is_modern(simd) {
        let table = u8x64::from_fn(simd, |index| LOW_BITS[index % 16]);
        let (before, through) = (
            table.swizzle_dyn_within_blocks(starts),
            table.swizzle_dyn_within_blocks(starts + lens),
        );
        let places = through ^ before;
        for (places, words) in places.as_slice().as_chunks().0.iter().zip(words.chunks_exact_mut(8))
        {
            let places = u64::from_le_bytes(*places);
            let bytes = u8x64::from_slice(simd, &payloads[used..][..64]);
            let bytes = bytes.expand(mask8x64::from_bitmask(simd, places));
            bytes.store_slice(bytemuck::cast_slice_mut(words));
            used += places.count_ones() as usize;
        }
    } else {
        for ((word, &start), &len) in words.iter_mut().zip(starts.as_slice()).zip(lens.as_slice()) {
            *word = (read_word(payloads, used) & low_bits(8 * u32::from(len))) << (8 * start);
            used += usize::from(len);
        }
    }
    used
}
