//! Packing a block, whose rows are samples, into the stream, where each variable is contiguous.
//!
//! A word holds as many of one variable's errors as fit unpacked: eight of 8 bits, four of 16, and
//! so on. Only moving words to and from the stream is serial. Every shift is the same step on all
//! variables, and so becomes vector code.

use super::forecast::{Sample, unsigned};
use super::packet::Packet;
use crate::pack::BLOCK;
use crate::pack::bits::{low_bits, read_bits, read_word};

const fn errors_per_word<T>() -> usize {
    8 / size_of::<T>()
}

/// Reads the errors of each variable in turn.
#[inline(always)]
pub(super) fn unpack<T: Sample, const D: usize>(
    packed: &[u8],
    widths: &[u8; D],
    block: &mut [[T; D]; BLOCK],
) {
    for (part, rows) in block.chunks_exact_mut(errors_per_word::<T>()).enumerate() {
        let (mut words, mut start) = ([0; D], 0);
        for (word, width) in words.iter_mut().zip(widths.map(usize::from)) {
            let position = part * errors_per_word::<T>() * width;
            *word = match T::WIDTH {
                // The second four of 16 bits start within a byte only if their width is odd, and
                // so below 15: one read still holds them.
                ..=16 => read_word(packed, start + position / 8) >> (position % 8),
                _ => read_bits(packed, 8 * start + position, 64),
            };
            start += width;
        }
        for (variable, (mut word, &width)) in words.into_iter().zip(widths).enumerate() {
            for row in rows.iter_mut() {
                row[variable] = T::from_word((word & low_bits(width.into())) as i64);
                word >>= width % 64;
            }
        }
    }
}

/// Inverts [`unpack`].
#[inline(always)]
pub(super) fn pack<T: Sample, const D: usize>(
    block: &[[T; D]; BLOCK],
    widths: &[u8; D],
    packet: &mut Packet<impl FnMut(&[u8])>,
) {
    if T::WIDTH > 16 {
        return pack_wide(block, widths, packet);
    }
    let mut halves = [[0; D]; 2];
    for (words, rows) in halves.iter_mut().zip(block.chunks_exact(errors_per_word::<T>())) {
        for (variable, (word, &width)) in words.iter_mut().zip(widths).enumerate() {
            for row in rows.iter().rev() {
                *word = *word << (width % 64) | unsigned(row[variable]);
            }
        }
    }
    for ((&low, &high), &width) in halves[0].iter().zip(&halves[1]).zip(widths) {
        if T::WIDTH == 8 {
            packet.put(low.to_le_bytes(), width.into());
        } else {
            let both = u128::from(low) | u128::from(high) << (4 * width % 128);
            packet.put(both.to_le_bytes(), width.into());
        }
    }
}

/// Errors that can fill a word gain little from sharing one.
#[inline(always)]
fn pack_wide<T: Sample, const D: usize>(
    block: &[[T; D]; BLOCK],
    widths: &[u8; D],
    packet: &mut Packet<impl FnMut(&[u8])>,
) {
    let (mut pending, mut pending_bits) = (0, 0);
    for (variable, width) in widths.map(usize::from).into_iter().enumerate() {
        for row in block {
            pending |= u128::from(unsigned(row[variable])) << pending_bits;
            let whole_bytes = (pending_bits + width) / 8;
            packet.put(pending.to_le_bytes(), whole_bytes);
            (pending, pending_bits) = (pending >> (8 * whole_bytes), (pending_bits + width) % 8);
        }
    }
}

/// Gives each of the eight lowest fields of `bits` bits a byte of its own.
#[inline(always)]
pub(super) fn spread(packed: u64, bits: u32) -> u64 {
    let mut word = packed;
    for (fields, places) in HALVINGS {
        let mask = low_bits(fields * bits) * places;
        word = word & mask | (word >> (fields * bits) & mask) << (8 * fields);
    }
    word
}

/// Inverts [`spread`].
#[inline(always)]
pub(super) fn squeeze(mut word: u64, bits: u32) -> u64 {
    for (fields, places) in HALVINGS.into_iter().rev() {
        let mask = low_bits(fields * bits) * places;
        word = word & mask | (word >> (8 * fields) & mask) << (fields * bits);
    }
    word
}

/// How many fields move together, and a bit at the start of each group that stays.
const HALVINGS: [(u32, u64); 3] = [(4, 1), (2, 0x1_0000_0001), (1, 0x1_0001_0001_0001)];
