//! Which of a folder's columns are in the names of its folders, and their types.
//!
//! A folder's name is text, so each file records in its metadata what type that text had.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, Schema};
use datafusion::common::{ScalarValue, plan_err};
use datafusion::datasource::listing::ListingTableUrl;
use datafusion::error::Result;
use futures::StreamExt;
use object_store::{ObjectMeta, ObjectStore};

use super::hive;
use super::listing::{Listed, is_table_file, local_path, walk};
use crate::file::open_file::OpenFile;

pub(super) const TYPES_KEY: &str = "timepack.partitions";

/// A partition column whose type nobody declared, for [`settle`] to find.
pub(super) fn undeclared(name: &str) -> FieldRef {
    Arc::new(Field::new(name, DataType::Null, true))
}

/// Whether a value comes back from its text.
fn is_recorded(data_type: &DataType) -> bool {
    use DataType::{Boolean, Date32, Timestamp};
    data_type.is_numeric() || matches!(data_type, Boolean | Date32 | Timestamp(..))
}

/// Notes in the `schema` of a file the types of the `columns` that name its folders.
pub(super) fn record<'a>(schema: &mut Schema, columns: impl Iterator<Item = &'a Field>) {
    let types: serde_json::Map<_, _> = (columns.filter(|field| is_recorded(field.data_type())))
        .map(|field| (field.name().clone(), field.data_type().to_string().into()))
        .collect();
    if !types.is_empty() {
        schema.metadata.insert(TYPES_KEY.into(), serde_json::Value::from(types).to_string());
    }
}

fn recorded_type(file: &OpenFile, name: &str) -> Option<DataType> {
    let types: BTreeMap<String, String> =
        serde_json::from_str(file.root().schema.metadata().get(TYPES_KEY)?).ok()?;
    // Parsing a nested type would recurse as deep as a damaged file says.
    types.get(name).filter(|text| text.len() < 100)?.parse().ok().filter(is_recorded)
}

/// The names in the folders of `listed` that are not also columns of their `files`.
pub(super) fn infer(listed: &[Listed], files: &[OpenFile]) -> Vec<FieldRef> {
    let mut fields: Vec<FieldRef> = Vec::new();
    for (listed, file) in listed.iter().zip(files) {
        for (name, _) in &listed.partition {
            if fields.iter().all(|field| field.name() != name)
                && file.root().schema.column_with_name(name).is_none()
            {
                fields.push(undeclared(name));
            }
        }
    }
    fields
}

/// Gives an undeclared `field` the type that all `files` record and all their folders fit, or text.
pub(super) fn settle(field: &FieldRef, listed: &[Listed], files: &[OpenFile]) -> FieldRef {
    if !field.data_type().is_null() {
        return field.clone();
    }
    let common = |a: Option<DataType>, b: Option<DataType>| match (a?, b?) {
        (a, b) if a == b => Some(a),
        (a, b) => (a.is_integer() && b.is_integer()).then_some(DataType::Int64),
    };
    let fits = |data_type: &DataType| {
        let folders = listed.iter().flat_map(|file| &file.partition);
        (folders.filter(|folder| folder.0 == *field.name()))
            .all(|folder| ScalarValue::Utf8(folder.1.clone()).cast_to(data_type).is_ok())
    };
    let recorded = files.iter().map(|file| recorded_type(file, field.name())).reduce(common);
    let data_type = recorded.flatten().filter(fits).unwrap_or(DataType::Utf8);
    Arc::new(Field::new(field.name(), data_type, true))
}

/// Refuses a file that has only in a folder's name a column that the table takes to be `stored`,
/// where it would be read as null.
pub(super) fn check_stored(object: &ObjectMeta, file: &OpenFile, stored: &Schema) -> Result<()> {
    let folders = object.location.as_ref().rsplit('/').skip(1).filter_map(hive::parse_folder);
    for (name, _) in folders {
        if stored.column_with_name(&name).is_some()
            && file.root().schema.column_with_name(&name).is_none()
        {
            return plan_err!(
                "{} has {name:?} only in a folder's name; open the table PARTITIONED BY ({name})",
                file.name
            );
        }
    }
    Ok(())
}

/// Refuses to add files to a `folder` that is partitioned by other columns than `names`.
pub(super) async fn check_layout(
    store: &dyn ObjectStore,
    folder: &ListingTableUrl,
    names: &[String],
) -> Result<()> {
    let found = match local_path(store, folder.prefix()) {
        // A store's listing of a local folder would first look at a thousand files.
        Some(local) => first_local_layout(&local),
        // Whoever may write but not list is left to the readers' checks.
        None => (walk(store, folder).next().await.and_then(|file| file.ok()))
            .map(|file| file.partition.into_iter().map(|(name, _)| name).collect()),
    };
    let Some(found) = found else { return Ok(()) };
    let describe = |names: &[String]| match names {
        [] => "not partitioned".to_owned(),
        _ => format!("partitioned by {}", names.join(", ")),
    };
    if found.len() != names.len() || !found.iter().all(|name| names.contains(name)) {
        return plan_err!(
            "{folder} is {}, but these rows are {}",
            describe(&found),
            describe(names)
        );
    }
    Ok(())
}

/// The columns in the names of the folders between `folder` and any one of its table's files.
fn first_local_layout(folder: &std::path::Path) -> Option<Vec<String>> {
    folder.read_dir().ok()?.flatten().find_map(|entry| {
        let name = entry.file_name().into_string().ok()?;
        if !entry.file_type().ok()?.is_dir() {
            return is_table_file(&name).then(Vec::new);
        }
        let (column, _) = hive::parse_folder(&name)?;
        Some([vec![column], first_local_layout(&entry.path())?].concat())
    })
}
