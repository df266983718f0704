//! The step from row to row, which need not be whole.

pub(super) const FRACTION_BITS: u32 = 32;

#[derive(Clone, Copy)]
pub(super) struct Tick {
    pub whole: u64,
    pub fraction: u64,
}

impl Tick {
    /// How far the beat has moved after `rows`.
    #[inline(always)]
    pub fn beat(self, rows: usize, phase: u64) -> u64 {
        let carried = phase.wrapping_add(self.fraction.wrapping_mul(rows as u64)) >> FRACTION_BITS;
        self.whole.wrapping_mul(rows as u64).wrapping_add(carried)
    }
}
