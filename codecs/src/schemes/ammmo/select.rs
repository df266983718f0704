//! Selecting the setting of a timeline.
//!
//! Departures and choices:
//!
//! - Algorithm 4 scores transforms and codings but never says how the shifts are found, and adds a
//!   running maximum where its text adds each sub-mode's score. Here a setting scores the sum of
//!   its different sub-modes' benefits, and its parameters are raised one at a time.
//! - Of the paper's ways to count votes, this takes the one that settles `majorMode` first, since
//!   the other parameters mean different things in different modes.
//! - The vote is followed by a run-off. Where blocks differ, the most frequent values can make a
//!   setting that suits none of them, as the paper finds on Server109.
//! - [`by_search`] is not in the paper.

use alloc::vec::Vec;

use super::network;
use super::setting::{CHOICES, Setting};
use super::timeline::Timeline;

/// The blocks of a timeline that are searched, or that vote.
const SAMPLED_BLOCKS: usize = 16;

/// What a point takes at worst: a control byte and all its own.
const WORST_SIZE: u8 = 9;

/// The shifts go first: until they are right, most sub-modes hold nothing and all transforms tie.
/// The second offset shift is counted from the first, so those two move together.
const CLIMBING_ORDER: [&[usize]; 7] = [&[8], &[7], &[4, 5], &[2], &[1], &[3], &[6]];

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
            for parameters in CLIMBING_ORDER {
                for setting in variations(peak.1, parameters) {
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

/// `setting` with every combination of values for `parameters`.
fn variations(setting: Setting, parameters: &[usize]) -> impl Iterator<Item = Setting> {
    let combinations: u8 = parameters.iter().map(|&parameter| CHOICES[parameter]).product();
    (0..combinations).map(move |mut digits| {
        let mut varied = setting;
        for &parameter in parameters {
            varied.0[parameter] = digits % CHOICES[parameter];
            digits /= CHOICES[parameter];
        }
        varied
    })
}

fn higher(held: (i64, Setting), challenger: (i64, Setting)) -> (i64, Setting) {
    if challenger.0 > held.0 { challenger } else { held }
}

/// Lets the network propose a setting for each sampled block, and holds a run-off on the sample
/// between the winner of their vote and the proposals themselves.
pub(super) fn by_network(timeline: &Timeline, model: Option<&[u8]>) -> Setting {
    let proposals = propose(timeline, model);
    let mut sample = timeline.blocks(timeline.block_starts(SAMPLED_BLOCKS));
    let winner = count_votes(&proposals);
    let candidates = [winner].into_iter().chain(proposals);
    candidates.min_by_key(|&setting| sample.data_size(setting)).unwrap_or(winner)
}

pub(super) fn propose(timeline: &Timeline, model: Option<&[u8]>) -> Vec<Setting> {
    let choose = |start| network::choose(model, &network::inputs(timeline, start), timeline.simd);
    timeline.block_starts(SAMPLED_BLOCKS).map(choose).collect()
}

/// The most frequent major mode, and among its votes each other parameter's most frequent value.
pub(super) fn count_votes(votes: &[Setting]) -> Setting {
    let most_frequent = |parameter: usize, major_mode: Option<u8>| {
        let counted = votes.iter().filter(|vote| major_mode.is_none_or(|mode| vote.0[0] == mode));
        let count = |value: &u8| counted.clone().filter(|vote| vote.0[parameter] == *value).count();
        (0..CHOICES[parameter]).max_by_key(count).unwrap_or_default()
    };
    let major_mode = most_frequent(0, None);
    Setting(core::array::from_fn(|parameter| most_frequent(parameter, Some(major_mode))))
}
