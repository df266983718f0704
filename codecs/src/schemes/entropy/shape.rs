//! Cheap measures of a sample, by which the quick search skips the predictors that cannot win.

use crate::pack::bits::bit_width;

const WINDOW: usize = 8;

/// A shorter step is as cheap to code as a return to a recent value.
const LEAST_JUMP: u64 = 3;

/// Sums over the last row of each window.
#[derive(Default)]
pub(super) struct Shape {
    rows: u32,
    changes: u32,
    returns: u32,
    /// The bits of the differences from distant codes, of the deltas, and of their differences.
    far_bits: u32,
    delta_bits: u32,
    slope_bits: u32,
}

impl Shape {
    pub fn of(stretches: &[&[u64]]) -> Self {
        let mut shape = Self::default();
        let far_codes = stretches.iter().rev().flat_map(|codes| codes.iter().step_by(WINDOW));
        let windows = stretches.iter().flat_map(|codes| codes.as_chunks::<WINDOW>().0);
        for (&[ref earlier @ .., a, b, c], &far) in windows.zip(far_codes) {
            let bend = c.wrapping_sub(b).wrapping_sub(b.wrapping_sub(a)) as i64;
            let jumps_back = c.abs_diff(b) >= LEAST_JUMP && (c == a || earlier.contains(&c));
            shape.rows += 1;
            shape.changes += u32::from(c != b);
            shape.returns += u32::from(jumps_back);
            shape.far_bits += bit_width(c.abs_diff(far));
            shape.delta_bits += bit_width(c.abs_diff(b));
            shape.slope_bits += bit_width(bend.unsigned_abs());
        }
        shape
    }

    /// Whether codes keep changing, by far less than their range.
    pub fn wanders(&self) -> bool {
        2 * self.changes > self.rows && self.far_bits > self.delta_bits + 2 * self.rows
    }

    /// Whether a delta is more like the one before than like zero.
    pub fn glides(&self) -> bool {
        self.slope_bits < self.delta_bits
    }

    /// Whether many codes jump back to one of the few before them.
    pub fn returns(&self) -> bool {
        8 * self.returns > self.rows
    }
}
