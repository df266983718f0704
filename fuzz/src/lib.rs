//! What the fuzz targets share.

pub mod intake;

use std::sync::{Arc, Once};

use arrow::array::{ArrayRef, Float64Array, Int64Array, Scalar, StringArray};
use arrow::datatypes::{DataType, Field, TimeUnit};
use timepack::{Comparison, Predicate};

/// Runs `$body` with `$type` as the number type that `$tag` picks, numbered as in files.
#[macro_export]
macro_rules! with_number {
    ($tag:expr, |$type:ident| $body:expr) => {
        $crate::with_number!(@each $tag, $type, $body,
            0 i8, 1 i16, 2 i32, 3 i64, 4 u8, 5 u16, 6 u32, 7 u64, 8 half::f16, 9 f32, 10 f64)
    };
    (@each $tag:expr, $type:ident, $body:expr, $($number:literal $native:ty),*) => {
        match $tag % 11 {
            $($number => {
                type $type = $native;
                $body
            })*
            _ => unreachable!(),
        }
    };
}

/// libFuzzer's hook aborts on any panic, even one of Arrow's that timepack turns into an error.
/// Without the hook it still aborts on those that escape.
pub fn allow_caught_panics() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| drop(std::panic::take_hook()));
}

/// The types that the first byte of an input to the `chunks` target picks from.
pub fn chunk_types() -> Vec<DataType> {
    vec![
        DataType::Float64,
        DataType::Int64,
        DataType::Timestamp(TimeUnit::Millisecond, None),
        DataType::Boolean,
        DataType::Decimal128(20, 2),
        DataType::Utf8,
        DataType::BinaryView,
        DataType::Dictionary(Box::new(DataType::Int8), Box::new(DataType::Utf8)),
        DataType::List(Arc::new(Field::new_list_field(DataType::Int64, true))),
    ]
}

/// A test of `column` that its statistics will seldom settle.
pub fn some_predicate(column: usize, data_type: &DataType) -> Predicate {
    let value: ArrayRef = match data_type {
        DataType::Float64 => Arc::new(Float64Array::from(vec![3.0])),
        DataType::Int64 => Arc::new(Int64Array::from(vec![3])),
        DataType::Utf8 => Arc::new(StringArray::from(vec!["3"])),
        _ => return Predicate::is_null(column),
    };
    Predicate::compare(column, Comparison::Gt, &Scalar::new(value)).expect("a valid comparison")
}
