//! A place in a small table for each number. Close values get close places, so a series that moves
//! slowly stays in the CPU's nearest cache. Two values may share one, which must cost only time.

use timepack_codecs::Number;

/// More would no longer fit the CPU's cache.
pub(super) const MOST_SLOTS: usize = 1 << 14;

const SAMPLED: usize = 64;

/// Adding this to a double leaves its nearest whole number in the low bits.
const ROUNDER: f64 = (3u64 << 51) as f64;

#[derive(Clone, Copy, Debug)]
pub(super) struct Slots {
    /// The power of ten that makes most of the floats whole, if one does.
    scale: Option<f64>,
    mask: usize,
}

impl Slots {
    /// For values like those that have `keys`. `len` is a power of two.
    pub fn new<T: Number>(keys: impl ExactSizeIterator<Item = u64>, len: usize) -> Self {
        let step = keys.len().div_ceil(SAMPLED).max(1);
        let sample = Vec::from_iter(keys.step_by(step).map(|key| T::TYPE.to_f64(key)));
        let suits = |scale: &f64| {
            let is_whole = |value: &&f64| (*value * scale - (*value * scale).round()).abs() < 1e-3;
            let is_lost = |value: &f64| *value != 0.0 && (value * scale).abs() < 0.5;
            8 * sample.iter().filter(is_whole).count() >= 7 * sample.len()
                && !sample.iter().any(is_lost)
        };
        Self { scale: (0..10).map(|digits| 10f64.powi(digits)).find(suits), mask: len - 1 }
    }

    #[inline]
    pub fn of<T: Number>(self, key: u64) -> usize {
        let whole = match self.scale {
            _ if !T::TYPE.is_float() => key,
            Some(scale) => (T::TYPE.to_f64(key) * scale + ROUNDER).to_bits(),
            None => (key ^ key >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40,
        };
        // The higher bits tell multiples of the table's length apart.
        whole.wrapping_add(whole >> 14).wrapping_add(whole >> 28) as usize & self.mask
    }
}
