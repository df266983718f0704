//! From an edge of the path to a fragment that is right in the decoder's own arithmetic.
//!
//! Fitting is done in doubles and only proposes. Here the rounded function is evaluated as the
//! decoder will, and is kept only if some level puts every row in its corridor.

use alloc::vec::Vec;
use core::ops::Range;

use fearless_simd::prelude::*;

use super::corridor::Corridor;
use super::partition::Edge;
use crate::SimdPath;
use crate::pack::bits::bit_width;
use crate::schemes::neats::curve::{Curve, Function, Trend};
use crate::schemes::neats::kind::Kind;
use crate::schemes::neats::layout::{Fragment, Frame, band, coarseness};
use crate::schemes::neats::real::{LANES, counting_from};
use crate::simd::{dispatch, extremes};

/// In quarters. Twice what fitting allows, and within what a [`Trend`] computes and bounds.
const FARTHEST: u64 = 8 * super::fit::FARTHEST;

/// Places `function` in the corridor of `rows`, which `corridor` yields as tops and depths. Returns
/// the fragment and the quarters by which it could move, or `None` if it does not fit.
#[inline(always)]
fn place<S: Simd>(
    simd: S,
    function: Function,
    rows: Range<usize>,
    width: u32,
    corridor: impl Iterator<Item = (u64, u32)>,
) -> Option<(Fragment, u64)> {
    let trend = function.trend(simd, rows.len());
    let (mut origin, mut moves) = (0, [0; LANES]);
    // Bounds on the quarters from `origin` to the curve's first row.
    let (mut lowest, mut highest) = (i64::MIN, i64::MAX);
    for (row, (top, depth)) in corridor.enumerate() {
        if row % LANES == 0 {
            moves = (trend.at(counting_from(simd, row)) - Trend::BIAS).to_array();
            origin = if row == 0 { top } else { origin };
        }
        let moved = moves[row % LANES] as i64;
        if top.abs_diff(origin) >= FARTHEST / 4 || moved.unsigned_abs() >= FARTHEST {
            return None;
        }
        let top = 4 * top.wrapping_sub(origin) as i64 - moved;
        (lowest, highest) = (lowest.max(top - 4 * i64::from(depth)), highest.min(top + 3));
    }
    let room = u64::try_from(highest - lowest).ok()?;
    // The middle halves the errors of NeaTS-L, and is as good as any place for residuals.
    let quarters = lowest + (room / 2) as i64;
    let level = origin.checked_add_signed((quarters >> 2) + band(width) as i64)?;
    let phase = if function.kind == Kind::Constant { 0 } else { quarters as u64 % 4 };
    Some((Fragment { rows, width, level, phase, function }, room))
}

/// The narrowest constant fragment, which always exists.
#[inline(always)]
fn constant(rows: Range<usize>, codes: &[u64], frame: Frame) -> Fragment {
    let (least, greatest) = extremes(&codes[rows.clone()]);
    let (least, greatest) = (least - frame.least, greatest - frame.least);
    let fits = |&width: &u32| {
        (greatest >> coarseness(width)) - (least >> coarseness(width)) <= band(width)
    };
    let width = (bit_width(greatest - least)..64).find(fits).unwrap_or(64);
    Fragment {
        rows,
        width,
        level: greatest >> coarseness(width),
        phase: 0,
        function: Function::FLAT,
    }
}

/// The fragments that hold `codes` exactly, each as narrow as its curve allows.
pub(super) fn exactly(
    edges: &[Edge],
    codes: &[u64],
    frame: Frame,
    simd: SimdPath,
) -> Vec<Fragment> {
    let mut fragments = Vec::with_capacity(edges.len());
    dispatch!(simd, |simd| for Edge { rows, pair, curve, shift } in edges {
        let mut best = constant(rows.clone(), codes, frame);
        let mut width = pair.width.min(best.width.saturating_sub(1));
        while pair.kind != Kind::Constant && width < best.width {
            let magnified =
                curve.magnified(coarseness(pair.width) as i32 - coarseness(width) as i32);
            let corridor = codes[rows.clone()].iter().map(|code| {
                (code.wrapping_sub(frame.least) >> coarseness(width), band(width) as u32)
            });
            match place(simd, magnified.quantise(*shift, rows.len()), rows.clone(), width, corridor)
            {
                Some((fragment, room)) => {
                    best = fragment;
                    width -= u32::from(width > 0 && room >= 2 * (band(width) + 1));
                }
                None if width == pair.width => width += 1,
                None => break,
            }
        }
        fragments.push(best);
    });
    fragments
}

/// Fragments without residuals that stay in `corridor`.
pub(super) fn within(edges: Vec<Edge>, corridor: &Corridor, simd: SimdPath) -> Vec<Fragment> {
    let (mut fragments, mut pending) = (Vec::with_capacity(edges.len()), edges);
    pending.reverse();
    dispatch!(simd, |simd| while let Some(edge) = pending.pop() {
        let Edge { rows, shift, .. } = &edge;
        // A constant fits any one row, so halving ends.
        let curve = if rows.len() == 1 { Curve::FLAT } else { edge.curve };
        let function = curve.quantise(*shift, rows.len());
        match place(simd, function, rows.clone(), 0, corridor.rows(rows.clone())) {
            Some((fragment, _)) => fragments.push(fragment),
            None => {
                let half = rows.len() / 2;
                pending.push(Edge {
                    rows: rows.start + half..rows.end,
                    shift: shift + half,
                    ..edge
                });
                pending.push(Edge { rows: rows.start..rows.start + half, ..edge });
            }
        }
    });
    fragments
}
