//! Transposing a page between time order and one row of all lanes at a time.
//!
//! Dealing four equal parts of an array into one and then eight is the same as dealing 32. Each
//! pass streams through the page with a few vectors in registers, whatever their width.

use fearless_simd::prelude::*;

use crate::SimdPath;
use crate::simd::{Lane, dispatch};

/// Makes 32 consecutive stretches of `values` take turns. Each is a multiple of 32 long.
pub(super) fn to_rows<L: Lane>(simd: SimdPath, values: &mut [L], spare: &mut [L]) {
    dispatch!(simd, |simd| {
        merge::<_, L, 4>(simd, values, spare);
        merge::<_, L, 8>(simd, spare, values);
    })
}

/// Inverts [`to_rows`].
pub(super) fn to_stretches<L: Lane>(simd: SimdPath, values: &mut [L], spare: &mut [L]) {
    dispatch!(simd, |simd| {
        separate::<_, L, 8>(simd, values, spare);
        separate::<_, L, 4>(simd, spare, values);
    })
}

#[inline(always)]
fn merge<S: Simd, L: Lane, const PARTS: usize>(simd: S, from: &[L], to: &mut [L]) {
    let (width, part_len) = (L::Vector::<S>::LEN, from.len() / PARTS);
    for (step, to) in to.chunks_exact_mut(PARTS * width).enumerate() {
        let mut vectors = [L::splat(simd, 0); PARTS];
        for (part, vector) in vectors.iter_mut().enumerate() {
            *vector = L::load(simd, &from[part * part_len + step * width..][..width]);
        }
        for _ in 0..const { PARTS.ilog2() } {
            let before = vectors;
            for index in 0..PARTS / 2 {
                (vectors[2 * index], vectors[2 * index + 1]) =
                    before[index].interleave(before[index + PARTS / 2]);
            }
        }
        for (part, vector) in vectors.iter().enumerate() {
            vector.store_slice(&mut to[part * width..][..width]);
        }
    }
}

#[inline(always)]
fn separate<S: Simd, L: Lane, const PARTS: usize>(simd: S, from: &[L], to: &mut [L]) {
    let (width, part_len) = (L::Vector::<S>::LEN, from.len() / PARTS);
    for (step, from) in from.chunks_exact(PARTS * width).enumerate() {
        let mut vectors = [L::splat(simd, 0); PARTS];
        for (part, vector) in vectors.iter_mut().enumerate() {
            *vector = L::load(simd, &from[part * width..][..width]);
        }
        for _ in 0..const { PARTS.ilog2() } {
            let before = vectors;
            for index in 0..PARTS / 2 {
                (vectors[index], vectors[index + PARTS / 2]) =
                    before[2 * index].deinterleave(before[2 * index + 1]);
            }
        }
        for (part, vector) in vectors.iter().enumerate() {
            vector.store_slice(&mut to[part * part_len + step * width..][..width]);
        }
    }
}
