//! The receiving end of a stream.

use super::field_bits;
use super::forecast::{Forecaster, Forecasters, Sample};
use crate::Result;
use crate::error::ensure;
use crate::pack::BLOCK;
use crate::pack::bits::read_bits;
use crate::wire::Cursor;

/// Decompresses what a [`StreamEncoder`](super::StreamEncoder) sent.
#[derive(Clone, Debug)]
pub struct StreamDecoder<T, const D: usize> {
    forecasters: Forecasters<T, D>,
    block: [[T; D]; BLOCK],
    /// The widths of a group's second item, while its payload is still to come.
    second: Option<[u8; D]>,
    zero_blocks: u16,
    ended: bool,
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
        }
    }

    /// Returns up to eight more samples and advances `input`, or `None` after the last.
    ///
    /// On [`Error::Truncated`](crate::Error::Truncated) nothing is consumed: call again once more
    /// bytes have arrived.
    pub fn next_block(&mut self, input: &mut &[u8]) -> Result<Option<&[[T; D]]>> {
        if self.ended {
            return Ok(None);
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
                return Ok((leftover > 0).then(|| &self.block[..leftover]));
            }
        }
        if self.zero_blocks > 0 {
            self.zero_blocks -= 1;
            self.block = [[T::default(); D]; BLOCK];
        }
        self.forecasters.decode(&mut self.block);
        Ok(Some(&self.block))
    }

    /// Reads errors or the length of a run; or, at the end of the stream, the leftover samples,
    /// whose number it returns.
    fn read_payload(&mut self, widths: [u8; D], cursor: &mut Cursor) -> Result<Option<usize>> {
        if widths != [0; D] {
            for (variable, width) in widths.into_iter().map(usize::from).enumerate() {
                let packed = cursor.rest();
                cursor.take(width)?;
                for (time, row) in self.block.iter_mut().enumerate() {
                    row[variable] =
                        T::from_word(read_bits(packed, time * width, width as u32) as i64);
                }
            }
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

fn read_headers<T: Sample, const D: usize>(cursor: &mut Cursor) -> Result<[[u8; D]; 2]> {
    let bits = field_bits::<T>();
    let packed = cursor.rest();
    cursor.take((2 * D * bits as usize).div_ceil(8))?;
    let mut widths = [[0; D]; 2];
    for (index, width) in widths.as_flattened_mut().iter_mut().enumerate() {
        let field = read_bits(packed, index * bits as usize, bits) as u32;
        *width = (if field == T::WIDTH - 1 { T::WIDTH } else { field }) as u8;
    }
    Ok(widths)
}
