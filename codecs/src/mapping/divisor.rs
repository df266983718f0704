//! Finding and removing a common divisor without dividing.

use crate::SimdPath;
use crate::base::number::gcd;
use crate::simd::dispatch;

/// Values checked at once before the divisor is revised.
const STRIDE: usize = 256;

/// Division of exact multiples by a multiplication (Granlund and Montgomery, 1994).
#[derive(Clone, Copy)]
struct Exact {
    inverse: u64,
    twos: u32,
}

impl Exact {
    fn new(divisor: u64) -> Self {
        let twos = divisor.trailing_zeros();
        let odd = divisor >> twos;
        // Newton's iteration doubles the correct bits, and an odd number starts with three.
        let inverse = (0..5).fold(odd, |inverse, _| {
            inverse.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(inverse)))
        });
        Self { inverse, twos }
    }

    /// The quotient of a multiple. Anything else gives more than `u64::MAX / divisor`.
    #[inline(always)]
    fn divide(self, value: u64) -> u64 {
        value.wrapping_mul(self.inverse).rotate_right(self.twos)
    }
}

/// Replaces `integers` with `(integer - least) / divisor` for the greatest divisor, and returns it.
pub(super) fn reduce(integers: &mut [u64], least: u64, greatest: u64, simd: SimdPath) -> u64 {
    dispatch!(simd, |_simd| {
        let mut divisor = (greatest - least).max(1);
        let mut exact = Exact::new(divisor);
        for stride in integers.chunks(STRIDE) {
            if divisor == 1 {
                break;
            }
            let mut largest = 0;
            for integer in stride {
                largest = exact.divide(integer.wrapping_sub(least)).max(largest);
            }
            if largest > u64::MAX / divisor {
                divisor =
                    stride.iter().fold(divisor, |divisor, integer| gcd(integer - least, divisor));
                exact = Exact::new(divisor);
            }
        }
        for integer in integers.iter_mut() {
            *integer = exact.divide(integer.wrapping_sub(least));
        }
        divisor
    })
}
