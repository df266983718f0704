//! `timepack inspect`.

use std::io::{self, Write};

use anyhow::{Context, Result};
use comfy_table::{CellAlignment, Table, presets};
use serde_json::{Value, json};
use timepack::internal::{FolderReader, Outline, outline};
use timepack::{ColumnInfo, FileInfo};
use timepack_intake::internal::UNIT_KEY;

use crate::arguments::Inspect;
use crate::place::open_reader;
use crate::{folder, stores, units};

const SPARKLINE_POINTS: usize = 16;
const LONGEST_BOUND: usize = 24;

pub fn run(arguments: &Inspect) -> Result<()> {
    let path = &arguments.file;
    let text = match folder::is_folder(path) {
        true => folder::read(path, async |folder| describe_folder(arguments, folder).await)?
            .with_context(|| format!("no timepack file is in {}", path.display()))?,
        false => stores::runtime()?.block_on(describe_file(arguments))?,
    };
    Ok(writeln!(io::stdout(), "{text}")?)
}

async fn describe_file(arguments: &Inspect) -> Result<String> {
    let reader = open_reader(&arguments.file).await?;
    let (info, outlines) = (reader.info().await?, outline(&reader, SPARKLINE_POINTS).await?);
    Ok(match arguments.json {
        true => serde_json::to_string_pretty(&to_json(&info, &outlines))?,
        false => format!("{}: {}", arguments.file.display(), to_text(&info, &outlines)),
    })
}

async fn describe_folder(arguments: &Inspect, folder: &FolderReader) -> Result<String> {
    let ((info, outlines), files) = (folder.describe(SPARKLINE_POINTS).await?, folder.file_count());
    let partitions =
        Vec::from_iter(folder.partition_fields().iter().map(|field| field.name().as_str()));
    if arguments.json {
        let mut report = to_json(&info, &outlines);
        (report["files"], report["partition_by"]) = (files.into(), partitions.into());
        return Ok(serde_json::to_string_pretty(&report)?);
    }
    let partitions = match partitions.is_empty() {
        true => String::new(),
        false => format!(" partitioned by {}", partitions.join(" and ")),
    };
    let (name, plural) = (arguments.file.display(), if files == 1 { "" } else { "s" });
    Ok(format!("{name}: {files} file{plural}{partitions}, {}", to_text(&info, &outlines)))
}

fn names<'a>(info: &'a FileInfo, columns: &[usize]) -> Vec<&'a str> {
    columns.iter().map(|&column| info.columns[column].field.name().as_str()).collect()
}

fn to_json(info: &FileInfo, outlines: &[Outline]) -> Value {
    let column = |(column, outline): (&ColumnInfo, &Outline)| {
        json!({
            "name": column.field.name(),
            "type": column.field.data_type().to_string(),
            "unit": column.field.metadata().get(UNIT_KEY),
            "bytes": column.bytes,
            "codecs": column.codecs,
            "nulls": column.nulls,
            "min": outline.range[0],
            "max": outline.range[1],
            "max_error": column.max_error,
        })
    };
    json!({
        "rows": info.rows,
        "bytes": info.bytes,
        "container": info.container.name(),
        "chunks": info.chunks,
        "time": names(info, info.time.as_slice()).pop(),
        "series": names(info, &info.series),
        "order": names(info, &info.order),
        "columns": info.columns.iter().zip(outlines).map(column).collect::<Vec<_>>(),
    })
}

fn to_text(info: &FileInfo, outlines: &[Outline]) -> String {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).set_header([
        "column",
        "type",
        "nulls",
        "size",
        "bits/value",
        "codecs",
        "range",
        "course",
    ]);
    for (column, outline) in info.columns.iter().zip(outlines) {
        let mut codecs: Vec<_> = column.codecs.iter().collect();
        codecs.sort_by_key(|(_, bytes)| std::cmp::Reverse(**bytes));
        let share = |(name, &bytes): (&&str, &u64)| match bytes == column.bytes {
            true => name.to_string(),
            false => format!("{name} {:.0}%", 100.0 * bytes as f64 / column.bytes as f64),
        };
        let lossy = column.max_error.map(|bound| format!("lossy, max error {bound}"));
        let unit = column
            .field
            .metadata()
            .get(UNIT_KEY)
            .map(|unit| format!(" [{}]", unit.replace(char::is_control, "")));
        table.add_row([
            column.field.name().clone(),
            column.field.data_type().to_string() + &unit.unwrap_or_default(),
            column.nulls.to_string(),
            units::bytes(column.bytes),
            format!("{:.2}", 8.0 * column.bytes as f64 / info.rows.max(1) as f64),
            codecs.into_iter().map(share).chain(lossy).collect::<Vec<_>>().join(", "),
            range(outline),
            sparkline(&outline.course),
        ]);
    }
    table
        .column_iter_mut()
        .skip(2)
        .take(3)
        .for_each(|column| column.set_cell_alignment(CellAlignment::Right));
    let order = if info.order.is_empty() {
        String::new()
    } else {
        format!(", sorted by {}", names(info, &info.order).join(", "))
    };
    format!(
        "{}, {}{order}\n\n{}",
        units::rows(info.rows),
        units::bytes(info.bytes),
        table.trim_fmt()
    )
}

fn range(outline: &Outline) -> String {
    let shorten = |bound: &String| {
        let mut short: String =
            bound.chars().take(LONGEST_BOUND).filter(|c| !c.is_control()).collect();
        short.extend(bound.chars().nth(LONGEST_BOUND).map(|_| '…'));
        short
    };
    let mut bounds: Vec<String> = outline.range.iter().flatten().map(shorten).collect();
    bounds.dedup();
    bounds.join(" to ")
}

fn sparkline(course: &[Option<f64>]) -> String {
    const BARS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
    let points = || course.iter().map(|point| point.filter(|point| point.is_finite()));
    let least = points().flatten().fold(f64::INFINITY, f64::min);
    let span = points().flatten().fold(least, f64::max) - least;
    // A flat course divides zero by zero, which becomes the lowest bar.
    let bar = |point: f64| BARS[((7.0 * ((point - least) / span)).round() as usize).min(7)];
    points().map(|point| point.map_or(' ', bar)).collect()
}
