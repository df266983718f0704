//! Strides, seasons and far repeats are found unasked, and cost about what their changes do.

use proptest::prelude::*;
use timepack_codecs::{CHUNK_LEN, Codec, Decoder, Encoded, Level, PAGE_LEN, Workspace, encode};

use crate::damage::sweep_with;
use crate::series::{Random, Shape, page_lens, seeded, words};
use crate::suite::{at_level, check, check_stored, full_pages, with_codec};

/// A step of -1, 0, 1 or 2: two bits.
fn step(random: &mut Random) -> u64 {
    random.bits(2).wrapping_sub(1)
}

/// Series at levels of `width` bits take turns. Each row is what `advance` makes of its series'
/// number, round and last value, or is left out.
fn turns(
    series: usize,
    width: u32,
    len: usize,
    mut advance: impl FnMut(usize, usize, &mut u64, &mut Random) -> bool,
) -> Vec<u64> {
    let mut random = Random(series as u64);
    let mut values: Vec<u64> = (0..series).map(|_| random.bits(width) | 1 << 16).collect();
    let row = |turn: usize| {
        let value = &mut values[turn % series];
        advance(turn % series, turn / series, value, &mut random).then_some(*value)
    };
    (0..).filter_map(row).take(len).collect()
}

fn wander(value: &mut u64, random: &mut Random) -> bool {
    *value = value.wrapping_add(step(random));
    true
}

fn balanced(values: &[u64]) -> Encoded {
    check(values, &full_pages(values.len()), &at_level(Level::Balanced, false)).unwrap()
}

#[track_caller]
fn assert_bits(values: &[u64], most: f64) {
    let encoded = balanced(values);
    let bits = 8.0 * encoded.size() as f64 / values.len() as f64;
    assert!(encoded.codec == Codec::STRIDE && bits < most, "{bits} bits in {:?}", encoded.codec);
}

#[test]
fn any_number_of_series_costs_one_round_and_their_steps() {
    for series in [97, 1013, 4096, 4099, 12_345, 30_011] {
        let first_round = series as f64 / CHUNK_LEN as f64;
        let walks = turns(series, 16, CHUNK_LEN, |_, _, value, random| wander(value, random));
        assert_bits(&walks, 17.0 * first_round + 2.1 * (1.0 - first_round));
    }
}

#[test]
fn tags_cost_one_round() {
    for width in [1, 4, 12] {
        let tags = turns(3001, width, CHUNK_LEN, |_, _, _, _| true);
        assert_bits(&tags, f64::from(width + 1) * 3001.0 / CHUNK_LEN as f64 + 0.05);
    }
}

#[test]
fn rows_may_be_missing() {
    for (one_in, most) in [(1000, 2.5), (50, 3.7), (10, 9.0)] {
        let gappy = |_, _, value: &mut u64, random: &mut Random| {
            wander(value, random) && random.below(one_in) != 0
        };
        assert_bits(&turns(701, 16, CHUNK_LEN, gappy), most);
    }
}

#[test]
fn many_series_may_leave_or_join_at_once() {
    let changing = |series: usize, round: usize, value: &mut u64, random: &mut Random| {
        let has_left = round > 20 && (200..500).contains(&series);
        let is_yet_to_come = round < 45 && series >= 800;
        wander(value, random) && !has_left && !is_yet_to_come
    };
    assert_bits(&turns(1200, 16, CHUNK_LEN, changing), 2.7);
}

#[test]
fn counters_lose_their_own_rates() {
    let counting = |series: usize, _, value: &mut u64, random: &mut Random| {
        *value += (series as u64).pow(2) % 50_021 + random.bits(2);
        true
    };
    assert_bits(&turns(523, 40, CHUNK_LEN, counting), 3.4);
}

