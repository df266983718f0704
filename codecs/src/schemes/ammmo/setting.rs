//! Table IV's nine control parameters, and the four sub-modes that Table V makes of them.

use super::coding::{Coding, Transform};
use crate::Result;
use crate::base::error::ensure;
use crate::pack::bits::{bit_width, low_bits};

/// How many values each parameter has: `majorMode`, `transType1` to `3`, `offByteShift1` to `3`,
/// `offUseSign` and `maskByteShift`.
pub const CHOICES: [u8; 9] = [4, 6, 6, 6, 8, 2, 2, 2, 6];

/// The value of each parameter, below its number of [`CHOICES`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Setting(pub [u8; 9]);

/// One of the schemes that a point may take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct SubMode {
    pub transform: Transform,
    pub coding: Coding,
    /// Whether two points share the control bits and the field.
    pub paired: bool,
}

impl Setting {
    /// The paper's fixed setting.
    pub(super) const LAZY: Self = Self([0, 2, 5, 0, 0, 0, 0, 0, 0]);

    /// The last never is paired, and holds any residual.
    pub(super) fn sub_modes(self) -> [SubMode; 4] {
        let [major_mode, first, second, third, shift1, less2, less3, sign, mask_shift] = self.0;
        let single = |id: u8, coding| SubMode {
            transform: Transform::ALL[usize::from(id)],
            coding,
            paired: false,
        };
        let offset = |id, bytes, less| {
            let shift = shift1.saturating_sub(less);
            single(id, Coding::Offset { bytes, shift, signed: sign == 1 })
        };
        let bitmask = |id, bits| single(id, Coding::Bitmask { bits, shift: mask_shift });
        let pair = SubMode { paired: true, ..bitmask(second, 6) };
        let trailing_zero = |bits| single(first, Coding::TrailingZero { bits });
        match major_mode {
            0 => [bitmask(first, 6), bitmask(second, 6), bitmask(third, 6), trailing_zero(6)],
            1 => [bitmask(first, 6), pair, bitmask(third, 6), trailing_zero(6)],
            2 => [
                offset(second, 1, 0),
                offset(second, 2, less2),
                offset(second, 3, less2 + less3),
                trailing_zero(5),
            ],
            _ => [offset(first, 1, 0), pair, bitmask(third, 5), trailing_zero(5)],
        }
    }

    /// The control bits of each sub-mode, at the top of a byte.
    pub(super) fn control_bits(self) -> [u8; 4] {
        match self.0[0] {
            0 | 1 => [0b00 << 6, 0b01 << 6, 0b10 << 6, 0b11 << 6],
            _ => [0b1 << 7, 0b01 << 6, 0b000 << 5, 0b001 << 5],
        }
    }

    pub(super) fn to_bytes(self) -> [u8; 3] {
        let fields = self.0.into_iter().zip(CHOICES).rev();
        let packed = fields.fold(0, |packed, (value, choices)| {
            packed << parameter_bits(choices) | u32::from(value)
        });
        let [bytes @ .., _] = packed.to_le_bytes();
        bytes
    }

    pub(super) fn from_bytes([low, middle, high]: [u8; 3]) -> Result<Self> {
        let mut packed = u64::from(u32::from_le_bytes([low, middle, high, 0]));
        let values = CHOICES.map(|choices| {
            let value = packed & low_bits(parameter_bits(choices));
            packed >>= parameter_bits(choices);
            value as u8
        });
        let in_range = values.iter().zip(CHOICES).all(|(&value, choices)| value < choices);
        ensure(in_range && packed == 0, "a control parameter is out of range")?;
        Ok(Self(values))
    }
}

fn parameter_bits(choices: u8) -> u32 {
    bit_width(u64::from(choices) - 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_counts_that_the_paper_gives() {
        assert_eq!(CHOICES.map(parameter_bits).iter().sum::<u32>(), 20);
        assert_eq!(CHOICES.iter().sum::<u8>(), 42);
        assert_eq!(CHOICES.map(u32::from).iter().product::<u32>(), 331_776);
    }

    #[test]
    fn a_setting_of_table_9() {
        // What the network chose for IoT2: delta offsets from bytes 3, 2 and 2.
        let setting = Setting([2, 0, 0, 5, 3, 1, 0, 0, 0]);
        let offset = |bytes, shift| Coding::Offset { bytes, shift, signed: false };
        assert_eq!(
            setting.sub_modes().map(|sub_mode| sub_mode.coding),
            [offset(1, 3), offset(2, 2), offset(3, 2), Coding::TrailingZero { bits: 5 }]
        );
        assert_eq!(Setting::from_bytes(setting.to_bytes()), Ok(setting));
    }
}
