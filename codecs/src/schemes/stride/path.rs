//! What rows would cost at a lag, and the cheapest path for a block through a band of lags.

use alloc::vec::Vec;
use core::ops::Range;

use super::probe::Outline;
use super::span::Span;
use crate::SimdPath;
use crate::simd::dispatch;

pub(super) const BLOCK: usize = 64;

/// The rows after a block that its path takes into account, so that a late change is not missed.
pub(super) const LOOK_AHEAD: usize = 8;
const MOST_ROWS: usize = BLOCK + LOOK_AHEAD;

/// The lags that a path may move among.
pub(super) const BAND: usize = 32;

/// Costs are in quarters of a bit.
pub(super) const BIT: u32 = 4;
const SPAN_COST: u32 = 8 * BIT;

/// Marks leave so many bits to a usual step, and the rest of their 32 to longer ones.
const MARK_STEP_BITS: u32 = 20;

/// Stands for the rows before the first, and is unlike any usual mark.
const NO_MARK: i32 = 0x5bd1_e995;

/// A path's state is one number, so that the least is the cheapest: from the top its cost, the row
/// at which its last span starts, and that span's place in the band.
const COST_SHIFT: u32 = 16;
const ROW_SHIFT: u32 = 8;

/// Measures codes by their *marks*: 32 of their bits, or of the bits of their steps.
#[derive(Clone, Copy)]
pub(super) struct Gauge<'a> {
    codes: &'a [u64],
    shift: u32,
    /// A season's shape may return at another level.
    of_steps: bool,
    simd: SimdPath,
}

/// About the cost of a difference: a float's exponent and top bits are its logarithm.
#[inline(always)]
fn cost(mark: i32, earlier: i32) -> u32 {
    let size = (mark.wrapping_sub(earlier) as f32).abs();
    ((size + size + 1.0).to_bits() >> 21).wrapping_sub(127 * BIT)
}

#[inline(always)]
fn around(marks: &[i32], centre: i32) -> u32 {
    marks.iter().fold(0, |sum, &mark| sum.wrapping_add(cost(mark, centre)))
}

/// The median of a few of `marks`.
#[inline(always)]
fn usual(marks: &[i32]) -> i32 {
    let mut few: [i32; 5] = core::array::from_fn(|pick| marks[pick * (marks.len() - 1) / 4]);
    few.sort_unstable();
    few[2]
}

impl<'a> Gauge<'a> {
    pub fn new(codes: &'a [u64], outline: &Outline, of_steps: bool, simd: SimdPath) -> Self {
        Self { codes, shift: outline.step_bits.saturating_sub(MARK_STEP_BITS), of_steps, simd }
    }

    pub fn len(&self) -> usize {
        self.codes.len()
    }

    /// The marks of the rows that lie `lag` before `rows`, which are at most `N`.
    #[inline(always)]
    fn marks<const N: usize>(&self, rows: Range<usize>, lag: usize) -> [i32; N] {
        let mut marks = [NO_MARK; N];
        let missing = (lag + usize::from(self.of_steps)).saturating_sub(rows.start);
        if missing < rows.len() {
            let (start, marks) = (rows.start + missing - lag, &mut marks[missing..rows.len()]);
            let keep = if self.of_steps { u64::MAX } else { 0 };
            let before = &self.codes[start - usize::from(self.of_steps)..];
            for ((mark, code), before) in marks.iter_mut().zip(&self.codes[start..]).zip(before) {
                *mark = (code.wrapping_sub(before & keep) as i64 >> self.shift) as i32;
            }
        }
        marks
    }

    /// The cost of at most a block of `rows` at `lag`.
    pub fn at(&self, rows: Range<usize>, lag: usize) -> u32 {
        dispatch!(self.simd, |_simd| {
            let marks = self.marks::<BLOCK>(rows.clone(), 0);
            let earlier = self.marks::<BLOCK>(rows.clone(), lag);
            marks.iter().zip(earlier).fold(0u32, |sum, (&a, b)| sum.wrapping_add(cost(a, b)))
        })
    }

    /// The cost of at most a block of `rows` without a stride: of the codes or their steps, each
    /// against the one before or a usual one.
    pub fn alone(&self, rows: Range<usize>) -> u32 {
        let len = rows.len();
        dispatch!(self.simd, |_simd| {
            let codes = Self { of_steps: false, ..*self };
            let marks = codes.marks::<{ BLOCK + 2 }>(rows.start..rows.end + 2, 2);
            let steps: [i32; BLOCK + 1] =
                core::array::from_fn(|row| marks[row + 1].wrapping_sub(marks[row]));
            let (marks, steps, before) = (&marks[2..len + 2], &steps[1..=len], &steps[..len]);
            let slope =
                steps.iter().zip(before).fold(0, |sum: u32, (&a, &b)| sum.wrapping_add(cost(a, b)));
            let by_steps = around(steps, 0).min(around(steps, usual(steps)));
            slope.min(by_steps).min(around(marks, usual(marks)))
        })
    }

    /// The cheapest spans for at most a block of `rows`, with lags near `centre`, and their cost.
    pub fn path(&self, rows: Range<usize>, centre: usize) -> (u32, Vec<Span>) {
        let longest = centre.saturating_sub(BAND / 2).max(1) + BAND - 1;
        let seen = rows.start..self.len().min(rows.end + LOOK_AHEAD);
        let mut best = [0; MOST_ROWS];
        dispatch!(self.simd, |_simd| {
            let marks = self.marks::<MOST_ROWS>(seen.clone(), 0);
            let earlier = self.marks::<{ MOST_ROWS + BAND }>(seen.start..seen.end + BAND, longest);
            let first = |place: usize| SPAN_COST * u32::from(longest - place != centre);
            let mut states: [u32; BAND] =
                core::array::from_fn(|place| first(place) << COST_SHIFT | place as u32);
            let mut changed = u32::MAX << ROW_SHIFT;
            for row in 0..seen.len() {
                let (earlier, mut least) = (&earlier[row..row + BAND], u32::MAX);
                for place in 0..BAND {
                    let state = states[place].min(changed | place as u32);
                    states[place] =
                        state.wrapping_add(cost(marks[row], earlier[place]) << COST_SHIFT);
                    least = least.min(states[place]);
                }
                best[row] = least;
                changed = ((least >> COST_SHIFT) + SPAN_COST) << COST_SHIFT
                    | (row as u32 + 1) << ROW_SHIFT;
            }
        });
        let (mut spans, mut end) = (Vec::new(), seen.len());
        while end > 0 {
            let [place, start, ..] = best[end - 1].to_le_bytes().map(usize::from);
            if start < rows.len() {
                spans.push(Span { len: end.min(rows.len()) - start, lag: longest - place });
            }
            end = start;
        }
        spans.reverse();
        (best[rows.len() - 1] >> COST_SHIFT, spans)
    }
}
