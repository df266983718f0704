//! Sprintz's Figures 4 and 5: the stream's speed against the number of variables, on random values.

use timepack_codecs::Number;
use timepack_codecs::internal::research::Random;
use timepack_codecs::stream::{Forecaster, Sample, StreamDecoder, StreamEncoder};

use super::packed::{speed, verify};
use super::row;
use crate::harness::Outcome;
use crate::harness::report::print_table;

/// A multiple of every number of variables that is measured.
const VALUES: usize = 320 << 12;

pub fn run() -> Outcome {
    print_speeds::<u8>()?;
    print_speeds::<u16>()
}

fn print_speeds<T: Number + Sample + PartialEq>() -> Outcome {
    let (bits, mut random) = (8 * size_of::<T>(), Random(2018));
    let values: Vec<T> = (0..VALUES).map(|_| T::from_key(random.below(1 << bits) as u64)).collect();
    let rows = [
        speeds::<T, 1>(&values)?,
        speeds::<T, 4>(&values)?,
        speeds::<T, 8>(&values)?,
        speeds::<T, 16>(&values)?,
        speeds::<T, 32>(&values)?,
        speeds::<T, 64>(&values)?,
        speeds::<T, 80>(&values)?,
    ];
    let header = ["variables", "decode delta", "decode FIRE", "encode delta", "encode FIRE"];
    print_table(&format!("Sprintz: streams of random {bits}-bit values, MB/s"), &header, &rows);
    Ok(())
}

fn speeds<T: Sample + PartialEq, const D: usize>(values: &[T]) -> Outcome<Vec<String>> {
    let (mut decoding, mut encoding) = (Vec::new(), Vec::new());
    for forecaster in [Forecaster::Delta, Forecaster::Fire] {
        let bytes = compress::<T, D>(values, forecaster);
        let mut out = vec![T::default(); values.len()];
        decoding.push(speed(values, || decompress::<T, D>(&bytes, forecaster, &mut out))?);
        verify(out == values, "a stream")?;
        encoding.push(speed(values, || Ok(compress::<T, D>(values, forecaster)))?);
    }
    Ok(row(&D.to_string(), &[decoding, encoding].concat(), &[0; 4]))
}

/// Streams `values`, `D` to a sample.
pub fn compress<T: Sample, const D: usize>(values: &[T], forecaster: Forecaster) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(2 * size_of_val(values));
    let mut send = |packet: &[u8]| bytes.extend_from_slice(packet);
    let mut encoder = StreamEncoder::<T, D>::new(forecaster);
    values.as_chunks().0.iter().for_each(|&sample| encoder.push(sample, &mut send));
    encoder.finish(&mut send);
    bytes
}

/// Inverts [`compress`].
pub fn decompress<T: Sample, const D: usize>(
    mut bytes: &[u8],
    forecaster: Forecaster,
    mut out: &mut [T],
) -> Outcome {
    let mut decoder = StreamDecoder::<T, D>::new(forecaster);
    while let Some(block) = decoder.next_block(&mut bytes)? {
        let block = block.as_flattened();
        out.split_off_mut(..block.len()).ok_or("a stream is too long")?.copy_from_slice(block);
    }
    Ok(())
}
