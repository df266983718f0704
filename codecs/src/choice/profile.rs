//! Cheap statistics of a chunk's codes, from short windows spread over it.

use crate::Codec;
use crate::base::wire::zigzag;
use crate::pack::BLOCK;
use crate::pack::bits::bit_width;

const WINDOWS: usize = 96;

/// What a block's header and a run's length cost, roughly.
const HEADER_BITS: usize = 3;
const LENGTH_BITS: usize = 5;

#[derive(Default)]
pub(crate) struct Profile {
    steps: usize,
    repeats: usize,
    descents: usize,
    /// Steps that lie on the other side of their window's mean step than the one before.
    turns: usize,
    /// Steps that are upward and within one of their window's median.
    on_beat: usize,
    /// What the steps would cost as deltas, at their page's one width, and as runs.
    delta_bits: usize,
    plain_bits: usize,
    run_bits: usize,
}

impl Profile {
    pub fn of(pages: &[&[u64]]) -> Self {
        let mut profile = Self::default();
        for codes in pages {
            let stride = (codes.len() * pages.len() / WINDOWS).max(BLOCK) | 1;
            let (mut least, mut greatest, mut steps, mut changes) = (u64::MAX, 0, 0, 0);
            for window in codes.windows(BLOCK + 1).step_by(stride) {
                let mut deltas: [i64; BLOCK] =
                    core::array::from_fn(|row| window[row + 1].wrapping_sub(window[row]) as i64);
                let mean = window[BLOCK].wrapping_sub(window[0]) as i64 / BLOCK as i64;
                let turns = deltas.windows(2).filter(|pair| (pair[0] > mean) != (pair[1] > mean));
                profile.turns += turns.count();
                deltas.sort_unstable();
                let median = deltas[BLOCK / 2];
                let count = |test: &dyn Fn(i64) -> bool| {
                    deltas.iter().filter(|&&delta| test(delta)).count()
                };
                let widest = zigzag(deltas[0]).max(zigzag(deltas[BLOCK - 1]));
                profile.delta_bits += BLOCK * bit_width(widest) as usize + HEADER_BITS;
                profile.descents += count(&|delta| delta < 0);
                profile.on_beat += count(&|delta| delta > 0 && delta.abs_diff(median) <= 1);
                (steps, changes) = (steps + BLOCK, changes + count(&|delta| delta != 0));
                least = window.iter().fold(least, |least, &code| code.min(least));
                greatest = window.iter().fold(greatest, |greatest, &code| code.max(greatest));
            }
            let width = bit_width(greatest.saturating_sub(least)) as usize;
            profile.steps += steps;
            profile.repeats += steps - changes;
            profile.plain_bits += steps * width;
            profile.run_bits += changes * (width + LENGTH_BITS);
        }
        profile
    }

    pub fn has_runs(&self) -> bool {
        2 * self.repeats >= self.steps
    }

    pub fn mostly_ascends(&self) -> bool {
        4 * self.descents <= self.steps
    }

    /// Whether the steps of most windows come back, in pages that go much further than a window does.
    pub fn is_noise_on_a_trend(&self) -> bool {
        !self.has_runs()
            && 2 * self.turns > self.steps
            && self.plain_bits > self.delta_bits + self.steps
    }

    pub fn keeps_a_tick(&self) -> bool {
        2 * self.on_beat >= self.steps && 16 * self.descents <= self.steps
    }

    /// The bit-packed codec to use without trying any. The others must be clearly better than
    /// Sprintz, which never does badly on what the windows missed.
    pub fn best_packing(&self) -> Codec {
        if self.has_runs() && 5 * self.run_bits < 4 * self.delta_bits.min(self.plain_bits + 1) {
            Codec::RUN_LENGTH
        } else if 4 * self.descents > self.steps
            && self.plain_bits + self.steps / 2 < self.delta_bits
        {
            Codec::BIT_PACK
        } else {
            Codec::SPRINTZ_DELTA
        }
    }
}
