//! Dictionary keys of 8 and 16 bits, which overflow as soon as arrays are put together.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, RecordBatch, RecordBatchOptions, make_array, new_empty_array,
};
use arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef};
use arrow_select::dictionary::garbage_collect_any_dictionary;

use super::dictionaries::{Dictionaries, capacity, for_each_dictionary, join};
use super::leaves::{cast_strictly, map_array, map_field, recast};
use super::slices::detach;
use crate::{Error, Result};

/// `data_type` with `Int32` in the place of narrower keys, wherever they are nested.
pub fn wide_type(data_type: &DataType) -> DataType {
    let widen = &mut |leaf: &Field| match leaf.data_type() {
        DataType::Dictionary(keys, values) if keys.primitive_width() < Some(4) => leaf
            .clone()
            .with_data_type(DataType::Dictionary(Box::new(DataType::Int32), values.clone())),
        _ => leaf.clone(),
    };
    map_field(&Field::new("", data_type.clone(), true), widen).data_type().clone()
}

/// [`wide_type`] for a field.
pub fn wide_field(field: &Field) -> Field {
    field.clone().with_data_type(wide_type(field.data_type()))
}

/// [`wide_type`] for every column.
pub fn wide_schema(schema: &Schema) -> SchemaRef {
    let fields: Vec<Field> = schema.fields().iter().map(|field| wide_field(field)).collect();
    Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()))
}

/// Whether the keys of `data_type` can reach the entries of all `arrays` together.
pub fn keys_suffice(arrays: &[ArrayRef], data_type: &DataType) -> Result<bool> {
    let mut dictionaries = Dictionaries::default();
    for array in arrays {
        let Some(array) = with_keys_of(array, data_type)? else { return Ok(false) };
        if dictionaries.absorb(&array.slice(0, 0))?.is_none() {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Concatenates `arrays` of `field`, with wider keys if its own do not suffice.
pub fn join_widening(field: &FieldRef, arrays: &[ArrayRef]) -> Result<(FieldRef, ArrayRef)> {
    if arrays.is_empty() {
        return Ok((field.clone(), new_empty_array(field.data_type())));
    }
    let wide = wide_field(field);
    if wide == **field || keys_suffice(arrays, field.data_type())? {
        return Ok((field.clone(), join(arrays)?));
    }
    let arrays = arrays.iter().map(|array| recast(array, wide.data_type()));
    let joined = join(&arrays.collect::<Result<Vec<_>>>()?)?;
    Ok((Arc::new(wide), joined))
}

/// The rows of `batch` with the narrower keys of `schema`, in as many parts as that takes.
pub fn narrow(batch: &RecordBatch, schema: &SchemaRef) -> Result<Vec<RecordBatch>> {
    let (rows, mut columns) = (batch.num_rows(), Vec::new());
    for (column, field) in batch.columns().iter().zip(schema.fields()) {
        let narrowed = match with_keys_of(column, field.data_type())? {
            None => with_keys_of(&only_used(column, field)?, field.data_type())?,
            whole => whole,
        };
        match narrowed {
            Some(narrowed) => columns.push(narrowed),
            None if rows > 1 => {
                let mut parts = narrow(&batch.slice(0, rows / 2), schema)?;
                parts.append(&mut narrow(&batch.slice(rows / 2, rows - rows / 2), schema)?);
                return Ok(parts);
            }
            None => {
                return Err(Error::invalid(format_args!(
                    "one row of column {:?} has more values than its dictionary's keys can reach",
                    field.name()
                )));
            }
        }
    }
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(vec![RecordBatch::try_new_with_options(schema.clone(), columns, &options)?])
}

/// `None` if a dictionary has more entries than the keys of `target` can reach.
fn with_keys_of(array: &ArrayRef, target: &DataType) -> Result<Option<ArrayRef>> {
    let mut overflows = false;
    let narrowed = map_array(array, target, &mut |leaf, target| {
        if let (Some(leaf), DataType::Dictionary(keys, _)) = (leaf.as_any_dictionary_opt(), target)
            && leaf.values().len() as u64 > capacity(keys)
        {
            overflows = true;
            return Err(Error::invalid("too many entries"));
        }
        cast_strictly(leaf, target)
    });
    if overflows { Ok(None) } else { narrowed.map(Some) }
}

/// A copy of `array` without unused or repeated entries in its dictionaries.
fn only_used(array: &ArrayRef, field: &Field) -> Result<ArrayRef> {
    let used = make_array(for_each_dictionary(&detach(array, field)?.to_data(), &mut |data| {
        let leaf = make_array(data.clone());
        Ok(garbage_collect_any_dictionary(leaf.as_any_dictionary())?.to_data())
    })?);
    let mut dictionaries = Dictionaries::default();
    // A first dictionary is taken as it stands, and later ones entry by entry.
    dictionaries.absorb(&new_empty_array(array.data_type()))?;
    Ok(dictionaries.absorb(&used)?.unwrap_or(used))
}
