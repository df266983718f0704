//! What each level chooses, and what the choice promises.

use timepack_codecs::internal::KeySet;
use timepack_codecs::{CHUNK_LEN, Codec, Decoder, Encoded, Level, Number, PAGE_LEN, Workspace};

use crate::series::{Random, SHAPES, Shape, words};
use crate::suite::{at_level, bits_per_value, check, full_pages};

fn choose<T: Number>(values: &[T], level: Level, searchable: bool) -> Encoded {
    check(values, &full_pages(values.len()), &at_level(level, searchable)).unwrap()
}

/// Hosts one after another, each reporting every 10 s and late by up to 20 ms one time in twenty.
fn fleet_times() -> Vec<i64> {
    let mut random = Random(1);
    let time = |row: i64| {
        let late = if random.below(20) == 0 { random.below(20) } else { 0 };
        1_767_225_600_000 + row % 8640 * 10_000 + late as i64
    };
    (0..CHUNK_LEN as i64).map(time).collect()
}

/// The pages that a search and an access decode in full.
fn pages_decoded<T: Number>(encoded: &Encoded, probe: T) -> u64 {
    let workspace = &mut Workspace::new();
    let decoder = Decoder::<T>::new(encoded.codec, &encoded.header, workspace).unwrap();
    let filter = decoder.filter(&KeySet::new([(probe.to_key(), u64::MAX)]));
    for page in &encoded.pages {
        decoder.select(page, PAGE_LEN, &filter, workspace).unwrap();
        decoder.get(page, PAGE_LEN, 77, workspace).unwrap();
    }
    workspace.take_work().pages_decoded
}

#[test]
fn a_jittery_tick_stays_searchable_at_under_a_bit_a_row() {
    let times = fleet_times();
    let encoded = choose(&times, Level::Balanced, true);
    assert_eq!(encoded.codec, Codec::CLOCK);
    assert!(8 * encoded.size() < times.len() * 3 / 4);
    assert_eq!(pages_decoded(&encoded, times[5000]), 0);
}

#[test]
fn a_tick_that_is_not_whole_needs_no_exceptions() {
    for hertz in [30, 360, 44_100] {
        let times: Vec<i64> =
            (0..CHUNK_LEN as i64).map(|row| (row * 1_000_000 + 7) / hertz).collect();
        assert!(bits_per_value(&times, Codec::CLOCK) < 0.1, "{hertz} Hz");
    }
}

#[test]
fn irregular_times_stay_searchable() {
    let mut random = Random(2);
    let times: Vec<u64> =
        (0..CHUNK_LEN as u64).map(|row| 1000 * row + random.below(1000)).collect();
    let encoded = choose(&times, Level::Balanced, true);
    assert_eq!(encoded.codec, Codec::ELIAS_FANO);
    assert_eq!(pages_decoded(&encoded, times[5000]), 0);
}

#[test]
fn sorted_tags_are_runs() {
    for run in [40, 500, 8640, CHUNK_LEN] {
        let ranks: Vec<u32> = (0..CHUNK_LEN).map(|row| (row / run) as u32).collect();
        assert_eq!(choose(&ranks, Level::Balanced, false).codec, Codec::RUN_LENGTH, "{run}");
    }
}

#[test]
fn balanced_entropy_codes_only_for_a_large_saving() {
    let walk = words(Shape::Walk, 7, CHUNK_LEN, 1);
    assert_eq!(choose(&walk, Level::Balanced, false).codec, Codec::SPRINTZ_DELTA);
    assert_eq!(choose(&walk, Level::Smallest, false).codec, Codec::ENTROPY_DEEP);
    let mut random = Random(3);
    let skewed: Vec<u32> = (0..CHUNK_LEN).map(|_| random.next().trailing_zeros().pow(2)).collect();
    assert_eq!(choose(&skewed, Level::Balanced, false).codec, Codec::ENTROPY);
}

#[test]
fn noise_on_a_slow_trend_is_searched_at_next_to_no_cost() {
    let mut random = Random(5);
    for (noise, len) in [
        (12, CHUNK_LEN),
        (200, CHUNK_LEN - 77),
        (50_000, 3 * PAGE_LEN + 1),
        (3 << 24, PAGE_LEN + 5),
    ] {
        let trend = |row: usize| (row as f64 / 3000.0).sin() * 20.0 * noise as f64;
        let values: Vec<i64> =
            (0..len).map(|row| trend(row) as i64 + random.below(noise) as i64).collect();
        let encoded = choose(&values, Level::Balanced, false);
        assert_eq!(encoded.codec, Codec::LEATS, "{noise}");
        assert!(
            100 * encoded.size() <= 103 * choose(&values, Level::Fast, false).size(),
            "{noise}"
        );
        if len == CHUNK_LEN {
            assert_eq!(pages_decoded(&encoded, values[5000]), 0);
        }
    }
}

#[test]
fn every_level_keeps_to_its_codecs() {
    for shape in SHAPES {
        let values = words(shape, 11, 4 * PAGE_LEN, 9);
        let [fast, balanced, smallest, seek] =
            [0, 1, 2, 3].map(|level| choose(&values, Level::ALL[level], false));
        assert!([Codec::BIT_PACK, Codec::RUN_LENGTH, Codec::SPRINTZ_DELTA].contains(&fast.codec));
        assert!(smallest.size() <= fast.size().min(balanced.size()) + 32, "{shape:?}");

        let workspace = &mut Workspace::new();
        let decoder = Decoder::<u64>::new(seek.codec, &seek.header, workspace).unwrap();
        assert_eq!(decoder.get(&seek.pages[1], PAGE_LEN, 9, workspace), Ok(values[PAGE_LEN + 9]));
        assert_eq!(workspace.take_work().pages_decoded, 0, "{shape:?}");
    }
}

#[test]
fn significant_digits_cost_the_same_at_every_magnitude() {
    let mut random = Random(4);
    let print = |row: usize| {
        let sign = if (row / 700).is_multiple_of(2) { "" } else { "-" };
        let exponent = (row / 1000 % 7) as i32 - 8;
        format!("{sign}{}e{exponent}", 50_000 + random.below(256)).parse::<f64>().unwrap()
    };
    let doubles: Vec<f64> = (0..2 * PAGE_LEN).map(print).collect();
    let singles: Vec<f32> = doubles.iter().map(|&value| value as f32).collect();
    // Searchable, so that a dictionary does not stand in for the digits.
    for encoded in [choose(&doubles, Level::Fast, true), choose(&singles, Level::Fast, true)] {
        assert!(8 * encoded.size() < 10 * doubles.len(), "{} bytes", encoded.size());
    }
    crate::damage::sweep_with(&doubles, Codec::SPRINTZ_DELTA);
}
