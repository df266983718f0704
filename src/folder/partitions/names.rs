//! Hive partitions: folders called `COLUMN=VALUE`.

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt32Array};
use arrow::compute::{CastOptions, cast_with_options, partition, take, take_record_batch};
use arrow::datatypes::DataType;
use datafusion::error::Result;
use hashbrown::HashMap;
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

const NULL_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";

/// What some file system, URL or glob would take for something else.
const ESCAPED: &AsciiSet = &CONTROLS
    .add(b'"')
    .add(b'#')
    .add(b'%')
    .add(b'*')
    .add(b'/')
    .add(b':')
    .add(b'<')
    .add(b'=')
    .add(b'>')
    .add(b'?')
    .add(b'[')
    .add(b'\\')
    .add(b']')
    .add(b'|');

/// The column and value that a folder's name gives.
pub(super) fn parse_folder(folder: &str) -> Option<(String, Option<String>)> {
    let decode = |text: &str| {
        percent_decode_str(text).decode_utf8().map_or_else(|_| text.to_owned(), Into::into)
    };
    let (column, value) = folder.split_once('=')?;
    Some((decode(column), (value != NULL_VALUE).then(|| decode(value))))
}

fn folder(column: &str, value: Option<&str>) -> String {
    let value = match value {
        None => NULL_VALUE.to_owned(),
        Some(NULL_VALUE) => NULL_VALUE.replacen('_', "%5F", 1),
        Some(value) => utf8_percent_encode(value, ESCAPED).to_string(),
    };
    format!("{}={value}", utf8_percent_encode(column, ESCAPED))
}

/// The rows of `batch` for each folder that its partition `columns` call for, in their order.
pub(super) fn split(batch: &RecordBatch, columns: &[usize]) -> Result<Vec<(String, RecordBatch)>> {
    if columns.is_empty() {
        return Ok(vec![(String::new(), batch.clone())]);
    }
    let keys: Vec<ArrayRef> = columns.iter().map(|&column| batch.column(column).clone()).collect();
    let runs = partition(&keys)?.ranges();
    let starts = UInt32Array::from_iter_values(runs.iter().map(|run| run.start as u32));
    let strictly = CastOptions { safe: false, ..Default::default() };
    let as_text =
        |key: &ArrayRef| cast_with_options(&take(key, &starts, None)?, &DataType::Utf8, &strictly);
    let texts: Vec<ArrayRef> = keys.iter().map(as_text).collect::<Result<_, _>>()?;

    let (mut groups, mut known) = (Vec::<(String, Vec<u32>)>::new(), HashMap::new());
    for (index, run) in runs.iter().enumerate() {
        let values: Vec<Option<&str>> = texts
            .iter()
            .map(|text| text.is_valid(index).then(|| text.as_string::<i32>().value(index)))
            .collect();
        let group = *known.entry(values).or_insert_with_key(|values| {
            let folders = columns.iter().zip(values).map(|(&column, &value)| {
                folder(batch.schema_ref().field(column).name(), value) + "/"
            });
            groups.push((folders.collect(), Vec::new()));
            groups.len() - 1
        });
        groups[group].1.extend(run.start as u32..run.end as u32);
    }
    let gather = |(folder, rows): (String, Vec<u32>)| {
        let is_all = rows.len() == batch.num_rows();
        Ok((
            folder,
            if is_all {
                batch.clone()
            } else {
                take_record_batch(batch, &UInt32Array::from(rows))?
            },
        ))
    };
    groups.into_iter().map(gather).collect()
}
