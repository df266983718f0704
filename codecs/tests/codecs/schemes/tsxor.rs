//! TSXor's cases, its window, and its two searches.

use proptest::prelude::*;
use timepack_codecs::internal::research::{count_cases, encode_by_scanning};
use timepack_codecs::{Codec, EncodeOptions, Error, Number, PAGE_LEN, Workspace, encode};

use crate::series::{seeded, shape, words};
use crate::suite::{check, with_codec};

fn page<T: Number>(values: &[T], options: &EncodeOptions) -> Vec<u8> {
    check(values, &[values.len()], options).unwrap().pages.remove(0)
}

fn with_window(window: u8) -> EncodeOptions {
    let mut options = with_codec(Codec::TSXOR);
    options.tsxor_window = Some(window);
    options
}

#[test]
fn the_pairs_of_table_2() {
    let options = with_codec(Codec::TSXOR);
    let second_costs =
        |pair: [f64; 2]| page(&pair, &options).len() - page(&pair[..1], &options).len();
    // Close in decimal but not in bits: an Exception.
    assert_eq!(second_costs([11.5, 11.3]), 9);
    // Further apart, but they differ in one byte.
    assert_eq!(second_costs([-6.6, -3.8]), 3);
    assert_eq!(second_costs([15.9, 12.4]), 3);
}

#[test]
fn the_layout_is_as_documented() {
    let bytes = page(&[-6.6f64, -3.8, -6.6], &with_codec(Codec::TSXOR));
    let (tags, shapes) = ([255, 128, 1], [6 << 4 | 1]);
    assert_eq!(bytes, [&tags[..], &shapes, &(-6.6f64).to_le_bytes(), &[0x1a ^ 0x0e]].concat());
    assert_eq!(count_cases(&bytes, 3), [1, 1, 1]);
}

#[test]
fn the_window_reaches_exactly_as_far_as_asked() {
    let references = |period: u64, options: &EncodeOptions| {
        let values: Vec<u64> = (0..400).map(|index| 1 + index % period).collect();
        count_cases(&page(&values, options), 400)[0] as u64
    };
    for window in [1, 5, 64, 127] {
        assert_eq!(references(window.into(), &with_window(window)), 400 - u64::from(window));
        assert_eq!(references(u64::from(window) + 1, &with_window(window)), 0);
    }
    assert_eq!(references(127, &with_codec(Codec::TSXOR)), 400 - 127);
}

#[test]
fn a_window_that_no_tag_can_name_is_refused() {
    for window in [0, 128, 255] {
        let encoded = encode(&[1.5f64], &[1], &with_window(window), &mut Workspace::new());
        assert!(matches!(encoded, Err(Error::InvalidArgument(_))));
    }
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn the_vector_search_finds_what_the_scan_finds(shape in shape(), width in 0..=64u32, turn in 0..64u32, len in 1..=PAGE_LEN, seed: u64) {
        let mut values = words(shape, width, len, seed);
        values.iter_mut().for_each(|value| *value = value.rotate_left(turn));
        prop_assert_eq!(page(&values, &with_codec(Codec::TSXOR)), encode_by_scanning(&values));
    }
}
