//! The FIRE forecaster on a page: predict each delta as a learned multiple of the one before.
//!
//! The page is cut into [`LANES`] consecutive stretches with a forecaster each, and transposed so
//! that one vector steps many of them. With the coefficient `a` in 128ths,
//!
//! ```text
//! error = delta - floor((a * previous + 64) / 128)          wrapping at the lane width
//! ```
//!
//! As in the paper, every second sample votes and `a` moves once a block. Two things differ. A vote
//! is `sign(error) * sign(previous)`, not `sign(error) * previous`, whose pace depends on how much
//! of the lane the data fills and is nil at 32 bits. And a lane is too short to learn from scratch,
//! so the page stores a fitted starting coefficient and the delta before each lane.

use alloc::vec::Vec;

use fearless_simd::prelude::*;

use super::transpose;
use crate::base::error::ensure;
use crate::base::wire::{self, Cursor};
use crate::base::workspace::Scratch;
use crate::pack::BLOCK;
use crate::pack::bits::{BitWriter, bit_width, read_bits};
use crate::simd::{Lane, dispatch, rounded_high_product, unzigzag};
use crate::{Result, SimdPath};

/// Part of the format: it does not follow the CPU's vector width.
const LANES: usize = 32;
const FRACTION_BITS: u32 = 7;
const ONE: i64 = 1 << FRACTION_BITS;

/// The starting coefficient is stored in eighths.
const START_UNIT: i64 = ONE / 8;
const FIT_SAMPLES: usize = 256;

/// The deltas in each lane: a multiple of the widest vector.
fn lane_len(len: usize) -> usize {
    len.div_ceil(LANES).next_multiple_of(LANES)
}

/// The state in which the lanes start.
pub(super) struct Start {
    eighths: i8,
    previous: [i64; LANES],
}

impl Start {
    pub fn fit<L: Lane>(deltas: &[L], simd: SimdPath) -> Self {
        let mut previous = [0; LANES];
        let before_lanes = deltas[..deltas.len() - 1].chunks_exact(lane_len(deltas.len()));
        for (previous, lane) in previous[1..].iter_mut().zip(before_lanes) {
            *previous = lane[lane.len() - 1].sign_extend();
        }

        let (mut before, mut after) = ([0; FIT_SAMPLES], [0; FIT_SAMPLES]);
        let stride = deltas.len().div_ceil(FIT_SAMPLES) | 1;
        for ((pair, before), after) in
            deltas.windows(2).step_by(stride).zip(&mut before).zip(&mut after)
        {
            (*before, *after) = (pair[0].sign_extend(), pair[1].sign_extend());
        }
        // Bits, not squares: a few spikes must not decide the coefficient.
        let eighths = dispatch!(simd, |_simd| {
            let mut best = (u64::MAX, 0);
            for eighths in [0, 1, -1, 2, -2, 3, -3, 4, -4, 5, 6, -6, 7, 8, -8] {
                let mut cost = 0u64;
                for (before, after) in before.iter().zip(after) {
                    let error =
                        after.wrapping_sub(before.wrapping_mul(eighths).wrapping_add(4) >> 3);
                    // A float's bits are a piecewise linear logarithm.
                    cost = cost.wrapping_add(((error as f32).abs() + 1.0).to_bits().into());
                }
                if cost < best.0 {
                    best = (cost, eighths as i8);
                }
            }
            best.1
        });
        Self { eighths, previous }
    }

    pub fn write(&self, len: usize, out: &mut Vec<u8>) {
        let seeds = self.previous.map(wire::zigzag);
        let width = bit_width(seeds.iter().fold(0, |any, seed| any | seed));
        out.extend([self.eighths as u8, width as u8]);
        let mut bits = BitWriter::new(out);
        seeds[1..len.div_ceil(lane_len(len))].iter().for_each(|&seed| bits.put(seed, width));
        bits.finish();
    }

