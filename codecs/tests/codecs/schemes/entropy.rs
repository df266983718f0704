//! Each thing that the entropy coders model brings a series near its known entropy.

use timepack_codecs::{CHUNK_LEN, Codec};

use crate::damage::sweep_with;
use crate::series::Random;
use crate::suite::{bits_per_value, check, full_pages, with_codec};

const LEN: usize = CHUNK_LEN / 2;

fn series(mut next: impl FnMut(usize, &mut Random) -> i64) -> Vec<i64> {
    let mut random = Random(5);
    (0..LEN).map(|row| next(row, &mut random)).collect()
}

fn walk(mut step: impl FnMut(usize, &mut Random) -> i64) -> Vec<i64> {
    let mut value = 0;
    series(|row, random| {
        value += step(row, random);
        value
    })
}

fn noise(random: &mut Random, bits: u32) -> i64 {
    random.bits(bits) as i64 - (1 << bits >> 1)
}

/// Also damages a chunk of the same values, for the general sweep does not reach every model.
#[track_caller]
fn assert_bits(values: &[i64], codec: Codec, entropy: f64, slack: f64) {
    // Searchable, so that the codec meets the values and not their ranks.
    let mut options = with_codec(codec);
    options.searchable = true;
    let bits = 8.0 * check(values, &full_pages(LEN), &options).unwrap().size() as f64 / LEN as f64;
    assert!((entropy - 0.05..entropy + slack).contains(&bits), "{bits} bits, not {entropy}");
    sweep_with(&values[..LEN / 4], codec);
}

#[test]
fn skewed_values_cost_their_entropy() {
    let geometric = series(|_, random| random.next().trailing_zeros().into());
    assert_bits(&geometric, Codec::ENTROPY, 2.0, 0.1);
}

#[test]
fn a_few_far_apart_steps_are_literals() {
    let steps = [1, 1_000_003, 1_000_033, 77_777_777_777];
    assert_bits(&walk(|_, random| steps[random.below(4) as usize]), Codec::ENTROPY, 2.0, 0.1);
}

#[test]
fn quiet_and_loud_stretches_have_their_own_tables() {
    // One table for both would take 6.9 bits.
    let values = walk(|row, random| noise(random, if row / 300 % 2 == 0 { 2 } else { 10 }));
    assert_bits(&values, Codec::ENTROPY, 6.0, 0.3);
}

#[test]
fn a_tag_is_predicted_from_the_one_before() {
    let mut tag = 0;
    let tags = series(|_, random| {
        tag = (tag * 7 + 3 + 5 * random.below(2) as i64) % 23;
        tag
    });
    assert_bits(&tags, Codec::ENTROPY_DEEP, 1.0, 0.1);
}

#[test]
fn smooth_motion_is_predicted_from_its_slope() {
    let mut speed = 0;
    let values = walk(|_, random| {
        speed += noise(random, 4) + random.below(2) as i64;
        speed
    });
    assert_bits(&values, Codec::ENTROPY, 4.06, 0.25);
}

#[test]
fn series_in_turn_are_predicted_from_their_own_past() {
    let mut levels = [0, 90_000, 5_000, 700_000, 33_000];
    let values = series(|row, random| {
        levels[row % 5] += noise(random, 4);
        levels[row % 5]
    });
    assert_bits(&values, Codec::ENTROPY, 4.0, 0.35);
}

#[test]
fn a_resonance_is_predicted_linearly_at_any_scale() {
    for bits in [6, 30] {
        let mut before = [0, 0];
        let values = walk(|_, random| {
            before = [before[0] * 3 / 2 - before[1] * 15 / 16 + noise(random, bits), before[0]];
            before[0]
        });
        assert_bits(&values, Codec::ENTROPY_DEEP, bits.into(), 0.35);
        assert!(bits_per_value(&values, Codec::ENTROPY) > f64::from(bits) + 1.0);
    }
}

#[test]
fn a_few_finer_readings_do_not_cost_every_row() {
    let coarse = walk(|_, random| 1000 * noise(random, 4));
    let values = series(|row, random| {
        coarse[row] + if random.below(64) == 0 { noise(random, 9) } else { 0 }
    });
    assert_bits(&values, Codec::ENTROPY, 4.25, 0.45);
}

#[test]
fn pages_of_coarser_readings_are_divided() {
    let values = walk(|row, random| noise(random, 4) * if row < LEN / 2 { 1 } else { 37 });
    assert_bits(&values, Codec::ENTROPY, 4.0, 0.35);
}

#[test]
fn values_that_come_back_are_recalled() {
    let mut quotes = [0; 4];
    let values = series(|row, random| {
        if row % 128 == 0 {
            quotes = quotes.map(|_| random.bits(20) as i64);
        }
        quotes[random.below(4) as usize]
    });
    assert_bits(&values, Codec::ENTROPY_DEEP, 2.6, 0.4);
}

#[test]
fn a_smooth_curve_costs_the_changes_of_its_bend() {
    let (mut bend, mut slope) = (0, 0);
    let curve = walk(|_, random| {
        bend += noise(random, 2) + i64::from(bend < 0);
        slope += bend;
        slope
    });
    assert_bits(&curve, Codec::ENTROPY, 2.0, 0.5);
}

#[test]
fn the_quick_search_finds_sources_that_quote_in_no_order() {
    let mut quotes = [0, 10_000, 70_000, 300_000];
    let values = series(|_, random| {
        let quote = &mut quotes[random.below(4) as usize];
        *quote += if random.below(64) == 0 { noise(random, 8) } else { 0 };
        *quote
    });
    assert_bits(&values, Codec::ENTROPY, 2.2, 0.7);
}
