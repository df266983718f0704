//! The promise `|stored - original| <= E`, decided without rounding error.

use crate::base::NumberType;
use crate::{Error, Result};

#[derive(Clone, Copy)]
pub(crate) struct Bound {
    pub(super) error: f64,
    pub(super) number_type: NumberType,
}

impl Bound {
    pub fn new(error: f64, number_type: NumberType) -> Result<Self> {
        if !(error.is_finite() && error >= 0.0) {
            return Err(Error::InvalidArgument(
                "the maximum error must be finite and not negative",
            ));
        }
        Ok(Self { error, number_type })
    }

    /// Whether no value may change.
    pub fn is_exact(self) -> bool {
        if self.number_type.is_float() { self.error == 0.0 } else { self.integer_steps() == 0 }
    }

    /// The bound for integers: rounded down, and no more than any two can differ by.
    pub(super) fn integer_steps(self) -> u64 {
        self.error as u64
    }

    /// Whether the value with the key `stored` may stand for the one with the key `original`.
    #[inline(always)]
    pub(super) fn admits(self, original: u64, stored: u64) -> bool {
        if !self.number_type.is_float() {
            return original.abs_diff(stored) <= self.integer_steps();
        }
        let (a, b) = (self.number_type.to_f64(original), self.number_type.to_f64(stored));
        let (high, low) = if a > b { (a, b) } else { (b, a) };
        let difference = high - low;
        if difference != self.error {
            // A NaN or an infinity is never below the bound, so it stands only for itself.
            return difference < self.error || original == stored;
        }
        // The difference may have been rounded down to the bound. This recovers what was lost.
        let lost = match high.abs() >= low.abs() {
            true => (high - difference) - low,
            false => high - (difference + low),
        };
        lost <= 0.0
    }

    pub(super) fn holds_for(self, originals: &[u64], stored: &[u64]) -> bool {
        originals.iter().zip(stored).all(|(&original, &stored)| self.admits(original, stored))
    }
}
