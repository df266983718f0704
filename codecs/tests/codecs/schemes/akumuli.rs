//! Akumuli's examples, and its streaming blocks.

use proptest::prelude::*;
use timepack_codecs::blocks::{BLOCK_BYTES, BlockWriter, read_block};
use timepack_codecs::{Codec, Number};

use crate::series::{Shape, seeded, shape, words};
use crate::suite::{bits_per_value, check, with_codec};

/// The coder of a page, and what follows its first word.
fn frames<T: Number>(values: &[T]) -> (u8, Vec<u8>) {
    let encoded = check(values, &[values.len()], &with_codec(Codec::AKUMULI)).unwrap();
    (encoded.pages[0][0], encoded.pages[0][9..].to_vec())
}

fn write(timestamps: &[u64], values: &[u64]) -> Vec<[u8; BLOCK_BYTES]> {
    let (mut blocks, mut writer) = (Vec::new(), BlockWriter::new());
    let mut store = |block: &[u8; BLOCK_BYTES]| blocks.push(*block);
    for (&timestamp, &value) in timestamps.iter().zip(values) {
        writer.push(timestamp as i64, f64::from_bits(value), &mut store);
    }
    writer.finish(&mut store);
    blocks
}

fn round_trip(timestamps: &[u64], values: &[u64]) -> usize {
    let blocks = write(timestamps, values);
    let points = blocks.iter().flat_map(|block| read_block(block).unwrap());
    let read = points.map(|(timestamp, value)| (timestamp as u64, value.to_bits()));
    assert!(read.eq(timestamps.iter().copied().zip(values.iter().copied())));
    blocks.len()
}

#[test]
fn a_periodic_frame_is_its_leb128_delta_and_the_marker() {
    let times: Vec<i64> = (0..17).map(|tick| tick * 624_485).collect();
    assert_eq!(frames(&times), (0, vec![0xe5, 0x8e, 0x26, 0xff]));
}

#[test]
fn the_example_of_paired_leb128() {
    let times = [0i64, 624_485 + 7, 624_485 + 14];
    assert_eq!(frames(&times), (0, vec![7, 0x03, 0x09, 0x87, 0x65]));
}

#[test]
fn periodic_timestamps_shrink_twenty_to_thirty_times() {
    for period in [3_600_000, 1_000_000_000] {
        let times: Vec<i64> = (0..20_000).map(|tick| (1 << 60) + tick * period).collect();
        assert!((20.0..30.0).contains(&(64.0 / bits_per_value(&times, Codec::AKUMULI))));
    }
}

#[test]
fn a_repeated_value_takes_half_a_bit() {
    assert_eq!(frames(&[2.5f64; 33]), (1, vec![0xff, 0xff]));
}

#[test]
fn values_are_cut_at_the_end_with_more_zeros() {
    let next = f64::from_bits(1f64.to_bits() + 0x1234);
    assert_eq!(frames(&[1.0, next]), (1, vec![0x1, 0x34, 0x12]));
    assert_eq!(frames(&[1.0f64, -1.0]), (1, vec![0x8, 0x80]));
}

#[test]
fn a_correct_prediction_still_takes_a_byte() {
    let slope: Vec<f64> = (0..4000).map(|tick| 1e6 + f64::from(tick) / 8.0).collect();
    assert!((12.0..12.2).contains(&bits_per_value(&slope, Codec::AKUMULI)));
}

#[test]
fn a_writer_is_its_block_and_a_small_state() {
    assert!(size_of::<BlockWriter>() < BLOCK_BYTES + 1400);
}

#[test]
fn a_series_may_end_anywhere_in_a_block() {
    let noise = words(Shape::Noise, 64, 520, 1);
    let blocks: Vec<usize> = (0..520).map(|len| round_trip(&noise[..len], &noise[..len])).collect();
    assert_eq!((blocks[0], blocks[1], blocks[519]), (0, 1, 3));
}

#[test]
fn the_fullest_block_is_readable() {
    let ticks: Vec<u64> = (0..21_746).collect();
    assert_eq!(round_trip(&ticks[1..], &[0; 21_745]), 1);
    assert_eq!(round_trip(&ticks, &[0; 21_746]), 2);
}

#[test]
fn a_damaged_block_is_an_error_or_other_points() {
    let block = write(&words(Shape::Clock, 20, 900, 1), &words(Shape::Bursts, 50, 900, 2))[0];
    let refused = (0..BLOCK_BYTES).filter(|&at| {
        let mut altered = block;
        altered[at] = !altered[at];
        read_block(&altered).is_err()
    });
    assert!(refused.count() > 0);
    assert!(read_block(&[0; _]).is_err() && read_block(&[0xff; _]).is_err());
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn any_points_round_trip(shapes in [shape(), shape()], width in 0..=64u32, len in 1..6000usize, seed: u64) {
        let [timestamps, values] = shapes.map(|shape| words(shape, width, len, seed));
        prop_assert!(round_trip(&timestamps, &values) <= 1 + len / 200);
    }
}
