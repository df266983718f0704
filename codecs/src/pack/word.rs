//! Steps on 64-bit words that the codecs of raw bits share.

use alloc::vec::Vec;

use crate::base::NumberType;
use crate::base::error::ensure;
use crate::base::wire::Cursor;
use crate::pack::bits::{bit_width, low_bits, read_bits, read_word};
use crate::{Error, Result};

/// The bytes needed to write `word`: none for zero.
#[inline(always)]
pub(crate) fn byte_width(word: u64) -> u32 {
    bit_width(word).div_ceil(8)
}

/// The zero bytes below the lowest set bit: none for zero.
#[inline(always)]
pub(crate) fn trailing_zero_bytes(word: u64) -> u32 {
    word.trailing_zeros() / 8 % 8
}

/// Appends the lowest `len` bytes of `word`, up to eight.
#[inline(always)]
pub(crate) fn put_bytes(out: &mut Vec<u8>, word: u64, len: u32) {
    // A copy of fixed length is one store.
    out.extend_from_slice(&word.to_le_bytes());
    out.truncate(out.len() - (8 - len as usize));
}

/// The model of a codec that looks at the top of a word: the bits that the type leaves unused.
pub(crate) fn headroom_model(number_type: NumberType) -> u8 {
    64 - 8 * number_type.size() as u8
}

/// Reads what [`headroom_model`] wrote.
pub(crate) fn read_headroom(model: &[u8]) -> Result<u32> {
    let headroom = Cursor::new(model).byte()?;
    ensure(matches!(headroom, 0 | 32 | 48 | 56), "no number has that width")?;
    Ok(headroom.into())
}

/// Reads fields of whole bytes. Past the end it reads zeros, so a page is checked once, at the end.
pub(crate) struct ByteReader<'a> {
    bytes: &'a [u8],
    offset: usize,
}

impl<'a> ByteReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, offset: 0 }
    }

    /// Reads a little-endian field of `len` bytes, up to eight.
    #[inline(always)]
    pub fn take(&mut self, len: u32) -> u64 {
        let word = read_word(self.bytes, self.offset);
        self.offset += len as usize;
        word & low_bits(8 * len)
    }

    /// The bytes not read, or an error if too many were.
    #[inline]
    pub fn finish(self) -> Result<&'a [u8]> {
        self.bytes.get(self.offset..).ok_or(Error::Truncated)
    }
}

/// A [`ByteReader`] for fields of any number of bits.
pub(crate) struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// At least the next 56 bits, which stay unread.
    #[inline(always)]
    pub fn peek(&self) -> u64 {
        read_word(self.bytes, self.position / 8) >> (self.position % 8)
    }

    #[inline(always)]
    pub fn skip(&mut self, width: u32) {
        self.position += width as usize;
    }

    /// Reads a field of up to 64 bits.
    #[inline(always)]
    pub fn take(&mut self, width: u32) -> u64 {
        let field = read_bits(self.bytes, self.position, width);
        self.skip(width);
        field
    }

    /// An error if more was read than there is.
    pub fn finish(self) -> Result<()> {
        if self.position.div_ceil(8) <= self.bytes.len() { Ok(()) } else { Err(Error::Truncated) }
    }
}
