//! The columns of a merged file.

use std::sync::Arc;

use arrow::datatypes::{Field, FieldRef, Schema, SchemaRef};
use hashbrown::HashSet;

use super::groups::have_same_columns;
use crate::Result;
use crate::file::pandas::forget_ranges;
use crate::folder::listing::snapshot::{Known, sketches};
use crate::folder::schema::merge;

/// The schema of the file that `members` become. If their columns differ, it has those of the `table`
/// that any of them has, so the table's own stay as they are.
pub(super) fn merged_schema(members: &[Known], table: Option<&Schema>) -> Result<SchemaRef> {
    let root = &members[0].sketch.form;
    let fields: Vec<Field> = match table.filter(|_| !have_same_columns(members)) {
        Some(table) => {
            let all = members.iter().flat_map(|member| member.sketch.form.schema.fields());
            let names: HashSet<&String> = all.map(|field| field.name()).collect();
            let fields = table.fields().iter().filter(|field| names.contains(field.name()));
            // A file may have come since the table was read.
            let may_lack = |field: &FieldRef| {
                let is_required_in = |member: &Known| {
                    let found = member.sketch.form.schema.fields().find(field.name());
                    found.is_some_and(|(_, own)| !own.is_nullable())
                };
                field.is_nullable() || !members.iter().all(is_required_in)
            };
            fields.map(|field| field.as_ref().clone().with_nullable(may_lack(field))).collect()
        }
        None => {
            let merged = merge(&sketches(members))?;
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
