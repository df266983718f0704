//! Stretches of rows that look back equally far, and the differences that they define.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use crate::simd::Lane;

/// With a shorter lag, cutting a span into pieces for vectors costs more than it gains.
const LEAST_VECTOR_LAG: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Span {
    pub len: usize,
    /// Zero for fresh codes, and never more than the span's first row.
    pub lag: usize,
}

/// The rows and the lag of each of `spans`.
pub(super) fn rows(spans: &[Span]) -> impl Iterator<Item = (Range<usize>, usize)> {
    spans.iter().scan(0, |end, span| {
        *end += span.len;
        Some((*end - span.len..*end, span.lag))
    })
}

/// Each value less the one that it looks back to, and zero in fresh rows.
#[inline(always)]
pub(super) fn differences(values: &[u64], spans: &[Span]) -> Vec<u64> {
    let mut out = vec![0; values.len()];
    for (rows, lag) in rows(spans).filter(|(_, lag)| *lag > 0) {
        let pairs = values[rows.clone()].iter().zip(&values[rows.start - lag..]);
        for (difference, (value, earlier)) in out[rows].iter_mut().zip(pairs) {
            *difference = value.wrapping_sub(*earlier);
        }
    }
    out
}

/// Undoes [`differences`] in place, given the values of the fresh rows.
#[inline(always)]
pub(super) fn accumulate<L: Lane>(values: &mut [L], spans: &[Span]) {
    let add = |value: L, earlier: L| L::truncate(value.widen().wrapping_add(earlier.widen()));
    for (rows, lag) in rows(spans).filter(|(_, lag)| *lag > 0) {
        if lag < LEAST_VECTOR_LAG {
            rows.for_each(|row| values[row] = add(values[row], values[row - lag]));
            continue;
        }
        for start in rows.clone().step_by(lag) {
            let (before, piece) = values[..rows.end].split_at_mut(start);
            for (value, &earlier) in piece.iter_mut().zip(&before[start - lag..]) {
                *value = add(*value, earlier);
            }
        }
    }
}
