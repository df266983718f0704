//! Fitting the taps of a [`Linear`] predictor.

use alloc::vec;
use alloc::vec::Vec;

use super::linear::{FRACTION_BITS, Linear, MOST_SHIFT, MOST_TAPS};
use crate::SimdPath;
use crate::pack::bits::bit_width;
use crate::schemes::entropy::coder::log2;
use crate::simd::dispatch;

const TAP_BITS: f32 = 14.0;

/// Deltas of up to this many bits leave room in a sum for the fraction and for overshoot.
const DELTA_BITS: u32 = 18;

/// The rows on which each round is fitted. The first only has to find the weights for the second.
const ROUNDS: [usize; 2] = [3000, 20_000];

/// A predictor of `deltas`, if any tap pays for itself.
pub(crate) fn fit(deltas: &[i64], simd: SimdPath) -> Option<Linear> {
    let mut sizes: Vec<u64> = deltas.iter().step_by(31).map(|delta| delta.unsigned_abs()).collect();
    sizes.sort_unstable();
    let shift =
        bit_width(*sizes.get(sizes.len() * 99 / 100)?).saturating_sub(DELTA_BITS).min(MOST_SHIFT);
    ROUNDS.into_iter().try_fold(Linear { taps: Vec::new(), shift }, |earlier, rows| {
        let taps = dispatch!(simd, |_simd| refine(deltas, &earlier, rows));
        (!taps.is_empty()).then_some(Linear { taps, shift })
    })
}

/// The taps that predict `deltas` best, by least squares on up to `most_rows`. Bits grow with
/// the logarithm of an error, so each row is weighted down by what `earlier` taps leave around it.
#[inline(always)]
fn refine(deltas: &[i64], earlier: &Linear, most_rows: usize) -> Vec<i16> {
    let newest_first: Vec<f64> = deltas.iter().rev().map(|&delta| delta as f64).collect();
    let mut errors = deltas.to_vec();
    earlier.to_residuals(&mut errors);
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
    let with_target = products[0];
    products.iter_mut().zip(with_target).for_each(|(row, product)| row[0] = product);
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
