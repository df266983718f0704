//! A cheap estimate of what a mapping will cost, from short windows spread over a chunk.

use alloc::vec::Vec;

use crate::base::number::gcd;
use crate::base::wire::zigzag;
use crate::pack::BLOCK;
use crate::pack::bits::bit_width;

/// A block of deltas and the value before it.
pub(super) const WINDOW: usize = BLOCK + 1;
const WINDOWS: usize = 96;

/// Windows of `values`, end to end; or all the values if they are few.
pub(super) fn windows(values: &[u64]) -> Vec<u64> {
    if values.len() <= WINDOWS * WINDOW {
        return values.to_vec();
    }
    let starts = (0..WINDOWS).map(|window| window * (values.len() - WINDOW) / (WINDOWS - 1));
    starts.flat_map(|start| &values[start..start + WINDOW]).copied().collect()
}

/// The bits that delta coding would spend on `integers`, which come from [`windows`].
pub(super) fn delta_bits(integers: &[u64]) -> usize {
    let first = integers.first().copied().unwrap_or(0);
    let mut divisor = 0;
    for integer in integers {
        divisor = gcd(integer.abs_diff(first), divisor);
        if divisor == 1 {
            break;
        }
    }
    scaled_delta_bits(integers, divisor)
}

/// [`delta_bits`] where the common divisor is known, for a sample may suggest too large a one.
pub(super) fn scaled_delta_bits(integers: &[u64], divisor: u64) -> usize {
    let window_bits = |window: &[u64]| {
        let widest =
            window.windows(2).map(|pair| zigzag(pair[1].wrapping_sub(pair[0]) as i64)).max();
        window.len() * bit_width(widest.unwrap_or(0) / divisor.max(1)) as usize
    };
    integers.chunks(WINDOW).map(window_bits).sum()
}
