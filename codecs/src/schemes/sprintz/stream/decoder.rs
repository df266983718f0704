//! The receiving end of a stream.

use super::forecast::{Forecaster, Forecasters, Sample};
use super::{field_bits, words};
use crate::base::error::ensure;
use crate::base::wire::Cursor;
use crate::pack::BLOCK;
use crate::pack::bits::{read_bits, read_word};
use crate::simd::dispatch;
use crate::{Result, SimdPath};

/// Decompresses what a [`StreamEncoder`](super::StreamEncoder) sent.
#[derive(Clone, Debug)]
pub struct StreamDecoder<T, const D: usize> {
    forecasters: Forecasters<T, D>,
    block: [[T; D]; BLOCK],
    /// The widths of a group's second item, while its payload is still to come.
    second: Option<[u8; D]>,
    zero_blocks: u16,
    ended: bool,
    simd: SimdPath,
}

impl<T: Sample, const D: usize> StreamDecoder<T, D> {
    /// Starts reading a stream that was written with `forecaster`.
    pub fn new(forecaster: Forecaster) -> Self {
        let block = [[T::default(); D]; BLOCK];
        Self {
            forecasters: Forecasters::new(forecaster),
            block,
            second: None,
            zero_blocks: 0,
            ended: false,
            simd: SimdPath::default(),
        }
    }

    /// Returns up to eight more samples and advances `input`, or `None` after the last.
    ///
    /// On [`Error::Truncated`](crate::Error::Truncated) nothing is consumed: call again once more
    /// bytes have arrived.
    pub fn next_block(&mut self, input: &mut &[u8]) -> Result<Option<&[[T; D]]>> {
        let len = dispatch!(self.simd, |_simd| self.read_block(input))?;
        Ok((len > 0).then(|| &self.block[..len]))
    }

    /// Returns how many samples it left in `self.block`.
    #[inline(always)]
    fn read_block(&mut self, input: &mut &[u8]) -> Result<usize> {
        if self.ended {
            return Ok(0);
        }
        if self.zero_blocks == 0 {
            let mut cursor = Cursor::new(input);
            let (widths, second) = match self.second {
                Some(widths) => (widths, None),
                None => read_headers::<T, D>(&mut cursor)
                    .map(|[first, second]| (first, Some(second)))?,
            };
            let leftover = self.read_payload(widths, &mut cursor)?;
            (*input, self.second) = (cursor.rest(), second);
            if let Some(leftover) = leftover {
                self.ended = true;
                return Ok(leftover);
            }
        }
        if self.zero_blocks > 0 {
            self.zero_blocks -= 1;
            self.block = [[T::default(); D]; BLOCK];
        }
        self.forecasters.decode(&mut self.block);
        Ok(BLOCK)
    }

    /// Reads errors or the length of a run; or, at the end of the stream, the leftover samples,
    /// whose number it returns.
    #[inline(always)]
    fn read_payload(&mut self, widths: [u8; D], cursor: &mut Cursor) -> Result<Option<usize>> {
        if widths != [0; D] {
            let packed = cursor.rest();
            cursor.take(widths.iter().map(|&width| usize::from(width)).sum())?;
            words::unpack(packed, &widths, &mut self.block);
            return Ok(None);
        }
        self.zero_blocks = u16::from_le_bytes(cursor.array()?);
        if self.zero_blocks > 0 {
            return Ok(None);
        }
        let leftover = usize::from(cursor.byte()?);
        ensure(leftover < BLOCK, "a stream ends with too many raw samples")?;
        for value in self.block[..leftover].as_flattened_mut() {
            *value = T::from_word(read_bits(cursor.take(size_of::<T>())?, 0, T::WIDTH) as i64);
        }
        Ok(Some(leftover))
    }
}

#[inline(always)]
fn read_headers<T: Sample, const D: usize>(cursor: &mut Cursor) -> Result<[[u8; D]; 2]> {
    let bits = field_bits::<T>();
    let packed = cursor.rest();
    cursor.take((2 * D * bits as usize).div_ceil(8))?;
    let mut widths = [[0; D]; 2];
    // Eight fields fill whole bytes, so one read serves them all.
    for (index, widths) in widths.as_flattened_mut().chunks_mut(8).enumerate() {
        let fields = words::spread(read_word(packed, index * bits as usize), bits);
        widths.copy_from_slice(&fields.to_le_bytes()[..widths.len()]);
    }
    for width in widths.as_flattened_mut() {
        *width += u8::from(u32::from(*width) == T::WIDTH - 1);
    }
    Ok(widths)
}