    pub fn read(input: &mut Cursor, len: usize) -> Result<Self> {
        let (eighths, width) = (input.byte()? as i8, usize::from(input.byte()?));
        ensure((-8..=8).contains(&eighths) && width <= 64, "a FIRE page has an impossible start")?;
        let seeds = len.div_ceil(lane_len(len)) - 1;
        let packed = input.rest();
        input.take((seeds * width).div_ceil(8))?;
        let mut previous = [0; LANES];
        for (index, previous) in previous[1..=seeds].iter_mut().enumerate() {
            *previous = wire::unzigzag(read_bits(packed, index * width, width as u32));
        }
        Ok(Self { eighths, previous })
    }
}

/// Replaces the deltas in `scratch.lanes` with their errors.
pub(super) fn to_errors<L: Lane>(start: &Start, len: usize, scratch: &mut Scratch) {
    run::<L, false>(start, len, scratch);
}

/// Replaces the zigzagged errors in `scratch.lanes` with deltas.
pub(super) fn to_deltas<L: Lane>(start: &Start, len: usize, scratch: &mut Scratch) {
    run::<L, true>(start, len, scratch);
}

/// Whatever lies past `len` is computed too. It is last in time, so it affects nothing.
fn run<L: Lane, const DECODING: bool>(start: &Start, len: usize, scratch: &mut Scratch) {
    let (simd, lane_len) = (scratch.simd, lane_len(len));
    let lanes = &mut scratch.lanes.get::<L>()[..LANES * lane_len];
    let spare = &mut scratch.rows.get::<L>()[..LANES * lane_len];
    transpose::to_rows(simd, lanes, spare);
    dispatch!(simd, |simd| forecast::<_, L, DECODING>(simd, start, lanes));
    transpose::to_stretches(simd, lanes, spare);
}

#[inline(always)]
fn forecast<S: Simd, L: Lane, const DECODING: bool>(simd: S, start: &Start, rows: &mut [L]) {
    let width = L::Vector::<S>::LEN;
    let [zero, one, minus_one, fraction, half, most, least] =
        [0, 1, -1, ONE - 1, ONE / 2, ONE, -ONE].map(
            #[inline(always)]
            |value| L::splat(simd, value).cast_signed(),
        );
    let mut previous_deltas = start.previous.map(|delta| L::truncate(delta as u64));
    let mut coefficients = [L::truncate((i64::from(start.eighths) * START_UNIT) as u64); LANES];

    for block in rows.as_chunks_mut::<{ BLOCK * LANES }>().0 {
        for lane in (0..LANES).step_by(width) {
            let lanes = lane..lane + width;
            let mut previous = L::load(simd, &previous_deltas[lanes.clone()]).cast_signed();
            let coefficient = L::load(simd, &coefficients[lanes.clone()]).cast_signed();
            // Sixteen bits hold every coefficient in 32768ths except one itself, which needs no product.
            let is_one = (fraction - coefficient) >> (L::WIDTH - 1);
            let scaled = ((coefficient & !is_one) << (15 - FRACTION_BITS)).cast_unsigned();
            let mut votes = zero;
            for sample in 0..BLOCK {
                let cell = &mut block[sample * LANES..][lanes.clone()];
                let (coarse, fine) =
                    match rounded_high_product::<S, L>(simd, previous.cast_unsigned(), scaled) {
                        Some(product) => (previous & is_one, product.cast_signed()),
                        // Splitting `previous` gives the exact product without double-width lanes.
                        None => (
                            (previous >> FRACTION_BITS) * coefficient,
                            ((previous & fraction) * coefficient + half) >> FRACTION_BITS,
                        ),
                    };
                let (delta, error) = if DECODING {
                    let error = unzigzag::<S, L>(simd, L::load(simd, cell)).cast_signed();
                    (error + coarse + fine, error)
                } else {
                    let delta = L::load(simd, cell).cast_signed();
                    (delta, delta - coarse - fine)
                };
                if DECODING { delta } else { error }.cast_unsigned().store_slice(cell);
                if sample % 2 == 1 {
                    votes += error.clamp(minus_one, one) * previous.clamp(minus_one, one);
                }
                previous = delta;
            }
            previous.cast_unsigned().store_slice(&mut previous_deltas[lanes.clone()]);
            (coefficient + votes)
                .clamp(least, most)
                .cast_unsigned()
                .store_slice(&mut coefficients[lanes]);
        }
    }
}
