//! Turning the codes of a page into residuals, and back.

mod lag;
pub(super) mod least_squares;
mod linear;
pub(super) mod recent;

use alloc::vec::Vec;

use super::coder::Reader;
use crate::base::error::ensure;
use crate::base::number::gcd;
use crate::base::wire::{Cursor, put_varint};
use crate::base::workspace::Scratch;
use crate::simd::dispatch;
use crate::{Error, PAGE_LEN, Result, SimdPath};
use linear::Linear;

/// What each code is expected to be.
#[derive(Clone, PartialEq)]
pub(super) enum Predictor {
    /// Zero.
    None,
    /// The code before.
    Delta,
    /// The code before plus the delta before.
    Slope,
    /// As `Slope`, plus the change of delta before.
    Bend,
    /// The code some rows before, up to this many as each page chooses; until there is one, the last.
    Lag(usize),
    Linear(Linear),
    Recent,
}

impl Predictor {
    pub fn write(&self, out: &mut Vec<u8>) {
        match self {
            Self::None => out.push(0),
            Self::Delta => out.push(1),
            Self::Slope => out.push(2),
            Self::Lag(_) => out.push(3),
            Self::Linear(linear) => {
                out.push(4);
                linear.write(out);
            }
            Self::Recent => out.push(5),
            Self::Bend => out.push(6),
        }
    }

    pub fn read(input: &mut Cursor) -> Result<Self> {
        Ok(match input.byte()? {
            0 => Self::None,
            1 => Self::Delta,
            2 => Self::Slope,
            3 => Self::Lag(PAGE_LEN),
            4 => Self::Linear(Linear::read(input)?),
            5 => Self::Recent,
            6 => Self::Bend,
            id => return Err(Error::Unknown { what: "predictor", id: id.into() }),
        })
    }

    /// Whether some of `pages` have a season of up to `most` rows.
    pub fn finds_lag(pages: &[&[u64]], most: usize, simd: SimdPath) -> bool {
        pages.iter().any(|codes| dispatch!(simd, |_simd| lag::choose(codes, most)) > 1)
    }

    /// Appends the opening of the page to `page`, and a residual for each code but the first.
    pub fn encode(
        &self,
        codes: &[u64],
        simd: SimdPath,
        page: &mut Vec<u8>,
        residuals: &mut Vec<i64>,
    ) {
        let divisor = if *self == Self::None { 1 } else { common_divisor(codes) };
        put_varint(page, codes[0]);
        put_varint(page, divisor);
        let divided: Vec<u64>;
        let codes = if divisor == 1 {
            codes
        } else {
            divided = codes.iter().map(|code| code / divisor).collect();
            &divided
        };
        let start = residuals.len();
        let difference = |(code, before): (&u64, &u64)| code.wrapping_sub(*before) as i64;
        dispatch!(simd, |_simd| {
            residuals.resize(start + codes.len() - 1, 0);
            let residuals = &mut residuals[start..];
            for (residual, pair) in residuals.iter_mut().zip(codes[1..].iter().zip(codes)) {
                *residual = if *self == Self::None { *pair.0 as i64 } else { difference(pair) };
            }
            match self {
                Self::None | Self::Delta => {}
                Self::Slope | Self::Bend => {
                    for (residual, pair) in
                        residuals.iter_mut().skip(1).zip(codes[1..].iter().zip(codes))
                    {
                        *residual = residual.wrapping_sub(difference(pair));
                    }
                    if *self == Self::Bend {
                        let mut before = 0;
                        for residual in residuals {
                            *residual =
                                residual.wrapping_sub(core::mem::replace(&mut before, *residual));
                        }
                    }
                }
                Self::Lag(most) => {
                    let lag = lag::choose(codes, *most);
                    put_varint(page, lag as u64);
                    for (residual, pair) in
                        residuals[lag - 1..].iter_mut().zip(codes[lag..].iter().zip(codes))
                    {
                        *residual = difference(pair);
                    }
                }
                Self::Linear(linear) => linear.to_residuals(residuals),
                Self::Recent => recent::to_residuals(codes, residuals),
            }
        })
    }

    /// Fills `out`, which is not empty.
    pub fn decode(
        &self,
        input: &mut Cursor,
        reader: &Reader,
        out: &mut [u64],
        scratch: &mut Scratch,
    ) -> Result<()> {
        let simd = scratch.simd;
        let (first, divisor) = (input.varint()?, input.varint()?);
        let lag = if let Self::Lag(most) = self { input.count(out.len().min(*most))? } else { 1 };
        ensure(divisor > 0 && lag > 0, "an entropy-coded page has an impossible opening")?;
        let start = first / divisor;
        out[0] = start;
        let sum_from = match self {
            Self::Delta | Self::Lag(_) if lag == 1 => Some(start),
            Self::Slope | Self::Bend => Some(0),
            _ => None,
        };
        reader.read(
            input,
            sum_from,
            &mut out[1..],
            (&mut scratch.lanes, &mut scratch.padded),
            simd,
        )?;
        dispatch!(simd, |simd| {
            match self {
                Self::Slope => accumulate(out),
                Self::Bend => {
                    accumulate(&mut out[1..]);
                    accumulate(out);
                }
                Self::Lag(_) if lag > 1 => {
                    accumulate(&mut out[..lag]);
                    for row in lag..out.len() {
                        out[row] = out[row].wrapping_add(out[row - lag]);
                    }
                }
                Self::Linear(linear) => linear.to_codes(simd, start, &mut out[1..]),
                Self::Recent => recent::to_codes(simd, start, &mut out[1..]),
                _ => {}
            }
            if divisor > 1 {
                let remainder = first % divisor;
                for code in out {
                    *code = code.wrapping_mul(divisor).wrapping_add(remainder);
                }
            }
        });
        Ok(())
    }
}

#[inline(always)]
fn accumulate(values: &mut [u64]) {
    let mut sum = 0u64;
    for value in values {
        sum = sum.wrapping_add(*value);
        *value = sum;
    }
}

/// The greatest number that divides every difference, or one if there are none.
fn common_divisor(codes: &[u64]) -> u64 {
    let mut divisor = 0;
    for pair in codes.windows(2).filter(|pair| pair[0] != pair[1]) {
        divisor = gcd(pair[0].abs_diff(pair[1]), divisor);
        if divisor == 1 {
            break;
        }
    }
    divisor.max(1)
}
