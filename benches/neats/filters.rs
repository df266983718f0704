//! Range predicates by selectivity: level `seek` and NeaTS beside the default level.

use arrow::array::AsArray;
use arrow::datatypes::Float64Type;
use timepack_codecs::{Codec, EncodeOptions, Level, Number};

use super::Series;
use super::lossless::print_with_mean;
use super::stores::{Chunks, Store};
use crate::harness::Outcome;
use crate::harness::corpus::Data;
use crate::harness::report::geometric_mean;
use crate::harness::timing::best_seconds;

/// The shares of the rows that pass.
const SHARES: [f64; 4] = [0.001, 0.01, 0.1, 0.5];

pub fn run(data: &Data, series: &[Series]) -> Outcome {
    let mut tables: Vec<(String, Vec<Vec<f64>>)> = Vec::new();
    for (name, table) in data.tables("tables")? {
        let doubles =
            table.columns().iter().filter_map(|one| one.as_primitive_opt::<Float64Type>());
        tables.push((name, doubles.map(|column| column.iter().flatten().collect()).collect()));
    }
    tables.retain(|table| !table.1.is_empty());
    let papers = series.iter().map(|series| series.values.clone()).collect();
    tables.push(("the paper's series".to_owned(), papers));

    let (mut seek, mut sneats) = (EncodeOptions::default(), EncodeOptions::default());
    (seek.level, sneats.codec) = (Level::Seek, Some(Codec::SNEATS));
    for (title, options) in [("Level `seek`", seek), ("`sneats`", sneats)] {
        let mut rows = Vec::new();
        for (name, columns) in &tables {
            let figures = columns.iter().map(|values| beside_default(values, &options));
            let figures = figures.collect::<Outcome<Vec<_>>>()?;
            let mean = |which: usize| geometric_mean(figures.iter().map(|column| column[which]));
            rows.push((name.clone(), (0..=SHARES.len()).map(mean).collect()));
        }
        print_with_mean(
            &format!("{title} over the default: size, and speed by the share of rows that pass"),
            &["columns of doubles", "size", "0.1%", "1%", "10%", "50%"],
            rows,
        );
    }
    Ok(())
}

/// The ratio of the sizes, and then of the speeds for each share.
fn beside_default(values: &[f64], options: &EncodeOptions) -> Outcome<Vec<f64>> {
    let mut keys: Vec<u64> = values.iter().map(|value| value.to_key()).collect();
    keys.sort_unstable();
    let mut usual = Chunks::with_options(values, &EncodeOptions::default())?;
    let mut ours = Chunks::with_options(values, options)?;
    let mut figures = vec![ours.bytes() as f64 / usual.bytes() as f64];
    for share in SHARES {
        figures.push(seconds(&mut usual, &keys, share)? / seconds(&mut ours, &keys, share)?);
    }
    Ok(figures)
}

/// The time to find the rows with the greatest `share` of the values.
fn seconds(chunks: &mut Chunks, ascending: &[u64], share: f64) -> Outcome<f64> {
    let least = ascending[((1.0 - share) * ascending.len() as f64) as usize];
    let expected = ascending.len() - ascending.partition_point(|&key| key < least);
    best_seconds(|| match chunks.count_from(least)? == expected {
        true => Ok(()),
        false => Err("a filter gave a wrong count".into()),
    })
}
