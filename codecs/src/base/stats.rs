//! What is known about a page without reading it.

use crate::SimdPath;
use crate::base::NumberType;
use crate::base::number::SIGN;
use crate::simd::{dispatch, extremes};

/// Fixed, so that a float sum rounds the same way on every SIMD path.
const PARTIAL_SUMS: usize = 16;

/// The sum of some values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sum {
    /// The exact sum of integers.
    Integer(i128),
    /// The sum of floats, in double precision and in no stated order.
    Float(f64),
}

/// Statistics of the values that a page stores.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PageStats {
    /// The least and greatest [key](crate::Number::to_key) among the values that are not NaN.
    pub bounds: Option<(u64, u64)>,
    /// Whether a NaN with its sign bit set occurs. It sorts below every number.
    pub negative_nan: bool,
    /// Whether any other NaN occurs. It sorts above every number.
    pub positive_nan: bool,
    /// Whether the keys never decrease.
    pub sorted: bool,
    /// The sum of all values.
    pub sum: Sum,
}

impl PageStats {
    /// The statistics of the values that have these `keys`.
    pub fn of(keys: &[u64], number_type: NumberType, simd: SimdPath) -> Self {
        let (lowest, highest) = number_type.key_range();
        dispatch!(simd, |_simd| {
            let (mut least, mut greatest) = extremes(keys);
            let (negative_nan, positive_nan) = (least < lowest, greatest > highest);
            if negative_nan || positive_nan {
                (least, greatest) = (u64::MAX, 0);
                for &key in keys {
                    let is_number = (lowest..=highest).contains(&key);
                    least = least.min(if is_number { key } else { u64::MAX });
                    greatest = greatest.max(if is_number { key } else { 0 });
                }
            }
            let mut descents = 0u64;
            for (key, next) in keys.iter().zip(keys.get(1..).unwrap_or_default()) {
                descents |= u64::from(next < key);
            }
            let sum = match number_type {
                NumberType::F64 => float_sum(keys, NumberType::F64),
                NumberType::F32 => float_sum(keys, NumberType::F32),
                NumberType::F16 => float_sum(keys, NumberType::F16),
                _ => integer_sum(keys, number_type.is_signed()),
            };
            let bounds = (least <= greatest).then_some((least, greatest));
            Self { bounds, negative_nan, positive_nan, sorted: descents == 0, sum }
        })
    }
}

#[inline(always)]
fn integer_sum(keys: &[u64], signed: bool) -> Sum {
    let (mut low, mut high) = (0u64, 0u64);
    for key in keys {
        low = low.wrapping_add(key & 0xffff_ffff);
        high = high.wrapping_add(key >> 32);
    }
    let bias = if signed { i128::from(SIGN) * keys.len() as i128 } else { 0 };
    Sum::Integer((i128::from(high) << 32) + i128::from(low) - bias)
}

#[inline(always)]
fn float_sum(keys: &[u64], number_type: NumberType) -> Sum {
    let mut partial = [0.0; PARTIAL_SUMS];
    let (groups, rest) = keys.as_chunks::<PARTIAL_SUMS>();
    for group in groups {
        for (sum, &key) in partial.iter_mut().zip(group) {
            *sum += number_type.to_f64(key);
        }
    }
    let rest = rest.iter().map(|&key| number_type.to_f64(key));
    let sum = partial.into_iter().chain(rest).fold(0.0, |sum, value| sum + value);
    // Which NaN an addition returns differs between CPUs.
    Sum::Float(if sum.is_nan() { f64::from_bits(0x7ff8 << 48) } else { sum })
}
