//! Real functions from correctly rounded steps alone, so that every CPU gets the same bits.
//!
//! Nothing here may use a fused multiply-add: not every path has one.

use core::f64::consts::{LN_2, SQRT_2};

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, u64x8};

/// The rows that are evaluated at once.
pub(super) const LANES: usize = 8;

/// Adding this to a double below 2^51 rounds it to an integer held in the low bits.
pub(super) const ROUNDER: f64 = (3u64 << 51) as f64;

/// Keeps every curve finite, whatever its parameters.
const GREATEST_POWER: f64 = 256.0;

const MANTISSA_BITS: u32 = 52;

/// The Taylor series of `2^x`, good to 1e-14 for `|x| <= 1/2`.
const EXP2_SERIES: [f64; 12] = {
    let mut series = [1.0; _];
    let mut power = 1;
    while power < series.len() {
        series[power] = series[power - 1] * LN_2 / power as f64;
        power += 1;
    }
    series
};

/// The series of `log2((1 + z) / (1 - z)) / z` in `z^2`, good to 1e-15 for `|z| < 0.18`.
const LOG2_SERIES: [f64; 9] = {
    let mut series = [0.0; _];
    let mut power = 0;
    while power < series.len() {
        series[power] = 2.0 / LN_2 / (2 * power + 1) as f64;
        power += 1;
    }
    series
};

/// Exactly `2^exponent`, for exponents within ±1022.
#[inline(always)]
pub(super) fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << MANTISSA_BITS)
}

/// `first` and the numbers after it.
#[inline(always)]
pub(super) fn counting_from<S: Simd>(simd: S, first: usize) -> f64x8<S> {
    f64x8::load_array(simd, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]) + f64::from(first as u32)
}

#[inline(always)]
fn polynomial<S: Simd>(series: &[f64], x: f64x8<S>) -> f64x8<S> {
    let mut sum = f64x8::splat(x.simd, 0.0);
    for &coefficient in series.iter().rev() {
        sum = sum * x + coefficient;
    }
    sum
}

#[inline(always)]
pub(super) fn exp2<S: Simd>(x: f64x8<S>) -> f64x8<S> {
    let x = x.max(-GREATEST_POWER).min(GREATEST_POWER);
    let rounded = x + ROUNDER;
    let fraction = polynomial(&EXP2_SERIES, x - (rounded - ROUNDER));
    (fraction.bitcast::<u64x8<S>>() + (rounded.bitcast::<u64x8<S>>() << MANTISSA_BITS)).bitcast()
}

/// For positive, normal `x`.
#[inline(always)]
pub(super) fn log2<S: Simd>(x: f64x8<S>) -> f64x8<S> {
    // Splitting at √2 rather than at 2 keeps the series' argument small.
    let biased = (x * SQRT_2).bitcast::<u64x8<S>>() >> MANTISSA_BITS;
    let exponent = (biased + ROUNDER.to_bits()).bitcast::<f64x8<S>>() - (ROUNDER + 1023.0);
    let mantissa: f64x8<S> =
        (x.bitcast::<u64x8<S>>() - ((biased - 1023) << MANTISSA_BITS)).bitcast();
    let z = (mantissa - 1.0) / (mantissa + 1.0);
    exponent + z * polynomial(&LOG2_SERIES, z * z)
}

#[cfg(test)]
mod tests {
    extern crate std;

    use super::*;
    use crate::SimdPath;
    use crate::simd::dispatch;

    #[test]
    fn the_series_agree_with_the_platform() {
        for path in SimdPath::available() {
            for step in -4000..4000 {
                let x = f64::from(step) / 67.0;
                let (power, back) = dispatch!(path, |simd| {
                    let power = exp2(f64x8::splat(simd, x));
                    (power[0], log2(power)[0])
                });
                assert!((power / x.exp2() - 1.0).abs() < 2e-14, "2^{x}");
                assert!((back - power.log2()).abs() < 2e-14, "log2 {power}");
            }
        }
    }
}
