//! The unsigned integer widths that pages are computed in.

use bytemuck::Pod;
use fearless_simd::prelude::*;
use fearless_simd::u32x8;

/// `u16`, `u32` or `u64`. There are no 8-bit lanes: x86 cannot multiply or shift bytes.
pub(crate) trait Lane: Pod + SimdIntElement {
    const WIDTH: u32;
    /// The widest vector of this type that the CPU has.
    type Vector<S: Simd>: SimdInt<S, Element = Self, Unsigned = Self::Vector<S>>;

    fn truncate(value: u64) -> Self;
    fn widen(self) -> u64;
    fn store_block<S: Simd>(block: u32x8<S>, out: &mut [Self; 8]);

    #[inline(always)]
    fn sign_extend(self) -> i64 {
        (self.widen() << (64 - Self::WIDTH)) as i64 >> (64 - Self::WIDTH)
    }

    #[inline(always)]
    fn splat<S: Simd>(simd: S, value: i64) -> Self::Vector<S> {
        SimdBase::splat(simd, Self::truncate(value as u64))
    }

    #[inline(always)]
    fn load<S: Simd>(simd: S, values: &[Self]) -> Self::Vector<S> {
        // With `from_slice` the compiler loads 32 elements piecemeal, which halves a kernel's speed.
        let mut vector = Self::splat(simd, 0);
        vector.as_mut_slice().copy_from_slice(values);
        vector
    }
}

macro_rules! lane {
    ($type:ty, $vector:ident, |$block:ident, $out:ident| $store_block:expr) => {
        impl Lane for $type {
            const WIDTH: u32 = <$type>::BITS;
            type Vector<S: Simd> = S::$vector;

            #[inline(always)]
            fn truncate(value: u64) -> Self {
                value as $type
            }

            #[inline(always)]
            fn widen(self) -> u64 {
                self as u64
            }

            #[inline(always)]
            fn store_block<S: Simd>($block: u32x8<S>, $out: &mut [Self; 8]) {
                $store_block
            }
        }
    };
}

lane!(u16, u16s, |block, out| {
    let (low, high) = block.split();
    low.relaxed_narrow(high).store_array(out)
});
lane!(u32, u32s, |block, out| block.store_array(out));
lane!(u64, u64s, |block, out| {
    let (low, high) = block.widen();
    low.combine(high).store_array(out)
});

/// Runs `$body` with `$lane` as the narrowest lane type that has `$bits` bits.
macro_rules! with_lane {
    ($bits:expr, |$lane:ident| $body:expr) => {
        match $bits {
            0..=16 => {
                type $lane = u16;
                $body
            }
            17..=32 => {
                type $lane = u32;
                $body
            }
            _ => {
                type $lane = u64;
                $body
            }
        }
    };
}

pub(crate) use with_lane;

#[inline(always)]
pub(crate) fn zigzag<S: Simd, L: Lane>(values: L::Vector<S>) -> L::Vector<S> {
    (values + values) ^ (values.cast_signed() >> (L::WIDTH - 1)).cast_unsigned()
}

#[inline(always)]
pub(crate) fn unzigzag<S: Simd, L: Lane>(simd: S, values: L::Vector<S>) -> L::Vector<S> {
    (values >> 1u32) ^ (L::splat(simd, 0) - (values & L::splat(simd, 1)))
}
