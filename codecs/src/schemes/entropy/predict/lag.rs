//! Finding how many rows back a page repeats itself: its season, or how many series take turns.

use crate::pack::bits::bit_width;

const SAMPLES: usize = 96;
const CONFIRMING_SAMPLES: usize = 1024;

/// The mean bits of a difference at `lag`, in 256ths, over about `samples` rows.
#[inline(always)]
fn cost(codes: &[u64], lag: usize, samples: usize) -> usize {
    let bits = |row: usize| {
        let before = if row >= lag { row - lag } else { row - 1 };
        bit_width(codes[row].abs_diff(codes[before])) as usize
    };
    let rows = (1..codes.len()).step_by((codes.len() / samples) | 1);
    256 * rows.clone().map(bits).sum::<usize>() / rows.len().max(1)
}

/// The lag up to `most` whose differences are shortest; 1 unless another is clearly better.
#[inline(always)]
pub(super) fn choose(codes: &[u64], most: usize) -> usize {
    let most = most.min(codes.len() / 3);
    if most < 2 {
        return 1;
    }
    // Entry `i` is for the lag `most - i`, so that all lags are one pass over the rows before.
    let mut totals = alloc::vec![0u32; most];
    for row in (most..codes.len()).step_by(((codes.len() - most) / SAMPLES) | 1) {
        for (total, before) in totals.iter_mut().zip(&codes[row - most..row]) {
            *total += bit_width(codes[row].abs_diff(*before));
        }
    }
    let handicapped = |lag: &usize| totals[most - lag] + 4 * bit_width(*lag as u64);
    let best = (1..=most).min_by_key(handicapped).unwrap_or(1);
    let confirm = |lag| cost(codes, lag, CONFIRMING_SAMPLES);
    if best > 1 && confirm(best) * 21 < confirm(1) * 20 { best } else { 1 }
}
