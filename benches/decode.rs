//! Decoding the corpus's numeric columns on one core, beside pco, zstd, Parquet and `memcpy`.
//!
//! Every contender starts from bytes in memory and ends with newly allocated values, a chunk of
//! 65,536 at a time. timepack and Parquet also rebuild nulls, and timepack verifies its checksums;
//! pco and zstd are given the values without the nulls. Set `RAYON_NUM_THREADS=1` to keep
//! timepack's encoding to one core like the others'. `TIMEPACK_CHART` names an SVG file to draw.

use std::hint::black_box;

use arrow::array::{Array, ArrayRef, RecordBatch, RecordBatchReader};
use arrow::compute::{concat, filter, is_not_null};
use arrow::datatypes::{ArrowNativeType, DataType};
use bytes::Bytes;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use timepack::{Level, ReadOptions, Reader, WriteOptions, Writer};
use timepack_codecs::{CHUNK_LEN, SimdPath};

use crate::chart::{Point, draw};
use crate::harness::Outcome;
use crate::harness::corpus::{Data, write_parquet};
use crate::harness::report::{geometric_mean, print_table};
use crate::harness::timing::best_seconds;

const CODECS: [&str; 3] = ["sprintz-delta", "sprintz-fire", "sprintz-fire-huf"];
const RIVALS: [&str; 4] = ["pco", "zstd", "Parquet with zstd", "memcpy"];

struct Measure {
    bytes: usize,
    encode_seconds: f64,
    seconds: f64,
}

struct Column {
    arrow_bytes: usize,
    is_16_bit: bool,
    /// In the order of the contenders.
    measures: Vec<Measure>,
}

pub fn run(data: &Data) -> Outcome {
    let by_codec = CODECS.map(|codec| (codec.to_owned(), WriteOptions::new().with_codec(codec)));
    let by_level = Level::ALL.iter().map(|&level| {
        (format!("timepack {}", level.name()), WriteOptions::new().with_level(level))
    });
    let ours: Vec<(String, WriteOptions)> = by_codec.into_iter().chain(by_level).collect();

    let mut columns = Vec::new();
    for (_, table) in data.tables("tables")? {
        for array in table.columns().iter().filter(|array| array.data_type().is_primitive()) {
            let mut measures = measure_rivals(array)?;
            for (_, options) in &ours {
                measures.push(measure_timepack(array, options)?);
            }
            let width = array.data_type().primitive_width().unwrap_or(0);
            columns.push(Column {
                arrow_bytes: array.len() * width,
                is_16_bit: width == 2,
                measures,
            });
        }
    }

    let speed = |column: &Column, contender: usize| {
        column.arrow_bytes as f64 / column.measures[contender].seconds / 1e9
    };
    let encoding = |column: &Column, contender: usize| column.measures[contender].encode_seconds;
    let total = |contender: usize| {
        columns.iter().map(|column| column.measures[contender].bytes as f64).sum::<f64>()
    };
    let row = |(contender, name): (usize, &str)| {
        let mean = |of: &dyn Fn(&Column) -> f64| geometric_mean(columns.iter().map(of));
        let narrow = geometric_mean(
            columns.iter().filter(|column| column.is_16_bit).map(|column| speed(column, contender)),
        );
        vec![
            name.to_owned(),
            format!("{:.2}", mean(&|column| speed(column, contender))),
            format!("{:.2}", mean(&|column| speed(column, contender) / speed(column, 0))),
            format!("{narrow:.2}"),
            format!("{:.2}", mean(&|column| encoding(column, 0) / encoding(column, contender))),
            format!("{:.2}", total(contender) / total(0)),
        ]
    };
    let names = RIVALS.into_iter().chain(ours.iter().map(|(name, _)| name.as_str())).enumerate();
    let title = format!(
        "Decoding {} columns on the {} path (speeds are geometric means)",
        columns.len(),
        SimdPath::default().name()
    );
    print_table(
        &title,
        &["", "GB/s", "x pco", "16-bit GB/s", "encode, x pco", "total size / pco"],
        &names.clone().map(row).collect::<Vec<_>>(),
    );

    let Some(path) = std::env::var_os("TIMEPACK_CHART") else { return Ok(()) };
    let points = names.filter(|(_, name)| *name != "memcpy" && !CODECS.contains(name)).map(
        |(contender, name)| Point {
            name,
            size: total(contender) / 1e6,
            gigabytes_per_second: geometric_mean(
                columns.iter().map(|column| speed(column, contender)),
            ),
        },
    );
    let axis = format!("size of {} columns of real data, MB", columns.len());
    std::fs::write(path, draw(&Vec::from_iter(points), &axis, &|size| format!("{size:.0}"))?)?;
    Ok(())
}

