//! NeaTS on the paper's series: size against the authors' program, speed beside pco and zstd in
//! blocks of 1,000 values, filters beside the default level, and NeaTS-L against optimal linear pieces.

#[path = "neats/filters.rs"]
mod filters;
#[path = "neats/lossless.rs"]
mod lossless;
#[path = "neats/lossy.rs"]
mod lossy;
#[path = "neats/stores.rs"]
mod stores;

use std::collections::HashMap;

use arrow::array::AsArray;
use arrow::datatypes::Float64Type;

use crate::harness::Outcome;
use crate::harness::corpus::Data;

struct Series {
    name: String,
    /// Without nulls.
    values: Vec<f64>,
    /// The size that the authors' program reaches, where it decodes correctly.
    reference_bytes: Option<f64>,
}

pub fn run(data: &Data) -> Outcome {
    let series = load(data)?;
    lossless::run(&series)?;
    filters::run(data, &series)?;
    lossy::run(&series)
}

fn load(data: &Data) -> Outcome<Vec<Series>> {
    let reference = std::fs::read_to_string(data.0.join("bench/neats_reference.csv"))?;
    let sizes: HashMap<&str, &str> = reference
        .lines()
        .filter_map(|line| line.split(',').next().zip(line.rsplit(',').next()))
        .collect();
    let mut series = Vec::new();
    for (file, table) in data.tables("series")? {
        let Some(name) = file.strip_prefix("neats_") else { continue };
        let column = table
            .column_by_name("value")
            .and_then(|column| column.as_primitive_opt::<Float64Type>());
        series.push(Series {
            name: name.to_owned(),
            values: column.ok_or("a series has no column of doubles")?.iter().flatten().collect(),
            reference_bytes: sizes.get(file.as_str()).map(|bytes| bytes.parse()).transpose()?,
        });
    }
    Ok(series)
}
