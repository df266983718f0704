//! Sending each row of a batch to its folder.

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt32Array};
use arrow::compute::{partition, take, take_record_batch};
use hashbrown::HashMap;

use super::names::folder_name;
use super::values::to_texts;
use crate::Result;

/// The rows of `batch` for each folder that its partition `columns` call for, in their order. Each
/// name in a folder's path is followed by a slash.
pub(crate) fn split(batch: &RecordBatch, columns: &[usize]) -> Result<Vec<(String, RecordBatch)>> {
    if columns.is_empty() {
        return Ok(vec![(String::new(), batch.clone())]);
    }
    let keys: Vec<ArrayRef> = columns.iter().map(|&column| batch.column(column).clone()).collect();
    let runs = partition(&keys)?.ranges();
    let starts = UInt32Array::from_iter_values(runs.iter().map(|run| run.start as u32));
    let as_text = |key: &ArrayRef| to_texts(&take(key, &starts, None)?);
    let texts: Vec<ArrayRef> = keys.iter().map(as_text).collect::<Result<_>>()?;

    let (mut groups, mut known) = (Vec::<(String, Vec<u32>)>::new(), HashMap::new());
    for (index, run) in runs.iter().enumerate() {
        let values: Vec<Option<&str>> = texts
            .iter()
            .map(|text| text.is_valid(index).then(|| text.as_string::<i32>().value(index)))
            .collect();
        let group = *known.entry(values).or_insert_with_key(|values| {
            let folders = columns.iter().zip(values).map(|(&column, &value)| {
                folder_name(batch.schema_ref().field(column).name(), value) + "/"
            });
            groups.push((folders.collect(), Vec::new()));
            groups.len() - 1
        });
        groups[group].1.extend(run.start as u32..run.end as u32);
    }
    let gather = |(folder, rows): (String, Vec<u32>)| match rows.len() == batch.num_rows() {
        true => Ok((folder, batch.clone())),
        false => Ok((folder, take_record_batch(batch, &UInt32Array::from(rows))?)),
    };
    groups.into_iter().map(gather).collect()
}
