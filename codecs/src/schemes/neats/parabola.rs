//! The usual function, at most quadratic and with short coefficients, in integers.
//!
//! With coefficients of up to 28 bits and rows of 12, a [`Trend`] computes
//! without error until its one rounding, so integers give the same values, and much sooner.

use super::curve::{Function, Trend};
use super::kind::Kind;
use super::real::power_of_two;
use crate::PAGE_LEN;
use crate::base::wire::unzigzag;
use crate::pack::bits::bit_width;

/// The bits of the longest zigzagged coefficient.
pub(super) const LONGEST_COEFFICIENT: u32 = 28;

/// As many as the finest coefficient has.
const FRACTION_BITS: u32 = 2 * PAGE_LEN.ilog2();

/// `first·x + second·x²` quarters, in fixed point.
#[derive(Clone, Copy)]
pub(super) struct Parabola {
    first: i64,
    second: i64,
}

impl Parabola {
    /// `function` is a polynomial over `len` rows, and no coefficient is too long.
    #[inline(always)]
    pub fn new(function: &Function, len: usize) -> Self {
        let row_bits = bit_width(len as u64 - 1);
        let lone_term = u32::from(function.kind != Kind::Quadratic);
        Self {
            first: unzigzag(function.first) << (FRACTION_BITS + lone_term - row_bits),
            second: unzigzag(function.second) << (FRACTION_BITS - 2 * row_bits),
        }
    }

    /// The same function, for vectors of rows.
    #[inline(always)]
    pub fn trend(self) -> Trend {
        let unit = power_of_two(-(FRACTION_BITS as i32));
        Trend::quadratic(self.first as f64 * unit, self.second as f64 * unit)
    }

    #[inline(always)]
    fn exactly(self, row: usize) -> i64 {
        (self.first + self.second * row as i64) * row as i64
    }

    /// In whole quarters, with a tie going to the even one.
    #[inline(always)]
    pub fn at(self, row: usize) -> i64 {
        let exact = self.exactly(row);
        (exact + (1 << (FRACTION_BITS - 1)) - 1 + (exact >> FRACTION_BITS & 1)) >> FRACTION_BITS
    }

    /// Bounds on [`Parabola::at`] from row `first` to row `last`: it stays near its chord.
    #[inline(always)]
    pub fn bounds(self, first: usize, last: usize) -> (i64, i64) {
        let (start, end, across) = (self.exactly(first), self.exactly(last), (last - first) as i64);
        let bulge = -self.second * ((across * across + 3) / 4);
        let (low, high) = (start.min(end) + bulge.min(0), start.max(end) + bulge.max(0));
        let half = 1 << (FRACTION_BITS - 1);
        ((low + half - 1) >> FRACTION_BITS, (high + half) >> FRACTION_BITS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::SimdPath;
    use crate::base::random::Random;
    use crate::schemes::neats::real::counting_from;
    use crate::simd::dispatch;

    #[test]
    fn gives_the_values_of_a_trend_and_bounds_them() {
        let mut random = Random(1);
        let mut below = |bound: u64| random.word() % bound;
        for case in 0..4000 {
            let kind = Kind::ALL[case % 3];
            let len = 1 + below(1 << (case % 13)) as usize;
            let bits = 1 + (case as u32 / 3) % LONGEST_COEFFICIENT;
            let mut function = Function { kind, ..Function::FLAT };
            function.for_each_parameter(|parameter| {
                *parameter = (1 << bits) - 1 - below(1 << bits) * below(2)
            });
            let parabola = Parabola::new(&function, len);
            let first = below(len as u64) as usize;
            let last = first + below((len - first) as u64) as usize;
            let (low, high) = parabola.bounds(first, last);
            for row in first..=last {
                let biased = dispatch!(SimdPath::default(), |simd| function
                    .trend(simd, len)
                    .at(counting_from(simd, row))[0]);
                assert_eq!(
                    parabola.at(row),
                    biased.wrapping_sub(Trend::BIAS) as i64,
                    "{function:?} at {row}"
                );
                assert!((low..=high).contains(&parabola.at(row)), "{function:?} at {row}");
            }
        }
    }
}
