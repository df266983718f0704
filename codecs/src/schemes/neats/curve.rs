//! A function with real coefficients, and the integers that it is stored as.

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, u64x8};

use super::kind::Kind;
use super::real::{ROUNDER, exp2, power_of_two};
use crate::PAGE_LEN;
use crate::base::wire::{unzigzag, zigzag};
use crate::pack::bits::bit_width;

/// No fragment's curve moves further than this from its first row.
const REACH: f64 = (1u64 << 50) as f64;

/// Far more than the relative error of [`exp2`] or of a sum, where bounds cannot rest on monotonicity.
const DOUBT: f64 = 1e-12;

const GREATEST_GROWTH: u64 = 63;

/// A function of the row, in quarters of a step. Coefficients that its kind lacks are zero.
#[derive(Clone, Copy, Debug)]
pub(super) struct Curve {
    pub kind: Kind,
    pub first: f64,
    pub second: f64,
    pub amplitude: f64,
}

impl Curve {
    pub const FLAT: Self = Self { kind: Kind::Constant, first: 0.0, second: 0.0, amplitude: 0.0 };

    #[inline(always)]
    fn terms<S: Simd>(&self, x: f64x8<S>) -> (f64x8<S>, f64x8<S>) {
        let second = match self.kind.second_term() {
            Some(term) => term.at(x) * self.second,
            None => f64x8::splat(x.simd, 0.0),
        };
        (self.kind.first_term().at(x) * self.first, second)
    }

    #[inline(always)]
    pub fn at<S: Simd>(&self, x: f64x8<S>) -> f64x8<S> {
        let (first, second) = self.terms(x);
        match self.kind.is_exponential() {
            true => exp2(first + second) * self.amplitude,
            false => first + second,
        }
    }

    /// The same curve in steps that are `2^bits` times smaller.
    pub fn magnified(self, bits: i32) -> Self {
        let factor = power_of_two(bits);
        match self.kind.is_exponential() {
            true => Self { amplitude: self.amplitude * factor, ..self },
            false => Self { first: self.first * factor, second: self.second * factor, ..self },
        }
    }

    /// The `len` rows from row `shift`, with coefficients rounded so that the curve's errors
    /// differ by at most a quarter.
    #[inline(always)]
    pub fn quantise(mut self, mut shift: usize, len: usize) -> Function {
        if self.kind.is_polynomial() {
            self.first += 2.0 * self.second * shift as f64;
            shift = 0;
        }
        let mut function = Function { kind: self.kind, shift: shift as u64, ..Function::FLAT };
        if self.kind.is_exponential() {
            let last = (shift + len) as f64;
            let peak = match self.kind {
                Kind::Power => self.first * f64::from(bit_width(last as u64)),
                _ => {
                    let vertex = -0.5 * self.first / self.second;
                    let x = if self.second < 0.0 { vertex.max(0.0).min(last) } else { last };
                    (self.first + self.second * x) * x
                }
            };
            function.growth = ((peak + 1.0) as u64).min(GREATEST_GROWTH);
            function.amplitude =
                (self.amplitude * power_of_two(function.growth as i32) + 0.5) as u64;
        }
        let nearest = |value: f64| zigzag((value + 0.5f64.copysign(value)) as i64);
        let (first_bits, second_bits) = function.fraction_bits(len);
        function.first = nearest(self.first * power_of_two(first_bits));
        function.second = nearest(self.second * power_of_two(second_bits));
        function
    }
}

/// The stored form of a [`Curve`]. Parameters that its kind lacks are zero.
#[derive(Clone, Copy, Debug)]
pub(super) struct Function {
    pub kind: Kind,
    /// The zigzagged coefficients, in fixed point.
    pub first: u64,
    pub second: u64,
    /// The curve's row at the fragment's first row.
    pub shift: u64,
    /// In fixed point, with `growth` bits of fraction: growth magnifies its rounding error.
    pub amplitude: u64,
    pub growth: u64,
}

impl Function {
    pub const FLAT: Self =
        Self { kind: Kind::Constant, first: 0, second: 0, shift: 0, amplitude: 0, growth: 0 };

    /// Visits the parameters that its kind has, in stored order.
    #[inline(always)]
    pub fn for_each_parameter(&mut self, mut visit: impl FnMut(&mut u64)) {
        if self.kind == Kind::Constant {
            return;
        }
        visit(&mut self.first);
        if self.kind.second_term().is_some() {
            visit(&mut self.second);
        }
        if !self.kind.is_polynomial() {
            visit(&mut self.shift);
            self.shift %= PAGE_LEN as u64;
        }
        if self.kind.is_exponential() {
            visit(&mut self.amplitude);
            visit(&mut self.growth);
            self.growth &= GREATEST_GROWTH;
        }
    }

