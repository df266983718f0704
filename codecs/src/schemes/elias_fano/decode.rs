//! Decoding a whole partition: first the places of its high bits, then eight values at a time.

use fearless_simd::prelude::*;
use fearless_simd::u64x8;

use super::partition::{Partition, Shape, TOO_FEW_BITS, WINDOW};
use super::plan::LONGEST_SPLIT;
use crate::Result;
use crate::base::error::ensure;
use crate::pack::bits::{low_bits, read_word};

impl Partition<'_> {
    /// Writes this partition's rows of `page`. `ones` is a page of room to work in.
    #[inline(always)]
    pub fn decode<S: Simd>(&self, simd: S, page: &mut [u64], ones: &mut [u16]) -> Result<()> {
        let out = &mut page[self.rows.clone()];
        let Shape::Split(low) = self.shape else {
            let (mut code, step) = (self.origin, self.step());
            for slot in out {
                *slot = code;
                code = code.wrapping_add(step);
            }
            return Ok(());
        };
        ensure(out.len() <= LONGEST_SPLIT, "an Elias-Fano partition is too long")?;
        let mut found = 0;
        for offset in (0..self.highs.len()).step_by(WINDOW) {
            if found >= out.len() {
                break;
            }
            let room = &mut ones[found..].as_chunks_mut().0[0];
            let window = self.window(offset, 0);
            place_ones(simd, window, offset as u16, room);
            found += window.count_ones() as usize;
        }
        if found < out.len() {
            return Err(TOO_FEW_BITS);
        }
        let done = match low as usize {
            bits if 8 * bits <= WINDOW => self.join::<S, 8>(simd, low, ones, out),
            bits if 4 * bits <= WINDOW => self.join::<S, 4>(simd, low, ones, out),
            bits if 2 * bits <= WINDOW => self.join::<S, 2>(simd, low, ones, out),
            _ => 0,
        };
        for (index, (code, &one)) in out.iter_mut().zip(&*ones).enumerate().skip(done) {
            let high = u64::from(one).wrapping_sub(index as u64);
            *code = self.origin.wrapping_add(high << low | self.low(index, low));
        }
        Ok(())
    }

    /// Joins the high and low parts of whole blocks, with one load for the low bits of `PER_LOAD`
    /// rows. Returns the rows done.
    #[inline(always)]
    fn join<S: Simd, const PER_LOAD: usize>(
        &self,
        simd: S,
        low: u32,
        ones: &[u16],
        out: &mut [u64],
    ) -> usize {
        let places = u64x8::from_fn(simd, |place| place as u64);
        let shifts = u64x8::from_fn(simd, |place| (place % PER_LOAD) as u64 * u64::from(low));
        let blocks = out.as_chunks_mut::<8>().0;
        for ((codes, ones), first) in
            blocks.iter_mut().zip(ones.as_chunks::<8>().0).zip((0..).step_by(8))
        {
            let mut words = [0; 8];
            for (load, words) in words.as_chunks_mut::<PER_LOAD>().0.iter_mut().enumerate() {
                let position = self.lows.start + (first + load * PER_LOAD) * low as usize;
                *words = [read_word(self.bytes, position / 8) >> (position % 8); PER_LOAD];
            }
            let lows = (u64x8::load_array(simd, words) >> shifts) & low_bits(low);
            let highs = u64x8::from_fn(simd, |place| ones[place].into()) - places - first as u64;
            ((highs << low | lows) + self.origin).store_array(codes);
        }
        8 * blocks.len()
    }
}

/// Writes the position of each set bit of `window`, counted from `first`, to the front of `room`.
#[inline(always)]
fn place_ones<S: Simd>(simd: S, window: u64, first: u16, room: &mut [u16; 64]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx512) = simd.level().as_avx512() {
        return compress_places(avx512, window, first, room);
    }
    let _ = simd;
    let (mut count, mut first) = (0, u64::from(first) * EVERY_FIELD);
    for &byte in &window.to_le_bytes()[..WINDOW / 8] {
        let places = ONES_IN_BYTE[usize::from(byte)].map(|half| half.wrapping_add(first));
        room[count..count + 8].copy_from_slice(bytemuck::cast_slice(&places));
        count += byte.count_ones() as usize;
        first = first.wrapping_add(8 * EVERY_FIELD);
    }
}

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[inline]
    fn compress_places(simd: Avx512, window: u64, first: u16, room: &mut [u16; 64]) {
        use core::arch::x86_64::*;
        let counting = fearless_simd::u8x64::from_fn(simd, |place| place as u8).into();
        let places = _mm512_mask_compress_epi8(counting, window, counting);
        let halves = [_mm512_castsi512_si256(places), _mm512_extracti64x4_epi64::<1>(places)];
        for (half, room) in halves.into_iter().zip(room.as_chunks_mut().0) {
            (fearless_simd::u16x32::simd_from(simd, _mm512_cvtepu8_epi16(half)) + first)
                .store_array(room);
        }
    }
);

/// A one in each 16-bit field.
const EVERY_FIELD: u64 = 0x0001_0001_0001_0001;

/// The positions of the set bits of each byte, as 16-bit fields.
static ONES_IN_BYTE: [[u64; 2]; 256] = {
    let mut table = [[0; 2]; 256];
    let mut byte = 0;
    while byte < 256 {
        let (mut rest, mut found) = (byte, 0);
        while rest != 0 {
            table[byte][found / 4] |= (rest.trailing_zeros() as u64) << (found % 4 * 16);
            (rest, found) = (rest & (rest - 1), found + 1);
        }
        byte += 1;
    }
    table
};
