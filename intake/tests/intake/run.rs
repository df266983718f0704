//! Reading content, and showing what came of it.

use arrow::array::RecordBatch;
use arrow::util::display::array_value_to_string;

/// Each row on a line, with commas between its values.
pub fn rows_of(batch: &RecordBatch) -> String {
    let row = |row| {
        let cells = batch.columns().iter().map(|column| array_value_to_string(column, row));
        cells.map(Result::unwrap).collect::<Vec<_>>().join(",") + "\n"
    };
    (0..batch.num_rows()).map(row).collect()
}

/// Each column's name and type.
pub fn columns_of(batch: &RecordBatch) -> String {
    let fields = batch.schema_ref().fields().iter();
    fields
        .map(|field| format!("{} {}", field.name(), field.data_type()))
        .collect::<Vec<_>>()
        .join(", ")
}
