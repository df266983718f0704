//! Comparing stored values with new ones, whose column may have another type or be rounded on its way.

use arrow::array::{Array, ArrayRef, make_comparator, new_null_array};
use arrow::buffer::BooleanBuffer;
use arrow::compute::{SortOptions, cast};
use arrow::datatypes::DataType;

use crate::array::column::kind::{Kind, fits_numbers, to_keys};
use crate::error::contain_panic;
use crate::folder::partitions::values::value_type;
use crate::{Error, Result};

/// Stored values in the type of the new ones.
pub(super) struct Converted {
    pub values: ArrayRef,
    /// Where that type holds them, if not everywhere. Elsewhere they equal no new value.
    pub faithful: Option<BooleanBuffer>,
}

/// Whether one table can have both types for a column.
pub(super) fn go_together(a: &DataType, b: &DataType) -> bool {
    use DataType::{Binary, BinaryView, Date32, Duration, LargeBinary, Timestamp};
    match (value_type(a), value_type(b)) {
        (Timestamp(_, a), Timestamp(_, b)) => a == b,
        (Date32, Timestamp(_, None))
        | (Timestamp(_, None), Date32)
        | (Duration(_), Duration(_)) => true,
        (Binary | LargeBinary | BinaryView, Binary | LargeBinary | BinaryView) => true,
        (a, b) => a == b || a.is_string() && b.is_string() || a.is_numeric() && b.is_numeric(),
    }
}

/// `array` without a dictionary.
pub(super) fn spelled(array: &ArrayRef) -> Result<ArrayRef> {
    Ok(cast(array, value_type(array.data_type()))?)
}

pub(super) fn convert(stored: &ArrayRef, target: &DataType) -> Result<Converted> {
    let (stored, mut faithful) = (spelled(stored)?, None);
    let values = match stored.data_type() {
        own if own == target => stored,
        _ if stored.logical_null_count() == stored.len() || target.is_null() => {
            faithful = Some(!&valid(&stored));
            new_null_array(target, stored.len())
        }
        own if go_together(own, target) => {
            let there_and_back = || {
                let values = cast(&stored, target)?;
                Ok((cast(&values, own)?, values))
            };
            let (back, values) = contain_panic(there_and_back, Error::invalid)?;
            faithful = Some(identical(&stored, &back)?);
            values
        }
        own => {
            return Err(Error::invalid(format_args!(
                "it holds {own}, but the new rows have {target}"
            )));
        }
    };
    Ok(Converted { values, faithful })
}

fn valid(array: &ArrayRef) -> BooleanBuffer {
    array
        .logical_nulls()
        .map_or_else(|| BooleanBuffer::new_set(array.len()), |nulls| nulls.into_inner())
}

/// Where two arrays of one type have the same bits, or both a null.
fn identical(a: &ArrayRef, b: &ArrayRef) -> Result<BooleanBuffer> {
    if a.data_type().is_null() {
        return Ok(BooleanBuffer::new_set(a.len()));
    }
    let compare = make_comparator(a, b, SortOptions::default())?;
    Ok(BooleanBuffer::collect_bool(a.len(), |row| compare(row, row).is_eq()))
}

/// Where `stored` already is what writing `new` would promise: the same, or no further than `bound`
/// from it, in terms of the numbers that the column stores.
pub(super) fn satisfies(
    stored: &ArrayRef,
    new: &ArrayRef,
    bound: Option<f64>,
) -> Result<BooleanBuffer> {
    let new = spelled(new)?;
    let Converted { values: stored, faithful } = convert(stored, new.data_type())?;
    let mut same = identical(&stored, &new)?;
    if let Some((bound, number_type)) = bound.zip(Kind::of(new.data_type()).number_type())
        && fits_numbers(&stored)
        && fits_numbers(&new)
    {
        let pairs = to_keys(&stored, number_type).into_iter().zip(to_keys(&new, number_type));
        let is_near = |(a, b): (u64, u64)| match number_type.is_float() {
            true => (number_type.to_f64(a) - number_type.to_f64(b)).abs() <= bound,
            false => a.abs_diff(b) <= bound as u64,
        };
        let near = BooleanBuffer::from_iter(pairs.map(is_near));
        same = &same | &(&near & &(&valid(&stored) & &valid(&new)));
    }
    Ok(faithful.map_or(same.clone(), |faithful| &same & &faithful))
}
