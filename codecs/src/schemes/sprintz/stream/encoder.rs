//! The sending end of a stream.

use super::forecast::{Forecaster, Forecasters, Sample, unsigned};
use super::packet::Packet;
use super::{field_bits, words};
use crate::SimdPath;
use crate::pack::BLOCK;
use crate::pack::bits::bit_width;
use crate::simd::dispatch;

/// What one header and its payload stand for.
#[derive(Clone, Copy, Debug)]
enum Item {
    Errors,
    ZeroBlocks(u16),
    End,
}

/// Compresses samples of `D` variables as they arrive. See the [module](super) for an example.
#[derive(Clone, Debug)]
pub struct StreamEncoder<T, const D: usize> {
    forecasters: Forecasters<T, D>,
    block: [[T; D]; BLOCK],
    filled: u8,
    zero_blocks: u16,
    /// The first item of a group waits here, with its errors, until the second is known.
    held: Option<Item>,
    held_block: [[T; D]; BLOCK],
    simd: SimdPath,
}

impl<T: Sample, const D: usize> StreamEncoder<T, D> {
    /// Starts a stream. The decoder must be given the same forecaster.
    pub fn new(forecaster: Forecaster) -> Self {
        let block = [[T::default(); D]; BLOCK];
        Self {
            forecasters: Forecasters::new(forecaster),
            block,
            filled: 0,
            zero_blocks: 0,
            held: None,
            held_block: block,
            simd: SimdPath::default(),
        }
    }

    /// Adds a sample, and passes any bytes that are now final to `send`.
    #[inline]
    pub fn push(&mut self, sample: [T; D], send: &mut impl FnMut(&[u8])) {
        self.block[usize::from(self.filled)] = sample;
        self.filled += 1;
        if usize::from(self.filled) == BLOCK {
            self.end_block(send);
        }
    }

    fn end_block(&mut self, send: &mut impl FnMut(&[u8])) {
        self.filled = 0;
        dispatch!(self.simd, |_simd| self.forecasters.encode(&mut self.block));
        if self.block.as_flattened().iter().all(|error| error.to_word() == 0) {
            self.zero_blocks += 1;
            if self.zero_blocks == u16::MAX {
                self.end_run(send);
            }
        } else {
            self.end_run(send);
            self.emit(Item::Errors, send);
        }
    }

    /// Sends everything that is still held, and the end of the stream.
    pub fn finish(mut self, send: &mut impl FnMut(&[u8])) {
        self.end_run(send);
        match self.held {
            Some(first) => self.send_group(first, Some(Item::End), send),
            None => self.send_group(Item::End, None, send),
        }
    }

    fn end_run(&mut self, send: &mut impl FnMut(&[u8])) {
        if self.zero_blocks > 0 {
            self.emit(Item::ZeroBlocks(self.zero_blocks), send);
            self.zero_blocks = 0;
        }
    }

    fn emit(&mut self, item: Item, send: &mut impl FnMut(&[u8])) {
        match self.held.take() {
            Some(first) => self.send_group(first, Some(item), send),
            None => (self.held, self.held_block) = (Some(item), self.block),
        }
    }

    fn send_group(&self, first: Item, second: Option<Item>, send: &mut impl FnMut(&[u8])) {
        dispatch!(self.simd, |_simd| self.pack_group(first, second, send))
    }

    #[inline(always)]
    fn pack_group(&self, first: Item, second: Option<Item>, send: &mut impl FnMut(&[u8])) {
        let items = [(Some(first), &self.held_block), (second, &self.block)];
        let mut widths = [[0; D]; 2];
        for ((item, block), widths) in items.into_iter().zip(&mut widths) {
            if let Some(Item::Errors) = item {
                measure(block, widths);
            }
        }
        let mut packet = Packet::new(send);
        let bits = field_bits::<T>();
        for widths in widths.as_flattened().chunks(8) {
            let mut fields = [0; 8];
            for (field, &width) in fields.iter_mut().zip(widths) {
                *field = width.min(T::WIDTH as u8 - 1);
            }
            let fields = words::squeeze(u64::from_le_bytes(fields), bits);
            packet.put(fields.to_le_bytes(), (widths.len() * bits as usize).div_ceil(8));
        }

        for ((item, block), widths) in items.into_iter().zip(widths) {
            match item {
                Some(Item::Errors) => words::pack(block, &widths, &mut packet),
                Some(Item::ZeroBlocks(count)) => packet.put(count.to_le_bytes(), 2),
                Some(Item::End) => {
                    packet.put([0, 0, self.filled], 3);
                    for value in self.block[..usize::from(self.filled)].as_flattened() {
                        packet.put(value.to_word().to_le_bytes(), size_of::<T>());
                    }
                }
                None => {}
            }
        }
        packet.finish();
    }
}

/// Finds the bits that each variable's errors need.
#[inline(always)]
fn measure<T: Sample, const D: usize>(errors: &[[T; D]; BLOCK], widths: &mut [u8; D]) {
    for (variable, width) in widths.iter_mut().enumerate() {
        let any = errors.iter().fold(0, |any, row| any | unsigned(row[variable]));
        let needed =
            if T::WIDTH <= 32 { 32 - (any as u32).leading_zeros() } else { bit_width(any) };
        *width = (needed + u32::from(needed == T::WIDTH - 1)) as u8;
    }
}