    #[inline(always)]
    fn fraction_bits(&self, len: usize) -> (i32, i32) {
        let row_bits = bit_width(self.shift + len as u64 - 1);
        let second = self.kind.second_term();
        // Two terms share the quarter, and an error in an exponent grows with the amplitude.
        let extra = match self.kind.is_exponential() {
            true => bit_width(self.amplitude) as i32 + 1,
            false => i32::from(second.is_some()) - 1,
        };
        let second_bits = second.map_or(0, |term| term.bits(row_bits));
        (self.kind.first_term().bits(row_bits) as i32 + extra, second_bits as i32 + extra)
    }

    /// Prepares to evaluate a fragment of `len` rows.
    #[inline(always)]
    pub fn trend<S: Simd>(&self, simd: S, len: usize) -> Trend {
        let (first_bits, second_bits) = self.fraction_bits(len);
        let curve = Curve {
            kind: self.kind,
            first: unzigzag(self.first) as f64 * power_of_two(-first_bits),
            second: unzigzag(self.second) as f64 * power_of_two(-second_bits),
            amplitude: self.amplitude as f64 * power_of_two(-(self.growth as i32)),
        };
        let shift = f64::from(self.shift as u32);
        let origin =
            if self.kind.is_polynomial() { 0.0 } else { curve.at(f64x8::splat(simd, shift))[0] };
        Trend { curve, shift, origin }
    }
}

/// How far a fragment's function has moved since its first row, in whole quarters.
#[derive(Clone, Copy)]
pub(super) struct Trend {
    curve: Curve,
    shift: f64,
    origin: f64,
}

impl Trend {
    /// What [`Trend::at`] adds to every result, to spare a subtraction for each row.
    pub const BIAS: u64 = ROUNDER.to_bits();

    /// `first·x + second·x²`
    #[inline(always)]
    pub fn quadratic(first: f64, second: f64) -> Self {
        Self {
            curve: Curve { kind: Kind::Quadratic, first, second, amplitude: 0.0 },
            shift: 0.0,
            origin: 0.0,
        }
    }

    /// At rows counted from the fragment's first.
    #[inline(always)]
    pub fn at<S: Simd>(&self, x: f64x8<S>) -> u64x8<S> {
        let moved = match self.curve.kind.is_polynomial() {
            true => self.curve.at(x),
            false => self.curve.at(x + self.shift) - self.origin,
        };
        (moved + ROUNDER).bitcast()
    }

    /// Unbiased bounds on [`Trend::at`] from row `first` to row `last`. Each term is monotonic and
    /// so is rounding, so the ends bound each term.
    #[inline(always)]
    pub fn bounds<S: Simd>(&self, simd: S, first: usize, last: usize) -> (i64, i64) {
        let mut ends = [f64::from(first as u32); _];
        ends[1] = f64::from(last as u32);
        let (u, v) = self.curve.terms(f64x8::load_array(simd, ends) + self.shift);
        let mut low = u[0].min(u[1]) + v[0].min(v[1]);
        let mut high = u[0].max(u[1]) + v[0].max(v[1]);
        if matches!(self.curve.kind, Kind::Quadratic | Kind::Gaussian) {
            // Terms of opposite signs bound their sum loosely, but a parabola stays near its chord.
            let (sums, half) = (u + v, 0.5 * (ends[1] - ends[0]));
            let bulge = -self.curve.second * half * half;
            let doubt = DOUBT * (u[1].abs() + v[1].abs());
            low = low.max(sums[0].min(sums[1]) + bulge.min(0.0) - doubt);
            high = high.min(sums[0].max(sums[1]) + bulge.max(0.0) + doubt);
        }
        if self.curve.kind.is_exponential() {
            (ends[0], ends[1]) = (low, high);
            let powers = exp2(f64x8::load_array(simd, ends)) * self.curve.amplitude;
            (low, high) = (powers[0] * (1.0 - DOUBT), powers[1] * (1.0 + DOUBT));
        }
        let round = |value: f64| {
            let moved = (value - self.origin).clamp(-REACH, REACH);
            (moved + ROUNDER).to_bits().wrapping_sub(Self::BIAS) as i64
        };
        (round(low), round(high))
    }
}
