//! Comparing a few rows with every place before them.
//!
//! The comparison is of an *outline*: one byte for each step between neighbouring codes, so that a
//! vector covers many lags at once, and a level or a trend does not hide a match.

use alloc::vec;
use alloc::vec::Vec;

use crate::SimdPath;
use crate::pack::bits::bit_width;
use crate::simd::dispatch;

/// The rows that are compared.
pub(super) const WINDOW: usize = 2 * HALF;

/// The distances of half a window, each at most [`FAR`], add up within a byte.
const HALF: usize = 16;
const FAR: u8 = 15;

/// The bits of a usual step in the outline. One that is half as long counts as near.
const STEP_BITS: u32 = 5;
const STEP_SAMPLES: usize = 127;

/// The lags compared at once.
const GROUP: usize = 64;

pub(super) struct Outline<'a> {
    codes: &'a [u64],
    /// The bits of the median step that is not zero.
    pub step_bits: u32,
    /// Whether neighbours are much more alike than distant rows, as they are within one series.
    pub is_smooth: bool,
    /// Only as far as a probe has needed them.
    bytes: Vec<u8>,
    simd: SimdPath,
}

impl<'a> Outline<'a> {
    pub fn new(codes: &'a [u64], simd: SimdPath) -> Self {
        let median_bits = |apart: usize| {
            let pairs = codes.windows(apart + 1).step_by((codes.len() / STEP_SAMPLES) | 1);
            let sizes = pairs.map(|pair| bit_width(pair[0].abs_diff(pair[apart])));
            let mut sizes: Vec<u32> = sizes.filter(|&bits| bits > 0).collect();
            sizes.sort_unstable();
            sizes.get(sizes.len() / 2).copied().unwrap_or(1)
        };
        let step_bits = median_bits(1);
        let is_smooth = step_bits + 2 <= median_bits(codes.len() / 11);
        let mut bytes = Vec::with_capacity(codes.len());
        bytes.push(0);
        Self { codes, step_bits, is_smooth, bytes, simd }
    }

    #[inline(always)]
    fn draw(&mut self, end: usize) {
        let start = self.bytes.len();
        if end > start {
            let up = STEP_BITS.saturating_sub(self.step_bits);
            let down = self.step_bits.saturating_sub(STEP_BITS);
            self.bytes.resize(end, 0);
            let pairs = self.codes[start..].iter().zip(&self.codes[start - 1..]);
            for (byte, (code, before)) in self.bytes[start..].iter_mut().zip(pairs) {
                *byte = (code.wrapping_sub(*before) << up >> down) as u8;
            }
        }
    }

    /// The lag at which the window from `row` is best matched, if that stands out from the others.
    pub fn best_lag(&mut self, row: usize) -> Option<usize> {
        if row < GROUP || row + WINDOW > self.codes.len() {
            return None;
        }
        dispatch!(self.simd, |_simd| {
            self.draw(row + WINDOW);
            let distances = distances(&self.bytes, row);
            let (mut least, mut sum) = (u8::MAX, 0u32);
            for &distance in &distances {
                least = least.min(distance);
                sum += u32::from(distance);
            }
            let (least, mean) = (u32::from(least), sum / distances.len() as u32);
            // Multiples of a stride match about as well, and leave more rows without a match.
            let is_near = |distance: &u8| *distance <= (least + (mean - least) / 6) as u8;
            let has_near = |group: &[u8]| group.iter().fold(false, |any, each| any | is_near(each));
            let groups = distances.rchunks(GROUP).position(has_near)?;
            let rest = distances.iter().rev().skip(groups * GROUP).position(is_near)?;
            (5 * least < 4 * mean).then_some(groups * GROUP + rest + 1)
        })
    }
}

/// For each row before `row`, how far the window from there is from the window from `row`.
#[inline(always)]
fn distances(bytes: &[u8], row: usize) -> Vec<u8> {
    let mut distances = vec![0; row];
    let window = &bytes[row..row + WINDOW];
    for start in (0..row).step_by(GROUP) {
        let start = start.min(row - GROUP);
        let earlier = &bytes[start..start + GROUP + WINDOW];
        let mut halves = [[0u8; GROUP]; 2];
        for (half, sums) in halves.iter_mut().enumerate() {
            for place in half * HALF..(half + 1) * HALF {
                for (sum, &byte) in sums.iter_mut().zip(&earlier[place..place + GROUP]) {
                    let distance = (byte.wrapping_sub(window[place]) as i8).unsigned_abs();
                    *sum = sum.wrapping_add(distance.min(FAR));
                }
            }
        }
        for (lane, distance) in distances[start..start + GROUP].iter_mut().enumerate() {
            *distance = ((u16::from(halves[0][lane]) + u16::from(halves[1][lane]) + 1) >> 1) as u8;
        }
    }
    distances
}
