//! Decimals printed with a fixed number of significant digits, as `%g` prints them.
//!
//! Counted in the finest decimal unit, a large value ends in zeros that carry nothing. Its *ordinal*
//! counts only the numbers of units that have no more significant digits than the chunk allows, so
//! steps stay short at every magnitude, and order is kept.

use fearless_simd::prelude::*;

use super::decimal::Decimal;
use crate::Result;
use crate::base::error::ensure;

pub(super) const MOST_DIGITS: u8 = 13;

/// Units are below 2^51, so they have at most sixteen digits.
const DECADES: usize = 16;

const POWERS: [f64; DECADES] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

/// Adding and taking away this rounds a smaller double to a whole number.
const ROUNDER: f64 = (3u64 << 51) as f64;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Digits {
    pub decimal: Decimal,
    pub count: u8,
    /// The least number with `count` digits.
    least: f64,
}

impl Digits {
    pub fn new(decimal: Decimal, count: u8) -> Result<Self> {
        ensure((1..=MOST_DIGITS).contains(&count), "a count of digits is impossible")?;
        Ok(Self { decimal, count, least: POWERS[usize::from(count) - 1] })
    }

    /// The ordinal nearest to a whole number of `units`.
    #[inline(always)]
    pub fn ordinal_of(self, units: f64) -> f64 {
        let (mut dropped, mut power) = (0.0, 1.0);
        for next in &POWERS[1..] {
            if units.abs() >= self.least * next {
                (dropped, power) = (dropped + 1.0, *next);
            }
        }
        let kept = units.abs() / power + ROUNDER - ROUNDER;
        (kept + dropped * 9.0 * self.least).copysign(units)
    }

    /// Inverts [`Digits::ordinal_of`]. Every step is exact.
    #[inline(always)]
    pub fn units_of(self, ordinal: f64) -> f64 {
        let decade = 9.0 * self.least;
        let decades = (ordinal.abs() - self.least + 0.5) * (1.0 / decade) - 0.5;
        let rounded = decades.clamp(0.0, (DECADES - 1) as f64) + ROUNDER;
        let factor =
            |bit: u32| if rounded.to_bits() >> bit & 1 == 1 { POWERS[1 << bit] } else { 1.0 };
        let power = factor(0) * factor(1) * (factor(2) * factor(3));
        // Adding zero makes a negative zero positive.
        ((ordinal.abs() - (rounded - ROUNDER) * decade) * power).copysign(ordinal) + 0.0
    }

    /// The steps above one that ordinals take, from zero up to `size`.
    pub fn powers_within(self, size: u64) -> &'static [f64] {
        let least = self.least as u64;
        &POWERS[1..=(size.saturating_sub(least) / (9 * least)).min(DECADES as u64 - 1) as usize]
    }

    /// [`Digits::units_of`] for a vector of ordinals whose steps are among `powers`.
    ///
    /// Each decade is a line steeper than the one before, so the units lie on the highest line.
    #[inline(always)]
    pub fn units_of_each<S: Simd>(self, ordinals: S::f64s, powers: &[f64]) -> S::f64s {
        let (mut kept, mut units) = (ordinals.abs(), ordinals.abs());
        for &power in powers {
            kept -= 9.0 * self.least;
            units = units.max(kept * power);
        }
        units.copysign(ordinals)
    }
}
