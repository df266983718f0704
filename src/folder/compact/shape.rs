//! The columns of a merged file, and getting each batch into them.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch, RecordBatchOptions, new_null_array};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{Field, FieldRef, Schema, SchemaRef};
use hashbrown::{HashMap, HashSet};

use super::groups::have_same_columns;
use crate::error::contain_panic;
use crate::file::pandas::forget_ranges;
use crate::folder::replaced::Member;
use crate::folder::schema::merge;
use crate::{Error, Result};

/// The schema of the file that `members` become. If their columns differ, it has those of the `table`
/// that any of them has, so the table's own stay as they are.
pub(super) fn merged_schema(members: &[Member], table: Option<&Schema>) -> Result<SchemaRef> {
    let root = members[0].file.root();
    let fields: Vec<Field> = match table.filter(|_| !have_same_columns(members)) {
        Some(table) => {
            let all = members.iter().flat_map(|member| member.file.root().schema.fields());
            let names: HashSet<&String> = all.map(|field| field.name()).collect();
            let fields = table.fields().iter().filter(|field| names.contains(field.name()));
            // A file may have come since the table was read.
            let may_lack = |field: &FieldRef| {
                let is_required_in = |member: &Member| {
                    let found = member.file.root().schema.fields().find(field.name());
                    found.is_some_and(|(_, own)| !own.is_nullable())
                };
                field.is_nullable() || !members.iter().all(is_required_in)
            };
            fields.map(|field| field.as_ref().clone().with_nullable(may_lack(field))).collect()
        }
        None => {
            let merged = merge(&Vec::from_iter(members.iter().map(|member| member.file.clone())))?;
            // SQL renames the second column of one name, which a file must not.
            let pairs = merged.fields().iter().zip(root.schema.fields());
            pairs.map(|(field, own)| field.as_ref().clone().with_name(own.name())).collect()
        }
    };
    let mut metadata = root.schema.metadata().clone();
    if members.len() > 1 || !root.series.is_empty() {
        forget_ranges(&mut metadata);
    }
    Ok(Arc::new(Schema::new_with_metadata(fields, metadata)))
}

/// Where each column of a merged file is in one of its members.
pub(super) struct Shape {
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

    /// Where the member's `column` is in the merged file.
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
