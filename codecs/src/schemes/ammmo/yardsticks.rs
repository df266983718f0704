//! The paper's selectors that are not codecs, for the benchmark to compare with.

use alloc::vec;
use alloc::vec::Vec;

use super::select::{count_votes, propose};
use super::setting::{CHOICES, Setting};
use super::timeline::Timeline;
use super::values;
use crate::SimdPath;
use crate::base::random::Random;
use crate::pack::coder::Coder;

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
