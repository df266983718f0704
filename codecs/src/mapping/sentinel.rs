//! A value far outside the others that stands for "no reading", such as -9999 or 65535.
//!
//! Left among the codes, it costs a long jump there and another back, widens their lanes, and spoils
//! their common divisor. As an [exception](super::patches) it costs only its place.

use alloc::vec::Vec;

use super::sample::{self, WINDOW};
use crate::pack::bits::bit_width;
use crate::simd::{dispatch, extremes};
use crate::{Level, SimdPath};

/// A sentinel lies at least this many usual steps from the nearest other value.
const LEAST_STEPS_AWAY: u64 = 8;

/// When exceptions pay.
struct Limits {
    /// With fewer rows to each run of sentinels, entropy-coding the jumps is smaller.
    rows_a_run: usize,
    /// Each exception takes time to decode.
    rows_an_exception: usize,
    /// They must save one bit in so many.
    bits_a_saved_bit: usize,
}

const BALANCED: Limits = Limits { rows_a_run: 160, rows_an_exception: 32, bits_a_saved_bit: 40 };
const SMALLEST: Limits = Limits { rows_a_run: 24, rows_an_exception: 2, bits_a_saved_bit: 400 };

/// The deltas that the two jumps of a run widen, when they are packed in blocks.
const ROWS_WIDENED: usize = 10;

/// The least or the greatest of `codes`, which is `greatest`, if it is a sentinel.
pub(super) fn find(codes: &[u64], greatest: u64, level: Level, simd: SimdPath) -> Option<u64> {
    let limits = if level == Level::Smallest { SMALLEST } else { BALANCED };
    let sample = sample::windows(codes);
    let is_inner = |code: u64| code != 0 && code != greatest;
    let inner: Vec<u64> = sample.iter().copied().filter(|&code| is_inner(code)).collect();
    let (low, high) = extremes(&inner);
    let (sentinel, gap) =
        if low > greatest - high { (0, low) } else { (greatest, greatest - high) };
    let are_common = limits.rows_an_exception * (sample.len() - inner.len()) >= sample.len();
    if are_common || gap < (high - low) / 4 {
        return None;
    }
    let pairs = sample.chunks(WINDOW).flat_map(|window| window.windows(2));
    let pairs = pairs.filter(|pair| is_inner(pair[0]) && is_inner(pair[1]));
    let mut steps: Vec<u64> = pairs.map(|pair| pair[0].abs_diff(pair[1])).collect();
    let place = steps.len().checked_sub(1)? * 2 / 3;
    // Among values that seldom change, one more run costs less than an exception.
    let usual = Some(*steps.select_nth_unstable(place).1).filter(|&step| step > 0)?;
    let (mut nearest, mut runs) = (u64::MAX, 0);
    dispatch!(simd, |_simd| {
        for (&code, &before) in codes[1..].iter().zip(codes) {
            nearest = nearest.min(code.abs_diff(sentinel).wrapping_sub(1));
            runs += usize::from((code == sentinel) & (before != sentinel));
        }
    });
    let saved_bits = runs * ROWS_WIDENED * bit_width(nearest / usual) as usize;
    let pays = runs * limits.rows_a_run <= codes.len()
        && saved_bits * limits.bits_a_saved_bit >= codes.len() * (bit_width(usual) as usize + 2);
    (nearest / LEAST_STEPS_AWAY >= usual && pays).then_some(sentinel)
}
