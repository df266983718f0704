//! A linear predictor of each delta from up to 32 before it, with one set of taps for a chunk.
//!
//! ```text
//! residual = delta - ((sum of tap[j] * delta j + 1 rows before) + 512 >> 10)     wrapping at 64 bits
//! ```
//!
//! Deltas before the start of a page count as zero.

use alloc::vec;
use alloc::vec::Vec;

use crate::entropy::coder::log2;

pub(crate) const MOST_TAPS: usize = 32;
const FRACTION_BITS: u32 = 10;
const HALF: i64 = 1 << (FRACTION_BITS - 1);

/// Deltas restored together: the taps that reach before them are applied as vectors.
const BLOCK: usize = 4;

const TAP_BITS: f32 = 14.0;

/// Replaces the `deltas` of a page with their residuals.
#[inline(always)]
pub(super) fn to_residuals(taps: &[i16], deltas: &mut [i64]) {
    let mut sums = vec![HALF; deltas.len()];
    for (back, &tap) in taps.iter().enumerate() {
        for (sum, delta) in sums.get_mut(back + 1..).unwrap_or_default().iter_mut().zip(&*deltas) {
            *sum = sum.wrapping_add(delta.wrapping_mul(tap.into()));
        }
    }
    for (delta, sum) in deltas.iter_mut().zip(sums) {
        *delta = delta.wrapping_sub(sum >> FRACTION_BITS);
    }
}

/// Replaces `residuals` with the codes that follow `first`.
#[inline(always)]
pub(super) fn to_codes(taps: &[i16], first: u64, residuals: &mut [u64]) {
    match taps.len() {
        0..=4 => restore::<4>(taps, first, residuals),
        5..=8 => restore::<8>(taps, first, residuals),
        9..=16 => restore::<16>(taps, first, residuals),
        _ => restore::<MOST_TAPS>(taps, first, residuals),
    }
}

#[inline(always)]
fn restore<const TAPS: usize>(taps: &[i16], mut code: u64, residuals: &mut [u64]) {
    let tap = |back: usize| i64::from(taps.get(back).copied().unwrap_or(0));
    let near: [i64; BLOCK] = core::array::from_fn(tap);
    // What a delta in each place of a block adds to the sums of the rows after that block.
    let far: [[i64; TAPS]; BLOCK] =
        core::array::from_fn(|place| core::array::from_fn(|ahead| tap(ahead + BLOCK - 1 - place)));
    let mut pending = [0i64; TAPS];
    let mut step = |block: &mut [u64; BLOCK]| {
        let mut deltas = [0i64; BLOCK];
        for place in 0..BLOCK {
            let mut sum = pending[place].wrapping_add(HALF);
            for before in 0..place {
                sum = sum.wrapping_add(deltas[before].wrapping_mul(near[place - before - 1]));
            }
            deltas[place] = (block[place] as i64).wrapping_add(sum >> FRACTION_BITS);
            code = code.wrapping_add_signed(deltas[place]);
            block[place] = code;
        }
        for ahead in 0..TAPS {
            let mut sum = if ahead + BLOCK < TAPS { pending[ahead + BLOCK] } else { 0 };
            for place in 0..BLOCK {
                sum = sum.wrapping_add(deltas[place].wrapping_mul(far[place][ahead]));
            }
            pending[ahead] = sum;
        }
    };
    let mut last = [0; BLOCK];
    let (blocks, rest) = residuals.as_chunks_mut();
    last[..rest.len()].copy_from_slice(rest);
    for block in blocks.iter_mut().chain([&mut last]) {
        step(block);
    }
    rest.copy_from_slice(&last[..rest.len()]);
}

/// The taps that predict `deltas` best, by least squares on up to `most_rows`. Bits grow with
/// the logarithm of an error, so each row is weighted down by what `earlier` taps leave around it.
#[inline(always)]
pub(crate) fn fit(deltas: &[i64], earlier: &[i16], most_rows: usize) -> Vec<i16> {
    let newest_first: Vec<f64> = deltas.iter().rev().map(|&delta| delta as f64).collect();
    let mut errors = deltas.to_vec();
    to_residuals(earlier, &mut errors);
    let stride = deltas.len().div_ceil(most_rows) | 1;
    let equation = |row: usize| {
        let size = |error: &i64| error.unsigned_abs() as f64;
        let recent = errors[row - 8..row].iter().map(size).sum::<f64>() / 8.0 + 0.5;
        let weight = 1.0 / (recent * recent + size(&errors[row]) * size(&errors[row]) / 3.0);
        Some((weight, newest_first[deltas.len() - 1 - row..].first_chunk()?))
    };
    let equations: Vec<(f64, &[f64; MOST_TAPS + 1])> =
        (MOST_TAPS..deltas.len()).step_by(stride).filter_map(equation).collect();

    let mut products = [[0.0; MOST_TAPS + 1]; MOST_TAPS + 1];
    // A batch stays in the cache while each row of sums stays in registers.
    for batch in equations.chunks(64) {
        for (index, products) in products.iter_mut().enumerate() {
            let mut sums = [0.0; MOST_TAPS];
            for &(weight, window) in batch {
                let left = window[index] * weight;
                sums.iter_mut().zip(&window[1..]).for_each(|(sum, right)| *sum += left * right);
            }
            products[1..].iter_mut().zip(sums).for_each(|(product, sum)| *product += sum);
        }
    }
    products[0][0] = equations.iter().map(|(weight, window)| weight * window[0] * window[0]).sum();
    for tap in 1..=MOST_TAPS {
        products[tap][0] = products[0][tap];
    }
    solve(&products, deltas.len())
}

/// Solves the normal equations, whose first row is of the target, with as many taps as pay.
fn solve(products: &[[f64; MOST_TAPS + 1]; MOST_TAPS + 1], rows: usize) -> Vec<i16> {
    let mut system: Vec<_> = products[1..].to_vec();
    let (mut error, mut best) = (products[0][0], (0.0, 0));
    // Eliminating one more tap shows what it takes off the squared error.
    for tap in 0..MOST_TAPS {
        system[tap][tap + 1] += products[tap + 1][tap + 1] * 1e-9 + 1e-9;
        let pivot = system[tap];
        error -= pivot[0] * pivot[0] / pivot[tap + 1];
        if !(pivot[tap + 1] > 0.0 && error > 0.0) {
            break;
        }
        for equation in &mut system[tap + 1..] {
            let factor = equation[tap + 1] / pivot[tap + 1];
            equation.iter_mut().zip(pivot).for_each(|(term, pivot)| *term -= factor * pivot);
        }
        let gain = log2((products[0][0] / error).max(1.0) as f32) / 2.0 * rows as f32;
        // Beyond its own bits a tap costs time, and some of what it gains is chance.
        let saving = gain - (tap + 1) as f32 * (TAP_BITS + rows as f32 / 2000.0);
        if saving > best.0 {
            best = (saving, tap + 1);
        }
    }
    let mut taps = vec![0.0; best.1];
    for tap in (0..best.1).rev() {
        let known: f64 = (tap + 1..best.1).map(|later| system[tap][later + 1] * taps[later]).sum();
        taps[tap] = (system[tap][0] - known) / system[tap][tap + 1];
    }
    // Carrying each rounding error on keeps the sum of the taps, which matters most.
    let mut carried = 0.0;
    let round = |tap: f64| {
        let exact = tap * f64::from(1 << FRACTION_BITS) + carried;
        let rounded = (exact + 0.5f64.copysign(exact)) as i16;
        carried = exact - f64::from(rounded);
        rounded
    };
    taps.into_iter().map(round).collect()
}
