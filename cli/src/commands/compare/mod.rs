//! `timepack compare`: the levels and codecs beside Parquet, on the user's own data.

mod chart;
mod trial;

use std::io::{self, Write};

use anyhow::{Context, Result, ensure};
use arrow::array::RecordBatch;
use comfy_table::{CellAlignment, Table, presets};
use parquet::basic::{Compression, ZstdLevel};
use serde_json::{Value, json};
use timepack::{Level, WriteOptions};

use crate::arguments::Compare;
use crate::folder::{copy_to_file, is_folder};
use crate::input;
use crate::messages::tell;
use crate::place::NewFile;
use crate::units;
use timepack_intake::internal::contain_panic;
use trial::Trial;

const MOST_ROWS: usize = 1 << 20;
const MOST_BYTES: usize = 64 << 20;
/// Every codec is tried on every column, the slowest included, so this sample is smaller.
const MOST_ROWS_BY_COLUMN: usize = 1 << 16;
const BAR_WIDTH: usize = 24;

pub fn run(arguments: &Compare) -> Result<()> {
    let source = arguments.input.as_path();
    let gathered = is_folder(source).then(|| copy_to_file(source, MOST_ROWS as u64 + 1));
    let gathered = gathered.transpose()?.flatten();
    let inputs =
        input::open(&[gathered.as_deref().unwrap_or(source).into()], &arguments.csv.options())?;
    let (sample, is_whole) = inputs.sample(MOST_ROWS, MOST_BYTES)?;
    ensure!(
        sample.num_rows() > 0 && sample.num_columns() > 0,
        "{} has no rows to compare on",
        arguments.input.display()
    );
    let formats = try_formats(&sample)?;
    let by_column = sample.slice(0, sample.num_rows().min(MOST_ROWS_BY_COLUMN));
    let columns = (0..sample.num_columns())
        .filter(|_| arguments.columns)
        .map(|column| try_codecs(&by_column, column));
    let columns: Vec<(String, Vec<Trial>)> = columns.collect::<Result<_>>()?;

    if let Some(path) = &arguments.svg {
        let write = || {
            let mut file = NewFile::create(path)?;
            file.write_all(draw(&formats)?.as_bytes())?;
            file.publish(true)
        };
        write().with_context(|| format!("cannot write {}", path.display()))?;
    }
    let mut out = io::stdout().lock();
    if arguments.json {
        let list = |trials: &[Trial]| trials.iter().map(Trial::to_json).collect::<Value>();
        let mut report =
            json!({ "rows": sample.num_rows(), "sampled": !is_whole, "formats": list(&formats) });
        if arguments.columns {
            report["columns"] = columns.iter().map(|(name, trials)| json!({ "name": name, "rows": by_column.num_rows(), "codecs": list(trials) })).collect();
        }
        return Ok(writeln!(out, "{}", serde_json::to_string_pretty(&report)?)?);
    }
    let extent = if is_whole { "all" } else { "the first" };
    writeln!(
        out,
        "{}: {extent} {}, on one core\n\n{}",
        arguments.input.display(),
        units::rows(sample.num_rows() as u64),
        to_table(&formats)
    )?;
    for (name, trials) in &columns {
        writeln!(
            out,
            "\n{name}: {}\n\n{}",
            units::rows(by_column.num_rows() as u64),
            to_table(trials)
        )?;
    }
    Ok(())
}

fn try_formats(sample: &RecordBatch) -> Result<Vec<Trial>> {
    let mut trials = Vec::new();
    for (name, compression) in [
        ("parquet snappy", Compression::SNAPPY),
        ("parquet zstd", Compression::ZSTD(ZstdLevel::try_new(3)?)),
    ] {
        match contain_panic(|| Trial::parquet(name, sample, compression)) {
            Ok(trial) => trials.push(trial),
            Err(error) => tell(format_args!("note: {name} is left out: {error}")),
        }
    }
    for &level in Level::ALL {
        trials.push(Trial::timepack(
            &format!("timepack {}", level.name()),
            sample,
            &WriteOptions::new().with_level(level),
        )?);
    }
    Ok(trials)
}

/// The codecs that can hold `column`, smallest first.
fn try_codecs(sample: &RecordBatch, column: usize) -> Result<(String, Vec<Trial>)> {
    let (rows, name) = (sample.project(&[column])?, sample.schema_ref().field(column).name());
    let mut trials = Vec::new();
    for codec in timepack::codec_names() {
        match Trial::timepack(codec, &rows, &WriteOptions::new().with_column_codec(name, codec)) {
            Err(error)
                if error
                    .downcast_ref::<timepack::Error>()
                    .is_some_and(|error| error.kind() == timepack::ErrorKind::InvalidInput) => {}
            trial => trials.push(trial?.without_container()),
        }
    }
    trials.sort_by_key(|trial| trial.bytes);
    Ok((name.clone(), trials))
}

fn to_table(trials: &[Trial]) -> String {
    let largest = trials.iter().map(|trial| trial.bytes).max().unwrap_or(1);
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).set_header([
        "",
        "size",
        "",
        "ratio",
        "encode MB/s",
        "decode MB/s",
    ]);
    for trial in trials {
        table.add_row([
            trial.name.clone(),
            units::bytes(trial.bytes),
            "█".repeat((BAR_WIDTH as u64 * trial.bytes).div_ceil(largest.max(1)) as usize),
            format!("{:.1}", trial.ratio()),
            format!("{:.0}", trial.encode_speed()),
            format!("{:.0}", trial.decode_speed()),
        ]);
    }
    for column in [1, 3, 4, 5] {
        table
            .column_mut(column)
            .into_iter()
            .for_each(|column| column.set_cell_alignment(CellAlignment::Right));
    }
    table.trim_fmt()
}

fn draw(trials: &[Trial]) -> Result<String> {
    let points = trials.iter().map(|trial| chart::Point {
        name: &trial.name,
        size: trial.bytes as f64,
        gigabytes_per_second: trial.decode_speed() / 1000.0,
    });
    Ok(chart::draw(&Vec::from_iter(points), "size", &|bytes| units::bytes(*bytes as u64))?)
}
