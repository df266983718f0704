//! Turning sixteen symbols at a time into residuals with AVX-512, whose permutes can look a symbol
//! up without leaving the registers.

use core::arch::x86_64::*;

use fearless_simd::prelude::*;
use fearless_simd::x86::Avx512;
use fearless_simd::{i32x16, u8x64, u16x16, u64x8};

use super::alphabet::Bin;
use super::ans::Found;

pub(super) const GROUP: usize = 16;

/// The symbols that one permute tells apart.
const SHELF: usize = 32;
const MOST_SHELVES: usize = 4;
const WIDTH_BITS: u32 = 5;

/// Residuals nearer to zero than this can be summed sixteen at a time in 32 bits.
const LIMIT: i64 = 1 << 26;

/// The width that marks a symbol whose residuals are beyond the limit.
const WIDE: i32 = 31;

/// For each symbol a word: its least residual above its width.
pub(super) struct Words {
    words: [i32; SHELF * MOST_SHELVES],
    symbols: usize,
    has_plain_bits: bool,
}

impl Words {
    pub fn new(bins: &[Bin], centre: i64) -> Self {
        let mut words = [0; _];
        for (word, bin) in words.iter_mut().zip(bins) {
            let least = bin.least.wrapping_add(centre);
            let fits = (-LIMIT..LIMIT).contains(&least) && least + (1 << bin.width) <= LIMIT;
            *word = if fits { (least as i32) << WIDTH_BITS | bin.width as i32 } else { WIDE };
        }
        let has_plain_bits = words.iter().any(|word| word & WIDE != 0);
        Self { words, symbols: bins.len(), has_plain_bits }
    }

    /// Expands groups until one has a wide symbol or lies near the end of `bytes`, and returns the
    /// symbols done. `place` is the bit position and the running sum.
    pub fn expand<const SUMS: bool>(
        &self,
        simd: Avx512,
        symbols: &[Found],
        bytes: &[u8],
        place: &mut (usize, u64),
        out: &mut [u64],
    ) -> usize {
        let kernel = match (self.symbols.div_ceil(SHELF), self.has_plain_bits) {
            (1, false) => expand::<1, false, SUMS>,
            (1, true) => expand::<1, true, SUMS>,
            (2, _) => expand::<2, true, SUMS>,
            _ => expand::<MOST_SHELVES, true, SUMS>,
        };
        kernel(simd, self, symbols, bytes, place, out)
    }
}

fearless_simd::kernel!(
    fn expand<const SHELVES: usize, const HAS_PLAIN_BITS: bool, const SUMS: bool>(
        simd: Avx512,
        words: &Words,
        symbols: &[Found],
        bytes: &[u8],
        place: &mut (usize, u64),
        out: &mut [u64],
    ) -> usize {
        let zero = _mm512_setzero_si512();
        let running = |mut sums: __m512i| {
            sums = _mm512_add_epi32(sums, _mm512_alignr_epi32::<15>(sums, zero));
            sums = _mm512_add_epi32(sums, _mm512_alignr_epi32::<14>(sums, zero));
            sums = _mm512_add_epi32(sums, _mm512_alignr_epi32::<12>(sums, zero));
            _mm512_add_epi32(sums, _mm512_alignr_epi32::<8>(sums, zero))
        };
        let half = |at: usize| -> __m512i {
            i32x16::from_slice(simd, &words.words[16 * at..][..16]).into()
        };
        let halves: [__m512i; 2 * MOST_SHELVES] =
            [half(0), half(1), half(2), half(3), half(4), half(5), half(6), half(7)];
        let (mut position, mut carry, mut done) = (place.0, _mm512_set1_epi64(place.1 as i64), 0);
        let groups = symbols.as_chunks::<GROUP>().0;
        for (symbols, out) in groups.iter().zip(out.as_chunks_mut::<GROUP>().0) {
            let symbols = _mm512_cvtepu16_epi32(u16x16::load_array_ref(simd, symbols).into());
            let symbols = _mm512_srli_epi32::<8>(symbols);
            let shelf =
                |at: usize| _mm512_permutex2var_epi32(halves[2 * at], symbols, halves[2 * at + 1]);
            let has = |bit: usize| _mm512_test_epi32_mask(symbols, _mm512_set1_epi32(bit as i32));
            let pair = |at: usize| _mm512_mask_blend_epi32(has(SHELF), shelf(at), shelf(at + 1));
            let words = match SHELVES {
                1 => shelf(0),
                2 => pair(0),
                _ if has(MOST_SHELVES * SHELF) != 0 => break,
                _ => _mm512_mask_blend_epi32(has(2 * SHELF), pair(0), pair(2)),
            };
            let mut residuals = _mm512_srai_epi32::<WIDTH_BITS>(words);
            if HAS_PLAIN_BITS {
                let wide = _mm512_set1_epi32(WIDE);
                let widths = _mm512_and_si512(words, wide);
                let Some(window) = bytes.get(position / 8..position / 8 + 68) else { break };
                if _mm512_cmpeq_epi32_mask(widths, wide) != 0 {
                    break;
                }
                let ends = running(widths);
                let first = _mm512_set1_epi32((position % 8) as i32);
                let starts = _mm512_add_epi32(_mm512_sub_epi32(ends, widths), first);
                let word = _mm512_srli_epi32::<5>(starts);
                let words_from = |at: usize| {
                    _mm512_permutexvar_epi32(
                        word,
                        u8x64::from_slice(simd, &window[at..at + 64]).into(),
                    )
                };
                let fields = _mm512_shrdv_epi32(words_from(0), words_from(4), starts);
                let excess = _mm512_sllv_epi32(_mm512_set1_epi32(-1), widths);
                residuals = _mm512_add_epi32(residuals, _mm512_andnot_si512(excess, fields));
                position += _mm_extract_epi32::<3>(_mm512_extracti32x4_epi32::<3>(ends)) as usize;
            }

            let values = if SUMS { running(residuals) } else { residuals };
            let halves = [_mm512_castsi512_si256(values), _mm512_extracti64x4_epi64::<1>(values)];
            for (half, out) in halves.into_iter().zip(out.as_chunks_mut::<8>().0) {
                let half = _mm512_cvtepi32_epi64(half);
                let half = if SUMS { _mm512_add_epi64(half, carry) } else { half };
                u64x8::simd_from(simd, half).store_array(out);
            }
            if SUMS {
                let total = _mm512_permutexvar_epi64(
                    _mm512_set1_epi64(7),
                    _mm512_cvtepi32_epi64(halves[1]),
                );
                carry = _mm512_add_epi64(carry, total);
            }
            done += GROUP;
        }
        *place = (position, _mm_cvtsi128_si64(_mm512_castsi512_si128(carry)) as u64);
        done
    }
);
