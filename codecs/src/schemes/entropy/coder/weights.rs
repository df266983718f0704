//! How likely each symbol is in one context.
//!
//! A weight is about the square root of a count. On that scale every rounding error costs the
//! same, so no bits are spent on precision that the counts do not have. Each weight is stored
//! against the one before, and a zero is followed by the number of further zeros.

use alloc::vec::Vec;

use super::golomb::{Sink, Source};
use crate::Result;
use crate::base::error::ensure;
use crate::base::wire::{unzigzag, zigzag};
use crate::pack::bits::bit_width;

/// A logarithm within 0.0002 that is the same on every platform. `value` is at least one.
#[inline(always)]
pub(crate) fn log2(value: f32) -> f32 {
    let bits = value.to_bits();
    let x = f32::from_bits(bits & 0x7f_ffff | 0x3f80_0000) - 1.0;
    let bow = x * (1.0 - x) * (0.438_07 + x * (-0.236_69 + x * 0.080_31));
    ((bits >> 23) as i32 - 127) as f32 + x + bow
}

/// Two thirds of the root of each count, rounded, and zero only for zero.
pub(super) fn of_counts(counts: &[u32]) -> Vec<u8> {
    let weight = |count: u32| (((16 * count).isqrt() + 3) / 6).clamp(count.min(1), u8::MAX.into());
    counts.iter().map(|&count| weight(count) as u8).collect()
}

fn order_after(previous: u8) -> u32 {
    bit_width(previous.into()).saturating_sub(1).min(4)
}

pub(super) fn write(mut weights: &[u8], out: &mut impl Sink) {
    let mut previous = 0;
    while let Some(&weight) = weights.split_off_first() {
        let field = match previous {
            0 => weight.into(),
            _ => zigzag(i64::from(weight) - i64::from(previous)),
        };
        out.golomb(field, order_after(previous));
        if weight == 0 {
            let zeros = weights.iter().take_while(|&&weight| weight == 0).count();
            out.golomb(zeros as u64, 0);
            weights = &weights[zeros..];
        }
        previous = weight;
    }
}

/// Appends `len` weights to `out`.
pub(super) fn read(input: &mut Source, len: usize, out: &mut Vec<u8>) -> Result<()> {
    let (end, mut previous) = (out.len() + len, 0u8);
    while out.len() < end {
        let field = input.golomb(order_after(previous))?;
        let weight = match previous {
            0 => field,
            _ => u64::from(previous).wrapping_add_signed(unzigzag(field)),
        };
        ensure(weight <= u8::MAX.into(), "an entropy weight is out of range")?;
        previous = weight as u8;
        out.push(previous);
        if weight == 0 {
            let zeros = input.count(end - out.len())?;
            out.resize(out.len() + zeros, 0);
        }
    }
    Ok(())
}

/// Shares `total` slots, at least one for each weight, among the symbols. A symbol whose weight is
/// zero gets none, unless all are zero.
pub(super) fn to_slots(weights: &[u8], total: usize) -> Vec<u16> {
    let square = |weight: u8| u32::from(weight).pow(2);
    let (mut mass, mut room) =
        (weights.iter().map(|&weight| square(weight)).sum::<u32>(), total as u32);
    let mut slots = alloc::vec![0; weights.len()];
    let mut rarest_first: Vec<u16> = (0..)
        .zip(weights)
        .filter(|entry| *entry.1 > 0)
        .map(|(symbol, &weight)| u16::from(weight) << 8 | symbol)
        .collect();
    rarest_first.sort_unstable();
    if rarest_first.is_empty() {
        slots[0] = total as u16;
    }
    // What rounding gives to rare symbols is taken from the common ones in proportion.
    for entry in rarest_first {
        let [symbol, weight] = entry.to_le_bytes();
        let share = u32::max((square(weight) * room + mass / 2) / mass, 1);
        slots[usize::from(symbol)] = share as u16;
        (mass, room) = (mass - square(weight), room - share);
    }
    slots
}
