//! An entropy coder for the residuals of a chunk: one [model], and pages that decode on their own.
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
mod model;
mod reader;
mod tally;
mod weights;

use alloc::vec;
use alloc::vec::Vec;

pub(super) use fit::{Effort, Fit};
pub(super) use reader::Reader;
pub(super) use weights::log2;

use crate::SimdPath;
use crate::base::wire::put_section;
use crate::pack::bits::BitWriter;
use crate::simd::dispatch;
use ans::Encoding;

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
