//! What pandas says of a table in its schema's metadata, which must stay true as the rows change.
//!
//! A `RangeIndex` is stored only there, as a start, a stop and a step. It labels rows by position,
//! so it is wrong once they are reordered, and for any other rows that happen to be as many.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use serde_json::{Value, json};

use crate::array::plain::key_width::wide_type;

pub(crate) const KEY: &str = "pandas";

/// Marks a column that holds the labels of an unnamed range, and that the user never asked for.
pub const LABELS_KEY: &str = "timepack.labels";

fn describe(schema: &Schema) -> Option<Value> {
    parse(schema.metadata().get(KEY)?)
}

fn parse(text: &str) -> Option<Value> {
    // Python writes NaN, as the name of a column for one, though JSON has no such thing.
    let lenient = || serde_json::from_str(&text.replace(": NaN", ": null")).ok();
    serde_json::from_str(text).ok().or_else(lenient).filter(Value::is_object)
}

fn described_as(schema: &Schema, description: &Value) -> HashMap<String, String> {
    let mut metadata = schema.metadata().clone();
    metadata.insert(KEY.into(), description.to_string());
    metadata
}

/// A range that labels the rows. An unnamed 0, 1, 2… only counts them, and is not one.
#[derive(Clone, Debug)]
pub struct RangeIndex {
    /// JSON, for a name need not be text.
    pub name: Value,
    start: i128,
    stop: i128,
    step: i128,
}

impl RangeIndex {
    /// The one that `schema` describes.
    pub fn of(schema: &Schema) -> Option<Self> {
        let description = describe(schema)?;
        let range = &description["index_columns"][0];
        let number = |key: &str| range[key].as_i64().map(i128::from);
        let (name, start, step) = (range["name"].clone(), number("start")?, number("step")?);
        let only_counts = name.is_null() && (start, step) == (0, 1);
        (!only_counts && step != 0).then_some(Self { name, start, stop: number("stop")?, step })
    }

    /// How many rows it labels.
    pub fn rows(&self) -> u64 {
        ((self.stop - self.start + self.step - self.step.signum()) / self.step).max(0) as u64
    }

    /// The labels of `rows`.
    pub fn labels(&self, rows: Range<u64>) -> ArrayRef {
        let label = |row: u64| (self.start + i128::from(row) * self.step) as i64;
        Arc::new(Int64Array::from_iter_values(rows.map(label)))
    }

    /// `schema` with a last column for the labels, which pandas makes the index again.
    pub fn as_column_of(&self, schema: &Schema) -> Option<SchemaRef> {
        let is_free = |name: &String| schema.column_with_name(name).is_none();
        let unnamed = (0..).map(|level| format!("__index_level_{level}__"));
        let name =
            self.name.as_str().map(str::to_owned).into_iter().chain(unnamed).find(is_free)?;
        let mut description = describe(schema)?;
        description["index_columns"] = json!([name]);
        description["columns"].as_array_mut()?.push(json!({
            "name": self.name,
            "field_name": name,
            "pandas_type": "int64",
            "numpy_type": "int64",
            "metadata": null,
        }));
        let mark = self.name.is_null().then(|| (LABELS_KEY.to_owned(), "range".to_owned()));
        let labels =
            Field::new(name, DataType::Int64, true).with_metadata(mark.into_iter().collect());
        let fields: Vec<_> = schema.fields().iter().cloned().chain([labels.into()]).collect();
        Some(Arc::new(Schema::new_with_metadata(fields, described_as(schema, &description))))
    }
}

/// `schema` without its [`RangeIndex`], so that pandas numbers the rows afresh.
pub fn without_range_index(schema: SchemaRef) -> SchemaRef {
    let Some(mut description) = RangeIndex::of(&schema).and_then(|_| describe(&schema)) else {
        return schema;
    };
    description["index_columns"] = json!([]);
    let metadata = described_as(&schema, &description);
    Arc::new(Schema::new_with_metadata(schema.fields().clone(), metadata))
}

/// Forgets every index that is only a range, even one that just counts, for files that are merged.
pub(crate) fn forget_ranges(metadata: &mut HashMap<String, String>) {
    if let Some(text) = metadata.get_mut(KEY)
        && let Some(mut description) = parse(text)
        && let Some(Value::Array(indexes)) = description.get_mut("index_columns")
        && !indexes.iter().all(Value::is_string)
    {
        // A string names a column, whose labels move with their rows.
        indexes.retain(Value::is_string);
        *text = description.to_string();
    }
}

/// The metadata of `schema` for a table that has `fields` instead. pandas would force a column
/// whose type has changed back into the one recorded, such as doubles into `Float32`.
pub(crate) fn metadata_for(schema: &Schema, fields: &[Field]) -> HashMap<String, String> {
    let Some(mut description) = describe(schema) else { return schema.metadata().clone() };
    let types: HashMap<&str, DataType> =
        fields.iter().map(|field| (field.name().as_str(), wide_type(field.data_type()))).collect();
    let is_changed =
        |field: &Field| types.get(field.name().as_str()) != Some(&wide_type(field.data_type()));
    let changed: Vec<_> = schema.fields().iter().filter(|field| is_changed(field)).collect();
    if changed.is_empty() {
        return schema.metadata().clone();
    }
    for column in description["columns"].as_array_mut().into_iter().flatten() {
        if changed.iter().any(|field| column["field_name"] == **field.name()) {
            column["numpy_type"] = "object".into();
        }
    }
    described_as(schema, &description)
}
