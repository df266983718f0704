//! The forecasters of a stream, one for each variable.

use crate::pack::BLOCK;

/// How Sprintz predicts a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Forecaster {
    /// The previous value.
    Delta,
    /// The previous value plus a learned multiple of the previous change.
    Fire,
}

/// An integer of 8, 16, 32 or 64 bits.
pub trait Sample: Copy + Default + Bits {}

/// Sample arithmetic is signed and wraps at the sample's width. A word is a sample sign-extended.
pub trait Bits: Sized {
    #[doc(hidden)]
    const WIDTH: u32;
    #[doc(hidden)]
    fn from_word(word: i64) -> Self;
    #[doc(hidden)]
    fn to_word(self) -> i64;

    #[doc(hidden)]
    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self::from_word(self.to_word().wrapping_add(other.to_word()))
    }

    #[doc(hidden)]
    #[inline(always)]
    fn minus(self, other: Self) -> Self {
        Self::from_word(self.to_word().wrapping_sub(other.to_word()))
    }

    #[doc(hidden)]
    fn zigzag(self) -> Self;
    #[doc(hidden)]
    fn unzigzag(self) -> Self;
}

macro_rules! samples {
    ($($type:ty as $signed:ty),*) => {$(
        impl Sample for $type {}

        impl Bits for $type {
            const WIDTH: u32 = <$type>::BITS;

            #[inline(always)]
            fn from_word(word: i64) -> Self {
                word as $type
            }

            #[inline(always)]
            fn to_word(self) -> i64 {
                self as $signed as i64
            }

            #[inline(always)]
            fn zigzag(self) -> Self {
                self << 1 ^ (self as $signed >> (Self::WIDTH - 1)) as $type
            }

            #[inline(always)]
            fn unzigzag(self) -> Self {
                (unsigned(self) >> 1) as $type ^ (self & 1).wrapping_neg()
            }
        }
    )*};
}

samples!(
    i8 as i8, u8 as i8, i16 as i16, u16 as i16, i32 as i32, u32 as i32, i64 as i64, u64 as i64
);

/// The paper's learning rate of one half.
const LEARN_SHIFT: u32 = 1;

/// Above 16 bits the paper's gradient is too small to learn from, so only its sign counts, and each
/// trained sample moves the coefficient by 1/128 as it does in a page.
const WIDE_GRADIENT: i32 = 1 << 12;

/// The paper's Algorithm 3, with its three refinements. Delta coding is FIRE that never learns.
#[derive(Clone, Debug)]
pub(super) struct Forecasters<T, const D: usize> {
    learns: bool,
    previous: [T; D],
    deltas: [T; D],
    accumulators: [i32; D],
}

impl<T: Sample, const D: usize> Forecasters<T, D> {
    const FRACTION_BITS: u32 = if T::WIDTH < 16 { T::WIDTH } else { 16 };

    pub fn new(forecaster: Forecaster) -> Self {
        const { assert!(D > 0, "a sample needs at least one variable") };
        let zeros = [T::default(); D];
        Self {
            learns: forecaster == Forecaster::Fire,
            previous: zeros,
            deltas: zeros,
            accumulators: [0; D],
        }
    }

    /// Replaces samples with their zigzagged errors.
    #[inline(always)]
    pub fn encode(&mut self, block: &mut [[T; D]; BLOCK]) {
        self.run(block, |cell, forecast| {
            let (sample, error) = (*cell, cell.minus(forecast));
            *cell = error.zigzag();
            (sample, error)
        });
    }

    /// Replaces zigzagged errors with their samples.
    #[inline(always)]
    pub fn decode(&mut self, block: &mut [[T; D]; BLOCK]) {
        self.run(block, |cell, forecast| {
            let error = cell.unzigzag();
            *cell = forecast.plus(error);
            (*cell, error)
        });
    }

    /// `step` rewrites a cell given its forecast, and returns the sample and the error.
    ///
    /// Variables are independent, so each loop over them becomes vector code.
    #[inline(always)]
    fn run(&mut self, block: &mut [[T; D]; BLOCK], step: impl Fn(&mut T, T) -> (T, T)) {
        if !self.learns {
            // With the rows outermost, the compiler may vectorise across them, which is far slower.
            for (variable, previous) in self.previous.iter_mut().enumerate() {
                let rows = block.iter_mut();
                *previous = rows.fold(*previous, |sample, row| step(&mut row[variable], sample).0);
            }
            return;
        }
        let one = 1 << (Self::FRACTION_BITS + LEARN_SHIFT);
        for variable in 0..D {
            let (mut previous, mut delta) = (self.previous[variable], self.deltas[variable]);
            let (accumulator, mut gradient) = (self.accumulators[variable], 0);
            for (time, row) in block.iter_mut().enumerate() {
                let change = Self::scale(delta, accumulator >> LEARN_SHIFT);
                let (sample, error) = step(&mut row[variable], previous.plus(change));
                if time % 2 == 1 {
                    gradient += Self::sign(error) * Self::slope(delta);
                }
                (previous, delta) = (sample, sample.minus(previous));
            }
            (self.previous[variable], self.deltas[variable]) = (previous, delta);
            self.accumulators[variable] =
                (accumulator + gradient / (BLOCK as i32 / 2)).clamp(-one / 2, one);
        }
    }

    #[inline(always)]
    fn scale(delta: T, coefficient: i32) -> T {
        // Each width multiplies in the narrowest type that holds the bits it keeps.
        T::from_word(match T::WIDTH {
            8 => ((coefficient as i16).wrapping_mul(delta.to_word() as i16) >> 8).into(),
            16 => (coefficient.wrapping_mul(delta.to_word() as i32) >> 16).into(),
            _ => ((i128::from(coefficient) * i128::from(delta.to_word())) >> 16) as i64,
        })
    }

    #[inline(always)]
    fn slope(delta: T) -> i32 {
        if T::WIDTH <= 16 { delta.to_word() as i32 } else { Self::sign(delta) * WIDE_GRADIENT }
    }

    #[inline(always)]
    fn sign(value: T) -> i32 {
        i32::from(value.to_word() > 0) - i32::from(value.to_word() < 0)
    }
}

/// The sample's bits, zero-extended.
#[inline(always)]
pub(super) fn unsigned<T: Sample>(sample: T) -> u64 {
    sample.to_word() as u64 & u64::MAX >> (64 - T::WIDTH)
}
