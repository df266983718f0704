//! Floats that are evenly spaced by a step that is no whole number of decimal units: a converter's
//! counts times its gain, knots in metres a second, minutes of arc in degrees.
//!
//! The integer `k` stands for `k * step + phase` units, which are rounded if the values were printed.

use alloc::vec::Vec;

use super::decimal::{Decimal, ROUNDER, UNIT_LIMIT};
use crate::Result;
use crate::base::error::ensure;
use crate::base::wire::Cursor;

/// A step must be this many times the error of a value to be told from chance.
pub(super) const LEAST_STEP: f64 = 8.0;

/// Fewer distinct values prove nothing, and ranks suit them.
const LEAST_VALUES: usize = 48;

/// The shortest gaps may be up to so many steps.
const MOST_STEPS_IN_GAP: u32 = 3;

/// Below this no point overflows, which fused and plain arithmetic would not do alike.
const MOST_STEP: f64 = 1e200;

const BISECTIONS: usize = 24;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Lattice {
    pub decimal: Decimal,
    /// Whether units are rounded to whole ones. If not, the exponent is zero.
    pub rounds: bool,
    pub step: f64,
    pub phase: f64,
}

impl Lattice {
    pub fn write(self, out: &mut Vec<u8>) {
        out.extend(self.rounds.then_some(self.decimal.exponent));
        out.extend([self.step, self.phase].map(f64::to_le_bytes).as_flattened());
    }

    pub fn read(input: &mut Cursor, rounds: bool, via_single: bool) -> Result<Self> {
        let decimal = Decimal::new(if rounds { input.byte()? } else { 0 }, via_single)?;
        let (step, phase) =
            (f64::from_le_bytes(input.array()?), f64::from_le_bytes(input.array()?));
        ensure(step > 0.0 && step.is_finite() && phase.is_finite(), "a lattice is impossible")?;
        Ok(Self { decimal, rounds, step, phase })
    }

    /// Adding this and taking it away again rounds units as they should be.
    #[inline(always)]
    pub fn rounder(self) -> f64 {
        if self.rounds { ROUNDER } else { 0.0 }
    }

    #[inline(always)]
    pub fn units_of(self, point: f64) -> f64 {
        point * self.step + self.phase + self.rounder() - self.rounder()
    }

    /// The point nearest to `value`, or zero if that is out of range.
    #[inline(always)]
    pub fn point_of(self, value: f64) -> f64 {
        let units = if self.rounds { self.decimal.units_of(value).1 } else { value };
        let point = (units - self.phase) * (1.0 / self.step);
        let most = if self.rounds { UNIT_LIMIT / self.step / 2.0 } else { UNIT_LIMIT / 2.0 };
        if point.abs() < most { round(point) } else { 0.0 }
    }

    /// The lattices that most of the ascending, distinct `units` may lie on, each within `error`.
    pub fn fit(units: &[f64], error: f64, decimal: Decimal, rounds: bool) -> Vec<Self> {
        if units.len() < LEAST_VALUES {
            return Vec::new();
        }
        let mut gaps: Vec<f64> = units.windows(2).map(|pair| pair[1] - pair[0]).collect();
        // Not the very shortest, which a stray value may have made.
        let short = *gaps.select_nth_unstable_by(units.len() / 32, f64::total_cmp).1;
        let steps = (1..=MOST_STEPS_IN_GAP).map(|steps| short / f64::from(steps));
        let mut steps = steps.take_while(|&step| step >= LEAST_STEP * error);
        let Some((points, step)) = steps.find_map(|step| number(units, &gaps, step, error)) else {
            return Vec::new();
        };
        let (step, phase) = tightest_line(&points, step, error);
        let mut lattices = Vec::from([Self { decimal, rounds, step, phase }]);
        // A plain product is met to the last bit only by the very factor that made it.
        if !rounds && phase.abs() < step / 64.0 {
            let ratios =
                points.iter().filter(|point| point.0 != 0.0).map(|point| point.1 / point.0);
            let (least, most) = ratios
                .fold((f64::MAX, 0.0), |(least, most), ratio| (ratio.min(least), ratio.max(most)));
            let factor = (least + most) / 2.0;
            let near = [factor, factor.next_up(), factor.next_down()];
            lattices.extend(near.map(|step| Self { decimal, rounds, step, phase: 0.0 }));
        }
        let is_sound = |step: f64, phase: f64| {
            (f64::MIN_POSITIVE..MOST_STEP).contains(&step) && phase.abs() <= step
        };
        lattices.retain(|lattice| is_sound(lattice.step, lattice.phase));
        lattices
    }
}

