//! An entropy coder for the residuals of a chunk: one [`Model`], and pages that decode on their own.
//!
//! ```text
//! model  in Golomb codes: the alphabet, the context, the bits of a table, each list of weights
//! page   the symbols (see `ans`), then from the next byte the plain bits of each residual
//! ```

mod alphabet;
mod ans;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod context;
mod fit;
mod golomb;
mod reader;
mod tally;
mod weights;

use alloc::vec;
use alloc::vec::Vec;

pub(super) use fit::Fit;
pub(super) use reader::Reader;
pub(super) use weights::log2;

use crate::error::ensure;
use crate::pack::bits::BitWriter;
use crate::simd::dispatch;
use crate::wire::put_section;
use crate::{Result, SimdPath};
use alphabet::Alphabet;
use ans::{Encoding, MOST_SLOTS, MOST_TABLE_BITS};
use context::Context;
use golomb::{Sink, Source};

/// In smaller tables the coder itself wastes more than the shares let on.
const LEAST_TABLE_BITS: u32 = 8;
const SHRINKING_LOSS: f32 = 0.001;

struct Model {
    alphabet: Alphabet,
    context: Context,
    table_bits: u32,
    /// For each of the context's lists, a weight for each symbol.
    weights: Vec<u8>,
}

impl Model {
    fn write(&self, out: &mut impl Sink) {
        self.alphabet.write(out);
        self.context.write(out);
        out.golomb(self.table_bits.into(), 0);
        self.weights.chunks(self.alphabet.len()).for_each(|list| weights::write(list, out));
    }

    fn read(bytes: &[u8]) -> Result<Self> {
        let input = &mut Source::new(bytes);
        let alphabet = Alphabet::read(input)?;
        let context = Context::read(input, alphabet.len())?;
        let table_bits = input.count(MOST_TABLE_BITS as usize)? as u32;
        ensure(
            alphabet.len() <= 1 << table_bits && context.states() << table_bits <= MOST_SLOTS,
            "an entropy table has an impossible size",
        )?;
        let mut weights = Vec::new();
        for _ in 0..context.weight_lists() {
            weights::read(input, alphabet.len(), &mut weights)?;
        }
        Ok(Self { alphabet, context, table_bits, weights })
    }

    /// For each list of weights, the slots that each symbol has.
    fn shares(&self) -> Vec<Vec<u16>> {
        let lists = self.weights.chunks(self.alphabet.len());
        lists.map(|list| weights::to_slots(list, 1 << self.table_bits)).collect()
    }

    /// The bits that symbols with these `counts` take, with their plain bits.
    fn bits_of(&self, counts: &[u32]) -> f32 {
        let (bins, mut bits) = (self.alphabet.bins(), 0.0);
        for (counts, shares) in counts.chunks(bins.len()).zip(self.shares()) {
            for ((&count, share), bin) in counts.iter().zip(shares).zip(&bins) {
                bits += count as f32
                    * ((self.table_bits + bin.width) as f32 - log2(share.max(1).into()));
            }
        }
        bits
    }

    /// Halves the tables, which are built whenever the chunk is opened, while that costs little.
    fn shrink(&mut self, counts: &[u32]) {
        let most_bits = self.bits_of(counts) * (1.0 + SHRINKING_LOSS);
        while self.table_bits > LEAST_TABLE_BITS
            && self.alphabet.len() <= 1 << (self.table_bits - 1)
        {
            self.table_bits -= 1;
            if self.bits_of(counts) > most_bits {
                self.table_bits += 1;
                return;
            }
        }
    }
}

impl Fit {
    /// Appends the model to `header` as a section, and to each of `pages` so many of `residuals`,
    /// which are those that it was fitted to, as `lens` says.
    pub fn write(
        self,
        residuals: &[i64],
        lens: &[usize],
        simd: SimdPath,
        header: &mut Vec<u8>,
        pages: &mut [Vec<u8>],
    ) {
        let Self { mut model, symbols, .. } = self;
        let (counts, states) = tally::exactly(&symbols, &model.alphabet, &model.context);
        model.weights = weights::of_counts(&counts);
        model.shrink(&counts);
        let mut description = vec![];
        let mut bits = BitWriter::new(&mut description);
        model.write(&mut bits);
        bits.finish();
        put_section(header, &description);

        let lists: Vec<Encoding> =
            model.shares().iter().map(|shares| Encoding::new(shares, model.table_bits)).collect();
        let tables: Vec<&Encoding> = (0..model.context.states())
            .map(|state| &lists[model.context.weights_of(state)])
            .collect();
        let (bins, centre) = (model.alphabet.bins(), model.alphabet.centre);
        let has_plain_bits = bins.iter().any(|bin| bin.width > 0);
        let mut start = 0;
        for (page, len) in pages.iter_mut().zip(lens) {
            let rows = start..start + len;
            start = rows.end;
            dispatch!(simd, |_simd| {
                ans::encode(&symbols[rows.clone()], &states[rows.clone()], &tables, page);
                if has_plain_bits {
                    let mut bits = BitWriter::new(page);
                    for (residual, &symbol) in residuals[rows.clone()].iter().zip(&symbols[rows]) {
                        let bin = bins[usize::from(symbol)];
                        let plain = residual.wrapping_sub(centre).wrapping_sub(bin.least);
                        bits.put(plain as u64, bin.width);
                    }
                    bits.finish();
                }
            });
        }
    }
}
