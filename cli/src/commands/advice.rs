//! Noticing that a table interleaves its series, and would pack better with `--series`.

use std::sync::Arc;

use anyhow::Result;
use arrow::array::{Array, RecordBatch, UInt32Array};
use arrow::compute::{SortColumn, lexsort_to_indices, partition, take_record_batch};
use arrow::datatypes::DataType;
use timepack::{EncodedArray, Level, WriteOptions};

/// Fewer rows than this say too little, and gain too little.
const LEAST_ROWS: usize = 1000;
/// A series must have at least this many rows in the sample.
const LEAST_SERIES_ROWS: usize = 8;
const MOST_CANDIDATES: usize = 4;
const MOST_COLUMNS: usize = 64;

fn packed_size(rows: &RecordBatch) -> Result<usize> {
    let options = WriteOptions::new().with_level(Level::Fast);
    let size = |(field, values): (&_, _)| {
        Ok(EncodedArray::encode(Arc::clone(field), values, &options)?
            .to_arrow()
            .1
            .value_data()
            .len())
    };
    rows.schema_ref()
        .fields()
        .iter()
        .zip(rows.columns().iter().map(AsRef::as_ref))
        .take(MOST_COLUMNS)
        .map(size)
        .sum()
}

/// `rows` grouped by `column`, if that column alternates among a few values.
fn grouped(rows: &RecordBatch, column: usize) -> Option<RecordBatch> {
    let values = rows.column(column);
    let arrival = Arc::new(UInt32Array::from_iter_values(0..values.len() as u32));
    let keys = [values.clone(), arrival].map(|values| SortColumn { values, options: None });
    let grouped = take_record_batch(rows, &lexsort_to_indices(&keys, None).ok()?).ok()?;
    let [runs, series] = [values, grouped.column(column)]
        .map(|values| partition(std::slice::from_ref(values)).map_or(0, |runs| runs.len()));
    (runs > 4 * series && series * LEAST_SERIES_ROWS <= values.len()).then_some(grouped)
}

/// The column of `sample` that would save the most as `--series`, if that is a tenth or more.
pub fn interleaved_series(sample: &RecordBatch) -> Option<&str> {
    let fields = sample.schema_ref().fields();
    if sample.num_rows() < LEAST_ROWS {
        return None;
    }
    let is_text = |data_type: &DataType| {
        data_type.is_string() || matches!(data_type, DataType::Dictionary(..))
    };
    let of_kind = |is_wanted: fn(&DataType) -> bool| {
        (0..fields.len().min(MOST_COLUMNS))
            .filter(move |&column| is_wanted(fields[column].data_type()))
    };
    let candidates = of_kind(is_text)
        .chain(of_kind(DataType::is_integer))
        .filter_map(|column| Some((grouped(sample, column)?, column)));
    let (size, column) = candidates
        .take(MOST_CANDIDATES)
        .filter_map(|(rows, column)| Some((packed_size(&rows).ok()?, column)))
        .min()?;
    (10 * size <= 9 * packed_size(sample).ok()?).then(|| fields[column].name().as_str())
}
