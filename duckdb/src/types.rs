//! The Arrow types in which DuckDB is handed a table's columns, and those of its own that Arrow would change.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow::array::{ArrayRef, AsArray, TimestampMicrosecondArray, make_array};
use arrow::datatypes::{
    ArrowTimestampType, DataType, Decimal128Type, Field, IntervalMonthDayNanoType, TimeUnit,
    TimestampMillisecondType, TimestampSecondType,
};
use timepack::internal::{map_field, recast};

/// `field` without dictionaries, and with every value in a type that DuckDB has.
///
/// Coarse times become microseconds, as they do from Parquet. Otherwise a comparison with a `TIMESTAMP`
/// would cast the column, and DuckDB passes no filter that can fail through a view.
pub fn for_duckdb(field: &Field) -> Field {
    if let DataType::Timestamp(TimeUnit::Second | TimeUnit::Millisecond, zone) = field.data_type() {
        return field
            .clone()
            .with_data_type(DataType::Timestamp(TimeUnit::Microsecond, zone.clone()));
    }
    map_field(field, &mut |leaf| {
        let own = match leaf.data_type() {
            DataType::Dictionary(_, values) => {
                return for_duckdb(&leaf.clone().with_data_type(*values.clone()));
            }
            DataType::Float16 => DataType::Float32,
            DataType::Decimal256(digits @ ..=38, scale @ 0..) => {
                DataType::Decimal128(*digits, *scale)
            }
            DataType::Decimal256(..)
            | DataType::Decimal32(_, ..0)
            | DataType::Decimal64(_, ..0)
            | DataType::Decimal128(_, ..0) => DataType::Utf8,
            other => other.clone(),
        };
        leaf.clone().with_data_type(own)
    })
}

/// `values` in the type of `field`, which is from [`for_duckdb`].
pub fn convert(values: &ArrayRef, field: &Field) -> Result<ArrayRef> {
    let converted = match values.data_type() {
        DataType::Timestamp(TimeUnit::Second, _) => {
            to_micros::<TimestampSecondType, 1_000_000>(values, field)
        }
        DataType::Timestamp(TimeUnit::Millisecond, _) => {
            to_micros::<TimestampMillisecondType, 1000>(values, field)
        }
        _ => Ok(recast(values, field.data_type())?),
    };
    converted.with_context(|| format!("column {:?}", field.name()))
}

fn to_micros<T: ArrowTimestampType, const MICROS: i64>(
    values: &ArrayRef,
    field: &Field,
) -> Result<ArrayRef> {
    let (times, most) = (values.as_primitive::<T>(), i64::MAX / MICROS);
    let mut micros: TimestampMicrosecondArray = times.unary(|time| time.wrapping_mul(MICROS));
    // Without a comparison, so that any CPU takes several at once.
    let signs = times
        .values()
        .iter()
        .fold(0, |signs, time| signs | most.wrapping_sub(*time) | most.wrapping_add(*time));
    if signs < 0 {
        // The two ends are DuckDB's infinities, in any unit.
        let careful = |time: i64| {
            time.checked_mul(MICROS).or((time.unsigned_abs() == i64::MAX as u64).then_some(time))
        };
        micros =
            times.try_unary(|time| careful(time).context("a time is beyond DuckDB's years"))?;
    }
    Ok(Arc::new(micros.with_data_type(field.data_type().clone())))
}

/// The bytes of a value, if DuckDB's are the same as Arrow's.
pub fn shared_width(field: &Field) -> Option<usize> {
    let is_shared = match field.data_type() {
        _ if field.extension_type_name().is_some() => false,
        DataType::Timestamp(..) | DataType::Date32 | DataType::Float32 | DataType::Float64 => true,
        other => other.is_integer(),
    };
    field.data_type().primitive_width().filter(|_| is_shared)
}

/// Refuses a column, of the DuckDB type so named, that would lose something on its way to Arrow.
pub fn check_exportable(column: &str, type_name: &str) -> Result<()> {
    let types = format!(" {} ", type_name.replace(['(', ')', '[', ','], " "));
    for lossy in ["TIME WITH TIME ZONE", "UHUGEINT", "BIT"] {
        ensure!(
            !types.contains(&format!(" {lossy} ")),
            "column {column:?} holds {lossy}, which Arrow has no type for; cast it to VARCHAR"
        );
    }
    Ok(())
}

/// Refuses values, at any depth, that did not survive DuckDB's export.
pub fn check_exported(values: &ArrayRef) -> Result<()> {
    // DuckDB calls a HUGEINT a decimal of 38 digits, though it may have 39.
    if let Some(decimals) = values.as_primitive_opt::<Decimal128Type>() {
        decimals.validate_decimal_precision(decimals.precision())?;
    }
    // It multiplies microseconds by 1,000 and lets that wrap, which leaves a remainder for any time
    // under 72,000 years.
    if let Some(intervals) = values.as_primitive_opt::<IntervalMonthDayNanoType>() {
        ensure!(
            intervals.iter().flatten().all(|interval| interval.nanoseconds % 1000 == 0),
            "Arrow cannot hold an interval of over 292 years of hours; give it in days"
        );
    }
    let data = values.to_data();
    data.child_data().iter().try_for_each(|child| check_exported(&make_array(child.clone())))
}
