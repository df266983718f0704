//! What the coder remembers of the symbols before: a small machine whose state picks a table.
//!
//! The next state depends only on this one and the symbol, so it is built into the decoding table
//! and costs nothing to follow.

use alloc::vec;
use alloc::vec::Vec;

use super::alphabet::Bin;
use super::golomb::{Sink, Source};
use crate::Result;
use crate::base::error::ensure;

pub(super) const MOST_STATES: usize = 64;

/// A size is counted in quarter octaves above this.
const SMALLEST_SIZE: f64 = 1.0 / 16.0;
const QUARTER_OCTAVE: f64 = 1.189_207_115_002_721;
const MOST_QUARTERS: usize = 4 * 68;

/// For rungs 1, 2, 4, 8 and 16 quarter octaves apart: how far a residual pulls the average. Each is
/// enough for a zero to move it down a rung.
const PULLS: [f64; 5] = [0.125, 0.22, 0.4, 0.65, 0.9];

#[derive(Clone, PartialEq)]
pub(super) enum Context {
    None,
    Size(Ladder),
    /// The symbol before, if it is one of these.
    Previous(Vec<u8>),
}

/// A moving average of the residuals' size, rounded to one of a few rungs after every step.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Ladder {
    /// The lowest rung, in quarter octaves.
    pub foot: usize,
    pub rungs: usize,
    /// Rungs are `2^spacing` quarter octaves apart.
    pub spacing: usize,
    /// `2^sharing` neighbouring rungs share their weights.
    pub sharing: usize,
    /// Whether the sign of the last residual that had one is remembered too.
    pub signed: bool,
}

impl Ladder {
    pub const MOST_SPACING: usize = PULLS.len() - 1;

    fn signs(self) -> usize {
        1 + usize::from(self.signed)
    }

    fn transitions(self, bins: &[Bin]) -> Vec<u8> {
        let power = |quarters: usize| {
            (0..quarters % 4).fold((1u128 << (quarters / 4)) as f64, |x, _| x * QUARTER_OCTAVE)
        };
        let ratio = power(1 << self.spacing);
        let first = SMALLEST_SIZE * power(self.foot);
        let sizes: Vec<f64> = core::iter::successors(Some(first), |size| Some(size * ratio))
            .take(self.rungs)
            .collect();
        // Squares spare the root of a geometric mean.
        let bounds: Vec<f64> = sizes.windows(2).map(|pair| pair[0] * pair[1]).collect();
        let mut next = vec![0; self.rungs * self.signs() * bins.len()];
        for (symbol, bin) in bins.iter().enumerate() {
            let middle = bin.least as f64 + ((1u64 << bin.width) - 1) as f64 / 2.0;
            let mut reached = 0;
            for (rung, size) in sizes.iter().enumerate() {
                let average = size + (middle.abs() - size) * PULLS[self.spacing];
                while bounds.get(reached).is_some_and(|&bound| bound < average * average) {
                    reached += 1;
                }
                for sign in 0..self.signs() {
                    let after =
                        if middle == 0.0 { sign } else { usize::from(self.signed && middle < 0.0) };
                    next[(rung * self.signs() + sign) * bins.len() + symbol] =
                        (reached * self.signs() + after) as u8;
                }
            }
        }
        next
    }
}

impl Context {
    pub fn states(&self) -> usize {
        match self {
            Self::None => 1,
            Self::Size(ladder) => ladder.rungs * ladder.signs(),
            Self::Previous(symbols) => symbols.len() + 1,
        }
    }

    /// Which list of weights `state` uses. The last state uses the last list.
    pub fn weights_of(&self, state: usize) -> usize {
        match self {
            Self::Size(ladder) => {
                let signs = ladder.signs();
                ((state / signs) >> ladder.sharing) * signs + state % signs
            }
            _ => state,
        }
    }

    pub fn weight_lists(&self) -> usize {
        self.weights_of(self.states() - 1) + 1
    }

    /// For each state in turn, the state after each symbol.
    pub fn transitions(&self, bins: &[Bin]) -> Vec<u8> {
        let mut row = vec![0; bins.len()];
        match self {
            Self::None => {}
            Self::Size(ladder) => return ladder.transitions(bins),
            Self::Previous(symbols) => symbols
                .iter()
                .zip(1..)
                .for_each(|(&symbol, state)| row[usize::from(symbol)] = state),
        }
        row.repeat(self.states())
    }

    pub fn write(&self, out: &mut impl Sink) {
        let mut put = |field: usize| out.golomb(field as u64, 0);
        match self {
            Self::None => put(0),
            &Self::Size(Ladder { foot, rungs, spacing, sharing, signed }) => {
                [1, foot, rungs, spacing, sharing, signed.into()].into_iter().for_each(put)
            }
            Self::Previous(symbols) => {
                [2, symbols.len()].into_iter().for_each(&mut put);
                let mut first = 0;
                for symbol in symbols.iter().map(|&symbol| usize::from(symbol)) {
                    put(symbol - first);
                    first = symbol + 1;
                }
            }
        }
    }

    pub fn read(input: &mut Source, alphabet_len: usize) -> Result<Self> {
        let context = match input.count(2)? {
            0 => Self::None,
            1 => Self::Size(Ladder {
                foot: input.count(MOST_QUARTERS)?,
                rungs: input.count(MOST_STATES)?,
                spacing: input.count(Ladder::MOST_SPACING)?,
                sharing: input.count(3)?,
                signed: input.count(1)? == 1,
            }),
            _ => {
                let (mut symbols, mut first) = (Vec::new(), 0);
                for _ in 0..input.count(MOST_STATES)? {
                    first += input.count(alphabet_len)? + 1;
                    ensure(first <= alphabet_len, "a context names a missing symbol")?;
                    symbols.push((first - 1) as u8);
                }
                Self::Previous(symbols)
            }
        };
        ensure((1..=MOST_STATES).contains(&context.states()), "a context has too many states")?;
        Ok(context)
    }
}
