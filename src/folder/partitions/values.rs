//! Partition values as text, and back.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringArray};
use arrow::compute::kernels::cmp::not_distinct;
use arrow::compute::kernels::zip::zip;
use arrow::compute::{CastOptions, cast, cast_with_options};
use arrow::datatypes::DataType;

use crate::Result;

fn cast_strictly(values: &dyn Array, to: &DataType) -> Result<ArrayRef> {
    Ok(cast_with_options(values, to, &CastOptions { safe: false, ..Default::default() })?)
}

/// The type of a column's values, whatever their layout.
pub(crate) fn value_type(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) => value_type(values),
        other => other,
    }
}

pub(super) fn to_texts(values: &ArrayRef) -> Result<ArrayRef> {
    let values = cast_strictly(values, value_type(values.data_type()))?;
    let texts = cast_strictly(&values, &DataType::Utf8)?;
    let DataType::Timestamp(unit, Some(_)) = values.data_type() else { return Ok(texts) };
    // Text has no room for the seconds of an offset, so such times are given in UTC.
    let comes_back = not_distinct(&cast(&texts, values.data_type())?, &values)?;
    let in_utc = cast_strictly(&values, &DataType::Timestamp(*unit, Some("+00:00".into())))?;
    Ok(zip(&comes_back, &texts, &cast_strictly(&in_utc, &DataType::Utf8)?)?)
}

/// The value that a folder's `text` gives to a column of `data_type`, as an array of one.
pub(crate) fn from_text(text: Option<&str>, data_type: &DataType) -> Result<ArrayRef> {
    let parse = |text: Option<&str>| {
        let texts: ArrayRef = Arc::new(StringArray::from(vec![text]));
        cast_strictly(&texts, data_type)
    };
    let value = parse(text)?;
    if !matches!(data_type, DataType::Timestamp(_, Some(_))) {
        return Ok(value);
    }
    // Older folders have the right time of day with its offset rounded to a minute.
    let by_clock = text.and_then(|text| text.get(..text.len().checked_sub("+00:09".len())?));
    let is_spelled_so = |value: &ArrayRef| {
        cast(value, &DataType::Utf8)
            .is_ok_and(|texts| texts.as_string::<i32>().iter().next() == Some(text))
    };
    Ok(parse(by_clock).ok().filter(is_spelled_so).unwrap_or(value))
}