#[test]
fn a_season_may_return_at_another_level() {
    for season in [1440, 10_080] {
        let (mut random, mut level) = (Random(1), 1 << 40);
        let shape = words(Shape::Walk, 9, season, 2);
        let value = |row: usize| {
            wander(&mut level, &mut random);
            shape[row % season].wrapping_add(level)
        };
        let first_season = season as f64 / CHUNK_LEN as f64;
        assert_bits(&Vec::from_iter((0..CHUNK_LEN).map(value)), 9.0 * first_season + 2.9);
    }
}

#[test]
fn stretches_may_repeat_in_any_order() {
    let (mut random, source) = (Random(3), words(Shape::Noise, 20, 6000, 4));
    let mut values = source.clone();
    while values.len() < CHUNK_LEN {
        let start = random.below(5000) as usize;
        values.extend_from_slice(&source[start..start + 1000]);
    }
    assert_bits(&values[..CHUNK_LEN], 3.0);
}

#[test]
fn one_series_keeps_pages_that_decode_alone() {
    for shape in [Shape::Noise, Shape::Walk, Shape::Bursts, Shape::Clock, Shape::Ticks, Shape::Runs]
    {
        for width in [1, 5, 20] {
            let codec = balanced(&words(shape, width, CHUNK_LEN, 6)).codec;
            assert_ne!(codec, Codec::STRIDE, "{shape:?} of {width} bits");
        }
    }
    // A repeat that saves little is not worth decoding the chunk for.
    let mut walk = words(Shape::Walk, 6, CHUNK_LEN, 7);
    walk.copy_within(1000..5000, 17_000);
    assert_ne!(balanced(&walk).codec, Codec::STRIDE);
}

#[test]
fn the_chunk_is_decoded_once_and_freed_after_its_last_page() {
    let values = turns(999, 16, CHUNK_LEN, |_, _, value, random| wander(value, random));
    let (encoded, workspace) = (balanced(&values), &mut Workspace::new());
    let decoder = Decoder::<u64>::new(encoded.codec, &encoded.header, workspace).unwrap();
    for _pass in 0..2 {
        for (page, values) in encoded.pages.iter().zip(values.chunks(PAGE_LEN)) {
            assert_eq!(decoder.get(page, PAGE_LEN, 5, workspace), Ok(values[5]));
            decoder.decode(page, &mut [0; PAGE_LEN], workspace).unwrap();
        }
        assert_eq!(workspace.take_work().pages_decoded, 16);
    }
}

#[test]
fn damaged_spans_and_series_are_refused_or_read() {
    for (width, rate) in [(16, 0), (28, 1000), (64, 0)] {
        let advance = |series: usize, _, value: &mut u64, random: &mut Random| {
            *value = value.wrapping_add(rate * series as u64);
            wander(value, random) && random.below(60) != 0
        };
        let values = turns(41, width, 900, advance);
        let [strided, packed] = [Codec::STRIDE, Codec::SPRINTZ_DELTA]
            .map(|codec| check(&values, &[900], &with_codec(codec)).unwrap().size());
        assert!(4 * strided < 3 * packed, "the sweep would meet no lags");
        sweep_with(&values, Codec::STRIDE);
    }
}

proptest! {
    #![proptest_config(seeded(96))]

    #[test]
    fn any_turns_come_back(series in 1..700usize, width in 0..=64u32, change in 0..=64u32, one_in in 2..200u64, lens in page_lens()) {
        let advance = |series: usize, _, value: &mut u64, random: &mut Random| {
            let rate = if one_in % 2 == 0 { (series as u64).pow(3) } else { 0 };
            *value = value.wrapping_add(random.bits(change / 4).wrapping_add(rate));
            random.below(one_in) != 0
        };
        let values = turns(series, width, lens.iter().sum(), advance);
        check(&values, &lens, &with_codec(Codec::STRIDE)).unwrap();
        let narrow: Vec<i16> = values.iter().map(|&value| value as i16).collect();
        for level in [Level::Balanced, Level::Smallest] {
            let encoded = encode(&narrow, &lens, &at_level(level, false), &mut Workspace::new());
            check_stored(&encoded.unwrap(), &narrow, &lens);
        }
    }
}
