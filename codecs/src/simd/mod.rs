//! The SIMD layer: one dispatch point, and the vector steps that codecs share.
//!
//! A kernel is written once, generic over [`fearless_simd::Simd`], and marked `#[inline(always)]`
//! so that it is compiled with the CPU features of the [`dispatch!`] arm it lands in.
//!
//! It imports nothing from the rest of the crate.

mod instructions;
mod lane;
mod path;

use fearless_simd::prelude::*;

pub(crate) use instructions::{low_field, rounded_high_product, select_in_word};
pub(crate) use lane::{Lane, unzigzag, with_lane, zigzag};
#[cfg(target_arch = "x86_64")]
pub(crate) use path::Backend;
pub use path::SimdPath;

/// Runs `$body` with `$simd` bound to the token of `$path`.
#[cfg(target_arch = "x86_64")]
macro_rules! dispatch {
    ($path:expr, |$simd:ident| $body:expr) => {
        match $path.0 {
            $crate::simd::Backend::Avx512($simd) => fearless_simd::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $body,
            ),
            $crate::simd::Backend::Avx2($simd) => fearless_simd::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $body,
            ),
            $crate::simd::Backend::Portable($simd) => fearless_simd::Simd::vectorize(
                $simd,
                #[inline(always)]
                || $body,
            ),
        }
    };
}

#[cfg(not(target_arch = "x86_64"))]
macro_rules! dispatch {
    ($path:expr, |$simd:ident| $body:expr) => {
        fearless_simd::dispatch!($path.0, $simd => $body)
    };
}

pub(crate) use dispatch;

/// Gives a closure that is bound to a name a place for `#[inline(always)]`, which a kernel needs.
#[inline(always)]
pub(crate) fn inlined<F>(closure: F) -> F {
    closure
}

/// Runs the rare branch of a kernel as a call. Inlined, its arithmetic may be hoisted into the usual one.
#[inline(never)]
pub(crate) fn out_of_line<S: Simd, R>(simd: S, branch: impl FnOnce() -> R) -> R {
    simd.vectorize(branch)
}

/// Whether the CPU has byte shuffles, a shift count for each element, and fused multiply-add.
#[inline(always)]
pub(crate) fn is_modern<S: Simd>(simd: S) -> bool {
    #[cfg(target_arch = "x86_64")]
    return simd.level().as_avx2().is_some();
    #[cfg(not(target_arch = "x86_64"))]
    return cfg!(target_arch = "aarch64") && !simd.level().is_fallback();
}

/// The least and greatest of `keys`, or `(u64::MAX, 0)` if there are none.
#[inline(always)]
pub(crate) fn extremes(keys: &[u64]) -> (u64, u64) {
    let (mut least, mut greatest) = (u64::MAX, 0);
    for &key in keys {
        least = least.min(key);
        greatest = greatest.max(key);
    }
    (least, greatest)
}

/// A bit for each of up to 64 `keys`: whether it lies from `first` to `last`.
#[inline(always)]
pub(crate) fn between<S: Simd>(simd: S, keys: &[u64], first: u64, last: u64) -> u64 {
    let span = last.wrapping_sub(first);
    let mut bits = 0;
    if let Ok(keys) = <&[u64; 64]>::try_from(keys) {
        for (index, keys) in keys.chunks_exact(S::u64s::LEN).enumerate() {
            let inside = (S::u64s::from_slice(simd, keys) - first).simd_le(span);
            bits |= inside.to_bitmask() << (index * S::u64s::LEN);
        }
    } else {
        for (index, key) in keys.iter().enumerate() {
            bits |= u64::from(key.wrapping_sub(first) <= span) << index;
        }
    }
    bits
}
