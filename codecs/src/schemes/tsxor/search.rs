//! Finding, for each word, the position in its window whose XOR has the most zero bytes at its
//! ends. Among equals the nearest wins, so both searches here give the same answer.

use alloc::vec::Vec;

use fearless_simd::prelude::*;

use super::tag::{WIDEST_WINDOW, in_window};

/// The widest vector, in bytes.
const VECTOR: usize = 64;

/// The zeros before a plane: the window of the first word.
const LEAD: usize = WIDEST_WINDOW as usize + 1;

/// The paper's search: one word and one position at a time, stopping at an equal word.
pub(super) fn by_scanning(words: &[u64], window: u8) -> Vec<u8> {
    let best_position = |(index, &word): (usize, &u64)| {
        let (mut best, mut most_zeros) = (0, 0);
        for position in 0..window {
            let xor = word ^ in_window(words, index, position);
            if xor == 0 {
                return position;
            }
            let zeros = xor.leading_zeros() / 8 + xor.trailing_zeros() / 8;
            if zeros > most_zeros {
                (best, most_zeros) = (position, zeros);
            }
        }
        best
    };
    words.iter().enumerate().map(best_position).collect()
}

/// Splits the words into eight planes, one for each byte. A vector then holds one byte of up to 64
/// words, and the same plane a little earlier holds that byte of their candidates.
#[inline(always)]
pub(super) fn by_planes<S: Simd>(
    simd: S,
    words: &[u64],
    window: u8,
    planes: &mut Vec<u8>,
    positions: &mut Vec<u8>,
) {
    let padded_len = words.len().next_multiple_of(VECTOR);
    let stride = LEAD + padded_len;
    planes.clear();
    planes.resize(8 * stride, 0);
    for (byte, plane) in planes.chunks_exact_mut(stride).enumerate() {
        for (cell, word) in plane[LEAD..].iter_mut().zip(words) {
            *cell = (word >> (8 * byte)) as u8;
        }
    }

    positions.resize(padded_len, 0);
    let lanes = S::u8s::LEN;
    let zero = S::u8s::splat(simd, 0);
    for (index, positions) in positions.chunks_exact_mut(lanes).enumerate() {
        let (mut spans, mut own) = ([&planes[..0]; 8], [zero; 8]);
        for byte in 0..8 {
            spans[byte] = &planes[byte * stride + index * lanes..][..LEAD + lanes];
            own[byte] = S::u8s::from_slice(simd, &spans[byte][LEAD..]);
        }
        let (mut best, mut most_zeros) = (zero, zero);
        for position in 0..window.min(WIDEST_WINDOW) {
            let start = LEAD - 1 - usize::from(position);
            let mut equal = [zero.simd_eq(zero); 8];
            for byte in 0..8 {
                let candidates = S::u8s::from_slice(simd, &spans[byte][start..start + lanes]);
                equal[byte] = own[byte].simd_eq(candidates);
            }
            // A run restarts at each unequal byte, so the one that is left touches the far end.
            let (mut leading, mut trailing) = (zero, zero);
            for byte in 0..8 {
                leading = equal[byte].select(leading + 1, zero);
                trailing = equal[7 - byte].select(trailing + 1, zero);
            }
            let zeros = leading + trailing;
            best = zeros.simd_gt(most_zeros).select(S::u8s::splat(simd, position), best);
            most_zeros = most_zeros.max(zeros);
        }
        best.store_slice(positions);
    }
    positions.truncate(words.len());
}
