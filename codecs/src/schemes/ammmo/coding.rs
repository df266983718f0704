//! The primitives: Table III's transforms, and Table II's codings of what they leave.

use crate::pack::bits::low_bits;
use crate::pack::word::{byte_width, trailing_zero_bytes};

/// The size of a residual that a coding cannot hold. Twice it still fits in a byte.
pub(super) const UNFIT: u8 = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Transform {
    Delta,
    ReversedDelta,
    Xor,
    DeltaOfDelta,
    ReversedDeltaOfDelta,
    DeltaXor,
}

impl Transform {
    /// In the order of their ids.
    pub const ALL: [Self; 6] = [
        Self::Delta,
        Self::ReversedDelta,
        Self::Xor,
        Self::DeltaOfDelta,
        Self::ReversedDeltaOfDelta,
        Self::DeltaXor,
    ];

    /// The residual of `word`, where `last` came before it and was reached by `last_step`.
    #[inline(always)]
    pub fn apply(self, word: u64, last: u64, last_step: u64) -> u64 {
        let step = word.wrapping_sub(last);
        match self {
            Self::Delta => step,
            Self::ReversedDelta => step.wrapping_neg(),
            Self::Xor => word ^ last,
            Self::DeltaOfDelta => step.wrapping_sub(last_step),
            Self::ReversedDeltaOfDelta => last_step.wrapping_sub(step),
            Self::DeltaXor => step ^ last_step,
        }
    }

    /// Inverts [`Transform::apply`].
    #[inline(always)]
    pub fn undo(self, residual: u64, last: u64, last_step: u64) -> u64 {
        match self {
            Self::Delta => last.wrapping_add(residual),
            Self::ReversedDelta => last.wrapping_sub(residual),
            Self::Xor => last ^ residual,
            Self::DeltaOfDelta => last.wrapping_add(last_step.wrapping_add(residual)),
            Self::ReversedDeltaOfDelta => last.wrapping_add(last_step.wrapping_sub(residual)),
            Self::DeltaXor => last.wrapping_add(last_step ^ residual),
        }
    }
}

/// A way to write a residual as a *field*, which shares a byte with the control bits, and a *tail*
/// of whole bytes. Every `shift` counts low bytes that must be zero and are left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Coding {
    /// `7 * bytes` bits, the lowest of them in the field.
    Offset { bytes: u8, shift: u8, signed: bool },
    /// The field has a bit for each byte, set if the byte is in the tail.
    Bitmask { bits: u8, shift: u8 },
    /// The field counts the trailing zero bytes and, in its low three bits, the tail's less one.
    TrailingZero { bits: u8 },
}

impl Coding {
    /// More than any [`Coding::index`].
    pub const COUNT: usize = 66;

    /// A different small number for each coding.
    pub fn index(self) -> usize {
        usize::from(match self {
            Self::Offset { bytes, shift, signed } => {
                (bytes - 1) * 16 + shift * 2 + u8::from(signed)
            }
            Self::Bitmask { bits, shift } => 48 + (bits - 5) * 8 + shift,
            Self::TrailingZero { bits } => 64 + (bits - 5),
        })
    }

    /// The bits that the control bits leave in the first byte.
    #[inline(always)]
    pub fn field_bits(self) -> u32 {
        match self {
            Self::Offset { bytes, .. } => 8 - u32::from(bytes),
            Self::Bitmask { bits, .. } | Self::TrailingZero { bits } => bits.into(),
        }
    }

    /// The bytes that `residual` takes, control bits included, or [`UNFIT`].
    #[inline(always)]
    pub fn size(self, residual: u64) -> u8 {
        let (fits, size) = match self {
            Self::Offset { bytes, shift, signed } => {
                (offset_value(residual >> (8 * shift), bytes, shift, signed) == residual, bytes)
            }
            Self::Bitmask { bits, shift } => {
                let covered = low_bits(8 * u32::from(bits)) << (8 * shift);
                (residual & !covered == 0, 1 + nonzero_bytes(residual).count_ones() as u8)
            }
            Self::TrailingZero { .. } => (true, 2 + (self.field(residual) & 7)),
        };
        if fits { size } else { UNFIT }
    }

