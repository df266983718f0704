//! Exponential Golomb codes, in which a coder describes itself.

use crate::base::error::ensure;
use crate::pack::bits::{BitWriter, bit_width, low_bits, read_bits};
use crate::{Error, Result};

/// Somewhere to put fields: bytes, or a count of their bits.
pub(super) trait Sink {
    fn field(&mut self, value: u64, width: u32);

    /// The width of `value >> order` in unary, its bits below the top one, and `order` low bits.
    fn golomb(&mut self, value: u64, order: u32) {
        let (high, width) = (value >> order, bit_width(value >> order));
        self.field(0, width);
        self.field(1, 1);
        self.field(high & low_bits(width.saturating_sub(1)), width.saturating_sub(1));
        self.field(value & low_bits(order), order);
    }
}

impl Sink for BitWriter<'_> {
    fn field(&mut self, value: u64, width: u32) {
        self.put(value, width);
    }
}

pub(super) struct BitCount(pub usize);

impl Sink for BitCount {
    fn field(&mut self, _value: u64, width: u32) {
        self.0 += width as usize;
    }
}

pub(super) struct Source<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> Source<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    pub fn golomb(&mut self, order: u32) -> Result<u64> {
        let width = match read_bits(self.bytes, self.position, 64) {
            0 => 64,
            bits => bits.trailing_zeros(),
        };
        self.position += width as usize + 1;
        let high = width.checked_sub(1).map_or(0, |below| 1 << below | self.field(below));
        let value = high << order | self.field(order);
        if self.position > 8 * self.bytes.len() { Err(Error::Truncated) } else { Ok(value) }
    }

    /// A number of order zero that may not exceed `most`.
    pub fn count(&mut self, most: usize) -> Result<usize> {
        let count = self.golomb(0)?;
        ensure(count <= most as u64, "a count in an entropy model is out of range")?;
        Ok(count as usize)
    }

    fn field(&mut self, width: u32) -> u64 {
        self.position += width as usize;
        read_bits(self.bytes, self.position - width as usize, width)
    }
}
