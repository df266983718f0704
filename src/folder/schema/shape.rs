//! Getting a file's rows into the columns of its table, or of the file that it is merged into, and a
//! table's conditions onto the columns of a file.

use arrow::array::{Array, ArrayRef, RecordBatch, RecordBatchOptions, new_null_array};
use arrow::datatypes::{Field, FieldRef, Schema, SchemaRef};
use hashbrown::HashMap;

use crate::array::column::kind::Kind;
use crate::array::filter::condition::Condition;
use crate::array::plain::leaves::cast_strictly;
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

    pub fn apply(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let column = |(source, field): (&Option<usize>, &FieldRef)| match source {
            Some(source) => convert(batch.column(*source), field),
            None => nulls(field, batch.num_rows()),
        };
        let columns = self.sources.iter().zip(self.schema.fields()).map(column);
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        let columns = columns.collect::<Result<_>>()?;
        Ok(RecordBatch::try_new_with_options(self.schema.clone(), columns, &options)?)
    }
}

fn within_column(field: &Field, work: impl FnOnce() -> Result<ArrayRef>) -> Result<ArrayRef> {
    contain_panic(work, Error::invalid)
        .map_err(|error| error.within(format_args!("column {:?}", field.name())))
}

pub(crate) fn nulls(field: &Field, rows: usize) -> Result<ArrayRef> {
    within_column(field, || Ok(new_null_array(field.data_type(), rows)))
}

/// `values` in the type of `field`. A value that it cannot hold is an error, never a null.
pub(crate) fn convert(values: &ArrayRef, field: &Field) -> Result<ArrayRef> {
    match field.data_type() {
        own if own == values.data_type() => Ok(values.clone()),
        _ if values.logical_null_count() == values.len() => nulls(field, values.len()),
        own => within_column(field, || cast_strictly(values, own)),
    }
}

/// `condition`, moved from the columns of `table` to those that a file stores in the same way.
pub(crate) fn on_file(condition: &Condition, table: &Schema, file: &Schema) -> Condition {
    condition.rewrite(&mut |column, test| {
        let field = table.field(column);
        let is_alike = |own| {
            own == field.data_type() || [own, field.data_type()].map(Kind::of) == [Kind::Text; 2]
        };
        match file.fields().find(field.name()).filter(|found| is_alike(found.1.data_type())) {
            Some((own, _)) => Condition::Test(own, test.clone()),
            None => Condition::Always(true),
        }
    })
}
