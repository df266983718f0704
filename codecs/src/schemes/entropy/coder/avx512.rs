//! Turning sixteen symbols at a time into residuals with AVX-512, whose byte permutes can look a
//! symbol up without leaving the registers.

use core::arch::x86_64::*;

use fearless_simd::prelude::*;
use fearless_simd::{u8x16, u8x64, u64x8};

use super::alphabet::Bin;

pub(super) const GROUP: usize = 16;
const SYMBOLS: usize = 128;
const WIDTH_BITS: u32 = 5;

/// Residuals nearer to zero than this can be summed sixteen at a time in 32 bits.
const LIMIT: i64 = 1 << 26;

/// The width that marks a symbol whose residuals are beyond the limit.
const WIDE: i32 = 31;

/// For each symbol a word, its least residual above its width, with the words' four bytes apart.
pub(super) struct Planes([[u8; SYMBOLS]; 4]);

impl Planes {
    pub fn new(bins: &[Bin], centre: i64) -> Self {
        let mut planes = [[0; SYMBOLS]; 4];
        for (symbol, bin) in bins.iter().enumerate().take(SYMBOLS) {
            let least = bin.least.wrapping_add(centre);
            let fits = (-LIMIT..LIMIT).contains(&least) && least + (1 << bin.width) <= LIMIT;
            let word = if fits { (least as i32) << WIDTH_BITS | bin.width as i32 } else { WIDE };
            planes
                .iter_mut()
                .zip(word.to_le_bytes())
                .for_each(|(plane, byte)| plane[symbol] = byte);
        }
        Self(planes)
    }
}

fearless_simd::kernel!(
    /// Expands groups until one has a wide symbol or lies near the end of `bytes`, and returns the
    /// symbols done. `place` is the bit position and the running sum.
    pub(super) fn expand<const SUMS: bool>(
        simd: Avx512,
        planes: &Planes,
        symbols: &[u8],
        bytes: &[u8],
        place: &mut (usize, u64),
        out: &mut [u64],
    ) -> usize {
        let load = |bytes: &[u8]| -> __m512i { u8x64::from_slice(simd, &bytes[..64]).into() };
        let zero = _mm512_setzero_si512();
        let running = |mut sums: __m512i| {
            sums = _mm512_add_epi32(sums, _mm512_alignr_epi32::<15>(sums, zero));
            sums = _mm512_add_epi32(sums, _mm512_alignr_epi32::<14>(sums, zero));
            sums = _mm512_add_epi32(sums, _mm512_alignr_epi32::<12>(sums, zero));
            _mm512_add_epi32(sums, _mm512_alignr_epi32::<8>(sums, zero))
        };
        let (mut position, mut carry, mut done) = (place.0, _mm512_set1_epi64(place.1 as i64), 0);
        let groups = symbols.as_chunks::<GROUP>().0;
        for (symbols, out) in groups.iter().zip(out.as_chunks_mut::<GROUP>().0) {
            let symbols: __m128i = u8x16::load_array_ref(simd, symbols).into();
            let mut words =
                _mm512_mullo_epi32(_mm512_cvtepu8_epi32(symbols), _mm512_set1_epi32(0x0101_0101));
            for (byte, plane) in planes.0.iter().enumerate() {
                let places = 0x1111_1111_1111_1111 << byte;
                words =
                    _mm512_mask2_permutex2var_epi8(load(plane), words, places, load(&plane[64..]));
            }
            let wide = _mm512_set1_epi32(WIDE);
            let widths = _mm512_and_si512(words, wide);
            let Some(window) = bytes.get(position / 8..position / 8 + 64) else { break };
            if _mm_movemask_epi8(symbols) != 0 || _mm512_cmpeq_epi32_mask(widths, wide) != 0 {
                break;
            }

            let ends = running(widths);
            let first = _mm512_set1_epi32((position % 8) as i32);
            let starts = _mm512_add_epi32(_mm512_sub_epi32(ends, widths), first);
            let (window, word) = (load(window), _mm512_srli_epi32::<5>(starts));
            let low = _mm512_permutexvar_epi32(word, window);
            let high = _mm512_permutexvar_epi32(word, _mm512_alignr_epi32::<1>(zero, window));
            let excess = _mm512_sllv_epi32(_mm512_set1_epi32(-1), widths);
            let plain = _mm512_andnot_si512(excess, _mm512_shrdv_epi32(low, high, starts));
            position += _mm_extract_epi32::<3>(_mm512_extracti32x4_epi32::<3>(ends)) as usize;

            let residuals = _mm512_add_epi32(_mm512_srai_epi32::<WIDTH_BITS>(words), plain);
            let values = if SUMS { running(residuals) } else { residuals };
            let halves = [_mm512_castsi512_si256(values), _mm512_extracti64x4_epi64::<1>(values)];
            for (half, out) in halves.into_iter().zip(out.as_chunks_mut::<8>().0) {
                let half = _mm512_cvtepi32_epi64(half);
                let half = if SUMS { _mm512_add_epi64(half, carry) } else { half };
                u64x8::simd_from(simd, half).store_array(out);
            }
            let total =
                _mm512_permutexvar_epi64(_mm512_set1_epi64(7), _mm512_cvtepi32_epi64(halves[1]));
            carry = _mm512_add_epi64(carry, total);
            done += GROUP;
        }
        *place = (position, _mm_cvtsi128_si64(_mm512_castsi512_si128(carry)) as u64);
        done
    }
);