    /// The field of a residual that fits.
    #[inline(always)]
    pub fn field(self, residual: u64) -> u8 {
        match self {
            Self::Offset { shift, .. } => {
                (residual >> (8 * shift) & low_bits(self.field_bits())) as u8
            }
            Self::Bitmask { shift, .. } => {
                // The multiplication gathers one bit of each byte into the top byte.
                (nonzero_bytes(residual).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8 >> shift
            }
            Self::TrailingZero { bits } => {
                let trailing = trailing_zero_bytes(residual).min((1 << (bits - 3)) - 1);
                (trailing << 3 | (byte_width(residual).max(1) - trailing - 1)) as u8
            }
        }
    }

    /// The bytes in the tail that follows `field`.
    #[inline(always)]
    pub fn tail_len(self, field: u8) -> u32 {
        match self {
            Self::Offset { bytes, .. } => u32::from(bytes) - 1,
            Self::Bitmask { .. } => field.count_ones(),
            Self::TrailingZero { .. } => u32::from(field & 7) + 1,
        }
    }

    /// What `field` leaves to say about `residual`.
    #[inline(always)]
    pub fn tail(self, residual: u64, field: u8) -> u64 {
        let tail = match self {
            Self::Offset { shift, .. } => residual >> (8 * shift) >> self.field_bits(),
            Self::Bitmask { shift, .. } => masked_places(field)
                .fold(0, |tail, (to, from)| tail | (residual >> (8 * shift) >> from & 0xff) << to),
            Self::TrailingZero { .. } => residual >> (field & !7),
        };
        tail & low_bits(8 * self.tail_len(field))
    }

    /// The residual that has this field and tail.
    #[inline(always)]
    pub fn residual(self, field: u8, tail: u64) -> u64 {
        match self {
            Self::Offset { bytes, shift, signed } => {
                offset_value(tail << self.field_bits() | u64::from(field), bytes, shift, signed)
            }
            Self::Bitmask { shift, .. } => {
                let spread = |word, (from, to): (u32, u32)| word | (tail >> from & 0xff) << to;
                masked_places(field).fold(0, spread) << (8 * shift)
            }
            Self::TrailingZero { .. } => tail << (field & !7),
        }
    }
}

/// The residual that the low `7 * bytes` bits of `offset` stand for.
#[inline(always)]
fn offset_value(offset: u64, bytes: u8, shift: u8, signed: bool) -> u64 {
    let unused = 64 - 7 * bytes;
    let top = offset << unused;
    (if signed { (top as i64 >> unused) as u64 } else { top >> unused }) << (8 * shift)
}

/// One in each byte of `word` that is not zero, and zero in the others.
#[inline(always)]
pub(super) fn nonzero_bytes(word: u64) -> u64 {
    const LOW_SEVEN: u64 = 0x7f7f_7f7f_7f7f_7f7f;
    ((((word & LOW_SEVEN) + LOW_SEVEN) | word) & !LOW_SEVEN) >> 7
}

/// For each byte that `mask` names, its first bit in the tail and in the word.
#[inline(always)]
fn masked_places(mut mask: u8) -> impl Iterator<Item = (u32, u32)> {
    (0..mask.count_ones()).map(move |rank| {
        let byte = mask.trailing_zeros();
        mask &= mask - 1;
        (8 * rank, 8 * byte)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn field_and_tail(coding: Coding, residual: u64) -> (u8, u64) {
        let field = coding.field(residual);
        let tail = coding.tail(residual, field);
        assert_eq!(coding.residual(field, tail), residual);
        assert_eq!(u32::from(coding.size(residual)), 1 + coding.tail_len(field));
        (field, tail)
    }

    #[test]
    fn the_examples_of_table_2() {
        let offset = Coding::Offset { bytes: 1, shift: 3, signed: false };
        assert_eq!(field_and_tail(offset, 0x00_17_00_00_00), (0b10111, 0));
        let bitmask = Coding::Bitmask { bits: 6, shift: 1 };
        assert_eq!(field_and_tail(bitmask, 0x10_00_26_84_00), (0b1011, 0x10_26_84));
        let trailing_zero = Coding::TrailingZero { bits: 5 };
        assert_eq!(field_and_tail(trailing_zero, 0x00_14_04_09_00), (0b01_010, 0x14_04_09));
    }

    #[test]
    fn the_transforms_of_table_3() {
        // The values 3, 10, 12: a step of 7, then one of 2.
        let residuals = Transform::ALL.map(|transform| transform.apply(12, 10, 7));
        assert_eq!(residuals.map(|residual| residual as i64), [2, -2, 6, -5, 5, 5]);
        for (transform, residual) in Transform::ALL.into_iter().zip(residuals) {
            assert_eq!(transform.undo(residual, 10, 7), 12);
        }
    }

    #[test]
    fn an_offset_holds_negatives_only_with_its_sign() {
        let size = |signed, residual: i64| {
            Coding::Offset { bytes: 1, shift: 1, signed }.size(residual as u64)
        };
        assert_eq!([-64 << 8, 63 << 8].map(|residual| size(true, residual)), [1, 1]);
        assert_eq!([-65 << 8, 64 << 8, 1].map(|residual| size(true, residual)), [UNFIT; 3]);
        assert_eq!([127 << 8, -1 << 8].map(|residual| size(false, residual)), [1, UNFIT]);
    }
}
