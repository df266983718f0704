//! The forms for sensors: Sprintz's stream with its Huffman stage, and Akumuli's blocks.

#![no_main]

use timepack_codecs::blocks::read_block;
use timepack_codecs::stream::{Forecaster, Sample, StreamDecoder, huffman_decode};

/// Two bytes can stand for 65,535 blocks of zeros.
const MOST_BLOCKS: usize = 1000;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    _ = huffman_decode(input);
    for forecaster in [Forecaster::Delta, Forecaster::Fire] {
        drain::<u8, 1>(forecaster, input);
        drain::<i16, 3>(forecaster, input);
        drain::<i64, 9>(forecaster, input);
    }
    _ = read_block(&std::array::from_fn(|at| input.get(at).copied().unwrap_or(0)));
});

fn drain<T: Sample, const D: usize>(forecaster: Forecaster, mut input: &[u8]) {
    let mut decoder = StreamDecoder::<T, D>::new(forecaster);
    for _ in 0..MOST_BLOCKS {
        if !matches!(decoder.next_block(&mut input), Ok(Some(_))) {
            return;
        }
    }
}
