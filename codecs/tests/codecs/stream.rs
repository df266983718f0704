//! The row-major stream for sensors.

use std::fmt::Debug;

use proptest::prelude::*;
use timepack_codecs::stream::{
    Forecaster, Sample, StreamDecoder, StreamEncoder, huffman_decode, huffman_encode,
};
use timepack_codecs::{Error, Number};

use crate::series::{Shape, seeded, shape, words};

fn compress<T: Sample, const D: usize>(samples: &[[T; D]], forecaster: Forecaster) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut send = |packet: &[u8]| bytes.extend_from_slice(packet);
    let mut encoder = StreamEncoder::new(forecaster);
    samples.iter().for_each(|&sample| encoder.push(sample, &mut send));
    encoder.finish(&mut send);
    bytes
}

/// Hands the decoder `step` more bytes whenever it runs dry.
pub fn decompress<T: Sample, const D: usize>(
    bytes: &[u8],
    forecaster: Forecaster,
    step: usize,
) -> Result<Vec<[T; D]>, Error> {
    let mut decoder = StreamDecoder::new(forecaster);
    let (mut samples, mut consumed, mut arrived) = (Vec::new(), 0, 0);
    loop {
        let mut input = &bytes[consumed..arrived];
        match decoder.next_block(&mut input) {
            Ok(Some(block)) => samples.extend_from_slice(block),
            Ok(None) => return Ok(samples),
            Err(Error::Truncated) if arrived < bytes.len() => {
                arrived = bytes.len().min(arrived + step);
                continue;
            }
            Err(error) => return Err(error),
        }
        consumed = arrived - input.len();
    }
}

fn samples<T: Number, const D: usize>(
    shape: Shape,
    width: u32,
    len: usize,
    seed: u64,
) -> Vec<[T; D]> {
    let width = width.min(8 * size_of::<T>() as u32);
    let variables: [Vec<u64>; D] =
        std::array::from_fn(|variable| words(shape, width, len, seed ^ variable as u64));
    (0..len)
        .map(|time| std::array::from_fn(|variable| T::from_key(variables[variable][time])))
        .collect()
}

fn round_trips<T: Sample + PartialEq + Debug, const D: usize>(samples: Vec<[T; D]>) {
    for forecaster in [Forecaster::Delta, Forecaster::Fire] {
        let bytes = compress(&samples, forecaster);
        assert_eq!(huffman_decode(&huffman_encode(&bytes)).as_ref(), Ok(&bytes));
        for step in [3, bytes.len()] {
            assert_eq!(decompress(&bytes, forecaster, step).as_ref(), Ok(&samples));
        }
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn every_width_round_trips(shape in shape(), width in 0..=64u32, len in prop_oneof![0..35usize, 0..700usize], seed: u64) {
        round_trips(samples::<u8, 1>(shape, width, len, seed));
        round_trips(samples::<i8, 3>(shape, width, len, seed));
        round_trips(samples::<i16, 9>(shape, width, len, seed));
        round_trips(samples::<u32, 2>(shape, width, len, seed));
        round_trips(samples::<i64, 5>(shape, width, len, seed));
    }
}

#[test]
fn a_nine_variable_sensor_needs_under_a_kilobyte() {
    assert!(size_of::<StreamEncoder<i16, 9>>() < 512);
    assert!(size_of::<StreamEncoder<i32, 9>>() < 1000);
    assert!(size_of::<StreamDecoder<i32, 9>>() < 1000);
}

#[test]
fn the_layout_is_as_documented() {
    // Deltas 1, 1, -1, 0, 0, 0, 0, 0 zigzag to 2, 2, 1, 0...: two bits each.
    let samples = [1u8, 2, 1, 1, 1, 1, 1, 1, 9].map(|value| [value]);
    assert_eq!(compress(&samples, Forecaster::Delta), [0b000_010, 0b00_01_10_10, 0, 0, 0, 1, 9]);
}

#[test]
fn a_resting_sensor_sends_run_lengths() {
    let resting = vec![[512i16, -3]; 600_000];
    assert!(compress(&resting, Forecaster::Fire).len() < 40);
    round_trips(resting);
}

#[test]
fn fire_learns_at_every_width() {
    fn gain<T: Sample + Number>(amplitude: f64) -> f64 {
        let wave: Vec<[T; 1]> = (0..40_000)
            .map(|time| [T::from_key((((time as f64 / 9.0).sin() + 1.0) * amplitude) as u64)])
            .collect();
        compress(&wave, Forecaster::Fire).len() as f64
            / compress(&wave, Forecaster::Delta).len() as f64
    }
    for ratio in
        [gain::<u8>(100.0), gain::<u16>(30_000.0), gain::<u32>(30_000.0), gain::<u64>(30_000.0)]
    {
        assert!(ratio < 0.85, "{ratio}");
    }
}

#[test]
fn damage_is_an_error_or_other_samples() {
    let bytes = compress(&samples::<i16, 3>(Shape::Bursts, 9, 500, 1), Forecaster::Fire);
    let coded = huffman_encode(&bytes);
    for at in 0..bytes.len() {
        assert_eq!(decompress::<i16, 3>(&bytes[..at], Forecaster::Fire, at), Err(Error::Truncated));
        let altered = [&bytes[..at], &[!bytes[at]], &bytes[at + 1..]].concat();
        let _ = decompress::<i16, 3>(&altered, Forecaster::Fire, altered.len());
    }
    for at in 0..coded.len() {
        let _ = huffman_decode(&[&coded[..at], &[!coded[at]], &coded[at + 1..]].concat());
    }
}
