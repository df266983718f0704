//! Values at one width, counted from their minimum, with direct access.
//!
//! Layout: `varint minimum`, `u8 width`, then the values less the minimum, padded to a byte.

use alloc::vec::Vec;

use super::bits::{bit_width, read_bits};
use super::kernels::{pack, unpack};
use super::{BLOCK, PAGE_BLOCKS, Widths};
use crate::Result;
use crate::base::error::ensure;
use crate::base::wire::{Cursor, put_varint};
use crate::base::workspace::Scratch;
use crate::simd::{Lane, dispatch, extremes, with_lane};

/// Appends at most a page of `values`.
pub(crate) fn write(values: &[u64], scratch: &mut Scratch, out: &mut Vec<u8>) {
    let (least, greatest) = dispatch!(scratch.simd, |_simd| extremes(values));
    let least = least.min(greatest);
    let width = bit_width(greatest - least);
    put_varint(out, least);
    out.push(width as u8);
    if width == 0 {
        return;
    }
    let end = out.len() + (values.len() * width as usize).div_ceil(8);
    let blocks = values.len().div_ceil(BLOCK);
    with_lane!(width, |L| dispatch!(scratch.simd, |_simd| {
        let lanes = scratch.lanes.get::<L>();
        for (lane, value) in lanes.iter_mut().zip(values) {
            *lane = Lane::truncate(value.wrapping_sub(least));
        }
        lanes[values.len()..blocks * BLOCK].fill(0);
        pack(lanes, &uniform(width, blocks), blocks, out);
    }));
    out.truncate(end);
}

fn uniform(width: u32, blocks: usize) -> Widths {
    let mut widths = [0; PAGE_BLOCKS];
    widths[..blocks].fill(width as u8);
    widths
}

/// A view of what [`write()`] wrote.
#[derive(Clone, Copy)]
pub(crate) struct Fixed<'a> {
    least: u64,
    width: u32,
    payload: &'a [u8],
}

impl<'a> Fixed<'a> {
    #[inline]
    pub fn read(input: &mut Cursor<'a>, len: usize) -> Result<Self> {
        let least = input.varint()?;
        let width = u32::from(input.byte()?);
        ensure(width <= 64, "a bit width is above 64")?;
        let payload = input.take((len * width as usize).div_ceil(8))?;
        Ok(Self { least, width, payload })
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> u64 {
        self.least.wrapping_add(read_bits(self.payload, index * self.width as usize, self.width))
    }

    /// Fills `out`, which must have the length given to [`Fixed::read`].
    pub fn decode(&self, out: &mut [u64], scratch: &mut Scratch) {
        let (least, blocks) = (self.least, out.len().div_ceil(BLOCK));
        if self.width == 0 {
            return dispatch!(scratch.simd, |_simd| out.fill(least));
        }
        with_lane!(self.width, |L| dispatch!(scratch.simd, |simd| {
            let lanes = scratch.lanes.get::<L>();
            unpack(
                simd,
                self.payload,
                &uniform(self.width, blocks),
                blocks,
                &mut scratch.padded,
                lanes,
            );
            for (value, lane) in out.iter_mut().zip(lanes) {
                *value = least.wrapping_add(lane.widen());
            }
        }))
    }
}
