//! The sending end of a stream.

use super::field_bits;
use super::forecast::{Forecaster, Forecasters, Sample, unsigned};
use crate::pack::BLOCK;
use crate::pack::bits::bit_width;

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
        }
    }

    /// Adds a sample, and passes any bytes that are now final to `send`.
    pub fn push(&mut self, sample: [T; D], send: &mut impl FnMut(&[u8])) {
        self.block[usize::from(self.filled)] = sample;
        self.filled += 1;
        if usize::from(self.filled) < BLOCK {
            return;
        }
        self.filled = 0;
        self.forecasters.encode(&mut self.block);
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
        let items = [(Some(first), &self.held_block), (second, &self.block)];
        let widths = items.map(
            |(item, block)| if let Some(Item::Errors) = item { widths(block) } else { [0; D] },
        );
        let mut packet = Packet { send, bytes: [0; _], len: 0, pending: 0, pending_bits: 0 };
        for &width in widths.as_flattened() {
            packet.put(u64::from(width).min(u64::from(T::WIDTH) - 1), field_bits::<T>());
        }
        packet.put(0, packet.pending_bits.wrapping_neg() % 8);

        for ((item, block), widths) in items.into_iter().zip(widths) {
            match item {
                Some(Item::Errors) => {
                    for (variable, width) in widths.into_iter().enumerate() {
                        block
                            .iter()
                            .for_each(|row| packet.put(unsigned(row[variable]), width.into()));
                    }
                }
                Some(Item::ZeroBlocks(count)) => packet.put(count.into(), 16),
                Some(Item::End) => {
                    packet.put(0, 16);
                    packet.put(self.filled.into(), 8);
                    let leftover = self.block[..usize::from(self.filled)].as_flattened();
                    leftover.iter().for_each(|&value| packet.put(unsigned(value), T::WIDTH));
                }
                None => {}
            }
        }
        packet.finish();
    }
}

fn widths<T: Sample, const D: usize>(errors: &[[T; D]; BLOCK]) -> [u8; D] {
    core::array::from_fn(|variable| {
        let width = bit_width(errors.iter().fold(0, |any, row| any | unsigned(row[variable])));
        (if width == T::WIDTH - 1 { T::WIDTH } else { width }) as u8
    })
}

/// Gathers bits on the stack and sends them a few words at a time.
struct Packet<'a, F> {
    send: &'a mut F,
    bytes: [u8; 64],
    len: usize,
    pending: u64,
    pending_bits: u32,
}

impl<F: FnMut(&[u8])> Packet<'_, F> {
    #[inline(always)]
    fn put(&mut self, value: u64, width: u32) {
        self.pending |= value << self.pending_bits;
        if self.pending_bits + width >= 64 {
            self.bytes[self.len..][..8].copy_from_slice(&self.pending.to_le_bytes());
            self.len = (self.len + 8) % self.bytes.len();
            if self.len == 0 {
                (self.send)(&self.bytes);
            }
            self.pending = value.unbounded_shr(64 - self.pending_bits);
        }
        self.pending_bits = (self.pending_bits + width) % 64;
    }

    fn finish(mut self) {
        self.bytes[self.len..][..8].copy_from_slice(&self.pending.to_le_bytes());
        (self.send)(&self.bytes[..self.len + self.pending_bits as usize / 8]);
    }
}
