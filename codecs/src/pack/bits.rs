//! Fields of any width, one at a time.

use alloc::vec::Vec;

/// The bits needed to write `value`.
#[inline(always)]
pub(crate) fn bit_width(value: u64) -> u32 {
    u64::BITS - value.leading_zeros()
}

/// A word with its lowest `width` bits set, for widths from 0 to 64.
#[inline(always)]
pub(crate) const fn low_bits(width: u32) -> u64 {
    !u64::MAX.unbounded_shl(width)
}

/// The eight bytes at `offset`. Bytes past the end read as zero.
#[inline(always)]
pub(crate) fn read_word(bytes: &[u8], offset: usize) -> u64 {
    match bytes.get(offset..offset.wrapping_add(8)).and_then(<[u8]>::first_chunk) {
        Some(word) => u64::from_le_bytes(*word),
        None => read_short_word(bytes, offset),
    }
}

#[cold]
fn read_short_word(bytes: &[u8], offset: usize) -> u64 {
    bytes
        .get(offset..)
        .unwrap_or_default()
        .iter()
        .rev()
        .fold(0, |word, &byte| word << 8 | u64::from(byte))
}

/// The field of up to 64 bits that starts at bit `position`. Bits past the end read as zero.
#[inline(always)]
pub(crate) fn read_bits(bytes: &[u8], position: usize, width: u32) -> u64 {
    let (offset, shift) = (position / 8, position as u32 % 8);
    let mut field = read_word(bytes, offset) >> shift;
    if width > 56 {
        field |= read_word(bytes, offset + 8).unbounded_shl(64 - shift);
    }
    field & low_bits(width)
}

/// Appends fields to a byte vector. [`BitWriter::finish`] pads the last byte with zeros.
pub(crate) struct BitWriter<'a> {
    out: &'a mut Vec<u8>,
    pending: u64,
    pending_bits: u32,
}

impl<'a> BitWriter<'a> {
    #[inline]
    pub fn new(out: &'a mut Vec<u8>) -> Self {
        Self { out, pending: 0, pending_bits: 0 }
    }

    /// Appends `value`, which must fit in `width` bits.
    #[inline(always)]
    pub fn put(&mut self, value: u64, width: u32) {
        debug_assert!(bit_width(value) <= width);
        self.pending |= value << self.pending_bits;
        let total = self.pending_bits + width;
        if total >= 64 {
            self.out.extend_from_slice(&self.pending.to_le_bytes());
            self.pending = value.unbounded_shr(64 - self.pending_bits);
        }
        self.pending_bits = total % 64;
    }

    #[inline]
    pub fn finish(self) {
        let len = self.pending_bits.div_ceil(8) as usize;
        self.out.extend_from_slice(&self.pending.to_le_bytes()[..len]);
    }
}
