//! Chunks as the SQL functions and Python are handed them. Checksums are not checked when fuzzing.
//!
//! An input is a byte that picks the type, and the chunk.

#![no_main]

use arrow::array::{Array, LargeBinaryArray};
use arrow::datatypes::Field;
use timepack::internal::{Summary, chunk_field};
use timepack::{Aggregate, EncodedArray};
use timepack_fuzz::{allow_caught_panics, chunk_types, some_predicate};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    allow_caught_panics();
    let ([tag, chunk @ ..], types) = (input, chunk_types()) else { return };
    let data_type = &types[usize::from(*tag) % types.len()];
    _ = Summary::of(chunk);
    let field = chunk_field(&Field::new("x", data_type.clone(), true)).unwrap();
    let Ok(column) = EncodedArray::from_arrow(&field, &LargeBinaryArray::from_iter_values([chunk]))
    else {
        return;
    };
    if let Ok(values) = column.decode() {
        assert_eq!((values.len(), values.data_type()), (column.len(), data_type));
        values.to_data().validate_full().unwrap();
    }
    _ = column.take(&[column.len() as u64 / 2, 0]);
    _ = column.matches(&some_predicate(0, data_type)).map(|mask| column.filter(&mask));
    for aggregate in [Aggregate::Count, Aggregate::Min, Aggregate::Max, Aggregate::Sum] {
        _ = column.aggregate(aggregate);
    }
});
