//! The schema of rows that have all been read, which can say more than a scan could promise.

use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::{FieldRef, Schema, SchemaRef};
use timepack::Result;
use timepack::internal::{
    RangeIndex, keys_suffice, recast, wide_field, wide_type, without_range_index,
};

/// `batches` with the dictionary keys that are `stored` wherever those reach all the entries, and
/// with wide ones elsewhere. They keep a stored pandas range if they are all its rows.
pub fn settle(
    scanned: &Schema,
    stored: &Schema,
    batches: Vec<RecordBatch>,
) -> Result<(SchemaRef, Vec<RecordBatch>)> {
    let settle_field = |(column, field): (usize, &FieldRef)| {
        let wide = wide_field(field);
        let own = stored.fields().find(field.name()).map_or(field, |own| own.1).data_type();
        let own = if wide_type(own) == *wide.data_type() { own } else { field.data_type() };
        if own == wide.data_type() {
            return Ok(wide);
        }
        let arrays: Vec<_> = batches.iter().map(|batch| batch.column(column).clone()).collect();
        Ok(if keys_suffice(&arrays, own)? { wide.with_data_type(own.clone()) } else { wide })
    };
    let fields = scanned.fields().iter().enumerate().map(settle_field);
    let fields: Vec<_> = fields.collect::<Result<_>>()?;

    let rows: u64 = batches.iter().map(|batch| batch.num_rows() as u64).sum();
    let is_labelled = RangeIndex::of(stored).is_some_and(|index| index.rows() == rows);
    let metadata = if is_labelled { stored.metadata() } else { scanned.metadata() };
    let schema = Arc::new(Schema::new_with_metadata(fields, metadata.clone()));
    let schema = if is_labelled { schema } else { without_range_index(schema) };

    let conform = |batch: RecordBatch| {
        let (_, columns, rows) = batch.into_parts();
        let columns = columns.iter().zip(schema.fields());
        let columns = columns.map(|(column, field)| recast(column, field.data_type()));
        let (columns, options) = (columns.collect::<Result<_>>()?, RecordBatchOptions::new());
        let options = options.with_row_count(Some(rows));
        Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?)
    };
    let batches = batches.into_iter().map(conform).collect::<Result<_>>()?;
    Ok((schema, batches))
}
