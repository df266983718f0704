//! How each Arrow type is stored, and the keys that order its values.

use std::sync::Arc;

use arrow::array::{Array, ArrayData, ArrayRef, AsArray, BooleanArray, make_array};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow::datatypes::{DataType, Decimal128Type};
use timepack_codecs::Number;
use timepack_codecs::internal::NumberType;

use crate::Result;

/// Runs `$body` with `$type` as the Rust type of a [`NumberType`].
macro_rules! with_number {
    ($number_type:expr, |$type:ident| $body:expr) => {
        $crate::array::column::kind::with_number!(@each $number_type, $type, $body,
            I8 i8, I16 i16, I32 i32, I64 i64, U8 u8, U16 u16, U32 u32, U64 u64,
            F16 half::f16, F32 f32, F64 f64)
    };
    (@each $number_type:expr, $type:ident, $body:expr, $($tag:ident $native:ty),*) => {
        match $number_type {
            $(timepack_codecs::internal::NumberType::$tag => {
                type $type = $native;
                $body
            })*
        }
    };
}

pub(crate) use with_number;

/// The family of an Arrow type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Integers, floats, times, booleans (as `u8`) and decimals (`Decimal128` as `i64` if it fits).
    Numbers(NumberType),
    /// Strings and byte strings, also behind a dictionary.
    Text,
    Other,
}

impl Kind {
    pub fn of(data_type: &DataType) -> Self {
        use DataType::*;
        Self::Numbers(match data_type {
            Int8 => NumberType::I8,
            Int16 => NumberType::I16,
            Int32 | Date32 | Time32(_) | Decimal32(..) => NumberType::I32,
            Int64 | Date64 | Time64(_) | Timestamp(..) | Duration(_) | Decimal64(..)
            | Decimal128(..) => NumberType::I64,
            UInt8 | Boolean => NumberType::U8,
            UInt16 => NumberType::U16,
            UInt32 => NumberType::U32,
            UInt64 => NumberType::U64,
            Float16 => NumberType::F16,
            Float32 => NumberType::F32,
            Float64 => NumberType::F64,
            Dictionary(_, values) if is_plain_text(values) => return Self::Text,
            other if is_plain_text(other) => return Self::Text,
            _ => return Self::Other,
        })
    }

    pub fn number_type(self) -> Option<NumberType> {
        match self {
            Self::Numbers(number_type) => Some(number_type),
            _ => None,
        }
    }
}

fn is_plain_text(data_type: &DataType) -> bool {
    use DataType::*;
    matches!(data_type, Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView)
}

/// The values of a [`Kind::Numbers`] array as its number type. A `Decimal128` saturates.
pub(crate) fn to_numbers(array: &dyn Array) -> Buffer {
    match array.data_type() {
        DataType::Boolean => array.as_boolean().values().iter().map(u8::from).collect(),
        DataType::Decimal128(..) => {
            let wide = array.as_primitive::<Decimal128Type>().values().iter();
            wide.map(|&value| value.clamp(i64::MIN.into(), i64::MAX.into()) as i64).collect()
        }
        other => {
            let (data, size) = (array.to_data(), other.primitive_width().unwrap_or(0));
            data.buffers()[0].slice_with_length(data.offset() * size, data.len() * size)
        }
    }
}

/// Whether [`to_numbers`] keeps every value. The ends of the `i64` range are left to saturation.
pub(crate) fn fits_numbers(array: &dyn Array) -> bool {
    let fits = |value: i128| i128::from(i64::MIN) < value && value < i128::from(i64::MAX);
    array
        .as_primitive_opt::<Decimal128Type>()
        .is_none_or(|decimals| decimals.iter().flatten().all(fits))
}

/// Inverts [`to_numbers`].
pub(crate) fn from_numbers(
    data_type: &DataType,
    mut values: Buffer,
    len: usize,
    nulls: Option<NullBuffer>,
) -> Result<ArrayRef> {
    match data_type {
        DataType::Boolean => {
            let bytes = &values[..len];
            return Ok(Arc::new(BooleanArray::new(
                BooleanBuffer::collect_bool(len, |row| bytes[row] != 0),
                nulls,
            )));
        }
        DataType::Decimal128(..) => {
            values = values.typed_data::<i64>().iter().map(|&value| i128::from(value)).collect()
        }
        _ => {}
    }
    Ok(make_array(
        ArrayData::builder(data_type.clone()).len(len).add_buffer(values).nulls(nulls).build()?,
    ))
}

/// The key of every slot of an array whose numbers are of `number_type`, null slots included.
pub(crate) fn to_keys(array: &dyn Array, number_type: NumberType) -> Vec<u64> {
    keys_of(&to_numbers(array), number_type)
}

pub(crate) fn keys_of(numbers: &Buffer, number_type: NumberType) -> Vec<u64> {
    with_number!(number_type, |T| numbers
        .typed_data::<T>()
        .iter()
        .map(|value| value.to_key())
        .collect())
}

/// The array of `data_type` whose values have `keys`.
pub(crate) fn from_keys(
    data_type: &DataType,
    number_type: NumberType,
    keys: &[Option<u64>],
) -> Result<ArrayRef> {
    let values: Buffer = with_number!(number_type, |T| keys
        .iter()
        .map(|key| key.map_or(T::default(), T::from_key))
        .collect());
    from_numbers(data_type, values, keys.len(), Some(keys.iter().map(Option::is_some).collect()))
}
