//! Changing the innermost fields of a nested type, and the arrays that they describe.
//!
//! A leaf is any field that is not a list, map, struct, union or run. A dictionary is a leaf.

use std::sync::Arc;

use arrow::array::{Array, ArrayData, ArrayRef, make_array};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef};

use super::dictionaries::child_types;
use crate::Result;

/// `field` with `change` applied to its leaves, in the order in which Parquet lists them.
pub fn map_field(field: &Field, change: &mut dyn FnMut(&Field) -> Field) -> Field {
    use DataType::*;
    let mut child = |child: &FieldRef| Arc::new(map_field(child, change));
    let data_type = match field.data_type() {
        List(item) => List(child(item)),
        LargeList(item) => LargeList(child(item)),
        ListView(item) => ListView(child(item)),
        LargeListView(item) => LargeListView(child(item)),
        FixedSizeList(item, size) => FixedSizeList(child(item), *size),
        Map(entries, is_sorted) => Map(child(entries), *is_sorted),
        Struct(fields) => Struct(fields.iter().map(child).collect()),
        Union(fields, mode) => {
            Union(fields.iter().map(|(id, field)| (id, child(field))).collect(), *mode)
        }
        RunEndEncoded(ends, values) => RunEndEncoded(ends.clone(), child(values)),
        _ => return change(field),
    };
    field.clone().with_data_type(data_type)
}

/// [`map_field`] on every column.
pub fn map_schema(schema: &Schema, change: &mut dyn FnMut(&Field) -> Field) -> SchemaRef {
    let fields: Vec<Field> = schema.fields().iter().map(|field| map_field(field, change)).collect();
    Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()))
}

/// The leaves of `fields`.
pub fn leaves<'a>(fields: impl IntoIterator<Item = &'a FieldRef>) -> Vec<Field> {
    let mut leaves = Vec::new();
    for field in fields {
        map_field(field, &mut |leaf| {
            leaves.push(leaf.clone());
            leaf.clone()
        });
    }
    leaves
}

/// Turns a leaf's array into one of the given type.
pub type Convert<'a> = &'a mut dyn FnMut(&ArrayRef, &DataType) -> Result<ArrayRef>;

/// `array` as `target`, a type of the same shape. Leaves whose types differ go through `convert`.
pub fn map_array(array: &ArrayRef, target: &DataType, convert: Convert) -> Result<ArrayRef> {
    if array.data_type() == target {
        return Ok(array.clone());
    }
    map_data(&array.to_data(), target, convert).map(make_array)
}

fn map_data(data: &ArrayData, target: &DataType, convert: Convert) -> Result<ArrayData> {
    if data.data_type() == target {
        return Ok(data.clone());
    }
    if data.child_data().is_empty() || matches!(data.data_type(), DataType::Dictionary(..)) {
        return Ok(convert(&make_array(data.clone()), target)?.to_data());
    }
    let children = data.child_data().iter().zip(child_types(target));
    let children = children.map(|(child, target)| map_data(child, target, convert));
    let children = children.collect::<Result<_>>()?;
    Ok(data.clone().into_builder().data_type(target.clone()).child_data(children).build()?)
}

/// A cast that fails where Arrow's usual one gives null.
pub fn cast_strictly(array: &ArrayRef, target: &DataType) -> Result<ArrayRef> {
    Ok(cast_with_options(array, target, &CastOptions { safe: false, ..CastOptions::default() })?)
}

/// `array` as `target`, a type of the same shape.
pub fn recast(array: &ArrayRef, target: &DataType) -> Result<ArrayRef> {
    map_array(array, target, &mut cast_strictly)
}
