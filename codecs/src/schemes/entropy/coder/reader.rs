//! Reading a page's residuals: first its symbols, then their plain bits.

use alloc::vec::Vec;

use super::alphabet::MOST_SYMBOLS;
use super::ans::Decoding;
#[cfg(target_arch = "x86_64")]
use super::avx512;
use super::model::Model;
use crate::base::wire::Cursor;
use crate::pack::bits::{low_bits, read_bits, read_word};
use crate::simd::dispatch;
use crate::{PAGE_LEN, Result, SimdPath};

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
    #[cfg(target_arch = "x86_64")]
    planes: avx512::Planes,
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
            #[cfg(target_arch = "x86_64")]
            planes: avx512::Planes::new(&bins, model.alphabet.centre),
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
        padded: &mut Vec<u8>,
        simd: SimdPath,
    ) -> Result<()> {
        // With room behind the last bits, no load needs a slow path.
        padded.clear();
        padded.extend_from_slice(input.rest());
        padded.extend_from_slice(&[0; 64]);
        let mut symbols = [0; PAGE_LEN];
        let taken = dispatch!(simd, |_simd| self.tables.decode(padded, out.len(), &mut symbols))?;
        input.take(taken)?;
        let (symbols, bytes) = (&symbols[..out.len()], &padded[taken..]);
        let bits = match start {
            Some(start) => self.expand::<true>(symbols, bytes, start, out, simd),
            None => self.expand::<false>(symbols, bytes, 0, out, simd),
        };
        input.take(bits.div_ceil(8)).map(drop)
    }

    /// Returns the plain bits that it read.
    fn expand<const SUMS: bool>(
        &self,
        symbols: &[u8],
        bytes: &[u8],
        start: u64,
        out: &mut [u64],
        simd: SimdPath,
    ) -> usize {
        let mut place = (0, start);
        #[cfg(target_arch = "x86_64")]
        if let crate::simd::Backend::Avx512(token) = simd.0 {
            let mut done = 0;
            while done < symbols.len() {
                let rest = &mut out[done..];
                done += avx512::expand::<SUMS>(
                    token,
                    &self.planes,
                    &symbols[done..],
                    bytes,
                    &mut place,
                    rest,
                );
                let group = done..symbols.len().min(done + avx512::GROUP);
                done = group.end;
                let (symbols, out) = (&symbols[group.clone()], &mut out[group]);
                place = dispatch!(simd, |_simd| self
                    .expand_by_loads::<SUMS>(symbols, bytes, place, out));
            }
            return place.0;
        }
        place = dispatch!(simd, |_simd| self.expand_by_loads::<SUMS>(symbols, bytes, place, out));
        place.0
    }

    #[inline(always)]
    fn expand_by_loads<const SUMS: bool>(
        &self,
        symbols: &[u8],
        bytes: &[u8],
        mut place: Place,
        out: &mut [u64],
    ) -> Place {
        let ((groups, last_symbols), (outs, last_out)) =
            (symbols.as_chunks::<PER_LOAD>(), out.as_chunks_mut::<PER_LOAD>());
        for (out, symbols) in outs.iter_mut().zip(groups) {
            let widths = symbols.map(|symbol| usize::from(self.widths[usize::from(symbol)]));
            let total: usize = widths.iter().sum();
            if total > WINDOW {
                place = self.expand_singly::<SUMS>(symbols, bytes, place, out);
                continue;
            }
            let (mut word, mut sum) = (read_word(bytes, place.0 / 8) >> (place.0 % 8), place.1);
            for index in 0..PER_LOAD {
                let symbol = usize::from(symbols[index]);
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
        symbols: &[u8],
        bytes: &[u8],
        (mut position, mut sum): Place,
        out: &mut [u64],
    ) -> Place {
        for (slot, &symbol) in out.iter_mut().zip(symbols) {
            let width = self.widths[usize::from(symbol)];
            let plain = read_bits(bytes, position, width.into());
            let residual = self.leasts[usize::from(symbol)].wrapping_add(plain);
            sum = if SUMS { sum.wrapping_add(residual) } else { residual };
            *slot = sum;
            position += usize::from(width);
        }
        (position, sum)
    }
}
