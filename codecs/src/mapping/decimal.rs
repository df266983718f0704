//! Floats that are a whole number of decimal units: `units / 10^exponent`, correctly rounded.
//!
//! That is exactly what parsing the decimal text gives, so data that was ever printed maps with no
//! exceptions, and order is kept.

use fearless_simd::prelude::*;

use crate::base::NumberType;
use crate::base::error::ensure;
use crate::simd::{inlined, is_modern};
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

    /// Decodes with two multiplications in place of a division, where the CPU fuses them.
    ///
    /// With `high + low` the reciprocal to twice the precision, `units * high + units * low` is
    /// within 2^-105 of the quotient before its one rounding. An integer over `10^e` is never within
    /// `2^-54 / 5^e` of the midpoint between two doubles, and `5^21 < 2^49`; so both round alike.
    ///
    /// `units_of` turns the integers, which are `least + code * divisor`, into whole units.
    #[inline(always)]
    pub fn restore<S: Simd, T: Number>(
        self,
        simd: S,
        (least, divisor): (u64, u64),
        codes: &[u64],
        out: &mut [T],
        units_of: impl Fn(S::f64s) -> S::f64s,
    ) {
        let (origin, step) = (i64::from_key(least) as f64, divisor as f64);
        let high = S::f64s::splat(simd, 1.0 / self.scale);
        let low = high.mul_add(-self.scale, 1.0) / self.scale;
        let quotients = inlined(
            #[inline(always)]
            |codes: S::u64s| {
                let biased: S::f64s = (codes | TWO_TO_52.to_bits()).bitcast();
                if !is_modern(simd) {
                    return units_of((biased - TWO_TO_52) * step + origin) / self.scale;
                }
                let units = units_of((biased - TWO_TO_52).mul_add(step, origin));
                units.mul_add(high, units * low)
            },
        );

        let whole = codes.len() - codes.len() % S::u64s::LEN;
        let pairs = codes.chunks_exact(S::u64s::LEN).zip(out.chunks_exact_mut(S::u64s::LEN));
        if self.via_single {
            for (codes, out) in pairs {
                store(quotients(S::u64s::from_slice(simd, codes)).as_slice(), true, out);
            }
        } else {
            for (codes, out) in pairs {
                store(quotients(S::u64s::from_slice(simd, codes)).as_slice(), false, out);
            }
        }
        for (&code, value) in codes[whole..].iter().zip(&mut out[whole..]) {
            let quotients = quotients(S::u64s::splat(simd, code));
            store(quotients.as_slice(), self.via_single, core::slice::from_mut(value));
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
