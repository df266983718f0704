//! The paper's selectors that are not codecs, for the benchmark to compare with.

use alloc::vec;
use alloc::vec::Vec;

use super::select::{count_votes, propose};
use super::setting::{CHOICES, Setting};
use super::timeline::Timeline;
use super::values;
use crate::SimdPath;
use crate::coder::Coder;

/// The page of the value coder under the best of `tries` random settings.
pub fn best_of_random(words: &[u64], tries: usize, random: &mut Random) -> Vec<u8> {
    page_by(words, |timeline| {
        let draw = |_| Setting(CHOICES.map(|choices| random.below(choices.into()) as u8));
        let best = (0..tries).map(draw).min_by_key(|&setting| timeline.data_size(setting));
        best.unwrap_or(Setting::LAZY)
    })
}

/// The page of the value coder under the shipped network's vote, with no run-off.
pub fn vote_alone(words: &[u64]) -> Vec<u8> {
    page_by(words, |timeline| count_votes(&propose(timeline, None)))
}

fn page_by(words: &[u64], select: impl FnOnce(&mut Timeline) -> Setting) -> Vec<u8> {
    if words.is_empty() {
        return Vec::new();
    }
    let mut timeline = Timeline::new(words, SimdPath::default());
    let (setting, mut page) = (select(&mut timeline), vec![Coder::Values as u8]);
    values::encode(words, &mut timeline, setting, &mut page);
    page
}

/// SplitMix64, whose numbers depend on the seed alone.
#[derive(Clone, Debug)]
pub struct Random(pub u64);

impl Random {
    /// A number below `bound`.
    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.word()) * bound as u128) >> 64) as usize
    }

    /// A number from zero up to, but not including, one.
    pub fn fraction(&mut self) -> f32 {
        (self.word() >> 40) as f32 / (1 << 24) as f32
    }

    /// Any 64 bits.
    pub fn word(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ mixed >> 31
    }
}
