//! Sprintz's packing: blocks of eight at their own widths, grouped headers, and runs of zeros.
//!
//! ```text
//! varint   runs of all-zero blocks; for each, varint blocks before it and varint its length
//! u8       palette length, then that many widths
//! headers  a palette index for each block outside the runs, padded to a byte
//! payload  those blocks
//! ```
//!
//! The paper groups the headers of two blocks and spends a length on every zero run. With a page
//! in memory all headers form one group, and only runs long enough to pay for it are cut out.

use alloc::vec::Vec;
use core::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::u8x16;

use super::bits::{BitWriter, bit_width, low_bits, read_word};
use super::kernels::{pack, payload_len, unpack};
use super::palette::{self, MOST_WIDTHS, header_bits};
use super::{BLOCK, PAGE_BLOCKS, Widths};
use crate::Result;
use crate::base::error::ensure;
use crate::base::wire::{Cursor, put_varint};
use crate::simd::Lane;

/// A run costs about two bytes, which is what this many headers cost.
const SHORTEST_RUN: usize = 8;

/// Appends the first `len` of the page-sized `values`, which it overwrites.
#[inline(always)]
pub(crate) fn write<L: Lane>(values: &mut [L], len: usize, out: &mut Vec<u8>) {
    let blocks = len.div_ceil(BLOCK);
    values[len..blocks * BLOCK].fill(L::truncate(0));
    let mut widths = [0; PAGE_BLOCKS];
    for (width, block) in widths[..blocks].iter_mut().zip(values.as_chunks::<BLOCK>().0) {
        *width = bit_width(block.iter().fold(0, |any, value| any | value.widen())) as u8;
    }
    write_headers(&mut widths[..blocks], out);
    pack(values, &widths, blocks, out);
}

/// Writes everything before the payload, and rounds `widths` up to the palette.
fn write_headers(widths: &mut [u8], out: &mut Vec<u8>) {
    let runs = zero_runs(widths);
    put_varint(out, runs.len() as u64);
    let mut spans = Vec::with_capacity(runs.len() + 1);
    let mut end = 0;
    for run in runs {
        put_varint(out, (run.start - end) as u64);
        put_varint(out, run.len() as u64);
        spans.push(end..run.start);
        end = run.end;
    }
    spans.push(end..widths.len());

    let listed: Vec<&[u8]> = spans.iter().map(|span| &widths[span.clone()]).collect();
    let palette = palette::choose(&listed.concat());
    out.push(palette.len() as u8);
    out.extend_from_slice(&palette);

    let index_of: [u8; 65] = core::array::from_fn(|width| {
        palette.partition_point(|&entry| usize::from(entry) < width) as u8
    });
    let bits = header_bits(palette.len());
    let mut headers = BitWriter::new(out);
    for span in spans {
        for width in &mut widths[span] {
            let index = index_of[usize::from(*width)];
            headers.put(index.into(), bits);
            *width = palette[usize::from(index)];
        }
    }
    headers.finish();
}

fn zero_runs(widths: &[u8]) -> Vec<Range<usize>> {
    let mut runs = Vec::new();
    let mut start = 0;
    for zeros in widths.split(|&width| width != 0) {
        if zeros.len() >= SHORTEST_RUN {
            runs.push(start..start + zeros.len());
        }
        start += zeros.len() + 1;
    }
    runs
}

/// Reads `len` values into the front of the page-sized `out`, whose rest it may overwrite.
#[inline(always)]
pub(crate) fn read<S: Simd, L: Lane>(
    simd: S,
    input: &mut Cursor,
    len: usize,
    padded: &mut Vec<u8>,
    out: &mut [L],
) -> Result<()> {
    read_front(simd, input, len, len, padded, out)
}

/// [`read`] for only the first `wanted` of the `len` values. `input` is left after their blocks.
#[inline(always)]
pub(crate) fn read_front<S: Simd, L: Lane>(
    simd: S,
    input: &mut Cursor,
    len: usize,
    wanted: usize,
    padded: &mut Vec<u8>,
    out: &mut [L],
) -> Result<()> {
    let (stored, blocks) = (len.div_ceil(BLOCK), wanted.div_ceil(BLOCK));
    let mut widths = read_headers(simd, input, stored, L::WIDTH)?;
    widths[blocks..stored].fill(0);
    let payload = input.take(payload_len(&widths))?;
    unpack(simd, payload, &widths, blocks, padded, out);
    Ok(())
}

#[inline(always)]
fn read_headers<S: Simd>(
    simd: S,
    input: &mut Cursor,
    blocks: usize,
    widest: u32,
) -> Result<Widths> {
    let run_count = input.count(blocks)?;
    let mut runs = *input;
    let (mut covered, mut zero_blocks) = (0, 0);
    for _ in 0..run_count {
        let (before, len) = (input.count(blocks)?, input.count(blocks)?);
        covered += before + len;
        zero_blocks += len;
    }
    ensure(covered <= blocks, "a run of zero blocks passes the end of its page")?;
    let listed = blocks - zero_blocks;

    let palette_len = input.count(MOST_WIDTHS)?;
    let mut palette = [0; MOST_WIDTHS];
    palette[..palette_len].copy_from_slice(input.take(palette_len)?);
    ensure(
        palette.iter().all(|&width| u32::from(width) <= widest),
        "a block is wider than its lanes",
    )?;
    let palette = u8x16::load_array(simd, palette);

    let bits = header_bits(palette_len);
    let headers = input.rest();
    input.take((listed * bits as usize).div_ceil(8))?;
    let mut listed_widths = [0; PAGE_BLOCKS];
    for (group, widths) in
        listed_widths.as_chunks_mut::<16>().0[..listed.div_ceil(16)].iter_mut().enumerate()
    {
        let word = read_word(headers, group * 2 * bits as usize);
        let indexes = [spread_to_bytes(word, bits), spread_to_bytes(word >> (8 * bits), bits)];
        palette.swizzle_dyn(u8x16::load_array(simd, bytemuck::cast(indexes))).store_array(widths);
    }

    let mut widths = [0; PAGE_BLOCKS];
    let (mut from, mut to) = (0, 0);
    for _ in 0..run_count {
        let (before, len) = (runs.count(blocks)?, runs.count(blocks)?);
        widths[to..to + before].copy_from_slice(&listed_widths[from..from + before]);
        from += before;
        to += before + len;
    }
    widths[to..blocks].copy_from_slice(&listed_widths[from..listed]);
    Ok(widths)
}

/// Moves the lowest eight fields of `bits` bits, at most four, into a byte each.
#[inline(always)]
fn spread_to_bytes(word: u64, bits: u32) -> u64 {
    let (four, two, one) = (
        low_bits(4 * bits),
        low_bits(2 * bits) * 0x1_0000_0001,
        low_bits(bits) * 0x1_0001_0001_0001,
    );
    let word = word & four | (word >> (4 * bits) & four) << 32;
    let word = word & two | (word >> (2 * bits) & two) << 16;
    word & one | (word >> bits & one) << 8
}
