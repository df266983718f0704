//! Which of a folder's columns are in the names of its folders, and their types.
//!
//! A folder's name is text, so each file records in its metadata what type that text had.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef};
use object_store::ObjectMeta;

use super::names::{Partition, parse_folder};
use super::values::{from_text, value_type};
use crate::file::index::sketch::Sketch;
use crate::{Error, Result};

pub(crate) const TYPES_KEY: &str = "timepack.partitions";

/// A partition column whose type nobody declared, for [`settle`] to find.
pub(crate) fn undeclared(name: &str) -> FieldRef {
    Arc::new(Field::new(name, DataType::Null, true))
}

/// Whether a value comes back from its text.
fn is_recorded(data_type: &DataType) -> bool {
    use DataType::{Boolean, Date32, Timestamp};
    data_type.is_numeric() || matches!(data_type, Boolean | Date32 | Timestamp(..))
}

/// Notes in the `schema` of a file the types of the `columns` that name its folders.
pub(crate) fn record<'a>(schema: &mut Schema, columns: impl Iterator<Item = &'a Field>) {
    let types: serde_json::Map<_, _> = columns
        .map(|field| (field.name(), value_type(field.data_type())))
        .filter(|(_, data_type)| is_recorded(data_type))
        .map(|(name, data_type)| (name.clone(), data_type.to_string().into()))
        .collect();
    if !types.is_empty() {
        schema.metadata.insert(TYPES_KEY.into(), serde_json::Value::from(types).to_string());
    }
}

fn recorded_type(file: &Sketch, name: &str) -> Option<DataType> {
    let types: BTreeMap<String, String> =
        serde_json::from_str(file.form.schema.metadata().get(TYPES_KEY)?).ok()?;
    // Parsing a nested type would recurse as deep as a damaged file says.
    types.get(name).filter(|text| text.len() < 100)?.parse().ok().filter(is_recorded)
}

/// The names in the `partitions` of `files` that are not also columns of those files.
pub(crate) fn infer(partitions: &[&Partition], files: &[&Sketch]) -> Vec<FieldRef> {
    let mut fields: Vec<FieldRef> = Vec::new();
    for (partition, file) in partitions.iter().zip(files) {
        for (name, _) in *partition {
            if fields.iter().all(|field| field.name() != name)
                && file.form.schema.column_with_name(name).is_none()
            {
                fields.push(undeclared(name));
            }
        }
    }
    fields
}

/// Gives an undeclared `field` the type that all `files` record and all `partitions` fit, or text.
pub(crate) fn settle(field: &FieldRef, partitions: &[&Partition], files: &[&Sketch]) -> FieldRef {
    if !field.data_type().is_null() {
        return field.clone();
    }
    let common = |a: Option<DataType>, b: Option<DataType>| match (a?, b?) {
        (a, b) if a == b => Some(a),
        (a, b) => (a.is_integer() && b.is_integer()).then_some(DataType::Int64),
    };
    let fits = |data_type: &DataType| {
        (partitions.iter().copied().flatten().filter(|folder| folder.0 == *field.name()))
            .all(|folder| from_text(folder.1.as_deref(), data_type).is_ok())
    };
    let recorded = files.iter().map(|file| recorded_type(file, field.name())).reduce(common);
    let data_type = recorded.flatten().filter(fits).unwrap_or(DataType::Utf8);
    Arc::new(Field::new(field.name(), data_type, true))
}

/// The `columns` of a table's files, less those that its `partition_fields` stand for.
pub(crate) fn stored(columns: &Schema, partition_fields: &[FieldRef]) -> SchemaRef {
    let is_stored = |field: &&FieldRef| {
        partition_fields.iter().all(|partition| partition.name() != field.name())
    };
    let fields: Vec<FieldRef> = columns.fields().iter().filter(is_stored).cloned().collect();
    let mut metadata = columns.metadata().clone();
    metadata.remove(TYPES_KEY);
    Arc::new(Schema::new_with_metadata(fields, metadata))
}

/// The value that the folders around `object` give to the column of `field`, as an array of one.
pub(crate) fn value_of(
    field: &Field,
    object: &ObjectMeta,
    partition: &Partition,
) -> Result<ArrayRef> {
    let (key, name) = (&object.location, field.name());
    let (_, text) = partition.iter().find(|folder| folder.0 == *name).ok_or_else(|| {
        Error::invalid(format_args!("{key} is in no folder called {name}=...; move it into one"))
    })?;
    from_text(text.as_deref(), field.data_type()).map_err(|error| error.within(key))
}

/// Refuses a file that has only in a folder's name a column that the table takes to be `stored`,
/// where it would be read as null.
pub(crate) fn check_stored(object: &ObjectMeta, file: &Sketch, stored: &Schema) -> Result<()> {
    let folders = object.location.as_ref().rsplit('/').skip(1).filter_map(parse_folder);
    for (name, _) in folders {
        if stored.column_with_name(&name).is_some()
            && file.form.schema.column_with_name(&name).is_none()
        {
            return Err(Error::invalid(format_args!(
                "{} has {name:?} only in a folder's name; open the table PARTITIONED BY ({name})",
                file.name
            )));
        }
    }
    Ok(())
}
