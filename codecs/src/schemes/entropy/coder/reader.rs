//! Reading a page's residuals: first its symbols, then their plain bits.

use alloc::vec::Vec;

use super::alphabet::MOST_SYMBOLS;
use super::ans::{Decoding, Found, REACH, symbol_of};
#[cfg(target_arch = "x86_64")]
use super::avx512;
use super::model::Model;
use crate::base::wire::Cursor;
use crate::base::workspace::PageBuffer;
use crate::pack::bits::{low_bits, read_bits, read_word};
use crate::simd::dispatch;
use crate::{Result, SimdPath};

/// The bits that an unaligned 64-bit load is sure to hold.
const WINDOW: usize = 56;

/// The symbols whose plain bits are read with one load, if it holds them.
const PER_LOAD: usize = 4;

pub(crate) struct Reader {
    tables: Decoding,
    /// For each symbol: its least residual, the width of its plain bits, and a mask of that width.
    leasts: [u64; MOST_SYMBOLS],
    widths: [u8; MOST_SYMBOLS],
    masks: [u64; MOST_SYMBOLS],
    has_plain_bits: bool,
    #[cfg(target_arch = "x86_64")]
    words: avx512::Words,
}

/// The position in the plain bits, and the sum of the residuals so far.
type Place = (usize, u64);

impl Reader {
    pub fn open(input: &mut Cursor) -> Result<Self> {
        let model = Model::read(input.section()?)?;
        let (bins, shares) = (model.alphabet.bins(), model.shares());
        let transitions = model.context.transitions(&bins);
        let tables = transitions.chunks(bins.len()).enumerate();
        let tables =
            tables.map(|(state, next)| (&shares[model.context.weights_of(state)][..], next));
        let mut reader = Self {
            tables: Decoding::new(tables, model.table_bits),
            leasts: [0; _],
            widths: [0; _],
            masks: [0; _],
            has_plain_bits: bins.iter().any(|bin| bin.width > 0),
            #[cfg(target_arch = "x86_64")]
            words: avx512::Words::new(&bins, model.alphabet.centre),
        };
        for (symbol, bin) in bins.iter().enumerate() {
            reader.leasts[symbol] = bin.least.wrapping_add(model.alphabet.centre) as u64;
            reader.widths[symbol] = bin.width as u8;
            reader.masks[symbol] = low_bits(bin.width);
        }
        Ok(reader)
    }

    /// Fills `out` with residuals or, given a `start`, with their running sum from there.
    pub fn read(
        &self,
        input: &mut Cursor,
        start: Option<u64>,
        out: &mut [u64],
        (symbols, padded): (&mut PageBuffer, &mut Vec<u8>),
        simd: SimdPath,
    ) -> Result<()> {
        // With room behind the last bits, no load needs a slow path. A page that reads on is refused.
        let rest = input.rest();
        padded.resize(padded.len().max(REACH).max(rest.len() + 128), 0);
        padded[..rest.len()].copy_from_slice(rest);
        let taken = self.tables.decode(&padded.as_chunks().0[0], out.len(), symbols.page(), simd);
        input.take(taken)?;
        let (symbols, bytes) = (&symbols.get()[..out.len()], &padded[taken..]);
        let (bits, _) = match start {
            Some(start) => self.expand::<true>(symbols, bytes, (0, start), out, simd),
            None => self.expand::<false>(symbols, bytes, (0, 0), out, simd),
        };
        input.take(bits.div_ceil(8)).map(drop)
    }

    fn expand<const SUMS: bool>(
        &self,
        symbols: &[Found],
        bytes: &[u8],
        mut place: Place,
        out: &mut [u64],
        simd: SimdPath,
    ) -> Place {
        let mut done = 0;
        while done < symbols.len() {
            let end = match simd.0 {
                #[cfg(target_arch = "x86_64")]
                crate::simd::Backend::Avx512(token) => {
                    done += self.words.expand::<SUMS>(
                        token,
                        &symbols[done..],
                        bytes,
                        &mut place,
                        &mut out[done..],
                    );
                    symbols.len().min(done + avx512::GROUP)
                }
                _ => symbols.len(),
            };
            let (symbols, out) = (&symbols[done..end], &mut out[done..end]);
            if !symbols.is_empty() {
                place = dispatch!(simd, |_simd| self
                    .expand_by_loads::<SUMS>(symbols, bytes, place, out));
            }
            done = end;
        }
        place
    }

    #[inline(always)]
    fn expand_by_loads<const SUMS: bool>(
        &self,
        symbols: &[Found],
        bytes: &[u8],
        mut place: Place,
        out: &mut [u64],
    ) -> Place {
        if !self.has_plain_bits {
            for (slot, &symbol) in out.iter_mut().zip(symbols) {
                let residual = self.leasts[symbol_of(symbol)];
                place.1 = if SUMS { place.1.wrapping_add(residual) } else { residual };
                *slot = place.1;
            }
            return place;
        }
        let ((groups, last_symbols), (outs, last_out)) =
            (symbols.as_chunks::<PER_LOAD>(), out.as_chunks_mut::<PER_LOAD>());
        for (out, symbols) in outs.iter_mut().zip(groups) {
            let widths = symbols.map(|symbol| usize::from(self.widths[symbol_of(symbol)]));
            let total: usize = widths.iter().sum();
            if total > WINDOW {
                place = self.expand_singly::<SUMS>(symbols, bytes, place, out);
                continue;
            }
            let (mut word, mut sum) = (read_word(bytes, place.0 / 8) >> (place.0 % 8), place.1);
            for index in 0..PER_LOAD {
                let symbol = symbol_of(symbols[index]);
                let residual = self.leasts[symbol].wrapping_add(word & self.masks[symbol]);
                word = word.wrapping_shr(widths[index] as u32);
                sum = if SUMS { sum.wrapping_add(residual) } else { residual };
                out[index] = sum;
            }
            place = (place.0 + total, sum);
        }
        self.expand_singly::<SUMS>(last_symbols, bytes, place, last_out)
    }

    #[inline(always)]
    fn expand_singly<const SUMS: bool>(
        &self,
        symbols: &[Found],
        bytes: &[u8],
        (mut position, mut sum): Place,
        out: &mut [u64],
    ) -> Place {
        for (slot, &symbol) in out.iter_mut().zip(symbols) {
            let width = self.widths[symbol_of(symbol)];
            let plain = read_bits(bytes, position, width.into());
            let residual = self.leasts[symbol_of(symbol)].wrapping_add(plain);
            sum = if SUMS { sum.wrapping_add(residual) } else { residual };
            *slot = sum;
            position += usize::from(width);
        }
        (position, sum)
    }
}
