//! Each paper's main comparison, repeated on the corpus. `docs/papers.md` holds the results.

mod akumuli;
mod ammmo;
mod packed;
mod sprintz;
mod sprintz_variables;
mod tsxor;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type, Int64Type};

use crate::harness::Outcome;
use crate::harness::corpus::Data;
use crate::harness::report::geometric_mean;

/// The name and rows of each file in a folder of the corpus.
type Tables = [(String, RecordBatch)];

pub fn run(data: &Data) -> Outcome {
    let (series, tables) = (data.tables("series")?, data.tables("tables")?);
    sprintz::run(&series)?;
    sprintz_variables::run()?;
    tsxor::run(&series, &tables)?;
    akumuli::run(&series, &tables)?;
    ammmo::run(&series)
}

fn table<'a>(tables: &'a Tables, name: &str) -> Outcome<&'a RecordBatch> {
    let found = tables.iter().find(|(candidate, _)| candidate == name);
    Ok(&found.ok_or_else(|| format!("the corpus has no {name}"))?.1)
}

/// The `value` column, as the doubles that the papers use.
fn values(series: &RecordBatch) -> Outcome<Vec<f64>> {
    doubles(series.column_by_name("value").ok_or("a series has no values")?)
}

fn doubles(column: &dyn Array) -> Outcome<Vec<f64>> {
    Ok(cast(column, &DataType::Float64)?.as_primitive::<Float64Type>().iter().flatten().collect())
}

/// The `ts` column, in its own unit.
fn timestamps(series: &RecordBatch) -> Outcome<Vec<i64>> {
    let column = series.column_by_name("ts").ok_or("a series has no timestamps")?;
    Ok(cast(column, &DataType::Int64)?.as_primitive::<Int64Type>().iter().flatten().collect())
}

/// A table row: `label`, then each figure with the number of decimals beside it.
fn row(label: &str, figures: &[f64], decimals: &[usize]) -> Vec<String> {
    let cells = figures.iter().zip(decimals).map(|(figure, &places)| format!("{figure:.places$}"));
    std::iter::once(label.to_owned()).chain(cells).collect()
}

/// The geometric mean of each column.
fn column_means<const N: usize>(rows: &[[f64; N]]) -> [f64; N] {
    std::array::from_fn(|column| geometric_mean(rows.iter().map(|row| row[column])))
}
