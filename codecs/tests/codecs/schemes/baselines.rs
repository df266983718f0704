//! Gorilla and FPC, against the costs that the TSXor paper gives.

use timepack_codecs::{Codec, Number};

use crate::suite::{bits_per_value, check, with_codec};

fn page<T: Number>(values: &[T], codec: Codec) -> Vec<u8> {
    check(values, &[values.len()], &with_codec(codec)).unwrap().pages.remove(0)
}

#[test]
fn gorilla_timestamps_cost_what_table_1_says() {
    let ranges = [
        (0, 0, 1),
        (-63, 64, 9),
        (-64, 65, 12),
        (-255, 256, 12),
        (-256, 257, 16),
        (-2047, 2048, 16),
        (-2048, 2049, 36),
        (1 - (1 << 31), (1 << 31) - 1, 36),
    ];
    for (least, greatest, bits) in ranges {
        for change in [least, greatest] {
            // A large step makes XORs dear, so that the page goes to the timestamp coder.
            let time = |tick: i64| 0x0123_4567_89ab_cdef * tick + change * tick * (tick - 1) / 2;
            let pages = [41, 49].map(|len| (0..len).map(time).collect::<Vec<_>>());
            let [short, long] = pages.map(|times| page(&times, Codec::GORILLA));
            // Eight more values take as many bytes as one takes bits.
            assert_eq!((long[0], long.len() - short.len()), (0, bits), "{change}");
        }
    }
}

#[test]
fn gorilla_timestamps_escape_beyond_32_bits() {
    for step in [-(1i64 << 31), 1 << 31, i64::MAX / 100] {
        let times: Vec<i64> = (0..66).map(|tick| tick * step).collect();
        assert_eq!(page(&times, Codec::GORILLA).len(), 1 + 8 + (36 + 64 + 64usize).div_ceil(8));
    }
}

#[test]
fn gorilla_values_reuse_their_zeros() {
    // 12 ^ 24 is the one bit after 11 zeros; then the same again, and then no change.
    let bytes = page(&[12.0f64, 24.0, 12.0, 12.0], Codec::GORILLA);
    let bits: u32 = 0b11 | 11 << 2 | 1 << 13 | 0b01 << 14 | 1 << 16;
    assert_eq!(bytes, [&[1][..], &12f64.to_le_bytes(), &bits.to_le_bytes()[..3]].concat());
}

#[test]
fn gorilla_spends_nothing_on_the_unused_half_of_a_single() {
    let singles: Vec<f32> = (0..4000).map(|index| [1.0, 1.000_000_1][index % 2]).collect();
    assert!(bits_per_value(&singles, Codec::GORILLA) < 3.1);
}

#[test]
fn fpc_drops_leading_zero_bytes_but_never_four() {
    for (len, kept) in [0, 1, 2, 3, 5, 5, 6, 7, 8].into_iter().enumerate() {
        let word = u64::MAX.unbounded_shr(64 - 8 * len as u32);
        assert_eq!(page(&[word], Codec::FPC).len(), 1 + kept);
    }
}

#[test]
fn each_of_fpcs_predictors_earns_half_a_byte_a_value() {
    let cycle: Vec<f64> = (0..4000).map(|index| [0.1, -7.3, 1e9, 42.7][index % 4]).collect();
    let slope: Vec<u64> = (0..4000).map(|index| index * 0x0001_2345_6789_abcd).collect();
    assert!(bits_per_value(&cycle, Codec::FPC) < 4.2);
    assert!(bits_per_value(&slope, Codec::FPC) < 4.2);
}
