//! Single instructions that the compiler does not find by itself.

use fearless_simd::prelude::*;

use super::Lane;

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[inline]
    fn zero_high_bits(_simd: Avx2, word: u32, width: u32) -> u32 {
        core::arch::x86_64::_bzhi_u32(word, width)
    }
);

/// As many low bits of `word` as the low byte of `width` says, which is below 32.
#[inline(always)]
pub(crate) fn low_field<S: Simd>(simd: S, word: u32, width: u32) -> u32 {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = simd.level().as_avx2() {
        return zero_high_bits(avx2, word, width);
    }
    let _ = simd;
    word & !u32::MAX.wrapping_shl(width)
}

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[inline]
    fn deposit(_simd: Avx2, bits: u64, places: u64) -> u64 {
        core::arch::x86_64::_pdep_u64(bits, places)
    }
);

/// The position of the set bit that has `rank` set bits below it.
#[inline(always)]
pub(crate) fn select_in_word<S: Simd>(simd: S, mut word: u64, mut rank: u32) -> usize {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = simd.level().as_avx2() {
        return deposit(avx2, 1u64.wrapping_shl(rank), word).trailing_zeros() as usize;
    }
    let _ = simd;
    let mut position = 0;
    for half in [32, 16, 8, 4, 2, 1] {
        let below = (word & !(u64::MAX << half)).count_ones();
        let skip = u32::from(rank >= below);
        rank -= below * skip;
        word >>= half * skip;
        position += half * skip;
    }
    position as usize
}

#[cfg(target_arch = "x86_64")]
macro_rules! product_kernel {
    ($name:ident, $level:ident, $vector:ident, $multiply:ident) => {
        fearless_simd::kernel!(
            #[inline]
            fn $name(simd: $level, left: &mut [u16], right: &[u16]) {
                let load = |values: &[u16]| fearless_simd::$vector::from_slice(simd, values).into();
                let product = core::arch::x86_64::$multiply(load(left), load(right));
                fearless_simd::$vector::simd_from(simd, product).store_slice(left);
            }
        );
    };
}

#[cfg(target_arch = "x86_64")]
product_kernel!(product_of_32, Avx512, u16x32, _mm512_mulhrs_epi16);
#[cfg(target_arch = "x86_64")]
product_kernel!(product_of_16, Avx2, u16x16, _mm256_mulhrs_epi16);

/// `(left * right + 2^14) >> 15` for signed 16-bit lanes, if that is one instruction.
#[inline(always)]
pub(crate) fn rounded_high_product<S: Simd, L: Lane>(
    simd: S,
    left: L::Vector<S>,
    right: L::Vector<S>,
) -> Option<L::Vector<S>> {
    #[cfg(target_arch = "x86_64")]
    if L::WIDTH == 16 {
        let mut product = left;
        let (left, right) = (
            bytemuck::cast_slice_mut(product.as_mut_slice()),
            bytemuck::cast_slice(right.as_slice()),
        );
        match simd.level().as_avx512() {
            Some(avx512) => product_of_32(avx512, left, right),
            None => product_of_16(simd.level().as_avx2()?, left, right),
        }
        return Some(product);
    }
    let _ = (simd, left, right);
    None
}
