//! Getting a file's rows into the columns of its table, or of the file that it is merged into.

use arrow::array::{Array, ArrayRef, RecordBatch, RecordBatchOptions, new_null_array};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{FieldRef, Schema, SchemaRef};
use hashbrown::HashMap;

use crate::error::contain_panic;
use crate::{Error, Result};

/// Where each column of the whole is in one of its files.
pub(crate) struct Shape {
    schema: SchemaRef,
    sources: Vec<Option<usize>>,
}

impl Shape {
    pub fn new(member: &Schema, merged: SchemaRef) -> Self {
        let own = || member.fields().iter().map(|field| field.name());
        let wanted = || merged.fields().iter().map(|field| field.name());
        let sources = if own().eq(wanted()) {
            (0..own().len()).map(Some).collect()
        } else {
            let positions: HashMap<&String, usize> = own().zip(0..).collect();
            wanted().map(|name| positions.get(name).copied()).collect()
        };
        Self { schema: merged, sources }
    }

    /// Where the member's `column` is in the whole.
    pub fn target_of(&self, column: usize) -> Option<usize> {
        self.sources.iter().position(|&source| source == Some(column))
    }

    /// A value that its new type cannot hold is an error, never a null.
    pub fn apply(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let strictly = CastOptions { safe: false, ..Default::default() };
        let column = |(source, field): (&Option<usize>, &FieldRef)| -> Result<ArrayRef> {
            let convert = || match source.map(|source| batch.column(source)) {
                Some(values) if values.data_type() == field.data_type() => Ok(values.clone()),
                Some(values) if values.logical_null_count() < values.len() => {
                    Ok(cast_with_options(values, field.data_type(), &strictly)?)
                }
                _ => Ok(new_null_array(field.data_type(), batch.num_rows())),
            };
            contain_panic(convert, Error::invalid)
                .map_err(|error| error.within(format_args!("column {:?}", field.name())))
        };
        let columns = self.sources.iter().zip(self.schema.fields()).map(column);
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        let columns = columns.collect::<Result<_>>()?;
        Ok(RecordBatch::try_new_with_options(self.schema.clone(), columns, &options)?)
    }
}