#[inline(always)]
fn round(value: f64) -> f64 {
    value + ROUNDER - ROUNDER
}

/// Pairs `units` with their points, if most lie about `rough` apart, and gives a better step.
///
/// It works outward from where they are densest, so that the step is known well enough by the time
/// that a long gap must be counted.
fn number(units: &[f64], gaps: &[f64], rough: f64, error: f64) -> Option<(Vec<(f64, f64)>, f64)> {
    const DENSE: usize = 16;
    let (mut length, mut steps, mut count) = (0.0, 0.0, 0u32);
    for &gap in gaps.iter().filter(|&&gap| gap < 3.5 * rough) {
        let whole = round(gap / rough);
        if whole > 0.0 && (gap - whole * rough).abs() <= 2.0 * error * (1.0 + whole) {
            (length, steps, count) = (length + gap, steps + whole, count + 1);
        }
    }
    // The step is as sure as if it had been measured across this many points.
    let (mut step, mut sure) = (length / steps, steps / f64::from(count.isqrt()));
    let width = |&first: &usize| units[first + DENSE] - units[first];
    let densest = (0..units.len() - DENSE).min_by(|a, b| width(a).total_cmp(&width(b)))?;
    let (mut below, mut above) = (densest + DENSE / 2, densest + DENSE / 2 + 1);
    let mut ends = [(0.0, units[below]); 2];
    let (mut points, mut strays) = (Vec::from([ends[0]]), 0);
    while points.len() + strays < units.len() {
        let down = below.checked_sub(1).map_or(f64::MAX, |next| ends[0].1 - units[next]);
        let is_up = units.get(above).is_some_and(|next| next - ends[1].1 <= down);
        (below, above) = if is_up { (below, above + 1) } else { (below.checked_sub(1)?, above) };
        let (value, end) = (units[if is_up { above - 1 } else { below }], ends[usize::from(is_up)]);
        let whole = round((value - end.1) / step);
        let slack = 2.0 * error * (1.0 + whole.abs() / sure);
        if slack >= step / 2.0 {
            break;
        }
        if whole != 0.0 && (value - end.1 - whole * step).abs() <= slack {
            ends[usize::from(is_up)] = (end.0 + whole, value);
            points.push((end.0 + whole, value));
        } else {
            strays += 1;
        }
        if strays > 3 + points.len() / 16 {
            return None;
        }
        if ends[1].0 - ends[0].0 > sure {
            sure = ends[1].0 - ends[0].0;
            step = (ends[1].1 - ends[0].1) / sure;
        }
    }
    let origin = round(points[0].1 / step);
    points.iter_mut().for_each(|point| point.0 += origin);
    (points.len() >= LEAST_VALUES).then_some((points, step))
}

/// The step and phase whose worst miss of `points` is least. It is close to `step`.
fn tightest_line(points: &[(f64, f64)], step: f64, error: f64) -> (f64, f64) {
    // The lowest and the highest miss, each with its point.
    let misses = |step: f64| {
        let misses = points.iter().map(|&(point, units)| (units - point * step, point));
        misses.fold([(f64::MAX, 0.0), (f64::MIN, 0.0)], |[low, high], miss| {
            [if miss.0 < low.0 { miss } else { low }, if miss.0 > high.0 { miss } else { high }]
        })
    };
    let reach = points.iter().fold(1.0, |far, point| (point.0 - points[0].0).abs().max(far));
    let (mut step, mut change) = (step, 2.0 * error / reach);
    for _ in 0..BISECTIONS {
        let [low, high] = misses(step);
        step += change.copysign(high.1 - low.1);
        change /= 2.0;
    }
    let [low, high] = misses(step);
    (step, (low.0 + high.0) / 2.0)
}
