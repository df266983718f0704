//! Sprintz's Figure 2: against zstd and LZ4 on the UCR series, quantised to 8 and 16 bits.

use arrow::array::RecordBatch;
use bytemuck::Pod;
use timepack_codecs::stream::{Forecaster, Sample, huffman_decode, huffman_encode};
use timepack_codecs::{Codec, Number};

use super::packed::{Packed, speed, verify};
use super::sprintz_variables::{compress, decompress};
use super::{Tables, column_means, row, values};
use crate::harness::Outcome;
use crate::harness::report::print_table;

/// The paper's level.
const ZSTD_LEVEL: i32 = 9;

const METHODS: [&str; 8] = [
    "sprintz-delta",
    "sprintz-fire",
    "sprintz-fire-huf",
    "stream, delta",
    "stream, FIRE",
    "stream, FIRE+Huffman",
    "zstd 9",
    "LZ4",
];

/// A ratio and a decoding speed.
type Figures = [f64; 2];

pub fn run(series: &Tables) -> Outcome {
    let is_ucr = |name: &str| {
        name.starts_with("ucr_") || name.starts_with("ammmo_") && !name.starts_with("ammmo_server")
    };
    let ucr: Vec<&RecordBatch> =
        series.iter().filter(|(name, _)| is_ucr(name)).map(|(_, rows)| rows).collect();
    compare::<u8>(&ucr)?;
    compare::<u16>(&ucr)
}

fn compare<T: Number + Sample + Pod + PartialEq>(ucr: &[&RecordBatch]) -> Outcome {
    let measured: Vec<[Figures; 8]> =
        ucr.iter().map(|rows| measure(&quantise::<T>(&values(rows)?))).collect::<Outcome<_>>()?;
    let rows = METHODS.iter().enumerate().map(|(method, name)| {
        let own: Vec<Figures> = measured.iter().map(|figures| figures[method]).collect();
        let wins = |rival: usize| {
            measured.iter().filter(|figures| figures[method][0] > figures[rival][0]).count() as f64
        };
        // Pages are set against delta in pages, and everything else against the paper's own form.
        let (delta, zstd) = (if method < 3 { 0 } else { 3 }, 6);
        let [ratio, speed] = column_means(&own);
        row(name, &[ratio, wins(delta), wins(zstd), speed], &[2, 0, 0, 0])
    });
    let title = format!(
        "Sprintz: {} UCR series at {} bits, geometric means",
        ucr.len(),
        8 * size_of::<T>()
    );
    let header = ["method", "ratio", "series won from delta", "from zstd", "decode, MB/s"];
    print_table(&title, &header, &rows.collect::<Vec<_>>());
    Ok(())
}

/// Stretches `values` over the whole range of `T` and rounds down, as the paper does.
fn quantise<T: Number>(values: &[f64]) -> Vec<T> {
    let least = values.iter().copied().fold(f64::INFINITY, f64::min);
    let span = values.iter().copied().fold(least, f64::max) - least;
    let top = T::TYPE.key_range().1 as f64;
    values.iter().map(|value| T::from_key(((value - least) / span * top) as u64)).collect()
}

fn measure<T: Number + Sample + Pod + PartialEq>(values: &[T]) -> Outcome<[Figures; 8]> {
    let raw: &[u8] = bytemuck::cast_slice(values);
    let in_pages = |codec| -> Outcome<Figures> {
        let packed = Packed::new(values, codec)?;
        Ok([packed.ratio(), packed.decode_speed()?])
    };
    let whole = |name, packed: &[u8], unpack: &dyn Fn(&[u8], &mut [T]) -> Outcome| {
        let mut out = vec![T::default(); values.len()];
        let speed = speed(values, || unpack(packed, &mut out))?;
        verify(out == values, name).map(|()| [raw.len() as f64 / packed.len() as f64, speed])
    };
    let [delta, fire] = [Forecaster::Delta, Forecaster::Fire];
    let fired = compress::<T, 1>(values, fire);
    Ok([
        in_pages(Codec::SPRINTZ_DELTA)?,
        in_pages(Codec::SPRINTZ_FIRE)?,
        in_pages(Codec::SPRINTZ_FIRE_HUF)?,
        whole(METHODS[3], &compress::<T, 1>(values, delta), &|bytes, out| {
            decompress::<T, 1>(bytes, delta, out)
        })?,
        whole(METHODS[4], &fired, &|bytes, out| decompress::<T, 1>(bytes, fire, out))?,
        whole(METHODS[5], &huffman_encode(&fired), &|bytes, out| {
            decompress::<T, 1>(&huffman_decode(bytes)?, fire, out)
        })?,
        whole(METHODS[6], &zstd::bulk::compress(raw, ZSTD_LEVEL)?, &|bytes, out| {
            Ok(zstd::bulk::decompress_to_buffer(bytes, bytemuck::cast_slice_mut(out)).map(drop)?)
        })?,
        whole(METHODS[7], &lz4_flex::block::compress(raw), &|bytes, out| {
            Ok(lz4_flex::block::decompress_into(bytes, bytemuck::cast_slice_mut(out)).map(drop)?)
        })?,
    ])
}
