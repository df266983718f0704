//! One ascending stretch of a page: writing it, and access and search within it.

use core::ops::Range;

use fearless_simd::Simd;

use crate::base::error::ensure;
use crate::pack::bits::{BitWriter, bit_width, low_bits, read_bits, read_word};
use crate::simd::{inlined, select_in_word};
use crate::{Error, Result};

const EVEN_FIELD: u64 = 127;

/// The bits that an unaligned 64-bit load is sure to hold.
pub(super) const WINDOW: usize = 56;

pub(super) const TOO_FEW_BITS: Error =
    Error::Damaged("an Elias-Fano partition has too few high bits");

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shape {
    /// Equal steps.
    Even,
    /// Elias-Fano with this many low bits.
    Split(u32),
}

impl Shape {
    /// The split that is smallest for the ascending `codes`.
    pub fn split_for(codes: &[u64]) -> Self {
        Self::Split(bit_width(range(codes) / codes.len() as u64).saturating_sub(1))
    }

    pub fn to_field(self) -> u64 {
        match self {
            Self::Even => EVEN_FIELD,
            Self::Split(low) => low.into(),
        }
    }

    #[inline(always)]
    pub fn from_field(field: u64) -> Result<Self> {
        match field {
            0..64 => Ok(Self::Split(field as u32)),
            EVEN_FIELD => Ok(Self::Even),
            _ => Err(Error::Damaged("an Elias-Fano partition has an impossible shape")),
        }
    }

    /// The size of the payload that [`Shape::write`] writes.
    pub fn bits(self, codes: &[u64]) -> u64 {
        match self {
            Self::Even => bit_width(step(codes)).into(),
            Self::Split(low) => codes.len() as u64 * u64::from(low + 1) + (range(codes) >> low),
        }
    }

    pub fn write(self, codes: &[u64], out: &mut BitWriter) {
        let Self::Split(low) = self else {
            return out.put(step(codes), bit_width(step(codes)));
        };
        codes.iter().for_each(|code| out.put((code - codes[0]) & low_bits(low), low));
        let mut previous = 0;
        for code in codes {
            let high = (code - codes[0]) >> low;
            let zeros = high - previous;
            (0..zeros / 64).for_each(|_| out.put(0, 64));
            out.put(1 << (zeros % 64), zeros as u32 % 64 + 1);
            previous = high;
        }
    }
}

fn range(codes: &[u64]) -> u64 {
    codes[codes.len() - 1] - codes[0]
}

fn step(codes: &[u64]) -> u64 {
    codes.get(1).map_or(0, |second| second - codes[0])
}

pub(super) struct Partition<'a> {
    pub rows: Range<usize>,
    pub origin: u64,
    pub shape: Shape,
    pub bytes: &'a [u8],
    /// The step or the low bits.
    pub lows: Range<usize>,
    pub highs: Range<usize>,
}

impl<'a> Partition<'a> {
    #[inline(always)]
    pub fn new(
        rows: Range<usize>,
        origin: u64,
        shape: Shape,
        bytes: &'a [u8],
        bits: Range<usize>,
    ) -> Result<Self> {
        let (split, fits) = match shape {
            Shape::Even => (bits.end, bits.start <= bits.end && bits.len() <= 64),
            Shape::Split(low) => {
                let split = bits.start + rows.len() * low as usize;
                (split, split + rows.len() <= bits.end)
            }
        };
        let sound = fits && !rows.is_empty() && bits.end <= 8 * bytes.len();
        ensure(sound, "an Elias-Fano partition does not fit its bits")?;
        Ok(Self { rows, origin, shape, bytes, lows: bits.start..split, highs: split..bits.end })
    }

    #[inline(always)]
    pub fn step(&self) -> u64 {
        read_bits(self.bytes, self.lows.start, self.lows.len() as u32)
    }

    #[inline(always)]
    pub fn low(&self, index: usize, low: u32) -> u64 {
        read_bits(self.bytes, self.lows.start + index * low as usize, low)
    }

    /// Up to [`WINDOW`] high bits from `offset`, flipped by `flip`.
    #[inline(always)]
    pub fn window(&self, offset: usize, flip: u64) -> u64 {
        let position = self.highs.start + offset;
        let len = (self.highs.end - position).min(WINDOW);
        (read_word(self.bytes, position / 8) >> (position % 8) ^ flip) & low_bits(len as u32)
    }

    /// The offset of the high bit, flipped by `flip`, that has `rank` set bits before it.
    #[inline(always)]
    fn select<S: Simd>(&self, simd: S, mut rank: usize, flip: u64) -> Option<usize> {
        for offset in (0..self.highs.len()).step_by(WINDOW) {
            let window = self.window(offset, flip);
            match rank.checked_sub(window.count_ones() as usize) {
                Some(rest) => rank = rest,
                None => return Some(offset + select_in_word(simd, window, rank as u32)),
            }
        }
        None
    }

    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S, row: usize) -> Result<u64> {
        ensure(self.rows.contains(&row), "Elias-Fano partitions are out of order")?;
        let index = row - self.rows.start;
        let offset = match self.shape {
            Shape::Even => self.step().wrapping_mul(index as u64),
            Shape::Split(low) => {
                let high = self.select(simd, index, 0).ok_or(TOO_FEW_BITS)? - index;
                (high as u64) << low | self.low(index, low)
            }
        };
        Ok(self.origin.wrapping_add(offset))
    }

    /// The first row whose code is at least `bound`, or the end of the partition.
    #[inline(always)]
    pub fn successor<S: Simd>(&self, simd: S, bound: u64) -> usize {
        let len = self.rows.len();
        let index = match (bound.saturating_sub(self.origin), self.shape) {
            (0, _) => 0,
            (_, Shape::Even) if self.step() == 0 => len,
            (offset, Shape::Even) => offset.div_ceil(self.step()).min(len as u64) as usize,
            (offset, Shape::Split(low)) if offset >> low >= self.highs.len() as u64 => len,
            (offset, Shape::Split(low)) => {
                // Zero number `z` closes the bucket of the values whose high part is `z`.
                let after_bucket = inlined(
                    #[inline(always)]
                    |high: usize| {
                        self.select(simd, high, u64::MAX).map_or(len, |zero| len.min(zero - high))
                    },
                );
                let high = (offset >> low) as usize;
                let (mut first, mut end) =
                    (if high > 0 { after_bucket(high - 1) } else { 0 }, after_bucket(high));
                while first < end {
                    let middle = (first + end) / 2;
                    if self.low(middle, low) < offset & low_bits(low) {
                        first = middle + 1
                    } else {
                        end = middle
                    }
                }
                first
            }
        };
        self.rows.start + index
    }
}
