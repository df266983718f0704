//! The schema of a table, from the schemas of its files.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::plan_err;
use datafusion::error::Result;
use hashbrown::{HashMap, HashSet};

use crate::file::open_file::OpenFile;

/// A file's schema as SQL sees it: the second column called `x` becomes `x:1`.
pub(super) fn sql_schema(schema: &SchemaRef) -> SchemaRef {
    let mut taken: HashSet<String> =
        schema.fields().iter().map(|field| field.name().clone()).collect();
    if taken.len() == schema.fields().len() {
        return schema.clone();
    }
    let mut seen = HashSet::new();
    let rename = |field: &Arc<Field>| {
        let mut numbered = (1..).map(|number| format!("{}:{number}", field.name()));
        let name = if seen.insert(field.name().clone()) {
            None
        } else {
            numbered.find(|name| taken.insert(name.clone()))
        };
        name.map_or_else(|| field.as_ref().clone(), |name| field.as_ref().clone().with_name(name))
    };
    Arc::new(Schema::new_with_metadata(
        schema.fields().iter().map(rename).collect::<Vec<_>>(),
        schema.metadata().clone(),
    ))
}

/// Every column of `files`, matched by name. One that some file lacks is null there.
pub(super) fn merge(files: &[OpenFile]) -> Result<SchemaRef> {
    let schemas: Vec<SchemaRef> =
        files.iter().map(|file| sql_schema(&file.root().schema)).collect();
    let Some(first) = schemas.first() else { return Ok(Arc::new(Schema::empty())) };
    if schemas.iter().all(|schema| schema.fields() == first.fields()) {
        return Ok(first.clone());
    }
    // Each column with the first file that has it and the number that do.
    let (mut columns, mut positions) = (Vec::<(Field, &OpenFile, usize)>::new(), HashMap::new());
    for (schema, file) in schemas.iter().zip(files) {
        for field in schema.fields() {
            let position = *positions.entry(field.name()).or_insert_with(|| {
                columns.push((field.as_ref().clone(), file, 0));
                columns.len() - 1
            });
            let (merged, origin, count) = &mut columns[position];
            let types = [merged.data_type(), field.data_type()];
            if types[0] != types[1] && types.iter().all(|data_type| data_type.is_string()) {
                // `pack` keeps a file's own strings, where SQL writes views.
                merged.set_data_type(DataType::Utf8View);
            } else if types[0] != types[1] {
                return plan_err!(
                    "column {:?} holds {} in {} but {} in {}; declare its type in CREATE EXTERNAL TABLE",
                    field.name(),
                    merged.data_type(),
                    origin.name,
                    field.data_type(),
                    file.name
                );
            }
            merged.set_nullable(merged.is_nullable() || field.is_nullable());
            *count += 1;
        }
    }
    let finish = |(field, _, count): (Field, _, usize)| {
        if count < files.len() { field.with_nullable(true) } else { field }
    };
    Ok(Arc::new(Schema::new_with_metadata(
        columns.into_iter().map(finish).collect::<Vec<_>>(),
        first.metadata().clone(),
    )))
}
