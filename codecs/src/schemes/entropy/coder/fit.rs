//! Finding the model that codes some residuals in the fewest bits, its own included.

use alloc::rc::Rc;
use alloc::vec;
use alloc::vec::Vec;

use super::alphabet::{Alphabet, MOST_PRECISION};
use super::ans::{MOST_SLOTS, MOST_TABLE_BITS};
use super::context::{Context, Ladder, MOST_STATES};
use super::golomb::BitCount;
use super::model::Model;
use super::tally;
use super::weights::{self, log2};
use crate::SimdPath;
use crate::simd::dispatch;

/// The residuals over which a size is averaged to see what sizes occur.
const SIZE_WINDOW: usize = 8;
const SIZE_WINDOWS: usize = 256;

/// How hard to look for a coder.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Effort {
    /// A few contexts, with small tables.
    Quick,
    /// A few contexts, with large tables: a forecast of what `Thorough` would find.
    Trial,
    Thorough,
}

/// A model, and the residuals that it was fitted to in its terms.
pub(crate) struct Fit {
    pub(super) model: Model,
    pub(super) symbols: Rc<[u8]>,
    /// The size of the model and of all the residuals that these stand for.
    pub bits: f32,
}

struct Search<'a> {
    residuals: &'a [i64],
    sample: Vec<i64>,
    /// The quarter octaves between which nearly all local sizes lie.
    sizes: (usize, usize),
    /// How many residuals of the chunk each of these stands for.
    scale: f32,
    most_slots: usize,
    simd: SimdPath,
}

impl Fit {
    /// Fits `residuals`, which stand for `total` of their kind.
    pub fn new(residuals: &[i64], total: usize, effort: Effort, simd: SimdPath) -> Self {
        let search = Search::new(residuals, total, effort, simd);
        let (alphabet, symbols) = search.alphabet(1);
        let mut best = search.evaluate(&alphabet, &symbols, search.ladder(2, 0, false));
        let mut contexts = vec![Context::None, search.previous(&symbols)];
        if effort == Effort::Thorough {
            let ladders = [(0, 1), (0, 2), (1, 0), (1, 1), (3, 0), (4, 0)];
            contexts
                .extend(ladders.map(|(spacing, sharing)| search.ladder(spacing, sharing, false)));
        }
        for context in contexts {
            best.keep_better(search.evaluate(&alphabet, &symbols, context));
        }
        if effort == Effort::Thorough {
            if let Context::Size(Ladder { spacing, sharing, .. }) = best.model.context {
                for (spacing, sharing) in [(spacing, sharing), (spacing.max(2), 0)] {
                    let signed = search.ladder(spacing, sharing, true);
                    best.keep_better(search.evaluate(&alphabet, &symbols, signed));
                }
            }
            for precision in [2, 3, 0] {
                let (alphabet, symbols) = search.alphabet(precision);
                let context = match &best.model.context {
                    Context::Previous(_) => search.previous(&symbols),
                    context => context.clone(),
                };
                best.keep_better(search.evaluate(&alphabet, &symbols, context));
            }
        }
        // Among a few values, as of a tag, the exact one before tells most.
        if search.sample.chunk_by(|a, b| a == b).count() < MOST_STATES
            && alphabet.bins().iter().any(|bin| bin.width > 0)
            && let Some((alphabet, symbols)) = search.alphabet_of(MOST_PRECISION)
        {
            best.keep_better(search.evaluate(&alphabet, &symbols, search.previous(&symbols)));
        }
        best
    }

    fn keep_better(&mut self, other: Self) {
        if other.bits < self.bits {
            *self = other;
        }
    }
}

