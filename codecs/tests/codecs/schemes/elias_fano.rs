//! Elias-Fano's size bound, and that it answers without decoding.

use timepack_codecs::internal::KeySet;
use timepack_codecs::{Codec, Decoder, Number, PAGE_LEN, Workspace};

use crate::series::{Random, Shape, words};
use crate::suite::{bits_per_value, check, with_codec};

/// Gaps of 0 to 63, plus `interruption(index)`.
fn ticks(len: usize, interruption: impl Fn(usize) -> i64) -> Vec<i64> {
    let mut random = Random(8);
    let advance = |time: &mut i64, index| {
        *time += random.below(64) as i64 + interruption(index);
        Some(*time)
    };
    (0..len).scan(1_500_000_000_000, advance).collect()
}

#[test]
fn gaps_and_restarts_do_not_inflate_it() {
    let plain = bits_per_value(&ticks(20_000, |_| 0), Codec::ELIAS_FANO);
    assert!(plain < 2.0 + 31.5f64.log2() + 0.2, "{plain}");
    for jump in [60_000_000, -25_000] {
        let interrupted = ticks(20_000, |index| if index % 777 == 0 { jump } else { 0 });
        assert!(bits_per_value(&interrupted, Codec::ELIAS_FANO) < plain + 0.15);
    }
}

#[test]
fn even_steps_and_duplicates_need_only_descriptors() {
    let days: Vec<i64> = (0..20_000).map(|row| row % 3000 * 86_400).collect();
    let repeated: Vec<i64> = (0..20_000).map(|row| row / 500 * 7).collect();
    assert!(bits_per_value(&days, Codec::ELIAS_FANO) < 0.06);
    assert!(bits_per_value(&repeated, Codec::ELIAS_FANO) < 0.12);
}

#[test]
fn every_value_and_bound_is_found_without_decoding() {
    let times = ticks(PAGE_LEN, |index| if index % 1000 == 999 { 5000 } else { 0 });
    let encoded = check(&times, &[PAGE_LEN], &with_codec(Codec::ELIAS_FANO)).unwrap();
    let workspace = &mut Workspace::new();
    let decoder = Decoder::<i64>::new(encoded.codec, &encoded.header, workspace).unwrap();
    for (index, &time) in times.iter().enumerate() {
        assert_eq!(decoder.get(&encoded.pages[0], PAGE_LEN, index, workspace), Ok(time));
        for bound in [time, time + 1] {
            let filter = decoder.filter(&KeySet::new([(bound.to_key(), u64::MAX)]));
            let later = decoder.select(&encoded.pages[0], PAGE_LEN, &filter, workspace).unwrap();
            assert_eq!(PAGE_LEN - later.count(), times.partition_point(|&time| time < bound));
        }
    }
    let work = workspace.take_work();
    assert_eq!(
        (work.pages_decoded, work.pages_searched, work.values_accessed),
        (0, 2 * 4096, 4096)
    );
}

#[test]
fn noise_is_declined() {
    assert_eq!(
        check(&words(Shape::Noise, 20, 1000, 1), &[1000], &with_codec(Codec::ELIAS_FANO)),
        None
    );
}
