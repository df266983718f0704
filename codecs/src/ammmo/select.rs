//! Selecting the setting of a timeline.
//!
//! Departures and choices:
//!
//! - Algorithm 4 scores transforms and codings but never says how the shifts are found, and adds a
//!   running maximum where its text adds each sub-mode's score. Here a setting scores the sum of
//!   its different sub-modes' benefits, and its parameters are raised one at a time.
//! - Of the paper's ways to count votes, this takes the one that settles `majorMode` first, since
//!   the other parameters mean different things in different modes.
//! - [`by_search`] is not in the paper.

use alloc::vec::Vec;

use super::network::{self, AmmmoModel};
use super::setting::{CHOICES, Setting};
use super::timeline::Timeline;

/// The blocks of a timeline that are searched, or that vote.
const SAMPLED_BLOCKS: usize = 16;

/// What a point takes at worst: a control byte and all its own.
const WORST_SIZE: u8 = 9;

/// The shifts go first: until they are right, most sub-modes hold nothing and all transforms tie.
const CLIMBING_ORDER: [usize; 8] = [8, 7, 4, 2, 1, 3, 5, 6];

/// Climbs by the exact size of a sample.
pub(super) fn by_search(timeline: &Timeline) -> Setting {
    let mut sample = timeline.blocks(timeline.block_starts(SAMPLED_BLOCKS));
    climb(|setting| -(sample.data_size(setting) as i64))
}

/// Algorithm 4: climbs by the bytes that each sub-mode would save if it were the only one.
pub(super) fn by_rules(timeline: &mut Timeline) -> Setting {
    climb(|setting| {
        let sub_modes = setting.sub_modes();
        let sizes = timeline.sizes(sub_modes);
        // In half-bytes, since a pair's saving is shared by two points.
        let benefit = |index: usize| {
            let (worst, halves) =
                if sub_modes[index].paired { (2 * WORST_SIZE, 1) } else { (WORST_SIZE, 2) };
            let saved = sizes[index].iter().map(|&size| u32::from(worst.saturating_sub(size)));
            halves * i64::from(saved.sum::<u32>())
        };
        (0..4).filter(|&index| !sub_modes[..index].contains(&sub_modes[index])).map(benefit).sum()
    })
}

/// In each major mode, changes one parameter at a time while that raises the score.
fn climb(mut score: impl FnMut(Setting) -> i64) -> Setting {
    let mut best = (i64::MIN, Setting::LAZY);
    for major_mode in 0..CHOICES[0] {
        let start = Setting([major_mode, 0, 0, 1, 0, 0, 0, 1, 0]);
        let (mut peak, mut before) = ((score(start), start), i64::MIN);
        while peak.0 > before {
            before = peak.0;
            for parameter in CLIMBING_ORDER {
                for value in 0..CHOICES[parameter] {
                    let mut setting = peak.1;
                    setting.0[parameter] = value;
                    if setting.sub_modes() != peak.1.sub_modes() {
                        peak = higher(peak, (score(setting), setting));
                    }
                }
            }
        }
        best = higher(best, peak);
    }
    best.1
}

fn higher(held: (i64, Setting), challenger: (i64, Setting)) -> (i64, Setting) {
    if challenger.0 > held.0 { challenger } else { held }
}

/// Lets the network choose for each sampled block, and takes each parameter's most frequent value.
pub(super) fn by_vote(timeline: &Timeline, model: Option<&AmmmoModel>) -> Setting {
    let choose = |start| network::choose(model, &network::inputs(timeline, start), timeline.simd);
    let mut votes: Vec<Setting> = timeline.block_starts(SAMPLED_BLOCKS).map(choose).collect();
    let most_frequent = |votes: &[Setting], parameter: usize| {
        let count = |value: &u8| votes.iter().filter(|vote| vote.0[parameter] == *value).count();
        (0..CHOICES[parameter]).max_by_key(count).unwrap_or_default()
    };
    let major_mode = most_frequent(&votes, 0);
    votes.retain(|vote| vote.0[0] == major_mode);
    Setting(core::array::from_fn(|parameter| most_frequent(&votes, parameter)))
}

/// The paper's yardstick: the page of the value coder under the best of `tries` random settings.
pub fn best_of_random(words: &[u64], tries: usize, random: &mut Random) -> Vec<u8> {
    let mut page = Vec::new();
    if !words.is_empty() {
        let mut timeline = Timeline::new(words, crate::SimdPath::default());
        let draw = |_| Setting(CHOICES.map(|choices| random.below(choices.into()) as u8));
        let best = (0..tries).map(draw).min_by_key(|&setting| timeline.data_size(setting));
        page.push(crate::coder::Coder::Values as u8);
        super::values::encode(words, &mut timeline, best.unwrap_or(Setting::LAZY), &mut page);
    }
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

    fn word(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ mixed >> 31
    }
}