fn measure_rivals(array: &ArrayRef) -> Outcome<Vec<Measure>> {
    let dense = filter(array, &is_not_null(array)?)?.into_data();
    let pco = match (array.data_type(), array.data_type().primitive_width()) {
        (DataType::Float64, _) => measure_pco(&dense.buffer::<f64>(0)[..dense.len()]),
        (DataType::Float32, _) => measure_pco(&dense.buffer::<f32>(0)[..dense.len()]),
        (_, Some(2)) => measure_pco(&dense.buffer::<i16>(0)[..dense.len()]),
        (_, Some(4)) => measure_pco(&dense.buffer::<i32>(0)[..dense.len()]),
        (_, Some(8)) => measure_pco(&dense.buffer::<i64>(0)[..dense.len()]),
        (other, _) => Err(format!("pco cannot be measured on {other}").into()),
    }?;
    let width = array.data_type().primitive_width().unwrap_or(0);
    let raw = &dense.buffer::<u8>(0)[..dense.len() * width];
    let copying = best_seconds(|| {
        raw.chunks(CHUNK_LEN * width).for_each(|chunk| drop(black_box(chunk.to_vec())));
        Ok(())
    })?;
    Ok(vec![
        pco,
        measure_zstd(raw, CHUNK_LEN * width)?,
        measure_parquet(array)?,
        Measure { bytes: raw.len(), encode_seconds: copying, seconds: copying },
    ])
}

fn check(is_right: bool, contender: &str) -> Outcome {
    if is_right { Ok(()) } else { Err(format!("{contender} decoded wrong values").into()) }
}

fn measure_pco<T: pco::data_types::Number + ArrowNativeType>(values: &[T]) -> Outcome<Measure> {
    let compress = |chunk| pco::standalone::simple_compress(chunk, &pco::ChunkConfig::default());
    let encode = || Ok(values.chunks(CHUNK_LEN).map(compress).collect::<Result<Vec<_>, _>>()?);
    let (chunks, encode_seconds) = (encode()?, best_seconds(encode)?);
    let decode = || chunks.iter().map(|chunk| pco::standalone::simple_decompress::<T>(chunk));
    check(decode().collect::<Result<Vec<_>, _>>()?.concat() == values, "pco")?;
    let seconds = best_seconds(|| Ok(decode().try_for_each(|chunk| black_box(chunk).map(drop))?))?;
    Ok(Measure { bytes: chunks.iter().map(Vec::len).sum(), encode_seconds, seconds })
}

fn measure_zstd(raw: &[u8], chunk_bytes: usize) -> Outcome<Measure> {
    let compress = |chunk| zstd::bulk::compress(chunk, 3);
    let encode = || Ok(raw.chunks(chunk_bytes).map(compress).collect::<Result<Vec<_>, _>>()?);
    let (chunks, encode_seconds) = (encode()?, best_seconds(encode)?);
    let mut context = zstd::bulk::Decompressor::new()?;
    let mut decode = |chunk: &Vec<u8>| context.decompress(chunk, chunk_bytes);
    check(chunks.iter().map(&mut decode).collect::<Result<Vec<_>, _>>()?.concat() == raw, "zstd")?;
    let seconds = best_seconds(|| {
        Ok(chunks.iter().try_for_each(|chunk| black_box(decode(chunk)).map(drop))?)
    })?;
    Ok(Measure { bytes: chunks.iter().map(Vec::len).sum(), encode_seconds, seconds })
}

/// Checks and times the writer and the reader of a one-column file.
fn measure_file<R: RecordBatchReader>(
    array: &ArrayRef,
    write: impl Fn() -> Outcome<Vec<u8>>,
    open: impl Fn(Bytes) -> Outcome<R>,
) -> Outcome<Measure> {
    let (file, encode_seconds) = (Bytes::from(write()?), best_seconds(write)?);
    let batches: Vec<RecordBatch> = open(file.clone())?.collect::<Result<_, _>>()?;
    check(
        concat(&batches.iter().map(|batch| batch.column(0).as_ref()).collect::<Vec<_>>())?
            == array.clone(),
        "a file reader",
    )?;
    let seconds =
        best_seconds(|| Ok(open(file.clone())?.try_for_each(|batch| black_box(batch).map(drop))?))?;
    Ok(Measure { bytes: file.len(), encode_seconds, seconds })
}

fn measure_parquet(array: &ArrayRef) -> Outcome<Measure> {
    let batch = RecordBatch::try_from_iter([("value", array.clone())])?;
    let open = |file| {
        Ok(ParquetRecordBatchReaderBuilder::try_new(file)?.with_batch_size(CHUNK_LEN).build()?)
    };
    measure_file(array, || write_parquet(&batch), open)
}

fn measure_timepack(array: &ArrayRef, options: &WriteOptions) -> Outcome<Measure> {
    let batch = RecordBatch::try_from_iter([("value", array.clone())])?;
    let write = || {
        let mut writer = Writer::new(Vec::new(), batch.schema(), options)?;
        writer.write(&batch)?;
        Ok(writer.finish()?.0)
    };
    measure_file(array, write, |file| Ok(Reader::from_bytes(file)?.read(&ReadOptions::new())?))
}
