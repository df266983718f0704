//! A short ascending sequence in Elias-Fano form: the high bits, then the low bits, each padded to
//! a byte. A page has few fragments, so counting through the high bits needs no select index.

use alloc::vec::Vec;
use core::hint::select_unpredictable;

use fearless_simd::Simd;

use crate::base::wire::Cursor;
use crate::pack::bits::{BitWriter, bit_width, low_bits, read_word};
use crate::simd::select_in_word;
use crate::{Error, Result};

const TOO_FEW_BITS: Error = Error::Damaged("a NeaTS index has too few high bits");

/// The low bits of each value and the bytes of high bits, for `count` values up to `most`.
#[inline(always)]
fn split(count: usize, most: usize) -> (u32, usize) {
    let low = bit_width(most as u64).saturating_sub(bit_width((count + count / 2) as u64));
    (low, (count + (most >> low) + 1).div_ceil(8))
}

pub(super) fn write(values: &[usize], most: usize, out: &mut Vec<u8>) {
    let (low, high_bytes) = split(values.len(), most);
    let start = out.len();
    out.resize(start + high_bytes, 0);
    for (index, value) in values.iter().enumerate() {
        let bit = (value >> low) + index;
        out[start + bit / 8] |= 1 << (bit % 8);
    }
    let mut lows = BitWriter::new(out);
    values.iter().for_each(|&value| lows.put(value as u64 & low_bits(low), low));
    lows.finish();
}

#[derive(Clone, Copy)]
pub(super) struct Ascending<'a> {
    /// Runs on to the end of the page, so that whole words can be loaded.
    bytes: &'a [u8],
    high_bytes: usize,
    low: u32,
}

/// A place in the sequence.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub index: usize,
    /// Its position among the high bits.
    bit: usize,
}

impl Entry {
    /// The first entry of a sequence that starts at zero.
    pub const ZERO: Self = Self { index: 0, bit: 0 };
}

impl<'a> Ascending<'a> {
    #[inline(always)]
    pub fn read(input: &mut Cursor<'a>, count: usize, most: usize) -> Result<Self> {
        let (bytes, (low, high_bytes)) = (input.rest(), split(count, most));
        input.take(high_bytes + (count * low as usize).div_ceil(8))?;
        Ok(Self { bytes, high_bytes, low })
    }

    #[inline(always)]
    fn low_part(&self, index: usize) -> usize {
        let bit = index * self.low as usize;
        (read_word(self.bytes, self.high_bytes + bit / 8) >> (bit % 8) & low_bits(self.low))
            as usize
    }

    #[inline(always)]
    pub fn value(&self, entry: Entry) -> usize {
        entry.bit.wrapping_sub(entry.index) << self.low | self.low_part(entry.index)
    }

    /// The position of the high bit, flipped by `flip`, that has `rank` set bits before it.
    #[inline(always)]
    fn select<S: Simd>(&self, simd: S, mut rank: usize, flip: u64) -> Result<usize> {
        // Which word holds it cannot be predicted, so a few are counted with no branch between them.
        const WORDS: usize = 4;
        for offset in (0..self.high_bytes).step_by(8 * WORDS) {
            let (mut found, mut total) = ((0, 0, 0), 0);
            for offset in (offset..offset + 8 * WORDS).step_by(8) {
                let word = read_word(self.bytes, offset) ^ flip;
                found = select_unpredictable(total <= rank, (offset, word, total), found);
                total += word.count_ones() as usize;
            }
            if rank < total {
                let (offset, word, before) = found;
                return Ok(8 * offset + select_in_word(simd, word, (rank - before) as u32));
            }
            rank -= total;
        }
        Err(TOO_FEW_BITS)
    }

    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S, index: usize) -> Result<usize> {
        Ok(self.value(Entry { index, bit: self.select(simd, index, 0)? }))
    }

    #[inline(always)]
    pub fn after(&self, entry: Entry) -> Result<Entry> {
        let mut bit = entry.bit + 1;
        while bit / 8 < self.high_bytes {
            let word = read_word(self.bytes, bit / 8) >> (bit % 8);
            if word != 0 {
                return Ok(Entry {
                    index: entry.index + 1,
                    bit: bit + word.trailing_zeros() as usize,
                });
            }
            bit += 56;
        }
        Err(TOO_FEW_BITS)
    }

    /// The last entry whose value is at most `bound`.
    #[inline(always)]
    pub fn predecessor<S: Simd>(&self, simd: S, bound: usize) -> Result<Entry> {
        // Zero number `z` closes the bucket of the values whose high part is `z`.
        let high = bound >> self.low;
        let mut end = self.select(simd, high, u64::MAX)?;
        let mut count = end - high;
        // Often the bucket's last value is too great, and a branch on that would be mispredicted.
        if count > 0 {
            let is_in_bucket = read_word(self.bytes, (end - 1) / 8) >> ((end - 1) % 8) & 1 == 1;
            let is_late =
                usize::from(is_in_bucket & (self.low_part(count - 1) > bound - (high << self.low)));
            (end, count) = (end - is_late, count - is_late);
        }
        while end > 0 && count > 0 {
            let from = end.saturating_sub(56) / 8;
            let word = read_word(self.bytes, from) & low_bits((end - 8 * from) as u32);
            end = 8 * from;
            if word != 0 {
                (end, count) = (end + word.ilog2() as usize, count - 1);
                let entry = Entry { index: count, bit: end };
                if self.value(entry) <= bound {
                    return Ok(entry);
                }
            }
        }
        Err(TOO_FEW_BITS)
    }
}
