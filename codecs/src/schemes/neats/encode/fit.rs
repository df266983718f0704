//! The longest piece of one kind that stays in a corridor (Theorem 1).
//!
//! A change of variables turns each row's two bounds into a [`Gate`] for a line. A kind with two
//! terms has three parameters; passing it through the first row's middle leaves two.

use alloc::vec;
use alloc::vec::Vec;

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::corridor::{ABOVE_BOTTOM, ABOVE_TOP, Corridor};
use super::hull::{Gate, Hulls};
use crate::SimdPath;
use crate::schemes::neats::curve::Curve;
use crate::schemes::neats::kind::Kind;
use crate::schemes::neats::real::{LANES, counting_from, exp2};
use crate::simd::dispatch;

/// A piece ends where it has moved this many steps, while doubles still resolve parts of a step.
pub(super) const FARTHEST: u64 = 1 << 47;

const QUARTERS: f64 = 4.0;

/// For each row of a piece: the gate's `t`, and the factor of its bounds if the kind has two terms.
#[derive(Clone, Default)]
struct Axis {
    ts: Vec<f64>,
    factors: Vec<f64>,
}

pub(super) struct Fitter {
    hulls: Hulls,
    /// By kind.
    axes: Vec<Axis>,
    simd: SimdPath,
}

impl Fitter {
    pub fn new(kinds: &[Kind], longest_page: usize, simd: SimdPath) -> Self {
        let mut axes = vec![Axis::default(); Kind::ALL.len()];
        dispatch!(simd, |simd| for &kind in kinds {
            let axis = &mut axes[kind as usize];
            for row in (0..longest_page).step_by(LANES) {
                let x = counting_from(simd, row);
                let first = kind.first_term().at(x);
                match kind.second_term() {
                    None => axis.ts.extend(first.to_array()),
                    Some(second) => {
                        axis.ts.extend((second.at(x) / first).to_array());
                        axis.factors.extend((f64x8::splat(simd, 1.0) / first).to_array());
                    }
                }
            }
        });
        Self { hulls: Hulls::new(longest_page), axes, simd }
    }

    /// The length and curve of the longest piece from row `start`. It has at least one row.
    #[inline(always)]
    pub fn longest(&mut self, kind: Kind, corridor: &Corridor, start: usize) -> (usize, Curve) {
        let (origin, end) = (corridor.tops[start], corridor.tops.len());
        if kind == Kind::Constant {
            let (mut floor, mut ceiling) = (0, u64::MAX);
            let level = corridor.rows(start..end).take_while(|&(top, depth)| {
                (floor, ceiling) = (floor.max(top.saturating_sub(depth.into())), ceiling.min(top));
                floor <= ceiling
            });
            return (level.count(), Curve::FLAT);
        }
        let near = corridor.rows(start..end).take_while(|row| row.0.abs_diff(origin) < FARTHEST);
        if kind.is_exponential() {
            let logs = corridor.log_lows[start..].iter().zip(&corridor.log_highs[start..]);
            let bounds = logs.zip(near).map(|((&low, &high), _)| (low, high));
            let (len, [power, first, second]) = self.solve(kind, bounds);
            let amplitude = dispatch!(self.simd, |simd| exp2(f64x8::splat(simd, power))[0]);
            return (len, Curve { kind, first, second, amplitude: QUARTERS * amplitude });
        }
        let bounds = near.map(|(top, depth)| {
            let top = top.wrapping_sub(origin) as i64 as f64;
            (top - (f64::from(depth) - ABOVE_BOTTOM), top + ABOVE_TOP)
        });
        let (len, [_, first, second]) = self.solve(kind, bounds);
        (len, Curve { kind, first: QUARTERS * first, second: QUARTERS * second, amplitude: 0.0 })
    }

    /// The most `bounds` that a constant plus the kind's terms can meet, and the three coefficients.
    #[inline(always)]
    fn solve(
        &mut self,
        kind: Kind,
        mut bounds: impl Iterator<Item = (f64, f64)>,
    ) -> (usize, [f64; 3]) {
        let Axis { ts, factors } = &self.axes[kind as usize];
        if kind.second_term().is_none() {
            let gates = bounds.zip(ts).map(|((low, high), &t)| Gate { t, low, high });
            let (len, line) = self.hulls.pierce(gates);
            return (len, [line.intercept, line.slope, 0.0]);
        }
        let anchor = bounds.next().map_or(0.0, |(low, high)| 0.5 * (low + high));
        let gates =
            bounds.zip(ts[1..].iter().zip(&factors[1..])).map(|((low, high), (&t, factor))| Gate {
                t,
                low: (low - anchor) * factor,
                high: (high - anchor) * factor,
            });
        let (len, line) = self.hulls.pierce(gates);
        (len + 1, [anchor, line.intercept, line.slope])
    }
}
