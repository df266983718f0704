//! The Arrow types in which DuckDB is handed a table's columns, and those of its own that Arrow would change.

use anyhow::{Result, ensure};
use arrow::datatypes::{DataType, Field, TimeUnit};
use timepack::internal::map_field;

/// `field` without dictionaries, and with every value in a type that DuckDB has.
pub fn for_duckdb(field: &Field) -> Field {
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

/// The bytes of a value, if DuckDB's are the same as Arrow's.
pub fn shared_width(field: &Field) -> Option<usize> {
    let is_shared = match field.data_type() {
        _ if field.extension_type_name().is_some() => false,
        DataType::Timestamp(TimeUnit::Second | TimeUnit::Millisecond, Some(_)) => false,
        DataType::Timestamp(..) | DataType::Date32 | DataType::Float32 | DataType::Float64 => true,
        other => other.is_integer(),
    };
    field.data_type().primitive_width().filter(|_| is_shared)
}

/// Refuses a column, of the DuckDB type so named, that would lose something on its way to Arrow.
pub fn check_exportable(column: &str, type_name: &str) -> Result<()> {
    for lossy in ["TIME WITH TIME ZONE", "UHUGEINT"] {
        ensure!(
            !type_name.contains(lossy),
            "column {column:?} holds {lossy}, which Arrow has no type for; cast it to VARCHAR"
        );
    }
    Ok(())
}
