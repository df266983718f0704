//! Columns in the types that a folder already has for them.

use anyhow::{Result, bail, ensure};
use arrow::array::{ArrayRef, AsArray, make_array};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Float64Type};

fn cast(column: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    Ok(cast_with_options(column, to, &CastOptions { safe: false, ..Default::default() })?)
}

pub fn value_type(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) => values,
        other => other,
    }
}

/// `column` as `known`, or in a wider type if that would change a value. Counts since 1970 suit a
/// time with or without a zone.
pub fn conform(column: ArrayRef, known: &DataType, is_epoch: bool) -> Result<ArrayRef> {
    let values = value_type(known);
    let column = match (column.data_type(), values) {
        (DataType::Timestamp(unit, own), DataType::Timestamp(_, zone)) => {
            match (own, zone) {
                (None, Some(_)) => bail!("has no offset, but the folder's times do (--time-zone)"),
                (Some(_), None) if !is_epoch => bail!("has a zone, but the folder's times do not"),
                _ => {}
            }
            let labelled = DataType::Timestamp(*unit, zone.clone());
            make_array(column.to_data().into_builder().data_type(labelled).build()?)
        }
        (DataType::Date32, DataType::Timestamp(_, Some(_))) => bail!("has no time of day"),
        (DataType::Timestamp(_, Some(_)), DataType::Date32 | DataType::Date64) => {
            bail!("is not a date")
        }
        (DataType::Utf8, _) if !values.is_string() => match cast(&column, values) {
            Ok(parsed) if keeps_digits(&column, &parsed) => parsed,
            _ => bail!("does not fit the folder's {values}"),
        },
        _ => column,
    };
    let Ok(narrowed) = cast(&column, known) else {
        ensure!(!column.data_type().is_numeric() || values.is_numeric(), "is not {values}");
        return Ok(column);
    };
    // A float of fewer bits is the same number if it is spelled the same.
    let back = match values {
        DataType::Float16 | DataType::Float32 => cast(&narrowed, &DataType::Utf8)?,
        _ => narrowed.clone(),
    };
    let is_same = cast(&back, column.data_type()).is_ok_and(|back| back == column.clone());
    Ok(if is_same { narrowed } else { column })
}

/// Arrow rounds a decimal that has more digits than its type.
fn keeps_digits(texts: &ArrayRef, parsed: &ArrayRef) -> bool {
    let doubles = |texts: &ArrayRef| cast(&cast(texts, &DataType::Utf8)?, &DataType::Float64);
    !parsed.data_type().is_numeric()
        || doubles(texts).ok().zip(doubles(parsed).ok()).is_some_and(|(given, kept)| {
            given.as_primitive::<Float64Type>().iter().eq(kept.as_primitive::<Float64Type>())
        })
}
