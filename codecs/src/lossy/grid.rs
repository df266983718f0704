//! Rounding to evenly spaced values, which the lossless mappings then turn into small codes.
//!
//! Floats go to multiples of a short decimal where their precision allows, or else of a power of
//! two. A value that rounding would take out of the bound stays as it is.

use alloc::vec::Vec;

use half::f16;

use super::Bound;
use crate::base::NumberType;
use crate::mapping::{Decimal, map_plainly};
use crate::{Number, Result, Workspace};

/// A step of this many decimal units falls short of twice the bound by at most 1%.
const ENOUGH_UNITS: f64 = 200.0;

/// One value in so many may be too large for the grid without making it finer.
const OUTLIER_SHARE: usize = 100;

const ROUNDABLE: f64 = (1u64 << 51) as f64;
const EXPONENT_MASK: u64 = 0x7ff << 52;

/// The `keys` moved within `bound`. `places` is the decimal places that they all have, if known.
pub(super) fn round(
    keys: &[u64],
    bound: Bound,
    places: Option<u8>,
    workspace: &mut Workspace,
) -> Result<Vec<u64>> {
    if !bound.number_type.is_float() {
        return Ok(round_integers(keys, bound, workspace));
    }
    let mut best: Option<(usize, Vec<u64>)> = None;
    for step in float_steps(keys, bound, places)? {
        let mut misfits = 0;
        let round = |&key: &u64| {
            let rounded = step.round(key, bound.number_type);
            let fits = bound.admits(key, rounded);
            misfits += usize::from(!fits && bound.number_type.to_f64(key).is_finite());
            if fits { rounded } else { key }
        };
        let rounded = keys.iter().map(round).collect();
        if best.as_ref().is_none_or(|best| misfits < best.0) {
            best = Some((misfits, rounded));
        }
        if misfits == 0 {
            break;
        }
    }
    Ok(best.map_or_else(|| keys.to_vec(), |best| best.1))
}

/// Every result lies between the least and the greatest key, so none leaves its type.
fn round_integers(keys: &[u64], bound: Bound, workspace: &Workspace) -> Vec<u64> {
    let mapped = map_plainly(keys, bound.number_type, workspace.scratch.simd);
    let greatest = mapped.mapping.greatest_code;
    let radius = bound.integer_steps() / mapped.mapping.divisor;
    let key_of = |code| mapped.mapping.key_of(code, bound.number_type);
    if radius >= greatest.div_ceil(2) {
        return alloc::vec![key_of(greatest / 2); keys.len()];
    }
    let step = 2 * radius + 1;
    let first = radius.min(greatest % step);
    let round = |&code: &u64| first + code.saturating_sub(first + radius).div_ceil(step) * step;
    mapped.codes.iter().map(round).map(key_of).collect()
}

#[derive(Clone, Copy)]
enum Step {
    Units(f64, Decimal),
    PowerOfTwo(f64),
}

impl Step {
    #[inline(always)]
    fn round(self, key: u64, number_type: NumberType) -> u64 {
        let value = number_type.to_f64(key);
        match self {
            Self::Units(units, decimal) => {
                let scaled = value * scale(decimal.exponent);
                decimal.key_of(nearest_integer(scaled / units) * units, number_type)
            }
            Self::PowerOfTwo(step) => {
                let rounded = nearest_integer(value / step) * step;
                match number_type {
                    NumberType::F16 => f16::from_f64(rounded).to_key(),
                    NumberType::F32 => (rounded as f32).to_key(),
                    _ => rounded.to_key(),
                }
            }
        }
    }
}

/// Zero for a NaN, whose payload arithmetic treats differently from CPU to CPU.
#[inline(always)]
fn nearest_integer(value: f64) -> f64 {
    match value.abs() {
        size if size < ROUNDABLE => (value + 3.0 * ROUNDABLE) - 3.0 * ROUNDABLE,
        size if size.is_finite() => value,
        _ => 0.0,
    }
}

#[inline(always)]
fn scale(exponent: u8) -> f64 {
    10u128.pow(exponent.into()) as f64
}

/// The steps worth trying, largest first.
fn float_steps(keys: &[u64], bound: Bound, places: Option<u8>) -> Result<Vec<Step>> {
    let widest = (2.0 * bound.error).min(f64::MAX);
    let power_of_two = f64::from_bits(widest.to_bits() & EXPONENT_MASK);
    // A unit must be well above the spacing of the type, or the mapping would not find it again.
    let finest_unit = match bound.number_type {
        NumberType::F16 => f64::INFINITY,
        NumberType::F32 => 2.0 * f64::from(f32::EPSILON) * usual_magnitude(keys, bound.number_type),
        _ => 4.0 * f64::EPSILON * usual_magnitude(keys, bound.number_type),
    };
    let mut finest = None;
    for decimal in (0..).map_while(|exponent| Decimal::new(exponent, false).ok()) {
        let units = widest * scale(decimal.exponent);
        if finest_unit * scale(decimal.exponent) > 1.0 || units >= ROUNDABLE {
            break;
        }
        finest = Some((units as u64 as f64, decimal));
        if units >= ENOUGH_UNITS {
            break;
        }
    }

    // A step of exactly twice the bound can fail by a rounding error, and one unit less cannot.
    let mut steps: Vec<(f64, Decimal)> = finest
        .into_iter()
        .flat_map(|(units, decimal)| [(units, decimal), (units - 1.0, decimal)])
        .collect();
    if let Some(places) = places {
        // Whole units are never half way between multiples of an odd number, which allows more.
        let (decimal, radius) = (Decimal::new(places, false)?, bound.error * scale(places));
        if radius < ROUNDABLE {
            let units = (2 * (radius as u64) + 1) as f64;
            steps.extend([(units, decimal), (units - 2.0, decimal)]);
        }
    }
    let size = |&(units, decimal): &(f64, Decimal)| units / scale(decimal.exponent);
    steps.retain(|step| step.0 >= 1.0 && size(step) >= power_of_two);
    steps.sort_by(|a, b| size(b).total_cmp(&size(a)));
    let decimals = steps.into_iter().map(|(units, decimal)| Step::Units(units, decimal));
    Ok(decimals.chain((power_of_two > 0.0).then_some(Step::PowerOfTwo(power_of_two))).collect())
}

/// The size that all but a few finite values stay within.
fn usual_magnitude(keys: &[u64], number_type: NumberType) -> f64 {
    let sizes = keys.iter().map(|&key| number_type.to_f64(key).abs());
    let mut sizes: Vec<u64> = sizes.filter(|size| size.is_finite()).map(f64::to_bits).collect();
    match sizes.len().checked_sub(1 + sizes.len() / OUTLIER_SHARE) {
        Some(rank) => f64::from_bits(*sizes.select_nth_unstable(rank).1),
        None => 0.0,
    }
}