impl<'a> Search<'a> {
    fn new(residuals: &'a [i64], total: usize, effort: Effort, simd: SimdPath) -> Self {
        // Tables are built whenever a chunk is opened, so their size is a cost of decoding.
        let (samples, most_slots) = match effort {
            Effort::Quick => (512, (total / 16).max(512)),
            Effort::Trial => (1024, total.max(1024)),
            Effort::Thorough => (8192, (total / 2).max(1024)),
        };
        let stride = (residuals.len() / samples).max(1);
        // An uneven pace, so that no period in the residuals is missed.
        let pick = |index: usize| {
            residuals[index * stride + (index.wrapping_mul(0x9e37_79b9) >> 12 & 0xffff) % stride]
        };
        let mut sample: Vec<i64> = (0..residuals.len() / stride).map(pick).collect();
        sample.sort_unstable();
        let centre = sample.get(sample.len() / 2).copied().unwrap_or(0);

        let windows = residuals.chunks(SIZE_WINDOW);
        let stride = windows.len().div_ceil(SIZE_WINDOWS).max(1);
        let quarters = |window: &[i64]| {
            let sum: f32 =
                window.iter().map(|r| r.wrapping_sub(centre).unsigned_abs() as f32).sum();
            (4.0 * log2((16.0 * sum / SIZE_WINDOW as f32).max(1.0))) as usize
        };
        let mut sizes: Vec<usize> = windows.step_by(stride).map(quarters).collect();
        sizes.sort_unstable();
        let at =
            |hundredths: usize| sizes.get(sizes.len() * hundredths / 100).copied().unwrap_or(0);
        let sizes = (at(2), at(98).max(at(2) + 4));
        let scale = total as f32 / residuals.len().max(1) as f32;
        Self { residuals, sample, sizes, scale, most_slots: most_slots.min(MOST_SLOTS), simd }
    }

    fn alphabet_of(&self, precision: u32) -> Option<(Alphabet, Rc<[u8]>)> {
        dispatch!(self.simd, |_simd| Alphabet::fit(self.residuals, &self.sample, precision))
    }

    /// The finest alphabet that fits, up to `precision`. That of precision zero always does.
    fn alphabet(&self, precision: u32) -> (Alphabet, Rc<[u8]>) {
        self.alphabet_of(precision).unwrap_or_else(|| self.alphabet(precision - 1))
    }

    fn most_states(&self) -> usize {
        (self.most_slots / 256).min(MOST_STATES)
    }

    /// A ladder over the sizes that occur, with its rungs further apart if they would be too many.
    fn ladder(&self, spacing: usize, sharing: usize, signed: bool) -> Context {
        let most = self.most_states() >> usize::from(signed);
        let rungs = ((self.sizes.1 - self.sizes.0) >> spacing) + 1;
        if rungs > most && spacing < Ladder::MOST_SPACING {
            return self.ladder(spacing + 1, sharing.saturating_sub(1), signed);
        }
        Context::Size(Ladder {
            foot: self.sizes.0,
            rungs: rungs.min(most),
            spacing,
            sharing,
            signed,
        })
    }

    /// A state for each of the commonest symbols.
    fn previous(&self, symbols: &[u8]) -> Context {
        const LEAST_SAMPLED: u32 = 8;
        let mut counts = [0u32; 256];
        symbols.iter().step_by(5).for_each(|&symbol| counts[usize::from(symbol)] += 1);
        let count = |symbol: &u8| counts[usize::from(*symbol)];
        let mut common: Vec<u8> =
            (0..=u8::MAX).filter(|symbol| count(symbol) >= LEAST_SAMPLED).collect();
        common.sort_by_key(|symbol| core::cmp::Reverse(count(symbol)));
        common.truncate(self.most_states() - 1);
        common.sort_unstable();
        Context::Previous(common)
    }

    fn evaluate(&self, alphabet: &Alphabet, symbols: &Rc<[u8]>, context: Context) -> Fit {
        let counts = tally::roughly(symbols, alphabet, &context);
        let roomiest = (self.most_slots / context.states()).ilog2().min(MOST_TABLE_BITS);
        let table_bits = roomiest.max(alphabet.len().next_power_of_two().ilog2());
        let weights = weights::of_counts(&counts);
        let model = Model { alphabet: alphabet.clone(), context, table_bits, weights };
        let mut description = BitCount(0);
        model.write(&mut description);
        // A model fitted to a sample flatters it by about a third of the model's own size.
        let flattery = (self.scale - 1.0) / 3.0;
        let bits = model.bits_of(&counts) * self.scale + description.0 as f32 * (1.0 + flattery);
        Fit { model, symbols: symbols.clone(), bits }
    }
}
