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
}

impl Fit {
    /// Appends the model to `header` as a section, and to each of `pages` so many of `residuals`,
    /// which are those that it was fitted to, as `lens` says.
    pub fn write(
        &self,
        residuals: &[i64],
        lens: &[usize],
        simd: SimdPath,
        header: &mut Vec<u8>,
        pages: &mut [Vec<u8>],
    ) {
        let Self { model, symbols, states, .. } = self;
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
