//! The kinds of function: Table I of the paper, the Gaussian, and constants.
//!
//! Each is `a·u(x) + b·v(x)` or `amplitude · 2^(a·u(x) + b·v(x))` for one or two [`Term`]s, above a
//! level that the fragment stores as an integer.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::real::log2;

/// The discriminants are stored in files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Constant = 0,
    /// `a·x`
    Linear = 1,
    /// `a·x + b·x²`, through the first point
    Quadratic = 2,
    /// `a·√x`
    Radical = 3,
    /// `amplitude · 2^(a·x)`
    Exponential = 4,
    /// `a·x²`
    Square = 5,
    /// `a·log(x + 1)`
    Logarithmic = 6,
    /// `amplitude · (x + 1)^a`
    Power = 7,
    /// `a·x + b·x³`, through the first point
    CubicLinear = 8,
    /// `a·x² + b·x³`, through the first point
    CubicSquare = 9,
    /// `amplitude · 2^(a·x + b·x²)`, through the first point
    Gaussian = 10,
}

impl Kind {
    /// In order of discriminant.
    pub const ALL: &[Self] = &[
        Self::Constant,
        Self::Linear,
        Self::Quadratic,
        Self::Radical,
        Self::Exponential,
        Self::Square,
        Self::Logarithmic,
        Self::Power,
        Self::CubicLinear,
        Self::CubicSquare,
        Self::Gaussian,
    ];
    pub const STRAIGHT: &[Self] = Self::ALL.split_at(2).0;
    pub const WORKING_SET: &[Self] = Self::ALL.split_at(5).0;

    #[inline(always)]
    pub(super) fn first_term(self) -> Term {
        match self {
            Self::Radical => Term::Root,
            Self::Square | Self::CubicSquare => Term::Square,
            Self::Logarithmic | Self::Power => Term::Log,
            _ => Term::Plain,
        }
    }

    #[inline(always)]
    pub(super) fn second_term(self) -> Option<Term> {
        match self {
            Self::Quadratic | Self::Gaussian => Some(Term::Square),
            Self::CubicLinear | Self::CubicSquare => Some(Term::Cube),
            _ => None,
        }
    }

    /// Whether the terms make up an exponent.
    #[inline(always)]
    pub(super) fn is_exponential(self) -> bool {
        matches!(self, Self::Exponential | Self::Power | Self::Gaussian)
    }

    /// Whether it is at most quadratic. Such a curve can be restated from any of its rows; any other
    /// records how many rows before the fragment it began.
    #[inline(always)]
    pub(super) fn is_polynomial(self) -> bool {
        matches!(self, Self::Constant | Self::Linear | Self::Quadratic)
    }
}

/// A function of the row that is zero at zero and increases.
#[derive(Clone, Copy)]
pub(super) enum Term {
    Plain,
    Square,
    Cube,
    Root,
    Log,
}

impl Term {
    #[inline(always)]
    pub fn at<S: Simd>(self, x: f64x8<S>) -> f64x8<S> {
        match self {
            Self::Plain => x,
            Self::Square => x * x,
            Self::Cube => x * x * x,
            Self::Root => x.sqrt(),
            Self::Log => log2(x + 1.0),
        }
    }

    /// The bits of its value at a row of `row_bits` bits.
    #[inline(always)]
    pub fn bits(self, row_bits: u32) -> u32 {
        match self {
            Self::Plain => row_bits,
            Self::Square => 2 * row_bits,
            Self::Cube => 3 * row_bits,
            Self::Root => row_bits.div_ceil(2),
            Self::Log => 4,
        }
    }
}
