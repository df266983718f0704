//! Floats that are a whole number of decimal units: `units / 10^exponent`, correctly rounded.
//!
//! That is exactly what parsing the decimal text gives, so data that was ever printed maps with no
//! exceptions, and order is kept.

use fearless_simd::prelude::*;

use crate::base::NumberType;
use crate::base::error::ensure;
use crate::simd::is_modern;
use crate::{Number, Result};

/// The largest exponent for which the proof in [`Decimal::restore`] holds.
pub(super) const GREATEST_EXPONENT: u8 = 21;

/// Units stay below this, so that they and their differences are exact in a double.
pub(super) const UNIT_LIMIT: f64 = (1u64 << 51) as f64;

/// Adding this to a double below [`UNIT_LIMIT`] rounds it to an integer held in the low bits.
pub(super) const ROUNDER: f64 = 3.0 * UNIT_LIMIT;

/// A code below this, placed in its low bits, becomes a double without a 64-bit conversion.
const TWO_TO_52: f64 = 2.0 * UNIT_LIMIT;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Decimal {
    pub exponent: u8,
    /// The quotient was an `f32` before it became a double.
    pub via_single: bool,
    scale: f64,
}

impl Decimal {
    pub fn new(exponent: u8, via_single: bool) -> Result<Self> {
        ensure(exponent <= GREATEST_EXPONENT, "a decimal exponent is too large")?;
        Ok(Self { exponent, via_single, scale: 10u128.pow(exponent.into()) as f64 })
    }

    /// The whole number of units nearest to `value`, or zero if there are too many.
    #[inline(always)]
    pub fn units_of(self, value: f64) -> (i64, f64) {
        let scaled = value * self.scale;
        let rounded = if scaled.abs() < UNIT_LIMIT - 1.0 { scaled + ROUNDER } else { ROUNDER };
        (rounded.to_bits().wrapping_sub(ROUNDER.to_bits()) as i64, rounded - ROUNDER)
    }

    /// `value` moved to the nearest whole unit, if it is in range.
    pub fn round(self, value: f64) -> f64 {
        if (value * self.scale).abs() < UNIT_LIMIT - 1.0 {
            self.units_of(value).1 / self.scale
        } else {
            value
        }
    }

    #[inline(always)]
    pub fn key_of(self, units: f64, number_type: NumberType) -> u64 {
        key_of_quotient(units / self.scale, self.via_single, number_type)
    }

    #[inline(always)]
    pub fn value_of(self, units: f64) -> f64 {
        let quotient = units / self.scale;
        if self.via_single { f64::from(quotient as f32) } else { quotient }
    }

    /// Decodes with two multiplications in place of a division, where the CPU fuses them.
    ///
    /// With `high + low` the reciprocal to twice the precision, `units * high + units * low` is
    /// within 2^-105 of the quotient before its one rounding. An integer over `10^e` is never within
    /// `2^-54 / 5^e` of the midpoint between two doubles, and `5^21 < 2^49`; so both round alike.
    ///
    /// `line` is the step, phase and rounder of a lattice, whose points the integers then are.
    #[inline(always)]
    pub fn restore<S: Simd, T: Number>(
        self,
        simd: S,
        least: u64,
        divisor: u64,
        line: Option<[f64; 3]>,
        codes: &[u64],
        out: &mut [T],
    ) {
        let (origin, step) = (i64::from_key(least) as f64, divisor as f64);
        let high = S::f64s::splat(simd, 1.0 / self.scale);
        let low = high.mul_add(-self.scale, 1.0) / self.scale;

        let mut code_vectors = codes.chunks_exact(S::u64s::LEN);
        let mut out_vectors = out.chunks_exact_mut(S::u64s::LEN);
        for (codes, out) in code_vectors.by_ref().zip(out_vectors.by_ref()) {
            let biased: S::f64s =
                (S::u64s::from_slice(simd, codes) | TWO_TO_52.to_bits()).bitcast();
            let mut units = (biased - TWO_TO_52) * step + origin;
            if let Some([step, phase, rounder]) = line {
                units = units * step + phase + rounder - rounder;
            }
            let quotients =
                if is_modern(simd) { units.mul_add(high, units * low) } else { units / self.scale };
            if self.via_single {
                store(quotients.as_slice(), true, out);
            } else {
                store(quotients.as_slice(), false, out);
            }
        }
        for (&code, value) in code_vectors.remainder().iter().zip(out_vectors.into_remainder()) {
            let mut units = i64::from_key(least.wrapping_add(code.wrapping_mul(divisor))) as f64;
            if let Some([step, phase, rounder]) = line {
                units = units * step + phase + rounder - rounder;
            }
            *value = T::from_key(self.key_of(units, T::TYPE));
        }
    }
}

#[inline(always)]
fn store<T: Number>(quotients: &[f64], via_single: bool, out: &mut [T]) {
    for (value, &quotient) in out.iter_mut().zip(quotients) {
        *value = T::from_f64(if via_single { f64::from(quotient as f32) } else { quotient });
    }
}

#[inline(always)]
fn key_of_quotient(quotient: f64, via_single: bool, number_type: NumberType) -> u64 {
    match number_type {
        NumberType::F32 => (quotient as f32).to_key(),
        _ if via_single => f64::from(quotient as f32).to_key(),
        _ => quotient.to_key(),
    }
}
