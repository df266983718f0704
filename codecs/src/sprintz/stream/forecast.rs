//! The forecasters of a stream, one for each variable.

use crate::pack::BLOCK;
use crate::wire::{unzigzag, zigzag};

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

/// Sample arithmetic runs on sign-extended words and wraps at the sample's width.
pub trait Bits {
    #[doc(hidden)]
    const WIDTH: u32;
    #[doc(hidden)]
    fn from_word(word: i64) -> Self;
    #[doc(hidden)]
    fn to_word(self) -> i64;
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
const WIDE_GRADIENT: i64 = 1 << 12;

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
    pub fn encode(&mut self, block: &mut [[T; D]; BLOCK]) {
        self.run(block, |cell, forecast| {
            let sample = *cell;
            let error = T::from_word(sample.to_word().wrapping_sub(forecast)).to_word();
            *cell = T::from_word(zigzag(error) as i64);
            (sample, error)
        });
    }

    /// Replaces zigzagged errors with their samples.
    pub fn decode(&mut self, block: &mut [[T; D]; BLOCK]) {
        self.run(block, |cell, forecast| {
            let error = unzigzag(unsigned(*cell));
            *cell = T::from_word(forecast.wrapping_add(error));
            (*cell, error)
        });
    }

    /// `step` rewrites a cell given its forecast, and returns the sample and the error.
    #[inline(always)]
    fn run(&mut self, block: &mut [[T; D]; BLOCK], step: impl Fn(&mut T, i64) -> (T, i64)) {
        let mut gradients = [0i32; D];
        for (time, row) in block.iter_mut().enumerate() {
            for (variable, cell) in row.iter_mut().enumerate() {
                let (previous, delta) =
                    (self.previous[variable].to_word(), self.deltas[variable].to_word());
                let coefficient = self.accumulators[variable] >> LEARN_SHIFT;
                let change = (i128::from(coefficient) * i128::from(delta)) >> Self::FRACTION_BITS;
                let (sample, error) = step(cell, previous.wrapping_add(change as i64));
                if time % 2 == 1 {
                    let slope = if T::WIDTH <= 16 { delta } else { delta.signum() * WIDE_GRADIENT };
                    gradients[variable] += (error.signum() * slope) as i32;
                }
                self.deltas[variable] = T::from_word(sample.to_word().wrapping_sub(previous));
                self.previous[variable] = sample;
            }
        }
        if self.learns {
            let one = 1 << (Self::FRACTION_BITS + LEARN_SHIFT);
            for (accumulator, gradient) in self.accumulators.iter_mut().zip(gradients) {
                *accumulator = (*accumulator + gradient / (BLOCK as i32 / 2)).clamp(-one / 2, one);
            }
        }
    }
}

/// The sample's bits, zero-extended.
#[inline(always)]
pub(super) fn unsigned<T: Sample>(sample: T) -> u64 {
    sample.to_word() as u64 & u64::MAX >> (64 - T::WIDTH)
}
