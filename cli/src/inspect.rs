//! `timepack inspect`.

use std::io::{self, Write};

use anyhow::Result;
use comfy_table::{CellAlignment, Table, presets};
use serde_json::{Value, json};
use timepack::{ColumnInfo, FileInfo, Reader};

use crate::arguments::Inspect;
use crate::units;

pub fn run(arguments: &Inspect) -> Result<()> {
    let info = Reader::open(&arguments.file)?.info()?;
    let text = match arguments.json {
        true => serde_json::to_string_pretty(&to_json(&info))?,
        false => format!("{}: {}", arguments.file.display(), to_text(&info)),
    };
    Ok(writeln!(io::stdout(), "{text}")?)
}

fn names<'a>(info: &'a FileInfo, columns: &[usize]) -> Vec<&'a str> {
    columns.iter().map(|&column| info.columns[column].field.name().as_str()).collect()
}

fn to_json(info: &FileInfo) -> Value {
    let column = |column: &ColumnInfo| {
        json!({
            "name": column.field.name(),
            "type": column.field.data_type().to_string(),
            "bytes": column.bytes,
            "codecs": column.codecs,
            "nulls": column.nulls,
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
        "columns": info.columns.iter().map(column).collect::<Vec<_>>(),
    })
}

fn to_text(info: &FileInfo) -> String {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).set_header([
        "column",
        "type",
        "nulls",
        "size",
        "bits/value",
        "codecs",
    ]);
    for column in &info.columns {
        let mut codecs: Vec<_> = column.codecs.iter().collect();
        codecs.sort_by_key(|(_, bytes)| std::cmp::Reverse(**bytes));
        let share = |(name, &bytes): (&&str, &u64)| match bytes == column.bytes {
            true => name.to_string(),
            false => format!("{name} {:.0}%", 100.0 * bytes as f64 / column.bytes as f64),
        };
        let lossy = column.max_error.map(|bound| format!("lossy, max error {bound}"));
        table.add_row([
            column.field.name().clone(),
            column.field.data_type().to_string(),
            column.nulls.to_string(),
            units::bytes(column.bytes),
            format!("{:.2}", 8.0 * column.bytes as f64 / info.rows.max(1) as f64),
            codecs.into_iter().map(share).chain(lossy).collect::<Vec<_>>().join(", "),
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
