//! One value at random from each number column of the corpus: level `seek`, beside pco in blocks.

use std::hint::black_box;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::{cast, filter, is_not_null};
use arrow::datatypes::{
    ArrowPrimitiveType, DataType, Field, Float64Type, Int16Type, Int32Type, Int64Type,
};
use pco::standalone::{simple_compress, simple_decompress};
use timepack::{EncodedArray, Level, WriteOptions};

use crate::harness::Outcome;
use crate::harness::corpus::Data;
use crate::harness::report::{geometric_mean, print_table};
use crate::harness::timing::best_seconds;

const BLOCK: usize = 1000;
const PROBES: usize = 1000;

pub fn run(data: &Data) -> Outcome {
    let (mut rows, mut all) = (Vec::new(), Vec::new());
    for (name, table) in data.tables("tables")? {
        let mut times = Vec::new();
        for column in table.columns().iter().filter(|column| column.data_type().is_primitive()) {
            let values = filter(column, &is_not_null(column)?)?;
            times.push(match values.data_type() {
                DataType::Float64 => measure::<Float64Type>(&values),
                DataType::Int16 => measure::<Int16Type>(&values),
                DataType::Int32 => measure::<Int32Type>(&values),
                _ => measure::<Int64Type>(&cast(&values, &DataType::Int64)?),
            }?);
        }
        rows.push(row(&name, &times));
        all.extend(times);
    }
    rows.push(row("all columns", &all));
    print_table(
        "One value at random (geometric means)",
        &["", "seek, ns", "pco, ns", "x", "least x"],
        &rows,
    );
    Ok(())
}

fn row(name: &str, times: &[[f64; 2]]) -> Vec<String> {
    let [ours, theirs] = [0, 1].map(|which| geometric_mean(times.iter().map(|pair| pair[which])));
    let least = times.iter().map(|pair| pair[1] / pair[0]).fold(f64::INFINITY, f64::min);
    let figures = [ours, theirs, theirs / ours, least].map(|figure| format!("{figure:.0}"));
    [name.to_owned()].into_iter().chain(figures).collect()
}

/// The nanoseconds that a value takes timepack and pco.
fn measure<T>(values: &ArrayRef) -> Outcome<[f64; 2]>
where
    T: ArrowPrimitiveType<Native: pco::data_types::Number + timepack_codecs::Number>,
{
    let plain = values.as_primitive::<T>().values();
    let options = WriteOptions::new().with_level(Level::Seek);
    let encoded = EncodedArray::encode(Field::new("x", T::DATA_TYPE, false), values, &options)?;
    let compress = |block| simple_compress(block, &pco::ChunkConfig::default());
    let blocks: Vec<Vec<u8>> = plain.chunks(BLOCK).map(compress).collect::<Result<_, _>>()?;

    let ours = |row: usize| Ok(encoded.value::<T>(row)?.ok_or("a value is null")?);
    let theirs =
        |row: usize| Ok(simple_decompress::<T::Native>(&blocks[row / BLOCK])?[row % BLOCK]);
    let rows: Vec<usize> = (0..PROBES).map(|probe| probe * 2_654_435_761 % values.len()).collect();
    let time = |get: &dyn Fn(usize) -> Outcome<T::Native>| -> Outcome<f64> {
        for &row in &rows {
            (get(row)? == plain[row]).then_some(()).ok_or("a wrong value was read")?;
        }
        let seconds =
            best_seconds(|| rows.iter().try_for_each(|&row| black_box(get(row)).map(drop)))?;
        Ok(1e9 * seconds / PROBES as f64)
    };
    Ok([time(&ours)?, time(&theirs)?])
}
