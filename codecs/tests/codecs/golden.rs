//! The sensor forms as version 1 wrote them. The files are never regenerated.

use timepack_codecs::blocks::read_block;
use timepack_codecs::stream::{Forecaster, Sample, huffman_decode};

use crate::series::Random;
use crate::stream::decompress;

macro_rules! golden {
    ($name:literal) => {
        include_bytes!(concat!("../golden/", $name, ".bin"))
    };
}

/// A ramp, a walk and noise, all of which rest for a while.
fn samples() -> Vec<[i64; 3]> {
    let (mut random, mut last) = (Random(1), [0; 3]);
    let mut next = |at| {
        if !(100..200).contains(&at) {
            last = [last[0] + 3, last[1] + random.below(9) as i64 - 4, random.next() as i64];
        }
        last
    };
    (0..301).map(&mut next).collect()
}

fn check<T: Sample + PartialEq>(bytes: &[u8], forecaster: Forecaster, narrow: fn(i64) -> T) {
    let expected = Vec::from_iter(samples().into_iter().map(|sample| sample.map(narrow)));
    assert!(decompress::<T, 3>(bytes, forecaster, bytes.len()).unwrap() == expected);
}

#[test]
fn streams_decode_to_their_samples() {
    check(golden!("stream-u8-delta"), Forecaster::Delta, |value| value as u8);
    check(golden!("stream-i16-fire"), Forecaster::Fire, |value| value as i16);
    check(golden!("stream-i64-fire"), Forecaster::Fire, |value| value);
    let inflated = huffman_decode(golden!("stream-u32-fire-huffman")).unwrap();
    check(&inflated, Forecaster::Fire, |value| value as u8 as u32);
}

#[test]
fn a_block_decodes_to_its_points() {
    let point = |[time, walk, _]: [i64; 3]| (time, walk as f64 / 10.0);
    let expected = Vec::from_iter(samples().into_iter().map(point));
    assert_eq!(read_block(golden!("block")).unwrap(), expected);
}
