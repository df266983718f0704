//! Counting how often each symbol comes with each of a context's lists of weights.

use alloc::vec;
use alloc::vec::Vec;

use super::alphabet::Alphabet;
use super::context::Context;

/// Following this many stretches at once hides the wait for each next state.
const STRETCHES: usize = 4;

struct Tally {
    /// Both have a row for each state and a column for each symbol.
    transitions: Vec<u8>,
    counts: Vec<u32>,
    columns: usize,
}

impl Tally {
    fn new(alphabet: &Alphabet, context: &Context) -> Self {
        let transitions = context.transitions(&alphabet.bins());
        Self { counts: vec![0; transitions.len()], transitions, columns: alphabet.len() }
    }

    /// Counts `symbol`, and returns the state before it.
    #[inline(always)]
    fn step(&mut self, state: &mut u8, symbol: u8) -> u8 {
        let cell = usize::from(*state) * self.columns + usize::from(symbol);
        self.counts[cell] += 1;
        core::mem::replace(state, self.transitions[cell])
    }

    fn by_list(&self, context: &Context) -> Vec<u32> {
        let mut counts = vec![0; context.weight_lists() * self.columns];
        for (state, seen) in self.counts.chunks(self.columns).enumerate() {
            let list = &mut counts[context.weights_of(state) * self.columns..];
            list.iter_mut().zip(seen).for_each(|(count, seen)| *count += seen);
        }
        counts
    }
}

/// The counts, and the state before each symbol.
pub(super) fn exactly(
    symbols: &[u8],
    alphabet: &Alphabet,
    context: &Context,
) -> (Vec<u32>, Vec<u8>) {
    let (mut tally, mut state) = (Tally::new(alphabet, context), 0);
    let states = symbols.iter().map(|&symbol| tally.step(&mut state, symbol)).collect();
    (tally.by_list(context), states)
}

/// The counts, but for a few symbols: good for comparing models, not for coding.
pub(super) fn roughly(symbols: &[u8], alphabet: &Alphabet, context: &Context) -> Vec<u32> {
    let (mut tally, mut states) = (Tally::new(alphabet, context), [0; STRETCHES]);
    let rows = symbols.len() / STRETCHES;
    let stretches: [&[u8]; STRETCHES] =
        core::array::from_fn(|index| &symbols[index * rows..][..rows]);
    for row in 0..rows {
        for (state, stretch) in states.iter_mut().zip(stretches) {
            tally.step(state, stretch[row]);
        }
    }
    tally.by_list(context)
}
